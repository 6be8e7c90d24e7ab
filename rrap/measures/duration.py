"""What the measures in hours share."""

import math
from abc import abstractmethod
from typing import Any

from rrap.base import text
from rrap.base.chance import TINY
from rrap.measures.measure import Installed, Measure, Reached
from rrap.measures.reliability import Reliability

_NO_TIME = 1e40  # a risk at which the time is 0, but for the floors under the solvers' logarithms


class Duration(Measure):
    """A time that the system lasts. The risk is 1 / hours."""

    needs_lifetimes = True

    @property
    def probability(self) -> Measure:
        return Reliability(self.time)

    @abstractmethod
    def of_survival_function(self, survival_function: Any) -> Reached:
        """The figure, from R(t) as a SurvivalFunction."""

    def reached(self, installed: Installed) -> Reached:
        return self.of_survival_function(installed.survival_function)

    def risk_of(self, reached: Reached) -> float:
        return 1 / max(reached.value, TINY)

    def gap(self, risk: float, bound: float) -> float:
        return 0.0 if bound >= _NO_TIME else super().gap(risk, bound)

    def at_risk(self, risk: float) -> Reached:
        return Reached(1 / risk if risk else math.inf)

    @classmethod
    def label(cls, reached: Reached) -> str:
        return f"{cls.name} {text.figure(reached.value)} h"
