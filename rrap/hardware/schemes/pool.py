"""Crews or spare parts that several subsystems share, as the scheme of one more subsystem.

So their count is chosen, paid for and stored as any subsystem's units are. They never fail.
"""

from functools import cached_property
from typing import Any, ClassVar, Literal

from rrap.dynamics.units import Units
from rrap.hardware.parts.lifetimes import UNIT_RATE
from rrap.hardware.schemes.scheme import Scheme
from rrap.hardware.stages.stage import KofNStage, Stage

NEVER_FAILING = (Units(UNIT_RATE, 0.0, 1, 0.0),)


class PoolScheme(Scheme):
    """`members` are the indices of the subsystems that it serves, in their order of priority."""

    type: Literal["crews", "stock"]
    members: tuple[int, ...]
    lead_time: float = 1.0
    is_empty: bool = False  # whether no design keeps a part
    count: int | None = None  # in one design. None stands for as many as are ever needed

    mixes: ClassVar[bool] = False
    has_units: ClassVar[bool] = False

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        return [KofNStage(NEVER_FAILING)]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return {}
