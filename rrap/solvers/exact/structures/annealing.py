"""Strong designs for any structure, by simulated annealing with Gibbs sampling. It proves nothing.

Q is linear in each block's probabilities. So a pass down the diagram knows at each level what every
option of that block would give, and can redraw all blocks for the price of one evaluation.
"""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY
from rrap.base.clock import checkpoint
from rrap.base.kernels.arrays import fill
from rrap.base.kernels.kernel import Kernel, without_allocation
from rrap.solvers.exact.structures.block_menus import Menus, exact_failure
from rrap.solvers.exact.structures.jensen_bound import FlatDiagram, failure, level_sums, pass_level
from rrap.solvers.exact.structures.nodes import explorer

_HOTTEST, _COLD = (0.2, 1.5), 0.02  # in the worth of one usual step
_STIFF = 0.05
_REACH = 5  # how many options up or down its menu a block looks
_WORK_AT_ONCE = 2_000_000


class _Walk(NamedTuple):
    design: Ints
    prices: Floats  # of each resource, in ln Q
    steps: Floats  # a usual change in each resource
    limits: Floats
    best: Ints


class Annealed(NamedTuple):
    """The least Q that is known after a cooling, its options if it is new, and the last options."""

    q: float
    best: Ints
    last: Ints


def sweep_work(graph: FlatDiagram, menus: Menus) -> int:
    """What one pass over all blocks costs, in visits to nodes and options."""
    return len(graph.blocks) + 10 * int(np.minimum(np.diff(menus.starts), 2 * _REACH).sum())


def anneal(
    graph: FlatDiagram,
    pruned: FlatDiagram,
    menus: Menus,
    limits: Floats,
    best: float,
    sweeps: int,
    rng: np.random.Generator,
) -> Annealed:
    """Cool once from the cheapest options, on the `pruned` diagram. `graph` judges each design."""
    firsts, sizes = menus.starts[:-1], np.diff(menus.starts)
    low, high = (side.reduceat(menus.uses, firsts) for side in (np.minimum, np.maximum))
    steps = np.maximum((high - low).sum(axis=0) / max((sizes - 1).sum(), 1), 1e-9 * limits + TINY)
    prices = 3 / np.maximum(limits - low.sum(axis=0), steps)
    walk = _Walk(menus.starts[1:] - 1, prices, steps, limits, firsts.copy())
    heats = np.geomspace(np.exp(rng.uniform(*np.log(_HOTTEST))), _COLD, sweeps)
    heats[-4:] = 0.0
    at_once = max(1, _WORK_AT_ONCE // sweep_work(pruned, menus))
    for first in range(0, sweeps, at_once):
        checkpoint()
        now = heats[first : first + at_once]
        draws = rng.random((len(now), len(graph.levels), 2))
        arguments = graph, pruned, menus, walk, now, draws, best
        # A search that was worth compiling has too much annealing to interpret.
        if explorer(len(limits)).is_compiled:
            _sweeps.compile(arguments)
        best = _sweeps(*arguments)
    return Annealed(best, walk.best, walk.design)


@without_allocation
def _penalty(walk: _Walk, used: Floats, uses: Floats, option: int, stiffness: float) -> float:
    """An augmented Lagrangian of the limits. It is 0 at a limit, and negative inside it."""
    total = 0.0
    for resource in range(len(used)):
        over = (used[resource] + uses[option, resource] - walk.limits[resource]) / walk.steps[
            resource
        ]
        over = max(over, -1 / stiffness)
        total += walk.prices[resource] * walk.steps[resource] * over * (1 + stiffness * over / 2)
    return total


@Kernel
def _sweeps(
    whole: FlatDiagram,
    graph: FlatDiagram,
    menus: Menus,
    walk: _Walk,
    heats: Floats,
    draws: Floats,
    best: float,
) -> float:
    """Redraw every block at each heat. A heat of 0 takes the best option that fits."""
    chances, uses, starts = menus.chances, menus.uses, menus.starts
    design, prices, steps, limits = walk.design, walk.prices, walk.steps, walk.limits
    nodes, reach = np.empty(len(whole.blocks)), np.empty(len(graph.blocks))
    held, odds = np.empty((len(design), 2)), np.empty(2 * _REACH + 1)
    trial, used = design.copy(), np.empty(len(limits))
    for sweep in range(len(heats)):
        fill(used, 0.0)
        for block in range(len(design)):
            held[block, 0], held[block, 1] = chances[design[block], 0], chances[design[block], 1]
            for resource in range(len(limits)):
                used[resource] += uses[design[block], resource]
        total, hoped, heat = failure(graph, held, nodes), best, 0.0
        for resource in range(len(limits)):
            over = (used[resource] - limits[resource]) / steps[resource]
            change = np.exp(0.3 * np.tanh(over / 8))
            prices[resource] = min(
                max(prices[resource] * change, 1e-9 / steps[resource]), 1e3 / steps[resource]
            )
            heat += heats[sweep] * prices[resource] * steps[resource]
        fill(reach, 0.0)
        reach[graph.root] = 1.0
        for level in range(len(graph.levels) - 2, -1, -1):
            block = graph.blocks[graph.levels[level]]
            down, up = level_sums(graph, level, reach, nodes)
            chosen = design[block]
            rest = max(total - down * chances[chosen, 0] - up * chances[chosen, 1], 1e-14 * total)
            for resource in range(len(limits)):
                used[resource] -= uses[chosen, resource]
            # A long menu has plateaus, which only a long stride gets across.
            size = starts[block + 1] - starts[block]
            stride = max(int((size / 3) ** (2 * draws[sweep, level, 1] - 1)), 1)
            first = chosen - stride * min((chosen - starts[block]) // stride, _REACH)
            count = (
                (chosen - first) // stride
                + min((starts[block + 1] - 1 - chosen) // stride, _REACH)
                + 1
            )
            lowest = np.inf
            for place in range(count):
                option = first + place * stride
                q, fits = rest + down * chances[option, 0] + up * chances[option, 1], True
                for resource in range(len(limits)):
                    fits &= used[resource] + uses[option, resource] <= limits[resource]
                if fits and q < hoped * (1 - 1e-9):
                    hoped = q
                    for other in range(len(design)):
                        trial[other] = option if other == block else design[other]
                energy = np.log(q + TINY)
                if heat > 0 or not fits:
                    energy += _penalty(walk, used, uses, option, _STIFF) + 1e3 * (heat == 0)
                odds[place] = energy
                if energy < lowest:
                    lowest, chosen = energy, option
            if heat > 0:
                mass = 0.0
                for place in range(count):
                    mass += np.exp((lowest - odds[place]) / heat)
                    odds[place] = mass
                place = 0
                while place < count - 1 and odds[place] < draws[sweep, level, 0] * mass:
                    place += 1
                chosen = first + place * stride
            design[block] = chosen
            total = rest + down * chances[chosen, 0] + up * chances[chosen, 1]
            for resource in range(len(limits)):
                used[resource] += uses[chosen, resource]
            pass_level(graph, level, reach, nodes, chances[chosen, 0], chances[chosen, 1])
        found = exact_failure(whole, menus, limits, trial, nodes) if hoped < best else best
        if found < best:
            best = found
            for block in range(len(design)):
                walk.best[block] = trial[block]
    return best
