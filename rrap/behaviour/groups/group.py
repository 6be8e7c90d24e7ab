"""A subsystem with its choices made, and many of them evaluated at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Ints, Value, is_numeric
from rrap.base.chance import Chance, series
from rrap.base.clock import checkpoint
from rrap.base.methods import traced_property
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.parts.component import Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.schemes import Scheme
from rrap.behaviour.schemes.absent import ABSENT
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.stages.ageing_profile import AgeingProfile
from rrap.behaviour.stages.stage import KofNStage, Scrubbed, Stage

_FEW_GROUPS = 8


@dataclass(frozen=True)
class Group:
    """Units in a scheme. Stresses may be arrays, for a batch of groups of one shape."""

    scheme: Scheme
    units: tuple[Units, ...]
    mission: float
    profile: AgeingProfile | None = None
    is_shock: bool = False  # a common cause of several subsystems

    @cached_property
    def stages(self) -> list[Stage]:
        """The stages, in series, that its scheme forms from its units."""
        stages = self.scheme.stages_of(self.units, self.mission)
        return [replace(s, profile=self.profile) if isinstance(s, Scrubbed) else s for s in stages]

    def age(self, t: Value) -> Value:
        """How far it has aged at the time t, given its phases."""
        return self.profile.age(t) if self.profile and t is not math.inf else t

    def having(self, units: tuple[Units, ...]) -> "Group":
        """The same scheme with other units."""
        return Group(self.scheme, units, self.mission, self.profile, self.is_shock)

    @cached_property
    def size(self) -> int:
        """Its number of units."""
        return sum(units.number for units in self.units)

    @cached_property
    def hazard(self) -> Value:
        """The mean cumulative hazard of its units over the mission: λt at a constant rate."""
        return sum(units.wear(self.mission) * units.number for units in self.units) / self.size

    def with_hazard(self, hazard: Value) -> "Group":
        """The group with every unit's cumulative hazard scaled, so that their mean is `hazard`."""
        ageless = self.hazard == 0
        if np.all(ageless):  # nothing to scale: what it takes on runs at a constant rate
            rate = hazard / self.mission
            units = tuple(units._replace(life=UNIT_RATE, stress=rate) for units in self.units)
        else:
            factor = hazard / self.hazard
            units = tuple(units._replace(stress=units.stress * factor) for units in self.units)
        return self.having(units)

    def chance(self, t: Value) -> Chance:
        """The reliability at t."""
        checkpoint()
        age = self.age(t)
        chances = []
        for number, stage in enumerate(self.stages):
            if number in self._phased:
                chances.append(self._phased[number].reliability(t))
            else:
                chances.append(stage.chance(t if isinstance(stage, Scrubbed) else age))
        return self._in_series(chances)

    @traced_property
    def reliability(self) -> Chance:
        """The chance of lasting the mission. Designs share most of their groups, so it is kept."""
        return self.chance(self.mission)

    @cached_property
    def _phased(self) -> dict[int, Process]:
        """The stages whose repairs and scrubs keep to the clock while phases speed up ageing."""
        if not self.profile:
            return {}
        restored = (one for one in enumerate(self.stages) if getattr(one[1], "is_restored", False))
        return {n: self.process_of(stage) for n, stage in restored}

    def process_of(self, stage: Stage, level: int = 1) -> Process:
        """One of its stages through its phases, under a demand."""
        unit_set = stage.unit_set if isinstance(stage, Scrubbed) else stage
        if not self.profile:
            return Process((unit_set,), levels=(level,))
        ends, factors = self.profile
        phases = len(ends)
        return Process(
            (unit_set,), tops=(0,) * phases, levels=(level,) * phases, ends=ends, factors=(factors,)
        )

    @cached_property
    def is_repaired(self) -> bool:
        """Whether it can come back after it has failed."""
        return any(stage.is_repaired for stage in self.stages)

    @property
    def is_absent(self) -> bool:
        """Whether its subsystem is left out of the design."""
        return self.scheme.type == ABSENT.type

    @property
    def pool(self) -> PoolScheme | None:
        """The crews or the stock that it stands for, if it does."""
        return self.scheme if isinstance(self.scheme, PoolScheme) else None

    @property
    def is_scrubbed(self) -> bool:
        """Whether its scheme has a scrub interval."""
        return getattr(self.scheme, "scrub_interval", None) is not None

    def point_availability(self, t: Value) -> Chance:
        """The probability of being up at t, or at infinity in the long run."""
        return self._in_series([stage.up_at(t) for stage in self.stages])

    def availability(self) -> Chance:
        """The share of the time that it is up, in the long run."""
        return self.point_availability(math.inf)

    def failure_frequency(self) -> float:
        """Failures per hour in the long run."""
        if len(self.stages) == self.stages[0].copies == 1:
            return self.stages[0].failure_frequency()
        ups = [(stage, float(stage.up_at(math.inf).r)) for stage in self.stages]
        rate = sum(stage.copies * stage.failure_frequency() / up for stage, up in ups if up)
        return rate * float(self.availability().r)

    def _in_series(self, chances: list[Chance]) -> Chance:
        whole = series(one.in_series(stage.copies) for one, stage in zip(chances, self.stages))
        return whole.tidy() if is_numeric(whole.r) else whole

    @property
    def main_stage(self) -> int:
        """The place of the units' own stage, in a scheme that has only one."""
        return len(self.units) if getattr(self.scheme, "common_cause", 0) else 0

    @property
    def main_kofn_stage(self) -> KofNStage:
        """The stage of the units themselves, without a voter or a common cause."""
        stage = self.stages[self.main_stage]
        kofn_stage = stage.unit_set if isinstance(stage, Scrubbed) else stage
        assert isinstance(kofn_stage, KofNStage)
        return kofn_stage

    def without_common_cause(self) -> "Group":
        """The group with all its units' failures independent."""
        if not getattr(self.scheme, "common_cause", 0):
            return self
        return replace(self, scheme=self.scheme.but(common_cause=0.0))

    def all_stages(self, trait: str) -> bool:
        """Whether every stage has a property such as `static`."""
        return all(getattr(stage, trait) for stage in self.stages)

    @cached_property
    def shape(self) -> Hashable:
        """What groups must share to be evaluated in one batch."""
        kinds = tuple((units.life, *units[2:]) for units in self.units)
        return self.scheme.key, kinds, self.hazard == 0, self.profile


