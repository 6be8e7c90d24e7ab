"""A unit that has run to its overhaul age is down for the overhaul's duration, and is then new.

With `one_at_a_time` it runs on until no other unit of its stage is known to be down. An overhaul
takes no crew, and one of no duration renews the unit while it runs.
"""

from collections.abc import Iterator

from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    PLANNED,
    RUNNING,
    WAITING,
    Clock,
    Event,
    State,
    UnitSetRule,
)
from rrap.behaviour.dynamics.unit_set import UnitSet


class Overhauls(UnitSetRule):
    """Takes running units out for planned work, and returns them to the waiting ones."""

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return any(units.traits.overhaul for units in unit_set.units)

    def variables(self) -> State:
        return {(PLANNED, kind): 0 for kind in self.kinds}

    def events(self, state: State) -> Iterator[Event]:
        are_all_up = not (self.count(state, DOWN) or self.count(state, PLANNED))
        for kind, units in enumerate(self.unit_set.units):
            if (overhaul := units.traits.overhaul) is None:
                continue
            running, out = (state[status, kind] for status in (RUNNING, PLANNED))
            if running and (are_all_up or not overhaul.one_at_a_time):
                begun = self.moved(state, kind, RUNNING, PLANNED) if overhaul.duration else state
                yield Event(Clock("overhaul", kind), running, begun)
            if out:
                ended = self.moved(state, kind, PLANNED, WAITING)
                yield Event(Clock("planned", kind), out, ended)
