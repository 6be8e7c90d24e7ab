"""The compiled loop of depth-first branch and bound on a diagram: bound a node, then split it.

A node is the set of options that each block has left. Two bounds can drop it:

- `_best_case`: each diagram node takes the end of its block's range that suits it. Q at a node is
  linear in the block's q, so by induction no design is lower.
- Jensen's bound (`jensen_bound.py`). Its reduced costs also remove single options.
"""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.base.kernels.arrays import assign, dot, exponentials, rows_of, scale
from rrap.base.kernels.kernel import Kernel, without_allocation
from rrap.model.logic import FAILS, WORKS
from rrap.solvers.exact.structures.block_menus import Menus, exact_failure
from rrap.solvers.exact.structures.jensen_bound import (
    FlatDiagram,
    failure,
    under_one_limit,
    under_several_limits,
)
from rrap.solvers.exact.structures.jensen_reference import OpenOptions, balance

_ROOT_SWEEPS = 30  # any other node starts from its parent's reference, and makes one
_PASSES = 10  # over the diagram, to bound one node
_NEAR = 0.01  # a bound this close to the best ln Q needs the whole diagram


class Stack(NamedTuple):
    """A row for each open node."""

    alive: Bools
    references: Floats
    margins: Floats  # of the floors' ratios over 1
    prices: Floats  # of each resource, in Q; 0 at the root
    bounds: Floats


class Goal(NamedTuple):
    """What one search must keep to, and where it writes the best design."""

    limits: Floats
    design: Ints  # the best so far
    ceiling: float  # on ln Q: nodes above it are dropped, even if they may beat the best
    tolerance: float


@without_allocation
def _affordable(
    menus: Menus, limits: Floats, alive: Bools, least: Floats, options: Ints, first: Ints
) -> int:
    """List the live options that fit beside the least of the other blocks, and count them.

    They go into `options`, each block's from `first`. The count is 0 if some block has none.
    `least` is work space, with a row for each block and one for what they leave spare.
    """
    uses, starts = menus.uses, menus.starts
    blocks = len(starts) - 1
    spare = least[blocks]
    for resource in range(len(limits)):
        needed = 0.0
        for block in range(blocks):
            own = np.inf
            for option in range(starts[block], starts[block + 1]):
                if alive[option] and uses[option, resource] < own:
                    own = uses[option, resource]
            least[block, resource], needed = own, needed + own
        spare[resource] = limits[resource] - needed
    first[0] = count = 0
    for block in range(blocks):
        for option in range(starts[block], starts[block + 1]):
            fits = alive[option]
            for resource in range(len(limits) if fits else 0):
                fits &= uses[option, resource] - least[block, resource] <= spare[resource]
            if fits:
                options[count] = option
                count += 1
        first[block + 1] = count
        if count == first[block]:
            return 0
    return count


@without_allocation
def _best_case(
    graph: FlatDiagram, chances: Floats, options: Ints, first: Ints, nodes: Floats
) -> float:
    """Q if every node could take the end of its block's range that suits it."""
    blocks, works, fails, root, levels, _ = graph
    nodes[FAILS], nodes[WORKS] = 1.0, 0.0
    for level in range(len(levels) - 1):
        block = blocks[levels[level]]
        best, worst = options[first[block]], options[first[block + 1] - 1]
        for node in range(levels[level], levels[level + 1]):
            down, up = nodes[fails[node]], nodes[works[node]]
            option = best if down >= up else worst
            nodes[node] = chances[option, 0] * down + chances[option, 1] * up
    return nodes[root]


@without_allocation
def _split(
    menus: Menus, options: Ints, first: Ints, fractions: Floats, weights: Floats, hidden: Floats
) -> tuple[int, int, bool]:
    """Choose the branching variable: the block whose relaxed option is furthest from a real one.

    Returns its index (-1 if every block has one option), where to split its menu, and whether to
    search the lower half first.
    """
    chances, logs = menus.chances, menus.logs
    chosen, cut, lower_first, worst = -1, 0, True, -np.inf
    for block in range(len(first) - 1):
        start, stop = first[block], first[block + 1]
        if stop - start < 2:
            continue
        mass, log_q, log_r, q, r = TINY, 0.0, 0.0, TINY, TINY
        for place in range(start, stop):
            part, option = fractions[place], options[place]
            mass, q, r = mass + part, q + part * chances[option, 0], r + part * chances[option, 1]
            log_q, log_r = log_q + part * logs[option, 0], log_r + part * logs[option, 1]
        spread = min(logs[options[stop - 1], 0] - logs[options[start], 0], 10.0)
        jensen_gap = max(np.log(q / mass) - log_q / mass, 0.0)
        score = (weights[block, 0] + 1e-9) * (jensen_gap + 1e-3 * spread + 1e-9)
        score += weights[block, 1] * (np.log(r / mass) - log_r / mass)
        # Settling a block of great weight also settles the reference of the others.
        score = (score + 0.3 * hidden[block]) * np.sqrt(weights[block, 0] + 1e-9)
        if score > worst:
            margin = (stop - start + 7) // 8
            chosen, cut, worst = block, start + margin, score
            while cut < stop - margin and logs[options[cut], 0] <= log_q / mass:
                cut += 1
            lower = 0.0
            for place in range(start, cut):
                lower += fractions[place]
            lower_first = lower >= mass / 2
    return chosen, cut, lower_first


