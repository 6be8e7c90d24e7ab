"""Whole branches in reserve: the sum of their lives, by convolution."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.behaviour.stages.convolution import tanh_sinh

Survival = Callable[[Value], Chance]  # R and Q at a time, or at an array of them
_EARLIEST, _LATEST = -28.0, (24.0, 80.0, 250.0)  # of ln(time / mission)
_DEAD = 600.0


class _Tabulated:
    """A life's cumulative hazard as a spline in log-log axes, which also gives its density."""

    def __init__(self, survival: Survival, mission: float, steepness: float) -> None:
        from scipy.interpolate import make_interp_spline

        # A long tail decides the mean life, so the table reaches to where nothing is left.
        far = survival(mission * np.exp(_LATEST))
        latest = next((end for end, r in zip(_LATEST, far.r) if r <= far.r[-1] + 1e-100), 0.0)
        grid = math.log(mission) + np.arange(_EARLIEST, latest, 0.06 / steepness)
        self.at_start, *hazards = survival(np.append(0.0, np.exp(grid))).hazard()
        grown = np.array(hazards) - self.at_start
        alive = np.logical_and.accumulate(grown < _DEAD)
        usable = np.flatnonzero(alive & (grown > 1e-7 * self.at_start + 1e-250))
        self._spline = None
        if len(usable) > 6:
            self._ends = grid[usable[[0, -1]]]
            self._spline = make_interp_spline(grid[usable], np.log(grown[usable]), k=5)
        elif not alive.all():
            self.at_start = _DEAD

    def hazard(self, t: Floats) -> tuple[Floats, Floats]:
        """The cumulative hazard and its slope. Past the table's ends it is a power of the time."""
        if self._spline is None:
            return self.at_start + 0 * t, 0 * t
        position = np.log(t := np.maximum(t, TINY))
        inside = np.clip(position, *self._ends)
        power = np.maximum(self._spline(inside, 1), 0.0)
        grown = np.exp(np.minimum(self._spline(inside) + power * (position - inside), 7.0))
        return self.at_start + grown, grown * power / t


def one_after_another(branches: Sequence[Survival], mission: float, steepness: float) -> Survival:
    """R = R_a(t) + the integral of f_a(s) R_b(t - s), where b is the last branch."""
    *earlier, last = branches
    first = earlier[0] if len(earlier) == 1 else one_after_another(earlier, mission, steepness)
    running, reserve = (_Tabulated(one, mission, steepness) for one in (first, last))
    early, late, weights = tanh_sinh(min(4 * math.ceil(steepness), 64))

    def survival(times: Floats) -> Chance:
        checkpoint()
        hazard, slope = running.hazard(times[:, None] * early)
        handover = np.exp(-hazard) * slope * times[:, None] * weights
        then = Chance.of_hazard(reserve.hazard(times[:, None] * late)[0])
        whole = Chance.of_hazard(reserve.hazard(times)[0])
        unstarted = -math.expm1(-running.at_start)
        r = (
            np.exp(-running.hazard(times)[0])
            + unstarted * whole.r
            + (handover * then.r).sum(axis=1)
        )
        q = unstarted * whole.q + (handover * then.q).sum(axis=1)
        r = np.where(r < 1e-250, 0.0, r)
        return Chance(r, np.where(r < 0.5, 1 - r, q)).tidy()

    return survival
