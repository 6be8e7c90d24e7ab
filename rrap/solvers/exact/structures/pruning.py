"""A smaller diagram that keeps the failures which matter, for bounds that are quick to compute.

With reliable parts, nearly all of Q passes through a few per cent of a large diagram's nodes.

Bound: a node of a monotone block fails at least as often as its child in which the block works,
and any node at least as often as the terminal WORKS. Replacing nodes in this way can only lower Q,
for every design. So a lower bound on the pruned diagram holds for the whole one.
"""

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.kernels.kernel import Kernel
from rrap.model.logic import WORKS
from rrap.solvers.exact.structures.jensen_bound import FlatDiagram, failure, pass_level

SMALLEST_PRUNED = 3_000  # nodes
_NEGLIGIBLE = 1e-6  # a node's share of Q
_MOST_LOST = 2e-3  # of Q, before more nodes are kept


class Pruning:
    """Holds `graph`, the pruned diagram. It grows by the nodes that each design needs."""

    def __init__(self, whole: FlatDiagram, is_monotone: Bools) -> None:
        self.graph = self._whole = whole
        self._is_monotone, self._kept = is_monotone, np.zeros(len(whole.blocks), dtype=np.bool_)
        self._kept[:2] = self._kept[whole.levels[:-1]] = True  # no level may be empty

    def cover(self, chances: Floats) -> None:
        """Keep what matters at a row of (q, r) for each block."""
        whole = self._whole
        if len(whole.blocks) < SMALLEST_PRUNED:
            return
        nodes, others = np.empty((2, len(whole.blocks)))
        total = failure(whole, chances, nodes)
        if self.graph is whole or failure(self.graph, chances, others) < (1 - _MOST_LOST) * total:
            _mark(whole, self._is_monotone, chances, nodes, _NEGLIGIBLE * total, self._kept, others)
            places = np.cumsum(self._kept) - 1
            _redirect(whole, self._is_monotone, self._kept, places)
            self.graph = whole._replace(
                blocks=whole.blocks[self._kept],
                works=places[whole.works[self._kept]].astype(np.uint32),
                fails=places[whole.fails[self._kept]].astype(np.uint32),
                root=int(places[whole.root]),
                levels=np.append(places[whole.levels[:-1]], self._kept.sum()),
            )


@Kernel
def _mark(
    graph: FlatDiagram,
    is_monotone: Bools,
    chances: Floats,
    nodes: Floats,
    least: float,
    kept: Bools,
    reach: Floats,
) -> None:
    """Add to `kept` each node whose replacement would lower Q by more than `least`."""
    reach[:] = 0.0
    reach[graph.root] = 1.0
    for level in range(len(graph.levels) - 2, -1, -1):
        block = graph.blocks[graph.levels[level]]
        for node in range(graph.levels[level], graph.levels[level + 1]):
            remains = nodes[graph.works[node]] if is_monotone[block] else 0.0
            kept[node] |= reach[node] * (nodes[node] - remains) > least
        pass_level(graph, level, reach, nodes, chances[block, 0], chances[block, 1])


@Kernel
def _redirect(graph: FlatDiagram, is_monotone: Bools, kept: Bools, places: Ints) -> None:
    """Give each node that is not kept the place of the one that replaces it."""
    for node in range(2, len(kept)):
        if not kept[node]:
            places[node] = places[graph.works[node]] if is_monotone[graph.blocks[node]] else WORKS
