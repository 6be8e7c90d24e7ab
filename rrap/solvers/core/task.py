"""One question for a solver. Margins, conflicts and the longest life are variants of it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from rrap.analysis.architecture import below_route
from rrap.analysis.decomposition import Decomposition
from rrap.analysis.evaluator import overloads
from rrap.analysis.functions import TARGET_SLACK, misplaced
from rrap.analysis.outages import is_down_for_good
from rrap.analysis.structure.tree import Tree
from rrap.analysis.system import EvaluatedDesign, System
from rrap.analysis.tolerance import is_tolerant
from rrap.base import clock, methods
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.decimals import trimmed, typed
from rrap.measures import Life, Mttf
from rrap.measures.measure import Measure, Reached, relative_gap
from rrap.measures.robust import MeanOverRates
from rrap.model.model import Model
from rrap.model.plan import Option, Plan
from rrap.schema.reallocation import Reallocation
from rrap.solvers.core.search import Search


def extras(limit: float) -> list[float]:
    """About 1 % and 10 % of a limit, in the last digit that it was typed with."""
    digit = 10.0 ** min(int(typed(limit).normalize().as_tuple().exponent), 0)
    return sorted({trimmed(max(1, round(limit * part / digit)) * digit) for part in (0.01, 0.1)})


class Requirement(NamedTuple):
    """With so many `units` down, a subsystem must supply from `least` to `most`."""

    subsystem: int
    units: int
    least: int = 0
    most: float = math.inf


@dataclass(frozen=True)
class Task:
    """Solvers minimize a loss: the measure's risk, or a resource for a target."""

    system: System
    measure: Measure
    limits: dict[str, float]
    minimize: str | None = None
    target: float = 1.0  # the largest Q allowed
    rules: Reallocation | None = None
    fixed: tuple[Option, ...] | None = None
    most_units: int | None = None  # for subsystems that state no maximum
    negligible: float = 0.0  # for those too: a Q that more units need not improve on
    tracked: tuple[str, ...] = ()  # further resources that the menus must keep apart
    as_a_whole: bool = False  # for a solver that is not run once for each of several times
    by_modules: bool = False  # whether each dynamic module's designs are one menu
    tolerate: int | None = None  # failures of units
    requirements: tuple[Requirement, ...] = ()  # on the options in the menus
    pinned: tuple[tuple[int, Option], ...] = ()  # subsystems, each with the one option left to it
    cache: dict[Any, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, system: System) -> "Task":
        """The task that the problem's own objective and limits state."""
        model, saved = system.model, system.model.objective.saved
        target = model.objective.target if saved else 1.0
        task = cls(system, system.measure, model.caps, saved, target, model.reallocation)
        return task.but(tolerate=model.objective.tolerate)

    def but(self, **changes: Any) -> "Task":
        """A copy with some fields changed. It shares the cache of menus."""
        return replace(self, **changes)

    @property
    def model(self) -> Model:
        """The problem that it is about."""
        return self.system.model

    @property
    def tree(self) -> Tree:
        """The structure whose leaves are its menus."""
        return self.modules.tree if self.by_modules else self.system.tree

    @property
    def modules(self) -> Decomposition:
        """The system as independent parts, for its measure."""
        return self.system.modules_for(self.measure)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        """The resources that solvers must count, in the order of their columns."""
        names = (*self.limits, *filter(None, [self.minimize]), *self.tracked)
        return tuple(dict.fromkeys(names))

    @cached_property
    def settled_options(self) -> tuple[Option, ...] | None:
        """The options, if only transfers are left to choose."""
        if self.model.functions or (self.model.open_counts and not self.fixed):
            return None
        if self.fixed is None and all(block.is_settled for block in self.model.blocks):
            return self.system.baseline.plan.options
        return self.fixed

    @cached_property
    def has_open_reliability(self) -> bool:
        """Whether some component's reliability is still to be chosen."""
        return not self.fixed and any(block.has_open_reliability for block in self.model.blocks)

    @cached_property
    def dependence(self) -> str | None:
        """What ties subsystems together, so that only the evaluator can score a design."""
        if isinstance(self.measure, Life) and self.as_a_whole:
            return "the life"
        if self.by_modules:
            return None
        if self.model.common_causes:
            return "common causes"
        return self.system.dependence(self.measure)

    @property
    def is_simulated(self) -> bool:
        """Whether even the baseline's figure takes a simulation."""
        with methods.tracing() as needed:
            self.measure.reached(self.system.baseline)
        methods.note(*needed)
        return methods.SIMULATION in needed

    @property
    def with_module_menus(self) -> "Task":
        """The task with a menu for each dynamic module, if that leaves no dependence."""
        if not self.dependence or self.rules or self.has_open_reliability or self.as_a_whole:
            return self
        if isinstance(self.measure, Mttf) and self.model.scrubbed:  # its columns prove nothing
            return self
        follows_draws = isinstance(
            self.measure, MeanOverRates
        )  # each cause then lies within one module
        if self.system.why_inseparable(self.measure) or (
            self.model.common_causes and not follows_draws
        ):
            return self
        return self.but(by_modules=True)

    @property
    def has_endless_counts(self) -> bool:
        """Whether some subsystem has no largest number of units."""
        blocks = () if self.fixed or self.most_units else self.model.blocks
        return any(block.is_unbounded(scheme) for block in blocks for scheme in block.schemes)

    @property
    def has_fixed_overloads(self) -> bool:
        """Whether some subsystem is past its max_load, and no load can move."""
        return not (self.rules or self.model.functions) and bool(overloads(self.system.baseline))

    @property
    def most_risk(self) -> float:
        """The target as a risk, with half of the evaluator's allowance for rounding."""
        return self.measure.risk_at_most(self.target * (1 + TARGET_SLACK / 2))

    def risk(self, subsystems: Chance) -> Floats:
        """The measure's risk, from the probabilities of the tree's leaves."""
        return self.measure.risk(self.tree, subsystems)

    def is_redundant_enough(self, installed: EvaluatedDesign) -> bool:
        """Whether a design has the units that tolerate, a route and a target on outages ask for."""
        if self.tolerate is not None and not is_tolerant(installed, self.tolerate):
            return False
        if self.model.objective.outage_rate is not None and is_down_for_good(installed):
            return False
        has_route = self.model.objective.least_sil
        return not (has_route and below_route(self.model, installed.architectures))

    def loss_of(self, installed: EvaluatedDesign) -> float:
        """The evaluator's word on a design: its loss, or infinity if it breaks a rule."""
        uses = installed.assumed_uses
        if any(uses[name] > limit for name, limit in self.limits.items()):
            return math.inf
        if (self.rules or self.model.functions) and overloads(installed):
            return math.inf
        if not self.is_redundant_enough(installed) or any(misplaced(installed)):
            return math.inf
        reached = self.measure.reached(installed)
        if self.minimize is None:
            return self.measure.risk_of(reached)
        met = (reached.failure or 0.0) <= self.target * (1 + TARGET_SLACK)
        return uses[self.minimize] if met or self.target >= 1 else math.inf

    def at_loss(self, loss: float) -> Reached:
        """A loss as the figure that the user asked for."""
        return Reached(loss) if self.minimize else self.measure.at_risk(loss)

    def gap(self, loss: float, bound: float) -> float:
        """The relative distance between a design's loss and a lower bound."""
        return (relative_gap if self.minimize else self.measure.gap)(loss, bound)

    def is_settled_by(self, search: Search) -> bool:
        """Whether the search has proved its incumbent optimal, or the task infeasible."""
        if search.bound is None or search.loss == math.inf:
            return search.bound == math.inf
        return self.gap(search.loss, search.bound) <= 1e-6

    def verify(self, plan: Plan) -> float:
        """A plan's loss as the evaluator computes it, or infinity if it is infeasible."""
        with clock.until(math.inf):  # a design that was found in time counts
            return self.loss_of(self.system.install(plan))
