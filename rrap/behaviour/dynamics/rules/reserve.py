"""A stage in a branch waits until a standby(...) calls it."""

from rrap.behaviour.dynamics.stage_model import CALLED, SWITCH, Action, Rule, StageModel, State


class Reserve(Rule):
    """Keeps in the state whether the stage is called."""

    @classmethod
    def applies(cls, model: StageModel) -> bool:
        return SWITCH in model.signals

    def variables(self) -> State:
        return {CALLED: 0}

    def actions(self) -> list[Action]:
        return [SWITCH]

    def act(self, state: State, action: Action) -> State:
        return state | {CALLED: 1 - state[CALLED]}
