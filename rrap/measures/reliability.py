"""The chance of lasting until a time without once being down."""

from typing import ClassVar

from rrap.base import decimals
from rrap.base.chance import Chance
from rrap.behaviour.groups.group import Group
from rrap.measures.measure import Installed, Probability


class Reliability(Probability):
    """Mission reliability, at the measure's `time`."""

    name, complement = "reliability", "unreliability"
    targets = {"reliability": decimals.complement, "unreliability": float}
    response: ClassVar[str | None] = "exposure"

    def of_group(self, group: Group) -> Chance:
        return group.chance(self.time)

    def chance(self, installed: Installed) -> Chance:
        at_the_end = self.time == installed.system.mission
        return installed.reliability if at_the_end else installed.chance(self.time)
