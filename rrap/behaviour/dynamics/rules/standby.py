"""Which units run. One that is called may not start, and then the next is called.

The `required` units run, or as many as carry the demand on their own. Earlier components come
first, and take the load back once they have started.
"""

import math

from rrap.base.chance import Chance
from rrap.behaviour.dynamics.rules.group_failure import covered_or_not
from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    HIDDEN,
    LEVEL,
    RUNNING,
    STUCK,
    WAITING,
    Clock,
    Outcomes,
    State,
    UnitSetRule,
    is_called,
)  # fmt: skip
from rrap.behaviour.dynamics.unit_set import UnitSet

PLACES = "places"  # how many units are meant to run, whatever the demand


class Spares(UnitSetRule):
    """Starts and stops units until the right ones run."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    def variables(self) -> State:
        return {PLACES: self.unit_set.required + self.unit_set.extra}

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        """No spare replaces a unit that ran beyond the required ones, but a repaired unit does."""
        unit_set, places = self.unit_set, state[PLACES]
        if not unit_set.extra:
            return None
        if clock.role == "running":
            filled = self.count(state, RUNNING) + self.count(state, HIDDEN)
            places = max(min(places, filled), unit_set.required)
        elif clock.role == "repair":
            places = min(places + 1, unit_set.required + unit_set.extra)
        return [(1.0, state | {PLACES: places})]

    def settle(self, state: State) -> Outcomes | None:
        lacking = lacking_units(self, state)
        for kind, number in enumerate(lacking):
            if number > 0 and not state.get(STUCK):
                return self._call(state, kind, number)
        for kind, number in enumerate(lacking):
            if number < 0 and not (state.get(STUCK) and max(lacking) > 0):
                return [(1.0, self.moved(state, kind, RUNNING, WAITING, -number))]
        return None

    def _call(self, state: State, kind: int, number: int) -> Outcomes:
        units = self.unit_set.units[kind]
        if not units.may_not_start:
            return [(1.0, self.moved(state, kind, WAITING, RUNNING, number))]
        starts, fails = map(float, Chance.of_hazard(units.at_start))
        failed = self.moved(state, kind, WAITING, HIDDEN if self.unit_set.tests else DOWN)
        outcomes = [(fails * share, after) for share, after in covered_or_not(self, failed)]
        return [(starts, self.moved(state, kind, WAITING, RUNNING)), *outcomes]


def lacking_units(rule: UnitSetRule, state: State) -> list[int]:
    """For each kind, how many more units should run than do. Negative if too many run."""
    unit_set = rule.unit_set
    running = [state[RUNNING, kind] for kind in rule.kinds]
    if not is_called(state):
        return [-number for number in running]
    if unit_set.all_run:
        return [state[WAITING, kind] for kind in rule.kinds]
    places = state[PLACES] - rule.count(state, HIDDEN)
    load, lacking = state[LEVEL] if unit_set.capacities else 0, []
    for kind, capacity in zip(rule.kinds, unit_set.capacities or [0] * len(running)):
        carrying = math.inf if load > 0 else 0.0  # the units of this kind that the load needs
        if capacity:
            carrying = -(-load // capacity)
        wanted = int(min(running[kind] + state[WAITING, kind], max(places, carrying, 0)))
        places, load = places - wanted, load - wanted * capacity
        lacking.append(wanted - running[kind])
    return lacking
