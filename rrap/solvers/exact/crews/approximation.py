"""Good designs for subsystems that share crews or stocks, from few evaluations of the real system.

Around the last design, the system is approximated by independent subsystems. Each member's repairs
take as long as the queueing formulas say. Each crew or stock becomes a subsystem in series, whose
outages are what the waits at each of its counts would add. An exact method solves that. The real
system's figure for the answer then corrects the waits, and so on until a design repeats.

Nothing here is a bound.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from rrap.analysis.system import EvaluatedDesign, System
from rrap.base import methods
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.stages.stage import KofNStage, Stage
from rrap.model.plan import Option, Plan
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.crews.dedicated import moved_to, without_sharing
from rrap.solvers.exact.crews.queueing import Wait, slowed, waits_for

Solve = Callable[[Task, Search], None]
Waits = dict[int, dict[int, Wait]]  # by member, and then by crew or stock

_ROUNDS = 8
_REACH = 3  # how far a count may move in one round
_AMPLE = 0.01  # the chance of a wait, at the counts to start from
_OUT_OF_REACH = 30.0  # a risk that rules a count out


class _Outages(PoolScheme):
    """A crew or stock that fails in its members' place, at a rate for each count."""

    rates: dict[int, float]
    otherwise: float

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        rate = self.rates.get(self.count or 0, self.otherwise)
        return [KofNStage((Units(UNIT_RATE, rate, 1, 1.0),))]


class _Independent(System):
    """The real system, with waits in the place of its crews and stocks."""

    takes_arrays = False

    def __init__(
        self, real: System, waits: Waits, factor: float, services: Mapping[int, PoolScheme]
    ) -> None:
        model = without_sharing(real.model, list(real.model.blocks), services)
        super().__init__(model, real.case)
        self._real, self._waits, self._factor = real, waits, factor
        self._slowed: dict[tuple[int, Option], Group] = {}

    def group(self, index: int, option: Option) -> Group:
        if index not in self._waits or option.is_absent:
            return super().group(index, option)
        if (index, option) not in self._slowed:
            self._slowed[index, option] = self.waiting(index, option, self._waits[index])
        return self._slowed[index, option]

    def group_at_stated_rates(self, index: int, option: Option) -> Group:
        return self.group(index, option)

    def waiting(self, index: int, option: Option, waits: Mapping[int, Wait]) -> Group:
        """A member's group with these waits."""
        group, demand = self._real.group(index, option), self.model.load_curve
        if group.is_absent or not group.scheme.has_units:
            return group
        needed = group.scheme.threshold(group.size) or 1
        if demand and (capacity := group.units[0].traits.capacity):
            needed = max(needed, self._real.loss_of_load.units_for_peak(capacity))
        return slowed(group, list(waits.values()), max(group.size - needed, 0), self._factor)


