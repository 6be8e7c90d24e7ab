"""A task as a few simpler ones. Each design lies in some case, so their least bound is a bound.

An open count of copies has a case for each count. A common cause's rate follows the lowest rate
among its members' units. In a case that unit is settled, so the cause is one more subsystem of
known rate, and every solver's method applies.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

from rrap.analysis.system import System
from rrap.model.plan import Plan, baseline_option
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_MOST_CASES = 2_000


class TaskCase(NamedTuple):
    """A simpler task, and how its plans become those of the whole and back."""

    task: Task
    to_whole: Callable[[Plan], Plan]
    from_whole: Callable[[Plan], Plan]


def count_cases(task: Task) -> list[TaskCase]:
    """A case for each way to settle the counts of the task's copies(...)."""
    model, known = task.model, task.cache.setdefault("counts", {})
    cases = []
    for counts in product(*model.open_counts):
        if counts not in known:
            known[counts] = (
                System(model.configured(model.placement, counts)),
                {},
            )
        system, cache = known[counts]
        measure = system.measure
        if task.measure != task.system.measure:
            measure = system.assumed(system.probability)
        own = task.but(system=system, cache=cache, measure=measure)
        cases.append(
            TaskCase(own, partial(Plan._replace, counts=counts), partial(Plan._replace, counts=()))
        )
    return cases


def cause_cases(task: Task) -> list[TaskCase] | None:
    """The task's cases. None if it has no common cause, the rates can change, or they
    are too many.
    """
    if not task.model.common_causes or task.rules or task.fixed:
        return None
    systems = task.system.cases(_MOST_CASES)
    if systems is None:
        return None
    caches = task.cache.setdefault("cases", [{} for _ in systems])
    count = len(task.model.names)

    def with_shocks(system: System, plan: Plan) -> Plan:
        return Plan((*plan.options, *map(baseline_option, system.model.blocks[count:])))

    return [
        TaskCase(
            task.but(
                system=one,
                cache=cache,
                measure=one.measure if task.model.phases else task.measure,
            ),
            lambda plan: Plan(plan.options[:count]),
            partial(with_shocks, one),
        )
        for one, cache in zip(systems, caches)
    ]


def by_cases(
    solve: Callable[[Task, Search], None], task: Task, cases: list[TaskCase], search: Search
) -> None:
    """Run `solve` on each case with a share of the time, then give the rest to unfinished ones."""
    bounds = list[float | None]([None] * len(cases))
    unfinished = list(range(len(cases)))
    for _ in range(2):
        waiting, unfinished = unfinished, []
        for done, number in enumerate(waiting):
            search.check()
            trial = search.part(min(2 / (len(waiting) - done), 0.95))
            case = cases[number]
            if search.plan:  # only its loss counts: the case need not find anything worse
                trial.update_incumbent(search.loss, case.from_whole(search.plan))
            try:
                with trial.running():
                    solve(case.task, trial)
            finally:
                for _, plan in trial.found[-3:]:
                    search.update_incumbent(task.verify(plan := case.to_whole(plan)), plan)
            unfinished += [number] * (not trial.remaining)
            if trial.bound is not None:
                bounds[number] = max(bounds[number] or 0.0, trial.bound)
            if None not in bounds:
                search.update_bound(min(bound or 0.0 for bound in bounds))
    if not cases:
        search.update_bound(math.inf)
