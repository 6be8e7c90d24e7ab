"""A stage in a string waits until a standby(...) calls it."""

from rrap.dynamics.model import CALLED, SWITCH, Action, Model, Rule, State


class Reserve(Rule):
    """Keeps in the state whether the stage is called."""

    @classmethod
    def applies(cls, model: Model) -> bool:
        return SWITCH in model.signals

    def variables(self) -> State:
        return {CALLED: 0}

    def actions(self) -> list[Action]:
        return [SWITCH]

    def act(self, state: State, action: Action) -> State:
        return state | {CALLED: 1 - state[CALLED]}
