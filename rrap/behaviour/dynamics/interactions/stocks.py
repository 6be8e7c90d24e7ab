"""A repair needs a spare part. Parts go to the members of a stock in their order.

Each failure orders one, and orders arrive independently. So the parts on order are those that the
shelf lacks, and one for each unit that waits. The simulator applies this rule as it runs
(`queues.hand_out_parts`), so that it needs no joint graph.
"""

from collections.abc import Iterator

import numpy as np

from rrap.base.algebra import Ints, Value
from rrap.base.gates import AMPLE
from rrap.behaviour.dynamics.graph import StateGraph
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, Joint, States, Step
from rrap.behaviour.dynamics.stage_model import DOWN, FIT, FITTED, Clock


def without_part(graph: StateGraph) -> Value:
    """By state, a stage's units that wait for a part."""
    own = graph.variables[0]
    kinds = (key[1] for key in own if isinstance(key, tuple) and key[0] == FITTED)
    return sum(own[DOWN, kind] - own[FITTED, kind] for kind in kinds)


class Stocks(Interaction):
    """For each stock, a variable counts the parts on its shelf."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        stocks = enumerate(self.coupling.stocks)
        self._shelves = [joint.variable(("shelf", n), first=one.size) for n, one in stocks]
        self._waiting = joint.table(without_part)
        joint.readers |= dict.fromkeys(self.coupling.nodes("shelf"), self._has_part)

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.stocks)

    def _has_part(self, node: int, values: Ints, *_: object) -> Value:
        return AMPLE * (values[self._shelves[self.coupling.gates[node].number]] > 0)

    def events(self, states: States) -> Iterator[tuple[Clock, Ints, States]]:
        for stock, shelf in zip(self.coupling.stocks, self._shelves):
            waiting = self._waiting[states.values[list(stock.stages)]].sum(axis=0)
            on_order = stock.size - states.values[shelf] + waiting
            after = states.copies(sources := np.flatnonzero(on_order))
            after.values[shelf] += 1
            after.weight = on_order[sources].astype(float)
            yield Clock("delivery", stage=stock.stages[0]), sources, after

    def settle(self, states: States) -> Step | None:
        waiting, left = self._waiting[states.values[: self.joint.stages]], []
        is_served = np.zeros(waiting.shape, dtype=bool)
        for stock, shelf in zip(self.coupling.stocks, self._shelves):
            stages, parts = list(stock.stages), states.values[shelf]
            ahead = np.cumsum(waiting[stages], axis=0) - waiting[stages]
            is_served[stages] = (waiting[stages] > 0) & (ahead < parts)
            left.append(parts - is_served[stages].sum(axis=0))
        if not (busy := np.asarray(is_served.any(axis=0))).any():
            return None
        after = states.copies(busy)
        after.values[self._shelves] = np.array(left)[:, busy]
        return busy, self.joint.act(after, FIT, is_served[:, busy])
