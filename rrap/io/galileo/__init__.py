"""Dynamic fault trees in the Galileo format, turned into a problem's keys."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.text import listed
from rrap.io.fault_trees import FaultTree
from rrap.io.files import decode, read_bytes
from rrap.io.galileo.statements import DEPENDENCIES, SPARE_GATES, Element, read_statements
from rrap.model.expression import quoted

Elements = dict[str, Element]

_FUNCTIONS = {"or": "series", "and": "parallel", "seq": "parallel", "pand": "pand", "por": "por"}
_USUAL_DORMANCY = {"csp": 0.0, "hsp": 1.0}


def read_galileo(path: Path, top: Any, mission: float | None, encoding: str | None) -> FaultTree:
    """Read a tree. `top` names another top gate than the file's, and `mission` is in hours."""
    with within(str(path)):
        statements = read_statements(decode(read_bytes(path), encoding))
        elements = statements.elements
        top = _top(statements.top, top, elements)
        _check_inputs(elements)
        _check_depth(elements)
        used = _used(elements, top)
        gates = {
            name: _expression(one)
            for name, one in elements.items()
            if name in used and one.kind != "event"
        }
        dormancies, notes = _dormancies(elements, used)
        events = {
            name: _keys(one.attributes, dormancies.get(name))
            for name, one in elements.items()
            if name in used and one.kind == "event"
        }
        if not events:
            raise InputError("no gate leads to a basic event. Add the events")
    linked = [(n, one) for n, one in elements.items() if _acts_on(one, elements, used)]
    dependencies = [
        {"trigger": one.inputs[0], "members": _struck(one, used), "probability": one.number}
        for _, one in linked
        if one.kind in DEPENDENCIES
    ]
    sequences = [{"members": list(one.inputs)} for _, one in linked if one.kind == "seq"]
    if idle := [name for name in elements if name not in used and name not in dict(linked)]:
        notes.append(f"the top does not depend on {listed(idle)}.")
    if mission is None and any("constant" not in keys for keys in events.values()):
        notes.append(
            "it states no time, so figures are for 1 hour. Set another with --mission-time."
        )
        mission = 1.0
    return FaultTree(
        {"top": quoted(top), "gates": gates},
        events,
        mission,
        [path],
        [f"{path.name}: {note}" for note in notes],
        {"dependencies": dependencies, "sequences": sequences},
    )


def _top(stated: tuple[str, int] | None, chosen: Any, elements: Elements) -> str:
    if chosen is None and stated is None:
        raise InputError('it names no top event. Add toplevel "name";')
    name, place = (
        (str(chosen), "top") if stated is None or chosen else (stated[0], f"line {stated[1]}")
    )
    if name not in elements:
        raise unknown("name", name, elements).inside(place)
    return name


def _check_inputs(elements: Elements) -> None:
    for name, element in elements.items():
        with within(f"line {element.line}", shown(name)):
            for child in (child for child in element.inputs if child not in elements):
                raise unknown("name", child, elements)
            for child in element.inputs[1:] if element.kind in DEPENDENCIES else ():
                if elements[child].kind != "event":
                    raise InputError(f"{shown(child)} is a gate. Name its basic events instead")


def _children(element: Element) -> tuple[str, ...]:
    """A dependency never fails, so as an input it leads nowhere."""
    return () if element.kind in DEPENDENCIES else element.inputs


def _check_depth(elements: Elements) -> None:
    """Refuse a cycle, and gates that are nested too deeply."""
    depths: dict[str, int] = {}
    for root in elements:
        path = {root: iter(_children(elements[root]))}
        while path:
            element = elements[name := next(reversed(path))]
            with within(f"line {element.line}"):
                if (child := next((c for c in path[name] if c not in depths), None)) is None:
                    depths[name] = 1 + max((depths[c] for c in _children(element)), default=-1)
                    size_limits.NESTING.check(depths[name])
                    del path[name]
                elif child in path:
                    cycle = " -> ".join([*list(path)[list(path).index(child) :][:20], child])
                    raise InputError(f"the gates form a cycle: {cycle}. Break it")
                else:
                    path[child] = iter(_children(elements[child]))


def _below(elements: Elements, tops: Iterable[str]) -> set[str]:
    found = set(stack := list(tops))
    while stack:
        fresh = set(_children(elements[stack.pop()])) - found
        found |= fresh
        stack += fresh
    return found


def _struck(dependency: Element, used: set[str]) -> list[str]:
    return [name for name in dict.fromkeys(dependency.inputs[1:]) if name in used]


def _acts_on(element: Element, elements: Elements, used: set[str]) -> bool:
    """Whether it is a dependency or a sequence that bears on some of the `used` events."""
    if element.kind not in (*DEPENDENCIES, "seq"):
        return False
    return not used.isdisjoint(_below(elements, element.inputs[1:]))


def _used(elements: Elements, top: str) -> set[str]:
    """What the top depends on, through gates, dependencies and sequences."""
    used, fresh = set[str](), [top]
    while fresh:
        used |= _below(elements, fresh)
        acting = (one for one in elements.values() if _acts_on(one, elements, used))
        needed = (one.inputs if one.kind == "seq" else one.inputs[:1] for one in acting)
        fresh = [name for own in needed for name in own if name not in used]
    return used


def _expression(gate: Element) -> str:
    """The condition under which a gate has not failed."""
    inputs = ", ".join(map(quoted, gate.inputs))
    if gate.kind in DEPENDENCIES:
        return "works()"
    if gate.kind == "vote":
        return f"kofn({len(gate.inputs) - int(gate.number) + 1}, {inputs})"
    return f"{_FUNCTIONS.get(gate.kind, 'standby')}({inputs})"


def _dormancies(elements: Elements, used: set[str]) -> tuple[dict[str, float], list[str]]:
    """Of the events in spare gates, and a note if some contradict the kind of their gate."""
    found: dict[str, float] = {}
    odd = []
    gates = [one for name, one in elements.items() if name in used and one.kind in SPARE_GATES]
    for gate in gates:
        usual = _USUAL_DORMANCY.get(gate.kind)
        for name in sorted(_below(elements, gate.inputs[1:])):
            stated = elements[name].attributes.get("dorm")
            odd += [name] * (None not in (usual, stated) and usual != stated)
            found.setdefault(name, next(x for x in (stated, usual, 1.0) if x is not None))
    for name in _below(elements, (gate.inputs[0] for gate in gates)):
        found.setdefault(name, elements[name].attributes.get("dorm", 0.0))
    note = f"the dorm of {listed(odd)} holds, though its gate is a csp or an hsp." if odd else None
    return found, [note] if note else []


def _keys(attributes: dict[str, float], dormancy: float | None) -> dict[str, Any]:
    if "prob" in attributes:
        return {"unreliability": attributes["prob"], "constant": True}
    keys: dict[str, Any] = {"failure_rate": attributes["lambda"]}
    if (phases := int(attributes.get("phases", 1))) > 1 and attributes["lambda"]:
        keys = {"lifetime": {"type": "erlang", "shape": phases, "rate": attributes["lambda"]}}
    keys |= {"dormancy": dormancy} if dormancy else {}
    return keys | ({"repair_rate": attributes["repair"]} if attributes.get("repair") else {})
