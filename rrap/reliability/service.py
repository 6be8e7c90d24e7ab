"""A demand and its economics, as the measures and the evaluator need them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import Chance
from rrap.base.decimals import typed
from rrap.base.errors import InputError, NoExactMethod
from rrap.hardware.group import Group
from rrap.hardware.supply import Scale, Supply, attainable, has_capacity, never_short, supply_of
from rrap.model.problem import Problem
from rrap.reliability.flow import Flow
from rrap.reliability.mending import is_mended
from rrap.reliability.tree import Tree

_JOINED_AT_ONCE = 500_000  # pairs of supplies, over all designs of a batch


class Service:
    """Without a demand, every subsystem passes one unit of flow while it is up."""

    def __init__(self, problem: Problem, tree: Tree, shocks: list[list[int]]) -> None:
        self._problem, self._tree, demand = problem, tree, problem.demand
        self.levels: Floats = demand.levels if demand else np.ones(1)
        hours = demand.hours if demand else np.ones(1)
        self.shares = hours / hours.sum()
        capacities = {part.capacity for part in problem.parts if part.capacity and demand}
        digits = max(
            (-int(typed(one).normalize().as_tuple().exponent) for one in capacities), default=0
        )
        # Rounding must not turn a level that is a whole number of steps into one more.
        needed = np.ceil(self.levels * 10.0**digits * (1 - 1e-15))
        if needed.max() > 1e15:
            raise InputError("the capacities have too many digits beside it. Round them", "demand")
        self.needed, self.scale = needed.astype(np.int64), Scale(10.0**digits, int(needed.max()))
        self.flow = Flow(problem, shocks, self.scale.most) if demand else None
        self._supplies: dict[int, tuple[Group, Supply]] = {}

    def charge(self, unavailability: Value, shortfall: Value) -> Value:
        if (economics := self._problem.economics) is None:
            return 0.0 * unavailability
        hourly = unavailability * economics.downtime_cost + shortfall * economics.shortfall_cost
        return hourly * economics.worth_of_an_hour(self._problem.mission)

    def _weights(self, values: Ints) -> tuple[Floats, Floats]:
        """What the chance of a supply below each rising value adds to Q, and to the shortfall."""
        places = np.searchsorted(values, self.needed)
        shares = np.bincount(places, self.shares * (self.needed > 0), len(values))
        amounts = np.append(0, values) / self.scale.steps
        own = np.bincount(
            places, self.shares * np.maximum(self.levels - amounts[places], 0), len(values)
        )
        beyond = np.append(np.cumsum(shares[::-1])[-2::-1], 0.0)
        return shares.astype(float), (own + beyond * np.diff(amounts)) * bool(self._problem.demand)

    @cached_property
    def _columns(self) -> tuple[Ints, Floats, Floats]:
        found = [np.array([self.scale.most])]
        for block in self._problem.blocks if self.flow else ():
            size = max(block.sizes(scheme)[-1] for scheme in block.schemes)
            steps = [self.scale.of(part.capacity) for part in block.parts]
            for kinds in [steps] if block.mixing else ([step] for step in steps):
                found.append(attainable(kinds, [size] * len(kinds), size, self.scale.most)[1:])
        shares, shortfalls = self._weights(values := np.unique(np.concatenate(found)))
        kept = (shares > 0) | (self.charge(shares, shortfalls) > 0) | (not self._tree.is_series)
        return values[kept], shares[kept], shortfalls[kept]

    @property
    def thresholds(self) -> Ints:
        return self._columns[0]

    @property
    def weights(self) -> tuple[Floats, Floats]:
        return self._columns[1:]

    @cached_property
    def is_one_level(self) -> bool:
        """Whether each subsystem simply meets the demand or does not."""
        simple = self._tree.is_series and not self._problem.economics
        return simple and len(self.thresholds) == 1 and bool(self.needed.all())

    def reaches(self, group: Group, t: Value, levels: Ints | None = None) -> Chance:
        """That a group has each level, on the last axis: in the long run, or up to t."""
        levels = self.thresholds if levels is None else levels
        if self.flow is None or not has_capacity(group):
            up = group.availability() if t is math.inf else group.chance(t)
            return Supply.passing(up, self.scale.most).reaches(levels)
        if t is not math.inf and is_mended(group):
            return never_short(group, t, levels, self.scale)
        return supply_of(group, t, self.scale).reaches(levels)

    def of_columns(self, tree: Tree, subsystems: Chance) -> tuple[Chance, Floats]:
        """That the demand is met, and the shortfall, from each subsystem's `reaches`."""
        if tree.is_series or self.flow is None:
            flat = tree.chance(Chance(*(side.reshape(len(side), -1) for side in subsystems)))
            whole = Chance(*(side.reshape(subsystems.r.shape[1:]) for side in flat))
            return self._judged(whole, *self.weights)
        designs = Chance(*(side.reshape(len(side), -1, side.shape[-1]) for side in subsystems))
        step, found = max(1, _JOINED_AT_ONCE // len(self.thresholds) ** 2), []
        step = 1 if self.flow.network else step  # whose states are far more than its supplies
        for start in range(0, designs.r.shape[1], step):
            supplies = map(self._supply, *designs.at(np.s_[:, start : start + step]))
            met, short = self._of_supply(self.flow.of(list(supplies)))
            found.append([*met, short])
        r, q, shortfall = np.hstack(found).reshape(3, *subsystems.r.shape[1:-1])
        return Chance(r, q), shortfall

    def _supply(self, r: Floats, q: Floats) -> Supply:
        by_q, by_r = np.diff(q, prepend=0.0, append=1.0), -np.diff(r, prepend=1.0, append=0.0)
        masses = np.maximum(np.where(np.cumsum(by_q, axis=1) < 0.5, by_q, by_r), 0.0).T
        values = np.append(0, self.thresholds)
        kept = masses.any(axis=1) | (values == 0) | (values == self.scale.most)
        return Supply(values[kept], masses[kept])

    def _judged(self, reached: Chance, shares: Floats, shortfalls: Floats) -> tuple[Chance, Floats]:
        idle = self.shares[self.needed == 0].sum()
        return Chance(reached.r @ shares + idle, reached.q @ shares).tidy(), reached.q @ shortfalls

    def _of_supply(self, supply: Supply) -> tuple[Chance, Floats]:
        values = np.union1d(supply.values[supply.values > 0], [self.scale.most])
        return self._judged(supply.reaches(values), *self._weights(values))

    def outcome(self, groups: Sequence[Group], t: Value) -> tuple[Chance, Floats]:
        """That a design meets the demand, and its shortfall: in the long run, or up to t."""
        assert self.flow is not None
        if t is not math.inf and any(map(is_mended, groups)):
            if not self.lasts_with_repair:
                raise NoExactMethod.of(
                    "the reliability of meeting a demand with repair outside a series"
                )
            levels, _, _ = self._columns
            each = np.array([self.reaches(group, t, levels) for group in groups])
            return self.of_columns(self._tree, Chance(each[:, 0], each[:, 1]))
        return self._of_supply(self.flow.of([self._remembered(group, t) for group in groups]))

    def alone(self, group: Group, t: float) -> Chance:
        """That one group by itself meets the demand."""
        if t is not math.inf and is_mended(group):
            return self._judged(self.reaches(group, t), *self.weights)[0]
        return self._of_supply(self._remembered(group, t))[0]

    @property
    def lasts_with_repair(self) -> bool:
        return self._tree.is_series and not self._problem.common_causes

    def _remembered(self, group: Group, t: Value) -> Supply:
        if t is not math.inf:
            return supply_of(group, t, self.scale)
        if id(group) not in self._supplies:
            self._supplies = self._supplies if len(self._supplies) < 10_000 else {}
            self._supplies[id(group)] = group, supply_of(group, t, self.scale)
        return self._supplies[id(group)][1]

    def bottleneck(self) -> tuple[float, list[str]] | None:
        """If no design can meet the peak: the most that one can, and the subsystems in the way."""
        if (flow := self.flow) is None:
            return None
        blocks, most = self._problem.blocks, self.scale.most
        largest = [
            min(
                max(self.scale.of(p.capacity) for p in b.parts)
                * max(b.sizes(s)[-1] for s in b.schemes),
                most,
            )
            for b in blocks
        ]

        def flow_with(ample: int) -> int:
            amounts = [most if index == ample else one for index, one in enumerate(largest)]
            amounts += [most] * len(self._problem.common_causes)
            found = flow.of([Supply(np.array([0, one]), np.array([0.0, 1.0])) for one in amounts])
            return int(found.values[found.masses > 0].max())

        if (best := flow_with(-1)) >= most:
            return None
        limiting = [
            b.name
            for index, b in enumerate(blocks)
            if largest[index] < most and flow_with(index) > best
        ]
        return best / self.scale.steps, limiting or [
            b.name for b, one in zip(blocks, largest) if one <= best
        ]

    def redundancy(self, index: int, group: Group) -> str | None:
        """N+1, 2N and the like: how many of its largest units may fail at the peak demand."""
        if self.flow is None or not has_capacity(group):
            return None
        steps = sorted(
            self.scale.of(u.traits.capacity) for u in group.units for _ in range(u.number)
        )
        enough = np.flatnonzero(np.cumsum(steps) >= self.scale.most)
        if not len(enough):
            top = self._tree.modules[-1]
            return "below N" if top.kind == "series" and index in top.inputs else None
        needed = max(int(enough[0]) + 1, group.main_bank.required)
        spare = len(steps) - needed
        if needed > 1 and spare in (needed, needed + 1):
            return "2N" if spare == needed else "2N+1"
        return f"N+{spare}" if spare else "N"
