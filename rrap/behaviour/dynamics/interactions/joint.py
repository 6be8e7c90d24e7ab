"""The joint states of stages that act on each other, many at a time."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints, Value
from rrap.base.gates import Dependency, Gate, delivered_by
from rrap.behaviour.dynamics.graph import Moves, StateGraph, leaving
from rrap.behaviour.dynamics.stage_model import LEVEL, Action, Clock


class SharedResource(NamedTuple):
    """So many crews, or spare parts, for some stages in their order of priority."""

    size: int
    stages: tuple[int, ...]
    lead_time: float = 1.0  # of a stock, in hours


@dataclass(frozen=True)
class Coupling:
    """The graphs of some stages, and what ties them. Like those, it holds no rate.

    The subsystems of its `gates` are the stages. A gate "shelf" is up while a stock has a part.
    """

    graphs: tuple[StateGraph, ...]
    gates: tuple[Gate, ...]
    outputs: tuple[int, ...]  # the gates that the rest of the system sees
    in_reserve: frozenset[int] = frozenset()  # the gates that run only when they are called
    levels: tuple[int, ...] = (1,)
    dependencies: tuple[Dependency, ...] = ()
    sequences: tuple[tuple[int, ...], ...] = ()
    crews: tuple[SharedResource, ...] = ()
    stocks: tuple[SharedResource, ...] = ()

    def nodes(self, *ops: str) -> list[int]:
        """Its gates of some kinds."""
        return [node for node, gate in enumerate(self.gates) if gate.op in ops]


def _columns(table: Ints, which: Bools | Ints) -> Ints:
    """Unlike indexing, it keeps each row contiguous."""
    return table.compress(which, axis=1) if which.dtype == bool else table.take(which, axis=1)


@dataclass
class States:
    """A column for each joint state. The first variables are the states of the stages."""

    values: Ints
    weight: Floats  # the chance or the speed with which it was reached
    origin: Ints  # which event or action led to it
    flows: Ints | None = None  # what each gate delivers, once that has been read

    def __len__(self) -> int:
        return len(self.weight)

    def only(self, which: Bools | Ints) -> "States":
        """Some of the states."""
        some = self.copies(which)
        some.flows = None if self.flows is None else _columns(self.flows, which)
        return some

    def copies(self, which: Bools | Ints) -> "States":
        """Some of the states, to be changed."""
        return States(_columns(self.values, which), self.weight[which], self.origin[which])

    @staticmethod
    def joined(parts: Sequence["States"]) -> "States":
        """All the states of several parts."""
        if len(parts) == 1:
            return parts[0]
        arrays = zip(*((one.values, one.weight, one.origin) for one in parts))
        whole = States(*(np.concatenate(own, axis=-1) for own in arrays))
        known = [one.flows for one in parts if one.flows is not None]
        whole.flows = np.hstack(known) if len(known) == len(parts) else None
        return whole


Reader = Callable[[int, Ints, list[Value], bool], Value]  # as `Joint.read` calls it


class Joint:
    """The variables of a coupling, and its stages' graphs with their states numbered as one."""

    def __init__(self, coupling: Coupling, stays_down: bool) -> None:
        self.stays_down = stays_down  # whether a gate that is down never comes back
        self.coupling, self.stages = coupling, len(coupling.graphs)
        self.offsets = np.cumsum([0, *map(len, coupling.graphs)])
        self.leaves = {coupling.gates[node].number: node for node in coupling.nodes("subsystem")}
        self.readers: dict[int, Reader] = {}  # of the gates that have a state
        self.firsts: list[int] = self.offsets[:-1].tolist()  # of each variable
        self.owners: dict[int, int] = {}  # the gate that a variable belongs to
        self._variables: dict[Hashable, int] = {}
        self._actions: dict[Action, tuple[Ints, Moves]] = {}
        self.level = self.variable(LEVEL, first=coupling.levels[0])

    def variable(self, key: Hashable, node: int | None = None, first: int = 0) -> int:
        """The place of a variable, which is added if it is new."""
        if key not in self._variables:
            self._variables[key] = place = len(self.firsts)
            self.firsts.append(first)
            self.owners |= {} if node is None else {place: node}
        return self._variables[key]

    def table(self, column: Callable[[StateGraph], Value]) -> Ints:
        """A figure of each stage's states, for all states."""
        return np.concatenate([column(g) + np.zeros(len(g), int) for g in self.coupling.graphs])

    def moves(self, each: Sequence[Moves]) -> tuple[Ints, Moves]:
        """Each stage's moves as one list, after where each state's moves begin."""
        shifted = [(m.source + at, m.target + at, m.weight) for m, at in zip(each, self.offsets)]
        moves = Moves(*map(np.concatenate, zip(*shifted)))
        return np.searchsorted(moves.source, np.arange(self.offsets[-1] + 1)), moves

    @cached_property
    def _supplies(self) -> dict[bool, Ints]:
        return {False: self.table(lambda g: g.supplies[0]), True: self.table(lambda g: g.apparent)}

    def read(self, values: Ints, is_apparent: bool = False, supplies: Ints | None = None) -> Ints:
        """What each gate delivers, or seems able to. `supplies` replaces those of the stages."""
        if supplies is None:
            supplies = self._supplies[is_apparent][values[: self.stages]]
        flows = np.empty((len(self.coupling.gates), values.shape[1]), dtype=np.int64)
        flows[list(self.leaves.values())] = supplies[list(self.leaves)]
        for node, gate in enumerate(self.coupling.gates):
            if gate.op != "subsystem":
                inputs = [flows[child] for child in gate.inputs]
                if reader := self.readers.get(node):
                    flows[node] = reader(node, values, inputs, is_apparent)
                else:
                    flows[node] = delivered_by(gate, inputs)
        return flows

    def flows(self, states: States) -> Ints:
        """What each gate delivers in each of the states."""
        if states.flows is None:
            states.flows = self.read(states.values)
        return states.flows

    def act(self, states: States, action: Action, where: Bools) -> States:
        """The outcomes of an action on some stages. `where` has a row for each stage."""
        if action not in self._actions:
            each = [graph.actions.get(action) or _staying(graph) for graph in self.coupling.graphs]
            self._actions[action] = self.moves(each)
        firsts, moves = self._actions[action]
        if len(moves.source) == self.offsets[-1]:  # each state has one outcome
            own = states.values[: self.stages]
            own[where] = moves.target[own[where]]
            return states
        for stage in np.flatnonzero(where.any(axis=1)).tolist():
            acted, idle = np.flatnonzero(where[stage]), np.flatnonzero(~where[stage])
            rows, edges = leaving(firsts, states.values[stage, acted])
            order = np.append(acted[rows], idle)
            states, where = states.copies(order), where[:, order]
            states.values[stage, : len(rows)] = moves.target[edges]
            states.weight[: len(rows)] *= moves.weight[edges]
        return states


