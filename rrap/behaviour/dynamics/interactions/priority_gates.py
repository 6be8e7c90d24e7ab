"""Gates that fail only if their inputs fail in an order. Failures at one instant are in order.

pand(a, b, ...) is down while all its inputs are, if they went down from left to right.
por(a, b, ...) is down while its first input is, if no other was down when that one failed.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rrap.base.algebra import Bools, Ints, Value
from rrap.base.gates import AMPLE, PRIORITY
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, Joint, States, Step


class PriorityGates(Interaction):
    """For each pair of inputs that must fail in order, a variable says that they did not."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        self._pairs: dict[int, dict[int, tuple[int, int]]] = {}  # by gate and variable
        for node in self.coupling.nodes(*PRIORITY):
            op, inputs, *_ = self.coupling.gates[node]
            pairs = pairwise(inputs) if op == "pand" else ((inputs[0], one) for one in inputs[1:])
            self._pairs[node] = {joint.variable((node, pair), node): pair for pair in pairs}
            joint.readers[node] = self._delivers

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.nodes(*PRIORITY))

    def _delivers(self, node: int, values: Ints, inputs: list[Value], is_apparent: bool) -> Value:
        needed = inputs if self.coupling.gates[node].op == "pand" else inputs[:1]
        return AMPLE * (np.any(needed, axis=0) | values[list(self._pairs[node])].any(axis=0))

    def _out_of_order(self, states: States) -> Iterator[tuple[int, Bools]]:
        is_down = self.joint.flows(states) == 0
        for node, pairs in self._pairs.items():
            for place, (earlier, later) in pairs.items():
                was = states.values[place] > 0
                if self.coupling.gates[node].op == "pand":  # a repair restores the order
                    was &= is_down[later]
                yield place, np.where(is_down[earlier], was, is_down[later])

    def settle(self, states: States) -> Step | None:
        places, found = zip(*self._out_of_order(states))
        wanted = np.array(found)
        if not (busy := (wanted != states.values[list(places)]).any(axis=0)).any():
            return None
        after = states.only(busy)  # no gate delivers anything else for it
        after.values[list(places)] = wanted[:, busy]
        return busy, after
