"""A process of many independent graphs, by a decision diagram in the place of their product.

A graph's outputs depend on each other. By the chain rule, each is an independent coin given the
ones before it. So there is a coin for each pattern of those, and the gates become a function of
independent coins.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import count

import numpy as np

from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Floats, Value
from rrap.base.chance import TINY, Chance
from rrap.base.errors import NoExactMethod
from rrap.base.gates import Gate
from rrap.behaviour.dynamics.process import Process
from rrap.model.logic import WORKS, Logic

_MOST_OUTPUTS = 8  # of one graph
_QUICK_PRODUCT = 16  # times the largest graph


def reliability_of(process: Process, t: Value) -> Chance:
    """The chance of lasting until t. If no output comes back, that is the chance of being up."""
    if _is_worthwhile(process) and all(graph.stays_down for graph in process.graphs):
        with suppress(NoExactMethod):
            return _by_diagram(process, t)
    return process.reliability(t)


def availability_of(process: Process, t: Value) -> Chance:
    """The chance of being up at t, or at infinity in the long run."""
    if _is_worthwhile(process):
        with suppress(NoExactMethod):
            return _by_diagram(process, t)
    return process.availability(t)


def _is_worthwhile(process: Process) -> bool:
    if len(process.ends) > 1 or process.schedules or max(map(len, process.outputs)) > _MOST_OUTPUTS:
        return False
    if not all(units.is_memoryless and not np.ndim(units.at_start) for units in process.units):
        return False
    try:
        sizes = [len(graph) for graph in process.graphs]
    except NoExactMethod:
        return False
    return math.prod(sizes) > _QUICK_PRODUCT * max(sizes)


def _by_diagram(process: Process, t: Value) -> Chance:
    coins = [coin for masses in process.output_patterns(t) for coin in _coins(masses)]
    sides = np.array(np.broadcast_arrays(*(side for coin in coins for side in coin)))
    rows = sides.reshape(len(sides), -1)
    tree = _tree(tuple(process.outer_gates), process.tops[0], tuple(map(len, process.outputs)))
    whole = tree.chance(Chance(rows[0::2], rows[1::2]))
    return Chance(*(side.reshape(sides.shape[1:]) for side in whole))


def _coins(masses: Floats) -> Iterator[Chance]:
    """For each output, and each pattern of those before it, the chance that it is up."""
    for earlier in range(len(masses).bit_length() - 1):
        down, up = masses.reshape(-1, 2, 2**earlier, *masses.shape[1:]).sum(axis=0)
        whole = np.maximum(up + down, TINY)
        yield from map(Chance, up / whole, down / whole)


@lru_cache(maxsize=64)
def _tree(gates: tuple[Gate, ...], top: int, widths: tuple[int, ...]) -> Tree:
    """The gates over the coins, where each graph has so many outputs."""
    logic, coins, outputs = Logic(), count(), list[int]()
    for width in widths:
        patterns = [WORKS]
        for _ in range(width):
            up = logic.parallel(
                [logic.series([one, logic.subsystem(next(coins))]) for one in patterns]
            )
            outputs.append(up)
            patterns = [
                logic.series([one, x]) for x in (logic.negation(up), up) for one in patterns
            ]
    stated = Logic()
    stated.gates = list(gates)

    def output(node: int) -> int | None:
        return outputs[gates[node].number] if gates[node].op == "subsystem" else None

    logic.top = logic.rebuild(stated, top, output)
    return decompose(logic, next(coins))
