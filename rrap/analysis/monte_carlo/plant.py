"""A whole design as one process for the event simulator, without any split into modules."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from rrap.analysis.demand_bands import Band
from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.figures import long_run_figures, mean_times
from rrap.analysis.repair_costs import hourly_repair_costs
from rrap.analysis.system import EvaluatedDesign
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.dynamics.simulation.runner import Goal, Simulator, Sums, total
from rrap.behaviour.dynamics.simulation.solution import repairs_by_kind, steady_plan
from rrap.behaviour.dynamics.simulation.tallies import DOWNTIME, FAILURES, HIDDEN_FAILURES, Plan
from rrap.behaviour.groups.capacity_distribution import amounts_of, follows_demand
from rrap.behaviour.groups.group import Group
from rrap.behaviour.groups.iec61508 import stages_under_tests

Figures = Callable[[int | None], dict[str, float]]  # with one replicate left out, or none


class Plant:
    """A design as one process, with a simulator for each band of the load curve."""

    def __init__(self, installed: EvaluatedDesign, groups: Sequence[Group] | None = None) -> None:
        """With `groups`, those of the subsystems alone, it has no common causes."""
        self._installed, self._service = installed, installed.system.loss_of_load
        model, flow = installed.model, self._service.flow
        logic = flow.logic if flow else model.logic
        logic = logic if groups else installed.system.causes.added_to(logic)
        self._groups = groups or installed.groups
        members = sorted({*logic.members(logic.top, *logic.watched), *model.coupled})
        self._module = DynamicModule(logic, logic.tops, members, model.ends)
        branches = logic.coupled
        sensitive = [g for n, g in enumerate(self._groups) if n in branches or follows_demand(g)]
        curve = self._service.curve
        self.bands = curve.split(amounts_of(sensitive, curve.scale)) if flow else [curve]
        self.shares = np.array([band.shares.sum() for band in self.bands])

    def simulator(self, band: Band, is_steady: bool = False) -> Simulator:
        """The simulator under one band's demand. `is_steady` is for figures in the long run."""
        if self._installed.model.measure.needs_tests:
            return Simulator(self._module.process(self._groups, stages_under_tests), is_steady)
        return Simulator(self._service.process(self._module, self._groups, band.level), is_steady)

    def under(self, band: Band, plan: Plan) -> Plan:
        """The plan with the band's levels, in each phase that has no demand of its own."""
        model = self._installed.model
        if not model.demand:
            return plan
        levels, which = np.unique(
            np.maximum(band.needed, model.changes_by_phase), return_inverse=True
        )
        shares = np.bincount(which, band.shares) / band.shares.sum()
        is_own = np.array([phase.demand is not None for phase in model.phases] or [False])
        needed = np.where(is_own[:, None], plan.needed, levels)
        return plan._replace(
            needed=needed, losses=np.append(np.cumsum(shares[::-1])[::-1], 0.0).clip(0, 1)
        )

    @cached_property
    def _stages(self) -> list[tuple[int, int]]:
        """Each stage's subsystem, and its place there."""
        is_tested = self._installed.model.measure.needs_tests
        each = self._module.stages(self._groups, *[stages_under_tests] * is_tested)
        return [stage[:2] for own in each for stage in own]

    def shares_of(self, blame: Floats) -> dict[str, float]:
        """Each subsystem's share of the downtime, from the hours that each stage began."""
        names = self._installed.system.names
        own = np.bincount([index for index, _ in self._stages], blame, len(names))
        pools = {coupling[0] for coupling in self._installed.model.pool_couplings}
        each = (one for index, one in enumerate(zip(names, own)) if index not in pools)
        return {f"shares.{name}": hours / own.sum() for name, hours in each if own.any()}

    def in_long_run(self, seed: int, goal: Goal, counts_repairs: bool = False) -> Figures:
        """The goal's runs count periods between proof tests."""

        def figure(sums: Sums) -> float:
            return (sums.repairs if counts_repairs else sums.bins[DOWNTIME]).sum() / sums.runs

        studies = []
        for band in self.bands:
            simulator = self.simulator(band, is_steady=True)
            plan = self.under(band, steady_plan(simulator))
            periods = (plan.horizon - plan.begin) / (plan.period or plan.horizon)
            parts = simulator.replicates(
                plan, seed, figure, goal._replace(runs=goal.runs / periods)
            )
            studies.append((band, simulator, plan, parts))

        def figures(left_out: int | None) -> dict[str, float]:
            rates: Floats = np.zeros(5 + len(self._stages))
            for share, (band, simulator, plan, parts) in zip(self.shares, studies):
                sums = total(parts, left_out)
                costs = self._repair_costs(simulator, sums) if counts_repairs else 0.0
                own = [
                    *sums.bins[[DOWNTIME, FAILURES, HIDDEN_FAILURES]].sum(axis=1),
                    _unserved(band, sums),
                    costs,
                ]
                rates = rates + share * np.append(own, sums.blame) / (
                    sums.runs * (plan.horizon - plan.begin)
                )
            if counts_repairs:
                return {"repairs": rates[4]}
            return self._named(*rates[:4]) | self.shares_of(rates[5:])

        return figures

    def _named(
        self, down: float, failures: float, hidden: float, shortfall: float
    ) -> dict[str, float]:
        model = self._installed.model
        if model.measure.needs_tests:
            return {"pfd": down, "pfh": hidden}
        found = long_run_figures(model, Chance(1 - down, down), shortfall)
        return found | mean_times(down, failures) | {"outage_rate": failures * HOURS_PER_YEAR}

    def _repair_costs(self, simulator: Simulator, sums: Sums) -> float:
        installed, costs = self._installed, 0.0

        def repairs(index: int, _: Group, place: int) -> list[float]:
            stage, timers = self._stages.index((index, place)), simulator.compiled.timers
            return list(repairs_by_kind(simulator.process, timers, sums, stage))

        for index in self._module.members:
            counts = zip(installed.model.blocks[index].parts, installed.plan.options[index].counts)
            own = hourly_repair_costs(
                [p for p, n in counts if n], self._groups[index], partial(repairs, index)
            )
            costs += own * installed.system.copies[index]
        return costs


def _unserved(band: Band, sums: Sums) -> float:
    """Shortfall times hours."""
    flows, hours = np.array([*sums.hours]), np.array([*sums.hours.values()])
    short = (band.levels - flows[:, None] / band.scale.steps) * (flows[:, None] < band.needed)
    return float(hours @ short @ band.shares / band.shares.sum())
