"""At each scrub, a group that is still up is renewed, with its switch."""

from rrap.behaviour.dynamics.rules.standby import PLACES
from rrap.behaviour.dynamics.rules.switch import DEAD_SWITCH
from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    FITTED,
    HIDDEN,
    RUNNING,
    STUCK,
    UNREVEALED,
    WAITING,
    Action,
    State,
    UnitSetRule,
)
from rrap.behaviour.dynamics.supply import supply_of
from rrap.behaviour.dynamics.unit_set import Schedule, UnitSet


class Scrubbing(UnitSetRule):
    """Renews a stage on a schedule."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return unit_set.scrub_interval is not None

    def actions(self) -> list[Action]:
        return [Action("scrub", Schedule(self.unit_set.scrub_interval or 0.0))]

    def is_up(self, state: State) -> bool:
        """Whether the stage works, or will once a spare has been called."""
        spares = () if self.count(state, HIDDEN) else (WAITING,)  # a hidden failure calls none
        return supply_of(self.model, state, (RUNNING, *spares)) > 0

    def act(self, state: State, action: Action) -> State:
        unit_set = self.unit_set
        if not self.is_up(state):
            return state
        for kind in self.kinds:
            for status in (DOWN, HIDDEN, UNREVEALED):
                if number := state.get((status, kind)):
                    state = self.moved(state, kind, status, WAITING, number)
        state = state | {key: 0 for kind in self.kinds if (key := (FITTED, kind)) in state}
        state = state | {PLACES: unit_set.required + unit_set.extra}
        if unit_set.switch:
            is_dead = unit_set.switch.per_mission is not None and state[DEAD_SWITCH]
            state = state | {STUCK: 0, DEAD_SWITCH: int(is_dead)}
        return state
