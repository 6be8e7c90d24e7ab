"""The condition under which the system works, as a graph of gates."""

import copy
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.base.gates import DYNAMIC, Dependency, Gate, Pivots, below, in_reserve, members

FAILS, WORKS = 0, 1
_MOST_PIVOTS = 2_000  # up to so many, gates are worth it: they let modules be found


class Logic:
    """Builds gates, folding constants and sharing equal ones.

    A node is an index into `gates`, and is true while that part of the system works. Each building
    method takes nodes and returns one. Inputs precede their gate.
    """

    def __init__(self) -> None:
        self.gates = [Gate("constant", number=FAILS), Gate("constant", number=WORKS)]
        self.top = WORKS
        self.tops: list[int] = []  # of each phase, if there are phases. `top` then needs them all
        self.well_ordered = False  # whether subsystems were added in a good order for a diagram
        self.copies_of: dict[str, int] = {}  # by name, as stated: folding a branch buys no fewer
        self.unused_gates: list[str] = []
        self.open_counts: dict[str, range] = {}  # of copies, by what is copied
        self.named: set[str] = set()  # in the structure, even in a branch that was folded away
        self.dependencies: list[Dependency] = []
        self.sequences: list[tuple[int, ...]] = []  # of nodes that fail only in that order
        self._known: dict[Gate, int] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Logic) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((len(self.gates), self.top))

    def copy(self) -> "Logic":
        """One that can take more gates, and leave this as it is."""
        twin = copy.copy(self)
        twin.gates, twin._known = list(self.gates), dict(self._known)
        return twin

    def _add(self, gate: Gate) -> int:
        if gate not in self._known:
            size_limits.GATES.check(len(self.gates))
            self._known[gate] = len(self.gates)
            self.gates.append(gate)
        return self._known[gate]

    def subsystem(self, index: int) -> int:
        """The node of the subsystem with this index."""
        return self._add(Gate("subsystem", number=index))

    def series(self, inputs: Iterable[int]) -> int:
        """A node that works while all the inputs do."""
        return self._joined("series", inputs, neutral=WORKS)

    def parallel(self, inputs: Iterable[int]) -> int:
        """A node that works while any input does."""
        return self._joined("parallel", inputs, neutral=FAILS)

    def _joined(self, op: str, inputs: Iterable[int], neutral: int) -> int:
        distinct = tuple(dict.fromkeys(node for node in inputs if node != neutral))
        if 1 - neutral in distinct:
            return 1 - neutral
        if len(distinct) <= 1:
            return distinct[0] if distinct else neutral
        return self._add(Gate(op, distinct))

    def kofn(self, required: int, inputs: list[int]) -> int:
        """A node that works while `required` of the inputs do."""
        required -= inputs.count(WORKS)
        inputs = [node for node in inputs if node > WORKS]
        if not 0 < required <= len(inputs):
            return WORKS if required <= 0 else FAILS
        if required == 1:
            return self.parallel(inputs)
        if required == len(inputs):
            return self.series(inputs)
        return self._add(Gate("kofn", tuple(inputs), required))

    def negation(self, node: int) -> int:
        """A node that works while `node` has failed."""
        if node <= WORKS:
            return 1 - node
        gate = self.gates[node]
        return gate.inputs[0] if gate.op == "not" else self._add(Gate("not", (node,)))

    def xor(self, first: int, second: int) -> int:
        """A node that works while exactly one of two does."""
        first, second = sorted((first, second))
        if first <= WORKS:
            return self.negation(second) if first else second
        return FAILS if first == second else self._add(Gate("xor", (first, second)))

    def copies(self, number: int, node: int, required: int = 1) -> int:
        """`number` independent copies of a node, of which `required` must work."""
        if number == 1 or node <= WORKS:
            return node
        return self._add(Gate("copies", (node,), number, required))

    def diagram(self, pivots: Pivots, inputs: list[int]) -> int:
        """A node that works as a diagram over the inputs says. A small one becomes pivot gates."""
        if len(pivots.works) > _MOST_PIVOTS:
            return self._add(Gate("diagram", tuple(inputs), pivots=pivots))
        return self._pivot_gates(pivots, inputs)

    def _pivot_gates(self, pivots: Pivots, inputs: list[int]) -> int:
        nodes, works, fails = [FAILS, WORKS], pivots.works.tolist(), pivots.fails.tolist()
        for place, start, stop in pivots.levels:
            for up, down in zip(works[start:stop], fails[start:stop]):
                nodes.append(self.pivot(inputs[place], nodes[up], nodes[down]))
        return nodes[pivots.root]

    def standby(self, inputs: list[int]) -> int:
        """A spare gate: the first input that works runs, and the others wait."""
        inputs = [node for node in inputs if node != FAILS]
        if len(inputs) < 2 or WORKS in inputs:
            return self.parallel(inputs)
        return self._add(Gate("standby", tuple(inputs)))

    def priority(self, op: str, inputs: list[int]) -> int:
        """A pand or a por. An input that is a constant counts as failing at the start, or never."""
        if len(inputs) == 1 or all(node <= WORKS for node in inputs):
            return self.parallel(inputs if op == "pand" else inputs[:1])
        return self._add(Gate(op, tuple(inputs)))

    def is_up(self, node: int) -> int:
        """A node that works while `node` does, and limits no flow."""
        return node if node <= WORKS else self._add(Gate("kofn", (node,), 1))

    def rebuild(self, other: "Logic", top: int, leaf: Callable[[int], int | None]) -> int:
        """Add another logic's gates. `leaf` gives what stands for a node, or None to go into it."""
        built, stack = {FAILS: FAILS, WORKS: WORKS}, [(top, False)]
        while stack:
            node, is_ready = stack.pop()
            op, children, *_ = gate = other.gates[node]
            if is_ready:
                inputs = tuple(built[child] for child in children)
                is_distinct = len(set(children)) == len(children)  # a sum repeats its inputs
                if op == "series" and is_distinct:
                    built[node] = self.series(inputs)
                elif op == "parallel" and is_distinct:
                    built[node] = self.parallel(inputs)
                else:
                    built[node] = self._add(gate._replace(inputs=inputs))
            elif node not in built and (found := leaf(node)) is not None:
                built[node] = found
            elif node not in built:
                stack += [(node, True), *((child, False) for child in reversed(children))]
        return built[top]

    def renumbered(self, other: "Logic", top: int, index_of: Callable[[int], int]) -> int:
        """Add another logic's gates, with other indices for its subsystems."""

        def leaf(node: int) -> int | None:
            op, _, number, *_ = other.gates[node]
            return self.subsystem(index_of(number)) if op == "subsystem" else None

        return self.rebuild(other, top, leaf)

    def without_copies(self, tops: Sequence[int]) -> tuple["Logic", list[int]]:
        """A logic of plain gates with a subsystem for each copy, and which stated one each is."""
        spelt, places = Logic(), dict[tuple[int, ...], int]()

        def instance(root: int, copy: tuple[int, ...]) -> int:
            def leaf(node: int) -> int | None:
                op, inputs, number, required, pivots = self.gates[node]
                if op == "subsystem":
                    return spelt.subsystem(places.setdefault((number, *copy), len(places)))
                if op == "copies":
                    return spelt.kofn(
                        required, [instance(inputs[0], (*copy, n)) for n in range(number)]
                    )
                if pivots:
                    return spelt._pivot_gates(pivots, [instance(one, copy) for one in inputs])
                return None

            return spelt.rebuild(self, root, leaf)

        spelt.tops = [instance(top, ()) for top in tops]
        spelt.top = spelt.series(spelt.tops)
        return spelt, [original for original, *_ in places]

    def summed(self, inputs: list[int]) -> int:
        """A parallel in which an input that is repeated supplies as often."""
        if len(inputs) < 2:
            return self.parallel(inputs)
        return self._add(Gate("parallel", tuple(inputs)))

    def members(self, *tops: int) -> list[int]:
        """The indices of the subsystems below some nodes."""
        return members(self.gates, *tops)

    @property
    def watched(self) -> list[int]:
        """The triggers of its dependencies, and the members of its sequences."""
        triggers = [one.trigger for one in self.dependencies]
        return triggers + [node for sequence in self.sequences for node in sequence]

    @property
    def couplings(self) -> list[list[int]]:
        """The subsystems of each dependency, and of each sequence."""
        couplings = [[*self.members(one.trigger), *one.members] for one in self.dependencies]
        return couplings + [self.members(*sequence) for sequence in self.sequences]

    @property
    def coupled(self) -> set[int]:
        """The subsystems for which the order of events matters."""
        return self.inside(*DYNAMIC).union(*self.couplings)

    def watch_as(self, other: "Logic", node_of: Callable[[int], int]) -> None:
        """Take on another logic's dependencies and sequences. `node_of` gives its nodes here."""
        self.dependencies = [
            one._replace(trigger=node_of(one.trigger)) for one in other.dependencies
        ]
        self.sequences = [tuple(map(node_of, sequence)) for sequence in other.sequences]

    def inside(self, *ops: str) -> set[int]:
        """The subsystems below any gate of some kinds."""
        if not any(gate.op in ops for gate in self.gates):
            return set()
        used = self.below(self.top, *self.watched)
        return set(self.members(*(node for node in used if self.gates[node].op in ops)))

    def pivot(self, node: int, if_works: int, if_fails: int) -> int:
        """Shannon's decomposition: `if_works` while `node` works, and otherwise `if_fails`."""
        if if_works == if_fails:
            return if_works
        if if_fails == FAILS:
            return self.series((node, if_works))
        if if_works == WORKS:
            return self.parallel((node, if_fails))
        return self._add(Gate("pivot", (node, if_works, if_fails)))

    def below(self, *tops: int) -> list[int]:
        """Some nodes, and all the nodes that they depend on."""
        return below(self.gates, *tops)

    def references(self, nodes: Iterable[int]) -> Counter[int]:
        """How often each node is an input of the given ones."""
        return Counter(child for node in nodes for child in self.gates[node].inputs)

    def check_copies(self, names: list[str]) -> None:
        """What is copied must be independent of everything else."""
        used = self.below(self.top, *self.watched)
        everywhere = self.references(used) + Counter(self.watched)
        for gate in (self.gates[node] for node in used if self.gates[node].op == "copies"):
            own = self.references(self.below(*gate.inputs)) + Counter(gate.inputs)
            for shared, uses in own.items():
                if uses != everywhere[shared] and self.members(shared):
                    raise half_copied(names[self.members(shared)[0]])

    def check_spares(self, names: list[str]) -> None:
        """Gates share whole branches, or else it is not clear which of them a part serves."""
        waiting = in_reserve(self.gates, [self.top])
        holders: dict[int, set[tuple[int, int]]] = defaultdict(set)  # pairs of gate and branch
        for node in self.below(self.top, *self.watched):
            op, inputs, number, *_ = self.gates[node]
            for child in inputs:
                holders[child] |= {(node, child)} if op == "standby" else holders[node]
            is_torn = all(len(set(side)) > 1 for side in zip(*holders[node]))
            if op == "subsystem" and node in waiting and is_torn:
                raise InputError(
                    f"{shown(names[number])} stands in unlike strings of several standby(...). "
                    "To share a spare, write the same string in each. For a part that serves "
                    "them all at once, move it out of the strings"
                )


