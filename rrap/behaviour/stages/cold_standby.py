"""Cold standby of like units at a constant rate, without repair: a Poisson sum."""

from math import factorial

import numpy as np

from rrap.base.algebra import Dual, Value, exp, is_numeric
from rrap.base.chance import Chance
from rrap.behaviour.dynamics.unit_set import UnitSet
from rrap.behaviour.parts.component import Units


def split(kofn_stage: UnitSet) -> tuple[list[Units], list[Units]]:
    """The units that start the mission running, and those that wait."""
    running, waiting, needed = [], [], kofn_stage.required + kofn_stage.extra
    for units in kofn_stage.units:
        started = min(units.number, needed)
        needed -= started
        running.append(units._replace(number=started))
        waiting.append(units._replace(number=units.number - started))
    return running, waiting


def switch_terms(kofn_stage: UnitSet) -> tuple[float, float]:
    """The chance that one switchover succeeds, and the switch's own failure rate."""
    if kofn_stage.switch is None:
        return 1.0, 0.0
    success = kofn_stage.switch.per_demand
    return 1.0 if success is None else success, kofn_stage.switch.failure_rate or 0.0


def is_poisson(kofn_stage: UnitSet) -> bool:
    """Whether failures come at one rate, however many spares are left."""
    alike = len(kofn_stage.units) == 1 and kofn_stage.constant_rates
    return (
        alike and kofn_stage.dormancy == kofn_stage.extra == 0 and not switch_terms(kofn_stage)[1]
    )


def chance(kofn_stage: UnitSet, t: Value) -> Chance:
    """The reliability at t of a stage for which `is_poisson` holds."""
    success, _ = switch_terms(kofn_stage)
    mean = kofn_stage.units[0].hazard(t) * kofn_stage.required
    covered = poisson(kofn_stage.spares, mean * success)
    return covered if success == 1 else Chance.of_hazard(mean * (1 - success)).both(covered)


def poisson(most: int, mean: Value) -> Chance:
    """The chance of `most` events or fewer."""
    from scipy.special import gammainc, gammaincc, gammaln, xlogy

    if is_numeric(mean):
        return Chance(gammaincc(most + 1, mean), gammainc(most + 1, mean))
    if isinstance(mean, Dual):
        r, q = poisson(most, mean.value)
        slope = np.exp(xlogy(most, mean.value) - mean.value - gammaln(most + 1)) * mean.slope
        return Chance(Dual(r, -slope), Dual(q, slope))
    r = exp(-mean) * sum(mean**count * (1 / factorial(count)) for count in range(most + 1))
    return Chance(r, 1 - r)
