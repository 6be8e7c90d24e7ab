"""Depth-first branch and bound over the options of blocks in any structure."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernel import Kernel
from rrap.model.logic import FAILS, WORKS
from rrap.solvers.core.search import Search
from rrap.solvers.exact.fronts import Front
from rrap.solvers.exact.minorant import Graph, failure, tighten

_TOLERANCE = 1e-10
_ROUNDS = 4


class _Menus(NamedTuple):
    chances: Floats  # each option's (q, r)
    logs: Floats
    uses: Floats
    starts: Ints


class _Stack(NamedTuple):
    """A row for each open node."""

    alive: Bools
    references: Floats
    bounds: Floats


class Branching:
    def __init__(self, graph: Graph, blocks: list[Front]) -> None:
        self._graph = graph
        orders = [np.argsort(block.chance.q, kind="stable") for block in blocks]
        self._points = np.concatenate(orders)
        chances = np.vstack([np.column_stack(b.chance[::-1])[o] for b, o in zip(blocks, orders)])
        uses = np.vstack([block.uses[order] for block, order in zip(blocks, orders)])
        starts = np.cumsum([0, *map(len, blocks)])
        self._menus = _Menus(chances, np.log(np.maximum(chances, TINY)), uses, starts)
        self._depth = 2 + sum(math.ceil(math.log(len(block), 8 / 7)) for block in blocks)

    def search(
        self, limits: Floats, best: float, search: Search
    ) -> Iterator[tuple[Ints | None, float]]:
        """Yields (a point of each block, Q) for designs below `best`, and (None, a bound on Q)."""
        _, logs, _, starts = self._menus
        alive = np.empty((self._depth, len(logs)), dtype=np.bool_)
        references, bounds = np.empty((self._depth, len(starts) - 1, 2)), np.empty(self._depth)
        alive[0], bounds[0] = True, -np.inf
        references[0] = logs[(starts[:-1] + 3 * starts[1:] - 1) // 4]
        design, depth, budget = np.zeros(len(starts) - 1, dtype=np.int64), 1, 1
        while depth and best > 0:
            search.check()
            stack = _Stack(alive, references, bounds)
            depth, found = _explore(
                self._graph, self._menus, limits, stack, depth, best, design, budget
            )
            if found < best:
                best = found
                yield self._points[design], best
            if depth:
                yield None, min(math.exp(bounds[:depth].min()), best)
            budget = min(2 * budget, max(1, 2_000_000 // (len(logs) + len(self._graph[0]))))
        yield None, best


@Kernel
def _affordable(menus: _Menus, limits: Floats, alive: Bools) -> tuple[Ints, Ints]:
    """The live options that fit beside the least of the other blocks; none if a block has none."""
    _, _, uses, starts = menus
    blocks = len(starts) - 1
    options, first = np.nonzero(alive)[0], np.zeros(blocks + 1, dtype=np.int64)
    least = np.full((blocks, len(limits)), np.inf)
    block = 0
    for option in options:
        while option >= starts[block + 1]:
            block += 1
        for resource in range(len(limits)):
            least[block, resource] = min(least[block, resource], uses[option, resource])
    spare = limits - least.sum(axis=0)
    block = count = 0
    for option in options:
        while option >= starts[block + 1]:
            block += 1
        fits = True
        for resource in range(len(limits)):
            fits &= uses[option, resource] - least[block, resource] <= spare[resource]
        if fits:
            options[count] = option
            count += 1
            first[block + 1] = count
    for block in range(blocks):
        if first[block + 1] <= first[block]:
            return options[:0], first
    return options[:count], first


@Kernel
def _best_case(graph: Graph, chances: Floats, options: Ints, first: Ints, nodes: Floats) -> float:
    """Q if every node could take the end of its block's range that suits it."""
    blocks, works, fails, root = graph
    nodes[FAILS], nodes[WORKS] = 1.0, 0.0
    for node in range(2, len(blocks)):
        down, up = nodes[fails[node]], nodes[works[node]]
        option = options[first[blocks[node]] if down >= up else first[blocks[node] + 1] - 1]
        nodes[node] = chances[option, 0] * down + chances[option, 1] * up
    return nodes[root]


@Kernel
def _split(
    menus: _Menus, options: Ints, first: Ints, blend: Floats, weights: Floats
) -> tuple[int, int, bool]:
    """The block whose blend strays most from a real option, its cut, and the better side."""
    chances, logs, _, _ = menus
    chosen, cut, lower_first, worst = -1, 0, True, -1.0
    for block in range(len(first) - 1):
        start, stop = first[block], first[block + 1]
        if stop - start < 2:
            continue
        mass = log_q = log_r = 0.0
        for place in range(start, stop):
            mass += blend[place]
            log_q += blend[place] * logs[options[place], 0]
            log_r += blend[place] * logs[options[place], 1]
        if mass > 0:
            log_q, log_r = log_q / mass, log_r / mass
        stray = max(1 - np.exp(log_q) - np.exp(log_r), 0.0)
        spread = chances[options[stop - 1], 0] - chances[options[start], 0]
        score = (weights[block, 0] + weights[block, 1] + 1e-9) * (stray + 0.05 * spread)
        if score > worst:
            margin = (stop - start + 7) // 8
            chosen, cut, worst = block, start + margin, score
            while cut < stop - margin and logs[options[cut], 0] <= log_q:
                cut += 1
            lower_first = blend[start:cut].sum() >= mass / 2
    return chosen, cut, lower_first


@Kernel
def _explore(
    graph: Graph,
    menus: _Menus,
    limits: Floats,
    stack: _Stack,
    depth: int,
    best: float,
    design: Ints,
    budget: int,
) -> tuple[int, float]:
    """Work off up to `budget` nodes. Returns the stack's depth and the best Q, kept in `design`."""
    chances, logs, uses, _ = menus
    alive, references, bounds = stack
    nodes = np.empty(len(graph[0]))
    for _ in range(budget):
        if depth == 0 or best <= 0:
            break
        depth -= 1
        cutoff = np.log(best) - _TOLERANCE
        options, first = _affordable(menus, limits, alive[depth])
        if bounds[depth] > cutoff or not len(options):
            continue
        at_best = _best_case(graph, chances, options, first, nodes)
        if np.log(at_best) > cutoff:
            continue
        reference = references[depth]
        for block in range(len(design)):
            one, other = logs[options[first[block]]], logs[options[first[block + 1] - 1]]
            reference[block, 0] = min(max(reference[block, 0], one[0]), other[0])
            reference[block, 1] = min(max(reference[block, 1], other[1]), one[1])
        bound, through, blend, weights, _prices, trials = tighten(
            graph, logs[options], uses[options], first, limits, 1, reference, cutoff, _ROUNDS
        )
        if bound > cutoff or bound == np.inf:
            continue
        for trial in trials:
            picked = options[trial]
            if (uses[picked].sum(axis=0) <= limits).all():
                found = failure(graph, chances[picked], nodes)
                if found < best:
                    best, design[:] = found, picked
        block, cut, lower_first = _split(menus, options, first, blend, weights)
        if block < 0:
            continue
        alive[depth] = False
        for place in range(len(options)):
            alive[depth, options[place]] = through[place] <= cutoff
        alive[depth + 1], references[depth + 1] = alive[depth], reference
        bounds[depth] = bounds[depth + 1] = max(bounds[depth], bound, np.log(at_best))
        for place in range(first[block], first[block + 1]):
            alive[depth + int((place < cut) != lower_first), options[place]] = False
        depth += 2
    return depth, best
