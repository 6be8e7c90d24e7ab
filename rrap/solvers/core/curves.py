"""How groups respond when their hazard changes: values, slopes, and a bound on curvature.

The bound rests on one fact. If every unit's hazard is scaled by x, and the units together are
exposed to at most L·x, then Q(x)·exp(L·x) and R(x)·exp(L·x) are power series in x with no negative
coefficient. That holds for every scheme, because each history of failures contributes such a term.
"""

import math
from collections.abc import Callable

import numpy as np

from rrap.base.algebra import Dual, Floats, Ints, Value, as_dual
from rrap.base.chance import TINY, Chance
from rrap.behaviour.groups.group import Group, GroupBatch
from rrap.solvers.core.task import Task

_STEEP = 1e150


class Curves:
    """The groups `which` of a batch, as functions of their mean hazard over the mission."""

    def __init__(self, task: Task, group_batch: GroupBatch, which: Ints) -> None:
        self._task = task
        self._count = len(which)
        self._batches = group_batch.batches(which, over_times=bool(task.measure.columns))

    def chance(self, hazards: Floats) -> Chance:
        """Each group's probabilities under the task's measure, at its hazard."""
        task = self._task
        r, q = np.empty((2, self._count, *task.measure.columns))
        hazards = hazards[:, None] if task.measure.columns else hazards
        for positions, group in self._batches:
            r[positions], q[positions] = task.measure.of_group(
                group.with_hazard(hazards[positions])
            )
        return Chance(r, q)

    def with_slope(self, hazards: Floats) -> tuple[Chance, Floats]:
        """The chance and dQ/dx: analytic for closed forms, and otherwise a central difference."""
        r, q, slope = np.empty((3, self._count))
        measure = self._task.measure.of_group
        for positions, group in self._batches:
            x = hazards[positions]
            if self._task.measure.response == "exposure" and group.all_stages("closed_form"):
                up, down = map(as_dual, measure(group.with_hazard(Dual(x, 1.0))))
                chance, by_r, by_q = Chance(up.value, down.value), -up.slope, down.slope
            else:
                step = 1e-4 * np.maximum(x, 1e-12)
                points = x, np.maximum(x - step, 0.0), x + step
                chance, low, high = (measure(group.with_hazard(point)) for point in points)
                width = points[2] - points[1]
                by_r, by_q = (low.r - high.r) / width, (high.q - low.q) / width
            r[positions], q[positions] = chance
            slope[positions] = np.where(chance.q < 0.5, by_q, by_r)
        return Chance(r, q), slope

    def risk_with_slope(self, hazards: Floats) -> tuple[Floats, Floats]:
        """Each group's -ln R at its hazard, and its derivative there."""
        chance, slope = self.with_slope(hazards)
        relative = np.where(chance.r > TINY, slope / np.maximum(chance.r, TINY), _STEEP)
        return chance.hazard(), relative

    def _of_each(self, figure: Callable[[Group], Value]) -> Floats:
        values = np.empty(self._count)
        for positions, group in self._batches:
            values[positions] = figure(group)
        return values

    def curvature(self, low: Floats, high: Floats) -> Floats:
        """An upper bound on the second derivative of -ln R, between two hazards."""
        time = self._task.measure.time
        with np.errstate(all="ignore"):
            if self._task.measure.response == "odds":
                # The odds are a ratio of polynomials with no negative coefficient, and with a
                # degree below the number of states.
                states = self._of_each(lambda g: math.prod(u.number + 1.0 for u in g.units))
                return 3 * states**2 * self.chance(high).hazard() / low**2
            exposure = self._of_each(
                lambda g: sum(u.wear(g.age(time)) * u.number for u in g.with_hazard(1.0).units)
            )
            # A Taylor term of the series cannot exceed the series' value half a hazard further on.
            further = self.chance(1.5 * high).q * np.exp(1.5 * exposure * high)
            ratio = further / self.chance(high).r
            return np.fmin((2 * ratio + ratio**2) / (high / 2) ** 2, exposure**2)
