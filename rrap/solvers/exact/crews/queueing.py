"""The waits for shared crews and parts, by queueing formulas: an approximation for searches."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from scipy.special import pdtrc

from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.overhaul import at_constant_rates
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.schemes.scheme import Redundant


class Wait(NamedTuple):
    """What one crew or stock does to a member's repairs."""

    chance: float  # that a failed unit has to wait
    hours: float  # for which it then does
    stretch: float = 1.0  # of the work itself, as others take the crews away
    crews: int | None = None
    call_out: float = 0.0  # hours, before each repair


def _demands(group: Group) -> tuple[float, float]:
    """A group's failures an hour, and the crews that it keeps busy, if it never waits."""
    kinds = [units for units in map(at_constant_rates, group.units) if units.repair_rate]
    share = group.scheme.running_of(group.size) / (group.size or 1)
    down = [share * units.number * float(units.up_at(math.inf).q) for units in kinds]
    return sum(n * (units.repair_rate or 0.0) for n, units in zip(down, kinds)), sum(down)


def _all_busy(crews: int, load: float) -> float:
    """Erlang's C formula, by the recursion for his B formula."""
    blocked = 1.0
    for number in range(1, crews + 1):
        blocked = load * blocked / (number + load * blocked)
    return blocked / (1 - load / crews * (1 - blocked))


def waits_for(pool: PoolScheme, count: int, members: Sequence[Group]) -> list[Wait]:
    """Each member's wait for so many crews or spare parts.

    For crews it waits while those before it keep them all busy, as in a preemptive priority queue.
    For parts, the number on order is Poisson (Palm's theorem), and Little's law turns the mean
    backorders into a time, as in Sherbrooke's METRIC.
    """
    demands = list(map(_demands, members))
    if pool.type == "stock":
        rate = sum(failures for failures, _ in demands)
        on_order = rate * pool.lead_time
        empty = float(pdtrc(count - 1, on_order)) if count else 1.0
        backorders = max(on_order * empty - count * float(pdtrc(count, on_order)), 0.0)
        return [Wait(empty, backorders / (rate * empty) if rate * empty else 0.0)] * len(members)
    waits, load, work = [], 0.0, 0.0
    for failures, repairing in demands:
        busy = repairing + failures * pool.mobilisation
        carried = min(load, 0.95 * count)
        chance, free = _all_busy(count, carried), 1 - carried / count
        hours = work / load / (count * free**2) if load else 0.0
        waits.append(Wait(chance, hours, 1 / (1 - chance), count, pool.mobilisation))
        load, work = load + busy, work + (busy**2 / failures if failures else 0.0)
    return waits


def slowed(group: Group, waits: Sequence[Wait], spares: int, factor: float) -> Group:
    """A group at constant rates, whose repairs take as long as its waits make them.

    Units that are down together wait together. So with `spares` units to spare, it is the mean of
    the time down to the power `spares` + 1 that counts. `factor` scales the waits.
    """
    power, scheme = min(spares, 8) + 1, group.scheme
    stretch = 1 + factor * (math.prod(wait.stretch for wait in waits) - 1)
    each = ([(wait.chance, factor * wait.hours), (1 - wait.chance, 0.0)] for wait in waits)
    cases = [(math.prod(p for p, _ in one), sum(t for _, t in one)) for one in product(*each)]
    kinds = []
    for units in map(at_constant_rates, group.units):
        if units.repair_rate:
            work = 1 / units.repair_rate + sum(wait.call_out for wait in waits)
            mean = sum(p * (stretch * work + t) ** power for p, t in cases)
            units = units._replace(repair_rate=mean ** (-1 / power))
        kinds.append(units)
    if isinstance(scheme, Redundant):
        limits = (scheme.crews, *(wait.crews for wait in waits))
        scheme = scheme.but(crews=min(filter(None, limits), default=None))
    return Group(scheme, tuple(kinds), group.mission, group.profile, group.is_shock)
