"""The level of the demand, which changes when a phase begins."""

from rrap.behaviour.dynamics.stage_model import LEVEL, Action, Rule, State


class Demand(Rule):
    """Keeps the demand's level in the state, so that standby follows it."""

    def variables(self) -> State:
        return {LEVEL: self.model.levels[0]}

    def actions(self) -> list[Action]:
        levels = dict.fromkeys(self.model.levels)
        return [Action("phase", level=level) for level in levels if len(levels) > 1]

    def act(self, state: State, action: Action) -> State:
        return state | {LEVEL: action.level}
