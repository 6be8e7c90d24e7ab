"""A user's own state diagram. What leaves a working state is ageing, and the rest is repair."""

from collections.abc import Iterator

from rrap.behaviour.dynamics.stage_model import Clock, Event, Rule, StageModel, State, is_called
from rrap.behaviour.dynamics.unit_set import StateDiagram


class Diagram(Rule):
    """The transitions of a `markov` scheme."""

    @classmethod
    def applies(cls, model: StageModel) -> bool:
        return isinstance(model.stage, StateDiagram)

    def variables(self) -> State:
        return {"state": 0}

    def events(self, state: State) -> Iterator[Event]:
        diagram, now = self.model.stage, state["state"]
        assert isinstance(diagram, StateDiagram)
        is_down = now in diagram.down
        if is_down or is_called(state):
            clock = Clock("constant" if is_down else "ageing")
            for target, rate in diagram.moves[now]:
                yield Event(clock, rate, state | {"state": target})
