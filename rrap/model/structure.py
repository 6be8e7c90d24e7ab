"""A stated structure as gates, whichever form it has."""

from collections.abc import Mapping
from typing import NamedTuple

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.recursion import Recursive, recurse
from rrap.model import expression
from rrap.model.expression import quoted
from rrap.model.logic import Logic, TripLogic, half_copied
from rrap.model.network import network_gates
from rrap.schema.structure import Structure


class Names(NamedTuple):
    """The names that a structure may use: subsystems, and functions with their hosts' indices.

    `usual` are those in series where no structure is stated. All of them must occur in one.
    """

    hosts: dict[str, tuple[int, ...]]  # a subsystem is its own host
    subsystems: list[str]
    usual: list[str]
    counts: tuple[int, ...] = ()  # of the open copies(...), in their order. By default the least
    certain: Mapping[int, int] = {}  # the subsystems that always work or never do: WORKS or FAILS

    @classmethod
    def of(cls, names: list[str]) -> "Names":
        """Subsystems alone."""
        return cls({name: (index,) for index, name in enumerate(names)}, names, names)


def _build(structure: Structure | str | None, logic: Logic, names: Names) -> int:
    def subsystem(name: str) -> int:
        if name not in names.hosts:
            raise unknown("subsystem", name, names.hosts)
        return _leaf(logic, names, name)

    if isinstance(structure, str):
        structure = Structure(top=structure)
    if structure is None:
        return logic.series(map(subsystem, names.usual))
    if structure.paths:
        return logic.parallel([logic.series(map(subsystem, p)) for p in structure.paths])
    if structure.cuts:
        return logic.series([logic.parallel(map(subsystem, c)) for c in structure.cuts])
    if structure.network:
        with within("network"):
            return network_gates(structure.network, logic, subsystem)
    return _build_gates(structure, logic, names)


def _leaf(logic: Logic, names: Names, name: str) -> int:
    logic.named.add(name)
    first, *others = (names.certain.get(one, logic.subsystem(one)) for one in names.hosts[name])
    return logic.parallel([first, *others]) if others else first


def build_trip_logic(structure: Structure | str | None, names: Names) -> Logic:
    """The condition under which a safety function with this structure trips spuriously."""
    logic = TripLogic()
    logic.top = _build(structure, logic, names)
    return logic


def build_logic(
    structures: dict[str, Structure | str | None], names: Names, watched: Mapping[str, str]
) -> tuple[Logic, list[int]]:
    """The gates of a problem over the subsystems.

    `structures` has one for each phase, by where it is stated, or just the problem's.
    `watched` has further expressions, by where they are stated. Their nodes are returned too.
    """
    logic = Logic()
    for place, structure in structures.items():
        with within(place):
            logic.tops.append(_build(structure, logic, names))
    logic.top = logic.series(logic.tops)
    if not watched:
        return logic, []
    named = {k: v for one in structures.values() for k, v in getattr(one, "gates", {}).items()}
    expressions = _Expressions(named, logic, names)
    nodes = []
    for place, text in watched.items():
        with within(place):
            nodes.append(expressions.node(quoted(text) if text in (*names.hosts, *named) else text))
    logic.unused_gates = [name for name in logic.unused_gates if name not in expressions.built]
    return logic, nodes


def check_logic(logic: Logic, names: Names) -> None:
    """Raise InputError if a subsystem is left out, or is shared in a way that has no meaning."""
    if any(gate.op == "copies" for gate in logic.gates):
        logic.check_copies(list(names.hosts))
    if any(gate.op == "standby" for gate in logic.gates):
        logic.check_spares(list(names.hosts))
    for name in (name for name in names.usual if name not in logic.named):
        kind = "subsystem" if name in names.subsystems else "function"
        raise InputError(
            f"the {kind} {shown(name)} is left out of it. Add it, or remove the {kind}"
        )


class _Expressions:
    """Builds expressions over the subsystems and some named `gates`."""

    def __init__(self, gates: Mapping[str, str], logic: Logic, names: Names) -> None:
        if both := gates.keys() & names.hosts.keys():
            raise InputError(f"{shown(min(both))} names both a gate and a subsystem. Rename one")
        self._gates, self._logic, self._names = gates, logic, names
        self.built: dict[str, int] = {}
        self.terms: dict[str, expression.Call | str] = {}
        self._entered: dict[str, None] = {}

    def _count_of(self, key: str, counts: range) -> int:
        self._logic.open_counts.setdefault(key, counts)
        chosen = self._names.counts
        return chosen[list(self._logic.open_counts).index(key)] if chosen else counts[0]

    def parsed(self, text: str) -> expression.Call | str:
        term = expression.parse(text)
        return expression.settled(term, self._count_of) if ".." in text else term

    def _resolve(self, name: str) -> Recursive[int]:
        entered = self._entered
        if name in self._names.hosts:
            return _leaf(self._logic, self._names, name)
        if name not in self._gates:
            raise unknown("name", name, [*self._names.hosts, *self._gates])
        if name in entered:
            cycle = " -> ".join([*list(entered)[list(entered).index(name) :][:20], name])
            raise InputError(f"the gates form a cycle: {cycle}. Break it")
        if name not in self.built:
            entered[name] = None
            self.terms[name] = self.parsed(self._gates[name])
            self.built[name] = yield expression.build(self.terms[name], self._logic, self._resolve)
            del entered[name]
        return self.built[name]

    def node(self, text: str) -> int:
        try:
            return recurse(expression.build(self.parsed(text), self._logic, self._resolve))
        except InputError as error:
            gate = [f"gate {shown(name)}" for name in list(self._entered)[-1:]]
            raise error.inside(*gate) from None


def _build_gates(structure: Structure, logic: Logic, names: Names) -> int:
    expressions = _Expressions(structure.gates, logic, names)
    top = expressions.node(structure.top or "")
    logic.unused_gates = [name for name in structure.gates if name not in expressions.built]
    if any("copies" in text.lower() for text in (structure.top or "", *structure.gates.values())):
        for name, copies in _copies_of(
            expressions.parsed(structure.top or ""), expressions.terms
        ).items():
            if logic.copies_of.setdefault(name, copies) != copies:
                raise half_copied(name)
    return top


def _copies_of(
    whole: expression.Call | str, gates: dict[str, expression.Call | str]
) -> dict[str, int]:
    counts: dict[str, int] = {}
    visited, stack = set(), [(whole, 1)]
    while stack:
        term, copies = stack.pop()
        size_limits.COPIES.check(copies)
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