def half_copied(name: str) -> InputError:
    """The error for a subsystem that stands both inside and outside of copies(...)."""
    return InputError(
        f"{shown(name)} stands both inside and outside of copies(...). "
        "Move the shared subsystem out of it. Two names would describe another system: "
        "one with two separate parts"
    )


class TripLogic(Logic):
    """When a safety function trips: any input of a series or a parallel does it, or k of a kofn."""

    def series(self, inputs: Iterable[int]) -> int:
        return self.parallel(inputs)

    def kofn(self, required: int, inputs: list[int]) -> int:
        inputs = [node for node in inputs if node > WORKS]
        if 1 < required <= len(inputs):
            return self._add(Gate("kofn", tuple(inputs), required))
        return self.parallel(inputs)

    def parallel(self, inputs: Iterable[int]) -> int:
        return super().parallel(node for node in inputs if node > WORKS)

    def pivot(self, node: int, if_works: int, if_fails: int) -> int:
        return self.parallel((node, if_works, if_fails))

    def diagram(self, pivots: Pivots, inputs: list[int]) -> int:
        return self.parallel(inputs[place] for place, *_ in pivots.levels)

    def standby(self, inputs: list[int]) -> int:
        return self.parallel(inputs[:1])  # the other branches are switched off

    def priority(self, op: str, inputs: list[int]) -> int:
        return self.parallel(inputs)
