"""A unit whose failures stay hidden until a periodic test."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.behaviour.dynamics.chains.chain import Chain

UP, HIDDEN, IN_REPAIR = range(3)
_FEW_TIMES = 100


@dataclass(frozen=True)
class TestedUnit:
    """A unit under periodic tests, as a three-state Markov chain.

    With no `repair_rate`, what a test finds is repaired at once.
    """

    hidden_rate: float
    interval: float
    repair_rate: float | None = None
    detected_rate: float = 0.0  # of the failures that diagnostics find at once
    first: float = 0.0  # the time of the first test
    duration: float = 0.0
    rate_in_test: float = 0.0
    works_in_test: bool = True
    harm: float = 0.0  # the chance that a test breaks it
    coverage: float = 1.0  # the chance that a test finds a failure
    bad_restart: float = 0.0  # the chance that a repair leaves it failed

    def _moves(self, rate: float, times: Floats) -> Floats:
        repair = self.repair_rate or 0.0
        if not repair:
            moves = np.tile(np.eye(3), (len(times), 1, 1))
            moves[:, UP, UP], moves[:, UP, HIDDEN] = Chance.of_hazard(rate * times)
            return moves
        if len(times) > _FEW_TIMES and repair > 2 * rate and not self.bad_restart:
            return _in_closed_form(rate, self.detected_rate, repair, times)
        edges = np.array([[UP, UP, IN_REPAIR, IN_REPAIR], [HIDDEN, IN_REPAIR, UP, HIDDEN]])
        repaired = repair * (1 - self.bad_restart), repair * self.bad_restart
        rates = np.array([rate, self.detected_rate, *repaired])
        return Chain(edges[0], edges[1], rates, np.eye(3)[UP]).transitions(times)

    @cached_property
    def _test(self) -> tuple[Floats, Floats]:
        """From the start of a test to just after it, and to its end."""
        starts, ends = np.eye(3), np.eye(3)
        starts[UP] = 1 - self.harm, self.harm, 0.0
        ends[HIDDEN, HIDDEN] = 1 - self.coverage
        ends[HIDDEN, IN_REPAIR if self.repair_rate is not None else UP] = self.coverage
        return starts, starts @ self._moves(self.rate_in_test, np.array([self.duration]))[0] @ ends

    @cached_property
    def _cycle(self) -> Floats:
        rest = np.array([self.interval - self.duration])
        return self._test[1] @ self._moves(self.hidden_rate, rest)[0]

    def _after(self, states: Floats, since: Floats) -> Chance:
        """From the states at the start of the last test."""
        testing = since < self.duration
        states = np.where(testing[:, None], states @ self._test[0], states @ self._test[1])
        moves = self._moves(self.hidden_rate, np.maximum(since - self.duration, 0.0))
        if testing.any():
            moves[testing] = self._moves(self.rate_in_test, since[testing])
        up, hidden, in_repair = np.einsum("ts,tsn->nt", states, moves)
        idle = testing & (not self.works_in_test)
        return Chance(np.where(idle, 0.0, up), np.where(idle, 1.0, hidden + in_repair))

    def at(self, t: Value) -> Chance:
        """Up and down, for a unit that was new at time 0. A test at t has not yet begun."""
        times = np.atleast_1d(t).astype(float).ravel()
        tests = np.maximum(np.ceil((times - self.first) / self.interval) - 1, 0)
        since = np.clip(times - self.first - tests * self.interval, 0.0, self.interval)
        untested = self._moves(self.hidden_rate, np.minimum(times, self.first))[:, UP]
        states, power = untested, self._cycle
        while tests.any():
            tests, odd = np.divmod(tests, 2)
            states, power = np.where(odd[:, None], states @ power, states), _squared(power)
        new = Chance(untested[:, UP], untested[:, HIDDEN:].sum(axis=1))
        both = zip(new, self._after(states, since))
        return Chance(*(np.where(times <= self.first, *one).reshape(np.shape(t)) for one in both))

    def settled(self, since: Floats) -> Chance:
        """Up and down in the long run, at these times after a test."""
        distinct, places = np.unique(since.round(7), return_inverse=True)
        return _settled(replace(self, first=0.0), distinct.tobytes()).at(places)


def _in_closed_form(hidden: float, detected: float, repair: float, times: Floats) -> Floats:
    """The transition matrices from the two decay rates, which a quick repair keeps well apart."""
    leaving = hidden + detected
    apart = math.sqrt((leaving - repair) ** 2 + 4 * detected * repair)
    fast = (leaving + repair + apart) / 2
    slow = hidden * repair / fast
    decayed, between = np.exp(-fast * times), -np.exp(-slow * times) * np.expm1(-apart * times)
    fast_hours = -np.expm1(-fast * times) / fast
    slow_hours = -np.expm1(-slow * times) / slow if slow else times
    between, hours_between = between / apart, np.maximum(slow_hours - fast_hours, 0.0) / apart
    moves = np.zeros((len(times), 3, 3))
    moves[:, HIDDEN, HIDDEN] = 1.0
    moves[:, UP, UP] = decayed + (fast - leaving) * between
    moves[:, UP, HIDDEN] = hidden * (fast_hours + (fast - leaving) * hours_between)
    moves[:, UP, IN_REPAIR] = detected * between
    moves[:, IN_REPAIR, UP] = repair * between
    moves[:, IN_REPAIR, HIDDEN] = hidden * repair * hours_between
    moves[:, IN_REPAIR, IN_REPAIR] = decayed + max(fast - repair, 0.0) * between
    return moves


@lru_cache(maxsize=2_000)  # the options of a menu share their units
def _settled(unit: TestedUnit, since: bytes) -> Chance:
    power, times = unit._cycle, np.frombuffer(since)
    for _ in range(20):
        power = _squared(power)
    return unit._after(np.tile(power[UP], (len(times), 1)), times)


def _squared(moves: Floats) -> Floats:
    moves = moves @ moves
    return moves / moves.sum(axis=1, keepdims=True)
