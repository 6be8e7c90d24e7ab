"""The longest MTTF, by depth-first search with a bound on R at every time."""

import math

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.base.clock import checkpoint
from rrap.measures import Mttf
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.relaxation import relax
from rrap.solvers.local.swaps import Swaps


def solve(task: Task, search: Search) -> None:
    space = Space(task, search)
    scorer = Scorer(space)
    assert isinstance(space.task.measure, Mttf)
    grid = space.task.measure.grid

    def prove(bound: float) -> None:
        bound = min(bound, search.loss)
        if 0 < bound < math.inf:
            bound = 1 / (1 / bound + grid.missed)
        search.prove(bound)

    prove(float(space.task.risk(_Envelope(space).best)))
    bounds = _SeriesBounds(space, grid.weights) if task.tree.is_series else _Envelope(space)
    design, scores = Swaps(scorer).improve(Batch.of(bounds.first_guess()), search)
    scorer.offer(search, design, scores)
    still_needed = np.vstack([np.cumsum(space.least[::-1], axis=0)[-2::-1], 0 * space.least[0]])
    stack = [(0.0, np.zeros(0, dtype=np.int64))]
    while stack:
        prove(min(bound for bound, _ in stack))
        search.check()
        bound, chosen = stack.pop()
        if bound >= search.loss * (1 - 1e-10):
            continue
        index = len(chosen)
        if index == space.subsystems:
            search.offer(bound, space.plan(chosen))
            continue
        options = np.arange(*space.starts[index : index + 2])
        spare = space.limits - space.uses[chosen].sum(axis=0) - space.uses[options]
        fits = (spare >= still_needed[index]).all(axis=1)
        if fits.any():
            losses = np.maximum(
                bounds.losses(chosen, options[fits], spare[fits]),
                bound * (index + 1 < space.subsystems),
            )
            order = np.argsort(-losses)
            stack += [
                (losses[row], np.append(chosen, options[fits][row]))
                for row in order
                if losses[row] < search.loss
            ]
    prove(math.inf)


class _Envelope:
    """Any structure: the subsystems still open take their best option at each time."""

    def __init__(self, space: Space) -> None:
        self.space = space
        firsts = space.starts[:-1]
        self.best = Chance(
            np.maximum.reduceat(space.chance.r, firsts), np.minimum.reduceat(space.chance.q, firsts)
        )

    def first_guess(self) -> Ints:
        return self.space.starts[:-1]

    def losses(self, chosen: Ints, options: Ints, spare: Floats) -> Floats:
        sides = []
        for best, table in zip(self.best, self.space.chance):
            side = np.repeat(best[:, None], len(options), axis=1)
            side[: len(chosen)], side[len(chosen)] = table[chosen, None], table[options]
            sides.append(side)
        return self.space.task.risk(Chance(*sides))


class _SeriesBounds:
    """In series the open subsystems also share the budget, at prices for each time."""

    def __init__(self, space: Space, weights: Floats) -> None:
        self.space, self._risks = space, space.chance.hazard()
        self._weights, solved = weights, []
        for risks in map(np.ascontiguousarray, self._risks.T):
            checkpoint()
            solved.append(relax(risks, space.uses, space.starts, space.limits, math.inf, 1e-9))
        if solved[0].bound == math.inf:
            raise NoOption
        self._guess = min(solved, key=lambda found: abs(found.bound - 1)).designs[0]
        prices = np.array([found.prices for found in solved]).T
        self._prices = np.array([prices * factor for factor in (0.0, 0.5, 1.0, 2.0)])
        floors = np.minimum.reduceat(
            self._risks + space.uses @ self._prices, space.starts[:-1], axis=1
        )
        self._rest = np.cumsum(floors[:, ::-1], axis=1)[:, ::-1] - floors

    def first_guess(self) -> Ints:
        return self._guess

    def losses(self, chosen: Ints, options: Ints, spare: Floats) -> Floats:
        rest = (self._rest[:, len(chosen), None] - spare @ self._prices).max(axis=0)
        risks = self._risks[chosen].sum(axis=0) + self._risks[options] + rest
        return 1 / np.maximum(np.exp(-risks) @ self._weights, 1e-300)
