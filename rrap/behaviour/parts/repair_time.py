"""Repair times that are not exponential."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import PlainValidator, SerializeAsAny

from rrap.base.algebra import Value
from rrap.base.chance import TINY
from rrap.base.keys import OneOf, declare
from rrap.base.record import Hours, Record
from rrap.behaviour.dynamics.units import FixedTime, Life, Units
from rrap.behaviour.parts.lifetimes import (
    DISTRIBUTIONS,
    UNIT_RATE,
    Distribution,
    Lifetime,
    mean_life,
    of_type,
)


class Fixed(Record):
    """A repair that always takes the same time."""

    type: Literal["fixed"] = declare("Which kind it is")
    hours: Hours = declare("The time that each repair takes", headers="fixed repair time")


_TYPES: dict[str, type[Record]] = {"fixed": Fixed, **DISTRIBUTIONS}


def _parse(value: Any) -> Any:
    if isinstance(value, tuple(_TYPES.values())):
        return value
    remedy = 'Write { type = "fixed", hours = 8 }, or give a mean as mttr'
    return of_type(value, _TYPES, "type", f"is not a distribution. {remedy}")


RepairTime = Annotated[
    SerializeAsAny[Record],
    PlainValidator(_parse, json_schema_input_type=Fixed | Distribution),
    OneOf(get_args(Fixed | Distribution)),
]


def distribution_of(stated: Record) -> tuple[Life, float]:
    """A stated repair time as a distribution, and its mean in hours."""
    if isinstance(stated, Fixed):
        return FixedTime(stated.hours), stated.hours
    assert isinstance(stated, Lifetime)
    return stated, float(mean_life(stated, 1.0))


@dataclass(frozen=True)
class _AfterCallOut:
    """A fixed time and then a repair, whose cumulative hazard is `rate` times that of `work`."""

    hours: float
    work: Life
    rate: float

    is_exponential, is_monotone, is_smooth, steepness = False, True, False, 1.0

    def cumulative(self, t: Value) -> Value:
        return self.rate * self.work.cumulative(np.maximum(t - self.hours, 0.0))

    def log_hazard(self, t: Value) -> Value:
        since = np.maximum(t - self.hours, TINY)
        return np.where(t > self.hours, np.log(self.rate) + self.work.log_hazard(since), -np.inf)

    def age_at(self, cumulative: Value) -> Value:
        return self.hours + self.work.age_at(cumulative / self.rate)


def after_call_out(units: Units, hours: float) -> Units:
    """The units, if each of their repairs first keeps its crew for so many hours."""
    if not (hours and units.repair_rate):
        return units
    stated = units.traits.repair_time
    time = _AfterCallOut(hours, stated or UNIT_RATE, 1.0 if stated else units.repair_rate)
    rate = 1 / (hours + 1 / units.repair_rate)
    return units._replace(repair_rate=rate, traits=units.traits._replace(repair_time=time))
