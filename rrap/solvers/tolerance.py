"""`tolerate = k`, as a series of tasks without it.

Technique: branch and bound on violated cuts. A node is the task with requirements on single
subsystems, which only filter their menus, so every solver takes it. If the node's best design
tolerates k failures, it is the best of the node. If not, some cut of at most k failures brings it
down. Any design in which no subsystem of that cut has more left after the same failures is brought
down too. So there is a child for each of them, in which it is the first to have more.

Bound: a node's task is a relaxation of its share of the designs, so its solver's bound holds.
"""

import math
from collections.abc import Callable, Iterator

from rrap.analysis.tolerance import Cut, weakest_cut
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Requirement, Task

_Node = tuple[Requirement, ...]


def by_cuts(solve: Callable[[Task, Search], None], task: Task, search: Search) -> None:
    """Solve a task with `tolerate`, by `solve` for each node. It updates incumbent and bound."""
    failures, relaxed = task.tolerate or 0, task.but(tolerate=None)
    unsettled, is_proved = math.inf, True  # the least bound of the leaves, and whether all have one

    def branch(node: _Node) -> list[tuple[float, _Node]]:
        nonlocal unsettled, is_proved
        with search.part(0.5).running() as trial:
            solve(relaxed.but(requirements=node, cache={}), trial)
        for _, plan in trial.found[-3:]:
            search.update_incumbent(task.verify(plan), plan)
        is_proved &= trial.bound is not None
        bound = trial.loss if trial.bound is None else trial.bound
        cut = weakest_cut(task.system.install(trial.plan)) if trial.plan else None
        if cut is None or cut.units > failures:
            unsettled = min(unsettled, bound)
            return []
        return [(bound, (*node, *more)) for more in _ways_out(task, cut)][::-1]

    def cutoff() -> float:
        return min(search.loss * (1 - 1e-9), 1e300)

    root = tuple(_of_series(task, failures))
    for bound in branch_and_bound(root, branch, cutoff, search, depth_first=True):
        if is_proved and bound > 0:
            search.update_bound(min(bound, unsettled))
    if is_proved:
        search.update_bound(unsettled)


def _is_open(task: Task, index: int) -> bool:
    return not (task.fixed or task.model.blocks[index].is_settled)


def _of_series(task: Task, failures: int) -> Iterator[Requirement]:
    """A subsystem that the system cannot do without must bear all the failures by itself."""
    system, model = task.system, task.model
    least = system.loss_of_load.peak if model.load_curve and not model.phases else 1
    for index in sorted(system.in_series):
        if _is_open(task, index) and (least == 1 or system.copies[index] == 1):
            yield Requirement(index, failures, least)


def _ways_out(task: Task, cut: Cut) -> Iterator[_Node]:
    """For each open subsystem of the cut: it has more left, and those before it do not."""
    before: _Node = ()
    for index, units, supply in dict.fromkeys(cut.failures):
        if _is_open(task, index):
            yield (*before, Requirement(index, units, least=supply + 1))
            before += (Requirement(index, units, most=supply),)
