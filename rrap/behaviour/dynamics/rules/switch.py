"""A switch brings in a spare when a running unit fails or is overhauled.

After a failed switchover no spare is called until the next unit is back. A dead switch stays dead.
"""

from collections.abc import Iterator

from rrap.behaviour.dynamics.rules.standby import lacking_units
from rrap.behaviour.dynamics.stage_model import (
    STUCK,
    Clock,
    Event,
    Outcomes,
    State,
    UnitSetRule,
    is_called,
)
from rrap.behaviour.dynamics.unit_set import Switch, UnitSet

DEAD_SWITCH = "dead switch"


class Switchover(UnitSetRule):
    """Decides at each failure whether the spares can be reached."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return unit_set.switch is not None

    @property
    def _switch(self) -> Switch:
        assert self.unit_set.switch is not None
        return self.unit_set.switch

    def variables(self) -> State:
        return {DEAD_SWITCH: 0, STUCK: 0}

    def begin(self, state: State) -> Outcomes | None:
        if (works := self._switch.per_mission) is None:
            return None
        return [(works, state), (1 - works, state | {DEAD_SWITCH: 1})]

    def events(self, state: State) -> Iterator[Event]:
        rate, dead = self._switch.failure_rate, DEAD_SWITCH
        if rate and not state[dead] and is_called(state):
            yield Event(Clock("ageing"), rate, state | {dead: 1})

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        if clock.role in ("repair", "planned"):
            return [(1.0, state | {STUCK: 0})]
        if clock.role not in ("running", "overhaul") or max(lacking_units(self, state)) <= 0:
            return None
        works = 1.0 if self._switch.per_demand is None else self._switch.per_demand
        works = 0.0 if state[DEAD_SWITCH] else works
        return [(works, state), (1 - works, state | {STUCK: 1})]
