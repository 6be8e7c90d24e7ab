"""What all designs of a problem share: its structure, and what each option is and uses."""

import math
from decimal import Decimal
from functools import cached_property

import numpy as np

from rrap.analysis.common_causes import Case, CommonCauses, without_shock_rate
from rrap.analysis.decomposition import Decomposition
from rrap.analysis.dynamic_module import DynamicModule, layered
from rrap.analysis.leaves import InstalledModule
from rrap.analysis.loop_costs import hourly_loop_repairs, hourly_losses
from rrap.analysis.loss_of_load import LossOfLoad
from rrap.analysis.repair_costs import hourly_repair_costs
from rrap.analysis.spurious_trips import TripStructure
from rrap.analysis.structure.cuts import single_failures
from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Floats
from rrap.base.decimals import EXACT, trimmed, typed
from rrap.base.errors import InputError, shown, within
from rrap.base.methods import remembered
from rrap.behaviour.groups.group import Group
from rrap.behaviour.groups.iec61508 import figures_of, spurious_trips
from rrap.behaviour.parts.component import Component, Units
from rrap.behaviour.parts.lifetimes import with_added_rate
from rrap.behaviour.schemes import Scheme
from rrap.behaviour.schemes.absent import ABSENT, NO_UNITS
from rrap.behaviour.schemes.pool import NEVER_FAILING
from rrap.behaviour.stages.ageing_profile import AgeingProfile
from rrap.measures import Measure
from rrap.measures.loss_of_load import AvailabilityUnderDemand, ReliabilityUnderDemand
from rrap.measures.phased import Phased
from rrap.measures.robust import (
    BudgetedWorstCase,
    MeanOverRates,
    Scenarios,
    expected,
    robust_measure,
)
from rrap.model.hosting import Placement
from rrap.model.model import Model
from rrap.model.plan import Option
from rrap.model.static_logic import worst_case_logic
from rrap.schema.objective import SPURIOUS_RATE, TOTAL_COST


