"""The linear relaxation of the multiple-choice knapsack: one option from each menu, within limits.

Technique: Dantzig-Wolfe column generation. A small simplex blends whole designs, and its dual
prices choose the next design, menu by menu.

Bound: the Lagrangian L(p) = sum over menus of min(value + p·uses) - p·limits, at the best prices p
>= 0 found. A design within the limits has p·(uses - limits) <= 0, so its value is at least L(p).
That holds for any p >= 0, so the bound is valid however the simplex fares.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.kernels.arrays import assign
from rrap.base.kernels.kernel import Kernel


class Relaxed(NamedTuple):
    """The relaxation's bound, its price for each resource, and its optimum as a blend
    of designs.
    """

    bound: float  # infinite if nothing fits
    prices: Floats
    designs: Ints  # those that the optimum blends
    parts: Floats  # their weights


@Kernel
def cheapest(
    values: Floats, weight: float, uses: Floats, starts: Ints, prices: Floats, choice: Ints
) -> float:
    """Fill `choice` with each menu's least weight·value + prices·uses, and return their sum."""
    total = 0.0
    for menu in range(len(starts) - 1):
        least, where = np.inf, starts[menu]
        for option in range(starts[menu], starts[menu + 1]):
            priced = weight * values[option]
            for resource in range(len(prices)):
                priced += prices[resource] * uses[option, resource]
            if priced < least:
                least, where = priced, option
        choice[menu] = where
        total += least
    return total


def priced_at(values: Floats, uses: Floats, prices: Floats) -> Floats:
    """Each option's value plus its uses at the prices."""
    for resource, price in enumerate(prices):
        values = values + price * uses[:, resource]
    return values


@cheapest.on_arrays
def _(
    values: Floats, weight: float, uses: Floats, starts: Ints, prices: Floats, choice: Ints
) -> float:
    priced = priced_at(weight * values, uses, prices)
    choice[:] = [start + priced[start:stop].argmin() for start, stop in pairwise(starts.tolist())]
    return float(priced[choice].cumsum()[-1])


@Kernel
def _pivot(inverse: Floats, amounts: Floats, column: Floats, step: Floats, forced: int) -> int:
    """Bring a column into the basis, and return the row that it takes (-1 if there is none)."""
    rows = len(amounts)
    leaving, ratio = forced, np.inf
    for row in range(rows):
        step[row] = 0.0
        for other in range(rows):
            step[row] += inverse[row, other] * column[other]
        if forced < 0 and step[row] > 1e-11 and amounts[row] / step[row] < ratio:
            leaving, ratio = row, amounts[row] / step[row]
    if leaving < 0:
        return leaving
    amounts[leaving] /= step[leaving]
    for other in range(rows):
        inverse[leaving, other] /= step[leaving]
    for row in range(rows):
        if row != leaving:
            amounts[row] -= step[row] * amounts[leaving]
            for other in range(rows):
                inverse[row, other] -= step[row] * inverse[leaving, other]
    return leaving


@Kernel
def _is_basic(basis: Ints, column: int) -> bool:
    for row in range(len(basis)):  # noqa: SIM110 (numba has no generators)
        if basis[row] == column:
            return True
    return False


@Kernel
def relax(
    values: Floats, uses: Floats, starts: Ints, limits: Floats, cutoff: float, tolerance: float
) -> Relaxed:
    """Solve the relaxation.

    Args:
        values: Of each option; the sum is minimized.
        uses: A row for each option, a column for each resource.
        starts: Where each menu's options begin, and then their number.
        limits: Of each resource.
        cutoff: Stop as soon as the bound is above this.
        tolerance: The relative gap at which the relaxation counts as solved.
    """
    menus, resources = len(starts) - 1, len(limits)
    rows, room = resources + 1, 40 + 30 * resources
    # Columns: one slack for each resource, one artificial that absorbs all excess, then designs.
    columns, costs = np.zeros((rows + room, rows)), np.zeros(rows + room)
    designs = np.empty((rows + room, menus), dtype=np.int64)
    unit, amounts = np.empty(resources), np.empty(rows)
    basis, inverse = np.empty(rows, dtype=np.int64), np.zeros((rows, rows))
    for row in range(rows):
        basis[row], inverse[row, row], amounts[row] = row, 1.0, 1.0
    for resource in range(resources):
        unit[resource] = limits[resource] if limits[resource] > 0 else 1.0
        amounts[resource] = limits[resource] / unit[resource] + 1e-11 * (1 + resource)
        columns[resource, resource], columns[resources, resource] = 1.0, -1.0
    duals, step = np.zeros(rows), np.zeros(rows)
    prices, best_prices = np.zeros(resources), np.zeros(resources)
    best, count, slot, phase_one = -np.inf, rows, rows, False

    for iteration in range(50 * room):
        entering, gain, objective = -1, 0.0, 0.0
        if iteration:
            duals[:] = 0.0
            for row in range(rows):
                cost = 1.0 * (basis[row] == resources) if phase_one else costs[basis[row]]
                objective += cost * amounts[row]
                for other in range(rows):
                    duals[other] += cost * inverse[row, other]
            if phase_one:
                gain = 1e-13
            else:
                gain = max(tolerance * abs(objective), 1e-14 * abs(duals[resources]))
            threshold = gain
            for column in range(count):
                reduced = 0.0 if phase_one else -costs[column]
                for row in range(rows):
                    reduced += duals[row] * columns[column, row]
                if reduced > gain and column != resources:
                    entering, gain = column, reduced
            if _is_basic(basis, entering):
                entering = -1
        if entering < 0:
            while count == len(costs) and _is_basic(basis, slot):  # reuse the pool's oldest places
                slot = rows + (slot + 1 - rows) % room
            charge = 0.0
            for resource in range(resources):
                prices[resource] = max(-duals[resource], 0.0) / unit[resource]
                charge += prices[resource] * limits[resource]
            total = cheapest(values, 0.0 if phase_one else 1.0, uses, starts, prices, designs[slot])
            if phase_one and total > charge * (1 + 1e-13):
                best = np.inf
                break
            if not phase_one and total - charge - 2e-14 * charge > best:
                best = total - charge - 2e-14 * charge
                assign(best_prices, prices)
            if iteration and (best > cutoff or duals[resources] - total <= threshold):
                break
            entering, count = slot, max(count, slot + 1)
            slot = rows + (slot + 1 - rows) % room
            costs[entering] = 0.0
            for row in range(rows):
                columns[entering, row] = 1.0 * (row == resources)
            for option in designs[entering]:
                costs[entering] += values[option]
                for resource in range(resources):
                    columns[entering, resource] += uses[option, resource] / unit[resource]
        leaving = _pivot(inverse, amounts, columns[entering], step, -1 if iteration else resources)
        if leaving < 0:
            break
        phase_one = phase_one and basis[leaving] != resources
        basis[leaving] = entering
        lowest = 0
        for row in range(0 if iteration else rows):
            lowest = row if amounts[row] < amounts[lowest] else lowest
        if not iteration and amounts[lowest] < 0:
            leaving = _pivot(inverse, amounts, columns[resources], step, lowest)
            basis[leaving], phase_one = resources, True

    blended, count = np.empty((rows, menus), dtype=np.int64), 0
    for row in range(rows):
        if basis[row] >= rows:
            assign(blended[count], designs[basis[row]])
            amounts[count] = max(amounts[row], 0.0)
            count += 1
    return Relaxed(best, best_prices, blended[:count], amounts[:count])
