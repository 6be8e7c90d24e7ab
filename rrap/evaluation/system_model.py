"""What all designs of a problem share: its structure, and what each option is and uses."""

import math
from decimal import Decimal
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.decimals import EXACT, trimmed, typed
from rrap.base.errors import InputError, shown, within
from rrap.base.methods import remembered
from rrap.evaluation.common_causes import Case, CommonCauses, relieved
from rrap.evaluation.decomposition import Decomposition
from rrap.evaluation.dynamic_module import DynamicModule, layered
from rrap.evaluation.leaves import InstalledModule
from rrap.evaluation.loop_costs import hourly_loop_repairs, hourly_losses
from rrap.evaluation.loss_of_load import LossOfLoad
from rrap.evaluation.repair_costs import hourly_repair_costs
from rrap.evaluation.spurious_trips import TripStructure
from rrap.hardware.groups.group import Group
from rrap.hardware.groups.iec61508 import figures_of, spurious_trips
from rrap.hardware.parts.component import Component, Units
from rrap.hardware.parts.lifetimes import with_added_rate
from rrap.hardware.schemes import Scheme
from rrap.hardware.schemes.absent import ABSENT, NO_UNITS
from rrap.hardware.schemes.pool import NEVER_FAILING
from rrap.hardware.stages.ageing_profile import AgeingProfile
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
from rrap.model.functions import Placement
from rrap.model.objective import SPURIOUS_RATE, TOTAL_COST
from rrap.model.plan import Option
from rrap.model.problem import Problem
from rrap.model.static_logic import worst_case_logic
from rrap.structure.cuts import single_failures
from rrap.structure.modules import decompose
from rrap.structure.tree import Tree


