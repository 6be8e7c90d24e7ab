"""The smallest parts of a structure whose subsystems depend on each other."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Ints
from rrap.base.gates import DYNAMIC
from rrap.base.grouping import overlapping
from rrap.model.logic import WORKS, Logic


class Decomposition:
    """A structure over independent leaves: the `plain` subsystems, then the `dynamic` modules.

    A module is a dynamic gate, or the smallest independent part around a dependency, a sequence or
    one of the `couplings`, which are sets of subsystems. `restorable` subsystems tie all that
    shares an input of the top series with them, unless they have that input to themselves. With
    `is_phased`, every input does.
    """

    def __init__(
        self,
        logic: Logic,
        subsystems: int,
        ends: tuple[float, ...] = (),
        restorable: Collection[int] = (),
        couplings: Sequence[Sequence[int]] = (),
        is_phased: bool = False,
    ) -> None:
        self._stated, self._subsystems, self._ends = logic, subsystems, ends
        self.dynamic: list[DynamicModule] = []
        self.plain, self.logic = np.arange(subsystems), logic
        if restorable or couplings or is_phased or logic.coupled:
            self._split(set(restorable), [list(one) for one in couplings], is_phased)

    @cached_property
    def tree(self) -> Tree:
        """The structure over the leaves, split into modules with their decision diagrams."""
        return decompose(self.logic, len(self.plain) + len(self.dynamic))

    @cached_property
    def leaf_of(self) -> dict[int, int]:
        """The leaf of each plain subsystem, by the subsystem's index."""
        return {index: leaf for leaf, index in enumerate(self.plain.tolist())}

    @cached_property
    def copies(self) -> Ints:
        """How often each leaf stands in the structure, as a copy of its own."""
        leaves = len(self.plain) + len(self.dynamic)
        if not self.logic.inside("copies"):
            return np.ones(leaves, dtype=np.int64)
        return np.bincount(self.logic.without_copies([self.logic.top])[1], minlength=leaves)

    def _split(self, restorable: set[int], couplings: list[list[int]], is_phased: bool) -> None:
        logic = self._work = self._stated.copy()
        couplings = couplings + logic.couplings + self._gates_with_outside_parts()
        merged = (
            {index for n in group for index in couplings[n]} for group in overlapping(couplings)
        )
        self._coupling_of = {index: coupling for coupling in merged for index in coupling}
        # A tie that has only one subsystem in the structure is a leaf, wherever that stands.
        placed, copied = set(logic.members(logic.top)), logic.inside("copies")
        self._coupled = {
            i
            for i, coupling in self._coupling_of.items()
            if len(coupling & placed) > 1 or i in copied
        }
        self._reduced, self._module_at = Logic(), dict[tuple[int, ...], int]()
        tops = logic.tops if is_phased else [logic.top]
        needs = [(n, node) for n, top in enumerate(tops) for node in self._inputs(top, "series")]
        inputs = []
        for group in overlapping(self._reach(node) for _, node in needs):
            by_phase = [
                logic.series(needs[n][1] for n in group if needs[n][0] == phase)
                for phase in range(len(tops))
            ]
            own = logic.members(by_phase[0])
            if is_phased or (logic.gates[by_phase[0]].inputs and not restorable.isdisjoint(own)):
                inputs.append(self._module(*by_phase))
            else:
                inputs.append(self._part(by_phase[0]))
        top, reduced = self._reduced.series(inputs), self._reduced
        if self.dynamic:
            self.plain = np.setdiff1d(self.plain, [i for one in self.dynamic for i in one.members])
            modules = range(self._subsystems, self._subsystems + len(self.dynamic))
            leaves = {index: leaf for leaf, index in enumerate([*self.plain.tolist(), *modules])}
            self.logic = Logic()
            self.logic.top = self.logic.renumbered(reduced, top, leaves.__getitem__)

    def _gates_with_outside_parts(self) -> list[list[int]]:
        """The members of each dynamic gate that shares something with the rest."""
        logic = self._work
        used = logic.below(logic.top, *logic.watched)
        everywhere = logic.references(used)
        return [
            logic.members(node)
            for node in used
            if logic.gates[node].op in DYNAMIC
            and any(everywhere[one] != n for one, n in logic.references(logic.below(node)).items())
        ]

    def _inputs(self, top: int, op: str) -> list[int]:
        """Those of a series within a series, or a parallel within a parallel, are its own."""
        found, stack = [], [top]
        while stack:
            gate = self._work.gates[node := stack.pop()]
            stack += reversed(gate.inputs) if gate.op == op else ()
            found += [node] * (gate.op != op and node != WORKS)
        return found

    def _reach(self, *nodes: int) -> set[int]:
        """The subsystems below some nodes, and those that are coupled to them."""
        own = set(self._work.members(*nodes))
        return own.union(*(self._coupling_of.get(index, ()) for index in own))

    def _module(self, *tops: int) -> int:
        if tops not in self._module_at:
            self._module_at[tops] = self._reduced.subsystem(self._subsystems + len(self.dynamic))
            members = sorted(self._reach(*tops))
            self.dynamic.append(DynamicModule(self._work, tops, members, self._ends))
        return self._module_at[tops]

    def _part(self, node: int) -> int:
        """What stands for a node that shares nothing with the rest."""
        logic, gate = self._work, self._work.gates[node]

        def leaf(inner: int) -> int | None:
            op, _, number, *_ = logic.gates[inner]
            if op in DYNAMIC or (op == "subsystem" and len(self._coupling_of.get(number, ())) > 1):
                return self._module(inner)
            return self._reduced.subsystem(number) if op == "subsystem" else None

        if not gate.inputs or self._coupled.isdisjoint(logic.members(node)):
            return self._reduced.rebuild(logic, node, leaf)
        if gate.op not in ("series", "parallel"):
            return self._module(node)
        inputs = self._inputs(node, gate.op)
        groups = overlapping(map(self._reach, inputs))
        if len(groups) == 1:
            return self._module(node)
        parts = (getattr(logic, gate.op)([inputs[n] for n in group]) for group in groups)
        return getattr(self._reduced, gate.op)([self._part(part) for part in parts])
