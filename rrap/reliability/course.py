"""A structure over the course of a mission, where the states at one time do not tell all.

It falls into independent parts in series. Within a part, strings wait in reserve, blocks are
repaired while others run, or the structure changes from phase to phase.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.hardware.group import Group
from rrap.measures.phased import by_phase
from rrap.model.logic import WORKS, Logic
from rrap.reliability.mending import Mending, is_mended
from rrap.reliability.modules import decompose
from rrap.reliability.strings import Lasting, one_after_another
from rrap.reliability.tree import Tree

Groups = Mapping[int, Group] | Sequence[Group]


def without_copies(logic: Logic, top: int) -> tuple[Logic, list[int]]:
    """The logic with a subsystem of its own for each copy, and which stated one each is."""
    spelt, originals = Logic(), list[int]()

    def instance(root: int) -> int:
        def leaf(node: int) -> int | None:
            op, inputs, number = logic.gates[node]
            if op == "subsystem":
                originals.append(number)
                return spelt.subsystem(len(originals) - 1)
            return (
                spelt.parallel([instance(inputs[0]) for _ in range(number)])
                if op == "copies"
                else None
            )

        return spelt.rebuild(logic, root, leaf)

    spelt.top = instance(top)
    return spelt, originals


def layered(logic: Logic, tops: Sequence[int], leaves: list[int], phases: int) -> Tree:
    """A slot for each leaf and phase: that it lasts that phase. A failed leaf stays failed."""
    layers, places = Logic(), {node: place for place, node in enumerate(leaves)}

    def through(phase: int) -> Callable[[int], int | None]:
        def leaf(node: int) -> int | None:
            if node not in places:
                return None
            return layers.series(
                layers.subsystem(places[node] * phases + p) for p in range(phase + 1)
            )

        return leaf

    needs = [layers.rebuild(logic, top, through(phase)) for phase, top in enumerate(tops)]
    layers.top = layers.series(needs)
    return decompose(layers, len(leaves) * phases)


class Part:
    """`tops` has what it needs in each phase. Its leaves are subsystems and standby gates."""

    def __init__(
        self, logic: Logic, tops: list[int], members: list[int], ends: tuple[float, ...] = ()
    ) -> None:
        self._logic, self._tops, self._ends, self.members = logic, tops, ends, members
        self._trees: dict[int, Tree] = {}

    @cached_property
    def _leaves(self) -> list[int]:
        found, stack = set(), list(self._tops)
        while stack:
            if (node := stack.pop()) not in found:
                found.add(node)
                gate = self._logic.gates[node]
                stack += () if gate.op == "standby" else gate.inputs
        return sorted(n for n in found if self._logic.gates[n].op in ("subsystem", "standby"))

    @cached_property
    def is_redundant(self) -> bool:
        """Whether it is more than one subsystem on its own."""
        return any(self._logic.gates[top].op not in ("subsystem", "constant") for top in self._tops)

    @cached_property
    def has_strings(self) -> bool:
        return bool(self._strings)

    @cached_property
    def _strings(self) -> dict[int, list["Part"]]:
        gates, logic = self._logic.gates, self._logic
        return {
            node: [Part(logic, [top], logic.members(top)) for top in gates[node].inputs]
            for node in self._leaves
            if gates[node].op == "standby"
        }

    @cached_property
    def _spelt_out(self) -> tuple[Tree, list[int]]:
        logic, originals = without_copies(self._logic, self._tops[0])
        return decompose(logic, len(originals)), originals

    def _tree(self, phase: int) -> Tree:
        if phase not in self._trees:
            self._trees[phase] = layered(
                self._logic, self._tops[: phase + 1], self._leaves, len(self._tops)
            )
        return self._trees[phase]

    def mends(self, groups: Groups) -> bool:
        return self.is_redundant and any(is_mended(groups[index]) for index in self.members)

    def _leaf(self, node: int, groups: Groups) -> Lasting:
        if node not in self._strings:
            return groups[self._logic.gates[node].number].chance
        members = self._logic.members(node)
        unhurried = {index: replace(groups[index], profile=None) for index in members}
        steepness = max(units.life.steepness for index in members for units in groups[index].units)
        strings = [part.lasting(unhurried) for part in self._strings[node]]
        clock = next((groups[i] for i in members if groups[i].profile), groups[members[0]])
        whole = one_after_another(strings, clock.mission, max(steepness, 1.0))
        return lambda times: whole(clock.age(times))

    def lasting(self, groups: Groups) -> Lasting:
        """R and Q over time, up to its first failure."""
        if self.mends(groups):
            tree, originals = self._spelt_out
            return Mending(tree, [groups[index] for index in originals])
        leaves = [self._leaf(node, groups) for node in self._leaves]

        def chance(times: Floats) -> Chance:
            ends = np.array([*self._ends[: len(self._tops) - 1], np.inf])
            moments = np.minimum(times[:, None], ends)
            each = [leaf(moments.ravel()) for leaf in leaves]
            slots = Chance(
                *np.array(each, dtype=float).reshape(-1, 2, *moments.shape).transpose(1, 0, 2, 3)
            )
            slots = by_phase(slots) if len(ends) > 1 else slots
            slots = Chance(*(side.transpose(0, 2, 1).reshape(-1, len(times)) for side in slots))
            r, q = np.empty((2, len(times)))
            phases = np.searchsorted(ends, times)
            for phase in np.unique(phases).tolist():
                now = phases == phase
                r[now], q[now] = self._tree(phase).chance(slots.at(np.s_[:, now]))
            return Chance(r, q)

        return chance


class Course:
    def __init__(self, logic: Logic, subsystems: int, ends: tuple[float, ...]) -> None:
        self._logic, self._subsystems, self._ends = logic, subsystems, ends
        self.changes = len(set(logic.tops)) > 1

    def _in_series(self, top: int) -> list[int]:
        found, stack = [], [top]
        while stack:
            gate = self._logic.gates[node := stack.pop()]
            stack += gate.inputs if gate.op == "series" else ()
            found += [node] * (gate.op != "series" and node != WORKS)
        return found

    @cached_property
    def parts(self) -> list[Part]:
        """The inputs of the top series, joined where they share a subsystem."""
        tops = self._logic.tops if self.changes else [self._logic.top]
        needs = [(phase, node) for phase, top in enumerate(tops) for node in self._in_series(top)]
        owner = list(range(self._subsystems))

        def root(index: int) -> int:
            while owner[index] != index:
                owner[index] = owner[owner[index]]
                index = owner[index]
            return index

        firsts = []
        for _, node in needs:
            firsts.append((members := self._logic.members(node) or [0])[0])
            for index in members[1:]:
                owner[root(index)] = root(members[0])
        grouped: dict[int, tuple[list[int], list[list[int]]]] = {}
        for index in range(self._subsystems):
            grouped.setdefault(root(index), ([], [[] for _ in tops]))[0].append(index)
        for (phase, node), first in zip(needs, firsts):
            grouped[root(first)][1][phase].append(node)
        logic = self._logic.copy()
        return [
            Part(logic, [logic.series(nodes) for nodes in by_phases], members, self._ends)
            for members, by_phases in grouped.values()
        ]

    @cached_property
    def layers(self) -> Tree:
        """Of all phases, with slots for every subsystem."""
        logic = self._logic.copy()
        leaves = [logic.subsystem(index) for index in range(self._subsystems)]
        return layered(logic, logic.tops, leaves, len(logic.tops))
