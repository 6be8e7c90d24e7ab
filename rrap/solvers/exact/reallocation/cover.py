"""The linear relaxation of "one cell for each subsystem", for values at the cells' ends.

Each bound is the Lagrangian at the duals found, so it does not rest on a solver's tolerances.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from rrap.base.algebra import Floats, Ints, totals
from rrap.solvers.core.linear import solve_linear
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.transfers import Transfers
from rrap.solvers.exact.reallocation.matching import node_prices
from rrap.solvers.exact.reallocation.share_cells import ShareCells

_FORBIDDEN = 1e5  # above any sum of logarithms


class Cover(NamedTuple):
    """A lower bound, one through each cell, and the optimum: its part of each end, and
    its shares.
    """

    bound: float
    through: Floats
    parts: Floats
    shares: Floats | None = None  # of each edge, with free pairing


def cheapest_cover(
    space: Space,
    moves: Transfers,
    cells: ShareCells,
    values: Floats,
    limits: Floats,
    search: Search,
) -> Cover:
    """The least sum of `values`, by cell and end. The bound is infinite if nothing fits."""
    if not moves.paired:
        return _with_shares(space, moves, cells, values, search)
    owners, own = space.owner[cells.options], values.min(axis=1)
    if len(space.owner) == space.subsystems:
        bound, reduced, taken = _by_assignment(owners, own, space.subsystems)
    else:
        bound, reduced, taken = _within_limits(space, cells, own, limits, search)
    parts = np.zeros(values.shape)
    parts[np.arange(len(values)), values.argmin(axis=1)] = taken
    return Cover(bound, bound + reduced, parts)


def _by_assignment(owners: Ints, values: Floats, count: int) -> tuple[float, Floats, Floats]:
    """A fractional matching is an assignment in which a pair pays half its value each way."""
    low, high = np.minimum(*owners.T), np.maximum(*owners.T)
    ranked, best = np.argsort(-values), np.full((count, count), -1)
    best[low[ranked], high[ranked]] = best[high[ranked], low[ranked]] = ranked  # the last one stays
    halves = np.where(low == high, 1.0, 0.5)
    costs = np.where(best < 0, _FORBIDDEN, (values * halves)[best])
    rows, successor = linear_sum_assignment(costs)
    if (chosen := best[rows, successor]).min() < 0:
        return math.inf, values, values
    prices = -node_prices(-costs, successor, 1e-10)
    reduced = values - (prices[low] + prices[high]) / halves
    floor = 2 * prices.sum() + count * min(reduced.min(), 0.0)
    return floor, np.maximum(reduced, 0.0), totals(chosen, halves[chosen], len(values))


def _within_limits(
    space: Space, cells: ShareCells, values: Floats, limits: Floats, search: Search
) -> tuple[float, Floats, Floats]:
    matrix = np.zeros((space.subsystems, len(values)))
    matrix[space.owner[cells.options.T], np.arange(len(values))] = 1.0
    capped = np.flatnonzero(np.isfinite(limits))
    uses = (
        space.uses[cells.options[:, 0]] + space.uses[cells.options[:, 1]] * cells.is_pair[:, None]
    )
    unit = np.maximum(limits[capped], 1e-100)
    matrix = np.vstack([matrix, (uses[:, capped] / unit).T])
    upper = np.append(np.ones(space.subsystems), limits[capped] / unit)
    return _solved(values, matrix, upper, space.subsystems, search)


def _with_shares(
    space: Space, moves: Transfers, cells: ShareCells, values: Floats, search: Search
) -> Cover:
    """Each subsystem's mix of hazards must be what the shares leave it."""
    count, before, (givers, takers) = space.subsystems, space.group_batch.hazards, moves.edges()
    owner, most = np.repeat(cells.options[:, 0], 2), moves.most[givers, takers]
    holds, gives, takes = (np.arange(count)[:, None] == side for side in (owner, givers, takers))
    carried = moves.rules.carried(givers, takers, before[givers], before[takers])
    unit = np.maximum((holds * cells.hazards[:, 0].ravel()).max(axis=1), 1e-280)[:, None]
    capped, load_unit = np.isfinite(moves.max_loads), max(moves.loads.max(), 1e-100)
    moved_loads = (1.0 * takes - gives) * most * moves.loads[givers] / load_unit
    matrix = np.block(
        [
            [holds, 0 * gives],
            [
                holds * cells.hazards[:, 0].ravel() / unit,
                (gives * before[givers] - takes * carried) * most / unit,
            ],
            [0 * holds, gives * most],
            [0 * holds[capped], moved_loads[capped]],
        ]
    )
    spare = (moves.max_loads - moves.loads)[capped] / load_unit
    upper = np.concatenate([np.ones(count), before / unit[:, 0], np.ones(count), spare])
    costs = np.append(values.ravel(), 0 * most)
    bound, reduced, x = _solved(costs, matrix, upper, 2 * count, search)
    through = bound + reduced[: len(owner)].reshape(-1, 2).min(axis=1)
    return Cover(bound, through, x[: len(owner)].reshape(-1, 2), x[len(owner) :] * most)


def _solved(
    costs: Floats, matrix: Floats, upper: Floats, equations: int, search: Search
) -> tuple[float, Floats, Floats]:
    """Over columns from 0 to 1, with the first rows as equations: a bound, reduced costs, and x."""
    is_equation, ones = np.arange(len(upper)) < equations, np.ones(len(costs))
    rows = np.where(is_equation, upper, -np.inf), upper
    found = solve_linear(costs, sparse.csc_array(matrix), rows, ones, ones < 0, search)
    if found.x is None:
        return math.inf if found.bound == math.inf else -math.inf, 0 * ones, 0 * ones
    duals = np.where(is_equation, found.duals, np.minimum(found.duals, 0.0))
    reduced = costs - duals @ matrix
    return duals @ upper + np.minimum(reduced, 0.0).sum(), np.maximum(reduced, 0.0), found.x
