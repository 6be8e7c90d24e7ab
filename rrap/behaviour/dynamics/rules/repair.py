"""Crews repair the units that are down, earlier components first. A repaired unit is new.

With a stock, a unit needs its spare part first.
"""

import math
from collections.abc import Iterator
from functools import cached_property

from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    FIT,
    FITTED,
    WAITING,
    Action,
    Clock,
    Event,
    State,
    UnitSetRule,
)
from rrap.behaviour.dynamics.unit_set import UnitSet


class Repair(UnitSetRule):
    """Returns a unit that is down to the waiting ones."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return any(units.repair_rate for units in unit_set.units)

    def variables(self) -> State:
        has_stock = FIT in self.model.signals
        return {(FITTED, kind): 0 for kind in self._repaired if has_stock}

    @cached_property
    def _repaired(self) -> list[int]:
        return [kind for kind, units in enumerate(self.unit_set.units) if units.repair_rate]

    def events(self, state: State) -> Iterator[Event]:
        free_crews = self.unit_set.crews or math.inf
        for kind in self._repaired:
            ready = state.get((FITTED, kind), state[DOWN, kind])
            if busy := min(ready, free_crews):
                free_crews -= busy
                repaired = self.moved(state, kind, DOWN, WAITING)
                if (FITTED, kind) in state:
                    repaired[FITTED, kind] -= 1
                yield Event(Clock("repair", kind), busy, repaired)

    def actions(self) -> list[Action]:
        return [FIT] if FIT in self.model.signals else []

    def act(self, state: State, action: Action) -> State:
        for kind in self._repaired:
            if state[FITTED, kind] < state[DOWN, kind]:
                return state | {(FITTED, kind): state[FITTED, kind] + 1}
        return state
