"""A safety function's average probability of failure on demand, and its failures an hour."""

from typing import ClassVar

import numpy as np

from rrap.base.algebra import Bools, Floats
from rrap.base.chance import Chance
from rrap.behaviour.groups.group import Group
from rrap.behaviour.groups.iec61508 import scores_of
from rrap.measures.measure import Installed, Measure, Reached, Tree


def sil_of(figure: float, high_demand: bool) -> int:
    """The band, or 0 below SIL 1."""
    return sum(figure < 10.0 ** -(level + 4 * high_demand) for level in range(1, 5))


class Pfd(Measure):
    """The average PFD. In series it adds up as -ln R does, so an option carries it as
    its hazard.
    """

    name, complement = "pfd", "pfd"
    targets = {"pfd": float, "sil": lambda level: 10.0**-level * (1 - 1e-9)}
    needs_tests = True
    place: ClassVar[int] = 0  # among a group's figures

    def of_group(self, group: Group) -> Chance:
        return Chance.of_hazard(scores_of(group)[self.place])

    def takes_arrays(self, group: Group) -> bool:
        return False

    def mean_of(self, chances: Chance, weights: Floats) -> Chance:
        return Chance.of_hazard(np.tensordot(weights, chances.hazard(), 1))

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        return subsystems.hazard().sum(axis=0) if tree.is_series else tree.chance(subsystems).q

    def reached(self, installed: Installed) -> Reached:
        return self.at_risk(installed.loop.scores[self.place])

    def risk_of(self, reached: Reached) -> float:
        return reached.value

    def at_risk(self, risk: float) -> Reached:
        return Reached(risk, risk)

    def at_failure(self, failure: float) -> Reached:
        return self.at_risk(failure)

    def risk_at_most(self, failure: float) -> float:
        return failure if failure < 1 else np.inf

    @property
    def goal(self) -> str:
        return f"least {self.name.upper()}"

    @classmethod
    def label(cls, reached: Reached) -> str:
        return f"{cls.name.upper()} {reached.value:.4g}"


class Pfh(Pfd):
    """The average frequency of dangerous failures an hour. In series it adds up, as the PFD does.

    A function that never works cannot fail. Its risk is 1 or more, which meets no target.
    """

    name, complement = "pfh", "pfh"
    targets = {"pfh": float}
    place = 1

    def rules_out(self, risk: Floats | float) -> Bools:
        return np.greater_equal(risk, 1.0)

    @classmethod
    def label(cls, reached: Reached) -> str:
        return super().label(reached) if reached.value < 1 else "no working state"
