"""Where the tools for dynamic fault trees differ: what rrap assumes, and what it says about it."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from rrap.base.errors import InputError, shown
from rrap.base.text import listed
from rrap.io.galileo.reach import Elements, below, inputs_of
from rrap.io.galileo.statements import DEPENDENCIES, NEUTRAL, PRIORITY_GATES, SPARE_GATES, Element

_USUAL_DORMANCY = {"csp": 0.0, "hsp": 1.0}


def waiting_in(elements: Elements) -> dict[str, set[str]]:
    """For each event that is a spare or part of one, the kinds of the nearest gates it waits in."""
    kinds: dict[str, set[str]] = {}
    for gate in (one for one in elements.values() if one.kind in SPARE_GATES):
        stack, seen = list(inputs_of(gate, elements)[1:]), set[str]()
        while stack:
            if (name := stack.pop()) not in seen:
                seen.add(name)
                inputs = inputs_of(element := elements[name], elements)
                stack += inputs[:1] if element.kind in SPARE_GATES else inputs
                if element.kind == "event":
                    kinds.setdefault(name, set()).add(gate.kind)
    return kinds


def dormancies(elements: Elements) -> dict[str, float]:
    """Of the events in spare gates. Without a dorm, a spare is cold in a csp and otherwise hot."""
    gates = (name for name, one in elements.items() if one.kind in SPARE_GATES)
    found = {name: elements[name].attributes.get("dorm", 0.0) for name in below(elements, gates)}
    for name, kinds in waiting_in(elements).items():
        if "dorm" in (event := elements[name]).attributes:
            continue
        if "csp" in kinds and len(kinds) > 1 and "prob" not in event.attributes:
            raise InputError(
                "it waits in a csp and in a warmer gate, and has no dorm. Give it one",
                event.place,
                shown(name),
            )
        found[name] = float("csp" not in kinds)
    return found


def _may_tie(gate: Element, elements: Elements) -> str | None:
    """What can fail two inputs of a priority gate at one instant, in words."""
    inputs = [below(elements, [name]) for name in inputs_of(gate, elements)]
    causes = {
        f"the dependency {shown(name)}": set(one.inputs[1:])
        for name, one in elements.items()
        if one.kind in DEPENDENCIES
    }
    causes["a prob"] = {name for name, one in elements.items() if one.attributes.get("prob")}
    for one, other in combinations(inputs, 2):
        for cause in (
            cause for cause, affected in causes.items() if affected & one and affected & other
        ):
            return cause
    return "a shared event" if any(one & other for one, other in combinations(inputs, 2)) else None


def check_priorities(elements: Elements) -> None:
    """Raise InputError for an exclusive priority gate, where it differs from an inclusive one."""
    for name, gate in elements.items():
        if gate.is_exclusive and (cause := _may_tie(gate, elements)):
            raise InputError(
                f"{cause} can fail its inputs at one instant, and rrap does not model an exclusive "
                f"{gate.kind} then. Write {gate.kind}, which counts that as in order",
                gate.place,
                shown(name),
            )


def differences(elements: Elements) -> Iterator[str]:
    """A note for each reading that the file leaves open, and that Storm makes otherwise."""
    stated = {name: one.attributes.get("dorm") for name, one in elements.items()}
    waiting = sorted(waiting_in(elements).items())
    usual = {name: {_USUAL_DORMANCY.get(kind) for kind in kinds} for name, kinds in waiting}
    if odd := [n for n in usual if stated[n] is not None and usual[n] - {None, stated[n]}]:
        yield f"the dorm of {listed(odd)} holds, though its gate is a csp or an hsp."
    ageing = (name for name in usual if "prob" not in elements[name].attributes)
    if cold := [name for name in ageing if stated[name] is None and 0 in usual[name]]:
        yield f"{listed(cold)} has no dorm, so it is cold in its csp. Storm takes it as hot."
    inputs = (name for gate in elements.values() for name in inputs_of(gate, elements))
    if ordered := [name for name in dict.fromkeys(inputs) if elements[name].kind == "seq"]:
        yield (
            f"as the input of a gate, the seq {listed(ordered)} fails when all its members have. "
            "Storm drops it from the gate."
        )
    for name, gate in elements.items():
        if gate.kind in PRIORITY_GATES and (cause := _may_tie(gate, elements) or "")[:3] == "the":
            yield (
                f"{cause} fails several inputs of {shown(name)} at one instant, which counts as in "
                "order. Storm lets them fail one by one, in an order that it leaves open."
            )
    gates = {name: one.inputs for name, one in elements.items() if one.kind in SPARE_GATES}
    spares = below(elements, (name for inputs in gates.values() for name in inputs[1:]))
    callers = Counter(name for inputs in gates.values() for name in inputs)
    if late := [n for n in gates if n in spares and max(map(callers.__getitem__, gates[n])) > 1]:
        yield f"{listed(late)} takes no shared spare while it waits itself. In Storm it does."
    if worn := [name for name, one in elements.items() if "shape" in one.attributes]:
        yield f"the rate of {listed(worn)} is read as its Weibull scale in hours, as in Storm."
    if idle := [key for key in NEUTRAL if any(key in one.attributes for one in elements.values())]:
        yield f"the values of {listed(idle)} have no effect."
