"""The menus of a structure's blocks, as the kernels of the search see them."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernels.arrays import rows_of
from rrap.base.kernels.kernel import Kernel
from rrap.solvers.exact.structures.jensen_bound import FlatDiagram, failure
from rrap.solvers.exact.structures.module_fronts import Front


class Menus(NamedTuple):
    """Each block's options, by rising q."""

    chances: Floats  # each option's (q, r)
    logs: Floats
    uses: Floats
    starts: Ints
    points: Ints  # each option's place in its block's front
    is_monotone: Bools  # for each block: whether the system can only gain when it works


def menus_of(blocks: list[Front], is_monotone: Bools) -> Menus:
    """The options of all blocks, each a subsystem or a module, as flat arrays."""
    r, q = map(np.concatenate, zip(*(block.chance for block in blocks)))
    starts = np.cumsum([0, *map(len, blocks)])
    owner = np.repeat(np.arange(len(blocks)), np.diff(starts))
    order = np.lexsort((q, owner))
    chances = np.column_stack([q[order], r[order]])
    uses = np.concatenate([block.uses for block in blocks]).take(order, 0)
    logs = np.log(np.maximum(chances, TINY))
    return Menus(chances, logs, uses, starts, order - starts[owner], is_monotone)


@Kernel
def exact_failure(
    graph: FlatDiagram, menus: Menus, limits: Floats, design: Ints, nodes: Floats
) -> float:
    """A design's Q, or infinity if it breaks a limit."""
    for resource in range(len(limits)):
        used = 0.0
        for option in design:
            used += menus.uses[option, resource]
        if used > limits[resource]:
            return np.inf
    return failure(graph, rows_of(menus.chances, design), nodes)
