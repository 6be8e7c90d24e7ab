"""Selective and approximate TMR."""

from typing import ClassVar, Literal

from rrap.base.algebra import Value
from rrap.base.decimals import trimmed
from rrap.base.keys import declare
from rrap.base.record import Probability
from rrap.behaviour.parts.component import Units
from rrap.behaviour.schemes.scheme import Redundant
from rrap.behaviour.stages.stage import KofNStage


class PartialTMR(Redundant):
    """A share `coverage` of one unit votes with two replicas, each a share `size` of a unit."""

    type: Literal["partial-tmr"] = declare("Which kind it is", "partial-tmr")
    coverage: Probability = declare("The share of the unit that is replicated")
    size: Probability | None = declare(
        "The size of each replica, as a share of a unit. By default the coverage", None
    )
    mixes: ClassVar[bool] = False

    @property
    def fixed_size(self) -> int:
        return 3

    @property
    def _replica(self) -> float:
        return self.coverage if self.size is None else self.size

    def charged(self, number: Value) -> Value:
        return number / 3 * trimmed(1 + 2 * self._replica)

    def kofn_stages(self, units: tuple[Units, ...]) -> list[KofNStage]:
        (unit,) = units
        voting: tuple[Units, ...] = (unit.scaled(self.coverage, 3),)
        if self._replica != self.coverage:
            voting = (unit.scaled(self.coverage, 1), unit.scaled(self._replica, 2))
        return [KofNStage((unit.scaled(1 - self.coverage, 1),)), KofNStage(voting, 2)]
