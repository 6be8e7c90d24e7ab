"""What a structure delivers: the least in series, the sum in parallel, or a maximum flow."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product

import numpy as np

from rrap.base import ceilings
from rrap.base.algebra import Ints, Value
from rrap.base.chance import at_least
from rrap.base.errors import InputError, shown
from rrap.base.recursion import Recursive, recurse
from rrap.hardware.supply import Supply
from rrap.model.network import Network
from rrap.model.problem import Problem

_MOST_SHARED = 12


class Flow:
    """`shocks` has the members of each common cause. Their supplies follow the subsystems'."""

    def __init__(self, problem: Problem, shocks: list[list[int]], most: int) -> None:
        self._problem, self._logic, self._shocks, self._most = problem, problem.logic, shocks, most
        self.network: Network | None = getattr(problem.structure, "network", None)
        self._shared = [] if self.network else self._check()

    def _check(self) -> list[int]:
        """The subsystems that stand in more than one place."""
        logic, problem = self._logic, self._problem
        sized = {i for i, block in enumerate(problem.blocks) if block.parts[0].capacity is not None}
        used = logic.below(logic.top)
        for node in used:
            op = logic.gates[node].op
            if op in ("not", "xor") or (op == "kofn" and sized.intersection(logic.members(node))):
                raise InputError(
                    f"demand cannot go with {op}(...) here. Use series and parallel", "structure"
                )
        shared = {
            i
            for node, times in logic.references(used).items()
            if times > 1
            for i in logic.members(node)
        }
        for index in shared & sized:
            raise InputError(
                f"{shown(problem.names[index])} has a capacity and stands in more than one place, "
                "which would count it twice. Write the structure as a network",
                "structure",
            )
        if len(shared) + len(self._shocks) > _MOST_SHARED or shared & logic.inside("copies"):
            raise InputError(
                f"demand takes {_MOST_SHARED} shared subsystems and common causes at most, "
                "and none "
                "in copies(...). Simplify it",
                "structure",
            )
        return sorted(shared)

    def of(self, supplies: Sequence[Supply]) -> Supply:
        """Given the states of what is shared, the rest is independent."""
        count, cases = len(self._problem.names), []
        given = [*self._shared, *range(count, len(supplies))]
        for ups in product((False, True), repeat=len(given)):
            known, mass = list(supplies), 1.0
            for index, up in zip(given, ups):
                mass = mass * supplies[index].masses[int(up)]
                known[index] = self._certain(self._most * up)
                for member in self._shocks[index - count] if index >= count and not up else ():
                    known[member] = self._certain(0)
            whole = (
                self._through_network(known)
                if self.network
                else recurse(self._through(self._logic.top, known))
            )
            cases.append(
                whole.joined(Supply(np.array([self._most]), np.array([mass])), np.minimum)
                if given
                else whole
            )
        if len(cases) == 1:
            return cases[0]
        shape = np.broadcast_shapes(*(one.masses.shape[1:] for one in cases))
        masses = [np.broadcast_to(one.masses.T, (*shape[::-1], len(one.values))).T for one in cases]
        return Supply.merged(np.concatenate([one.values for one in cases]), np.concatenate(masses))

    @staticmethod
    def _certain(value: int) -> Supply:
        return Supply(np.array([value]), np.ones(1))

    def _sum(self, first: Value, second: Value) -> Value:
        return np.minimum(first + second, self._most)

    def _through(self, node: int, supplies: list[Supply]) -> Recursive[Supply]:
        op, children, number = self._logic.gates[node]
        if not children:
            return supplies[number] if op == "subsystem" else self._certain(self._most * number)
        inputs: list[Supply] = []
        for child in children:
            inputs.append((yield self._through(child, supplies)))
        if op == "kofn":
            ups = [one.reaches(np.ones(1, dtype=int)).at(np.s_[..., 0]) for one in inputs]
            return Supply.passing(at_least(number, ups), self._most)
        by = np.minimum if op == "series" else self._sum
        return reduce(lambda a, b: a.joined(b, by), inputs * (number if op == "copies" else 1))

    def at(self, amounts: Sequence[Ints]) -> Ints:
        """The flow in states where each subsystem's supply is known. Copies must be spelt out."""
        own = np.array(amounts[: len(self._problem.names)])
        for members, shock in zip(self._shocks, amounts[len(own) :]):
            own[members] = np.minimum(own[members], shock)
        if self.network:
            return reduce(
                np.minimum, (cut @ own for cut in self._cuts), np.full(own.shape[1], self._most)
            )
        flows: dict[int, Value] = {}
        for node in reversed(self._logic.below(self._logic.top)):
            op, children, number = self._logic.gates[node]
            inputs = [flows[child] for child in children]
            if op == "kofn":
                flows[node] = self._most * (sum(one > 0 for one in inputs) >= number)
            elif inputs:
                flows[node] = reduce(np.minimum if op == "series" else self._sum, inputs)
            else:
                flows[node] = own[number] if op == "subsystem" else self._most * number + 0 * own[0]
        return flows[self._logic.top]

    @cached_property
    def _cuts(self) -> Ints:
        """The minimal cuts, each with how often it severs every subsystem."""
        network, index = self.network, {name: n for n, name in enumerate(self._problem.names)}
        assert network is not None

        def way_out(node: str) -> tuple[str, bool]:
            return node, node in network.nodes

        ends = [*network.all_links, *((other, one, name) for one, other, name in network.links)]
        arcs = [(way_out(one), (other, False), name) for one, other, name in ends]
        arcs += [((node, False), (node, True), name) for node, name in network.nodes.items()]
        source, sink = (network.source, False), way_out(network.sink)
        inner = sorted({end for *pair, _ in arcs for end in pair} - {source, sink})
        ceilings.FLOW_NODES.check(len(inner))
        sides = np.arange(2 ** len(inner))
        near = {node: sides >> bit & 1 for bit, node in enumerate(inner)} | {
            source: 1 + 0 * sides,
            sink: 0 * sides,
        }
        cuts = np.zeros((len(sides), len(index)), dtype=np.int8)
        for tail, head, name in arcs:
            cuts[:, index[name]] += near[tail] > near[head]
        left, minimal = cuts[np.argsort(cuts.sum(axis=1))], []
        while len(left):
            minimal.append(left[0])
            left = left[(left < left[0]).any(axis=1)]
        return np.array(minimal, dtype=np.int64)

    def _through_network(self, supplies: list[Supply]) -> Supply:
        """Subsystem by subsystem, with what each cut carries so far as the state."""
        carried = np.zeros((1, len(self._cuts)), dtype=np.int64)
        whole = self._certain(0)
        for supply, severed in zip(supplies, self._cuts.T):
            ceilings.SUPPLY_STATES.check(carried.size * len(supply.values) / 25)
            grown = self._sum(carried[:, None], supply.values[:, None] * severed)
            carried, states = np.unique(
                grown.reshape(-1, len(severed)), axis=0, return_inverse=True
            )
            whole = whole.joined(supply, lambda a, b, states=states: states)  # type: ignore[misc]
        return Supply.merged(carried.min(axis=1), whole.masses)
