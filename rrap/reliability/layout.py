"""What all designs of a problem share: its structure, and what each option is and uses."""

import math
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.base.decimals import EXACT, typed
from rrap.base.errors import InputError, shown, within
from rrap.hardware.component import Component, Units
from rrap.hardware.group import Group
from rrap.hardware.profile import Profile
from rrap.hardware.schemes import Scheme
from rrap.hardware.voted_tests import spurious_rate
from rrap.measures import Measure
from rrap.measures.assumed import Mean, Worst, assuming, expected
from rrap.measures.phased import Phased
from rrap.measures.served import ServedAvailability, ServedReliability
from rrap.model.objective import SPURIOUS_RATE, TOTAL_COST
from rrap.model.plan import Option
from rrap.model.problem import Problem
from rrap.reliability.course import Course
from rrap.reliability.modules import decompose
from rrap.reliability.service import Service
from rrap.reliability.shocks import Case, Shocks, relieved
from rrap.reliability.tree import Tree


class Layout:
    def __init__(self, problem: Problem, case: Case | None = None) -> None:
        self.problem, self.mission, self.case = problem, problem.mission, case
        self.shocks = Shocks(problem)
        self.names = self.shocks.names  # the subsystems, and then the shocks
        self.copies = problem.copies + [1] * len(problem.common_causes)
        self._groups: dict[tuple[int, Option], Group] = {}
        self._single_units: dict[tuple[int, str | None], Units] = {}
        self._uses: dict[tuple[int, Option, bool], dict[str, Decimal]] = {}
        self._part_chances: dict[tuple[int, tuple[Option, ...], float], Chance] = {}

    @cached_property
    def tree(self) -> Tree:
        with within("structure"):
            return decompose(self.shocks.logic, len(self.names))

    @cached_property
    def course(self) -> Course:
        return Course(self.shocks.logic, len(self.names), self.problem.ends)

    @cached_property
    def has_strings(self) -> bool:
        return bool(self.problem.logic.inside("standby"))

    @cached_property
    def is_mended(self) -> bool:
        return any(block.is_mended for block in self.problem.blocks)

    @cached_property
    def mends_across(self) -> bool:
        """Whether some block can be repaired while others keep the system up."""
        blocks = self.problem.blocks
        if self.tree.is_series or not self.tree.is_coherent or not self.is_mended:
            return False
        redundant = (part.members for part in self.course.parts if part.is_redundant)
        return any(blocks[i].is_mended for own in redundant for i in own if i < len(blocks))

    def dependence(self, measure: Measure) -> str | None:
        """What keeps a measure from following from the subsystems' own chances."""
        if self.has_strings:
            return "standby(...)"
        if self.course.changes and not isinstance(measure, Phased):
            return "phases"
        if measure.needs_tests:
            return None if self.tree.is_series else "a safety function outside a series"
        if self.problem.economics and not measure.needs_repair:
            return "economics beside reliability"
        return "repair across blocks" if not measure.needs_repair and self.mends_across else None

    @cached_property
    def service(self) -> Service:
        return Service(self.problem, self.tree, self.shocks.members)

    @cached_property
    def measure(self) -> Measure:
        """What designs are judged by, under the objective's assumption."""
        assume, nominal = self.problem.objective.assume, self.nominal
        if assume == "nominal":
            return nominal
        if reason := self.dependence(nominal) or (self.course.changes and nominal.subject):
            raise InputError(f"assume cannot go with {reason}. Remove one of them", "objective")
        if assume == "mean":
            return assuming(Mean, nominal)
        doubtful = (i for i, b in enumerate(self.problem.blocks) if any(p.doubt for p in b.parts))
        return assuming(Worst, nominal, count=assume.worst, doubtful=tuple(doubtful))

    @cached_property
    def nominal(self) -> Measure:
        stated, problem = self.problem.measure, self.problem
        if (
            problem.demand
            and not stated.needs_repair
            and self.is_mended
            and not self.service.lasts_with_repair
        ):
            raise InputError(
                "reliability cannot go with a demand and repair outside a series. "
                "Ask for availability",
                "objective",
            )
        if problem.demand or (problem.economics and stated.needs_repair):
            served = ServedAvailability if stated.needs_repair else ServedReliability
            return served(stated.time, stated.target, self.service)
        if self.course.changes and not (self.has_strings or self.problem.common_causes):
            return Phased(stated.time, stated.target, self.problem.ends, self.course.layers)
        return stated

    def units(
        self, index: int, part: Component, count: int = 1, reliability: float | None = None
    ) -> Units:
        if reliability is None:
            if (one := self._single_units.get(key := (index, part.name))) is None:
                one = self._single_units[key] = part.units(self.mission)
            units = Units(one.life, one.stress, count, *one[3:])
        else:
            units = part.units(self.mission, count, reliability)
        return relieved(units, self.case.reliefs[index]) if self.case else units

    def grouped(self, index: int, scheme: Scheme, units: tuple[Units, ...]) -> Group:
        if not self.problem.phases:
            return Group(scheme, units, self.mission)
        name = self.case.agers.get(index, self.names[index]) if self.case else self.names[index]
        factors = tuple(phase.factor_of(name) for phase in self.problem.phases)
        profile = Profile(self.problem.ends, factors) if set(factors) - {1.0} else None
        return Group(scheme, units, self.mission, profile)

    def group(self, index: int, option: Option) -> Group:
        if (group := self._groups.get((index, option))) is None:
            block = self.problem.blocks[index]
            units = tuple(
                self.units(index, part, count, option.reliability)
                for part, count in zip(block.parts, option.counts)
                if count
            )
            group = self.grouped(index, block.schemes[option.scheme], units)
            if option.reliability is None:
                self._groups[index, option] = group
        return group

    def with_shocks(self, groups: list[Group]) -> list[Group]:
        """The groups less the rates that go into shocks, and then the shocks."""
        lowest = self.shocks.lowest(groups)
        own = [
            group.having(tuple(relieved(units, rate) for units in group.units)) if rate else group
            for group, rate in zip(groups, self.shocks.reliefs(lowest).tolist())
        ]
        return own + [
            self.grouped(members[0], block.schemes[0], (block.parts[0].units(self.mission),))
            for block, members in zip(self.shocks.blocks(lowest), self.shocks.members)
        ]

    def part_chance(self, number: int, options: tuple[Option, ...], time: float) -> Chance:
        """Of one of the course's parts. A search asks for the same ones again and again."""
        if (key := (number, options, time)) not in self._part_chances:
            part = self.course.parts[number]
            groups = {index: self.group(index, one) for index, one in zip(part.members, options)}
            self._part_chances[key] = part.lasting(groups)(np.array([time])).at(0)
        return self._part_chances[key]

    def charges(self, index: int, option: Option) -> list[tuple[Component, float]]:
        """The parts that an option pays for, with the `n` of each."""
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
        return spared | self._derived

    @cached_property
    def _derived(self) -> set[str]:
        problem = self.problem
        capped = problem.objective.spurious_rate is not None
        return {*[TOTAL_COST] * bool(problem.economics), *[SPURIOUS_RATE] * capped}

    def repair_costs(self, index: int, option: Option, assumed: bool = False) -> float:
        """Of a subsystem over the mission, in today's money."""
        block, economics = self.problem.blocks[index], self.problem.economics
        scheme = block.schemes[option.scheme]
        costs = [part.repair_cost or 0.0 for part, n in zip(block.parts, option.counts) if n]

        def hourly(group: Group) -> Value:
            return sum(cost * repairs for cost, repairs in zip(costs, group.repairs_an_hour()))

        group = replace(self.group(index, option), units=tuple(
            part.units(self.mission, n) for part, n in zip(block.parts, option.counts) if n
        ))  # fmt: skip
        total = 0.0
        if any(costs) and scheme.has_units:
            is_mean = assumed and self.problem.objective.assume == "mean"
            total = (
                expected(group, hourly, lambda values, weights: weights @ values)
                if is_mean
                else hourly(group)
            )
        for part, n in (one for one in scheme.fittings() if one[0].repair_cost):
            units = part.units(self.mission)
            total += n * (part.repair_cost or 0.0) * units.stress * units.up_at(math.inf).r
        return (
            float(total)
            * self.copies[index]
            * (economics.worth_of_an_hour(self.mission) if economics else 0.0)
        )

    def uses(self, index: int, option: Option, assumed: bool = False) -> dict[str, Decimal]:
        """A subsystem's resources in decimal arithmetic, over all its copies."""
        if (known := self._uses.get(key := (index, option, assumed))) is None:
            known = self._summed_uses(*key)
            if option.reliability is None:
                self._uses[key] = known
        return known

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
            repairs = typed(self.repair_costs(index, option, assumed))
            totals[TOTAL_COST] = EXACT.add(totals.get(economics.price or "", Decimal(0)), repairs)
        if SPURIOUS_RATE in self._derived:
            totals[SPURIOUS_RATE] = typed(
                spurious_rate(self.group(index, option)) * self.copies[index]
            )
        return totals

    def place(self, index: int) -> str:
        return f"subsystem {shown(self.problem.names[index])}"

    @cached_property
    def loads(self) -> Floats:
        return np.array([block.load for block in self.problem.blocks])

    @cached_property
    def max_loads(self) -> Floats:
        caps = (block.max_load for block in self.problem.blocks)
        return np.array([math.inf if cap is None else cap for cap in caps])
