"""A problem with a plan installed: its groups, resources, loads and figures."""

import math
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.base.decimals import EXACT, trimmed
from rrap.base.errors import InputError, NoExactMethod, shown, within
from rrap.base.record import HOURS_PER_YEAR
from rrap.hardware.component import Component
from rrap.hardware.group import Fleet, Group
from rrap.model.plan import Pick, Plan, baseline
from rrap.model.problem import Problem
from rrap.model.result import Figures
from rrap.reliability.modules import decompose
from rrap.reliability.timeline import Timeline
from rrap.reliability.tree import Tree


class System:
    """What all designs of a problem share."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.mission = problem.mission
        self._groups: dict[tuple[int, Pick], Group] = {}
        self._latest: Installation | None = None

    @cached_property
    def tree(self) -> Tree:
        with within("structure"):
            return decompose(self.problem.logic, len(self.problem.names))

    @cached_property
    def baseline(self) -> "Installation":
        return Installation(self, baseline(self.problem))

    def install(self, plan: Plan) -> "Installation":
        if plan == self.baseline.plan:
            return self.baseline
        if self._latest is None or plan != self._latest.plan:
            self._latest = Installation(self, plan)
        return self._latest

    def group(self, index: int, pick: Pick) -> Group:
        if (group := self._groups.get((index, pick))) is None:
            block = self.problem.blocks[index]
            units = tuple(
                part.units(self.mission, count, pick.reliability)
                for part, count in zip(block.parts, pick.counts)
                if count
            )
            group = Group(block.schemes[pick.scheme], units, self.mission)
            if pick.reliability is None:
                self._groups[index, pick] = group
        return group

    def charges(self, index: int, pick: Pick) -> list[tuple[Component, float]]:
        """The parts that a pick pays for, with the `n` of each."""
        block = self.problem.blocks[index]
        scheme = block.schemes[pick.scheme]
        units = [(part, scheme.charged(n)) for part, n in zip(block.parts, pick.counts) if n]
        return [*units, *scheme.fittings()]

    def uses(self, index: int, pick: Pick) -> dict[str, Decimal]:
        """A subsystem's resources in decimal arithmetic, over all its copies."""
        totals: dict[str, Decimal] = {}
        for part, n in self.charges(index, pick):
            if not part.uses:
                continue
            chosen = pick.reliability if part.open_range else None
            r = part.mission_reliability(self.mission) if chosen is None else chosen
            for resource in part.uses:
                try:
                    amount = part.exact_amount(resource, n, r)
                except InputError as error:
                    raise error.inside(self.place(index)) from None
                totals[resource] = EXACT.fma(
                    amount, self.problem.copies[index], totals.get(resource, 0)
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


def after_moves(
    amounts: Floats, givers: Value, takers: Value, shares: Value, carried: Value
) -> Floats:
    """What each subsystem holds once the givers' shares have left and `carried` has arrived."""
    kept = np.maximum(1 - np.bincount(givers, shares, len(amounts)), 0.0)
    return amounts * kept + np.bincount(takers, shares * carried, len(amounts))


class Installation:
    """One design, evaluated."""

    def __init__(self, system: System, plan: Plan) -> None:
        self.system = system
        self.plan = plan
        self.problem = system.problem
        self.loads = system.loads
        groups = [system.group(index, pick) for index, pick in enumerate(plan.picks)]
        if plan.moves and (rules := self.problem.reallocation):
            givers, takers, shares = map(np.array, zip(*plan.moves))
            involved = np.union1d(givers, takers).tolist()
            for index in involved:
                if not groups[index].scheme.has_units:
                    raise InputError(
                        "a markov subsystem can neither give nor take", system.place(index)
                    )
            hazards = np.array([group.hazard for group in groups], dtype=float)
            carried = rules.carried(givers, takers, hazards[givers], hazards[takers])
            hazards = after_moves(hazards, givers, takers, shares, carried)
            for index in involved:
                groups[index] = groups[index].with_hazard(float(hazards[index]))
            loads = after_moves(self.loads, givers, takers, shares, self.loads[givers])
            # A transfer that fills a subsystem to its cap must not overload it by rounding.
            full = np.abs(loads - system.max_loads) <= 1e-13 * np.maximum(loads, self.loads)
            self.loads = np.where(full, system.max_loads, list(map(trimmed, loads.tolist())))
        self.groups = groups

    @cached_property
    def fleet(self) -> Fleet:
        return Fleet(self.groups)

    @cached_property
    def subsystem_uses(self) -> list[dict[str, Decimal]]:
        return [self.system.uses(index, pick) for index, pick in enumerate(self.plan.picks)]

    @cached_property
    def uses(self) -> dict[str, float]:
        with localcontext(EXACT):
            return {
                resource: float(sum(uses.get(resource, 0) for uses in self.subsystem_uses))
                for resource in self.problem.resources
            }

    @cached_property
    def chances(self) -> Chance:
        """Each subsystem's reliability over the mission."""
        try:
            return self.fleet.chance(self.system.mission)
        except NoExactMethod:
            for index, group in enumerate(self.groups):
                with within(self.system.place(index)):
                    group.chance(self.system.mission)
            raise

    @cached_property
    def availabilities(self) -> Chance:
        return self.fleet.measure(Group.availability)

    @cached_property
    def reliability(self) -> Chance:
        return self.system.tree.chance(self.chances)

    @cached_property
    def availability(self) -> Chance:
        return self.system.tree.chance(self.availabilities)

    def chance(self, t: Value) -> Chance:
        return self.system.tree.chance(self.fleet.chance(t))

    def point_availability(self, times: Floats) -> Chance:
        each = self.fleet.measure(lambda group: group.point_availability(times), len(times))
        return self.system.tree.chance(each)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.chance, self.system.mission, self.fleet.have("precise").all())

    def is_timed(self, index: int) -> bool:
        """Whether a subsystem's reliability is known at all times, not only over the mission."""
        if self.problem.objective.figure in ("life", "mttf"):
            return True
        return all(part.timed for part, _ in self.system.charges(index, self.plan.picks[index]))

    @cached_property
    def timed(self) -> bool:
        return all(map(self.is_timed, range(len(self.groups))))

    @property
    def has_lifetime(self) -> bool:
        """A system that failures can mend has no single time of failure."""
        return self.timed and self.system.tree.is_coherent

    @cached_property
    def repairable(self) -> bool:
        asked = self.problem.objective.concerns_availability  # even of a chain with no way back
        return asked or all(group.all_stages("repairable") for group in self.groups)

    @cached_property
    def figures(self) -> Figures:
        found = {"reliability": self.reliability.r, "unreliability": self.reliability.q}
        objective = self.problem.objective
        try:
            if self.has_lifetime:
                found["mttf"] = self.timeline.mttf()
            if objective.figure == "life":
                found["life"] = self.timeline.life(objective.target)
            if self.repairable:
                found |= self._repair_figures()
        except NoExactMethod:
            if objective.figure != "reliability":
                raise
        return Figures(**{key: float(value) for key, value in found.items()}, uses=self.uses)

    def _repair_figures(self) -> dict[str, Value]:
        up, down = self.availability
        found = {
            "availability": up,
            "unavailability": down,
            "downtime": down * HOURS_PER_YEAR,
            "point_availability": self.point_availability(np.array([self.system.mission])).r[0],
        }
        if self.system.tree.is_coherent and up:
            *_, birnbaum = self.system.tree.conditionals(self.availabilities)
            rates = np.array([group.failure_rate_when_up() for group in self.groups])
            frequency = float(birnbaum * self.problem.copies @ (rates * self.availabilities.r))
            found["mtbf"] = 1 / frequency if frequency else math.inf
            if frequency:
                found["mttr"] = down / frequency
        return found
