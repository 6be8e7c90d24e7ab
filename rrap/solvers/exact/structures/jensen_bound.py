"""Jensen's bound: a lower bound on any structure's ln Q that is a sum over its blocks.

Blocks are independent, so Q is the sum, over the diagram's paths to failure, of products t of the
blocks' q and r. Take weights w >= 0 on the paths that add up to 1. The logarithm is concave,
so by Jensen's inequality

    ln Q = ln sum(w · t / w) >= sum(w · ln(t / w)) = c + sum over blocks of (a · ln q + b · ln r).

Here a and b are the total weights of the paths on which the block fails and works, and c is the
entropy of w. This holds for every design and any w, in coherent structures and others. With each
path's share of Q at a reference design as its weight, it is an equality at that design, and one
pass over the diagram gives a, b and c (`tangent`).

The right side is a sum over blocks, so its least value within the limits is a knapsack, which the
linear relaxation bounds in turn (`tighten`). Unlike a bound that gives each block its best option,
it knows that the blocks share one budget.

The bound is loose at a node whose two children fail about equally often: any change of that block
from the reference then looks like a gain. If the block is monotone, such a node may take the
block's best option instead, which can only lower Q and is alike for all designs
(`FlatDiagram.floors`).
"""

from typing import NamedTuple

import numpy as np

from rrap.analysis.structure.diagram import Diagram
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernels.arrays import exponentials, fill, scale
from rrap.base.kernels.kernel import Kernel, without_allocation
from rrap.model.logic import FAILS, WORKS
from rrap.solvers.exact.search.lp_relaxation import price_of_one_limit, priced_at, relax

# Each q is raised to TINY for its logarithm, which raises Q by less than this. Callers take it
# off a bound, or add it to a target.
SMALLEST_Q = 1e-280


class FlatDiagram(NamedTuple):
    """A diagram for kernels: each node's block and two children, and where each level starts.

    `floors` has a row (q, r, ratio) for each block. A node takes that q and r if its child for
    "fails" has less than `ratio` times the Q of its other child. With a ratio of 0, none does.
    """

    blocks: Ints
    works: Ints
    fails: Ints
    root: int
    levels: Ints
    floors: Floats


class Tightened(NamedTuple):
    """A bound on ln Q, with the weights (a, b), prices and designs of its last relaxation."""

    bound: float
    through: Floats  # a bound for the designs through each cell
    fractions: Floats  # each point's part in the relaxation's optimum
    weights: Floats
    prices: Floats
    designs: Ints


def graph_of(diagram: Diagram, slots: list[int]) -> FlatDiagram:
    """The diagram as arrays. `slots` lists its variables in the order of the blocks."""
    position = {slot: block for block, slot in enumerate(slots)}
    blocks = np.zeros(len(diagram), dtype=np.int64)
    for slot, start, stop in diagram.levels:
        blocks[start:stop] = position[slot]
    levels = np.array([*(level.start for level in diagram.levels), len(diagram)])
    # Unsigned indices spare the kernels a test for negative ones.
    works, fails = diagram.works.astype(np.uint32), diagram.fails.astype(np.uint32)
    return FlatDiagram(blocks, works, fails, diagram.root, levels, np.zeros((len(slots), 3)))


@without_allocation
def failure(graph: FlatDiagram, chances: Floats, nodes: Floats) -> float:
    """Q, from a row of (q, r) for each block. Leaves each node's Q in `nodes`."""
    blocks, works, fails, root, levels, floors = graph
    nodes[FAILS], nodes[WORKS] = 1.0, 0.0
    for level in range(len(levels) - 1):
        block = blocks[levels[level]]
        q, r = chances[block, 0], chances[block, 1]
        best_q, best_r, ratio = floors[block, 0], floors[block, 1], floors[block, 2]
        for node in range(levels[level], levels[level + 1]):
            down, up = nodes[fails[node]], nodes[works[node]]
            nodes[node] = best_q * down + best_r * up if down < ratio * up else q * down + r * up
    return nodes[root]


