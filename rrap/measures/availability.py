"""The share of the time that a repaired system is up, in the long run."""

from typing import ClassVar

from rrap.base import decimals
from rrap.base.chance import Chance
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.groups.group import Group
from rrap.measures.measure import Installed, Probability


class Availability(Probability):
    """Steady-state availability."""

    name, complement = "availability", "unavailability"
    targets = {
        "availability": decimals.complement,
        "downtime": lambda hours: min(hours / HOURS_PER_YEAR, 1.0),
    }
    needs_repair = True
    response: ClassVar[str | None] = "odds"

    def of_group(self, group: Group) -> Chance:
        return group.availability()

    def takes_arrays(self, group: Group) -> bool:
        return group.all_stages("independent")

    def chance(self, installed: Installed) -> Chance:
        return installed.availability
