"""Branch and bound over the crews and their members' options.

A node pins the counts of the crews, and then the members' options in their order of priority. Its
bound is the optimum with dedicated crews (`dedicated.py` says why that holds). Once all are pinned,
the coupled subsystems have few designs left, and enumeration solves the real task.

The first designs come from `approximation.py`. Where the real system has to be simulated, they are
all there is, beside a bound: that with dedicated crews where it holds, or else the least price.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from rrap.base import methods
from rrap.base.grouping import overlapping
from rrap.model.plan import Option, Plan
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact import enumeration
from rrap.solvers.exact.crews.approximation import Approximation, Solve
from rrap.solvers.exact.crews.dedicated import is_bound, with_dedicated_crews

Pins = tuple[tuple[int, Option], ...]

_QUICK_TO_ENUMERATE = 100  # designs of one crew's members
_MOST_ROOTS = 30


class _Node(NamedTuple):
    pins: Pins = ()
    bound: float = 0.0
    best: Plan | None = None  # with dedicated crews


def is_large_plant(task: Task) -> bool:
    """Whether crews and stocks couple subsystems that have too many designs to try each."""
    couplings = [] if task.fixed else task.model.pool_couplings
    linked = ({index for n in some for index in couplings[n]} for some in overlapping(couplings))
    return any(enumeration.designs_of(task, one) > _QUICK_TO_ENUMERATE for one in linked)


def solve(task: Task, search: Search, by_menus: Solve) -> None:
    """Solve a task with shared crews or stocks. `by_menus` solves one without."""
    couplings = task.model.pool_couplings
    if not is_large_plant(task):
        enumeration.solve(task, search, by_menus)
        return
    if is_simulated := task.is_simulated:  # first, so that an interruption leaves it
        _bound_without_simulation(task, search, by_menus)
    with methods.tracing() as needed, search.part(0.8 if is_simulated else 0.6).running():
        Approximation(task, search, by_menus).improve()
    methods.note(*needed)
    if needed & methods.ESTIMATES and not is_simulated:
        _bound_without_simulation(task, search, by_menus)
    if is_simulated or needed & methods.ESTIMATES:
        return
    large = [one for one in couplings if enumeration.designs_of(task, one) > _QUICK_TO_ENUMERATE]
    large = _of_crews(task, large) or large
    if large and is_bound(task):
        _CrewSearch(task, search, by_menus, large).solve()
    else:
        enumeration.solve(task, search, by_menus)


def _of_crews(task: Task, couplings: list[list[int]]) -> list[list[int]]:
    return [one for one in couplings if task.model.pools[one[0]].service.type == "crews"]


def _bound_without_simulation(task: Task, search: Search, by_menus: Solve) -> None:
    """Set the search's `relaxed_bound`."""
    space = Space(task, search)
    if space.cost is not None:
        search.relaxed_bound = float(space.least[:, space.cost].sum() / space.scale[space.cost])
    if is_bound(task):
        crews = _of_crews(task, task.model.pool_couplings)
        with search.part(0.2).running():
            bound = _CrewSearch(task, search, by_menus, crews).root_bound() - search.allowance
            search.relaxed_bound = max(bound, search.relaxed_bound or 0.0)


class _CrewSearch:
    def __init__(
        self, task: Task, search: Search, by_menus: Solve, couplings: list[list[int]]
    ) -> None:
        self._task, self._search, self._by_menus = task, search, by_menus
        self._pools = [pool for pool, *_ in couplings]
        self._members = list(dict.fromkeys(index for _, *own in couplings for index in own))
        self._menus = Space(task, search).menus
        self._relaxed: dict[Pins, Task] = {}
        self._unsettled = math.inf  # the least bound of the leaves that did not end in a proof

    def root_bound(self) -> float:
        """The least of the roots' bounds. If there are many, that with no limit on the crews."""
        if math.prod(len(self._pins_of(pool)) for pool in self._pools) > _MOST_ROOTS:
            return self._node(()).bound
        return self._roots()[0].bound

    def _roots(self) -> list[_Node]:
        each = product(*map(self._pins_of, self._pools))
        return sorted(map(self._node, each), key=lambda node: node.bound)

    def solve(self) -> None:
        self._search.update_bound(self._node(()).bound)
        roots = self._roots()
        self._search.update_bound(roots[0].bound)
        self._prove(roots)

    def _pins_of(self, index: int) -> list[tuple[int, Option]]:
        menu = self._menus[index]
        return [(index, menu.option(row)) for row in range(len(menu.uses))]

    def _counts(self, pins: Pins) -> dict[int, int]:
        pools = self._task.model.pools
        own = pins[: len(self._pools)]
        return {i: sum(option.counts) for i, option in own if pools[i].service.type == "crews"}

    def _solved(self, task: Task, solve: Solve) -> Search:
        trial = self._search.part()
        try:
            solve(task, trial)
        except NoOption:
            trial.update_bound(math.inf)
        return trial

    def _node(self, pins: Pins) -> _Node:
        if (key := pins[: len(self._pools)]) not in self._relaxed:
            self._relaxed[key] = with_dedicated_crews(self._task, self._counts(pins))
        with methods.tracing() as needed:
            trial = self._solved(self._relaxed[key].but(pinned=pins, cache={}), self._by_menus)
        return _Node(pins, 0.0 if needed & methods.ESTIMATES else trial.bound or 0.0, trial.plan)

    def _prove(self, roots: list[_Node]) -> None:
        search = self._search

        def branch(node: _Node) -> Iterator[tuple[float, _Node]]:
            children = self._children(node) if node.pins else roots
            return ((child.bound, child) for child in children if child.bound < math.inf)

        for bound in branch_and_bound(_Node(), branch, lambda: search.loss * (1 - 1e-9), search):
            search.update_bound(min(bound, self._unsettled))
        search.update_bound(self._unsettled)

    def _children(self, node: _Node) -> list[_Node]:
        if (depth := len(node.pins) - len(self._pools)) == len(self._members):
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