@without_allocation
def level_sums(graph: FlatDiagram, level: int, reach: Floats, nodes: Floats) -> tuple[float, float]:
    """What the paths through a level add to Q, for each unit of its block's q and of its r."""
    blocks, works, fails, _, levels, floors = graph
    ratio, by_q, by_r = floors[blocks[levels[level]], 2], 0.0, 0.0
    for node in range(levels[level], levels[level + 1]):
        down, up = nodes[fails[node]], nodes[works[node]]
        flow = 0.0 if down < ratio * up else reach[node]
        by_q, by_r = by_q + flow * down, by_r + flow * up
    return by_q, by_r


@without_allocation
def floored_slope(graph: FlatDiagram, level: int, reach: Floats, nodes: Floats) -> float:
    """What a unit more of a level's q would add to Q, at the nodes that take its floor."""
    blocks, works, fails, _, levels, floors = graph
    ratio, slope = floors[blocks[levels[level]], 2], 0.0
    for node in range(levels[level], levels[level + 1]):
        down, up = nodes[fails[node]], nodes[works[node]]
        slope += reach[node] * (down - up) if down < ratio * up else 0.0
    return slope


@without_allocation
def pass_level(
    graph: FlatDiagram, level: int, reach: Floats, nodes: Floats, q: float, r: float
) -> None:
    """Add to `reach`, each node's probability of being reached, what flows through a level."""
    blocks, works, fails, _, levels, floors = graph
    block = blocks[levels[level]]
    best_q, best_r, ratio = floors[block, 0], floors[block, 1], floors[block, 2]
    for node in range(levels[level], levels[level + 1]):
        flow, down, up = reach[node], fails[node], works[node]
        is_floored = ratio > 0 and nodes[down] < ratio * nodes[up]
        reach[down] += flow * (best_q if is_floored else q)
        reach[up] += flow * (best_r if is_floored else r)


@Kernel
def tangent(graph: FlatDiagram, reference: Floats, weights: Floats, nodes: Floats) -> float:
    """Fill `weights` with (a, b) at a reference of (ln q, ln r), and return the constant c."""
    chances = exponentials(reference)
    total = failure(graph, chances, nodes)
    for block in range(len(weights)):
        weights[block, 0] = weights[block, 1] = 0.0
    if total < TINY:
        return -np.inf
    reach, constant = np.zeros(len(graph.blocks)), np.log(total)
    reach[graph.root] = 1 / total
    for level in range(len(graph.levels) - 2, -1, -1):
        block = graph.blocks[graph.levels[level]]
        q, r = chances[block, 0], chances[block, 1]
        by_q, by_r = level_sums(graph, level, reach, nodes)
        weights[block, 0] += q * by_q
        weights[block, 1] += r * by_r
        constant -= q * by_q * reference[block, 0] + r * by_r * reference[block, 1]
        pass_level(graph, level, reach, nodes, q, r)
    return constant


@without_allocation
def _weighted(logs: Floats, starts: Ints, weights: Floats, values: Floats) -> None:
    for block in range(len(weights)):
        for point in range(starts[block], starts[block + 1]):
            values[point] = 0.0
            for side in range(logs.shape[1]):
                values[point] += weights[block, side] * logs[point, side]


@_weighted.on_arrays
def _(logs: Floats, starts: Ints, weights: Floats, values: Floats) -> None:
    values[:] = (np.repeat(weights, np.diff(starts), axis=0) * logs).cumsum(axis=1)[:, -1]


