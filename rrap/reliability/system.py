"""A problem with a plan installed: its groups, resources, loads and figures."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from decimal import Decimal, localcontext
from functools import cached_property

import numpy as np

from rrap.base import clock
from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.base.decimals import EXACT, trimmed
from rrap.base.errors import InputError, NoExactMethod, shown, within
from rrap.base.record import HOURS_PER_YEAR
from rrap.hardware.component import Component
from rrap.hardware.group import Fleet, Group
from rrap.measures.measure import Reached
from rrap.model.plan import Option, Plan, baseline
from rrap.model.problem import Problem
from rrap.model.result import Figures
from rrap.reliability.modules import decompose
from rrap.reliability.timeline import Timeline
from rrap.reliability.tree import Tree


class System:
    """What all designs of a problem share."""

    def __init__(self, problem: Problem, patience: float = math.inf) -> None:
        self.problem = problem
        self.mission = problem.mission
        self.patience = patience  # seconds for each figure that was not asked for
        self._groups: dict[tuple[int, Option], Group] = {}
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

    def group(self, index: int, option: Option) -> Group:
        if (group := self._groups.get((index, option))) is None:
            block = self.problem.blocks[index]
            units = tuple(
                part.units(self.mission, count, option.reliability)
                for part, count in zip(block.parts, option.counts)
                if count
            )
            group = Group(block.schemes[option.scheme], units, self.mission)
            if option.reliability is None:
                self._groups[index, option] = group
        return group

    def charges(self, index: int, option: Option) -> list[tuple[Component, float]]:
        """The parts that an option pays for, with the `n` of each."""
        block = self.problem.blocks[index]
        scheme = block.schemes[option.scheme]
        charges, vacant = list[tuple[Component, float]](), scheme.running_of(sum(option.counts))
        for part, n in zip(block.parts, option.counts):
            running, vacant = min(n, vacant), max(vacant - n, 0)
            if part.spare_uses and running < n:
                charges += zip(part.by_role, (n, running, n - running))
            else:
                charges.append((part, scheme.charged(n)))
        return [(part, n) for part, n in (*charges, *scheme.fittings()) if n]

    def irregular(self, index: int) -> set[str]:
        """The resources whose amounts do not add up component by component."""
        return {name for part in self.problem.blocks[index].parts for name in part.spare_uses}

    def uses(self, index: int, option: Option) -> dict[str, Decimal]:
        """A subsystem's resources in decimal arithmetic, over all its copies."""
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
        self.omitted: dict[str, str] = {}  # figures, with the reason
        groups = [system.group(index, option) for index, option in enumerate(plan.options)]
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
        return [self.system.uses(index, option) for index, option in enumerate(self.plan.options)]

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

    @property
    def judged(self) -> Chance:
        """Each subsystem's chance, as importance and shares of the risk use it."""
        return self.chances if self.has_mission else self.availabilities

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

    @cached_property
    def parts(self) -> list[Component]:
        charges = (self.system.charges(*chosen) for chosen in enumerate(self.plan.options))
        return [part for own in charges for part, _ in own]

    @cached_property
    def timed(self) -> bool:
        """Whether its reliability is known at all times, and changes with them."""
        if self.problem.measure.needs_lifetimes:
            return True
        return all(p.timed for p in self.parts) and not all(p.is_constant for p in self.parts)

    @cached_property
    def has_mission(self) -> bool:
        """A part with only an availability has no chance of lasting a mission."""
        return not any(part.is_steady for part in self.parts)

    @cached_property
    def has_lifetime(self) -> bool:
        """A system that failures can mend has no single time of failure."""
        monotone = all(units.life.is_monotone for group in self.groups for units in group.units)
        return self.timed and monotone and self.system.tree.is_coherent

    @cached_property
    def repairable(self) -> bool:
        asked = self.problem.measure.needs_repair  # even of a chain with no way back
        if not asked and all(part.is_constant for part in self.parts):
            return False
        return asked or bool(self.fleet.have("repairable").all())

    @cached_property
    def reached(self) -> Reached:
        return self.problem.measure.reached(self)

    @cached_property
    def figures(self) -> Figures:
        found = dict(
            zip(("reliability", "unreliability"), self.reliability if self.has_mission else ())
        )
        measure, reached = self.problem.measure, self.reached
        if hasattr(Figures, measure.name):
            found[measure.name] = reached.value
        if self.has_lifetime:
            with self.optional("The MTTF"):
                found["mttf"] = self.timeline.mttf
        if self.repairable:
            with nullcontext() if measure.needs_repair else self.optional("Availability"):
                found |= self._repair_figures()
        return Figures(**{key: float(value) for key, value in found.items()}, uses=self.uses)

    @contextmanager
    def optional(self, figure: str) -> Iterator[None]:
        try:
            with clock.until(clock.now() + self.system.patience):
                yield
        except NoExactMethod:
            self.omitted[figure] = "has no exact method here. `rrap simulate` estimates it"
        except clock.TimeUp:
            self.omitted[figure] = "is left out to keep the time limit. `rrap evaluate` gives it"

    def _repair_figures(self) -> dict[str, Value]:
        up, down = self.availability
        found = {
            "availability": up,
            "unavailability": down,
            "downtime": down * HOURS_PER_YEAR,
        }
        if not self.has_mission:
            return found
        found["point_availability"] = self.point_availability(np.array([self.system.mission])).r[0]
        if self.system.tree.is_coherent and up:
            *_, birnbaum = self.system.tree.conditionals(self.availabilities)
            rates = np.array([group.failure_rate_when_up() for group in self.groups])
            frequency = float(birnbaum * self.problem.copies @ (rates * self.availabilities.r))
            found["mtbf"] = 1 / frequency if frequency else math.inf
            if frequency:
                found["mttr"] = down / frequency
        return found
