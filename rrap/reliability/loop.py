"""A safety function's figures."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.hardware import voted_tests
from rrap.hardware.group import Group
from rrap.reliability.tree import Tree


def sil_of(figure: float, high_demand: bool) -> int:
    """The band, or 0 below SIL 1."""
    return sum(figure < 10.0 ** -(level + 4 * high_demand) for level in range(1, 5))


class Loop:
    def __init__(self, tree: Tree, groups: Sequence[Group]) -> None:
        self._tree, self._groups = tree, list(groups)

    @cached_property
    def each(self) -> Floats:
        """A row of PFD and PFH for each subsystem."""
        return np.array([voted_tests.figures_of(group) for group in self._groups], dtype=float)

    @cached_property
    def stated(self) -> tuple[float, float]:
        """PFD and PFH: the sums in series, and else exact."""
        pfd, pfh = self.each.sum(axis=0).tolist() if self._tree.is_series else self.exact
        return pfd, pfh

    def _subsystems(self, times: Floats) -> tuple[Chance, Floats]:
        found = [voted_tests.over_time(group, times) for group in self._groups]
        r, q = np.array([chance for chance, _ in found]).transpose(1, 0, 2)
        return Chance(r, q), np.array([frequency for _, frequency in found])

    def down_at(self, times: Floats) -> Floats:
        return self._tree.chance(self._subsystems(times)[0]).q

    @cached_property
    def _averages(self) -> tuple[float, float, Floats]:
        """The exact PFD and PFH, and the PFD if each subsystem never failed."""
        times, weights = voted_tests.moments(self._groups)
        chances, frequencies = self._subsystems(times)
        whole, frequency, without = self._tree.chance(chances).q, 0.0, []
        for index, own in enumerate(frequencies):
            given = []
            for down in (0.0, 1.0):
                r, q = chances.r.copy(), chances.q.copy()
                r[index], q[index] = 1 - down, down
                given.append(self._tree.chance(Chance(r, q)).q)
            frequency += weights @ (own * (given[1] - given[0]))
            without.append(weights @ given[0])
        return float(weights @ whole), max(float(frequency), 0.0), np.array(without)

    @property
    def exact(self) -> tuple[float, float]:
        return self._averages[:2]

    @cached_property
    def shares(self) -> Floats:
        """Each subsystem's share of the PFD."""
        own = self.each[:, 0] if self._tree.is_series else self._averages[0] - self._averages[2]
        return np.maximum(own, 0.0) / (np.maximum(own, 0.0).sum() or math.inf)
