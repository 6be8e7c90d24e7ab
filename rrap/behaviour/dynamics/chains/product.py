"""The joint graph of independent graphs. A joint state is coded as one digit for each of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Ints, Value, totals
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.base.methods import effort
from rrap.behaviour.dynamics.graph import Moves, StateGraph, leaving
from rrap.behaviour.dynamics.stage_model import Action

_LISTED = 2**21  # up to so many joint states are all tried; beyond, those that can be reached
_CHUNK = 2**15


class Product:
    """It has the joint states that are `kept`, and one more, the last, for all the others.

    `kept` takes the supplies by output and state, and says which of those states matter.
    """

    def __init__(self, graphs: Sequence[StateGraph], kept: Callable[[Ints], Value]) -> None:
        self.graphs, self._kept = graphs, kept
        sizes = [len(graph) for graph in graphs]
        if (size := math.prod(sizes)) > 2**62:
            raise _too_many()
        self._strides = [math.prod(sizes[:place]) for place in range(len(sizes))]
        is_listed = size <= min(_LISTED, 4 * effort().most_states)
        self.codes = self._filtered(np.arange(size)) if is_listed else self._reached()
        if len(self.codes) > effort().most_states:
            raise _too_many()
        self._numbers = None
        if is_listed:
            self._numbers = np.full(size, len(self.codes), dtype=np.int32)
            self._numbers[self.codes] = np.arange(len(self.codes))

    def __len__(self) -> int:
        return len(self.codes) + 1

    def digits(self, place: int, codes: Ints | None = None) -> Ints:
        """The state of one graph in each joint state."""
        codes = self.codes if codes is None else codes
        return codes // self._strides[place] % len(self.graphs[place])

    def mapped(self, function: Callable[[Ints], Value], codes: Ints | None = None) -> Value:
        """A function of the supplies, for each joint state along its last axis."""
        codes, found = self.codes if codes is None else codes, []
        for first in range(0, max(len(codes), 1), _CHUNK):
            checkpoint()
            some = codes[first : first + _CHUNK]
            each = (graph.supplies[:, self.digits(n, some)] for n, graph in enumerate(self.graphs))
            found.append(function(np.vstack(list(each))))
        return np.concatenate(found, axis=-1)

    def _filtered(self, codes: Ints) -> Ints:
        return codes[self.mapped(self._kept, codes)]

    def _reached(self) -> Ints:
        """Breadth-first search, a whole frontier at a time."""
        known = frontier = self._filtered(np.unique(self._first_states[0]))
        while len(frontier):
            if len(known) > effort().most_states:
                raise _too_many()
            steps = [np.unique(codes) for _, codes, _ in self._steps(frontier)]
            steps += [self._jumps(frontier, action)[1] for action in self.actions]
            frontier = self._filtered(np.setdiff1d(np.concatenate(steps), known))
            known = np.union1d(known, frontier)
        return known

    def _number(self, codes: Ints) -> Ints:
        if self._numbers is not None:
            return self._numbers[codes]
        places = np.searchsorted(self.codes, codes).astype(np.int32)
        return np.where(np.append(self.codes, -1)[places] == codes, places, len(self.codes))

    def _follow(self, codes: Ints, place: int, moves: Moves) -> tuple[Ints, Ints, Ints]:
        """Each of one graph's moves from each code: the code's position, the new code, the move."""
        checkpoint()
        firsts = np.searchsorted(moves.source, np.arange(len(self.graphs[place]) + 1))
        rows, edges = leaving(firsts, self.digits(place, codes))
        shifts = (moves.target - moves.source) * self._strides[place]
        return rows, codes[rows] + shifts[edges], edges

    def _steps(self, codes: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        offset = 0
        for place, graph in enumerate(self.graphs):
            rows, targets, edges = self._follow(codes, place, graph.events)
            moving = targets != codes[rows]
            yield rows[moving], targets[moving], offset + edges[moving]
            offset += len(graph.clock_of)

    @cached_property
    def events(self) -> tuple[Ints, Ints, Ints]:
        """Sources, targets, and each event's place among those of all the graphs."""
        each = [
            (rows.astype(np.int32), self._number(codes), edges.astype(np.int32))
            for rows, codes, edges in self._steps(self.codes)
        ]
        source, target, event = map(np.concatenate, zip(*each))
        return source, target, event

    @cached_property
    def actions(self) -> list[Action]:
        """The actions of all its graphs, each once."""
        return list(dict.fromkeys(action for graph in self.graphs for action in graph.actions))

    def _jumps(self, codes: Ints, action: Action) -> tuple[Ints, Ints, Floats]:
        rows, chances = np.arange(len(codes)), np.ones(len(codes))
        for place, graph in enumerate(self.graphs):
            if moves := graph.actions.get(action):
                earlier, codes, edges = self._follow(codes, place, moves)
                rows, chances = rows[earlier], chances[earlier] * moves.weight[edges]
        return rows, codes, chances

    def jump(self, action: Action) -> Moves:
        """What an action does to all the graphs at once."""
        rows, codes, chances = self._jumps(self.codes, action)
        last = len(self.codes)
        return Moves(*map(np.append, (rows, self._number(codes), chances), (last, last, 1.0)))

    @cached_property
    def _first_states(self) -> tuple[Ints, Floats]:
        codes, chances = np.zeros(1, dtype=np.int64), np.ones(1)
        for graph, stride in zip(self.graphs, self._strides):
            states = np.flatnonzero(graph.start)
            if len(codes) * len(states) > _LISTED:
                raise _too_many()
            codes = np.add.outer(codes, states * stride).ravel()
            chances = np.outer(chances, graph.start[states]).ravel()
        return codes, chances

    @cached_property
    def start(self) -> Floats:
        """The probability of each joint state at time 0."""
        codes, chances = self._first_states
        return totals(self._number(codes), chances, len(self))


def _too_many() -> NoExactMethod:
    return NoExactMethod.of(f"a chain of over {effort().most_states:,} states")
