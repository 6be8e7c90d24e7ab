"""What fails all the units of a stage at once: an uncovered fault, or a dependency.

Each of them then needs a repair of its own. In a safety function they stay hidden until a test.
"""

from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    HIDDEN,
    RUNNING,
    STRIKE,
    UNREVEALED,
    WAITING,
    Action,
    Clock,
    Outcomes,
    StageModel,
    State,
    UnitSetRule,
)
from rrap.behaviour.dynamics.unit_set import UnitSet


def _all_failed(rule: UnitSetRule, state: State) -> State:
    fates = (HIDDEN, UNREVEALED) if rule.unit_set.tests else (DOWN, DOWN)
    for kind in rule.kinds:
        for status, fate in zip((RUNNING, WAITING), fates):
            state = rule.moved(state, kind, status, fate, state[status, kind])
    return state


def covered_or_not(rule: UnitSetRule, state: State) -> Outcomes:
    """The outcomes of a unit's failure, from the state just after it."""
    if (coverage := rule.unit_set.fault_coverage) == 1:
        return [(1.0, state)]
    return [(coverage, state), (1 - coverage, _all_failed(rule, state))]


class FaultCoverage(UnitSetRule):
    """Lets a unit's failure take its whole group down."""

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return unit_set.fault_coverage < 1

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        return covered_or_not(self, state) if clock.role in (RUNNING, WAITING) else None


class DependentFailure(UnitSetRule):
    """Fails the units when a dependency strikes them."""

    @classmethod
    def applies(cls, model: StageModel) -> bool:
        return STRIKE in model.signals

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True  # no formula is asked for a stage that gets signals

    def actions(self) -> list[Action]:
        return [STRIKE]

    def act(self, state: State, action: Action) -> State:
        return _all_failed(self, state)