class GroupBatch:
    """Many groups, evaluated with one vectorized call for each shape among them."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = groups
        members: dict[Hashable, list[int]] = defaultdict(list)
        for index, group in enumerate(groups):
            checkpoint()
            members[group.shape].append(index)
        self._members = list(members.values())
        self._patterns = [groups[indices[0]] for indices in self._members]

    @cached_property
    def _batch_of(self) -> Ints:
        batch_of = np.empty(len(self.groups), dtype=np.int16 if len(self._members) < 2**15 else int)
        for batch, indices in enumerate(self._members):
            batch_of[indices] = batch
        return batch_of

    @cached_property
    def _stresses(self) -> Floats:
        stresses = np.zeros((max(len(group.units) for group in self.groups), len(self.groups)))
        for index, group in enumerate(self.groups):
            stresses[: len(group.units), index] = [units.stress for units in group.units]
        return stresses

    @cached_property
    def hazards(self) -> Floats:
        """Each group's mean cumulative hazard over the mission."""
        return np.array([group.hazard for group in self.groups], dtype=float)

    def have(self, trait: str) -> Value:
        """For each group, whether all its stages have a trait such as `convex`."""
        return np.array([pattern.all_stages(trait) for pattern in self._patterns])[self._batch_of]

    def batches(self, which: Ints, over_times: bool = False) -> list[tuple[Value, Group]]:
        """Split the listed groups by shape, into (positions in `which`, batched group)."""
        batch_of = self._batch_of[which]
        order = np.argsort(batch_of, kind="stable")
        found = []
        for positions in np.split(order, np.flatnonzero(np.diff(batch_of[order])) + 1):
            if not len(positions):
                continue
            pattern = self._patterns[batch_of[positions[0]]]
            if len(positions) == 1 and not over_times:
                found.append((positions[0], self.groups[which[positions[0]]]))
                continue
            stresses = self._stresses[: len(pattern.units), which[positions]]
            if over_times:
                stresses = stresses[..., None]
            units = tuple(u._replace(stress=s) for u, s in zip(pattern.units, stresses))
            found.append((positions, pattern.having(units)))
        return found

    def _go_singly(self, alike: list[int]) -> bool:
        """A formula on arrays costs as much as several on numbers."""
        return len(alike) == 1 or (
            len(alike) <= _FEW_GROUPS and self.groups[alike[0]].all_stages("static")
        )

    @cached_property
    def _all(self) -> list[tuple[Value, Group]]:
        few = [index for own in self._members if self._go_singly(own) for index in own]
        many = [index for own in self._members if not self._go_singly(own) for index in own]
        which = np.array(many, dtype=np.int64)
        batches = [(which[places], batch) for places, batch in self.batches(which)] if many else []
        return [*batches, *((index, self.groups[index]) for index in few)]

    @cached_property
    def _all_over_times(self) -> list[tuple[Value, Group]]:
        return self.batches(np.arange(len(self.groups)), over_times=True)

    def measure(self, figure: Callable[[Group], Chance], times: int | None = None) -> Chance:
        """A figure for every group, with a last axis if it is one over several times."""
        shape = (len(self.groups),) if times is None else (len(self.groups), times)
        r, q = np.empty(shape), np.empty(shape)
        for positions, batch in self._all if times is None else self._all_over_times:
            r[positions], q[positions] = figure(batch)
        return Chance(r, q)

    def chance(self, t: Value) -> Chance:
        """Each group's reliability at a time, or at an array of them."""
        return self.measure(lambda group: group.chance(t), len(t) if np.ndim(t) else None)


def fatal_failures(group: Group) -> int:
    """The fewest failures of units that bring a group down. A voter is a unit; a switch is not."""
    if group.is_absent:
        return 0
    stages = [one.kofn_stage if isinstance(one, Scrubbed) else one for one in group.stages]
    own = [one for one in stages if isinstance(one, KofNStage) and not one.is_shock]
    # A scheme may have an empty stage, as partial TMR does at full coverage.
    failing = [one for one in own if any(units.stress or units.at_start for units in one.units)]
    return min((one.spares + 1 for one in failing or own), default=1)
