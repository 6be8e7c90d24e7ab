"""The members of a sequence fail only in its order: none goes down before the one ahead of it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from rrap.base.algebra import Bools, Ints
from rrap.base.gates import below
from rrap.behaviour.dynamics.interactions.joint import Coupling, Interaction


class Sequences(Interaction):
    """Forbids the failures that are out of order."""

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        return bool(coupling.sequences)

    def _pairs(self) -> list[tuple[int, int]]:
        return [pair for sequence in self.coupling.sequences for pair in pairwise(sequence)]

    def forbids(self, before: Ints, after: Ints) -> Bools:
        earlier, later = np.array(self._pairs()).T
        return np.any((before[later] > 0) & (after[later] == 0) & (after[earlier] > 0), axis=0)

    def influences(self) -> Iterator[tuple[int, int]]:
        for earlier, later in self._pairs():
            for node in below(self.coupling.gates, later):
                yield from ((node, earlier), (node, later))
