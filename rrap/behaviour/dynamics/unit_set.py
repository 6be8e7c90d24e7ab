"""What the rules act on: a set of units with its switch, or a user's own state diagram."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from pydantic import model_validator

from rrap.base.errors import InputError
from rrap.base.keys import declare
from rrap.base.record import Probability, Rate, Record
from rrap.behaviour.dynamics.units import Units


class Switch(Record):
    """What brings a spare into service."""

    per_demand: Probability | None = declare("The chance that each switchover works", None)
    per_mission: Probability | None = declare(
        "The chance that it works for the whole mission", None
    )
    failure_rate: Rate | None = declare("The rate at which it fails, from the start", None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.per_demand, self.per_mission, self.failure_rate].count(None) != 2:
            raise InputError("give exactly one of per_demand, per_mission and failure_rate")
        return self

    @property
    def is_perfect(self) -> bool:
        """Whether it never fails."""
        return 1 in (self.per_demand, self.per_mission) or self.failure_rate == 0


class Schedule(NamedTuple):
    """The times `first`, `first + interval`, and so on."""

    interval: float
    first: float = 0.0


class HiddenMode(NamedTuple):
    """A `share` of a unit's undetected failures, which the tests on a `schedule` reveal."""

    schedule: Schedule
    share: float = 1.0


@dataclass(frozen=True)
class StateDiagram:
    """A user's own Markov chain. It starts in state 0, and `moves` has each state's exits."""

    moves: tuple[tuple[tuple[int, float], ...], ...]  # pairs of a target and a rate
    down: frozenset[int]


@dataclass(frozen=True)
class UnitSet:
    """Units of which `required` must run. The others wait, ageing at `dormancy`, in list order."""

    units: tuple[Units, ...]
    required: int = 1
    dormancy: float = 1.0
    switch: Switch | None = None
    crews: int | None = None
    copies: int = 1  # independent repeats of the stage, in series
    extra: int = 0  # units that run from the start, beyond the required ones
    capacities: tuple[int, ...] = ()  # of a unit of each kind, if there is a demand
    is_shock: bool = False  # a common cause: it strikes while its branch waits, too
    scrub_interval: float | None = None
    on_call: bool = False  # whether spares must be started, even if they age as running units do
    tests: tuple[tuple[HiddenMode, ...], ...] = ()  # of each kind, with the proof test's first
    load_sharing: float = 0.0  # the exponent by which fewer running units age faster
    fault_coverage: float = 1.0  # the chance that the others outlive a unit's failure
    are_phases: bool = False  # whether the units stand for the phases of one unit's Erlang life

    @property
    def all_age(self) -> bool:
        """Whether a spare ages as a running unit does, and needs no switch."""
        return self.dormancy == 1 and self.switch is None

    @property
    def all_run(self) -> bool:
        """Whether every unit that is up runs: active redundancy."""
        return self.all_age and not self.on_call

    @property
    def spares(self) -> int:
        """The number of units beyond the required ones."""
        size = sum(units.number for units in self.units)
        return (size if isinstance(size, int) else int(size.max())) - self.required

    @property
    def waiting(self) -> int:
        """The number of units that do not run at the start."""
        return max(self.spares - self.extra, 0)

    @property
    def may_not_start(self) -> bool:
        """Whether some unit can fail on demand."""
        return any(units.may_not_start for units in self.units)

    @property
    def constant_rates(self) -> bool:
        """Whether all lives and repair times are exponential."""
        return all(units.is_memoryless for units in self.units)
