"""Each time that a trigger goes down, one draw decides whether all its members fail."""

from collections.abc import Iterator

import numpy as np

from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, Joint, States, Step
from rrap.behaviour.dynamics.stage_model import STRIKE


class Dependencies(Interaction):
    """For each dependency, a variable says that its trigger is known to be down."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        self._triggers = [one.trigger for one in self.coupling.dependencies]
        self._known = [joint.variable(("known", n), node) for n, node in enumerate(self._triggers)]
        self._strikes = np.zeros((joint.stages, len(self._triggers)), dtype=np.float32)
        for number, dependency in enumerate(self.coupling.dependencies):
            self._strikes[list(dependency.members), number] = 1

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.dependencies)

    def settle(self, states: States) -> Step | None:
        is_down = self.joint.flows(states)[self._triggers] == 0
        is_known = states.values[self._known] > 0
        busy = (is_down != is_known).any(axis=0)
        if self.joint.stays_down:  # nothing matters once all the outputs are down
            busy &= self.joint.flows(states)[list(self.coupling.outputs)].any(axis=0)
        if not busy.any():
            return None
        after, fires = states.copies(busy), (is_down & ~is_known)[:, busy]
        after.values[self._known] = is_down[:, busy]
        for number, (*_, probability) in enumerate(self.coupling.dependencies):
            if probability < 1 and len(drawn := np.flatnonzero(fires[number])):
                spared, others = after.copies(drawn), fires[:, drawn]
                spared.weight *= 1 - probability
                after.weight[drawn] *= probability
                others[number] = False
                after, fires = States.joined([after, spared]), np.hstack([fires, others])
        return busy, self.joint.act(after, STRIKE, self._strikes @ fires > 0)

    def influences(self) -> Iterator[tuple[int, int]]:
        for trigger, members, _ in self.coupling.dependencies:
            yield from ((self.joint.leaves[stage], trigger) for stage in members)
