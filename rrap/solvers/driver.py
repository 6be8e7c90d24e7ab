"""What is done around any solver: caps on endless unit counts, the longest life, a first design."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.clock import TimeUp
from rrap.base.errors import InputError
from rrap.measures import Life, Reliability
from rrap.model.plan import Plan
from rrap.schema.objective import TOTAL_COST
from rrap.solvers.cases import by_cases, cause_cases, count_cases
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.stepping import point_by_point
from rrap.solvers.core.task import Task
from rrap.solvers.registry import HEURISTICS, Solver, load_solver, refusal_of
from rrap.solvers.tolerance import by_cuts

_TRIAL_UNITS = (4, 12, 40, 200)
_LIFE_STEP = 8e-7


def optimize(solver: Solver, task: Task, search: Search) -> None:
    """Run a solver on a task, as a sequence of simpler tasks if it needs that.

    Incumbents and bounds go into `search`. TimeUp passes through.
    """
    try:
        if task.model.open_counts:
            by_cases(partial(optimize, solver), task, count_cases(task), search)
        elif task.tolerate is not None and not task.model.functions:
            by_cuts(partial(optimize, solver), task, search)
        elif isinstance(task.measure, Life):
            _longest_life(solver, task, search)
        elif (cases := cause_cases(task)) is not None:
            by_cases(partial(optimize, solver), task, cases, search)
        elif not task.has_endless_counts:
            solver.solve(task, search)
        elif task.minimize:
            solver.solve(_shortened(_budgeted(solver, task, search), 1e-15 * task.target), search)
        else:
            _most_reliable(solver, task, search)
    except NoOption:
        search.update_bound(math.inf)


def optimize_by_all(name: str, task: Task, search: Search) -> None:
    """`auto`: one solver leads, and if it has no proof in good time the heuristics get a turn."""
    seconds = min(search.remaining, 600)
    others = [one for one in HEURISTICS if one != name]
    if name in HEURISTICS:
        for other in others:
            _consult(other, task, search, 0.4 * seconds)
    else:
        search.scheduled = [
            (search.elapsed + when * seconds, partial(_consult, other, task, search, seconds / 8))
            for when, other in zip((0.15, 0.5), others)
        ]
    with suppress(TimeUp):
        optimize(load_solver(name), task, search)
    search.scheduled = []
    for share, other in zip((0.5, 0.9), others if name not in HEURISTICS else ()):
        # Where each design takes a long simulation, the time is better spent on the best few.
        if not task.is_settled_by(search) and search.remaining and search.relaxed_bound is None:
            _consult(other, task, search, share * min(search.remaining, seconds))


def _consult(name: str, task: Task, search: Search, seconds: float) -> None:
    trial = Search(min(seconds, search.remaining), search.seed)
    try:
        with trial.running(), suppress(InputError):
            if refusal_of(name, task) is None:
                optimize(load_solver(name), task, trial)
    finally:
        if trial.loss < search.loss * (1 - 1e-9) and (found := verified(task, trial)):
            search.update_incumbent(*found)


def front_by_solves(space: Space, columns: list[int], search: Search) -> Iterator[Plan]:
    """The proved front of any task that the exact solver can prove."""
    task = space.task

    def best(limits: Floats) -> tuple[Plan, Floats] | None:
        stated = zip(task.resources, (limits / space.scale).tolist())
        within = task.but(limits={name: limit for name, limit in stated if limit < math.inf})
        optimize(load_solver("exact"), within, trial := search.part())
        if not within.is_settled_by(trial):
            raise TimeUp
        if trial.plan is None:
            return None
        uses = np.array(
            [task.system.install(trial.plan).assumed_uses[name] for name in task.resources]
        )
        return trial.plan, np.where(space.integral, np.rint(uses * space.scale), uses)

    return point_by_point(space, columns, best, search)


def front_by_budgets(space: Space, columns: list[int], search: Search) -> Iterator[Plan]:
    """Good designs of a simulated plant, at budgets from the least to the most that it can use.

    The budgets halve the gaps between earlier ones, so any time limit leaves an even spread.
    """
    task, least = space.task, space.least.sum(axis=0)
    most = np.minimum(np.maximum.reduceat(space.uses, space.starts[:-1]).sum(axis=0), space.limits)
    yield task.system.baseline.plan
    for share in (1.0, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875, 0.0625, 0.0):
        budgets = (least + share * (most - least)) / space.scale
        own = {task.resources[c]: float(budgets[c]) for c in columns}
        own.pop(TOTAL_COST, None)  # the menus hold only a part of it
        with search.part(0.5).running() as trial:
            optimize(load_solver("exact"), task.but(limits=own | _tighter(task, own)), trial)
        yield from dict.fromkeys(filter(None, [*trial.tried, trial.plan]))
        search.check()


def _tighter(task: Task, budgets: dict[str, float]) -> dict[str, float]:
    return {name: min(limit, budgets.get(name, limit)) for name, limit in task.limits.items()}


def _shortened(task: Task, allowance: float) -> Task:
    """The task without the unit counts that together could lower Q by `allowance` at most."""
    fixed_rates = not (task.rules or task.has_open_reliability or task.dependence)
    if fixed_rates and task.measure.response and task.tree.is_coherent:
        return task.but(negligible=allowance / sum(task.model.copies))
    return task


def _most_reliable(solver: Solver, task: Task, search: Search) -> None:
    """With no `units.max`, lengthen the menus until what they leave out is negligible."""
    for allowance in (1e-14, 1e-20, 1e-32, 1e-64, 1e-150, 0.0):
        shortened = _shortened(task, allowance)
        if search.loss < 1e8 * allowance and shortened.negligible:
            continue
        search.allowance = allowance if shortened.negligible else 0.0
        solver.solve(shortened, search)
        if search.loss >= 1e8 * search.allowance:
            return


def verified(task: Task, search: Search) -> tuple[float, Plan] | None:
    """The best design found that the evaluator accepts, after the evaluator's loss for it."""
    for _, plan in reversed(search.found):
        if (loss := task.verify(plan)) < math.inf:
            return loss, plan
    return None


