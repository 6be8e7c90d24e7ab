"""An ordered binary decision diagram as arrays, evaluated level by level."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.base.clock import checkpoint
from rrap.model.logic import FAILS, WORKS

_BATCH_ELEMENTS = 2**23


class Level(NamedTuple):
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
        return cls([], np.arange(2), np.arange(2), terminal)

    @classmethod
    def chain(cls, length: int, in_series: bool) -> "Diagram":
        onward = np.arange(-1, length + 1)
        onward[:3] = FAILS, WORKS, WORKS if in_series else FAILS
        decided = np.full(length + 2, FAILS if in_series else WORKS)
        levels = [Level(length - 1 - step, step + 2, step + 3) for step in range(length)]
        works, fails = (onward, decided) if in_series else (decided, onward)
        return cls(levels, works, fails, length + 1)

    def __len__(self) -> int:
        return len(self.works)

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
        values = np.stack(nodes, axis=1)
        height = np.zeros(len(self), dtype=np.int64)
        for number, (_, start, stop) in enumerate(self.levels, 1):
            height[start:stop] = number
        given = np.tile(values[self.root], (2, len(inputs.r), 1))
        difference = np.zeros(len(inputs.r))
        reach = np.zeros(len(self))
        reach[self.root] = 1.0
        # What the edges that land on each level carry. Those that land lower skip this one.
        landing = np.zeros((len(self.levels) + 1, 2))
        landing[height[self.root]] = values[self.root]
        for number, (variable, start, stop) in reversed(list(enumerate(self.levels, 1))):
            here, skipping = reach[start:stop], landing[:number].sum(axis=0)
            up, down = self.works[start:stop], self.fails[start:stop]
            for side, children in enumerate((up, down)):
                given[side, variable] = skipping + here @ values[children]
                flow = here * inputs[side][variable]
                np.add.at(reach, children, flow)
                np.add.at(landing, height[children], flow[:, None] * values[children])
            by_q, by_r = nodes.q[down] - nodes.q[up], nodes.r[up] - nodes.r[down]
            difference[variable] = here @ np.where(nodes.q[down] < 0.5, by_q, by_r)
        return Chance(*given[0].T), Chance(*given[1].T), difference
