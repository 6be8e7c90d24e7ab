"""Dynamic fault trees in the Galileo format or in Storm's JSON, turned into a problem's keys."""

from pathlib import Path
from typing import Any

from rrap.base import size_limits
from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.text import listed
from rrap.behaviour.parts.component import Component
from rrap.io.fault_trees import FaultTree
from rrap.io.files import decode, parse_keys, read_bytes
from rrap.io.galileo import semantics
from rrap.io.galileo.reach import CONSTRAINTS, Elements, acts_on, inputs_of, used_by
from rrap.io.galileo.statements import DEPENDENCIES, Element, read_statements
from rrap.io.galileo.storm_json import read_storm_json
from rrap.model.expression import quoted

_FUNCTIONS = {"or": "series", "and": "parallel", "seq": "parallel", "pand": "pand", "por": "por"}


def read_galileo(path: Path, top: Any, mission: float | None, encoding: str | None) -> FaultTree:
    """Read a tree. `top` names another top gate than the file's, and `mission` is in hours."""
    with within(str(path)):
        text = decode(read_bytes(path), encoding)
        is_json = text.lstrip().startswith("{")
        statements = read_storm_json(parse_keys(text)) if is_json else read_statements(text)
        elements = statements.elements
        top = _top(statements.top, top, elements)
        _check_inputs(elements)
        _check_depth(elements)
        used, rivals = used_by(elements, top)
        linked = {name: one for name, one in elements.items() if acts_on(one, elements, used)}
        idle = [name for name in elements if name not in used and name not in linked]
        gates = {
            name: _expression(one, elements)
            for name, one in elements.items()
            if name in used and one.kind != "event"
        }
        active = _without(elements, set(idle))
        semantics.check_priorities(active)
        dormancies = semantics.dormancies(active)
        events = {
            name: _keys(name, one, dormancies.get(name))
            for name, one in active.items()
            if one.kind == "event"
        }
        if not events:
            raise InputError("no gate leads to a basic event. Add the events")
    notes = list(semantics.differences(active))
    if rivals:
        notes.append(f"{listed(rivals)} is outside the top, and still calls its spares.")
    if idle:
        notes.append(f"the top does not depend on {listed(idle)}.")
    if mission is None and any("constant" not in keys for keys in events.values()):
        notes.append(
            f"it states no time, so figures are for 1 hour. {setting('mission_time')} sets another."
        )
        mission = 1.0
    return FaultTree(
        {"top": quoted(top), "gates": gates},
        events,
        mission,
        [path],
        [f"{path.name}: {note}" for note in notes],
        _links([active[name] for name in linked], rivals),
    )


def _without(elements: Elements, idle: set[str]) -> Elements:
    return {
        name: one._replace(inputs=tuple(child for child in one.inputs if child not in idle))
        for name, one in elements.items()
        if name not in idle
    }


def _links(linked: list[Element], rivals: list[str]) -> dict[str, list[dict[str, Any]]]:
    """The problem's dependencies and sequences."""
    dependencies, sequences = [], []
    for one in linked:
        if one.kind in DEPENDENCIES:
            trigger, affected = one.inputs[0], list(dict.fromkeys(one.inputs[1:]))
            dependencies.append(
                {"trigger": trigger, "members": affected, "probability": one.number}
            )
        elif one.kind == "seq":
            sequences.append(list(one.inputs))
        elif len(members := dict.fromkeys(map(quoted, one.inputs))) > 1:
            # A second failure in a mutex has to wait for something that never fails.
            sequences.append(["works()", f"kofn({len(members) - 1}, {', '.join(members)})"])
    # Such a sequence sets no order. It keeps a gate in service that the top does not lead to.
    sequences += [[name, "fails()"] for name in rivals]
    return {"dependencies": dependencies, "sequences": [{"members": one} for one in sequences]}


def _top(stated: tuple[str, str] | None, chosen: Any, elements: Elements) -> str:
    if chosen is None and stated is None:
        raise InputError('it names no top event. Add toplevel "name";')
    name, place = (str(chosen), "top") if stated is None or chosen else stated
    if name not in elements:
        raise unknown("name", name, elements).inside(place)
    return name


def _check_inputs(elements: Elements) -> None:
    for name, element in elements.items():
        with within(element.place, shown(name)):
            for child in (child for child in element.inputs if child not in elements):
                raise unknown("name", child, elements)
            for child in element.inputs[1:] if element.kind in DEPENDENCIES else ():
                if elements[child].kind != "event":
                    raise InputError(f"{shown(child)} is a gate. Name its basic events instead")


def _check_depth(elements: Elements) -> None:
    """Refuse a cycle, and gates that are nested too deeply."""
    depths: dict[str, int] = {}
    for root in elements:
        path = {root: iter(inputs_of(elements[root], elements))}
        while path:
            element = elements[name := next(reversed(path))]
            with within(element.place):
                if (child := next((c for c in path[name] if c not in depths), None)) is None:
                    inputs = inputs_of(element, elements)
                    depths[name] = 1 + max(map(depths.__getitem__, inputs), default=-1)
                    size_limits.NESTING.check(depths[name])
                    del path[name]
                elif child in path:
                    cycle = " -> ".join([*list(path)[list(path).index(child) :][:20], child])
                    raise InputError(f"the gates form a cycle: {cycle}. Break it")
                else:
                    path[child] = iter(inputs_of(elements[child], elements))


def _expression(gate: Element, elements: Elements) -> str:
    """The condition under which a gate has not failed."""
    inputs = list(map(quoted, inputs_of(gate, elements)))
    if gate.kind in CONSTRAINTS or len(inputs) < gate.number:
        return "works()"
    if gate.kind == "vote":
        return f"kofn({len(inputs) - int(gate.number) + 1}, {', '.join(inputs)})"
    return f"{_FUNCTIONS.get(gate.kind, 'standby')}({', '.join(inputs)})"


def _keys(name: str, event: Element, dormancy: float | None) -> dict[str, Any]:
    """An event as a subsystem. In Storm's dialect, a Weibull's `rate` is its scale."""
    stated, keys = event.attributes, dict[str, Any]()
    if "prob" in stated:
        return {"unreliability": stated["prob"], "constant": True}
    if "shape" in stated:
        keys["lifetime"] = {"type": "weibull", "shape": stated["shape"], "scale": stated["rate"]}
    elif "mean" in stated:
        keys["lifetime"] = {"type": "lognormal", "mu": stated["mean"], "sigma": stated["stddev"]}
    elif (phases := int(stated.get("phases", 1))) > 1 and stated["lambda"]:
        keys["lifetime"] = {"type": "erlang", "shape": phases, "rate": stated["lambda"]}
    else:
        keys["failure_rate"] = stated["lambda"]
    if "lifetime" in keys:
        with within(event.place, shown(name)):
            Component(**keys)
    keys |= {"dormancy": dormancy} if dormancy else {}
    return keys | ({"repair_rate": stated["repair"]} if stated.get("repair") else {})
