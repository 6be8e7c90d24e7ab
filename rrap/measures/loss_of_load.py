"""Reliability and availability where "up" means that a demand is met, and what failing costs."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.behaviour.groups.capacity_distribution import is_refilled
from rrap.behaviour.groups.group import Group
from rrap.measures.availability import Availability
from rrap.measures.measure import Probability, Tree, Weighing
from rrap.measures.reliability import Reliability


@dataclass(frozen=True)
class LossOfLoadMeasure(Probability):
    """A column for each level of supply that matters. `loss_of_load` is an
    evaluation.LossOfLoad.
    """

    loss_of_load: Any = field(default=None, compare=False)

    response: ClassVar[str | None] = None

    @property
    def columns(self) -> tuple[int, ...]:
        return () if self.loss_of_load.is_one_level else self.loss_of_load.thresholds.shape

    def of_group(self, group: Group) -> Chance:
        found = self.loss_of_load.reaches(group, math.inf if self.needs_repair else self.time)
        if not self.columns:
            return found.at(np.s_[..., 0])
        return found.at(np.s_[..., 0, :]) if found.r.ndim > 1 else found

    def takes_arrays(self, group: Group) -> bool:
        if self.needs_repair:
            return group.all_stages("independent")
        return group.all_stages("static") and not is_refilled(group)

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        return self.risk_and_charge(tree, subsystems)[0]

    def risk_and_charge(self, tree: Tree, subsystems: Chance) -> tuple[Floats, Floats | float]:
        if not self.columns:
            return tree.chance(subsystems).hazard(), 0.0
        met, shortfall = self.loss_of_load.of_columns(tree, subsystems)
        return met.hazard(), self.loss_of_load.charge(met.q, shortfall)

    @property
    def weighing(self) -> Weighing | None:
        shares, shortfalls = self.loss_of_load.weights

        def risk_at(level: float) -> float:
            return float(Chance(1 - min(level, 1), min(max(level, 0), 1)).hazard())

        charges = self.loss_of_load.charge(shares, shortfalls)
        return Weighing(shares, False, lambda risk: -math.expm1(-risk), risk_at, charges)

    @property
    def subject(self) -> str:
        return "a demand or total cost of this kind"


class ReliabilityUnderDemand(LossOfLoadMeasure, Reliability):
    """The probability of meeting the demand throughout the mission."""

    pass


class AvailabilityUnderDemand(LossOfLoadMeasure, Availability):
    """The share of the time that the demand is met, in the long run."""

    pass
