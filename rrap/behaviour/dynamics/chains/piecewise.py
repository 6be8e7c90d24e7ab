"""A Markov chain that is piecewise in time: its rates change, and actions make its state jump."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.behaviour.dynamics.chains.chain import LARGEST_DENSE, Chain, stochastic
from rrap.behaviour.dynamics.graph import Moves
from rrap.behaviour.dynamics.unit_set import Schedule

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS = np.array([0.0, 1e-4, 1e-3, 4e-3, 0.016, 0.06, 0.25, 0.6])


def common_period(intervals: Iterable[float]) -> float:
    """Their least common multiple, or the nearest to one among 100 multiples of the longest."""
    each = np.array(list(intervals))
    multiples = each.max() * np.arange(1, 101)
    misfit = np.abs((multiples[:, None] / each + 0.5) % 1 - 0.5).max(axis=1)
    return float(multiples[np.argmin(np.maximum(misfit, 1e-9))])


def action_times(schedules: Iterable[Schedule], end: float) -> Floats:
    """0, each scheduled time before `end`, and `end`."""
    schedules = set(schedules)
    size_limits.TESTS.check(sum(end / one.interval for one in schedules))
    times = (np.arange(one.first, end, one.interval) for one in schedules)
    return np.unique(np.concatenate([[0.0, end], *times]).round(7))


def time_average(corners: Floats) -> tuple[Floats, Floats]:
    """Times and weights for the mean of a curve that is smooth between its corners.

    It is Gauss-Legendre on panels that crowd after each corner, while repairs end.
    """
    edges = (corners[:-1, None] + np.diff(corners)[:, None] * _PANELS).ravel()
    halves = np.diff(edges, append=corners[-1])[:, None] / 2
    return (edges[:, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel() / corners[
        -1
    ]


def jumped(masses: Floats, moves: Moves) -> Floats:
    """Rows of masses, after a jump."""
    after = np.zeros_like(masses)
    np.add.at(after.T, moves.target, (masses[:, moves.source] * moves.weight).T)
    return after


@dataclass(frozen=True)
class Periodic:
    """A chain whose state jumps on schedules. Jumps at one time are made in the order given."""

    chain: Chain
    jumps: Sequence[tuple[Schedule, Moves]] = ()

    @cached_property
    def period(self) -> float:
        """The hours after which all its schedules repeat."""
        period = common_period(schedule.interval for schedule, _ in self.jumps)
        if any(_is_off(period, Schedule(schedule.interval)) for schedule, _ in self.jumps):
            raise NoExactMethod.of("intervals that have no common multiple")
        return period

    @cached_property
    def _corners(self) -> Floats:
        corners = action_times((schedule for schedule, _ in self.jumps), self.period)
        return np.append(corners[:-1], self.period)

    def _within_period(self, masses: Floats, begin: Floats, end: Floats) -> Floats:
        """Each row from its `begin` to its `end`, with the jumps after the one and at the other."""
        for earlier, corner in zip(self._corners, self._corners[1:]):
            checkpoint()
            hours = np.maximum(np.minimum(end, corner) - np.maximum(begin, earlier), 0.0)
            masses = self.chain.evolved(masses, hours)
            passing = (begin < corner) & (corner <= end)
            for _, moves in (one for one in self.jumps if not _is_off(corner, one[0])):
                masses[passing] = jumped(masses[passing], moves)
        return masses

    @cached_property
    def _cycle(self) -> Floats:
        """The transition matrix of one period."""
        if (size := len(self.chain.start)) > LARGEST_DENSE / 4:
            raise NoExactMethod.of(f"scrubbing or proof tests in a chain of {size:,} states")
        return stochastic(
            self._within_period(np.eye(size), np.zeros(size), np.full(size, self.period))
        )

    def evolved(self, masses: Floats, begin: float, times: Floats) -> Floats:
        """The state probabilities at each of some times, from the `masses` at the earlier time
        `begin`.
        """
        rows = np.tile(masses, (len(times), 1))
        if not self.jumps:
            return self.chain.evolved(rows, times - begin)
        first, since = divmod(begin * (1 + 1e-14), self.period)
        cycles, rest = np.divmod(times * (1 + 1e-14), self.period)
        later = cycles > first
        rows = self._within_period(rows, since + 0 * rest, np.where(later, self.period, rest))
        whole, power = np.maximum(cycles - first - 1, 0), self._cycle
        while whole.any():
            checkpoint()
            whole, odd = np.divmod(whole, 2)
            rows[odd > 0] = rows[odd > 0] @ power
            power = stochastic(power @ power)
        return self._within_period(rows, 0 * rest, rest * later)

    def in_long_run(self, times: Floats) -> Floats:
        """The masses at these times of a period, once all periods are alike."""
        source, target = np.nonzero(self._cycle * (1 - np.eye(len(self._cycle))))
        by_periods = Chain(source, target, self._cycle[source, target], self.chain.start)
        return self.evolved(by_periods.masses(math.inf), 0.0, times % self.period)


def _is_off(time: float, schedule: Schedule) -> bool:
    return abs(((time - schedule.first) / schedule.interval + 0.5) % 1 - 0.5) > 1e-6


@dataclass(frozen=True)
class Phase:
    """The state jumps by `entry` when the phase begins. The last phase goes on past its end."""

    end: float
    entry: Moves
    chain: Periodic


def through_phases(phases: Sequence[Phase], start: Floats, times: Floats) -> Floats:
    """The masses, in a row for each time."""
    found, begin = np.empty((len(times), len(start))), 0.0
    which = np.searchsorted([phase.end for phase in phases[:-1]], times)
    for number, phase in enumerate(phases[: which.max() + 1]):
        start, inside = jumped(start[None], phase.entry)[0], which == number
        ends = [phase.end] * bool(number < which.max())
        rows = phase.chain.evolved(start, begin, np.append(times[inside], ends))
        found[inside], start, begin = rows[: inside.sum()], rows[-1], phase.end
    return found
