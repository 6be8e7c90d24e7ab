"""A demand and its economics, as the measures and the evaluator need them."""

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap.analysis.common_causes import CommonCauses
from rrap.analysis.decomposition import Decomposition
from rrap.analysis.demand_bands import Band, Outcome, summed
from rrap.analysis.dynamic_module import DynamicModule, Groups
from rrap.analysis.leaves import InstalledModule
from rrap.analysis.structure.flow import Flow
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import Chance
from rrap.base.decimals import typed
from rrap.base.errors import InputError
from rrap.base.grouping import overlapping
from rrap.base.methods import remembered
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.groups.capacity_distribution import (
    CapacityDistribution,
    Scale,
    amounts_of,
    attainable,
    carrying,
    follows_demand,
    for_each_level,
    has_capacity,
    is_refilled,
    loaded_stages,
    never_short,
    supply_of,
)  # fmt: skip
from rrap.behaviour.groups.group import Group
from rrap.behaviour.stages.stage import KofNStage
from rrap.measures import Measure
from rrap.model.blocks import Block
from rrap.model.model import Model

_JOINED_AT_ONCE = 500_000  # pairs of supplies, over all designs of a batch


class Columns(NamedTuple):
    """The supplies that matter in one band, and what falling below each adds to the outcome."""

    band: Band
    thresholds: Ints
    shares: Floats
    shortfalls: Floats


