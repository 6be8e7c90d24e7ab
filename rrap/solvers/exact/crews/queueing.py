"""How much longer a repair takes in the queue for shared crews: an approximation for searches."""

import math

from rrap.analysis.system import EvaluatedDesign
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.overhaul import at_constant_rates


def _load(group: Group) -> float:
    """The crews that a group keeps busy if it never waits."""
    kinds = [units for units in map(at_constant_rates, group.units) if units.repair_rate]
    share = group.scheme.running_of(group.size) / group.size
    return share * sum(u.number * float(u.up_at(math.inf).q) for u in kinds)


def _all_busy(crews: int, load: float) -> float:
    """Erlang's C formula, by the recursion for his B formula."""
    load, blocked = min(load, 0.95 * crews), 1.0
    for number in range(1, crews + 1):
        blocked = load * blocked / (number + load * blocked)
    return blocked / (1 - load / crews * (1 - blocked))


def repair_delays(design: EvaluatedDesign) -> dict[int, float]:
    """For each member of some crews, a factor on its repair time.

    A member rests while those before it keep all the crews busy, and an outage mostly begins during
    such a spell. With one crew this is the sojourn time of a preemptive priority queue.
    """
    delays = {}
    for pool in (group.pool for group in design.own_groups):
        load = 0.0
        for index in pool.members if pool and pool.type == "crews" else ():
            delays[index] = (1 - _all_busy((pool and pool.count) or 1, load)) ** -2
            load += _load(design.own_groups[index])
    return delays
