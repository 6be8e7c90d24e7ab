"""Repair times that are not exponential."""

from typing import Annotated, Any, Literal, get_args

from pydantic import PlainValidator, SerializeAsAny

from rrap.base.keys import OneOf, declare
from rrap.base.record import Hours, Record
from rrap.behaviour.dynamics.units import FixedTime, Life
from rrap.behaviour.parts.lifetimes import DISTRIBUTIONS, Distribution, Lifetime, mean_life, of_type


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
