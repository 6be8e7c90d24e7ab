"""What every measure tells the menus, the solvers, the evaluator and the reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from rrap.base import text
from rrap.base.algebra import Bools, Floats
from rrap.base.chance import Chance
from rrap.behaviour.groups.group import Group, GroupBatch

# An EvaluatedDesign and a Tree of the analysis, which lie in layers above the measures.
Installed: TypeAlias = Any
Tree: TypeAlias = Any


class Reached(NamedTuple):
    """A figure in the user's terms, with its complement at full precision if it is a chance."""

    value: float
    failure: float | None = None


class Weighing(NamedTuple):
    """A level to be lowered: the weighted sum of the columns' Q or, if `by_r`, of their -R."""

    weights: Floats
    by_r: bool
    level_at: Callable[[float], float]  # of a risk
    risk_at: Callable[[float], float]
    charges: Floats | float = 0.0  # what each column's Q adds to the total cost


def mean_chance(chances: Chance, weights: Floats) -> Chance:
    """The weighted mean over the first axis, which has draws of the rates."""
    return Chance(*(np.tensordot(weights, side, 1) for side in chances))


def relative_gap(loss: float, bound: float) -> float:
    """How far a lower bound is below a loss, as a share of the loss."""
    return (loss - bound) / loss if loss > 1e-290 else 0.0


@dataclass(frozen=True)
class Measure(ABC):
    """Solvers see each option as chances in the measure's `columns`, and minimize its `risk`."""

    time: float
    target: float = 1.0  # the largest failure probability that the objective allows

    name: ClassVar[str]  # in `maximize`, and as a field of a Result
    complement: ClassVar[str | None] = None  # the field of 1 - figure
    targets: ClassVar[dict[str, Callable[[float], float]]] = {}  # objective keys, as a `target`
    needs_repair: ClassVar[bool] = False
    needs_lifetimes: ClassVar[bool] = False
    needs_tests: ClassVar[bool] = False  # such a figure is minimized, not maximized
    # How an option answers to its hazard: "exposure" or "odds" (see solvers/core/curves.py).
    response: ClassVar[str | None] = None

    @property
    def columns(self) -> tuple[int, ...]:
        """The last axis of every chance, if an option has more than one."""
        return ()

    @abstractmethod
    def of_group(self, group: Group) -> Chance:
        """One option's probabilities of working and failing, in the measure's columns."""

    def takes_arrays(self, group: Group) -> bool:
        """Whether `of_group` can measure many counts of such a group at once."""
        return not self.needs_repair and group.all_stages("static")

    def of_group_batch(self, group_batch: GroupBatch) -> Chance:
        """`of_group` for every group, a row each."""
        return group_batch.measure(self.of_group, *self.columns)

    @abstractmethod
    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        """What solvers minimize, for any number of designs along the second axis."""

    def risk_and_charge(self, tree: Tree, subsystems: Chance) -> tuple[Floats, Floats | float]:
        """The risk, and what failures add to the total cost."""
        return self.risk(tree, subsystems), 0.0

    def mean_of(self, chances: Chance, weights: Floats) -> Chance:
        """The weighted mean of what `of_group` gives, over draws of the rates."""
        return mean_chance(chances, weights)

    def risk_at_most(self, failure: float) -> float:
        """The largest risk that meets a target on the failure probability."""
        return -math.log1p(-failure) if failure < 1 else math.inf

    def at_failure(self, failure: float) -> Reached:
        """The figure that has this failure probability."""
        return Reached(1 - failure, failure)

    @abstractmethod
    def reached(self, installed: Installed) -> Reached:
        """The evaluator's figure of a design."""

    @abstractmethod
    def risk_of(self, reached: Reached) -> float:
        """A figure as a risk, in which less is better."""

    @abstractmethod
    def at_risk(self, risk: float) -> Reached:
        """The figure that has this risk: the inverse of `risk_of`."""

    def rules_out(self, risk: Floats | float) -> Bools:
        """Whether a design with this risk has no figure to show, and so is no answer."""
        return np.zeros(np.shape(risk), dtype=bool)

    def gap(self, risk: float, bound: float) -> float:
        """How far a design's risk is from a lower bound, relative to the figure that users see."""
        return relative_gap(risk, bound)

    @property
    def weighing(self) -> "Weighing | None":
        """How the columns make up the figure, if that is by a weighted sum."""
        return None

    def proved(self, bound: float) -> float:
        """What a bound on the columns' risk shows of the true one."""
        return bound

    @property
    def probability(self) -> "Measure":
        """The measure that fronts and targets use in its place."""
        return self

    @property
    def goal(self) -> str:
        """The objective in words, such as "most reliability"."""
        return f"most {self.name}"

    @property
    def subject(self) -> str:
        """What a solver that cannot take it says."""
        return f"the {self.goal} as a goal"

    @classmethod
    @abstractmethod
    def label(cls, reached: Reached) -> str:
        """The figure with its name, for a message."""


class Probability(Measure):
    """A chance of working, which the structure combines. The risk is -ln of it."""

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        if tree.is_series:
            return subsystems.hazard().sum(axis=0)
        return tree.chance(subsystems).hazard()

    def chance(self, installed: Installed) -> Chance:
        """A design's probability of working, and of failing."""
        leaves = installed.leaves(self)
        return leaves.tree.chance(self.of_group_batch(leaves))

    def reached(self, installed: Installed) -> Reached:
        return Reached(*map(float, self.chance(installed)))

    def risk_of(self, reached: Reached) -> float:
        return float(Chance(*reached).hazard())

    def at_risk(self, risk: float) -> Reached:
        return Reached(math.exp(-risk), -math.expm1(-risk))

    def gap(self, risk: float, bound: float) -> float:
        return relative_gap(-math.expm1(-risk), -math.expm1(-bound))

    @classmethod
    def label(cls, reached: Reached) -> str:
        return f"{cls.name} {text.probability(*reached)}"
