"""A subsystem that is left out of the design."""

from typing import Literal

from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.parts.component import CERTAIN_FAILURE
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.schemes.scheme import Scheme
from rrap.behaviour.stages.stage import KofNStage, Stage


class Absent(Scheme):
    """It counts as failed: to every method it is one unit that never starts."""

    type: Literal["absent"] = "absent"

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        return [KofNStage(units)]


ABSENT = Absent()
NO_UNITS = (Units(UNIT_RATE, 0.0, 1, None, CERTAIN_FAILURE),)
