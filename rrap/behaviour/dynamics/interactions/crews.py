"""Shared crews serve their members in order, and leave a later one for an earlier one.

The simulator applies this rule as it runs (`queues.assign_crews`), so that it needs no joint graph.
"""

from collections.abc import Iterator

import numpy as np

from rrap.base.algebra import Floats
from rrap.behaviour.dynamics.graph import StateGraph
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, States
from rrap.behaviour.dynamics.stage_model import Clock


def repair_clocks(graph: StateGraph, stage: int) -> list[int]:
    """The places of a stage's repair clocks in a graph, earlier components first."""
    own = [n for n, one in enumerate(graph.clocks) if one.role == "repair" and one.stage == stage]
    return sorted(own, key=lambda place: graph.clocks[place].kind)


class SharedCrews(Interaction):
    """Slows each stage's repairs to the crews that those before it leave free."""

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.crews)

    def slowed(self, states: States) -> Iterator[tuple[Clock, Floats]]:
        for crews in self.coupling.crews:
            free = np.full(len(states), float(crews.size))
            for stage in crews.stages:
                graph = self.coupling.graphs[stage]
                own = states.values[stage] - self.joint.offsets[stage]
                for place in repair_clocks(graph, 0):
                    wanted = np.rint(graph.speeds(place))[own]
                    busy = np.minimum(wanted, free)
                    free -= busy
                    yield graph.clocks[place]._replace(stage=stage), busy / np.maximum(wanted, 1)
