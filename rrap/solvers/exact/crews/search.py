"""Branch and bound over the crews and their members' options.

A node pins the counts of the crews, and then the members' options in their order of priority. Its
bound is the optimum with dedicated crews (`dedicated.py` says why that holds). Once all are pinned,
the coupled subsystems have few designs left, and enumeration solves the real task.

The first designs come from an approximate queue. Where the real system has to be simulated, they
are all there is, beside the bound of the root.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from rrap.base import methods
from rrap.model.plan import Option, Plan
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact import enumeration
from rrap.solvers.exact.crews.dedicated import is_bound, with_dedicated_crews
from rrap.solvers.exact.crews.queueing import repair_delays

Solve = Callable[[Task, Search], None]
Pins = tuple[tuple[int, Option], ...]

_QUICK_TO_ENUMERATE = 100  # designs of one crew's members
_ROUNDS = 6  # of the approximation, for each count of the crews


class _Node(NamedTuple):
    pins: Pins = ()
    bound: float = 0.0
    best: Plan | None = None  # with dedicated crews


def solve(task: Task, search: Search, by_menus: Solve) -> None:
    """Solve a task with shared crews. `by_menus` solves one without. See `enumeration.solve`."""
    blocks = task.model.blocks
    couplings = [
        coupling
        for coupling in task.model.pool_couplings
        if blocks[coupling[0]].schemes[0].type == "crews"
    ]
    sizes = [enumeration.designs_of(task, coupling) for coupling in couplings]
    large = [coupling for coupling, size in zip(couplings, sizes) if size > _QUICK_TO_ENUMERATE]
    if task.fixed or not large:
        enumeration.solve(task, search, by_menus)
    else:
        _CrewSearch(task, search, by_menus, large).solve()


class _CrewSearch:
    def __init__(
        self, task: Task, search: Search, by_menus: Solve, couplings: list[list[int]]
    ) -> None:
        self._task, self._search, self._by_menus = task, search, by_menus
        self._crews, self._members = (
            [coupling[0] for coupling in couplings],
            [i for t in couplings for i in t[1:]],
        )
        self._menus = Space(task, search).menus
        self._relaxed: dict[Pins, Task] = {}
        self._unsettled = math.inf  # the least bound of the leaves that did not end in a proof

    def solve(self) -> None:
        task, search = self._task, self._search
        each = list(product(*map(self._pins_of, self._crews)))
        roots = [_Node(pins) for pins in each]
        if is_bound(task):
            roots = sorted(map(self._node, each), key=lambda node: node.bound)
            search.update_bound(roots[0].bound)
        with methods.tracing() as needed, search.part(0.5).running():
            for root in (root for root in roots if root.bound < search.loss):
                self._approximate(root.pins)
        methods.note(*needed)
        is_simulated = bool(needed & methods.ESTIMATES)
        if not is_bound(task):
            if not is_simulated:
                enumeration.solve(task, search, self._by_menus)
        elif is_simulated:
            search.relaxed_bound = max(roots[0].bound - search.allowance, 0.0)
        else:
            self._prove(roots)

    def _pins_of(self, index: int) -> list[tuple[int, Option]]:
        menu = self._menus[index]
        return [(index, menu.option(row)) for row in range(len(menu.uses))]

    def _counts(self, pins: Pins) -> dict[int, int]:
        return {index: sum(option.counts) for index, option in pins[: len(self._crews)]}

    def _solved(self, task: Task, solve: Solve) -> Search:
        trial = self._search.part()
        try:
            solve(task, trial)
        except NoOption:
            trial.update_bound(math.inf)
        return trial

    def _node(self, pins: Pins) -> _Node:
        if (key := pins[: len(self._crews)]) not in self._relaxed:
            self._relaxed[key] = with_dedicated_crews(self._task, self._counts(pins))
        with methods.tracing() as needed:
            trial = self._solved(self._relaxed[key].but(pinned=pins, cache={}), self._by_menus)
        return _Node(pins, 0.0 if needed & methods.ESTIMATES else trial.bound or 0.0, trial.plan)

    def _approximate(self, pins: Pins) -> None:
        """Optimize with repairs slowed by the queue of the last design, until a design repeats.

        A target is corrected by how far the real system was from the approximate one.
        """
        task, counts = self._task, self._counts(pins)
        for stocks in self._stock_pins():
            delays, target, seen = dict.fromkeys(self._members, 1.0), task.target, set[Plan]()
            for _ in range(_ROUNDS):
                approximate = with_dedicated_crews(task, counts, delays)
                approximate = approximate.but(pinned=pins + stocks, target=target)
                if (plan := self._solved(approximate, self._by_menus).plan) is None or plan in seen:
                    break
                design = task.system.install(plan)
                seen.add(plan)
                self._search.update_incumbent(task.loss_of(design), plan)
                delays = repair_delays(design)
                if task.target < 1:
                    guessed = with_dedicated_crews(task, counts, delays).system.install(plan)
                    real, guess = (task.measure.reached(design).failure, guessed.reached.failure)
                    target = task.target * min((guess or 0.0) / (real or math.inf) or 1.0, 2.0)
                    target *= 0.97  # aim inside it, so that a miss is not repeated

    def _stock_pins(self) -> list[Pins]:
        """All stocks at their least, at their middle and at their most."""
        blocks = self._task.model.blocks
        pools = (coupling[0] for coupling in self._task.model.pool_couplings)
        each = [
            sorted(self._pins_of(index), key=lambda pin: pin[1].counts)
            for index in pools
            if blocks[index].schemes[0].type == "stock"
        ]
        found = (tuple(own[(len(own) - 1) * part // 2] for own in each) for part in (1, 2, 0))
        return list(dict.fromkeys(found))

    def _prove(self, roots: list[_Node]) -> None:
        search = self._search

        def branch(node: _Node) -> Iterator[tuple[float, _Node]]:
            children = self._children(node) if node.pins else roots
            return ((child.bound, child) for child in children if child.bound < math.inf)

        for bound in branch_and_bound(_Node(), branch, lambda: search.loss * (1 - 1e-9), search):
            search.update_bound(min(bound, self._unsettled))
        search.update_bound(self._unsettled)

    def _children(self, node: _Node) -> list[_Node]:
        if (depth := len(node.pins) - len(self._crews)) == len(self._members):
            self._settle(node)
            return []
        children = []
        for index, option in self._pins_of(self._members[depth]):
            pins = (*node.pins, (index, option))
            is_best = node.best is not None and node.best.options[index] == option
            children.append(node._replace(pins=pins) if is_best else self._node(pins))
        return children

    def _settle(self, node: _Node) -> None:
        def enumerate_rest(task: Task, search: Search) -> None:
            enumeration.solve(task, search, self._by_menus)

        trial = self._solved(self._task.but(pinned=node.pins, cache={}), enumerate_rest)
        if trial.plan:
            self._search.update_incumbent(trial.loss, trial.plan)
        self._unsettled = min(self._unsettled, max(trial.bound or 0.0, node.bound))
