"""Forgetting the parts that can no longer matter, where nothing is repaired.

A gate is decided once it is down, or would stay up though every stage failed. The undecided gates
that an output depends on, through other undecided ones, are relevant. States that agree on those
and on what they see have the same future, so they count as one, and the other stages stop failing.
These are the don't-care and fail-safe propagation of Volk, Junges and Katoen (2018).
"""

from collections.abc import Sequence

import numpy as np

from rrap.base.algebra import Bools, Ints
from rrap.base.gates import PRIORITY
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction, Joint, States
from rrap.behaviour.dynamics.interactions.spare_gates import may_get_spare_back


def can_forget(coupling: Coupling) -> bool:
    """Whether a gate that is down stays down."""
    if coupling.crews or coupling.stocks or coupling.nodes("not", "xor"):
        return False
    return all(graph.stays_down for graph in coupling.graphs) and not may_get_spare_back(coupling)


class Relevance:
    """Which stages still matter in the states of a coupling that `can_forget`."""

    def __init__(self, joint: Joint, interactions: Sequence[Interaction]) -> None:
        self._joint, gates = joint, joint.coupling.gates
        pairs = [(node, child) for node, gate in enumerate(gates) for child in gate.inputs]
        pairs += [pair for one in interactions for pair in one.influences()]
        self._seen_by = np.zeros((len(gates), len(gates)), dtype=np.float32)
        for node, seen in pairs:
            self._seen_by[seen, node] = 1
        self._leaves = [joint.leaves[stage] for stage in range(joint.stages)]
        self._may_be_safe = bool(joint.coupling.nodes(*PRIORITY))

    def of(self, states: States) -> tuple[Ints, Bools]:
        """A column that is equal for states with the same future, and the stages that matter."""
        joint, values = self._joint, states.values
        status = (joint.flows(states) == 0).astype(np.int8)  # 0 undecided, 1 down, 2 safe
        if self._may_be_safe:
            status[joint.read(values, supplies=0 * values[: joint.stages]) > 0] = 2
        is_open, is_seen = status == 0, np.zeros(status.shape, dtype=bool)
        is_seen[list(joint.coupling.outputs)] = True
        while ((more := self._seen_by @ (is_seen & is_open) > 0) > is_seen).any():
            is_seen |= more
        matters = (is_seen & is_open)[self._leaves]
        own = values[list(joint.owners)] * is_seen[list(joint.owners.values())]
        key = np.vstack([(status + 1) * is_seen, values[: joint.stages] * matters, own])
        return key, matters
