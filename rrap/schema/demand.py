"""The load that a system must meet, and what its failures cost."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from rrap.base.algebra import Floats
from rrap.base.errors import InputError, shown, within
from rrap.base.keys import OneOf, declare
from rrap.base.record import LARGEST, Amount, Hours, Name, Positive, Probability, Record
from rrap.base.units import HOURS_PER_YEAR


class Level(Record):
    """One step of a load-duration curve: a demand, and the hours that it lasts."""

    level: Amount = declare("The demand")
    hours: Hours = declare("How long it lasts")


class _Constant(Record):
    demand: Positive


@dataclass(frozen=True, eq=False)
class Demand:
    """A load-duration curve as arrays. `stated` is what the user wrote."""

    levels: Floats
    hours: Floats
    stated: Any

    def served_share(self, shortfall: float) -> float:
        """The production availability: the share of the demand that a mean shortfall leaves met."""
        mean = float(np.average(self.levels, weights=self.hours))
        return 1 - shortfall / mean if mean else 1.0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Demand) and self.stated == other.stated


def _demand(value: Any) -> Demand | None:
    if value is None or isinstance(value, Demand):
        return value
    if not isinstance(value, list | tuple):
        try:
            level = _Constant(demand=value).demand
        except InputError:
            raise InputError(
                f"{shown(value)} is not allowed. Write a number above 0, a list of "
                "{ level, hours }, or a table's file name for rrap.load"
            ) from None
        return Demand(np.array([level]), np.array([HOURS_PER_YEAR]), level)
    rows = []
    for number, entry in enumerate(value, 1):
        plain = isinstance(entry, dict) and len(entry) == 2  # a year of hours must load quickly
        level, hours = (entry.get("level", 0), entry.get("hours", 0)) if plain else (0, 0)
        if not (
            type(level) is type(hours) is float
            and 1e-30 <= min(level, hours) <= level + hours <= LARGEST
        ):
            with within(f"entry {number}"):
                if not isinstance(entry, dict):
                    raise InputError(f"{shown(entry)} is not allowed. Write {{ level, hours }}")
                checked = Level(**entry)
            level, hours = checked.level, checked.hours
        rows.append((level, hours))
    if not any(level for level, _ in rows):
        raise InputError("it has no level above 0. Add one")
    levels, all_hours = np.array(rows).T
    return Demand(levels, all_hours, [{"level": level, "hours": hours} for level, hours in rows])


AnyDemand = Annotated[
    Any,
    PlainValidator(_demand, json_schema_input_type=float | str | list[Level]),
    OneOf((Level,)),
    PlainSerializer(lambda demand: demand and demand.stated),
]


class Economics(Record):
    """What failures cost."""

    price: Name | None = declare("The resource that is the purchase price", None)
    downtime_cost: Amount = declare("The cost of an hour down", 0.0, needs="plant costs")
    shortfall_cost: Amount = declare(
        "The cost of one unit of the demand that is not met for an hour", 0.0, needs="demand"
    )
    discount: Probability = declare("The yearly rate by which later costs count less", 0.0)
    trip_cost: Amount = declare(
        "The cost of each spurious trip of a safety function", 0.0, needs="loop costs"
    )
    accident_cost: Amount = declare(
        "The yearly loss that there would be without the safety function", 0.0, needs="loop costs"
    )

    def worth_of_an_hour(self, mission: float) -> float:
        """Today's worth of 1 in every hour of the mission, paid at the end of each year."""
        years, rest = divmod(mission / HOURS_PER_YEAR, 1)
        decay = math.log1p(self.discount)
        whole = -math.expm1(-decay * years) / self.discount if self.discount else years
        return HOURS_PER_YEAR * (whole + rest * math.exp(-decay * (years + 1)))
