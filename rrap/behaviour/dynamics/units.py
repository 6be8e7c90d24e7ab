"""Like units in a subsystem: how they age, start and are repaired."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rrap.base.algebra import Value
from rrap.base.chance import TINY, Chance


class Life(Protocol):
    """The time to failure of a running unit. behaviour/parts/lifetimes.py has the distributions."""

    @property
    def is_exponential(self) -> bool:
        """Whether its failure rate is constant."""

    @property
    def is_monotone(self) -> bool:
        """Whether a unit that has failed stays failed."""

    @property
    def steepness(self) -> float:
        """How sharply R falls in log time."""

    @property
    def is_smooth(self) -> bool:
        """Whether R has no kink."""

    def __hash__(self) -> int: ...
    def cumulative(self, t: Value) -> Value:
        """The cumulative hazard, -ln R(t)."""

    def log_hazard(self, t: Value) -> Value:
        """The logarithm of the failure rate at age t."""

    def age_at(self, cumulative: Value) -> Value:
        """The inverse of `cumulative`."""


@dataclass(frozen=True)
class FixedTime:
    """A time that is always the same, as a Life."""

    hours: float

    is_exponential, is_monotone, is_smooth, steepness = False, True, False, 1.0

    def cumulative(self, t: Value) -> Value:
        return np.where(t < self.hours, 0.0, np.inf)

    def log_hazard(self, t: Value) -> Value:
        return np.where(t < self.hours, -np.inf, np.inf)

    def age_at(self, cumulative: Value) -> Value:
        return np.full(np.shape(cumulative), self.hours)


class PlannedWork(NamedTuple):
    """A unit's overhaul. Its `age` is on the clock of its life."""

    age: float
    duration: float
    one_at_a_time: bool = False
    cost: float = 0.0


class Traits(NamedTuple):
    """What only some measures ask of a unit."""

    capacity: float | None = None
    coverage: float = 0.0
    safe_rate: float = 0.0
    rate_distribution: Any = None  # the distribution of its rate, if that is uncertain
    repair_time: Life | None = None  # unless it is exponential. `repair_rate` is 1 over its mean
    overhaul: PlannedWork | None = None  # its life is then never marked as exponential
    dormancy: float = 0.0  # its share of ageing while its branch waits
    test_coverage: float = 1.0  # the share of its hidden failures that a proof test finds


class Units(NamedTuple):
    """Like units in a subsystem. `stress` multiplies the lifetime's cumulative hazard."""

    life: Life
    stress: Value
    number: Value = 1
    repair_rate: float | None = None
    at_start: Value = 0.0  # the hazard of being called: -ln of the chance that a unit starts
    traits: Traits = Traits()

    def wear(self, t: Value) -> Value:
        """One unit's cumulative hazard from running for t hours."""
        return self.stress * self.life.cumulative(t)

    def hazard(self, t: Value) -> Value:
        """-ln of the probability that one unit starts and then lasts t hours."""
        return self.wear(t) + self.at_start if self.may_not_start else self.wear(t)

    @property
    def may_not_start(self) -> bool:
        """Whether a unit can fail on demand."""
        return not isinstance(self.at_start, float) or self.at_start > 0

    @property
    def is_memoryless(self) -> bool:
        """Whether it fails and is repaired at constant rates, as a Markov chain needs."""
        return self.life.is_exponential and self.traits.repair_time is None

    def as_shock(self) -> "Units":
        """A common cause that follows these units. An overhaul renews it, and stops nothing."""
        if (overhaul := self.traits.overhaul) is None:
            return self
        return self._replace(traits=self.traits._replace(overhaul=PlannedWork(overhaul.age, 0.0)))

    def scaled(self, factor: Value, number: Value = None) -> "Units":
        """A part of each unit, or a multiple."""
        at_start = self.at_start * factor if self.may_not_start else 0.0
        number = self.number if number is None else number
        return self._replace(stress=self.stress * factor, number=number, at_start=at_start)

    def at_rate(self, factor: Value) -> "Units":
        """The units with their uncertain rate times a factor. For a constant, that scales its
        hazard.
        """
        if self.may_not_start and not np.any(self.stress):
            return self._replace(at_start=self.at_start * factor, stress=0.0 * factor)
        return self._replace(stress=self.stress * factor)

    def one_of(self, batch: tuple[int, ...], place: tuple[int, ...]) -> "Units":
        """The units with the rates at one place in a batch of them."""
        stress, at_start = (np.broadcast_to(x, batch)[place] for x in (self.stress, self.at_start))
        return self._replace(stress=float(stress), at_start=float(at_start))

    def as_column(self, batch: tuple[int, ...]) -> "Units":
        """The units with a row for each of a batch of rates."""
        stress, at_start = (
            np.broadcast_to(x, batch).reshape(-1, 1) if np.ndim(x) else x
            for x in (self.stress, self.at_start)
        )
        return self._replace(stress=stress, at_start=at_start)

    def up_at(self, t: Value) -> Chance:
        """The availability of a unit that runs, and has a crew of its own. t may be infinite.

        A repair only ends its downtime if the unit then starts.
        """
        starts = Chance.of_hazard(self.at_start)
        repair = (self.repair_rate or 0.0) * starts.r
        pace = np.maximum(self.stress + repair, TINY)
        with np.errstate(invalid="ignore"):
            unchanged = Chance.of_hazard(np.where(pace > TINY, pace * t, 0.0))
        return unchanged.pick(starts, Chance(repair / pace, self.stress / pace))


def batch_of(kinds: Iterable[Units]) -> tuple[int, ...]:
    """The shape of their rates."""
    return np.broadcast_shapes(*(np.shape(x) for u in kinds for x in (u.stress, u.at_start)))
