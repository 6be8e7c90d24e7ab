"""A failure that diagnostics miss stays hidden until the unit's next proof test.

Until then the unit keeps its place, so it calls no spare. Without a repair time, whatever is found
is repaired at once.
"""

from rrap.dynamics.model import (
    DOWN,
    HIDDEN,
    RUNNING,
    UNREVEALED,
    WAITING,
    Action,
    Clock,
    Outcomes,
    State,
    UnitSetRule,
)  # fmt: skip
from rrap.dynamics.unit_set import UnitSet


class ProofTests(UnitSetRule):
    """Splits failures into detected and hidden ones, and reveals the hidden at each test."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return bool(unit_set.tests)

    def variables(self) -> State:
        return {(one, kind): 0 for kind in self.kinds for one in (HIDDEN, UNREVEALED)}

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        if clock.role not in (RUNNING, WAITING):
            return None
        kind, units = clock.kind, self.unit_set.units[clock.kind]
        detected = state if units.repair_rate else self.moved(state, kind, DOWN, clock.role)
        missed = self.moved(state, kind, DOWN, HIDDEN if clock.role == RUNNING else UNREVEALED)
        return [(units.traits.coverage, detected), (1 - units.traits.coverage, missed)]

    def actions(self) -> list[Action]:
        return [Action("test", schedule) for schedule in dict.fromkeys(self.unit_set.tests)]

    def act(self, state: State, action: Action) -> State:
        for kind, units in enumerate(self.unit_set.units):
            found = DOWN if units.repair_rate else WAITING
            if self.unit_set.tests[kind] == action.schedule:
                for status in (HIDDEN, UNREVEALED):
                    state = self.moved(state, kind, status, found, state[status, kind])
        return state
