"""The forms in which a user states how the subsystems make up the system."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rrap.base import ceilings
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.record import Name, Record
from rrap.base.recursion import Recursive, recurse
from rrap.model import expression
from rrap.model.logic import Logic, half_copied
from rrap.model.network import Network

_Sets = Annotated[tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...], Field(min_length=1)]
_FORMS = ("paths", "cuts", "network", "fault_tree", "top")


class Structure(Record):
    """Path sets, cut sets, a network, a fault tree, or a `top` expression over named `gates`."""

    paths: _Sets | None = None
    cuts: _Sets | None = None
    network: Network | None = None
    fault_tree: str | tuple[str, ...] | None = None
    top: str | None = None
    gates: dict[Name, str] = {}  # noqa: RUF012 (pydantic copies defaults)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.fault_tree is not None:
            raise InputError("files are read by rrap.load. Pass it these keys", "fault_tree")
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        if len(forms) != 1 or (self.gates and self.top is None):
            raise InputError("give exactly one of paths, cuts, network, fault_tree and top")
        return self


def build_logic(structure: Structure | str | None, names: list[str]) -> Logic:
    logic = Logic()
    index = {name: number for number, name in enumerate(names)}

    def subsystem(name: str) -> int:
        if name not in index:
            raise unknown("subsystem", name, names)
        return logic.subsystem(index[name])

    if isinstance(structure, str):
        structure = Structure(top=structure)
    if structure is None:
        logic.top = logic.series(map(subsystem, names))
    elif structure.paths:
        logic.top = logic.parallel([logic.series(map(subsystem, p)) for p in structure.paths])
    elif structure.cuts:
        logic.top = logic.series([logic.parallel(map(subsystem, c)) for c in structure.cuts])
    elif structure.network:
        with within("network"):
            logic.top = structure.network.build(logic, subsystem)
    else:
        _build_gates(structure, logic, index)
    if left_out := sorted(set(index.values()) - logic.mentioned()):
        raise InputError(
            f"the subsystem {shown(names[left_out[0]])} is left out of it. "
            "Add it, or remove the subsystem"
        )
    return logic


def _build_gates(structure: Structure, logic: Logic, index: dict[str, int]) -> None:
    if both := structure.gates.keys() & index.keys():
        raise InputError(f"{shown(min(both))} names both a gate and a subsystem. Rename one")
    built: dict[str, int] = {}
    entered: dict[str, None] = {}
    terms: dict[str, expression.Call | str] = {}

    def resolve(name: str) -> Recursive[int]:
        if name in index:
            return logic.subsystem(index[name])
        if name not in structure.gates:
            raise unknown("name", name, [*index, *structure.gates])
        if name in entered:
            cycle = " -> ".join([*list(entered)[list(entered).index(name) :][:20], name])
            raise InputError(f"the gates form a cycle: {cycle}. Break it")
        if name not in built:
            entered[name] = None
            terms[name] = expression.parse(structure.gates[name])
            built[name] = yield expression.build(terms[name], logic, resolve)
            del entered[name]
        return built[name]

    try:
        whole = expression.parse(structure.top or "")
        logic.top = recurse(expression.build(whole, logic, resolve))
    except InputError as error:
        raise error.inside(*[f"gate {shown(name)}" for name in list(entered)[-1:]]) from None
    logic.unused_gates = [name for name in structure.gates if name not in built]
    if any("copies" in text.lower() for text in (structure.top or "", *structure.gates.values())):
        logic.copies_of = _copies_of(whole, terms)
        logic.check_copies(list(index))


def _copies_of(
    whole: expression.Call | str, gates: dict[str, expression.Call | str]
) -> dict[str, int]:
    counts: dict[str, int] = {}
    visited, stack = set(), [(whole, 1)]
    while stack:
        term, copies = stack.pop()
        ceilings.COPIES.check(copies)
        if not isinstance(term, str):
            counted = term.function in ("kofn", "copies")
            copies *= int(str(term.arguments[0])) if term.function == "copies" else 1
            stack += [(argument, copies) for argument in term.arguments[counted:]]
        elif term not in gates and counts.setdefault(term, copies) != copies:
            raise half_copied(term)
        elif term in gates and (term, copies) not in visited:
            visited.add((term, copies))
            stack.append((gates[term], copies))
    return counts
