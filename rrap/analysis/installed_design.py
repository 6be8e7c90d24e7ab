"""A design installed in a system: its groups, and the probabilities that follow from them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from operator import attrgetter
from typing import Self

import numpy as np

from rrap.analysis.architecture import Architecture, architectures_of
from rrap.analysis.decomposition import Decomposition
from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.leaves import InstalledModule, Leaves
from rrap.analysis.safety_loop import SafetyLoop
from rrap.analysis.survival_function import SurvivalFunction
from rrap.analysis.system_model import SystemModel
from rrap.base import clock, methods
from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, NoExactMethod, within
from rrap.base.methods import traced_property
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group, GroupBatch
from rrap.behaviour.parts.component import Component
from rrap.measures.measure import Measure, Reached
from rrap.measures.robust import MeanOverRates
from rrap.model.plan import Plan

_SIDE_STATES = 50_000  # in a chain for a figure that was not asked for. Past it, simulation


def after_moves(
    amounts: Floats, givers: Value, takers: Value, shares: Value, carried: Value
) -> Floats:
    """What each subsystem holds once the givers' shares have left and `carried` has arrived."""
    kept = np.maximum(1 - np.bincount(givers, shares, len(amounts)), 0.0)
    return amounts * kept + np.bincount(takers, shares * carried, len(amounts))


