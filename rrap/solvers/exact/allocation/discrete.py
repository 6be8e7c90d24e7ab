"""Discrete redundancy allocation with independent subsystems.

Technique: modular decomposition. Each module of the structure is replaced by its Pareto front,
which loses no optimum (`structures/module_fronts.py`). If a series remains, it is a knapsack
(`series/knapsack.py`); otherwise branch and bound runs on the diagram (`structures/branching.py`).
A small, dense all-terminal network has a search of its own (`networks/link_search.py`).
The bounds are those methods' own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from rrap.analysis.structure.factoring import factored
from rrap.analysis.structure.tree import HELPS, Tree
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance, risk_of
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space, whole_above
from rrap.solvers.core.task import Task
from rrap.solvers.exact.networks.candidates import candidates_of
from rrap.solvers.exact.search.bisection import least_budget
from rrap.solvers.exact.series import knapsack
from rrap.solvers.exact.structures.branching import FIRST_WORK, Branching
from rrap.solvers.exact.structures.jensen_bound import SMALLEST_Q, graph_of
from rrap.solvers.exact.structures.module_fronts import (
    Front,
    FrontTooLarge,
    module_front,
    subsystem_fronts,
)

# A module's front is worth more effort where it is likely to stay small, or to leave a series.
_EFFORT = {True: (100_000, 3e7), False: (3_000, 2e5)}


_FEW_INPUTS = _FACTORED_ABOVE = 12
_MANY_LINKS = 15


def solve(task: Task, search: Search) -> None:
    """Solve a task with discrete options and no transfers. Incumbents and bounds go
    into `search`.
    """
    space = Space(task, search)
    is_large = (np.diff(space.starts) > 1).sum() >= _MANY_LINKS
    if is_large and (candidates := candidates_of(space)):
        from rrap.solvers.exact.networks.link_search import LinkSearch  # it loads scipy

        LinkSearch(space, candidates, search).solve()
        if task.is_settled_by(search):
            return
    Allocation(space, search).solve(space.limits, search)


def structure_of(space: Space) -> Tree:
    """The task's structure; in a large one, common factors are pulled out to give more modules."""
    tree = space.task.tree
    return factored(tree) if tree.subsystems > _FACTORED_ABOVE else tree


def _modules_as_menus(space: Space, search: Search) -> tuple[Tree, dict[int, Front]]:
    """The structure, and a front for each of its largest parts that has one, by slot."""
    tree, fronts = structure_of(space), subsystem_fronts(space)
    modules, in_series = list(tree.modules), tree.modules[-1].kind == "series"
    for slot, module in enumerate(tree.modules, tree.subsystems):
        ready = np.array([one in fronts for one in module.inputs.tolist()], dtype=bool)
        is_join = module.kind in ("series", "parallel")
        if ready.all() and slot == tree.top:
            break
        if not ready.all() and not (is_join and ready.sum() > 1):
            continue
        part = replace(module, inputs=module.inputs[ready], signs=module.signs[ready])
        likely = len(space.limits) == 1 and is_join
        likely |= in_series and all(ready) and (is_join or len(ready) <= _FEW_INPUTS)
        with suppress(FrontTooLarge):
            front = module_front(space, part, tree.signs[slot], fronts, *_EFFORT[likely], search)
            for taken in set(part.inputs.tolist()):
                del fronts[taken]
            fronts[slot if ready.all() else int(part.inputs[0])] = front
            if not ready.all():  # the first of the inputs now stands for all that were ready
                kept = ~ready | (module.inputs == part.inputs[0])
                modules[slot - tree.subsystems] = replace(
                    module, inputs=module.inputs[kept], signs=module.signs[kept]
                )
    return Tree(tree.subsystems, modules), fronts