class LossOfLoad:
    """Supply against demand. Without a demand, every subsystem passes one unit of flow while it is
    up.
    """

    def __init__(self, model: Model, tree: Tree, shocks: CommonCauses) -> None:
        self._model, self._tree, self._shocks, demand = model, tree, shocks, model.load_curve
        capacities = {part.capacity for part in model.parts if part.capacity and demand}
        exponents = (int(typed(one).normalize().as_tuple().exponent) for one in capacities)
        self._steps = 10.0 ** -min(exponents, default=0)
        levels, hours = (demand.levels, demand.hours) if demand else np.ones((2, 1))
        peak = max([levels.max(), *(phase.demand or 0.0 for phase in model.phases)])
        self.scale = Scale(self._steps, int(self._needed(np.array(peak))))
        self.curve = Band(levels, self._needed(levels), hours / hours.sum(), self.scale)
        self.peak = int(self.curve.needed.max())  # of the load curve, in steps
        self.flow = Flow(model, shocks.members, self.scale.most) if demand else None
        self._supplies: dict[tuple[int, int], object] = {}
        self._modules: dict[tuple[bool, frozenset[int]], Decomposition] = {}

    def _needed(self, levels: Floats) -> Ints:
        # Rounding must not turn a level that is a whole number of steps into one more.
        needed = np.ceil(levels * self._steps * (1 - 1e-15))
        if needed.max() > 1e15:
            raise InputError("the capacities have too many digits beside it. Round them", "demand")
        return needed.astype(np.int64)

    # Money

    @cached_property
    def worth_of_an_hour(self) -> float:
        """Today's worth of a cost of 1 in every hour of the mission; 0 without economics."""
        economics = self._model.economics
        return economics.worth_of_an_hour(self._model.mission) if economics else 0.0

    def charge(self, unavailability: Value, shortfall: Value) -> Value:
        """What an unavailability and a mean shortfall cost over the mission, in today's money."""
        if (economics := self._model.economics) is None:
            return 0.0 * unavailability
        shortfall_cost = economics.shortfall_cost if self.flow else 0.0
        hourly = unavailability * economics.downtime_cost + shortfall * shortfall_cost
        return hourly * self.worth_of_an_hour

    @property
    def charge_of_no_supply(self) -> float:
        """What being down for the whole mission would cost."""
        return float(self.charge(1.0, self.curve.levels @ self.curve.shares))

    def units_for_peak(self, capacity: float) -> int:
        """How many units of one capacity meet the load curve's highest level."""
        return math.ceil(self.curve.levels.max() / capacity - 1e-9)

    def over_levels(self, groups: Sequence[Group], figure: Callable[[int], Value]) -> Floats:
        """The mean of a figure of some groups over the levels of the demand."""
        bands = self.curve.split(amounts_of(groups, self.scale)) if self.flow else [self.curve]
        return np.asarray(sum(b.shares.sum() * np.array(figure(b.level)) for b in bands))

    def repairs_an_hour(self, group: Group, place: int) -> Sequence[Value]:
        """The long-run repairs an hour of each kind of unit in the stage `place` of a group."""
        if self.flow and place == group.main_stage and follows_demand(group):
            kofn_stage = carrying(group, self.scale)
            return list(
                self.over_levels(
                    [group], lambda x: group.process_of(kofn_stage, x).repairs_an_hour(0)
                )
            )
        stage = group.stages[place]
        assert isinstance(stage, KofNStage)
        return stage.repairs_an_hour()

    # Dynamic modules. Each is a whole input of the top series, where supplies meet as a minimum.

    def _modules_with(self, steady: bool, restored: Collection[int]) -> Decomposition:
        model = self._model
        coupled = model.scrubbed if steady and len(model.scrubbed) > 1 else []
        restorable = frozenset([*model.coupled, *(coupled if steady else restored)])
        if (key := (steady, restorable)) not in self._modules:
            assert self.flow is not None
            is_static = not (restorable or model.changes_by_phase)
            logic = self._shocks.logic if is_static else self._shocks.added_to(self.flow.logic)
            self._modules[key] = modules = Decomposition(
                logic,
                len(self._shocks.names),
                model.ends,
                restorable,
                [coupled] * bool(coupled) + model.pool_couplings,
                model.changes_by_phase,
            )
            if not modules.dynamic:
                modules.tree = self._tree
        return self._modules[key]

    @cached_property
    def _restorable(self) -> list[int]:
        blocks, scrubbed = enumerate(self._model.blocks), self._model.scrubbed
        return [index for index, block in blocks if block.is_repairable or index in scrubbed]

    def modules_for(self, measure: Measure) -> Decomposition:
        """The independent parts for a measure, whichever options are chosen."""
        return self._modules_with(measure.needs_repair, self._restorable)

    def modules_of(self, groups: Sequence[Group], steady: bool) -> Decomposition:
        """The independent parts of one design: in the long run if `steady`, or up to the first
        failure.
        """
        restored = (i for i, group in enumerate(groups) if group.is_repaired or is_refilled(group))
        return self._modules_with(steady, [] if steady else list(restored))

    @cached_property
    def inputs_in_series(self) -> list[DynamicModule]:
        """Every independent input of the top series as a module, in the long run."""
        assert self.flow is not None
        model, logic = self._model, self._shocks.added_to(self.flow.logic).copy()
        modules = self._modules_with(True, ()).dynamic
        inside = {index for module in modules for index in module.members}
        top = logic.gates[logic.top]
        inputs = top.inputs if top.op == "series" else (logic.top,)
        others = [node for node in inputs if inside.isdisjoint(logic.members(node))]
        for linked in overlapping([logic.members(node) for node in others]):
            node = logic.series([others[place] for place in linked])
            modules = [*modules, DynamicModule(logic, [node], logic.members(node), model.ends)]
        return modules

    def process(self, module: DynamicModule, groups: Groups, level: int) -> Process:
        """A module under a level of the load curve, or under its phases' own demands."""
        if self.flow is None:
            return module.process(groups)
        return module.process(
            groups, lambda one: loaded_stages(one, self.scale), self.levels_at(level)
        )

    def levels_at(self, level: int) -> tuple[int, ...]:
        """The demand of each phase in steps, or of the mission, while the load curve is
        at a level.
        """
        usual = level if self._model.demand else 1
        levels = [
            usual if phase.demand is None else max(int(self._needed(np.array(phase.demand))), 1)
            for phase in self._model.phases
        ]
        return tuple(levels or [level])

    def _never_short(self, module: DynamicModule, groups: Groups, t: Value, level: int) -> Chance:
        if any(has_capacity(groups[index]) for index in module.members):
            return self.process(module, groups, level).reliability(t)
        return module.reliability(groups)(t)

    def _supply(self, module: DynamicModule, groups: Groups, level: int) -> CapacityDistribution:
        """What a module supplies in the long run."""
        values, masses = self.process(module, groups, level).supply(math.inf)
        return CapacityDistribution.merged(np.minimum(values, self.scale.most), masses)

    # One design

    def outcome(self, groups: Sequence[Group], t: Value) -> Outcome:
        """The probability that a design meets the demand, and its shortfall: in the long run, or up
        to t.

        Up to t, the shortfall only holds if the supply can never rise again.
        """
        assert self.flow is not None
        modules, most = self.modules_of(groups, t is math.inf), self.scale.most
        inside = {index for module in modules.dynamic for index in module.members}
        sensitive = [
            group
            for index, group in enumerate(groups)
            if index in inside
            or follows_demand(group)
            or (t is not math.inf and is_refilled(group))
        ]
        parts = []
        for band in self.curve.split(amounts_of(sensitive, self.scale)):
            whole = ample = CapacityDistribution.passing(Chance(1.0, 0.0), most)
            if not self._model.changes_by_phase:
                own = (
                    ample if i in inside else self._own(g, t, band.level)
                    for i, g in enumerate(groups)
                )
                whole = self.flow.of(list(own))
            for module in modules.dynamic:
                if t is math.inf:
                    supply = self._supply(module, groups, band.level)
                else:
                    supply = CapacityDistribution.passing(
                        self._never_short(module, groups, t, band.level), most
                    )
                whole = whole.joined(supply, np.minimum)
            parts.append(band.under(whole))
        return summed(parts)

    def has_shortfall_over_time(self, groups: Sequence[Group]) -> bool:
        """Whether the shortfall of `outcome` holds at a finite time for this design."""
        comes_back = any(group.is_repaired or is_refilled(group) for group in groups)
        return not (comes_back or self.modules_of(groups, False).dynamic)

    def alone(self, group: Group, t: float) -> Chance:
        """The probability that one group by itself meets the demand."""
        bands = self.curve.split(amounts_of([group], self.scale))
        return summed([band.under(self._own(group, t, band.level)) for band in bands])[0]

    def _own(self, group: Group, t: Value, level: int) -> CapacityDistribution:
        if t is not math.inf and is_refilled(group):
            met = never_short(group, t, np.array([level]), self.scale).at(np.s_[..., 0])
            return CapacityDistribution.passing(met, self.scale.most)
        if t is not math.inf:
            return supply_of(group, t, self.scale, level)
        if len(self._supplies) > 10_000:
            self._supplies.clear()
        key = id(group), level * follows_demand(group)  # the entry keeps the group, and so its id
        return remembered(
            self._supplies, key, lambda: (group, supply_of(group, t, self.scale, level))
        )[1]

    # Menus: a column for each band and threshold

    def has_columns_for(self, measure: Measure) -> bool:
        """Whether a measure follows from each leaf's chance of reaching each threshold."""
        modules = self.modules_for(measure)
        if measure.needs_lifetimes:
            return False
        if measure.needs_repair:
            is_series = modules.tree.is_series and all(one.is_one_block for one in modules.dynamic)
            return is_series or not modules.dynamic
        return modules.tree.is_series or not (modules.dynamic or self._restorable)

    def _attainable(self, blocks: Sequence[Block]) -> Ints:
        found = [np.array([self.scale.most])]
        if self.flow:
            for block in blocks:
                size = max(block.sizes(scheme)[-1] for scheme in block.schemes)
                steps = [self.scale.of(part.capacity) for part in block.parts]
                for kinds in [steps] if block.mixing else ([step] for step in steps):
                    found.append(attainable(kinds, [size] * len(kinds), size, self.scale.most)[1:])
        return np.unique(np.concatenate(found))

    @cached_property
    def _columns(self) -> list[Columns]:
        model, columns = self._model, []
        values, is_series = self._attainable(model.blocks), self._tree.is_series
        if self.flow and self.modules_for(model.measure).dynamic:
            if not model.measure.needs_repair:
                values = np.union1d(np.maximum(self.curve.needed, 1), [self.scale.most])
            is_series = True
        waiting = [b for b in model.blocks if any(s.type == "standby" for s in b.schemes)]
        for band in self.curve.split(self._attainable(waiting)):
            shares, shortfalls = band.weights(values)
            kept = (shares > 0) | (self.charge(shares, shortfalls) > 0) | (not is_series)
            columns.append(Columns(band, values[kept], shares[kept], shortfalls[kept]))
        return columns

    @cached_property
    def thresholds(self) -> Ints:
        """The supplies that matter, one for each column of the measure."""
        return np.concatenate([one.thresholds for one in self._columns])

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """For each threshold, what missing it adds to the time short and to the shortfall."""
        *_, shares, shortfalls = zip(*self._columns)
        return np.concatenate(shares), np.concatenate(shortfalls)

    @cached_property
    def is_one_level(self) -> bool:
        """Whether each subsystem simply meets the demand or does not."""
        simple = self._tree.is_series and not self._model.economics
        return simple and len(self.thresholds) == 1 and bool(self.curve.needed.all())

    def reaches(self, leaf: Group | InstalledModule, t: Value) -> Chance:
        """The probability that a leaf supplies each threshold (last axis): in the long run, or up
        to t.
        """
        scale, thresholds = self.scale, self.thresholds
        if self.flow and isinstance(leaf, InstalledModule) and t is not math.inf:
            module, groups = leaf.module, leaf.groups
            return for_each_level(
                list(groups.values()),
                thresholds,
                scale,
                lambda x: self._never_short(module, groups, t, x),
            )
        if self.flow and isinstance(leaf, InstalledModule):
            each = [
                self._supply(leaf.module, leaf.groups, c.band.level).reaches(c.thresholds)
                for c in self._columns
            ]
            return Chance(*(np.concatenate(side, axis=-1) for side in zip(*each)))
        if isinstance(leaf, InstalledModule) or self.flow is None or not has_capacity(leaf):
            up = leaf.availability() if t is math.inf else leaf.chance(t)
            return CapacityDistribution.passing(up, scale.most).reaches(thresholds)
        if t is not math.inf and is_refilled(leaf):
            return never_short(leaf, t, thresholds, scale)
        if not follows_demand(leaf):
            return supply_of(leaf, t, scale, 1).reaches(thresholds)
        each = [
            supply_of(leaf, t, scale, c.band.level).reaches(c.thresholds) for c in self._columns
        ]
        return Chance(*(np.concatenate(side, axis=-1) for side in zip(*each)))

    def of_columns(self, tree: Tree, leaves: Chance) -> Outcome:
        """The probability that the demand is met, and the shortfall, from each leaf's `reaches`."""
        if tree.is_series or self.flow is None:
            flat = tree.chance(Chance(*(side.reshape(len(side), -1) for side in leaves)))
            whole = Chance(*(side.reshape(leaves.r.shape[1:]) for side in flat))
            return summed([self.curve.judged(whole, *self.weights)])
        bands = zip(
            self._columns, *(np.split(side, len(self._columns), axis=-1) for side in leaves)
        )
        return summed([self._by_flow(columns, Chance(r, q)) for columns, r, q in bands])

    def _by_flow(self, columns: Columns, subsystems: Chance) -> Outcome:
        assert self.flow is not None
        designs = Chance(*(side.reshape(len(side), -1, side.shape[-1]) for side in subsystems))
        step, found = max(1, _JOINED_AT_ONCE // len(columns.thresholds) ** 2), []
        step = 1 if self.flow.network else step  # whose states are far more than its supplies
        for start in range(0, designs.r.shape[1], step):
            some = zip(*designs.at(np.s_[:, start : start + step]))
            supplies = [
                CapacityDistribution.reaching(columns.thresholds, Chance(r, q)) for r, q in some
            ]
            met, short = columns.band.under(self.flow.of(supplies))
            found.append([*met, short])
        r, q, shortfall = np.hstack(found).reshape(3, *subsystems.r.shape[1:-1])
        return Chance(r, q), shortfall

    # What to tell the user

    def bottleneck(self) -> tuple[float, list[str]] | None:
        """If no design can meet the peak: the most that one can, and the subsystems in the way."""
        if (flow := self.flow) is None or self._model.changes_by_phase:
            return None
        blocks, most = self._model.blocks, self.scale.most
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
            amounts += [most] * len(self._model.common_causes)
            found = flow.of(
                [CapacityDistribution(np.array([0, one]), np.array([0.0, 1.0])) for one in amounts]
            )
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
        if self.flow is None or not has_capacity(group) or self._model.changes_by_phase:
            return None
        steps = sorted(
            self.scale.of(u.traits.capacity) for u in group.units for _ in range(u.number)
        )
        enough = np.flatnonzero(np.cumsum(steps) >= self.scale.most)
        if not len(enough):
            top = self._tree.modules[-1]
            return "below N" if top.kind == "series" and index in top.inputs else None
        needed = max(int(enough[0]) + 1, group.main_kofn_stage.required)
        spare = len(steps) - needed
        if needed > 1 and spare in (needed, needed + 1):
            return "2N" if spare == needed else "2N+1"
        return f"N+{spare}" if spare else "N"
