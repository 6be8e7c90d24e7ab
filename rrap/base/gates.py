"""A gate of a structure, and what gates deliver when their inputs are known."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np

from rrap.base.algebra import Ints, Value

AMPLE = 2**52  # what a working block without a capacity delivers: more than any demand
PRIORITY = ("pand", "por")
DYNAMIC = ("standby", *PRIORITY)  # the gates whose state depends on the order of events
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Pivots:
    """A large monotone decision diagram over a gate's inputs, in place of a gate for each node.

    Nodes 0 and 1 are failure and success. The others follow by level, the lowest first.
    """

    levels: list[tuple[int, int, int]]  # the place of the input, and the range of its nodes
    works: Ints
    fails: Ints
    root: int


class Gate(NamedTuple):
    """`op` is constant, subsystem, series, parallel, kofn, not, xor, copies, standby, pand,
    por, pivot or diagram.

    `number` is the subsystem's index, the k of kofn or the m of copies. A pivot follows its second
    input if its first works, and otherwise its third, which is never the better of the two.
    """

    op: str
    inputs: tuple[int, ...] = ()
    number: int = 0
    required: int = 1  # of the copies
    pivots: Pivots | None = None  # of a diagram


class Dependency(NamedTuple):
    """When the gate `trigger` goes down, one draw decides whether all the `members` fail."""

    trigger: int
    members: tuple[int, ...]  # subsystems
    probability: float = 1.0


def delivered_by(gate: Gate, inputs: Sequence[Value]) -> Value:
    """What a gate delivers, from what its inputs do: integers, or arrays of them.

    A series delivers the least of its inputs, a parallel their sum and a standby its best branch.
    A gate is down if it delivers 0. A priority gate is taken to see its inputs fail in its order.
    """
    if gate.op == "constant":
        return AMPLE * gate.number
    if gate.op in ("parallel", "pand"):
        return reduce(lambda a, b: np.minimum(a + b, AMPLE), inputs)
    if gate.op in ("series", "standby"):
        return reduce(np.minimum if gate.op == "series" else np.maximum, inputs)
    if gate.op == "por":
        return inputs[0]
    if gate.op == "pivot":
        return np.where(inputs[0] > 0, inputs[1], inputs[2])
    working = sum(1 * (one > 0) for one in inputs)
    is_up = {"kofn": working >= gate.number, "not": working == 0, "xor": working == 1}[gate.op]
    return AMPLE * is_up


def folded(
    gates: Sequence[Gate],
    nodes: Iterable[int],
    of_subsystem: Callable[[int], _T],
    of_gate: Callable[[Gate, list[_T]], _T],
) -> dict[int, _T]:
    """A value for each of the nodes, from those of its inputs, which must be among them."""
    found: dict[int, _T] = {}
    for node in sorted(nodes):  # inputs precede their gate
        if (gate := gates[node]).op == "subsystem":
            found[node] = of_subsystem(gate.number)
        else:
            found[node] = of_gate(gate, [found[child] for child in gate.inputs])
    return found


def delivered(gates: Sequence[Gate], supplies: Sequence[Value]) -> list[Value]:
    """What each gate delivers, from each subsystem's supply. Copies and diagrams are spelt out."""
    return list(folded(gates, range(len(gates)), supplies.__getitem__, delivered_by).values())


def below(gates: Sequence[Gate], *tops: int) -> list[int]:
    """The gates that the `tops` depend on, themselves included, from the top down."""
    found, stack = set(tops), list(tops)
    while stack:
        fresh = set(gates[stack.pop()].inputs) - found
        found |= fresh
        stack += fresh
    return sorted(found, reverse=True)


def members(gates: Sequence[Gate], *tops: int) -> list[int]:
    """The subsystems below some gates."""
    leaves = (gates[node] for node in below(gates, *tops))
    return sorted(gate.number for gate in leaves if gate.op == "subsystem")


def in_reserve(gates: Sequence[Gate], tops: Sequence[int]) -> set[int]:
    """The gates that run only when a standby calls them: no top needs them outside its branches."""
    branches = [branch for gate in gates if gate.op == "standby" for branch in gate.inputs]
    found, stack, seen = set(below(gates, *branches)), list(tops), set[int]()
    while found and stack:
        if (node := stack.pop()) not in seen:
            seen.add(node)
            found.discard(node)
            stack += () if gates[node].op == "standby" else gates[node].inputs
    return found


def narrowed(gates: Sequence[Gate], width: int) -> tuple[list[Gate], list[int]]:
    """The same gates with each wide series or parallel as a tree, and each one's new place."""
    found, places = list[Gate](), list[int]()
    for gate in gates:
        inputs = tuple(places[child] for child in gate.inputs)
        while gate.op in ("series", "parallel") and len(inputs) > width:
            first = len(found)
            found += (Gate(gate.op, inputs[n : n + width]) for n in range(0, len(inputs), width))
            inputs = tuple(range(first, len(found)))
        places.append(len(found))
        found.append(gate._replace(inputs=inputs))
    return found, places