class Allocation:
    """A task reduced to blocks, each with a front. `in_series` gives such blocks directly."""

    def __init__(self, space: Space, search: Search, in_series: list[Front] | None = None) -> None:
        self._space, self._blocks, self._branching = space, in_series or [], None
        if in_series:
            return
        tree, fronts = _modules_as_menus(space, search)
        top, self._blocks = tree.modules[-1], list(fronts.values())
        if top.kind != "series" or fronts.keys() != set(top.inputs.tolist()):
            known = space.task.cache  # other limits mostly leave the same blocks
            if (key := (space.task.tree, *fronts)) not in known:
                known[key] = graph_of(tree.flattened(fronts), list(fronts))
            is_monotone = tree.signs[list(fronts)] == HELPS
            self._branching = Branching(known[key], self._blocks, is_monotone)

    def options(self, points: Ints) -> Ints:
        """Each subsystem's option, from one point of each block's front."""
        space = self._space
        if space.task.tree.is_series:
            return space.starts[:-1] + points
        options = np.empty((1, space.subsystems), dtype=np.int64)
        for block, point in zip(self._blocks, points):
            block.resolve(np.array([point]), space, options)
        return options[0]

    def solve(self, limits: Floats, search: Search) -> None:
        """Optimize the task's goal within `limits`. Incumbents and bounds go into `search`."""
        space = self._space
        scale = 1.0 if space.cost is None else space.scale[space.cost]
        if self._branching is None:
            self._report(
                self.in_series(limits, search.loss * scale, search), lambda v: v / scale, search
            )
        elif space.cost is None:
            best = -math.expm1(-search.loss) if search.found else math.inf
            self._report(self._branching.search(self.finite(limits), best, search), risk_of, search)
        else:
            least_budget(space, partial(self._meet_target, limits, search), 1e-9, search)

    def most_reliable(self, limits: Floats, search: Search) -> Ints | None:
        """The options of the best design within other limits, if there is one."""
        method = self.in_series if self._branching is None else self._branching.search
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
                search.update_bound(loss(value))
            else:
                search.update_incumbent(loss(value), self._space.plan(self.options(points)))

    def finite(self, limits: Floats) -> Floats:
        """The limits, each cut down to the most that any design can use."""
        most = sum(block.uses.max(axis=0) for block in self._blocks)
        return np.minimum(limits, most * (1 + 1e-12))

    def in_series(
        self, limits: Floats, best: float, search: Search, set_aside: float = 0.0
    ) -> Iterator[tuple[Ints | None, float]]:
        """Solve the blocks as a knapsack, and yield what `knapsack.solve` does.

        Only designs with a goal below `best` count. `set_aside` is risk that the target must leave
        over.
        """
        space, blocks = self._space, self._blocks
        sizes = list(map(len, blocks))
        chance = Chance(
            *(np.concatenate([block.chance[side] for block in blocks]) for side in (0, 1))
        )
        table = np.column_stack([chance.hazard(), np.vstack([block.uses for block in blocks])])
        caps = np.array([space.task.most_risk - set_aside, *limits])
        goal = 0 if space.cost is None else 1 + space.cost
        integral = space.cost is not None and space.integral[space.cost]
        best = whole_above(best) if integral and best < math.inf else best
        # A limit on the resource to be saved is only a first upper bound.
        allowed = caps[goal] + 1 if integral else math.nextafter(caps[goal], math.inf)
        capped = [column for column, cap in enumerate(caps) if column != goal and cap < math.inf]
        owner = np.repeat(np.arange(len(blocks)), sizes)
        model = knapsack.Knapsack(
            np.ascontiguousarray(table[:, goal]),
            np.ascontiguousarray(table[:, capped]),
            owner,
            caps[capped],
            float(integral),
            np.arange(len(owner)) - np.cumsum([0, *sizes])[owner],
        )
        for points, value in knapsack.solve(model, float(min(best, allowed)), search):
            yield points, math.inf if value >= allowed else value

    def _meet_target(self, limits: Floats, search: Search, budget: float, effort: float) -> bool:
        """One attempt of `least_budget`: whether the budget was decided either way."""
        space, limits = self._space, limits.copy()
        assert self._branching is not None and space.cost is not None
        limits[space.cost] = budget
        most_q = -math.expm1(-space.task.most_risk)
        # Past the search's tolerance and its floor under ln q, so that no design on target is lost.
        above = most_q * (1 + 1e-6) + SMALLEST_Q
        for points, q in self._branching.search(
            self.finite(limits), above, search, effort * FIRST_WORK
        ):
            if points is None and q > most_q:
                return True
            if points is not None and q <= most_q:
                options = self.options(points)
                cost = space.uses[options, space.cost].sum() / space.scale[space.cost]
                search.update_incumbent(cost, space.plan(options))
                return True
        return False
