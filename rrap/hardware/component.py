"""A part that can be bought, and the units of it that are installed."""

import math
from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import PlainValidator, field_validator, model_validator

from rrap.base.algebra import Floats, Value
from rrap.base.decimals import EXACT, complement, typed
from rrap.base.errors import InputError, shown, within
from rrap.base.formula import parse_formula
from rrap.base.record import LARGEST, Amount, Hours, Name, Probability, Record
from rrap.hardware.lifetimes import UNIT_RATE, AnyLifetime, Lifetime
from rrap.hardware.mil217 import Mil217

LIFE_KEYS = ("reliability", "unreliability", "failure_rate", "fit", "mttf", "mil217", "lifetime")
REPAIR_KEYS = ("repair_rate", "mttr")
CERTAIN_FAILURE = 1e9  # stands for the infinite hazard of a part with reliability 0


class Units(NamedTuple):
    """Like units in a subsystem. `stress` multiplies the lifetime's cumulative hazard."""

    life: Lifetime
    stress: Value
    number: Value = 1
    repair_rate: float | None = None

    def hazard(self, t: Value) -> Value:
        return self.stress * self.life.cumulative(t)

    def scaled(self, factor: Value, number: Value = None) -> "Units":
        number = self.number if number is None else number
        return Units(self.life, self.stress * factor, number, self.repair_rate)


class Range(Record):
    """A component reliability that the solver chooses."""

    min: Probability
    max: Probability

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise InputError(f"min {self.min} is above max {self.max}. Swap them")
        return self

    def edges(self, cells: int) -> Floats:
        """Reliabilities from min to max, evenly spaced in the logarithm of their hazard."""
        edges = np.exp(-np.geomspace(-np.log(self.min), -np.log(self.max), cells + 1))
        edges[[0, -1]] = self.min, self.max
        return edges


def _number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return parse_formula(value).text
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{shown(value)} is not allowed. Write a number, or a formula in quotes")
    if not 0 <= value <= LARGEST:
        raise InputError(f"{shown(value)} is not allowed. It should be from 0 to 1e30")
    return float(value)


Use = Annotated[Any, PlainValidator(_number_or_formula, json_schema_input_type=float | str)]


def hazard_of(reliability: float) -> float:
    if reliability < 0.5:
        return -math.log(reliability) if reliability else CERTAIN_FAILURE
    return -math.log1p(-complement(reliability))


class ComponentKeys(Record):
    """The keys of a component, which a subsystem with one component may carry itself."""

    reliability: Probability | Range | None = None
    unreliability: Probability | None = None
    failure_rate: Amount | None = None
    fit: Amount | None = None
    mttf: Hours | None = None
    mil217: Mil217 | None = None
    lifetime: AnyLifetime | None = None
    repair_rate: Amount | None = None
    mttr: Hours | None = None
    uses: dict[Name, Use] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("reliability", mode="wrap")
    @classmethod
    def _number_or_range(cls, value: Any, validate: Any) -> Any:
        if isinstance(value, dict):
            return Range(**value)
        try:
            return validate(value)
        except ValueError:
            raise InputError(
                f"{shown(value)} is not allowed. It should be from 0 to 1, or {{ min, max }}"
            ) from None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in (LIFE_KEYS, REPAIR_KEYS):
            if len(given := self.given(keys)) > 1:
                raise InputError(f"both {given[0]} and {given[1]} are given. Keep one")
        return self

    def given(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


class Component(ComponentKeys):
    """A part: how it fails, how it is repaired, and what it uses."""

    name: Name | None = None

    @property
    def open_range(self) -> Range | None:
        return self.reliability if isinstance(self.reliability, Range) else None

    @property
    def timed(self) -> bool:
        """Whether its reliability is known at all times, not only over the mission."""
        return self.reliability is None and self.unreliability is None

    def units(self, mission: float, number: Value = 1, reliability: float | None = None) -> Units:
        """Installed units. `reliability` closes an open range, whose minimum is the default."""
        repair_rate = 1 / self.mttr if self.mttr else self.repair_rate
        if self.lifetime:
            return Units(self.lifetime, 1.0, number, repair_rate)
        return Units(UNIT_RATE, self._rate(mission, reliability), number, repair_rate)

    def _rate(self, mission: float, chosen: float | None) -> float:
        if isinstance(self.reliability, Range):
            return hazard_of(self.reliability.min if chosen is None else chosen) / mission
        if self.reliability is not None:
            return hazard_of(self.reliability) / mission
        if (q := self.unreliability) is not None:
            return (-math.log1p(-q) if q < 0.5 else hazard_of(complement(q))) / mission
        if self.mil217:
            return self.mil217.factors()["failure_rate"]
        if self.fit is not None:
            return self.fit / 1e9
        return 1 / self.mttf if self.mttf else self.failure_rate or 0.0

    def mission_reliability(self, mission: float) -> float:
        """The `r` of a formula."""
        if self.unreliability is not None:
            return complement(self.unreliability)
        if self.reliability is None:
            return math.exp(-self.units(mission).hazard(mission))
        return self.reliability.min if isinstance(self.reliability, Range) else self.reliability

    def amount(self, resource: str, n: Value, r: Value) -> Value:
        """What n units use, in any kind of number."""
        use = self.uses.get(resource, 0.0)
        return parse_formula(use)(n, r) if isinstance(use, str) else use * n

    def exact_amount(self, resource: str, n: float, r: float) -> Decimal:
        use = self.uses.get(resource, 0.0)
        if not isinstance(use, str):
            return EXACT.multiply(typed(use), typed(n))
        with within(f"uses.{resource}"):
            return parse_formula(use).exact(n, r)

    def check_formulas(self, n: float, mission: float) -> None:
        """Refuse a formula that is undefined for n units, at any reliability they may have."""
        for resource, use in self.uses.items():
            if not isinstance(use, str):
                continue
            with within(f"uses.{resource}"):
                if span := self.open_range:
                    parse_formula(use).check_range(n, span.min, span.max)
                else:
                    parse_formula(use).checked(n, self.mission_reliability(mission))
