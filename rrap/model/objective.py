"""What the solver is asked for."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from rrap.base.decimals import complement
from rrap.base.errors import InputError, unknown
from rrap.base.record import HOURS_PER_YEAR, Hours, Name, Probability, Record

_FIGURES = ("reliability", "availability", "mttf", "life")
_TARGETS = ("reliability", "unreliability", "availability", "downtime")


class Objective(Record):
    """`maximize` a figure, or `minimize` a resource for a target. `downtime` is hours a year."""

    maximize: Literal["reliability", "availability", "mttf", "life"] | None = None
    minimize: Name | None = None
    reliability: Probability | None = None
    unreliability: Probability | None = None
    availability: Probability | None = None
    downtime: Hours | None = None

    @field_validator("maximize", mode="before")
    @classmethod
    def _known_figure(cls, value: Any) -> Any:
        if value is not None and str(value).lower() not in _FIGURES:
            raise unknown("figure", value, _FIGURES)
        return value and value.lower()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        targets = [key for key in _TARGETS if getattr(self, key) is not None]
        if self.maximize and self.minimize:
            raise InputError("both maximize and minimize are given. Keep one")
        if self.minimize and len(targets) != 1:
            raise InputError(
                f"minimize needs exactly one target. Give one of: {', '.join(_TARGETS)}"
            )
        if self.maximize == "life":
            if len(targets) > 1 or self.concerns_availability or not 0 < self.target < 1:
                raise InputError("life needs one reliability level strictly between 0 and 1")
        elif targets and not self.minimize:
            raise InputError(
                'a target needs a resource to save. Add minimize = "<resource>"', targets[0]
            )
        return self

    @property
    def figure(self) -> str:
        """What is maximized, or what the target is set on."""
        return self.maximize or ("availability" if self.concerns_availability else "reliability")

    @property
    def concerns_availability(self) -> bool:
        targeted = self.availability is not None or self.downtime is not None
        return targeted or self.maximize == "availability"

    @property
    def target(self) -> float:
        """The largest unreliability or unavailability allowed."""
        if self.unreliability is not None:
            return self.unreliability
        if self.downtime is not None:
            return min(self.downtime / HOURS_PER_YEAR, 1.0)
        level = self.availability if self.reliability is None else self.reliability
        return complement(0.99 if level is None else level)
