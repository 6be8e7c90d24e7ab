"""The chance of lasting a mission whose structure changes from phase to phase."""

from dataclasses import dataclass, field

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.behaviour.groups.group import Group
from rrap.measures.measure import Tree
from rrap.measures.reliability import Reliability


def by_phase(at_ends: Chance) -> Chance:
    """The chance of lasting each phase, given the earlier ones. Phases are on the last axis."""
    return Chance.of_hazard(
        np.maximum(np.diff(at_ends.hazard(), prepend=0.0), 0.0) + 750 * (at_ends.r == 0)
    )


@dataclass(frozen=True)
class Phased(Reliability):
    """A column for each phase. `layers` is a tree with a slot for each subsystem and phase."""

    ends: tuple[float, ...] = ()
    layers: Tree = field(default=None, compare=False)

    response = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (len(self.ends),)

    def of_group(self, group: Group) -> Chance:
        return by_phase(group.chance(np.array(self.ends)))

    def mean_of(self, chances: Chance, weights: Floats) -> Chance:
        at_ends = Chance.of_hazard(np.cumsum(chances.hazard(), axis=-1))
        return by_phase(super().mean_of(at_ends, weights))

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        slots = (np.moveaxis(side, -1, 1).reshape(-1, *side.shape[1:-1]) for side in subsystems)
        return self.layers.chance(Chance(*slots)).hazard()

    @property
    def subject(self) -> str:
        return "phases whose structures differ"
