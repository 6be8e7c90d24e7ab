"""Planned overhauls, and a unit's cycle from new to new."""

import math
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, WrapValidator

from rrap.base.algebra import Value
from rrap.base.chance import Chance
from rrap.base.keys import declare
from rrap.base.record import Amount, Duration, Hours, Record, as_list
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE, mean_life

NEVER = "never"


def _never_or_time(value: Any, validate: Callable[[Any], float]) -> float | str:
    return NEVER if isinstance(value, str) and value.strip().lower() == NEVER else validate(value)


_Age = Annotated[Hours, WrapValidator(_never_or_time), PlainSerializer(lambda age: age)]
_Ages = Annotated[
    tuple[_Age, ...],
    BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str]),
]


class Overhaul(Record):
    """Planned work that makes a unit new."""

    age: Annotated[_Ages, Field(min_length=1)] = declare(
        'The running time after which it is due, or "never", or a list to choose from',
        headers="overhaul interval; time between overhauls; tbo",
    )
    duration: Duration = declare("How long the unit is down for it", headers="overhaul downtime")
    cost: Amount = declare("What each one costs", 0.0, needs="economics")
    one_at_a_time: bool = declare(
        "Whether a unit runs on until the others of its subsystem are up",
        False,
        headers="one at a time",
    )


class Cycle(NamedTuple):
    """The means over one life of a unit that runs whenever it is up, with a crew of its own."""

    up: Value  # hours
    down: Value
    outages: Value
    repairs: Value
    overhauls: Value


def cycle_of(units: Units) -> Cycle:
    """The cycle of overhauled units. Its ratios are the long run's, by renewal and reward."""
    overhaul = units.traits.overhaul
    assert overhaul is not None and units.repair_rate
    lasts = Chance.of_hazard(units.wear(overhaul.age))
    outages = lasts.q + lasts.r * (overhaul.duration > 0)
    # After each outage it is called, and repaired until it starts.
    repairs = lasts.q + outages * np.expm1(np.minimum(units.at_start, 300))
    down = repairs / units.repair_rate + lasts.r * overhaul.duration
    return Cycle(mean_life(units.life, units.stress, overhaul.age), down, outages, repairs, lasts.r)


def at_constant_rates(units: Units) -> Units:
    """Units with constant rates, and the same mean times up and down."""
    plain = units._replace(
        life=UNIT_RATE, traits=units.traits._replace(repair_time=None, overhaul=None)
    )
    if units.traits.overhaul is None:
        is_constant = units.life.is_exponential
        return (
            plain if is_constant else plain._replace(stress=1 / mean_life(units.life, units.stress))
        )
    cycle = cycle_of(units)
    # A batch has one repair rate. It is only asked for availabilities, which follow the ratio.
    repair_rate = float(np.mean(cycle.outages) / np.mean(cycle.down)) if np.any(cycle.down) else 1.0
    stress = repair_rate * cycle.down / cycle.up
    return plain._replace(stress=stress, repair_rate=repair_rate, at_start=0.0)


def work_an_hour(units: Units) -> tuple[Value, Value]:
    """The long-run repairs and overhauls an hour of units that each have a crew of their own."""
    if units.traits.overhaul is None:
        down = at_constant_rates(units).up_at(math.inf).q
        return units.number * (units.repair_rate or 0.0) * down, 0 * down
    cycle = cycle_of(units)
    cycles = units.number / (cycle.up + cycle.down)
    return cycles * cycle.repairs, cycles * cycle.overhauls
