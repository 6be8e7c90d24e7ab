"""Spurious trips of a safety function, through its structure."""

from collections.abc import Sequence

import numpy as np

from rrap.analysis.structure.modules import decompose
from rrap.base.chance import Chance
from rrap.base.gates import Gate, folded
from rrap.behaviour.groups.group import Group
from rrap.behaviour.groups.iec61508 import Trips, spurious_trips, voted_trips
from rrap.model.model import Model
from rrap.model.structure import build_trip_logic


class TripStructure:
    """`voted` has the subsystems inside a kofn. Any other trips it, `counts` times over."""

    def __init__(self, model: Model) -> None:
        stated = build_trip_logic(model.structure, model.structure_names(model.placement))
        self._logic, self._originals = stated.without_copies([stated.top])
        quorums = (n for n in stated.below(stated.top) if stated.gates[n].required > 1)
        self.voted = stated.inside("kofn").union(*map(stated.members, quorums))
        self.counts = np.bincount(self._originals, minlength=len(model.names))

    def rate(self, groups: Sequence[Group]) -> float:
        """Trips an hour: to first order, or by Birnbaum's formula if votes share a subsystem."""
        logic, each = self._logic, [spurious_trips(groups[index]) for index in self._originals]
        if not self.voted:
            return float(sum(one.rate for one in each))
        nodes = logic.below(logic.top)
        if max(logic.references(nodes).values()) > 1:
            rates, tripped = np.array(each).T
            *_, birnbaum = decompose(logic, len(each)).conditionals(Chance(tripped, 1 - tripped))
            return float(rates @ birnbaum)
        return folded(logic.gates, nodes, each.__getitem__, _voted)[logic.top].rate


def _voted(gate: Gate, inputs: list[Trips]) -> Trips:
    return voted_trips(gate.number if gate.op == "kofn" else 1, inputs)
