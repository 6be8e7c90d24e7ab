"""Which elements of a dynamic fault tree bear on its top event."""

from collections.abc import Iterable

from rrap.io.galileo.statements import DEPENDENCIES, SPARE_GATES, Element

Elements = dict[str, Element]
CONSTRAINTS = (*DEPENDENCIES, "mutex")  # they act on events, and never fail themselves


def inputs_of(gate: Element, elements: Elements) -> tuple[str, ...]:
    """The inputs whose failures a gate counts. A dependency or a mutex among them is dropped."""
    if gate.kind in CONSTRAINTS:
        return ()
    return tuple(name for name in gate.inputs if elements[name].kind not in CONSTRAINTS)


def below(elements: Elements, tops: Iterable[str], stop_at: tuple[str, ...] = ()) -> set[str]:
    """Some elements and all under them, without going into the kinds of gate in `stop_at`."""
    found = set(stack := list(tops))
    while stack:
        if (element := elements[stack.pop()]).kind not in stop_at:
            fresh = set(inputs_of(element, elements)) - found
            found |= fresh
            stack += fresh
    return found


def acts_on(element: Element, elements: Elements, used: set[str]) -> bool:
    """Whether it is a dependency, a sequence or a mutex that bears on some `used` event."""
    if element.kind not in (*CONSTRAINTS, "seq"):
        return False
    return not used.isdisjoint(below(elements, element.inputs[element.kind != "mutex" :]))


def used_by(elements: Elements, top: str) -> tuple[set[str], list[str]]:
    """What the top depends on, and the spare gates among that which are under no other.

    A spare gate outside the top counts if it may take a spare, or keep a trigger waiting.
    """
    used, fresh, rivals = set[str](), [top], list[str]()
    running = below(elements, [top], SPARE_GATES)
    spare_gates = {
        name: below(elements, [name]) for name, one in elements.items() if one.kind in SPARE_GATES
    }
    while fresh:
        used |= below(elements, fresh)
        acting = (one for one in elements.values() if acts_on(one, elements, used))
        needed = (one.inputs[: 1 if one.kind in DEPENDENCIES else None] for one in acting)
        spares = {child for name in used & spare_gates.keys() for child in elements[name].inputs}
        found = [
            name
            for name, own in spare_gates.items()
            if name not in used and top not in own and own & ((used - running) | spares)
        ]
        rivals += found
        fresh = found + [name for own in needed for name in own if name not in used]
    inner = {child for name in rivals for child in spare_gates[name] - {name}}
    return used, [name for name in rivals if name not in inner]
