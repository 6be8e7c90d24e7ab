"""What the solver is asked for."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base.decimals import complement
from rrap.base.errors import InputError, shown, unknown
from rrap.base.keys import declare
from rrap.base.record import Amount, Hours, Name, Probability, Rate, Record
from rrap.measures import MEASURES, Life, Measure, Reliability
from rrap.measures.pfd import sil_of

TOTAL_COST, SPURIOUS_RATE, OUTAGE_RATE = "total_cost", "spurious_rate", "outage_rate"


def _figures(least: bool) -> list[str]:
    return [name for name, measure in MEASURES.items() if measure.needs_tests == least]


_Figure = Annotated[str, Field(json_schema_extra={"enum": [*_figures(least=False)]})]


def _upper_case(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


class AtWorst(Record):
    """Any `worst` subsystems may have their rates at the bad end."""

    worst: Annotated[int, Field(ge=0, le=100_000)] = declare(
        "How many subsystems may have their rates at the bad end"
    )


class Objective(Record):
    """The most of a figure, or the least of a resource for a target."""

    maximize: _Figure | None = declare('"reliability", "availability", "mttf" or "life"', None)
    minimize: Name | None = declare('A resource, "total_cost", "pfd" or "pfh"', None)
    reliability: Probability | None = declare('A target, or the level that "life" refers to', None)
    unreliability: Probability | None = declare("The same target, as its complement", None)
    availability: Probability | None = declare("A target on the steady state", None)
    downtime: Hours | None = declare("A target on the time down in each year", None)
    pfd: Probability | None = declare(
        "A target on the average probability of failure on demand", None
    )
    pfh: Probability | None = declare(
        "A target on the dangerous failures an hour", None, unit="1/h"
    )
    sil: Annotated[int, Field(ge=1, le=4)] | None = declare(
        "A target safety integrity level, from 1 to 4", None
    )
    route: Annotated[Literal["1H", "2H"], BeforeValidator(_upper_case)] | None = declare(
        '"1H" or "2H": the architectural constraints that the target\'s SIL must meet too', None
    )
    spurious_rate: Rate | None = declare("The most spurious trips", None)
    outage_rate: Amount | None = declare("The most outages in the long run", None, unit="1/year")
    tolerate: Annotated[int, Field(ge=0, le=100, strict=True)] | None = declare(
        "The system must work, and meet its peak demand, with any so many units down", None
    )
    assume: Literal["nominal", "mean"] | AtWorst = declare(
        'For uncertain rates: "nominal", "mean" or { worst = 2 }', "nominal"
    )

    @field_validator("maximize", mode="before")
    @classmethod
    def _known_figure(cls, value: Any) -> Any:
        if value is not None and str(value).lower() not in _figures(least=False):
            raise unknown("figure", value, _figures(least=False))
        return value and value.lower()

    @field_validator("assume", mode="before")
    @classmethod
    def _known_assumption(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return AtWorst(**value)
        if value not in ("nominal", "mean") and not isinstance(value, AtWorst):
            raise InputError(
                f'{shown(value)} is not allowed. Write "nominal", "mean" or {{ worst = 2 }}'
            )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        targets = self._targets
        if self.maximize and self.minimize:
            raise InputError("both maximize and minimize are given. Keep one")
        if self.saved and len(targets) > 1:
            raise self.missing_target()
        if self.kind is Life:
            if [*targets.values()] not in ([], [Reliability]) or not 0 < self.target < 1:
                raise InputError("life needs one reliability level strictly between 0 and 1")
        elif targets and not self.saved:
            raise InputError(
                'a target needs a resource to save. Add minimize = "<resource>"', min(targets)
            )
        return self

    def missing_target(self) -> InputError:
        """The error for a resource to be minimized with no target, or with several."""
        if self.saved == TOTAL_COST and not self._targets:
            return InputError("total_cost needs [economics], or a target. Add one")
        keys = ", ".join(key for measure in MEASURES.values() for key in measure.targets)
        return InputError(f"minimize needs exactly one target. Give one of: {keys}")

    @property
    def _targets(self) -> dict[str, type[Measure]]:
        keys = ((key, measure) for measure in MEASURES.values() for key in measure.targets)
        return {key: measure for key, measure in keys if getattr(self, key) is not None}

    @property
    def caps(self) -> dict[str, float]:
        """The rates that it caps. They count as resources, beside any other target."""
        rates = {SPURIOUS_RATE: self.spurious_rate, OUTAGE_RATE: self.outage_rate}
        return {name: most for name, most in rates.items() if most is not None}

    @property
    def saved(self) -> str | None:
        """The resource to be minimized."""
        is_figure = self.minimize in _figures(least=True) and not self._targets
        return None if is_figure else self.minimize

    @property
    def names_a_figure(self) -> bool:
        """Whether it says which figure the problem is about."""
        return bool(self.maximize or self._targets or (self.minimize and not self.saved))

    @property
    def kind(self) -> type[Measure]:
        """What is optimized, or what the target is set on."""
        if name := self.maximize or (not self.saved and self.minimize):
            return MEASURES[name]
        return next(iter(self._targets.values()), Reliability)

    @property
    def figure(self) -> str:
        """The name of `kind`."""
        return self.kind.name

    @property
    def target(self) -> float:
        """The largest unreliability, unavailability, PFD or PFH allowed."""
        stated = (kind.targets[key](getattr(self, key)) for key, kind in self._targets.items())
        return next(stated, complement(0.99))

    @property
    def least_sil(self) -> int:
        """The SIL that each subsystem's architecture must allow: the target's, under a route."""
        if not self.route:
            return 0
        if self.pfh is not None:
            return sil_of(self.pfh * (1 - 1e-9), high_demand=True)
        return self.sil or 0
