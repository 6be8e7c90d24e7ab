"""In standby(a, b, ...) the first branch that is up runs. The others wait, and are repaired.

With a demand, a branch is up if it can meet the level. If none can, the one that supplies the
most runs. The running branch carries on until its successor has started. A branch in several
gates serves the first that calls it, until that gate no longer needs it.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce

import numpy as np

from rrap.base.algebra import Bools, Ints, Value
from rrap.base.gates import below
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, Joint, States, Step
from rrap.behaviour.dynamics.stage_model import CALLED, SWITCH

NONE = -1


class _Standby(Interaction):
    """Each gate has two variables: the branch that runs, and the one that is being started."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        self.gates = self.coupling.nodes("standby")
        self.running, self.starting = (
            {node: joint.variable((role, node), node, NONE) for node in self.gates}
            for role in ("running", "starting")
        )
        self._in_reserve = sorted(self.coupling.in_reserve, reverse=True)
        self._callers = defaultdict(list)
        for node in {*self.gates, *self._in_reserve}:
            for child in self.coupling.gates[node].inputs:
                self._callers[child].append(node)

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.nodes("standby"))

    def holds(self, values: Ints, gate: int, branch: int) -> Bools:
        return (values[self.running[gate]] == branch) | (values[self.starting[gate]] == branch)

    def called(self, values: Ints) -> Bools:
        """For each gate, whether it is meant to run."""
        called = np.ones((len(self.coupling.gates), values.shape[1]), dtype=bool)
        for node in self._in_reserve:
            calls = (
                called[one] & self.holds(values, one, node) if one in self.running else called[one]
                for one in self._callers[node]
            )
            called[node] = reduce(np.logical_or, calls)
        return called


class Calls(_Standby):
    """Starts the stages of the branches that are called, and stops the others."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        self._is_called = joint.table(lambda graph: graph.variables[0].get(CALLED, 1)) > 0
        self._leaves = [joint.leaves[stage] for stage in range(joint.stages)]

    def settle(self, states: States) -> Step | None:
        is_called = self._is_called[states.values[: self.joint.stages]]
        is_wrong = self.called(states.values)[self._leaves] != is_called
        if not (busy := is_wrong.any(axis=0)).any():
            return None
        return busy, self.joint.act(states.copies(busy), SWITCH, is_wrong[:, busy])


class SpareGates(_Standby):
    """Chooses each gate's branch. Gates go in the order written, and inner ones first."""

    def __init__(self, joint: Joint) -> None:
        super().__init__(joint)
        self._sharers = defaultdict(list)  # of each branch
        for node in self.gates:
            joint.readers[node] = self._delivers
            for branch in self.coupling.gates[node].inputs:
                self._sharers[branch].append(node)
        switches = [(g, g.actions[SWITCH]) for g in self.coupling.graphs if SWITCH in g.actions]
        self._surely_start = all(
            (graph.apparent[moves.source] == graph.apparent[moves.target]).all()
            for graph, moves in switches
        )

    def _free(self, gate: int, values: Ints, inputs: list[Value]) -> Iterator[Value]:
        """What each of a gate's branches delivers, or 0 while another gate has it."""
        for branch, flow in zip(self.coupling.gates[gate].inputs, inputs):
            for other in self._sharers[branch]:
                flow = flow if other == gate else flow * ~self.holds(values, other, branch)
            yield flow

    def _delivers(self, gate: int, values: Ints, inputs: list[Value], is_apparent: bool) -> Value:
        flow = reduce(np.maximum, self._free(gate, values, inputs))
        for branch, own in () if is_apparent else zip(self.coupling.gates[gate].inputs, inputs):
            flow = np.where(values[self.running[gate]] == branch, own, flow)
        return flow

    def settle(self, states: States) -> Step | None:
        values = states.values
        flows, called = self.joint.read(values, is_apparent=True), self.called(values)
        level, after = np.maximum(values[self.joint.level], 1), values.copy()
        busy = np.zeros(len(states), dtype=bool)
        for gate in self.gates:
            branches = np.array(self.coupling.gates[gate].inputs)
            served = np.minimum(list(self._free(gate, values, list(flows[branches]))), level)
            wanted = np.where(called[gate] & served.any(axis=0), branches[served.argmax(0)], NONE)
            running, starting = values[self.running[gate]], values[self.starting[gate]]
            is_new = (wanted != running) | (starting != NONE)
            if (is_new := is_new & ~busy).any():
                busy |= is_new
                is_ready = (wanted == NONE) | (wanted == running) | (wanted == starting)
                is_ready |= self._surely_start
                after[self.running[gate], is_new] = np.where(is_ready, wanted, running)[is_new]
                after[self.starting[gate], is_new] = np.where(is_ready, NONE, wanted)[is_new]
        if not busy.any():
            return None
        return busy, States(after[:, busy], states.weight[busy], states.origin[busy])

    def influences(self) -> Iterator[tuple[int, int]]:
        for gate in self.gates:
            inside = below(self.coupling.gates, gate)
            yield from ((node, gate) for node in inside if node in self.coupling.in_reserve)
        for gates in self._sharers.values():
            yield from ((one, other) for one in gates for other in gates)


def may_get_spare_back(coupling: Coupling) -> bool:
    """Whether a gate that shares a branch may be switched off, which frees it for another."""
    gates = {node: set(coupling.gates[node].inputs) for node in coupling.nodes("standby")}
    return any(
        one != other and not gates[one].isdisjoint(gates[other])
        for one in gates.keys() & coupling.in_reserve
        for other in gates
    )