class SystemModel:
    """A problem prepared for evaluation, with caches. `case` settles its common causes."""

    def __init__(self, problem: Problem, case: Case | None = None) -> None:
        self.problem, self.mission, self.case = problem, problem.mission, case
        self.causes = CommonCauses(problem)
        self.names = self.causes.names  # the subsystems, and then the shocks
        self.copies = problem.copies + [1] * len(problem.common_causes)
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
        problem, tree = self.problem, self.tree
        if not tree.is_coherent:
            return set()
        if problem.open_counts:
            most = tuple(counts[-1] for counts in problem.open_counts)
            return SystemModel(problem.configured(problem.placement, most)).in_series
        is_fatal = single_failures(tree, np.ones(tree.subsystems, dtype=bool))
        hosts = problem.hosting.hosts if problem.functions else ()
        return set(np.flatnonzero(is_fatal[: len(problem.blocks)]).tolist()).difference(hosts)

    # How its subsystems depend on each other

    @cached_property
    def is_repairable(self) -> bool:
        """Whether any subsystem can come back after it has failed."""
        return any(block.is_repairable for block in self.problem.blocks)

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
        problem, count = self.problem, len(self.problem.blocks)
        ties, spreading = list(problem.pool_ties), list[int]()
        if steady and len(scrubbed := problem.scrubbed) > 1 and not problem.measure.needs_tests:
            ties.append(scrubbed)  # their scrubs keep to one clock
        if not steady and self.is_repairable and self.tree.is_coherent and not self.tree.is_series:
            spreading = [index for index, block in enumerate(problem.blocks) if block.is_repairable]
        if is_mean:  # what shares a draw of the rates
            ties += [[*members, shock] for shock, members in enumerate(self.causes.members, count)]
            ties += [[index] for index in self.uncertain if self.copies[index] > 1]
        changes = problem.changes_by_phase
        return Decomposition(
            self.causes.logic, len(self.names), problem.ends, spreading, ties, changes
        )

    def modules_for(self, measure: Measure) -> Decomposition:
        """The leaves whose own chances give a measure."""
        if self.problem.load_curve:
            return self.loss_of_load.modules_for(measure)
        if isinstance(measure, Phased):
            return self._subsystems
        return self.modules(
            measure.needs_repair or measure.needs_tests, isinstance(measure, MeanOverRates)
        )

    @cached_property
    def tied_modules(self) -> list[DynamicModule]:
        """The dynamic modules of the subsystems alone, without their common causes."""
        problem = self.problem
        count, ties = len(problem.names), problem.pool_ties
        return Decomposition(problem.logic, count, problem.ends, ties=ties).dynamic

    @cached_property
    def _subsystems(self) -> Decomposition:
        modules = Decomposition(self.causes.logic, len(self.names))
        modules.tree = self.tree
        return modules

    def entanglement(self, measure: Measure) -> str | None:
        """What keeps a measure from following from any leaves' own chances."""
        problem = self.problem
        if problem.functions:
            return "functions"
        if isinstance(measure, Scenarios):
            return "assume"
        if measure.needs_tests:
            is_voted = SPURIOUS_RATE in problem.caps and self.trips.voted
            is_plain = self.tree.is_series and not (is_voted or problem.tied)
            if is_plain and problem.economics and not self.has_separate_losses:
                return "economics in this form"
            return None if is_plain else "a safety function outside a series"
        if problem.economics and not (measure.needs_repair and self.has_separate_repairs):
            return "economics in this form"
        if problem.load_curve and not self.loss_of_load.has_columns_for(measure):
            return "a demand in this form"
        return None

    def dependence(self, measure: Measure) -> str | None:
        """What keeps a measure from following from the subsystems' own chances."""
        if reason := self.entanglement(measure):
            return reason
        return "subsystems that depend on each other" if self.modules_for(measure).dynamic else None

    def installed_module(
        self, module: DynamicModule, options: tuple[Option, ...]
    ) -> InstalledModule:
        """A dynamic module with an option for each member. Its figures are cached, for a search."""
        groups = {index: self.group(index, one) for index, one in zip(module.members, options)}
        if len(self._figures) > 100_000:
            self._figures.clear()
        shocks = self.causes if self.problem.common_causes else None
        return InstalledModule(
            module, groups, shocks, self._figures.setdefault((module, options), {})
        )

    @cached_property
    def loss_of_load(self) -> LossOfLoad:
        """The model of supply against demand, and of what shortfalls cost."""
        return LossOfLoad(self.problem, self.tree, self.causes)

    @cached_property
    def trips(self) -> TripStructure:
        """The model of spurious trips."""
        return TripStructure(self.problem)

    # What designs are judged by

    @cached_property
    def uncertain(self) -> tuple[int, ...]:
        """The subsystems that may have an uncertain rate."""
        blocks = enumerate(self.problem.blocks)
        return tuple(
            index for index, block in blocks if any(part.rate_distribution for part in block.parts)
        )

    @cached_property
    def nominal(self) -> Measure:
        """The objective's measure, at the stated rates."""
        return self.in_context(self.problem.measure)

    @cached_property
    def measure(self) -> Measure:
        """The objective's measure, under its assumption on the rates."""
        return self.assumed(self.nominal)

    @cached_property
    def probability(self) -> Measure:
        """What fronts and the spread over the rates use in the place of a time."""
        return self.in_context(self.problem.measure.probability)

    def in_context(self, stated: Measure) -> Measure:
        """A measure as the problem's demand, economics and phases shape it."""
        problem = self.problem
        if stated.needs_lifetimes:
            return stated
        if problem.load_curve or (problem.economics and stated.needs_repair):
            served = AvailabilityUnderDemand if stated.needs_repair else ReliabilityUnderDemand
            return served(stated.time, stated.target, self.loss_of_load)
        is_static = not (self.is_repairable or problem.common_causes or problem.tied)
        is_shared = problem.objective.assume == "mean" and max(self.copies) > 1
        if problem.changes_by_phase and is_static and not is_shared:
            logic = self.causes.logic.copy()
            leaves = [logic.subsystem(index) for index in range(len(self.names))]
            layers = layered(logic, logic.tops, leaves, len(logic.tops))
            return Phased(stated.time, stated.target, problem.ends, layers)
        return stated

    def assumed(self, nominal: Measure, assume: object = None) -> Measure:
        """A measure under an assumption on the rates, which is the objective's by default."""
        assume = assume or self.problem.objective.assume
        if assume == "nominal":
            return nominal
        if assume == "mean":
            mean = robust_measure(MeanOverRates, nominal)
            return mean if self._has_separate_means(mean) else robust_measure(Scenarios, nominal)
        is_plain = not (
            self.dependence(nominal) or self.problem.common_causes or self.problem.economics
        )
        if not is_plain or nominal.columns or self.problem.load_curve:
            return robust_measure(Scenarios, nominal)
        count = assume.worst  # type: ignore[attr-defined]
        return robust_measure(BudgetedWorstCase, nominal, count=count, uncertain=self.uncertain)

    def _has_separate_means(self, mean: Measure) -> bool:
        """Whether the mean follows from each leaf's, with all its draws in one batch."""
        problem = self.problem
        if self.entanglement(mean):
            return False
        shares_draws = problem.common_causes or max(self.copies) > 1
        if problem.load_curve or problem.economics or mean.needs_tests:
            return not (shares_draws or self.modules_for(mean).dynamic)
        struck = (
            [part for i in own for part in problem.blocks[i].parts] for own in self.causes.members
        )
        return all(
            len({(part.lifetime, part.duty, part.mttr, part.repair_rate) for part in parts}) == 1
            and not any(part.repair_time or part.overhaul for part in parts)
            for parts in struck
        )

    # What an option is

    def units(
        self, index: int, part: Component, count: int = 1, reliability: float | None = None
    ) -> Units:
        """`count` units of one component of a subsystem. `reliability` settles an open one."""
        units = self._stated_units(index, part, count, reliability)
        return relieved(units, self.case.reliefs[index]) if self.case else units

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
        return self.problem.hosting.summed(self.problem.hosting.rates, self.placement)

    def grouped(self, index: int, scheme: Scheme, units: tuple[Units, ...]) -> Group:
        """A subsystem's units in a scheme, ageing as the mission's phases say."""
        is_shock = self.case is not None and index in self.case.agers
        if not self.problem.phases:
            return Group(scheme, units, self.mission, None, is_shock)
        name = self.case.agers.get(index, self.names[index]) if self.case else self.names[index]
        factors = tuple(phase.factor_of(name) for phase in self.problem.phases)
        profile = AgeingProfile(self.problem.ends, factors) if set(factors) - {1.0} else None
        return Group(scheme, units, self.mission, profile, is_shock)

    def group(self, index: int, option: Option) -> Group:
        """The group that an option of a subsystem describes."""
        if (group := self._groups.get((index, option))) is None:
            block = self.problem.blocks[index]
            if block.pool:
                group = Group(block.pool.but(count=sum(option.counts)), NEVER_FAILING, self.mission)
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
        block = self.problem.blocks[index]
        scheme = block.schemes[option.scheme]
        charges, vacant = list[tuple[Component, float]](), scheme.running_of(sum(option.counts))
        for part, n in zip(block.parts_in(scheme), option.counts):
            if part.spare_uses and n > vacant:
                roles = zip(part.by_role, (n, vacant, n - vacant))
                charges += (role for role in roles if role[1])
            elif n:
                charges.append((part, scheme.charged(n)))
            vacant = vacant - n if vacant > n else 0
        return charges + scheme.fittings()

    def irregular(self, index: int) -> set[str]:
        """The resources whose amounts do not add up component by component."""
        spared = {name for part in self.problem.blocks[index].parts for name in part.spare_uses}
        return spared | self.derived

    @cached_property
    def derived(self) -> set[str]:
        """The resources that rrap computes."""
        problem = self.problem
        capped = problem.objective.spurious_rate is not None
        return {*[TOTAL_COST] * bool(problem.economics), *[SPURIOUS_RATE] * capped}

    @cached_property
    def has_fixed_rates(self) -> bool:
        """Whether an option settles its units' rates."""
        problem = self.problem
        is_open = any(block.has_open_reliability for block in problem.blocks)
        return not (problem.reallocation or problem.functions or is_open)

    @property
    def has_separate_repairs(self) -> bool:
        """Whether an option, or a dynamic module's design, settles how often it is repaired."""
        return self.has_fixed_rates and not (self.problem.tied and self.problem.common_causes)

    @cached_property
    def has_separate_losses(self) -> bool:
        """Whether it is a safety function whose trips and accidents add up over the subsystems."""
        problem = self.problem
        if not (problem.measure.needs_tests and problem.economics and self.has_fixed_rates):
            return False
        is_sum = self.tree.is_series and not (
            problem.tied or problem.common_causes or self.trips.voted
        )
        return is_sum and problem.objective.assume == "nominal"

    def _losses(self, index: int, group: Group) -> float:
        """A subsystem's share of the trips and accidents over the mission, in today's money."""
        assert self.problem.economics is not None
        trips = spurious_trips(group).rate * self.trips.counts[index]
        hourly = hourly_losses(self.problem.economics, float(figures_of(group)[0]), trips)
        return sum(hourly.values()) * self.loss_of_load.worth_of_an_hour

    def has_own_repairs(self, index: int) -> bool:
        """Whether `uses` counts a subsystem's repairs, since its option alone settles them."""
        return self.has_fixed_rates and index not in self.problem.tied

    def unrelieved(self, index: int, option: Option) -> Group:
        """An option's group at the stated rates, since a common cause's failures are
        repaired too.
        """
        if option.is_absent or self.problem.blocks[index].pool:
            return self.group(index, option)
        parts = zip(self.problem.blocks[index].parts, option.counts)
        return self.group(index, option).having(
            tuple(self._stated_units(index, part, n) for part, n in parts if n)
        )

    def repair_costs(
        self, index: int, option: Option, group: Group, is_mean: bool = False
    ) -> float:
        """What a subsystem that is not tied to others costs to repair over the mission, in today's
        money.
        """
        parts = [part for part, n in zip(self.problem.blocks[index].parts, option.counts) if n]

        def hourly(one: Group) -> float:
            if self.problem.measure.needs_tests:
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
                    amount, self.problem.copies[index], totals.get(resource, 0)
                )
        if economics := self.problem.economics:
            totals[TOTAL_COST] = totals.get(economics.price or "", Decimal(0))
            if self.has_own_repairs(index):
                group = self.unrelieved(index, option)
                is_mean = assumed and self.problem.objective.assume == "mean"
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
        return f"subsystem {shown(self.problem.names[index])}"

    @cached_property
    def loads(self) -> Floats:
        """Each subsystem's load before any transfer."""
        loads = np.array([block.load for block in self.problem.blocks])
        if not self.placement:
            return loads
        hosting = self.problem.hosting
        loads = loads + hosting.summed(hosting.loads[:, None], self.placement)
        return np.array(list(map(trimmed, loads.tolist())))  # so that 0.1 + 0.2 fits 0.3

    @cached_property
    def max_loads(self) -> Floats:
        """Each subsystem's largest load; infinite where none is stated."""
        caps = (block.max_load for block in self.problem.blocks)
        return np.array([math.inf if cap is None else cap for cap in caps])
