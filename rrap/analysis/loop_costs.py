"""What a safety function costs an hour: repairs, spurious trips and the accidents it misses."""

from collections.abc import Sequence

from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.overhaul import at_constant_rates, work_an_hour
from rrap.schema.demand import Economics


def hourly_loop_repairs(parts: Sequence[Component], group: Group) -> float:
    """Every failure of a unit of these parts is repaired, whether it is safe or dangerous.

    Units are down for so little of the time that their rates count in full.
    """
    total, vacant = 0.0, group.scheme.running_of(group.size)
    kinds = [(part, units, True) for part, units in zip(parts, group.units)]
    kinds += [(part, part.units(group.mission, n), False) for part, n in group.scheme.auxiliaries()]
    for part, units, may_wait in kinds:
        running = min(units.number, vacant) if may_wait else units.number
        vacant -= running * may_wait
        ageing = running + (units.number - running) * getattr(group.scheme, "dormancy", 0.0)
        if work := units.traits.overhaul:
            failures, overhauls = work_an_hour(units._replace(number=ageing))
            total += work.cost * overhauls
        else:
            failures = ageing * at_constant_rates(units).stress if part.repair_cost else 0.0
        total += (part.repair_cost or 0.0) * (failures + running * units.traits.safe_rate)
    return total


def hourly_losses(economics: Economics, pfd: float, spurious_rate: float) -> dict[str, float]:
    """The costs of `trips` and of `accidents`."""
    return {
        "trips": spurious_rate * economics.trip_cost,
        "accidents": pfd * economics.accident_cost / HOURS_PER_YEAR,
    }
