"""Standby redundancy for lifetimes with wear, by numerical convolution.

The density of the time at which each unit hands over is tabulated as a spline in log-log axes, and
every integral is a tanh-sinh sum of positive terms. Both are refined until Q stops changing.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import TINY, Chance, series
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.behaviour.dynamics.unit_set import UnitSet
from rrap.behaviour.parts.component import Units
from rrap.behaviour.parts.lifetimes import Erlang, Weibull
from rrap.behaviour.stages import cold_standby

TOLERANCE = 1e-7
_LEVELS = 6
_Density = Callable[[Floats], Floats]


def applies(kofn_stage: UnitSet) -> bool:
    """Whether some units wear, and the lives in each running place simply follow each other."""
    is_plain = (
        len(kofn_stage.units) == 1
        and kofn_stage.dormancy == 0
        and not cold_standby.switch_terms(kofn_stage)[1]
    )
    if not all(units.life.is_smooth for units in kofn_stage.units):
        return is_plain and _only_adds_locations(kofn_stage)
    return not kofn_stage.constant_rates and (
        kofn_stage.required == 1 or (is_plain and not kofn_stage.extra)
    )


def _only_adds_locations(kofn_stage: UnitSet) -> bool:
    """Whether like cold Weibull units all run in turn, so that their locations add up."""
    is_sure = cold_standby.switch_terms(kofn_stage)[0] == 1 and not kofn_stage.extra
    return is_sure and kofn_stage.required == 1 and isinstance(kofn_stage.units[0].life, Weibull)


def chance(kofn_stage: UnitSet, t: Value) -> Chance:
    """The reliability at t of a stage to which the convolution `applies`."""
    if isinstance(life := kofn_stage.units[0].life, Weibull) and life.location:
        units = kofn_stage.units[0]._replace(life=life.without_location())
        later = np.maximum(t - units.number * life.location, 0.0)
        return chance(replace(kofn_stage, units=(units,)), later)
    success, switch_rate = cold_standby.switch_terms(kofn_stage)
    alike_and_cold = len(kofn_stage.units) == 1 and kofn_stage.dormancy == 0 and not switch_rate
    first = kofn_stage.units[0]
    unstressed = np.all(first.stress == 1) and kofn_stage.required == success == 1
    if alike_and_cold and unstressed and isinstance(first.life, Erlang):
        if kofn_stage.extra:
            return _erlang_reserve(kofn_stage, first.life, t)
        phases = first.number * first.life.shape
        return cold_standby.poisson(phases - 1, first.life.rate * t * first.stress)
    stresses = np.broadcast_arrays(*(units.stress for units in kofn_stage.units))
    each = [
        _converged(
            replace(
                kofn_stage, units=tuple(u._replace(stress=s) for u, s in zip(kofn_stage.units, row))
            ),
            np.atleast_1d(t).astype(float),
        )
        for row in zip(*(stress.ravel() for stress in stresses))
    ]
    shape = np.broadcast_shapes(stresses[0].shape, np.shape(t))
    return Chance(*(np.reshape(side, shape) for side in zip(*each)))


def _erlang_reserve(kofn_stage: UnitSet, life: Erlang, t: Value) -> Chance:
    """The cold spares add up to one Erlang life, which leaves a single integral."""
    fineness = 2 * math.ceil(math.sqrt(life.shape * (kofn_stage.spares + 1)) / 4)
    early, late, weights = tanh_sinh(fineness)
    ends = np.asarray(t, dtype=float)[..., None]
    running = [kofn_stage.units[0]._replace(number=1 + kofn_stage.extra, stress=1.0)]
    handover = _last_density(running, ends * early) * ends * weights
    spares = cold_standby.poisson(kofn_stage.waiting * life.shape - 1, life.rate * ends * late)
    r = _all_failed(running, ends[..., 0]).r + (handover * spares.r).sum(axis=-1)
    found = Chance(r, np.where(r < 0.5, 1 - r, (handover * spares.q).sum(axis=-1)))
    return Chance(*(side + 0 * kofn_stage.units[0].stress for side in found.tidy()))


def _all_failed(running: list[Units], t: Floats) -> Chance:
    each = (
        Chance.of_hazard(units.hazard(t)).flipped().in_series(units.number) for units in running
    )
    return series(each).flipped()


def _last_density(running: list[Units], age: Floats) -> Floats:
    """Of the time at which the last of the running units fails."""
    failed = [Chance.of_hazard(units.hazard(age)).q for units in running]
    return sum(  # type: ignore[return-value]
        units.number
        * _density(units, age)
        * math.prod(q ** (one.number - (one is units)) for one, q in zip(running, failed))
        for units in running
    )


def _converged(kofn_stage: UnitSet, times: Floats) -> Chance:
    r, q = np.ones_like(times), np.zeros_like(times)
    # The stage cannot outlast the sum of its units' lives, so past that there is nothing to sum.
    size = kofn_stage.spares + kofn_stage.required
    over = np.min([units.hazard(times / size) for units in kofn_stage.units], axis=0) > 100
    r[over], q[over] = 0.0, 1.0
    pending = np.flatnonzero(~over & (times > 0))
    previous = np.full(len(times), np.inf)
    for level in range(_LEVELS):
        if not len(pending):
            break
        with np.errstate(all="ignore"):
            r[pending], q[pending] = _estimate(kofn_stage, times[pending], 2**level).tidy()
        settled = np.abs(q - previous) <= TOLERANCE * q + 1e-100
        pending, previous = pending[~settled[pending]], q.copy()
    if len(pending):
        raise NoExactMethod.of("these standby lifetimes: their convolution does not settle to 1e-6")
    return Chance(r, q)


def _estimate(kofn_stage: UnitSet, times: Floats, fineness: int) -> Chance:
    success, switch_rate = cold_standby.switch_terms(kofn_stage)
    in_order = [units for units in kofn_stage.units for _ in range(units.number)]
    first = [one for one in cold_standby.split(replace(kofn_stage, required=1))[0] if one.number]
    early, late, weights = tanh_sinh(fineness)
    grid = _grid(times, fineness)

    def switch(at: Floats) -> Chance:
        return Chance.of_hazard(switch_rate * at)

    def integral(ends: Floats, density: _Density, then: Callable[..., Value]) -> Floats:
        """Sum over the time of the handover; `then` also gets the spare's age at the end."""
        at = ends[:, None] * early
        age = ends[:, None] * late + kofn_stage.dormancy * at
        return (density(at) * then(at, age)) @ weights * ends

    def survives(spare: Units, age: Floats) -> Floats:
        return np.exp(-spare.hazard(age))

    density: _Density = partial(_last_density, first)
    running = [_all_failed(first, times).r]  # the chance that each unit is the one running at t
    failed = np.zeros_like(times)
    for spare in in_order[1 + kofn_stage.extra : kofn_stage.spares + 1]:
        checkpoint()

        # An ageing switch that is alive at the last switchover was alive at all earlier ones.
        def runs(at: Floats, age: Floats, spare: Units = spare) -> Floats:
            return success * switch(at).r * survives(spare, age)

        def is_lost(at: Floats, age: Floats, spare: Units = spare) -> Floats:
            missed = (1 - success) * survives(spare, kofn_stage.dormancy * at)
            return missed + success * switch(at).q * survives(spare, age)

        running.append(integral(times, density, runs))
        failed += integral(times, density, is_lost)
        ends = np.exp(grid)
        used = success * integral(ends, density, lambda _, age, u=spare: _density(u, age))
        skipped = density(ends) * Chance.of_hazard(spare.hazard(kofn_stage.dormancy * ends)).q
        density = _tabulated(grid, used + skipped)
    failed += integral(times, density, lambda at, age: 1.0)
    return _share_spares(running, failed, kofn_stage.required)


