"""Standby redundancy for lifetimes with wear, by numerical convolution.

The density of the time at which each unit hands over is tabulated as a spline in log-log axes, and
every integral is a tanh-sinh sum of positive terms. Both are refined until Q stops changing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.hardware import standby
from rrap.hardware.component import Units
from rrap.hardware.lifetimes import Erlang
from rrap.hardware.roster import Roster

TOLERANCE = 1e-7
_LEVELS = 6
_Density = Callable[[Floats], Floats]


def chance(bank: Roster, t: Value) -> Chance:
    success, switch_rate = standby.switch_terms(bank)
    alike_and_cold = len(bank.units) == 1 and bank.dormancy == 0 and not switch_rate
    if bank.required > 1 and not alike_and_cold:
        raise NoExactMethod.of(
            "sliding spares that wear, unless they are alike, cold and their switch does not age"
        )
    first = bank.units[0]
    unstressed = np.all(first.stress == 1) and bank.required == success == 1
    if alike_and_cold and unstressed and isinstance(first.life, Erlang):
        phases = first.number * first.life.shape
        return standby.poisson(phases - 1, first.life.rate * t * first.stress)
    stresses = np.broadcast_arrays(*(units.stress for units in bank.units))
    each = [
        _converged(
            replace(bank, units=tuple(u._replace(stress=s) for u, s in zip(bank.units, row))),
            np.atleast_1d(t).astype(float),
        )
        for row in zip(*(stress.ravel() for stress in stresses))
    ]
    shape = np.broadcast_shapes(stresses[0].shape, np.shape(t))
    return Chance(*(np.reshape(side, shape) for side in zip(*each)))


def _converged(bank: Roster, times: Floats) -> Chance:
    r, q = np.ones_like(times), np.zeros_like(times)
    # The bank cannot outlast the sum of its units' lives, so past that there is nothing to sum.
    size = bank.spares + bank.required
    over = np.min([units.hazard(times / size) for units in bank.units], axis=0) > 100
    r[over], q[over] = 0.0, 1.0
    pending = np.flatnonzero(~over & (times > 0))
    previous = np.full(len(times), np.inf)
    for level in range(_LEVELS):
        if not len(pending):
            break
        with np.errstate(all="ignore"):
            r[pending], q[pending] = _estimate(bank, times[pending], 2**level).tidy()
        settled = np.abs(q - previous) <= TOLERANCE * q + 1e-100
        pending, previous = pending[~settled[pending]], q.copy()
    if len(pending):
        raise NoExactMethod.of("these standby lifetimes: their convolution does not settle to 1e-6")
    return Chance(r, q)


def _estimate(bank: Roster, times: Floats, fineness: int) -> Chance:
    success, switch_rate = standby.switch_terms(bank)
    in_order = [units for units in bank.units for _ in range(units.number)][: bank.spares + 1]
    early, late, weights = _tanh_sinh(fineness)
    grid = _grid(times, fineness)

    def switch(at: Floats) -> Chance:
        return Chance.of_hazard(switch_rate * at)

    def integral(ends: Floats, density: _Density, then: Callable[..., Value]) -> Floats:
        """Sum over the time of the handover; `then` also gets the spare's age at the end."""
        at = ends[:, None] * early
        age = ends[:, None] * late + bank.dormancy * at
        return (density(at) * then(at, age)) @ weights * ends

    def survives(spare: Units, age: Floats) -> Floats:
        return np.exp(-spare.hazard(age))

    density: _Density = partial(_density, in_order[0])
    running = [survives(in_order[0], times)]  # the chance that each unit is the one running at t
    failed = np.zeros_like(times)
    for spare in in_order[1:]:
        checkpoint()

        # An ageing switch that is alive at the last switchover was alive at all earlier ones.
        def runs(at: Floats, age: Floats, spare: Units = spare) -> Floats:
            return success * switch(at).r * survives(spare, age)

        def is_lost(at: Floats, age: Floats, spare: Units = spare) -> Floats:
            missed = (1 - success) * survives(spare, bank.dormancy * at)
            return missed + success * switch(at).q * survives(spare, age)

        running.append(integral(times, density, runs))
        failed += integral(times, density, is_lost)
        ends = np.exp(grid)
        used = success * integral(ends, density, lambda _, age, u=spare: _density(u, age))
        skipped = density(ends) * Chance.of_hazard(spare.hazard(bank.dormancy * ends)).q
        density = _tabulated(grid, used + skipped)
    failed += integral(times, density, lambda at, age: 1.0)
    return _share_spares(running, failed, bank.required)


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


def _tanh_sinh(fineness: int) -> tuple[Floats, Floats, Floats]:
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
