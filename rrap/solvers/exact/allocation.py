"""Discrete allocation: modules become menus, and a knapsack or branch and bound remains."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact import knapsack
from rrap.solvers.exact.bisection import least_budget
from rrap.solvers.exact.branching import Branching
from rrap.solvers.exact.fronts import Front, FrontTooLarge, module_front, subsystem_fronts
from rrap.solvers.exact.minorant import graph_of

# A module's front is worth more effort where it would leave a plain series.
_EFFORT = {True: (100_000, 3e7), False: (3_000, 2e5)}


def solve(task: Task, search: Search) -> None:
    space = Space(task, search)
    Allocation(space, search).solve(space.limits, search)


def risk_of(q: float) -> float:
    return math.inf if q == math.inf else float(Chance(1 - q, q).hazard())


class Allocation:
    def __init__(self, space: Space, search: Search) -> None:
        self._space, tree = space, space.task.tree
        top = tree.modules[-1]
        fronts = subsystem_fronts(space)
        for slot in range(tree.subsystems, tree.top):
            inputs = set(tree.module(slot).inputs.tolist())
            if inputs <= fronts.keys():
                try:
                    fronts[slot] = module_front(
                        space, slot, fronts, *_EFFORT[top.kind == "series"], search
                    )
                except FrontTooLarge:
                    continue
                for taken in inputs:
                    del fronts[taken]
        self._blocks: list[Front] = list(fronts.values())
        self._branching = None
        if top.kind != "series" or fronts.keys() != set(top.inputs.tolist()):
            self._branching = Branching(
                graph_of(tree.flattened(fronts), list(fronts)), self._blocks
            )

    def options(self, points: Ints) -> Ints:
        space = self._space
        if space.task.tree.is_series:
            return space.starts[:-1] + points
        options = np.empty((1, space.subsystems), dtype=np.int64)
        for block, point in zip(self._blocks, points):
            block.resolve(np.array([point]), space, options)
        return options[0]

    def solve(self, limits: Floats, search: Search) -> None:
        space = self._space
        scale = 1.0 if space.cost is None else space.scale[space.cost]
        if self._branching is None:
            self._report(
                self._in_series(limits, search.loss * scale, search), lambda v: v / scale, search
            )
        elif space.cost is None:
            best = -math.expm1(-search.loss) if search.found else math.inf
            self._report(self._branching.search(self.finite(limits), best, search), risk_of, search)
        else:
            least_budget(
                space, lambda budget: self._meet_target(limits, budget, search), 1e-9, search
            )

    def most_reliable(self, limits: Floats, search: Search) -> Ints | None:
        """The options of the best design within other limits, if there is one."""
        method = self._in_series if self._branching is None else self._branching.search
        found = [
            points
            for points, _ in method(self.finite(limits), math.inf, search)
            if points is not None
        ]
        return self.options(found[-1]) if found else None

    def _report(
        self,
        steps: Iterator[tuple[Ints | None, float]],
        loss: Callable[[float], float],
        search: Search,
    ) -> None:
        for points, value in steps:
            if points is None:
                search.prove(loss(value))
            else:
                search.offer(loss(value), self._space.plan(self.options(points)))

    def finite(self, limits: Floats) -> Floats:
        most = sum(block.uses.max(axis=0) for block in self._blocks)
        return np.minimum(limits, most * (1 + 1e-12))

    def _in_series(
        self, limits: Floats, best: float, search: Search
    ) -> Iterator[tuple[Ints | None, float]]:
        space, blocks = self._space, self._blocks
        sizes = list(map(len, blocks))
        chance = Chance(
            *(np.concatenate([block.chance[side] for block in blocks]) for side in (0, 1))
        )
        table = np.column_stack([chance.hazard(), np.vstack([block.uses for block in blocks])])
        caps = np.array([space.task.most_risk, *limits])
        goal = 0 if space.cost is None else 1 + space.cost
        integral = space.cost is not None and space.integral[space.cost]
        best = round(best) if integral and best < math.inf else best
        # A limit on the resource to be saved is only a first upper bound.
        allowed = caps[goal] + 1 if integral else math.nextafter(caps[goal], math.inf)
        capped = [column for column, cap in enumerate(caps) if column != goal and cap < math.inf]
        owner = np.repeat(np.arange(len(blocks)), sizes)
        problem = knapsack.Knapsack(
            np.ascontiguousarray(table[:, goal]),
            np.ascontiguousarray(table[:, capped]),
            owner,
            caps[capped],
            float(integral),
            np.arange(len(owner)) - np.cumsum([0, *sizes])[owner],
        )
        for points, value in knapsack.solve(problem, float(min(best, allowed)), search):
            yield points, math.inf if value >= allowed else value

    def _meet_target(self, limits: Floats, budget: float, search: Search) -> None:
        space, limits = self._space, limits.copy()
        assert self._branching is not None and space.cost is not None
        limits[space.cost] = budget
        # Past the search's tolerance and its floor under ln q, so that no design on target is lost.
        most_q = -math.expm1(-space.task.most_risk)
        for points, q in self._branching.search(
            self.finite(limits), most_q * (1 + 3e-10) + 1e-280, search
        ):
            if points is not None and q <= most_q:
                options = self.options(points)
                cost = space.uses[options, space.cost].sum() / space.scale[space.cost]
                search.offer(cost, space.plan(options))
                return
