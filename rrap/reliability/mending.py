"""The time to a part's first failure, when one block is repaired while others carry the load."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import TINY, Chance
from rrap.base.errors import NoExactMethod
from rrap.hardware.chains import Chain
from rrap.hardware.group import Group
from rrap.hardware.stages import Bank, StateGraph
from rrap.reliability.tree import Tree

MOST_STATES = 2**14


def is_mended(group: Group) -> bool:
    return any(
        stage.graph.mends
        if isinstance(stage, StateGraph)
        else isinstance(stage, Bank) and any(u.repair_rate for u in stage.units)
        for stage in group.stages
    )


class Mending:
    """Exact on the product of the blocks' chains. Past its size, from the failure frequency."""

    def __init__(self, tree: Tree, groups: Sequence[Group]) -> None:
        self._tree, self._groups, self.is_approximate = tree, groups, False

    def __call__(self, times: Floats) -> Chance:
        if not self.is_approximate:
            with suppress(NoExactMethod):
                return self._chain.at(times).tidy()
        self.is_approximate = True
        grid, hazards, rate = self._by_frequency
        inside = np.exp(np.interp(np.log(times + TINY), np.log(grid), np.log(hazards + TINY)))
        return Chance.of_hazard(inside + rate * np.maximum(times - grid[-1], 0.0))

    @cached_property
    def _chain(self) -> Chain:
        factors = [
            (leaf, stage.chain())
            for leaf, group in enumerate(self._groups)
            for stage in group.stages
            for _ in range(stage.copies)
        ]
        sizes = [len(chain.down) for _, chain in factors]
        if math.prod(sizes) > MOST_STATES:
            raise NoExactMethod.of("so many states")
        states = np.arange(math.prod(sizes))
        strides = np.cumprod([1, *sizes[:-1]])
        digits = states // strides[:, None] % np.array(sizes)[:, None]
        up, start = np.ones((len(self._groups), len(states))), np.ones(len(states))
        for (leaf, chain), own in zip(factors, digits):
            up[leaf] *= ~chain.down[own]
            start *= chain.start[own]
        live = self._tree.chance(Chance(up, 1 - up)).r > 0.5
        number = np.where(live, np.cumsum(live) - 1, live.sum())  # all failed states are one
        edges = [np.zeros((3, 0))]
        for (_, chain), own, stride in zip(factors, digits, strides):
            for source, target, rate in zip(chain.source, chain.target, chain.rates):
                here = np.flatnonzero(live & (own == source) & (rate > 0))
                edges.append(
                    np.array(
                        [number[here], number[here + (target - source) * stride], 0 * here + rate]
                    )
                )
        sources, targets, rates = np.hstack(edges)
        down = np.arange(live.sum() + 1) == live.sum()
        return Chain(
            sources.astype(int),
            targets.astype(int),
            rates,
            down,
            np.bincount(number, start, len(down)).astype(float),
            [],
        )

    @cached_property
    def _by_frequency(self) -> tuple[Floats, Floats, float]:
        """Vesely's approximation: the failure rate is the frequency over the availability."""
        times = self._groups[0].mission * np.logspace(-7, 9, 129)
        chances, frequencies = [], []
        for group in self._groups:
            chances.append(
                own := (group.point_availability if is_mended(group) else group.chance)(times)
            )
            rate = (
                group.failure_rate_when_up()
                if is_mended(group)
                else np.gradient(own.hazard(), times)
            )
            frequencies.append(own.r * rate)
        each = Chance(*np.array(chances).transpose(1, 0, 2))
        effects = [self._tree.conditionals(each.at(np.s_[:, n]))[2] for n in range(len(times))]
        whole = self._tree.chance(each)
        rates = np.maximum((np.array(effects).T * frequencies).sum(axis=0), 0.0) / (whole.r + TINY)
        grown = np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2)
        hazards = np.maximum(whole.hazard()[0] + np.append(0.0, grown), whole.hazard())
        return times, hazards, float(rates[-1])
