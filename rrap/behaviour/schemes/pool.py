"""The service that shared crews or a stock of spare parts give. They never fail themselves."""

from functools import cached_property
from typing import Any, ClassVar, Literal

from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.schemes.scheme import Scheme
from rrap.behaviour.stages.stage import KofNStage, Stage

NEVER_FAILING = (Units(UNIT_RATE, 0.0, 1, 0.0),)


class PoolScheme(Scheme):
    """`members` are the indices of the subsystems that it serves, in their order of priority."""

    type: Literal["crews", "stock"]
    members: tuple[int, ...]
    lead_time: float = 1.0
    mobilisation: float = 0.0
    count: int | None = None  # in one design. None stands for as many as are ever needed

    mixes: ClassVar[bool] = False
    has_units: ClassVar[bool] = False

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        return [KofNStage(NEVER_FAILING)]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return {}
