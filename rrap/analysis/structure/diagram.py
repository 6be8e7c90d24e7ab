"""An ordered binary decision diagram as arrays, evaluated level by level."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.base.clock import checkpoint
from rrap.base.gates import Pivots
from rrap.model.logic import FAILS, WORKS

_BATCH_ELEMENTS = 2**23


class Level(NamedTuple):
    """The nodes, from `start` to `stop`, that branch on one variable."""

    variable: int
    start: int
    stop: int


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are failure and success. The others follow by level, the lowest first."""

    levels: list[Level]
    works: Ints  # each node's child if its variable works
    fails: Ints
    root: int

    @classmethod
    def constant(cls, terminal: int) -> "Diagram":
        """The diagram that always ends at one terminal."""
        return cls([], np.arange(2), np.arange(2), terminal)

    @classmethod
    def of(cls, pivots: Pivots) -> "Diagram":
        """The diagram that a gate holds."""
        return cls(list(map(Level._make, pivots.levels)), pivots.works, pivots.fails, pivots.root)

    @classmethod
    def chain(cls, length: int, in_series: bool) -> "Diagram":
        """The diagram of so many variables, all in series or all in parallel."""
        onward = np.arange(-1, length + 1)
        onward[:3] = FAILS, WORKS, WORKS if in_series else FAILS
        decided = np.full(length + 2, FAILS if in_series else WORKS)
        levels = [Level(length - 1 - step, step + 2, step + 3) for step in range(length)]
        works, fails = (onward, decided) if in_series else (decided, onward)
        return cls(levels, works, fails, length + 1)

    def __len__(self) -> int:
        return len(self.works)

    @cached_property
    def variables(self) -> Ints:
        """Each node's variable."""
        variables = np.zeros(len(self), dtype=np.int64)
        for variable, start, stop in self.levels:
            variables[start:stop] = variable
        return variables

    def way_to(self, terminal: int) -> dict[int, int]:
        """States of some variables that end in a terminal."""
        states, node = {}, self.root
        while node > WORKS:
            state = int(self.works[node] != 1 - terminal)
            states[int(self.variables[node])] = state
            node = (self.fails, self.works)[state][node]
        return states

    def given(self, states: dict[int, int]) -> "Diagram":
        """The reduced diagram that is left when some variables' states are known."""
        if not states:
            return self
        sides, reached = (self.fails, self.works), np.arange(len(self)) == self.root
        for variable, start, stop in reversed(self.levels):
            for side in [sides[states[variable]]] if variable in states else sides:
                reached[side[start:stop][reached[start:stop]]] = True
        renamed, levels, pairs = np.arange(len(self)), list[Level](), [np.array([0, len(self) + 1])]
        for variable, start, stop in self.levels:
            nodes = start + np.flatnonzero(reached[start:stop])
            down, up = renamed[self.fails[nodes]], renamed[self.works[nodes]]
            renamed[nodes] = up if states.get(variable) else down
            if variable not in states and (tested := up != down).any():
                distinct, which = np.unique((up * len(self) + down)[tested], return_inverse=True)
                first = levels[-1].stop if levels else 2
                renamed[nodes[tested]] = first + which
                levels.append(Level(variable, first, first + len(distinct)))
                pairs.append(distinct)
        works, fails = np.divmod(np.concatenate(pairs), len(self))
        return Diagram(levels, works, fails, int(renamed[self.root]))

    def values(self, inputs: Chance) -> Chance:
        """The chance at every node. `inputs` has a row for each variable."""
        checkpoint()
        r, q = np.zeros((2, len(self), *inputs.r.shape[1:]))
        r[WORKS] = q[FAILS] = 1.0
        nodes = Chance(r, q)
        for variable, start, stop in self.levels:
            r[start:stop], q[start:stop] = inputs.at(variable).pick(
                nodes.at(self.works[start:stop]), nodes.at(self.fails[start:stop])
            )
        return nodes

    def chance(self, inputs: Chance) -> Chance:
        """The probability at the root, from a row of probabilities for each variable."""
        step = max(1, _BATCH_ELEMENTS // len(self))
        if inputs.r.ndim == 1 or inputs.r.shape[1] <= step:
            return self.values(inputs).at(self.root)
        chunks = [
            np.array(self.chance(inputs.at(np.s_[:, start : start + step])))
            for start in range(0, inputs.r.shape[1], step)
        ]
        return Chance(*np.concatenate(chunks, axis=1))

    def conditionals(self, inputs: Chance) -> tuple[Chance, Chance, Floats]:
        """For each variable: the chance if it works, if it has failed, and their difference."""
        nodes = self.values(inputs)
        at_root = np.array(nodes.at(self.root))
        height = np.zeros(len(self), dtype=np.int64)
        for number, (_, start, stop) in enumerate(self.levels, 1):
            height[start:stop] = number
        given = np.tile(at_root, (2, len(inputs.r), 1))
        difference = np.zeros(len(inputs.r))
        reach = np.zeros(len(self))
        reach[self.root] = 1.0
        # What the edges that land on each level carry. Those that land lower skip this one.
        landing = np.zeros((len(self.levels) + 1, 2))
        landing[height[self.root]] = at_root
        for number, (variable, start, stop) in reversed(list(enumerate(self.levels, 1))):
            here, skipping = reach[start:stop], landing[:number].sum(axis=0)
            up, down = self.works[start:stop], self.fails[start:stop]
            below = nodes.at(up), nodes.at(down)
            for side, children in enumerate((up, down)):
                flow, lands = here * inputs[side][variable], height[children]
                np.add.at(reach, children, flow)
                for column, value in enumerate(below[side]):
                    given[side, variable, column] = skipping[column] + here @ value
                    landing[:number, column] += np.bincount(lands, flow * value, number)
            by_q, by_r = below[1].q - below[0].q, below[0].r - below[1].r
            difference[variable] = here @ np.where(below[1].q < 0.5, by_q, by_r)
        return Chance(*given[0].T), Chance(*given[1].T), difference
