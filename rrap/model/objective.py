"""What the solver is asked for."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from rrap.base.decimals import complement
from rrap.base.errors import InputError, unknown
from rrap.base.record import Hours, Name, Probability, Record
from rrap.measures import MEASURES, Life, Measure, Reliability


class Objective(Record):
    """`maximize` a figure, or `minimize` a resource for a target. `downtime` is hours a year."""

    maximize: Annotated[str, Field(json_schema_extra={"enum": [*MEASURES]})] | None = None
    minimize: Name | None = None
    reliability: Probability | None = None
    unreliability: Probability | None = None
    availability: Probability | None = None
    downtime: Hours | None = None

    @field_validator("maximize", mode="before")
    @classmethod
    def _known_figure(cls, value: Any) -> Any:
        if value is not None and str(value).lower() not in MEASURES:
            raise unknown("figure", value, MEASURES)
        return value and value.lower()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        targets = self._targets
        if self.maximize and self.minimize:
            raise InputError("both maximize and minimize are given. Keep one")
        if self.minimize and len(targets) != 1:
            keys = ", ".join(key for measure in MEASURES.values() for key in measure.targets)
            raise InputError(f"minimize needs exactly one target. Give one of: {keys}")
        if self.kind is Life:
            if [*targets.values()] not in ([], [Reliability]) or not 0 < self.target < 1:
                raise InputError("life needs one reliability level strictly between 0 and 1")
        elif targets and not self.minimize:
            raise InputError(
                'a target needs a resource to save. Add minimize = "<resource>"', min(targets)
            )
        return self

    @property
    def _targets(self) -> dict[str, type[Measure]]:
        keys = ((key, measure) for measure in MEASURES.values() for key in measure.targets)
        return {key: measure for key, measure in keys if getattr(self, key) is not None}

    @property
    def names_a_figure(self) -> bool:
        return bool(self.maximize or self._targets)

    @property
    def kind(self) -> type[Measure]:
        """What is maximized, or what the target is set on."""
        if self.maximize:
            return MEASURES[self.maximize]
        return next(iter(self._targets.values()), Reliability)

    @property
    def figure(self) -> str:
        return self.kind.name

    @property
    def concerns_availability(self) -> bool:
        return self.kind.needs_repair

    @property
    def target(self) -> float:
        """The largest unreliability or unavailability allowed."""
        stated = (kind.targets[key](getattr(self, key)) for key, kind in self._targets.items())
        return next(stated, complement(0.99))
