"""One question for a solver. Margins, conflicts and the longest life are variants of it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rrap.base import clock
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.decimals import trimmed, typed
from rrap.hardware.group import Fleet, Group
from rrap.model.plan import Pick, Plan
from rrap.model.problem import Problem
from rrap.model.reallocation import Reallocation
from rrap.reliability.evaluator import TARGET_SLACK, overloads
from rrap.reliability.system import Installation, System
from rrap.reliability.tree import Tree
from rrap.solvers.time_grid import TimeGrid


def extras(limit: float) -> list[float]:
    """About 1 % and 10 % of a limit, in the last digit that it was typed with."""
    digit = 10.0 ** min(int(typed(limit).normalize().as_tuple().exponent), 0)
    return sorted({trimmed(max(1, round(limit * part / digit)) * digit) for part in (0.01, 0.1)})


@dataclass(frozen=True)
class Task:
    """Solvers minimize a loss: the risk -ln R, a resource, or 1 / MTTF."""

    system: System
    figure: str
    time: float
    limits: dict[str, float]
    minimize: str | None = None
    target: float = 1.0  # the largest Q allowed
    rules: Reallocation | None = None
    fixed: tuple[Pick, ...] | None = None
    most_units: int | None = None  # for subsystems that state no maximum
    negligible: float = 0.0  # for those too: a Q that more units need not improve on
    tracked: tuple[str, ...] = ()  # further resources that the menus must keep apart
    grid: TimeGrid | None = None  # for the MTTF, once the menus are built
    cache: dict[Any, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, system: System) -> "Task":
        problem, objective = system.problem, system.problem.objective
        target = objective.target if objective.minimize else 1.0
        rules = problem.reallocation
        return cls(
            system,
            objective.figure,
            system.mission,
            problem.limits,
            objective.minimize,
            target,
            rules,
        )

    def but(self, **changes: Any) -> "Task":
        return replace(self, **changes)

    @property
    def problem(self) -> Problem:
        return self.system.problem

    @property
    def tree(self) -> Tree:
        return self.system.tree

    @cached_property
    def resources(self) -> tuple[str, ...]:
        names = (*self.limits, *filter(None, [self.minimize]), *self.tracked)
        return tuple(dict.fromkeys(names))

    @cached_property
    def settled_picks(self) -> tuple[Pick, ...] | None:
        """The picks, if only transfers are left to choose."""
        if self.fixed is None and all(block.is_settled for block in self.problem.blocks):
            return self.system.baseline.plan.picks
        return self.fixed

    @cached_property
    def has_open_reliability(self) -> bool:
        return not self.fixed and any(block.has_open_reliability for block in self.problem.blocks)

    @property
    def has_endless_counts(self) -> bool:
        blocks = () if self.fixed or self.most_units else self.problem.blocks
        return any(block.is_unbounded(scheme) for block in blocks for scheme in block.schemes)

    @property
    def most_risk(self) -> float:
        """The target as a risk, with half of the evaluator's allowance for rounding."""
        allowed = self.target * (1 + TARGET_SLACK / 2)
        return -math.log1p(-allowed) if allowed < 1 else math.inf

    @property
    def times(self) -> Floats | None:
        """For the MTTF, the times at which options are tabulated."""
        return self.grid.times if self.grid else None

    @property
    def time_shape(self) -> tuple[int, ...]:
        """The last axis that every chance has, if any."""
        return () if self.times is None else self.times.shape

    def measure(self, group: Group) -> Chance:
        if self.figure == "availability":
            return group.availability()
        return group.chance(self.time if self.times is None else self.times)

    def measure_all(self, fleet: Fleet) -> Chance:
        return fleet.measure(self.measure, None if self.times is None else len(self.times))

    def risk(self, subsystems: Chance) -> Floats:
        """-ln R of the system, or 1 / MTTF, for any number of designs along the second axis."""
        if self.grid is None:
            if self.tree.is_series:
                return subsystems.hazard().sum(axis=0)
            return self.tree.chance(subsystems).hazard()
        flat = Chance(*(side.reshape(len(side), -1) for side in subsystems))
        r = self.tree.chance(flat).r.reshape(subsystems.r.shape[1:])
        return 1 / np.maximum(r @ self.grid.weights, 1e-300)

    def chance_of(self, installed: Installation) -> Chance:
        if self.figure == "availability":
            return installed.availability
        return (
            installed.reliability
            if self.time == self.system.mission
            else installed.chance(self.time)
        )

    def loss_of(self, installed: Installation) -> float:
        """The evaluator's word on a design: its loss, or infinity if it breaks a rule."""
        if any(installed.uses[name] > limit for name, limit in self.limits.items()):
            return math.inf
        if self.rules and overloads(installed):
            return math.inf
        if self.figure in ("life", "mttf"):
            hours = getattr(installed.figures, self.figure)
            return 1 / max(hours, 1e-300)
        chance = self.chance_of(installed)
        if self.minimize is None:
            return float(chance.hazard())
        met = chance.q <= self.target * (1 + TARGET_SLACK)
        return installed.uses[self.minimize] if met else math.inf

    def figures_of(self, loss: float) -> tuple[float, float | None]:
        """A loss as the user's objective, with its Q if that is a probability."""
        if self.minimize:
            return loss, None
        if self.figure in ("life", "mttf"):
            return 1 / loss if loss else math.inf, None
        return math.exp(-loss), -math.expm1(-loss)

    def gap(self, loss: float, bound: float) -> float:
        """Relative to the unreliability, the resource, or the bound on the hours."""
        if not self.minimize and self.figure in ("reliability", "availability"):
            loss, bound = -math.expm1(-loss), -math.expm1(-bound)
        return (loss - bound) / loss if loss > 1e-290 else 0.0

    def verify(self, plan: Plan) -> float:
        with clock.until(math.inf):  # a design that was found in time counts
            return self.loss_of(self.system.install(plan))