class Approximation:
    """`improve` gives the search its designs. `by_menus` solves a task without shared crews."""

    def __init__(self, task: Task, search: Search, by_menus: Solve) -> None:
        self._task, self._search, self._by_menus = task, search, by_menus
        menus, model = Space(task, search).menus, task.model
        self._services = {pool: model.pools[pool].service for pool, *_ in model.pool_couplings}
        self._options = {
            pool: {sum(one.counts): one for one in map(own.option, range(len(own.uses)))}
            for pool, own in ((pool, menus[pool]) for pool in self._services)
        }
        self._first = Plan(tuple(menu.option(0) for menu in menus))
        self._factor, self._ratio = 1.0, 1.0  # on the waits, and of the real risk to the guess

    def improve(self) -> None:
        """Start from ample crews and stocks, and then from the fewest."""
        for chance in (_AMPLE, 1.0):
            pins = tuple((pool, self._enough(pool, chance)) for pool in self._services)
            options = tuple(dict(pins).get(*one) for one in enumerate(self._first.options))
            plan = Plan(options)
            plan = self._best(self._around(plan, {}).but(pinned=pins + self._task.pinned)) or plan
            for _ in range(_ROUNDS):
                if plan in self._search.tried:
                    break
                self._try(plan)
                plan = self._best(self._around(plan, self._added_risks(plan))) or plan

    def _enough(self, pool: int, chance: float) -> Option:
        """The least count at which a wait is no likelier than this, or else the largest."""
        options = self._options[pool]
        for count in sorted(options):
            if max(w.chance for w in self._waits_at(self._first, pool, count).values()) <= chance:
                break
        return options[count]

    def _waits_at(self, plan: Plan, pool: int, count: int) -> dict[int, Wait]:
        service, system = self._services[pool], self._task.system
        groups = [system.group(index, plan.options[index]) for index in service.members]
        return dict(zip(service.members, waits_for(service, count, groups)))

    def _waits(self, plan: Plan) -> Waits:
        found: Waits = defaultdict(dict)
        for pool in self._services:
            for index, wait in self._waits_at(plan, pool, sum(plan.options[pool].counts)).items():
                found[index][pool] = wait
        return dict(found)

    def _guessed(self, plan: Plan, factor: float) -> EvaluatedDesign:
        system = _Independent(self._task.system, self._waits(plan), factor, self._services)
        return EvaluatedDesign(system, plan)

    def _risk(self, design: EvaluatedDesign) -> float:
        """The measure's risk. For a total cost, it is that of the outage which costs as much."""
        task, loss_of_load = self._task, design.system.loss_of_load
        most = loss_of_load.charge_of_no_supply  # 0 without economics
        if most and task.measure.needs_repair and task.target >= 1:
            share = loss_of_load.charge(design.served[0].q, design.served[1]) / most
            return -math.log1p(-min(share, 1 - 1e-12))
        measure = moved_to(design.system, task).measure
        return min(measure.risk_of(measure.reached(design)), _OUT_OF_REACH)

    def _try(self, plan: Plan) -> None:
        """Evaluate the real system, and correct the approximation by it."""
        design = self._task.system.install(plan)
        self._search.update_incumbent(self._task.loss_of(design), plan)
        self._search.tried.append(plan)
        real = self._risk(design)
        with methods.tracing():
            ample, guess = (self._risk(self._guessed(plan, x)) for x in (0.0, self._factor))
            if guess > 1.1 * ample:  # otherwise the waits are lost in a simulation's noise
                self._factor *= float(np.clip((real - ample) / (guess - ample), 0.25, 4)) ** 0.7
            self._ratio = real / (self._risk(self._guessed(plan, self._factor)) or math.inf) or 1.0

    def _added_risks(self, plan: Plan) -> dict[int, dict[int, float]]:
        """For each crew and stock, the risk that each count within reach adds to the best one's."""
        design, waits, found = self._guessed(plan, self._factor), self._waits(plan), {}
        system = design.system
        assert isinstance(system, _Independent)
        for pool, options in self._options.items():
            now, risks = sum(plan.options[pool].counts), {}
            for count in (one for one in options if abs(one - now) <= _REACH):
                self._search.check()
                groups = list(design.own_groups)
                for index, wait in (
                    self._waits_at(plan, pool, count).items() if count != now else ()
                ):
                    own = waits[index] | {pool: wait}
                    groups[index] = system.waiting(index, plan.options[index], own)
                with methods.tracing():
                    risks[count] = self._risk(design if count == now else design.having(groups))
            found[pool] = {count: risk - min(risks.values()) for count, risk in risks.items()}
        return found

    def _around(self, plan: Plan, added: dict[int, dict[int, float]]) -> Task:
        """The approximate task. Without `added` risks, its crews and stocks never fail."""
        task, measure, services = self._task, self._task.measure, dict(self._services)
        if measure.needs_tests:  # its formulas take no such subsystem
            pins = tuple((pool, plan.options[pool]) for pool in services)
            task, added = task.but(pinned=pins + task.pinned), {}

        def rate(risk: float) -> float:
            if measure.needs_repair:
                return math.expm1(risk)  # against a repair rate of 1
            return risk if measure.needs_lifetimes else risk / measure.time

        for pool, risks in added.items():
            rates = {count: rate(risk) for count, risk in risks.items()}
            keys = services[pool].model_dump()
            services[pool] = _Outages(**keys, rates=rates, otherwise=rate(_OUT_OF_REACH))
        system = _Independent(task.system, self._waits(plan), self._factor, services)
        task = moved_to(system, task)
        if task.target >= 1:
            return task
        # The members have their waits already, so the plan's own counts are charged twice.
        twice = sum(risks[sum(plan.options[pool].counts)] for pool, risks in added.items())
        risk = 0.98 * task.most_risk / self._ratio + twice  # inside it, so as not to miss again
        return task.but(target=min(measure.at_risk(risk).failure or task.target, 1 - 1e-9))

    def _best(self, task: Task) -> Plan | None:
        """The approximate task's optimum, or the best in its share of the time."""
        with self._search.part(0.15).running() as trial, methods.tracing():
            try:
                self._by_menus(task, trial)
            except NoOption:
                return None
        self._search.check()
        return trial.plan
