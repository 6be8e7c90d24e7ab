"""What a group supplies: the summed capacity of its working units, in whole steps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import Chance, series
from rrap.base.clock import checkpoint
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.groups.group import Group
from rrap.behaviour.stages.stage import KofNStage, Stage


class Scale(NamedTuple):
    """Supplies count in steps of 1 / `steps`. None above `most` is ever needed."""

    steps: float
    most: int

    def of(self, capacity: float | None) -> int:
        """A unit's capacity in steps. One without a capacity passes everything."""
        return self.most if capacity is None else min(round(capacity * self.steps), self.most)


class CapacityDistribution(NamedTuple):
    """Rising values, and the chance of each along the first axis of `masses`."""

    values: Ints
    masses: Floats

    @classmethod
    def passing(cls, up: Chance, most: int) -> "CapacityDistribution":
        """The supply of something that passes `most` while it is up, and nothing otherwise."""
        return cls(np.array([0, most]), np.array(np.broadcast_arrays(up.q, up.r)))

    @classmethod
    def reaching(cls, thresholds: Ints, reached: Chance) -> "CapacityDistribution":
        """The distribution with these probabilities of reaching each threshold, the last of which
        is the most.
        """
        by_q = np.diff(reached.q, prepend=0.0, append=1.0)
        by_r = -np.diff(reached.r, prepend=1.0, append=0.0)
        masses = np.maximum(np.where(np.cumsum(by_q, axis=1) < 0.5, by_q, by_r), 0.0).T
        kept = masses.any(axis=1)
        kept[[0, -1]] = True
        return cls(np.append(0, thresholds)[kept], masses[kept])

    @classmethod
    def merged(cls, values: Ints, masses: Floats) -> "CapacityDistribution":
        """The distribution of values in any order, with the masses of equal ones added."""
        if masses.ndim == 1 and values.max() < 20 * len(values):
            dense = np.bincount(values, masses)
            kept = np.flatnonzero(np.bincount(values))
            return cls(kept, dense[kept].astype(float))
        order = np.argsort(values, kind="stable")
        firsts = np.flatnonzero(np.diff(values[order], prepend=-1))
        return cls(values[order[firsts]], np.add.reduceat(masses[order], firsts))

    def joined(
        self, other: "CapacityDistribution", by: Callable[[Ints, Ints], Ints]
    ) -> "CapacityDistribution":
        """The distribution of `by(this, other)` for independent supplies: a sum, or a minimum."""
        checkpoint()
        size_limits.SUPPLY_STATES.check(len(self.values) * len(other.values))
        first, second = _aligned(self.masses, other.masses)
        masses = first[:, None] * second
        return self.merged(
            by(self.values[:, None], other.values).ravel(), masses.reshape(-1, *masses.shape[2:])
        )

    def reaches(self, levels: Ints) -> Chance:
        """The probability of supplying at least each level, with the levels on the last axis."""
        nothing, cuts = 0 * self.masses[:1], np.searchsorted(self.values, levels)
        below = np.concatenate([nothing, np.cumsum(self.masses, axis=0)])
        above = np.concatenate([np.cumsum(self.masses[::-1], axis=0)[::-1], nothing])
        return Chance(np.moveaxis(above[cuts], 0, -1), np.moveaxis(below[cuts], 0, -1))


def _aligned(*masses: Floats) -> list[Floats]:
    most = max(one.ndim for one in masses)
    return [one.reshape(len(one), *[1] * (most - one.ndim), *one.shape[1:]) for one in masses]