@without_allocation
def _raise_cells(
    values: Floats, uses: Floats, starts: Ints, prices: Floats, bound: float, through: Floats
) -> None:
    """A design through a cell pays that cell's reduced cost on top of the bound."""
    ends = len(values) // len(through)
    for block in range(len(starts) - 1):
        least = np.inf
        for point in range(starts[block], starts[block + 1]):
            for resource in range(len(prices)):
                values[point] += prices[resource] * uses[point, resource]
            least = min(least, values[point])
        for cell in range(starts[block] // ends, starts[block + 1] // ends):
            own = min(values[cell * ends], values[cell * ends + ends - 1])
            through[cell] = max(through[cell], bound + own - least)


@_raise_cells.on_arrays
def _(
    values: Floats, uses: Floats, starts: Ints, prices: Floats, bound: float, through: Floats
) -> None:
    priced = priced_at(values, uses, prices)
    least = np.repeat(np.minimum.reduceat(priced, starts[:-1]), np.diff(starts))
    np.fmax(through, (bound + priced - least).reshape(len(through), -1).min(axis=1), out=through)


@without_allocation
def _blend_in(fractions: Floats, designs: Ints, parts: Floats, share: float) -> None:
    """Move each point's part by `share` of the way to that in a relaxation's optimum."""
    scale(fractions, 1 - share)
    mass = 0.0
    for design in range(len(parts)):
        mass += parts[design]
    for design in range(len(parts)):
        for block in range(designs.shape[1]):
            fractions[designs[design, block]] += share * parts[design] / mass


@without_allocation
def _move(reference: Floats, logs: Floats, designs: Ints, parts: Floats, share: float) -> None:
    """Move each block's logarithms by `share` of the way to those of a relaxation's optimum."""
    for block in range(len(reference)):
        for side in range(logs.shape[1]):
            total = mass = 0.0
            for design in range(len(parts)):
                total += parts[design] * logs[designs[design, block], side]
                mass += parts[design]
            reference[block, side] += share * (total / mass - reference[block, side])


@Kernel
def tighten(
    graph: FlatDiagram,
    logs: Floats,
    uses: Floats,
    starts: Ints,
    limits: Floats,
    ends: int,
    reference: Floats,
    cutoff: float,
    rounds: int,
) -> Tightened:
    """Move the reference towards the relaxation's optimum, keeping the best bounds on the way.

    A point is a row of `logs` and `uses`, with (ln q, ln r) for every variable of its block. With
    `ends` 1 it is an option. With 2, pairs of points are the ends of cells (`continuous/cells.py`).
    """
    count, blocks, width = len(logs), len(starts) - 1, logs.shape[1]
    weights, nodes = np.zeros((blocks, width)), np.empty(len(graph.blocks))
    values, fractions, through = np.empty(count), np.zeros(count), np.empty(count // ends)
    fill(through, -np.inf)
    mean, bound = np.zeros((blocks, width)), -np.inf
    for turn in range(rounds):
        constant = tangent(graph, reference.reshape(-1, 2), weights.reshape(-1, 2), nodes)
        _weighted(logs, starts, weights, values)
        found, prices, designs, parts = relax(
            values, uses, starts, limits, cutoff - constant, 1e-10
        )
        found = found if found == np.inf else found + constant - 1e-12
        bound = max(bound, found)
        if bound > cutoff or bound == np.inf:
            break
        _raise_cells(values, uses, starts, prices, found, through)
        step = 2.5 / (turn + 6)
        share = step if turn else 1.0
        _blend_in(fractions, designs, parts, share)
        _move(mean, logs, designs, parts, share)
        _move(reference, logs, designs, parts, step)
        # The mix fits the limits, so no further round can lift the bound above its value.
        if turn and failure(graph, exponentials(mean.reshape(-1, 2)), nodes) < np.exp(
            cutoff - 0.5 * min(cutoff - bound, 1.0)
        ):
            break
    return Tightened(bound, through, fractions, weights, prices, designs)


@Kernel
def under_one_limit(
    graph: FlatDiagram,
    logs: Floats,
    uses: Floats,
    starts: Ints,
    limits: Floats,
    reference: Floats,
    cutoff: float,
) -> Tightened:
    """One round of `tighten` for options that use one resource. It gives no `fractions`."""
    weights, values, through = np.empty(reference.shape), np.empty(len(logs)), np.empty(len(logs))
    prices, designs = np.empty(1), np.empty((3, len(reference)), dtype=np.int64)
    constant = tangent(graph, reference, weights, np.empty(len(graph.blocks)))
    _weighted(logs, starts, weights, values)
    bound = price_of_one_limit(values, uses, starts, limits[0], prices, designs) + constant - 1e-12
    fill(through, -np.inf)
    if bound <= cutoff:
        _raise_cells(values, uses, starts, prices, bound, through)
    return Tightened(bound, through, values[:0], weights, prices, designs[:2])


@Kernel
def under_several_limits(
    graph: FlatDiagram,
    logs: Floats,
    uses: Floats,
    starts: Ints,
    limits: Floats,
    reference: Floats,
    cutoff: float,
) -> Tightened:
    """The same for any resources. A second round makes up for prices that are out of proportion."""
    return tighten(graph, logs, uses, starts, limits, 1, reference.copy(), cutoff, 2)