def _budgeted(solver: Solver, task: Task, search: Search) -> Task:
    """With no `units.max`, a first design's cost bounds the counts that can still be of use."""
    for most in _TRIAL_UNITS:
        if search.found:
            break
        with search.part(0.5).running() as trial:
            optimize(solver, task.but(most_units=most), trial)
        if found := verified(task, trial):
            search.update_incumbent(*found)
        search.check()
    if not search.found:
        return task
    return task.but(limits={**task.limits, task.minimize: search.loss})


def _longest_life(solver: Solver, task: Task, search: Search) -> None:
    """Ask for the most reliable design just past the best life so far, until none gets there."""
    level, system = task.measure.target, task.system
    time = system.mission
    if search.found:
        time = (1 + _LIFE_STEP) / max(search.loss, 1e-300)
    elif 0 < (life := task.measure.reached(system.baseline).value) < math.inf:
        time = life
    while search.loss > 0:
        before = search.loss
        with search.part(0.6).running() as step:
            try:
                optimize(
                    solver,
                    task.but(measure=system.assumed(system.in_context(Reliability(time)))),
                    step,
                )
            finally:
                if step.plan:
                    search.update_incumbent(task.verify(step.plan), step.plan)
        if step.bound == math.inf:
            raise NoOption
        if step.bound is not None and Chance.of_hazard(step.bound).q > level:
            search.update_bound(1 / time)
        closed = search.loss and (search.bound or 0) >= search.loss * (1 - 1.1 * _LIFE_STEP)
        if closed or search.loss >= before:
            return
        search.check()
        time = (1 + _LIFE_STEP) / max(search.loss, 1e-300)
    search.update_bound(0.0)