def attainable(steps: Sequence[int], numbers: Sequence[int], size: int, most: int) -> Ints:
    """The sums of `size` units or fewer, with up to `numbers` of each kind."""
    values, fewest = np.zeros((2, 1), dtype=np.int64)
    for step, number in zip(steps, numbers):
        counts = np.arange(min(number, -(-most // step) if step else 0) + 1)
        size_limits.SUPPLY_STATES.check(len(values) * len(counts))
        sums = np.minimum(values[:, None] + step * counts, most).ravel()
        used = (fewest[:, None] + counts).ravel()
        order = np.argsort(used, kind="stable")[: np.count_nonzero(used <= size)]
        values, firsts = np.unique(sums[order], return_index=True)
        fewest = used[order][firsts]
    return values


def _summed(kofn_stage: KofNStage, each: list[Chance], scale: Scale) -> CapacityDistribution:
    """Independent units, one at a time. A state has a value, and a count up to `required`."""
    steps = [scale.of(u.traits.capacity) for u in kofn_stage.units]
    numbers = [int(np.max(u.number)) for u in kofn_stage.units]
    size = int(np.max(sum(units.number for units in kofn_stage.units)))
    values = attainable(steps, numbers, size, scale.most)
    counted = kofn_stage.required if kofn_stage.required > 1 else 0
    shape = np.broadcast_shapes(
        *(np.shape(x) for u, one in zip(kofn_stage.units, each) for x in (u.number, one.r))
    )
    size_limits.SUPPLY_STATES.check(len(values) * (counted + 1))
    masses = np.zeros((counted + 1, len(values), *shape))
    masses[0, 0] = 1.0
    for units, one, step, number in zip(kofn_stage.units, each, steps, numbers):
        onward = np.minimum(
            np.searchsorted(values, np.minimum(values + step, scale.most)), len(values) - 1
        )
        firsts = np.flatnonzero(np.diff(onward, prepend=-1))
        for slot in range(number):
            checkpoint()
            works = np.add.reduceat(masses * (one.r * (units.number > slot)), firsts, axis=1)
            masses *= np.where(units.number > slot, one.q, 1.0)
            masses[1:, onward[firsts]] += works[:-1]
            masses[-1, onward[firsts]] += works[-1]
    masses[-1, 0] += masses[:-1].sum(axis=(0, 1))
    return CapacityDistribution(values, masses[-1])


def has_capacity(group: Group) -> bool:
    """Whether a group's units carry load, as against only passing it on."""
    return group.units[0].traits.capacity is not None


def carrying(group: Group, scale: Scale) -> KofNStage:
    """The units' own stage, with their capacities."""
    capacities = tuple(scale.of(units.traits.capacity) for units in group.units)
    return replace(group.main_kofn_stage, capacities=capacities)


def loaded_stages(group: Group, scale: Scale) -> list[Stage]:
    """A group's stages, with the units' capacities in their own one."""
    stages = list(group.stages)
    if has_capacity(group):
        stages[group.main_stage] = carrying(group, scale)
    return stages


def is_refilled(group: Group) -> bool:
    """Whether its supply can rise again while it is up."""
    return has_capacity(group) and group.main_kofn_stage.is_restored


def follows_demand(group: Group) -> bool:
    """Whether the demand decides how many of its units run."""
    return (
        has_capacity(group)
        and not group.main_kofn_stage.all_run
        and group.main_kofn_stage.spares > 0
    )


def amounts_of(groups: Sequence[Group], scale: Scale) -> Ints:
    """Every sum of their units' capacities. Demands between two of them act alike."""
    kinds = [units for group in groups if has_capacity(group) for units in group.units]
    numbers = [units.number for units in kinds]
    steps = [scale.of(units.traits.capacity) for units in kinds]
    return np.union1d(attainable(steps, numbers, sum(numbers), scale.most), [0, 1, scale.most])


def _other_stages(group: Group) -> list[Stage]:
    return [stage for n, stage in enumerate(group.stages) if n != group.main_stage]


def supply_of(group: Group, t: Value, scale: Scale, level: int) -> CapacityDistribution:
    """A group's supply at a time, or at infinity in the long run, while the demand is `level`.

    At a time, it is as if nothing came back once it is down, so the group may not be refilled.
    """
    steady = t is math.inf
    if not has_capacity(group):
        return CapacityDistribution.passing(
            group.availability() if steady else group.chance(t), scale.most
        )
    kofn_stage = group.main_kofn_stage.in_long_run if steady else group.main_kofn_stage
    age = group.age(t)
    if kofn_stage.independent if steady else kofn_stage.static:
        each = [u.up_at(t) if steady else Chance.of_hazard(u.hazard(age)) for u in kofn_stage.units]
        supply = _summed(kofn_stage, each, scale)
    else:
        loaded = replace(carrying(group, scale), units=kofn_stage.units)
        # A simulation tells no amounts apart above its level, and this answer may serve all levels.
        level = level if follows_demand(group) else scale.most
        values, masses = Process((loaded,), levels=(level,)).supply(t if steady else age)
        supply = CapacityDistribution.merged(np.minimum(values, scale.most), masses)
    if not (others := [s.up_at(t) if steady else s.chance(age) for s in _other_stages(group)]):
        return supply
    return supply.joined(CapacityDistribution.passing(series(others), scale.most), np.minimum)


def for_each_level(
    groups: Sequence[Group], levels: Ints, scale: Scale, figure: Callable[[int], Chance]
) -> Chance:
    """A figure of some groups at each level, on a last axis. Levels that act alike share one."""
    amounts = amounts_of(groups, scale)
    distinct, which = np.unique(amounts[np.searchsorted(amounts, levels)], return_inverse=True)
    each = np.array([np.broadcast_arrays(*figure(level)) for level in distinct.tolist()])
    return Chance(*np.moveaxis(each[which], 0, -1))


def never_short(group: Group, t: Value, levels: Ints, scale: Scale) -> Chance:
    """The probability that a group has met each level at all times up to t. Levels are on the last
    axis.
    """
    kofn_stage = carrying(group, scale)
    others = [s.chance(group.age(t)) for s in _other_stages(group)]

    def at_level(level: int) -> Chance:
        return series([group.process_of(kofn_stage, level).reliability(t), *others])

    return for_each_level([group], levels, scale, at_level)
