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
from rrap.base.kernels.arrays import assign, fill
from rrap.base.kernels.kernel import Kernel, without_allocation

_MOST_SLOPES = 100


class Relaxed(NamedTuple):
    """The relaxation's bound, its price for each resource, and its optimum as a mix
    of designs.
    """

    bound: float  # infinite if nothing fits
    prices: Floats
    designs: Ints  # those that the optimum blends
    parts: Floats  # their weights


@without_allocation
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
    for resource, price in enumerate(prices.tolist()):
        values = values + price * uses[:, resource]
    return values


@cheapest.on_arrays
def _(
    values: Floats, weight: float, uses: Floats, starts: Ints, prices: Floats, choice: Ints
) -> float:
    priced = priced_at(weight * values, uses, prices)
    choice[:] = [start + priced[start:stop].argmin() for start, stop in pairwise(starts.tolist())]
    return float(priced[choice].cumsum()[-1])


@without_allocation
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


@without_allocation
def _is_basic(basis: Ints, column: int) -> bool:
    for row in range(len(basis)):  # noqa: SIM110 (numba has no generators)
        if basis[row] == column:
            return True
    return False


@without_allocation
def _duals(
    basis: Ints, inverse: Floats, amounts: Floats, costs: Floats, phase_one: bool, duals: Floats
) -> float:
    """Fill `duals`, and return the objective. In phase one, only the artificial column costs."""
    objective = 0.0
    fill(duals, 0.0)
    for row in range(len(basis)):
        cost = 1.0 * (basis[row] == len(basis) - 1) if phase_one else costs[basis[row]]
        objective += cost * amounts[row]
        for other in range(len(basis)):
            duals[other] += cost * inverse[row, other]
    return objective


@without_allocation
def _best_known(
    columns: Floats, costs: Floats, count: int, duals: Floats, phase_one: bool, gain: float
) -> int:
    """The one of the first `count` columns that gains most, or -1 if none beats `gain`."""
    entering = -1
    for column in range(count):
        reduced = 0.0 if phase_one else -costs[column]
        for row in range(len(duals)):
            reduced += duals[row] * columns[column, row]
        if reduced > gain and column != len(duals) - 1:
            entering, gain = column, reduced
    return entering


@_best_known.on_arrays
def _(
    columns: Floats, costs: Floats, count: int, duals: Floats, phase_one: bool, gain: float
) -> int:
    reduced = priced_at(np.zeros(count) if phase_one else -costs[:count], columns[:count], duals)
    reduced[len(duals) - 1] = -np.inf
    return entering if reduced[entering := int(reduced.argmax())] > gain else -1


@without_allocation
def _column_of(design: Ints, values: Floats, uses: Floats, unit: Floats, column: Floats) -> float:
    """Fill `column` with a design's share of each limit and a 1, and return its value."""
    value = 0.0
    fill(column, 0.0)
    column[len(unit)] = 1.0
    for place in range(len(design)):
        value += values[design[place]]
        for resource in range(len(unit)):
            column[resource] += uses[design[place], resource] / unit[resource]
    return value


@_column_of.on_arrays
def _(design: Ints, values: Floats, uses: Floats, unit: Floats, column: Floats) -> float:
    column[:-1], column[-1] = (uses.take(design, 0) / unit).cumsum(axis=0)[-1], 1.0
    return float(values[design].cumsum()[-1])


@without_allocation
def _most_negative(amounts: Floats) -> int:
    """The row with the lowest amount, or -1 if none is negative."""
    lowest, least = -1, 0.0
    for row in range(len(amounts)):
        if amounts[row] < least:
            lowest, least = row, amounts[row]
    return lowest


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
        entering, threshold = -1, 0.0
        if iteration:
            objective = _duals(basis, inverse, amounts, costs, phase_one, duals)
            threshold = max(tolerance * abs(objective), 1e-14 * abs(duals[resources]))
            threshold = 1e-13 if phase_one else threshold
            entering = _best_known(columns, costs, count, duals, phase_one, threshold)
        if entering < 0 or _is_basic(basis, entering):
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
            costs[slot] = _column_of(designs[slot], values, uses, unit, columns[slot])
            entering, count = slot, max(count, slot + 1)
            slot = rows + (slot + 1 - rows) % room
        leaving = _pivot(inverse, amounts, columns[entering], step, -1 if iteration else resources)
        if leaving < 0:
            break
        phase_one = phase_one and basis[leaving] != resources
        basis[leaving] = entering
        if not iteration and _most_negative(amounts) >= 0:  # the first design breaks a limit
            leaving = _pivot(inverse, amounts, columns[resources], step, _most_negative(amounts))
            basis[leaving], phase_one = resources, True

    blended, count = np.empty((rows, menus), dtype=np.int64), 0
    for row in range(rows):
        if basis[row] >= rows:
            assign(blended[count], designs[basis[row]])
            amounts[count] = max(amounts[row], 0.0)
            count += 1
    return Relaxed(best, best_prices, blended[:count], amounts[:count])


@without_allocation
def price_of_one_limit(
    values: Floats, uses: Floats, starts: Ints, limit: float, prices: Floats, designs: Ints
) -> float:
    """The relaxation's bound where there is one limit, which a design of least use must fit.

    The optimum then blends two designs, on either side of the limit, and its price is the slope
    between them. That needs no simplex, which takes long to compile. Fills `prices`, and the first
    two of three rows of `designs`.
    """
    prices[0] = 1.0
    cheapest(values, 0.0, uses, starts, prices, designs[0])
    within_value, within_use = _totals(values, uses, designs[0])
    prices[0] = best_price = 0.0
    best = cheapest(values, 1.0, uses, starts, prices, designs[1])
    past_value, past_use = _totals(values, uses, designs[1])
    for _ in range(_MOST_SLOPES):
        if past_use <= max(limit, within_use):
            break
        prices[0] = price = max(within_value - past_value, 0.0) / (past_use - within_use)
        total = cheapest(values, 1.0, uses, starts, prices, designs[2])
        if total - price * limit * (1 + 2e-14) > best:
            best, best_price = total - price * limit * (1 + 2e-14), price
        if total >= past_value + price * past_use - 1e-10 * abs(past_value):
            break
        value, used = _totals(values, uses, designs[2])
        if used > limit:
            past_value, past_use = value, used
        else:
            within_value, within_use = value, used
        assign(designs[int(used > limit)], designs[2])
    prices[0] = best_price
    return best


@without_allocation
def _totals(values: Floats, uses: Floats, design: Ints) -> tuple[float, float]:
    value = used = 0.0
    for place in range(len(design)):
        value, used = value + values[design[place]], used + uses[design[place], 0]
    return value, used
