"""Spares that wait until a running unit fails."""

from typing import Literal

from rrap.base.record import Count, Probability
from rrap.hardware.component import Units
from rrap.hardware.roster import Switch
from rrap.hardware.schemes.scheme import Redundant
from rrap.hardware.stages import Bank


class Standby(Redundant):
    """`required` units run. Spares age at `dormancy`, and enter in the order of the components."""

    type: Literal["standby"] = "standby"
    required: Count = 1
    dormancy: Probability = 0.0
    switch: Switch | None = None

    def sizes(self, least: int, most: int) -> range:
        return range(max(least, self.required), most + 1)

    @property
    def default_size(self) -> int:
        return self.required + 1

    def running_of(self, size: int) -> int:
        return min(self.required, size)

    def banks(self, units: tuple[Units, ...]) -> list[Bank]:
        return [Bank(units, self.required, self.dormancy, self.switch)]
