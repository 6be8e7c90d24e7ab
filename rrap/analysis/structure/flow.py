"""What a structure delivers: the least in series, the sum in parallel, or a maximum flow."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Ints, Value
from rrap.base.chance import at_least
from rrap.base.errors import InputError, shown
from rrap.base.gates import PRIORITY
from rrap.base.recursion import Recursive, recurse
from rrap.behaviour.groups.capacity_distribution import CapacityDistribution
from rrap.model.logic import Logic
from rrap.model.model import Model
from rrap.schema.network import Network

_MOST_SHARED = 12


class Flow:
    """`shocks` has the members of each common cause. Their supplies follow the subsystems'."""

    def __init__(self, model: Model, shocks: list[list[int]], most: int) -> None:
        self._model, self._logic, self._shocks, self._most = model, model.logic, shocks, most
        structures = [phase.structure or model.structure for phase in model.phases]
        stated = zip(self._logic.tops, structures or [model.structure])
        self._networks = {top: one.network for top, one in stated if getattr(one, "network", None)}
        self.network: Network | None = self._networks.get(self._logic.top)
        self.shared = sorted({i for top in self._logic.tops for i in self._shared_under(top)})

    def _shared_under(self, top: int) -> set[int]:
        """The subsystems that stand in more than one place."""
        logic, model = self._logic, self._model
        if top in self._networks:
            return set()
        sized = {i for i, block in enumerate(model.blocks) if block.parts[0].capacity is not None}
        used = logic.below(top)
        for node in used:
            op = logic.gates[node].op
            op = "kofn" if logic.gates[node].required > 1 else op
            if op in ("not", "xor") or (
                op in ("kofn", *PRIORITY) and sized.intersection(logic.members(node))
            ):
                raise InputError(
                    f"demand cannot go with {op}(...) here. Use series and parallel", "structure"
                )
        # A shared spare serves one gate at a time.
        branches = {
            s
            for node in used
            if logic.gates[node].op == "standby"
            for s in logic.gates[node].inputs
        }
        places = logic.references(node for node in used if logic.gates[node].op != "standby")
        repeated = (node for node, times in (places + Counter(branches)).items() if times > 1)
        shared = {index for node in repeated for index in logic.members(node)}
        for index in _summed_twice(logic, used, shared & sized):
            raise InputError(
                f"{shown(model.names[index])} has a capacity and stands in more than one place "
                "of a parallel, which would count it twice. Write the structure as a network",
                "structure",
            )
        if len(shared) + len(self._shocks) > _MOST_SHARED or shared & logic.inside("copies"):
            raise InputError(
                f"demand takes {_MOST_SHARED} shared subsystems and common causes at most, "
                "and none in copies(...). Simplify it",
                "structure",
            )
        return shared

    @cached_property
    def logic(self) -> Logic:
        """The structure as gates that deliver the flow. A network is the least of its
        cuts' sums.
        """
        if not self._networks:
            return self._logic
        logic = self._logic.copy()

        def of_cuts(network: Network) -> int:
            cuts = _minimal_cuts(network, self._model.names).tolist()
            links = (
                [logic.subsystem(i) for i, n in enumerate(cut) for _ in range(n)] for cut in cuts
            )
            return logic.series(map(logic.summed, links))

        logic.tops = [
            of_cuts(self._networks[top]) if top in self._networks else top for top in logic.tops
        ]
        logic.top = logic.series(logic.tops)
        return logic

    def of(self, supplies: Sequence[CapacityDistribution]) -> CapacityDistribution:
        """Given the states of what is shared, the rest is independent."""
        count, cases = len(self._model.names), []
        given = [*self.shared, *range(count, len(supplies))]
        states = [list(zip(*supplies[index])) for index in given]
        size_limits.SHARED_SUPPLIES.check(math.prod(map(len, states)))
        for state in product(*states):
            known, mass = list(supplies), 1.0
            for index, (value, own) in zip(given, state):
                mass = mass * own
                known[index] = self._certain(value)
                if index >= count and not value:
                    for member in self._shocks[index - count]:
                        known[member] = self._certain(0)
            if self.network:
                whole = self._through_network(known)
            else:
                whole = recurse(self._through(self._logic.top, known))
            cases.append(
                whole.joined(
                    CapacityDistribution(np.array([self._most]), np.array([mass])), np.minimum
                )
                if given
                else whole
            )
        if len(cases) == 1:
            return cases[0]
        shape = np.broadcast_shapes(*(one.masses.shape[1:] for one in cases))
        masses = [np.broadcast_to(one.masses.T, (*shape[::-1], len(one.values))).T for one in cases]
        return CapacityDistribution.merged(
            np.concatenate([one.values for one in cases]), np.concatenate(masses)
        )

    @staticmethod
    def _certain(value: int) -> CapacityDistribution:
        return CapacityDistribution(np.array([value]), np.ones(1))

    def _sum(self, first: Value, second: Value) -> Value:
        return np.minimum(first + second, self._most)

    def _through(
        self, node: int, supplies: list[CapacityDistribution]
    ) -> Recursive[CapacityDistribution]:
        op, children, number, required, _ = self._logic.gates[node]
        if not children:
            return supplies[number] if op == "subsystem" else self._certain(self._most * number)
        inputs: list[CapacityDistribution] = []
        for child in children:
            inputs.append((yield self._through(child, supplies)))
        if required > 1:  # of so many copies
            op, inputs, number = "kofn", inputs * number, required
        if op == "kofn":
            ups = [one.reaches(np.ones(1, dtype=int)).at(np.s_[..., 0]) for one in inputs]
            return CapacityDistribution.passing(at_least(number, ups), self._most)
        by = {"series": np.minimum, "standby": np.maximum}.get(op, self._sum)
        return reduce(lambda a, b: a.joined(b, by), inputs * (number if op == "copies" else 1))

    @cached_property
    def _cuts(self) -> Ints:
        assert self.network is not None
        return _minimal_cuts(self.network, self._model.names)

    def _through_network(self, supplies: list[CapacityDistribution]) -> CapacityDistribution:
        """Subsystem by subsystem, with what each cut carries so far as the state."""
        carried = np.zeros((1, len(self._cuts)), dtype=np.int64)
        whole = self._certain(0)
        for supply, severed in zip(supplies, self._cuts.T):
            size_limits.SUPPLY_STATES.check(carried.size * len(supply.values) / 25)
            grown = self._sum(carried[:, None], supply.values[:, None] * severed)
            carried, states = np.unique(
                grown.reshape(-1, len(severed)), axis=0, return_inverse=True
            )
            whole = whole.joined(supply, lambda a, b, states=states: states)  # type: ignore[misc]
        return CapacityDistribution.merged(carried.min(axis=1), whole.masses)


def _summed_twice(logic: Logic, nodes: list[int], shared: set[int]) -> list[int]:
    """Those of the `shared` subsystems that stand in several inputs of a sum among the nodes."""
    twice = set[int]()
    for gate in (logic.gates[node] for node in nodes if shared):
        if gate.op == "parallel":
            inputs = Counter(index for child in gate.inputs for index in logic.members(child))
            twice |= {index for index in shared if inputs[index] > 1}
    branches = logic.inside("standby")  # a branch's share of a capacity is not defined
    return sorted(twice | (shared & branches))


def _minimal_cuts(network: Network, names: list[str]) -> Ints:
    """Each with how often it severs every subsystem."""
    index = {name: number for number, name in enumerate(names)}

    def way_out(node: str) -> tuple[str, bool]:
        return node, node in network.nodes

    ends = [*network.all_links, *((other, one, name) for one, other, name in network.links)]
    arcs = [(way_out(one), (other, False), name) for one, other, name in ends]
    arcs += [((node, False), (node, True), name) for node, name in network.nodes.items()]
    source, sink = (network.ends[0], False), way_out(network.ends[1])
    inner = sorted({end for *pair, _ in arcs for end in pair} - {source, sink})
    size_limits.FLOW_NODES.check(len(inner))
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