class InstalledDesign:
    """One design: a group of units for each subsystem, after any transfers.

    It gives the system's probabilities.
    """

    def __init__(self, system: SystemModel, plan: Plan) -> None:
        self.system = system
        self.plan = plan
        self.model = system.model
        self.loads = system.loads
        self.omitted: dict[str, str] = {}  # figures, with the reason
        groups = [system.group(index, option) for index, option in enumerate(plan.options)]
        if plan.moves and (rules := self.model.reallocation):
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
        self.own_groups, self.is_as_stated = groups, not (plan.moves or self.model.common_causes)
        self._leaves: dict[int, Leaves] = {}

    def having(self, groups: list[Group]) -> Self:
        """The same options with other groups, such as the same units at other rates."""
        other = type(self)(self.system, self.plan._replace(moves=()))
        other.own_groups, other.is_as_stated = groups, False
        return other

    def at_rates(self, factors: Sequence[float]) -> Self:
        """The design with a factor on the rate of each of its `kinds`."""
        units = iter(map(Units.at_rate, self.kinds, factors))
        return self.having([g.having(tuple(islice(units, len(g.units)))) for g in self.own_groups])

    @property
    def kinds(self) -> list[Units]:
        """Every kind of unit in the design, subsystem by subsystem."""
        return [units for group in self.own_groups for units in group.units]

    @cached_property
    def groups(self) -> list[Group]:
        """The subsystems less the rates that go into common causes, and then those causes."""
        if not self.model.common_causes:
            return self.own_groups
        return list(self.system.causes.applied(dict(enumerate(self.own_groups))).values())

    @cached_property
    def group_batch(self) -> GroupBatch:
        """`groups`, arranged so that like ones are evaluated together."""
        return GroupBatch(self.groups)

    def leaves(self, measure: Measure) -> Leaves:
        """The independent parts from whose own probabilities a measure follows."""
        return self.leaves_of(self.system.modules_for(measure), isinstance(measure, MeanOverRates))

    def leaves_of(self, modules: Decomposition, is_mean: bool = False) -> Leaves:
        """The parts of a decomposition, filled with this design. `is_mean`: for a mean over the
        rates.
        """
        if id(modules) not in self._leaves:
            group_batch: GroupBatch | None = self.group_batch
            if modules.dynamic:
                plain = [self.groups[index] for index in modules.plain.tolist()]
                group_batch = GroupBatch(plain) if plain else None
            dynamic = [self._installed_module(module, is_mean) for module in modules.dynamic]
            self._leaves[id(modules)] = Leaves(modules, group_batch, dynamic)
        return self._leaves[id(modules)]

    def _installed_module(self, module: DynamicModule, is_mean: bool) -> InstalledModule:
        if self.is_as_stated:
            return self.system.installed_module(
                module, tuple(self.plan.options[i] for i in module.members)
            )
        if is_mean:
            own = {i: self.own_groups[i] for i in module.members if i < len(self.own_groups)}
            return InstalledModule(module, own, self.system.causes)
        return InstalledModule(module, {index: self.groups[index] for index in module.members})

    # How it behaves

    @cached_property
    def loop(self) -> SafetyLoop:
        """The design as a safety function."""
        return SafetyLoop(self.system.tree, self.system.modules(steady=True), self.groups)

    @cached_property
    def architectures(self) -> dict[int, Architecture]:
        """The architecture of each subsystem of a safety function that has units, by its index."""
        return architectures_of(self.system, self.plan.options, self.own_groups)

    @property
    def never_works(self) -> bool:
        """Whether it is down from the start, as it is if a part that it needs is left out."""
        if self.model.measure.needs_tests:
            return self.loop.never_works
        return any(option.is_absent for option in self.plan.options) and not self.reached.value

    @cached_property
    def in_mission(self) -> Leaves:
        """Its independent parts up to the system's first failure."""
        return self.leaves_of(self.system.modules(steady=False))

    @cached_property
    def in_long_run(self) -> Leaves:
        """Its independent parts when repairs go on after the system fails."""
        return self.leaves_of(self.system.modules(steady=True))

    @traced_property
    def served(self) -> tuple[Chance, Value]:
        """The long-run probability that it is up or meets its demand, and its mean shortfall."""
        if self.model.load_curve:
            return self.system.loss_of_load.outcome(self.groups, math.inf)
        return self.in_long_run.tree.chance(self.leaf_availabilities), 0.0

    @traced_property
    def leaf_availabilities(self) -> Chance:
        """The steady availability of each part in `in_long_run`."""
        if self.in_long_run.dynamic:
            return self.in_long_run.measure(lambda leaf: leaf.availability())
        return self.availabilities

    @traced_property
    def chances(self) -> Chance:
        """Each subsystem's reliability over the mission."""
        try:
            return self.group_batch.measure(attrgetter("reliability"))
        except NoExactMethod:
            for index, group in enumerate(self.own_groups):
                with within(self.system.place(index)):
                    group.chance(self.system.mission)
            raise

    @traced_property
    def availabilities(self) -> Chance:
        """Each subsystem's steady availability on its own."""
        return self.group_batch.measure(Group.availability)

    @traced_property
    def reliability(self) -> Chance:
        """The probability that the system lasts the mission."""
        return self.chance(self.system.mission)

    @property
    def availability(self) -> Chance:
        """The share of time that the system is up, in the long run."""
        return self.served[0]

    def chance(self, t: Value) -> Chance:
        """The reliability at a time, or at an array of them."""
        if self.model.load_curve:
            return self.system.loss_of_load.outcome(self.groups, t)[0]
        if not (self.in_mission.dynamic or np.ndim(t) or t != self.system.mission):
            return self.system.tree.chance(self.chances)
        return self.in_mission.whole(lambda leaf: leaf.chance(t), t)

    def point_availability(self, times: Floats) -> Chance:
        """The probability that the system is up at each of the times, in hours."""
        return self.in_long_run.whole(lambda leaf: leaf.point_availability(times), times)

    @cached_property
    def survival_function(self) -> SurvivalFunction:
        """The reliability over time, from which the MTTF follows."""
        precise = self.group_batch.have("precise").all() and not self.in_mission.dynamic
        return SurvivalFunction(self.chance, self.system.mission, precise, self._mean_life)

    def _mean_life(self) -> float | None:
        """The MTTF of a system that is one dynamic module, if that has it directly."""
        leaves = self.in_mission
        if self.model.load_curve or len(leaves.each) > 1 or not leaves.dynamic:
            return None
        return leaves.dynamic[0].mean_life() if leaves.tree.is_series else None

    @cached_property
    def parts(self) -> list[Component]:
        """Every component that the design pays for, voters and switches too."""
        charges = (self.system.charges(*chosen) for chosen in enumerate(self.plan.options))
        return [part for own in charges for part, _ in own]

    @traced_property
    def reached(self) -> Reached:
        """The value of the objective's measure."""
        return self.system.measure.reached(self)

    @contextmanager
    def optional(self, figure: str, seconds: float = math.inf) -> Iterator[None]:
        """Guard the computation of a figure that was not asked for.

        If it has no method, or takes longer than `seconds` or than the time limit allows, the block
        ends and `omitted` says why. A figure that was omitted gets no time again.
        """
        left = clock.aim() - clock.now()
        by_limit = clock.now() + min(left, max(left / 3, 0.5))  # other figures need time too
        end = -math.inf if figure in self.omitted else min(by_limit, clock.now() + seconds)
        try:
            with clock.until(end), methods.with_effort(most_states=_SIDE_STATES):
                yield
        except NoExactMethod:
            self.omitted[figure] = "is out of reach here"
        except clock.TimeUp:
            why = "as too slow" if end < by_limit else "to keep the time limit"
            self.omitted.setdefault(figure, f"is left out {why}")

    @contextmanager
    def in_time(self, figure: str) -> Iterator[None]:
        """Guard a figure that only the time limit may leave out. `omitted` then says so."""
        try:
            with clock.until(clock.aim()):
                yield
        except clock.TimeUp:
            self.omitted[figure] = "is left out to keep the time limit"