def _staying(graph: StateGraph) -> Moves:
    states = np.arange(len(graph))
    return Moves(states, states, np.ones(len(graph)))


Step = tuple[Bools, States]  # the states that had something to settle, and what became of them


class Interaction:
    """One way in which stages act on each other. A subclass overrides what it needs.

    After every event the first one that has something to `settle` in a state does so, again and
    again until none has. Its constructor adds its variables to the `joint`.
    """

    def __init__(self, joint: Joint) -> None:
        self.joint, self.coupling = joint, joint.coupling

    @staticmethod
    def applies(coupling: Coupling) -> bool:
        """Whether it has anything to do."""
        raise NotImplementedError

    def events(self, states: States) -> Iterable[tuple[Clock, Ints, States]]:
        """Its own events: a clock, the states that it acts in, and the states after."""
        return ()

    def slowed(self, states: States) -> Iterable[tuple[Clock, Floats]]:
        """The clocks that it slows, each with its factor in each state."""
        return ()

    def settle(self, states: States) -> Step | None:
        """One step that takes no time, or None if there is nothing to do."""
        return None

    def forbids(self, before: Ints, after: Ints) -> Bools | bool:
        """Which events cannot happen, from what the gates deliver before and after each."""
        return False

    def influences(self) -> Iterable[tuple[int, int]]:
        """Pairs of gates, of which the first depends on the second without having it as input."""
        return ()
