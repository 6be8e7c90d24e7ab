"""What a design uses of each resource, and what it costs over its life."""

from collections.abc import Callable
from decimal import Decimal, localcontext
from itertools import starmap

import numpy as np

from rrap.analysis.installed_design import InstalledDesign
from rrap.analysis.loop_costs import hourly_losses
from rrap.analysis.outages import outages_a_year
from rrap.analysis.repair_costs import coupled_repair_costs
from rrap.base.decimals import EXACT, typed
from rrap.base.methods import traced_property
from rrap.measures.robust import Scenarios
from rrap.schema.functions import MOVES
from rrap.schema.objective import OUTAGE_RATE, SPURIOUS_RATE, TOTAL_COST


class DesignResources:
    """The resources of one design. Stated amounts add up in decimals, so that limits
    hold exactly.
    """

    def __init__(self, design: InstalledDesign) -> None:
        self._design, self._system, self._model = design, design.system, design.model

    @traced_property
    def repair_costs(self) -> list[float]:
        """Each subsystem's repairs over the mission, in today's money."""
        system, options = self._system, self._design.plan.options
        groups = [
            system.group_at_stated_rates(i, options[i]) if system.case else g
            for i, g in enumerate(self._design.own_groups)
        ]
        coupled: dict[int, float] = {}
        for module in () if self._model.measure.needs_tests else system.coupled_modules:
            coupled |= coupled_repair_costs(system, module, dict(enumerate(options)), groups)
        return [
            coupled[index]
            if index in coupled
            else system.repair_costs(index, option, groups[index])
            for index, option in enumerate(options)
        ]

    @property
    def price(self) -> float:
        """What the design costs to buy."""
        economics = self._model.economics
        return self._summed((economics and economics.price) or "", self.by_subsystem)

    @traced_property
    def costs(self) -> dict[str, float]:
        """The parts of the total cost."""
        loss_of_load = self._system.loss_of_load
        costs = {"price": self.price, "repairs": sum(self.repair_costs)}
        if self._model.measure.needs_tests and (economics := self._model.economics):
            trips = self._system.trips.rate(self._design.groups)
            losses = hourly_losses(economics, self._design.loop.stated[0], trips)
            return costs | {name: x * loss_of_load.worth_of_an_hour for name, x in losses.items()}
        return costs | {
            "downtime": float(loss_of_load.charge(self._design.served[0].q, 0.0)),
            "unserved": float(loss_of_load.charge(0.0, self._design.served[1])),
        }

    @traced_property
    def by_subsystem(self) -> list[dict[str, Decimal]]:
        """Each subsystem's amount of each resource."""
        each = [
            self._system.uses(index, option)
            for index, option in enumerate(self._design.plan.options)
        ]
        for index, own in enumerate(each if self._model.economics else ()):
            if not self._system.has_own_repairs(index):
                total = EXACT.add(own[TOTAL_COST], typed(self.repair_costs[index]))
                each[index] = own | {TOTAL_COST: total}
        return each

    @staticmethod
    def _summed(resource: str, each: list[dict[str, Decimal]]) -> float:
        with localcontext(EXACT):
            return float(sum(uses.get(resource, 0) for uses in each))

    @traced_property
    def totals(self) -> dict[str, float]:
        """The whole design's amount of each resource."""
        uses = {name: self._summed(name, self.by_subsystem) for name in self._model.resources}
        if self._model.functions and MOVES in uses:
            moves = starmap(self._model.hosting.moves, enumerate(self._design.plan.placement))
            uses[MOVES] = float(sum(moves))
        if SPURIOUS_RATE in self._model.caps and self._system.trips.voted:
            uses[SPURIOUS_RATE] = self._system.trips.rate(self._design.groups)
        if self._model.objective.outage_rate is not None:
            uses[OUTAGE_RATE] = outages_a_year(self._design)
        return uses | {TOTAL_COST: sum(self.costs.values())} if self._model.economics else uses

    def assumed_totals(
        self, scenarios: Callable[[], list[tuple[float, dict[str, float]]]]
    ) -> dict[str, float]:
        """The resources, with the total cost and the outages under the objective's assumption.

        `scenarios` gives the totals at each set of rates, after its weight.
        """
        system, measure, assume = self._system, self._system.measure, self._model.objective.assume
        names = [TOTAL_COST] * bool(self._model.economics)
        names += [OUTAGE_RATE] * (self._model.objective.outage_rate is not None)
        if not names or assume == "nominal":
            return self.totals
        if isinstance(measure, Scenarios):
            weights, each_uses = zip(*scenarios())
            amounts = np.array([[uses[name] for name in names] for uses in each_uses])
            assumed = np.array(weights) @ amounts if assume == "mean" else amounts.max(axis=0)
            return self.totals | dict(zip(names, assumed.tolist()))
        each = [
            system.uses(*chosen, assumed=True) for chosen in enumerate(self._design.plan.options)
        ]
        charge = measure.risk_and_charge(
            system.tree, measure.of_group_batch(self._design.group_batch)
        )[1]
        return self.totals | {TOTAL_COST: self._summed(TOTAL_COST, each) + float(charge)}
