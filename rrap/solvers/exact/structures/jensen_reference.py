"""The reference at which Jensen's bound is tightest: the optimum of the convex relaxation.

Each block may mix two of its options. A pass down the diagram moves every block in turn to the
least of Q + price · use, and then corrects the price. The bound is valid at any reference,
and at any ratios of the graph's floors. These move between the passes.
"""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernels.arrays import exponentials, fill
from rrap.base.kernels.kernel import Kernel, without_allocation
from rrap.solvers.exact.structures.jensen_bound import (
    FlatDiagram,
    failure,
    floored_slope,
    level_sums,
    pass_level,
)

_LEAST_MARGIN = 1e-4
_PACE = 0.15  # below the root, margins that move faster swing to and fro


class OpenOptions(NamedTuple):
    """The options that are still open, with their resources weighed into one cost."""

    logs: Floats
    costs: Floats
    starts: Ints
    budget: float


@without_allocation
def _best_blend(
    choices: OpenOptions, block: int, down: float, up: float, price: float, hull: Ints
) -> tuple[int, int, float]:
    """Two options, and the second one's part, with the least down·q + up·ln r + price·cost."""
    logs, costs, size = choices.logs, choices.costs, 0
    slope = 0.0
    for option in range(choices.starts[block], choices.starts[block + 1]):
        own = price * costs[option] + up * logs[option, 1]
        while size:
            last = hull[size - 1]
            slope = own - price * costs[last] - up * logs[last, 1]
            if size == 1:
                size -= int(logs[option, 0] == logs[last, 0] and slope < 0)
                break
            before = hull[size - 2]
            rise = price * (costs[last] - costs[before]) + up * (logs[last, 1] - logs[before, 1])
            if rise * (logs[option, 0] - logs[last, 0]) < slope * (logs[last, 0] - logs[before, 0]):
                break
            size -= 1
        if not size or logs[option, 0] > logs[hull[size - 1], 0]:
            hull[size] = option
            size += 1
    for place in range(size - 1, 0, -1):
        one, other = hull[place - 1], hull[place]
        width = logs[other, 0] - logs[one, 0]
        saved = price * (costs[one] - costs[other]) + up * (logs[one, 1] - logs[other, 1])
        if saved > 0:
            level = np.log(saved / (width * down + TINY))
            if level > logs[one, 0]:
                return one, other, min((level - logs[one, 0]) / width, 1.0)
    return hull[0], hull[0], 0.0


@without_allocation
def _move_floors(
    floors: Floats, choices: OpenOptions, chances: Floats, margins: Floats, pace: float
) -> None:
    """Move each ratio towards that below which a floor gives a node more Q than the reference does.

    A ratio is 1 plus the block's margin. A margin of 0 marks a block that is not monotone.
    """
    logs = choices.logs
    for block in range(len(margins)):
        best, margin = choices.starts[block], margins[block]
        floors[block, 2] = 0.0
        if margin == 0 or choices.starts[block + 1] == best + 1:
            continue
        q, r = floors[block, 0], floors[block, 1]
        if chances[block, 0] > 1.001 * q:
            even = (r - chances[block, 1]) / (chances[block, 0] - q)
        else:  # the limit of that, as the reference nears the best option
            rise = q * (logs[best + 1, 0] - logs[best, 0])
            even = r * (logs[best, 1] - logs[best + 1, 1]) / (rise + TINY)
        margin *= min(max((even - 1) / margin, 0.25), 4.0) ** pace
        margins[block] = min(max(margin, _LEAST_MARGIN), 1e6)
        floors[block, 2] = 1 + margins[block] - _LEAST_MARGIN


@without_allocation
def _sweep(
    graph: FlatDiagram,
    choices: OpenOptions,
    reference: Floats,
    chances: Floats,
    price: float,
    fractions: Floats,
    hidden: Floats,
    nodes: Floats,
    reach: Floats,
    hull: Ints,
) -> float:
    """One pass down the diagram. Returns the new price. The last three arrays are work space."""
    logs, costs, starts, budget = choices
    spent, total = 0.0, failure(graph, chances, nodes)
    fill(reach, 0.0)
    fill(fractions, 0.0)
    reach[graph.root] = 1.0
    for level in range(len(graph.levels) - 2, -1, -1):
        block = graph.blocks[graph.levels[level]]
        one = other = starts[block]
        part = 0.0
        if starts[block + 1] > one + 1:
            down, up = level_sums(graph, level, reach, nodes)
            one, other, part = _best_blend(
                choices, block, down, up * chances[block, 1], price, hull
            )
            total -= down * chances[block, 0] + up * chances[block, 1]
            for side in range(2):
                reference[block, side] = logs[one, side] + part * (
                    logs[other, side] - logs[one, side]
                )
                chances[block, side] = np.exp(reference[block, side])
            total += down * chances[block, 0] + up * chances[block, 1]
            above_floor = chances[block, 0] - graph.floors[block, 0]
            slope = floored_slope(graph, level, reach, nodes) if above_floor > 0 else 0.0
            hidden[block] = max(above_floor * slope / max(total, TINY), 0.0)
        fractions[one] += 1 - part
        fractions[other] += part
        spent += costs[one] + part * (costs[other] - costs[one])
        pass_level(graph, level, reach, nodes, chances[block, 0], chances[block, 1])
    # At the optimum, Q and the price both fall by the factor e^(-price / Q) per unit spent.
    step = price / max(total, TINY) * (spent - budget)
    return max(price * np.exp(min(max(step, -1.5), 1.5)), TINY)


@Kernel
def balance(
    graph: FlatDiagram,
    choices: OpenOptions,
    reference: Floats,
    margins: Floats,
    price: float,
    sweeps: int,
    fractions: Floats,
    hidden: Floats,
) -> float:
    """Move `reference` and `margins`, and return the new price.

    `fractions` gets each option's part in the reference, and `hidden` the share of Q that each
    block's floor leaves out.
    """
    nodes, reach = np.empty(len(graph.blocks)), np.empty(len(graph.blocks))
    hull, chances = np.empty(len(fractions), dtype=np.int64), exponentials(reference)
    for _ in range(sweeps):
        _move_floors(graph.floors, choices, chances, margins, _PACE if sweeps == 1 else 0.5)
        price = _sweep(
            graph, choices, reference, chances, price, fractions, hidden, nodes, reach, hull
        )
    return price
