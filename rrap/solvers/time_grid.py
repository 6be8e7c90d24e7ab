"""The times at which options are tabulated for the MTTF, which is the integral of R.

The rule is the trapezoid in log time, whose error falls exponentially once the step is below the
width of R's steepest fall. docs/solvers.md gives the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.reliability.system import System

_CUT_OFF = 1e-9  # the part of the shortest MTTF that each end of the grid may leave out
_MOST_POINTS = 20_000
_FOREVER = 1e150


class TimeGrid(NamedTuple):
    """`missed` bounds the hours that the sum can fall short by. It is infinite if unknown."""

    times: Floats
    weights: Floats
    missed: float


_POWERS = np.append(10.0 ** np.arange(-40, 64), _FOREVER)
DECADES = TimeGrid(_POWERS, 9 * _POWERS, math.inf)


def fitted_grid(system: System, options: list[Chance], counts: list[Ints]) -> TimeGrid:
    """`options` has each subsystem's options at the DECADES, and `counts` their units."""

    def envelope(better: np.ufunc, worse: np.ufunc) -> Floats:
        r = np.array([better.reduce(chance.r) for chance in options])
        return system.tree.chance(Chance(r, np.array([worse.reduce(c.q) for c in options]))).r

    best, worst = envelope(np.maximum, np.minimum), envelope(np.minimum, np.maximum)
    shortest = max((_POWERS * worst)[:-1].max(), _POWERS[0])
    # R falls with time, so its value at a decade bounds it until the next.
    yet_to_fail = sum(
        copies * (chance.r - chance.r[:, -1:]).max(axis=0)
        for chance, copies in zip(options, system.problem.copies)
    )
    mortal = np.minimum(best, np.where(yet_to_fail > 1e-14 * best[-1], yet_to_fail, 0.0))
    tails = np.cumsum((DECADES.weights * mortal)[::-1])[::-1]
    last = min(int(np.argmax(tails <= _CUT_OFF * shortest)), len(_POWERS) - 2)
    shortest = min(shortest, _POWERS[last])
    first, end = math.log(_CUT_OFF * shortest), math.log(_POWERS[last])
    fine = _step(system, counts)
    step = max(fine, (end - first) / _MOST_POINTS)
    times = np.exp(np.arange(first, end + step, step))
    weights = step * times
    weights[0] /= -math.expm1(-step)  # stands for all earlier nodes
    missed = times[0] + tails[last] if step == fine else math.inf
    if best[-1]:  # a design that may never fail must beat all others
        times, weights = np.append(times, _FOREVER), np.append(weights, _FOREVER)
    return TimeGrid(times, weights, missed)


def _step(system: System, counts: list[Ints]) -> float:
    """By Cramér and Rao, no fall is narrower than 1 / sqrt(the units' summed information)."""
    steepest, information = 1.0, []
    for block, units, copies in zip(system.problem.blocks, counts, system.problem.copies):
        parts = [*block.parts, *(part for s in block.schemes for part, _ in s.fittings())]
        each = np.array([part.units(system.mission).life.steepness for part in parts])
        own, fitted = each[: len(block.parts)], each[len(block.parts) :]
        steepest = max(steepest, *own[units.any(axis=0)], *fitted)
        states = max(len(scheme.parameters.get("transitions", ())) for scheme in block.schemes)
        information.append(copies * ((units @ own**2).max() + fitted @ fitted + states))
    # In series the hazards add up, so the whole is no steeper than its steepest part.
    total = max(information) if system.tree.is_series else sum(information)
    return min(0.3 / steepest, 0.6 / math.sqrt(total))