class SystemModel:
    """A problem prepared for evaluation, with caches. `case` settles its common causes."""

    takes_arrays = True  # whether `grouped` with arrays of counts stands for as many of `group`

    def __init__(self, model: Model, case: Case | None = None) -> None:
        self.model, self.mission, self.case = model, model.mission, case
        self.causes = CommonCauses(model)
        self.names = self.causes.names  # the subsystems, and then the shocks
        self.copies = model.copies + [1] * len(model.common_causes)
        self.placement: Placement = ()  # of the functions whose rates and loads its hosts carry
        self._groups: dict[tuple[int, Option], Group] = {}
        self._single_units: dict[tuple[int, str | None], Units] = {}
        self._uses: dict[tuple[int, Option, bool], object] = {}
        self._charges: dict[tuple[int, int, tuple[int, ...]], list[tuple[Component, float]]] = {}
        self._modules: dict[tuple[bool, bool], Decomposition] = {}
        self._figures: dict[tuple[DynamicModule, tuple[Option, ...]], dict] = {}

    @cached_property
    def tree(self) -> Tree:
        """The structure over the subsystems and common causes, split into modules."""
        with within("structure"):
            return decompose(self.causes.logic, len(self.names))

    @cached_property
    def cut_tree(self) -> Tree:
        """The `tree` in which dependencies and shared spares do their worst, for cut sets."""
        logic = worst_case_logic(self.causes.logic)
        return self.tree if logic is self.causes.logic else decompose(logic, len(self.names))

    @cached_property
    def in_series(self) -> set[int]:
        """The subsystems whose failure alone brings every design down."""
        model, tree = self.model, self.tree
        if not tree.is_coherent:
            return set()
        if model.open_counts:
            most = tuple(counts[-1] for counts in model.open_counts)
            return SystemModel(model.configured(model.placement, most)).in_series
        is_fatal = single_failures(tree, np.ones(tree.subsystems, dtype=bool))
        hosts = model.hosting.hosts if model.functions else ()
        return set(np.flatnonzero(is_fatal[: len(model.blocks)]).tolist()).difference(
            hosts, model.pools
        )

    # How its subsystems depend on each other

    @cached_property
    def is_repairable(self) -> bool:
        """Whether any subsystem can come back after it has failed."""
        return any(block.is_repairable for block in self.model.blocks)

    def modules(self, steady: bool, is_mean: bool = False) -> Decomposition:
        """The system as independent parts.

        `steady` asks for those of the long run, not those up to the first failure. `is_mean` also
        ties together what shares a draw of the uncertain rates.
        """
        if (key := (steady, is_mean)) not in self._modules:
            found = self._modules[key] = self._split(*key)
            if not found.dynamic:
                found.tree = self.tree
        return self._modules[key]

    def _split(self, steady: bool, is_mean: bool) -> Decomposition:
        model, count = self.model, len(self.model.blocks)
        couplings, restorable = list(model.pool_couplings), list[int]()
        if steady and len(scrubbed := model.scrubbed) > 1 and not model.measure.needs_tests:
            couplings.append(scrubbed)  # their scrubs keep to one clock
        if not steady and self.is_repairable and self.tree.is_coherent and not self.tree.is_series:
            restorable = [index for index, block in enumerate(model.blocks) if block.is_repairable]
        if is_mean:  # what shares a draw of the rates
            couplings += [
                [*members, shock] for shock, members in enumerate(self.causes.members, count)
            ]
            couplings += [[index] for index in self.uncertain if self.copies[index] > 1]
        changes = model.changes_by_phase
        return Decomposition(
            self.causes.logic, len(self.names), model.ends, restorable, couplings, changes
        )

    def modules_for(self, measure: Measure) -> Decomposition:
        """The leaves whose own chances give a measure."""
        if self.model.load_curve:
            return self.loss_of_load.modules_for(measure)
        if isinstance(measure, Phased):
            return self._subsystems
        return self.modules(
            measure.needs_repair or measure.needs_tests, isinstance(measure, MeanOverRates)
        )

    @cached_property
    def coupled_modules(self) -> list[DynamicModule]:
        """The dynamic modules of the subsystems alone, without their common causes."""
        model = self.model
        count, couplings = len(model.names), model.pool_couplings
        return Decomposition(model.logic, count, model.ends, couplings=couplings).dynamic

    @cached_property
    def _subsystems(self) -> Decomposition:
        modules = Decomposition(self.causes.logic, len(self.names))
        modules.tree = self.tree
        return modules

    def why_inseparable(self, measure: Measure) -> str | None:
        """What keeps a measure from following from any leaves' own chances."""
        model = self.model
        if model.functions:
            return "functions"
        if isinstance(measure, Scenarios):
            return "assume"
        if model.objective.outage_rate is not None:
            return "a target on outages"
        if measure.needs_tests:
            is_voted = SPURIOUS_RATE in model.caps and self.trips.voted
            is_plain = self.tree.is_series and not (is_voted or model.coupled)
            if is_plain and model.economics and not self.has_separate_losses:
                return "economics in this form"
            return None if is_plain else "a safety function outside a series"
        if model.economics and not (measure.needs_repair and self.has_separate_repairs):
            return "economics in this form"
        if model.load_curve and not self.loss_of_load.has_columns_for(measure):
            return "a demand in this form"
        return None

    def dependence(self, measure: Measure) -> str | None:
        """What keeps a measure from following from the subsystems' own chances."""
        if reason := self.why_inseparable(measure):
            return reason
        return "subsystems that depend on each other" if self.modules_for(measure).dynamic else None

    def installed_module(
        self, module: DynamicModule, options: tuple[Option, ...]
    ) -> InstalledModule:
        """A dynamic module with an option for each member. Its figures are cached, for a search."""
        groups = {index: self.group(index, one) for index, one in zip(module.members, options)}
        if len(self._figures) > 100_000:
            self._figures.clear()
        shocks = self.causes if self.model.common_causes else None
        return InstalledModule(
            module, groups, shocks, self._figures.setdefault((module, options), {})
        )

    @cached_property
    def loss_of_load(self) -> LossOfLoad:
        """The model of supply against demand, and of what shortfalls cost."""
        return LossOfLoad(self.model, self.tree, self.causes)

    @cached_property
    def trips(self) -> TripStructure:
        """The model of spurious trips."""
        return TripStructure(self.model)

    # What designs are judged by

    @cached_property
    def uncertain(self) -> tuple[int, ...]:
        """The subsystems that may have an uncertain rate."""
        blocks = enumerate(self.model.blocks)
        return tuple(
            index for index, block in blocks if any(part.rate_distribution for part in block.parts)
        )

    @cached_property
    def nominal(self) -> Measure:
        """The objective's measure, at the stated rates."""
        return self.in_context(self.model.measure)

    @cached_property
    def measure(self) -> Measure:
        """The objective's measure, under its assumption on the rates."""
        return self.assumed(self.nominal)

    @cached_property
    def probability(self) -> Measure:
        """What fronts and the spread over the rates use in the place of a time."""
        return self.in_context(self.model.measure.probability)

    def in_context(self, stated: Measure) -> Measure:
        """A measure as the problem's demand, economics and phases shape it."""
        model = self.model
        if stated.needs_lifetimes:
            return stated
        if model.load_curve or (model.economics and stated.needs_repair):
            served = AvailabilityUnderDemand if stated.needs_repair else ReliabilityUnderDemand
            return served(stated.time, stated.target, self.loss_of_load)
        is_static = not (self.is_repairable or model.common_causes or model.coupled)
        is_shared = model.objective.assume == "mean" and max(self.copies) > 1
        if model.changes_by_phase and is_static and not is_shared:
            logic = self.causes.logic.copy()
            leaves = [logic.subsystem(index) for index in range(len(self.names))]
            layers = layered(logic, logic.tops, leaves, len(logic.tops))
            return Phased(stated.time, stated.target, model.ends, layers)
        return stated

    def assumed(self, nominal: Measure, assume: object = None) -> Measure:
        """A measure under an assumption on the rates, which is the objective's by default."""
        assume = assume or self.model.objective.assume
        if assume == "nominal":
            return nominal
        if assume == "mean":
            mean = robust_measure(MeanOverRates, nominal)
            return mean if self._has_separate_means(mean) else robust_measure(Scenarios, nominal)
        is_plain = not (
            self.dependence(nominal) or self.model.common_causes or self.model.economics
        )
        if not is_plain or nominal.columns or self.model.load_curve:
            return robust_measure(Scenarios, nominal)
        count = assume.worst  # type: ignore[attr-defined]
        return robust_measure(BudgetedWorstCase, nominal, count=count, uncertain=self.uncertain)

    def _has_separate_means(self, mean: Measure) -> bool:
        """Whether the mean follows from each leaf's, with all its draws in one batch."""
        model = self.model
        if self.why_inseparable(mean):
            return False
        shares_draws = model.common_causes or max(self.copies) > 1
        if model.load_curve or model.economics or mean.needs_tests:
            return not (shares_draws or self.modules_for(mean).dynamic)
        affected = (
            [part for i in own for part in model.blocks[i].parts] for own in self.causes.members
        )
        return all(
            len({(part.lifetime, part.duty, part.mttr, part.repair_rate) for part in parts}) == 1
            and not any(part.repair_time or part.overhaul for part in parts)
            for parts in affected
        )

    # What an option is

    def units(
        self, index: int, part: Component, count: int = 1, reliability: float | None = None
    ) -> Units:
        """`count` units of one component of a subsystem. `reliability` settles an open one."""
        units = self._stated_units(index, part, count, reliability)
        return without_shock_rate(units, self.case.shock_rates[index]) if self.case else units

    def _stated_units(
        self, index: int, part: Component, count: int, reliability: float | None = None
    ) -> Units:
        """With the rates of its functions, and before a case's common causes take their share."""
        if reliability is None:
            if (one := self._single_units.get(key := (index, part.name))) is None:
                one = self._single_units[key] = part.units(self.mission)
            units = Units(one.life, one.stress, count, *one[3:])
        else:
            units = part.units(self.mission, count, reliability)
        if self.placement and self._function_rates[index]:
            return with_added_rate(units, float(self._function_rates[index]))
        return units

    @cached_property
    def _function_rates(self) -> Floats:
        return self.model.hosting.summed(self.model.hosting.rates, self.placement)

    def grouped(self, index: int, scheme: Scheme, units: tuple[Units, ...]) -> Group:
        """A subsystem's units in a scheme, ageing as the mission's phases say."""
        is_shock = self.case is not None and index in self.case.factor_owners
        if not self.model.phases:
            return Group(scheme, units, self.mission, None, is_shock)
        name = (
            self.case.factor_owners.get(index, self.names[index])
            if self.case
            else self.names[index]
        )
        factors = tuple(phase.factor_of(name) for phase in self.model.phases)
        profile = AgeingProfile(self.model.ends, factors) if set(factors) - {1.0} else None
        return Group(scheme, units, self.mission, profile, is_shock)

    def group(self, index: int, option: Option) -> Group:
        """The group that an option of a subsystem describes."""
        if (group := self._groups.get((index, option))) is None:
            block = self.model.blocks[index]
            if index in self.model.pools:
                group = Group(block.scheme_for(0, option.counts), NEVER_FAILING, self.mission)
                return self._groups.setdefault((index, option), group)
            if option.is_absent:
                return self.grouped(index, ABSENT, NO_UNITS)
            units = tuple(
                self.units(index, part, count, option.reliability)
                for part, count in zip(block.parts, option.counts)
                if count
            )
            group = self.grouped(index, block.scheme_for(option.scheme, option.counts), units)
            if option.reliability is None:
                self._groups[index, option] = group
        return group

    # What an option uses

    def charges(self, index: int, option: Option) -> list[tuple[Component, float]]:
        """The parts that an option pays for, with the `n` of each."""
        if (key := (index, option.scheme, option.counts)) not in self._charges:
            self._charges[key] = self._charged_parts(index, option)
        return self._charges[key]

    def _charged_parts(self, index: int, option: Option) -> list[tuple[Component, float]]:
        if option.is_absent:
            return []
        block = self.model.blocks[index]
        scheme = block.schemes[option.scheme]
        charges, vacant = list[tuple[Component, float]](), scheme.running_of(sum(option.counts))
        for part, n in zip(block.parts_in(scheme), option.counts):
            if part.spare_uses and n > vacant:
                roles = zip(part.by_role, (n, vacant, n - vacant))
                charges += (role for role in roles if role[1])
            elif n:
                charges.append((part, scheme.charged(n)))
            vacant = vacant - n if vacant > n else 0
        return charges + scheme.auxiliaries()

    def irregular(self, index: int) -> set[str]:
        """The resources whose amounts do not add up component by component."""
        spared = {name for part in self.model.blocks[index].parts for name in part.spare_uses}
        return spared | self.derived

    @cached_property
    def derived(self) -> set[str]:
        """The resources that rrap computes."""
        model = self.model
        return {*[TOTAL_COST] * bool(model.economics), *model.objective.caps}

    @cached_property
    def has_fixed_rates(self) -> bool:
        """Whether an option settles its units' rates."""
        model = self.model
        is_open = any(block.has_open_reliability for block in model.blocks)
        return not (model.reallocation or model.functions or is_open)

    @property
    def has_separate_repairs(self) -> bool:
        """Whether an option, or a dynamic module's design, settles how often it is repaired."""
        return self.has_fixed_rates and not (self.model.coupled and self.model.common_causes)

    @cached_property
    def has_separate_losses(self) -> bool:
        """Whether it is a safety function whose trips and accidents add up over the subsystems."""
        model = self.model
        if not (model.measure.needs_tests and model.economics and self.has_fixed_rates):
            return False
        is_sum = self.tree.is_series and not (
            model.coupled or model.common_causes or self.trips.voted
        )
        return is_sum and model.objective.assume == "nominal"

    def _losses(self, index: int, group: Group) -> float:
        """A subsystem's share of the trips and accidents over the mission, in today's money."""
        assert self.model.economics is not None
        trips = spurious_trips(group).rate * self.trips.counts[index]
        hourly = hourly_losses(self.model.economics, float(figures_of(group)[0]), trips)
        return sum(hourly.values()) * self.loss_of_load.worth_of_an_hour

    def has_own_repairs(self, index: int) -> bool:
        """Whether `uses` counts a subsystem's repairs, since its option alone settles them."""
        return self.has_fixed_rates and index not in self.model.coupled

    def group_at_stated_rates(self, index: int, option: Option) -> Group:
        """An option's group at the stated rates, since a common cause's failures are
        repaired too.
        """
        if option.is_absent or index in self.model.pools:
            return self.group(index, option)
        parts = zip(self.model.blocks[index].parts, option.counts)
        return self.group(index, option).having(
            tuple(self._stated_units(index, part, n) for part, n in parts if n)
        )

    def repair_costs(
        self, index: int, option: Option, group: Group, is_mean: bool = False
    ) -> float:
        """What a subsystem that is not coupled to others costs to repair over the mission, in
        today's money.
        """
        parts = [part for part, n in zip(self.model.blocks[index].parts, option.counts) if n]

        def hourly(one: Group) -> float:
            if self.model.measure.needs_tests:
                return hourly_loop_repairs(parts, one)
            return hourly_repair_costs(parts, one, self.loss_of_load.repairs_an_hour)

        if is_mean:
            total = expected(
                group.without_common_cause(),
                hourly,
                lambda values, weights: weights @ (values + 0 * weights),
            )
        else:
            total = hourly(group.without_common_cause())
        return float(total) * self.copies[index] * self.loss_of_load.worth_of_an_hour

    def uses(self, index: int, option: Option, assumed: bool = False) -> dict[str, Decimal]:
        """A subsystem's resources in decimal arithmetic, over all its copies.

        Where its repairs or its trips depend on others, they are left to the evaluator.
        """
        cache = self._uses if option.reliability is None else {}
        return remembered(
            cache, (index, option, assumed), lambda: self._summed_uses(index, option, assumed)
        )

    def _summed_uses(self, index: int, option: Option, assumed: bool) -> dict[str, Decimal]:
        totals: dict[str, Decimal] = {}
        for part, n in self.charges(index, option):
            if not part.uses:
                continue
            chosen = option.reliability if part.open_range else None
            r = part.mission_reliability(self.mission) if chosen is None else chosen
            for resource in part.uses:
                try:
                    amount = part.exact_amount(resource, n, r)
                except InputError as error:
                    raise error.inside(self.place(index)) from None
                totals[resource] = EXACT.fma(
                    amount, self.model.copies[index], totals.get(resource, 0)
                )
        if economics := self.model.economics:
            totals[TOTAL_COST] = totals.get(economics.price or "", Decimal(0))
            if self.has_own_repairs(index):
                group = self.group_at_stated_rates(index, option)
                is_mean = assumed and self.model.objective.assume == "mean"
                repairs = typed(self.repair_costs(index, option, group, is_mean))
                totals[TOTAL_COST] = EXACT.add(totals[TOTAL_COST], repairs)
            if self.has_separate_losses:
                losses = typed(self._losses(index, self.group(index, option)))
                totals[TOTAL_COST] = EXACT.add(totals[TOTAL_COST], losses)
        if SPURIOUS_RATE in self.derived and index not in self.trips.voted:
            rate = spurious_trips(self.group(index, option)).rate * self.trips.counts[index]
            totals[SPURIOUS_RATE] = typed(rate)
        return totals

    def place(self, index: int) -> str:
        """How a message names a subsystem."""
        return f"subsystem {shown(self.model.names[index])}"

    @cached_property
    def loads(self) -> Floats:
        """Each subsystem's load before any transfer."""
        loads = np.array([block.load for block in self.model.blocks])
        if not self.placement:
            return loads
        hosting = self.model.hosting
        loads = loads + hosting.summed(hosting.loads[:, None], self.placement)
        return np.array(list(map(trimmed, loads.tolist())))  # so that 0.1 + 0.2 fits 0.3

    @cached_property
    def max_loads(self) -> Floats:
        """Each subsystem's largest load; infinite where none is stated."""
        caps = (block.max_load for block in self.model.blocks)
        return np.array([math.inf if cap is None else cap for cap in caps])
