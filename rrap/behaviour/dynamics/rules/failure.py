"""A unit runs, waits or is down. It ages while it runs, and at `dormancy` while it waits."""

import math
from collections.abc import Iterator

from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    RUNNING,
    WAITING,
    Clock,
    Event,
    State,
    UnitSetRule,
    is_called,
)
from rrap.behaviour.dynamics.unit_set import UnitSet


class Failure(UnitSetRule):
    """Counts the units in each status, and lets them fail."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return not unit_set.load_sharing

    def variables(self) -> State:
        first = DOWN if self._never_starts else WAITING
        return {
            (status, kind): units.number if status == first else 0
            for kind, units in enumerate(self.unit_set.units)
            for status in (RUNNING, WAITING, DOWN)
        }

    @property
    def _never_starts(self) -> bool:
        """As a subsystem that is left out. Other gates must see it down before it is called."""
        is_dead = all(not u.repair_rate and not math.exp(-u.at_start) for u in self.unit_set.units)
        return is_dead and not self.unit_set.tests

    def events(self, state: State) -> Iterator[Event]:
        strain = self._strain(state)
        for kind, units in enumerate(self.unit_set.units):
            if not units.stress:
                continue
            if running := state[RUNNING, kind]:
                failed = self.moved(state, kind, RUNNING, DOWN)
                yield Event(Clock("running", kind), running * strain, failed)
            dormancy = self.unit_set.dormancy if is_called(state) else units.traits.dormancy
            waiting = state[WAITING, kind]
            if speed := dormancy * (min(waiting, 1) if self.unit_set.are_phases else waiting):
                failed = self.moved(state, kind, WAITING, DOWN)
                yield Event(Clock("waiting", kind), speed, failed)

    def _strain(self, state: State) -> float:
        """The factor on the ageing of running units that share a load."""
        if not (exponent := self.unit_set.load_sharing):
            return 1.0
        return float((self.unit_set.required / max(self.count(state, RUNNING), 1)) ** exponent)
