"""A lower bound on any structure's ln Q that is a sum over its blocks.

Q is a sum over the diagram's paths to failure. By Jensen's inequality, with the paths weighted as
they are at some reference design, ln Q >= c + sum(a·ln q + b·ln r) everywhere, with equality at the
reference. That makes the bound a knapsack relaxation, which knows that the blocks share one budget.
"""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernel import Kernel
from rrap.model.logic import FAILS, WORKS
from rrap.reliability.diagram import Diagram
from rrap.solvers.exact.relaxation import relax


class Graph(NamedTuple):
    """A diagram for kernels: each node's block and its two children."""

    blocks: Ints
    works: Ints
    fails: Ints
    root: int


class Tightened(NamedTuple):
    bound: float
    through: Floats  # a bound for the designs through each cell
    blend: Floats  # each point's part in the relaxation's optimum
    weights: Floats
    prices: Floats
    designs: Ints


def graph_of(diagram: Diagram, slots: list[int]) -> Graph:
    position = {slot: block for block, slot in enumerate(slots)}
    blocks = np.zeros(len(diagram), dtype=np.int64)
    for slot, start, stop in diagram.levels:
        blocks[start:stop] = position[slot]
    return Graph(blocks, diagram.works, diagram.fails, diagram.root)


@Kernel
def failure(graph: Graph, chances: Floats, nodes: Floats) -> float:
    """Q, from a row of (q, r) for each block. Leaves each node's Q in `nodes`."""
    blocks, works, fails, root = graph
    nodes[FAILS], nodes[WORKS] = 1.0, 0.0
    for node in range(2, len(blocks)):
        block = blocks[node]
        nodes[node] = (
            chances[block, 0] * nodes[fails[node]] + chances[block, 1] * nodes[works[node]]
        )
    return nodes[root]


@Kernel
def tangent(graph: Graph, reference: Floats, weights: Floats, nodes: Floats) -> float:
    """Fill `weights` with (a, b) at a reference of (ln q, ln r), and return the constant c."""
    blocks, works, fails, root = graph
    chances = np.exp(reference)
    total = failure(graph, chances, nodes)
    weights[:] = 0.0
    if total < TINY:
        return -np.inf
    reach = np.zeros(len(blocks))
    reach[root] = 1 / total
    for node in range(len(blocks) - 1, 1, -1):
        block = blocks[node]
        down, up = reach[node] * chances[block, 0], reach[node] * chances[block, 1]
        reach[fails[node]] += down
        reach[works[node]] += up
        weights[block, 0] += down * nodes[fails[node]]
        weights[block, 1] += up * nodes[works[node]]
    return np.log(total) - (weights * reference).sum()


@Kernel
def tighten(
    graph: Graph,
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

    Points of (ln q, ln r) come in cells of `ends` points.
    """
    count, blocks = len(logs), len(starts) - 1
    weights, nodes = np.zeros((blocks, 2)), np.empty(len(graph.blocks))
    values, blend, through = np.empty(count), np.zeros(count), np.full(count // ends, -np.inf)
    mean, bound = np.zeros((blocks, 2)), -np.inf
    for turn in range(rounds):
        constant = tangent(graph, reference, weights, nodes)
        for block in range(blocks):
            for point in range(starts[block], starts[block + 1]):
                values[point] = (
                    weights[block, 0] * logs[point, 0] + weights[block, 1] * logs[point, 1]
                )
        found, prices, designs, parts = relax(
            values, uses, starts, limits, cutoff - constant, 1e-10
        )
        found = found if found == np.inf else found + constant - 1e-12
        bound = max(bound, found)
        if bound > cutoff or bound == np.inf:
            break
        for block in range(blocks):
            least = np.inf
            for point in range(starts[block], starts[block + 1]):
                for resource in range(len(limits)):
                    values[point] += prices[resource] * uses[point, resource]
                least = min(least, values[point])
            for cell in range(starts[block] // ends, starts[block + 1] // ends):
                own = min(values[cell * ends], values[cell * ends + ends - 1])
                through[cell] = max(through[cell], found + own - least)
        step = 2.5 / (turn + 6)
        share = step if turn else 1.0
        blend *= 1 - share
        mean *= 1 - share
        reference *= 1 - step
        for design in range(len(parts)):
            part = parts[design] / parts.sum()
            for block in range(blocks):
                point = designs[design, block]
                blend[point] += share * part
                for side in range(2):
                    mean[block, side] += share * part * logs[point, side]
                    reference[block, side] += step * part * logs[point, side]
        # The blend fits the limits, so no further round can lift the bound above its value.
        if turn and failure(graph, np.exp(mean), nodes) < np.exp(
            cutoff - 0.5 * min(cutoff - bound, 1.0)
        ):
            break
    return Tightened(bound, through, blend, weights, prices, designs)