@Kernel
def _balanced(
    graph: FlatDiagram,
    choices: OpenOptions,
    uses: Floats,
    limits: Floats,
    stack: Stack,
    depth: int,
    hidden: Floats,
) -> Floats:
    """Move a node's reference and the level of its prices, which keep their proportions."""
    reference, prices, logs = stack.references[depth], stack.prices[depth], choices.logs
    for block in range(len(reference)):
        one, other = choices.starts[block], choices.starts[block + 1] - 1
        reference[block, 0] = min(max(reference[block, 0], logs[one, 0]), logs[other, 0])
        reference[block, 1] = min(max(reference[block, 1], logs[other, 1]), logs[one, 1])
        graph.floors[block, 0], graph.floors[block, 1] = np.exp(logs[one, 0]), np.exp(logs[one, 1])
    sweeps, fractions = 1, np.empty(len(uses))
    if dot(prices, limits) == 0:
        sweeps, q = (
            _ROOT_SWEEPS,
            failure(graph, exponentials(reference), np.empty(len(graph.blocks))),
        )
        for resource in range(len(limits)):
            prices[resource] = (10 * q + TINY) / (limits[resource] + 1e-30)
    price = dot(prices, limits) + TINY
    for resource in range(len(prices)):
        for option in range(len(uses)):
            choices.costs[option] += prices[resource] / price * uses[option, resource]
    moved = balance(
        graph, choices, reference, stack.margins[depth], price, sweeps, fractions, hidden
    )
    scale(prices, moved / price)
    return fractions


@without_allocation
def _mix_prices(prices: Floats, duals: Floats, limits: Floats) -> None:
    """Move the prices' proportions half way to those of the duals, and keep their level."""
    if dot(duals, limits) > 0:
        level = dot(prices, limits) / dot(duals, limits)
        for resource in range(len(limits)):
            prices[resource] = (prices[resource] + level * duals[resource]) / 2


@without_allocation
def _push_twice(
    stack: Stack, depth: int, options: Ints, through: Floats, cutoff: float, bound: float
) -> None:
    """Put the node at `depth` there and above it, with the options that can beat the cutoff."""
    alive, references, margins, prices, bounds = stack
    for option in range(alive.shape[1]):
        alive[depth, option] = alive[depth + 1, option] = False
    for place in range(len(options)):
        alive[depth, options[place]] = alive[depth + 1, options[place]] = through[place] <= cutoff
    for block in range(references.shape[1]):
        assign(references[depth + 1, block], references[depth, block])
    assign(margins[depth + 1], margins[depth])
    assign(prices[depth + 1], prices[depth])
    bounds[depth] = bounds[depth + 1] = max(bounds[depth], bound)


@Kernel
def explore(
    whole: FlatDiagram,
    pruned: FlatDiagram,
    menus: Menus,
    goal: Goal,
    stack: Stack,
    depth: int,
    best: float,
    budget: float,
) -> tuple[int, float, int]:
    """Work off nodes for about `budget` work. Returns the stack's depth, the best Q, and the work.

    The two graphs share their floors, which are written to.
    """
    alive, bounds, limits = stack.alive, stack.bounds, goal.limits
    nodes, design, work = np.empty(len(whole.blocks)), np.empty(len(goal.design), dtype=np.int64), 0
    listed, first = (
        np.empty(alive.shape[1], dtype=np.int64),
        np.empty(len(design) + 1, dtype=np.int64),
    )
    least = np.empty((len(design) + 1, len(limits)))
    while work < budget and depth and best > 0:
        depth, work = depth - 1, work + 3 * alive.shape[1]
        cutoff = min(np.log(best) - goal.tolerance, goal.ceiling)
        options = listed[: _affordable(menus, limits, alive[depth], least, listed, first)]
        if bounds[depth] > cutoff or not len(options):
            continue
        graph = whole if bounds[depth] > np.log(best) - _NEAR else pruned
        at_best = np.log(_best_case(graph, menus.chances, options, first, nodes))
        if at_best > cutoff:
            continue
        work += _PASSES * (3 * len(options) + len(graph.blocks))
        logs, uses = rows_of(menus.logs, options), rows_of(menus.uses, options)
        choices = OpenOptions(logs, np.zeros(len(options)), first, 1.0)
        hidden = np.zeros(len(design))
        fractions = _balanced(graph, choices, uses, limits, stack, depth, hidden)
        bound, through, _, weights, duals, trials = under_several_limits(
            graph, logs, uses, first, limits, stack.references[depth], cutoff
        )
        for block in range(len(design)):
            whole.floors[block, 2] = 0.0  # what follows must be exact
        if bound > cutoff or bound == np.inf:
            continue
        _mix_prices(stack.prices[depth], duals, limits)
        for trial in range(len(trials)):
            for block in range(len(design)):
                design[block] = options[trials[trial, block]]
            found = exact_failure(graph, menus, limits, design, nodes)
            if found < best and len(graph.blocks) < len(whole.blocks):
                found = exact_failure(whole, menus, limits, design, nodes)
                work += len(whole.blocks)
            if found < best:
                best = found
                assign(goal.design, design)
        block, cut, lower_first = _split(menus, options, first, fractions, weights, hidden)
        if block < 0:
            continue
        _push_twice(stack, depth, options, through, cutoff, max(bound, at_best))
        for place in range(first[block], first[block + 1]):
            alive[depth + ((place < cut) != lower_first), options[place]] = False
        depth += 2
    return depth, best, work


_explore_under_one_limit = explore.calling(under_several_limits=under_one_limit)


def explorer(limits: int) -> Kernel:
    """`explore` for so many limits. A single one needs no simplex, so it compiles sooner."""
    return _explore_under_one_limit if limits == 1 else explore
