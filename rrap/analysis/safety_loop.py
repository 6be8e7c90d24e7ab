"""A safety function's figures."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from rrap.analysis.decomposition import Decomposition
from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.methods import traced_property
from rrap.behaviour.groups import iec61508
from rrap.behaviour.groups.group import Group


class SafetyLoop:
    """`modules` has its branches in reserve, whose members are not up independently."""

    def __init__(self, tree: Tree, modules: Decomposition, groups: Sequence[Group]) -> None:
        self._is_series = tree.is_series and not modules.dynamic
        self._modules, self._groups = modules, list(groups)

    @traced_property
    def each(self) -> Floats:
        """A row of PFD and PFH for each subsystem."""
        return np.array([iec61508.figures_of(group) for group in self._groups], dtype=float)

    @property
    def stated(self) -> tuple[float, float]:
        """PFD and PFH: the sums in series, and else exact."""
        pfd, pfh = self.each.sum(axis=0).tolist() if self._is_series else self.exact
        return pfd, pfh

    @traced_property
    def scores(self) -> tuple[float, float]:
        """`stated`, with a PFH of 1 or more if the function never works."""
        pfd, pfh = self.stated
        if self._is_series:
            down = compress(self._groups, iec61508.is_never_up(self.each[:, 0]))
            return pfd, pfh + sum(not iec61508.is_standard(group) for group in down)
        return pfd, pfh + iec61508.is_never_up(pfd)

    @property
    def never_works(self) -> bool:
        """Whether it is down from the start, as it is if a part that it needs is left out."""
        return self.scores[1] > self.stated[1]

    def _leaves(self, times: Floats) -> tuple[Chance, Floats]:
        groups, modules = self._groups, self._modules
        found = [iec61508.over_time(groups[index], times) for index in modules.plain]
        found += [
            one.process(groups, iec61508.stages_under_tests).under_tests(times)
            for one in modules.dynamic
        ]
        r, q = np.array([chance for chance, _ in found]).transpose(1, 0, 2)
        return Chance(r, q), np.array([frequency for _, frequency in found])

    def down_at(self, times: Floats) -> Floats:
        """The probability of failing on a demand at each of the times."""
        return self._modules.tree.chance(self._leaves(times)[0]).q

    @traced_property
    def _averages(self) -> tuple[float, float, Floats]:
        """The exact PFD and PFH, and the PFD that each leaf would save if it never failed."""
        times, weights = iec61508.moments(self._groups)
        # Each copy fails on its own, so each is a leaf here.
        logic, originals = self._modules.logic.without_copies([self._modules.logic.top])
        (chances, frequencies), tree = self._leaves(times), decompose(logic, len(originals))
        chances, frequency, saved = chances.at(originals), 0.0, np.zeros(len(frequencies))
        whole = tree.chance(chances).q
        for place, leaf in enumerate(originals):
            given = []
            for down in (0.0, 1.0):
                r, q = chances.r.copy(), chances.q.copy()
                r[place], q[place] = 1 - down, down
                given.append(tree.chance(Chance(r, q)).q)
            frequency += weights @ (frequencies[leaf] * (given[1] - given[0]))
            saved[leaf] = weights @ (whole - given[0])
        return float(weights @ whole), max(float(frequency), 0.0), saved

    @property
    def exact(self) -> tuple[float, float]:
        """The PFD and the PFH, as averages over the proof tests."""
        return self._averages[:2]

    @cached_property
    def shares(self) -> Floats:
        """Each subsystem's share of the PFD."""
        own = self.each[:, 0].copy()
        if not self._is_series:
            plain, saved = self._modules.plain, self._averages[2]
            own[plain] = saved[: len(plain)]
            for module, whole in zip(self._modules.dynamic, saved[len(plain) :]):
                own[module.members] *= whole / (own[module.members].sum() or 1.0)
        return np.maximum(own, 0.0) / (np.maximum(own, 0.0).sum() or math.inf)