def _share_spares(running: list[Floats], failed: Floats, positions: int) -> Chance:
    """Positions that renew independently, from the chance that one has taken 0, 1, ... spares."""
    taken, lost = running, failed
    for _ in range(positions - 1):
        sums = [np.zeros_like(failed) for _ in range(2 * len(running))]
        for first, mass in enumerate(taken):
            for second, other in enumerate(running):
                sums[first + second] += mass * other
        lost = lost + sum(taken) * failed + sum(sums[len(running) :])
        taken = sums[: len(running)]
    return Chance(sum(taken), lost)


def _density(units: Units, age: Floats) -> Floats:
    age = np.maximum(age, TINY)
    return units.stress * np.exp(units.life.log_hazard(age) - units.hazard(age))


@cache
def tanh_sinh(fineness: int) -> tuple[Floats, Floats, Floats]:
    """Nodes x and 1 - x on (0, 1), and weights. They crowd the ends, where densities blow up."""
    step = 1 / (8 * fineness)
    position = np.arange(-5, 5 + step / 2, step)
    pull = np.pi * np.sinh(position)
    early, late = 1 / (1 + np.exp(-pull)), 1 / (1 + np.exp(pull))
    return early, late, step * np.pi * np.cosh(position) * early * late


def _grid(times: Floats, fineness: int) -> Floats:
    """Log times: even over those asked for, and ever wider apart below them."""
    step = 0.2 / fineness
    low, high = np.log(times.min()), np.log(times.max())
    below = low - np.sinh(np.arange(step, 5.5, step))[::-1]
    return np.concatenate([below, np.arange(low, high + 4 * step, step)])


def _tabulated(grid: Floats, values: Floats) -> _Density:
    from scipy.interpolate import make_interp_spline

    usable = np.flatnonzero(values > 1e-250)
    if len(usable) < 6:
        return np.zeros_like
    grid, logs = grid[usable], np.log(values[usable])
    spline = make_interp_spline(grid, logs, k=5)
    power = (logs[1] - logs[0]) / (grid[1] - grid[0])

    def density(at: Floats) -> Floats:
        position = np.log(at)
        inside = spline(np.clip(position, grid[0], grid[-1]))
        return np.exp(inside + power * np.minimum(position - grid[0], 0)) * (position <= grid[-1])

    return density
