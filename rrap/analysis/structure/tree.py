"""A structure as a tree of independent modules: the one evaluator of system reliability."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrap.analysis.structure.diagram import Diagram, Level
from rrap.base import size_limits
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import Chance
from rrap.base.recursion import Recursive, recurse
from rrap.model.logic import FAILS, WORKS

HELPS, HURTS = 1, 2  # bits: what a better input can do to its module


@dataclass(frozen=True)
class Module:
    """`kind` is series, parallel, copies (one input, repeated) or diagram. Inputs are slots."""

    kind: str
    inputs: Ints
    signs: Ints
    built: Diagram | None = None

    @cached_property
    def diagram(self) -> Diagram:
        """Its decision diagram, over its inputs."""
        if self.built is not None:
            return self.built
        return Diagram.chain(len(self.inputs), self.kind == "series")

    def chance(self, inputs: Chance) -> Chance:
        """Its probability of working, from a row for each input."""
        if self.built is not None:
            return self.built.chance(inputs)
        if self.kind == "series":
            return _all_work(inputs)
        return _all_work(inputs.flipped()).flipped()

    def conditionals(self, inputs: Chance) -> tuple[Chance, Chance, Floats]:
        """For each input: the chance if it works, if it has failed, and their difference."""
        if self.built is not None:
            return self.built.conditionals(inputs)
        needed = inputs if self.kind == "series" else inputs.flipped()
        with np.errstate(divide="ignore"):
            logs = np.where(needed.r > 0, needed.hazard(), np.inf)
        before = np.concatenate([[0.0], np.cumsum(logs)[:-1]])
        after = np.concatenate([np.cumsum(logs[::-1])[-2::-1], [0.0]])
        others = Chance.of_hazard(before + after)
        decided = Chance(np.zeros(len(logs)), np.ones(len(logs)))
        if self.kind == "series":
            return others, decided, others.r
        return decided.flipped(), others.flipped(), others.r


def _all_work(inputs: Chance) -> Chance:
    return Chance(inputs.r.prod(axis=0), Chance.of_hazard(inputs.hazard().sum(axis=0)).q)


@dataclass(frozen=True, eq=False)
class Tree:
    """Slots number the subsystems first and then the modules, each after its inputs."""

    subsystems: int
    modules: list[Module]

    @property
    def top(self) -> int:
        """The slot of the whole system. Slots number the subsystems and then the modules."""
        return self.subsystems + len(self.modules) - 1

    def module(self, slot: int) -> Module:
        """The module in a slot."""
        return self.modules[slot - self.subsystems]

    def downward(self) -> list[tuple[int, Module]]:
        """Each module after its slot, from the top down."""
        return list(enumerate(self.modules, self.subsystems))[::-1]

    @cached_property
    def is_series(self) -> bool:
        """Whether the system is a plain series of all its subsystems."""
        top = self.modules[-1]
        return (
            len(self.modules) == 1 and top.kind == "series" and len(top.inputs) == self.subsystems
        )

    @cached_property
    def signs(self) -> Ints:
        """For each slot, what its improvement can do to the system. 0 if it has no influence."""
        signs = np.zeros(self.top + 1, dtype=np.int64)
        signs[self.top] = HELPS
        for slot, module in self.downward():
            if signs[slot] & HELPS:
                signs[module.inputs] |= module.signs
            if signs[slot] & HURTS:
                signs[module.inputs] |= np.array([0, HURTS, HELPS, HELPS | HURTS])[module.signs]
        return signs

    @property
    def is_coherent(self) -> bool:
        """Whether no failure can ever help."""
        return not (self.signs[: self.subsystems] & HURTS).any()

    def slots(self, subsystems: Chance) -> Chance:
        """The chance at every slot. `subsystems` has a row for each, and any further axes."""
        r, q = np.empty((2, self.top + 1, *subsystems.r.shape[1:]))
        r[: self.subsystems], q[: self.subsystems] = subsystems
        slots = Chance(r, q)
        for slot, module in enumerate(self.modules, self.subsystems):
            r[slot], q[slot] = module.chance(slots.at(module.inputs))
        return slots

    def chance(self, subsystems: Chance) -> Chance:
        """The system's probability of working, from a row for each subsystem."""
        if self.is_series:
            return _all_work(subsystems).tidy()
        return self.slots(subsystems).at(self.top).tidy()

    def conditionals(self, subsystems: Chance) -> tuple[Floats, Floats, Floats]:
        """Q if (one copy of) each subsystem works, Q if it has failed, and their difference."""
        slots = self.slots(subsystems)
        if_works, if_fails = np.full((2, self.top + 1), slots.q[self.top])
        birnbaum = np.zeros(self.top + 1)
        if_works[self.top], if_fails[self.top], birnbaum[self.top] = 0.0, 1.0, 1.0
        for slot, module in self.downward():
            works, fails, difference = module.conditionals(slots.at(module.inputs))
            if_works[module.inputs] = works.r * if_works[slot] + works.q * if_fails[slot]
            if_fails[module.inputs] = fails.r * if_works[slot] + fails.q * if_fails[slot]
            birnbaum[module.inputs] = difference * birnbaum[slot]
        own = slice(self.subsystems)
        return if_works[own], if_fails[own], birnbaum[own]

    def flattened(self, leaves: Collection[int] = ()) -> Diagram:
        """One diagram whose variables are slots: subsystems, or the modules among `leaves`."""
        levels: list[Level] = []
        works, fails = list[Ints]([np.arange(2)]), list[Ints]([np.arange(2)])

        def splice(slot: int, if_works: Ints, if_fails: Ints) -> Recursive[Value]:
            """Copies of the slot's diagram, one for each pair of exits. Returns their roots."""
            start = levels[-1].stop if levels else 2
            if slot < self.subsystems or slot in leaves:
                levels.append(Level(slot, start, start + len(if_works)))
                works.append(if_works)
                fails.append(if_fails)
                return np.arange(start, start + len(if_works))
            module = self.module(slot)
            diagram = module.diagram
            size_limits.DIAGRAM.check(start + len(diagram) * len(if_works))
            nodes = np.empty((len(diagram), len(if_works)), dtype=np.int64)
            nodes[FAILS], nodes[WORKS] = if_fails, if_works
            for variable, first, stop in diagram.levels:
                up, down = nodes[diagram.works[first:stop]], nodes[diagram.fails[first:stop]]
                roots = yield splice(int(module.inputs[variable]), up.ravel(), down.ravel())
                nodes[first:stop] = roots.reshape(up.shape)
            return nodes[diagram.root]

        root = recurse(splice(self.top, np.array([WORKS]), np.array([FAILS])))
        return Diagram(levels, np.concatenate(works), np.concatenate(fails), int(root[0]))
