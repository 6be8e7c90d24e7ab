"""The front of reliability against resources."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from rrap.analysis import caveats
from rrap.analysis.evaluator import bare_choice, named_design
from rrap.analysis.system import EvaluatedDesign
from rrap.base import clock, methods
from rrap.base.algebra import Floats, Ints
from rrap.base.errors import InputError, Unsupported
from rrap.base.text import counted
from rrap.base.time_limit import TimeLimit
from rrap.measures import MEASURES
from rrap.model.design import Design
from rrap.model.model import Model
from rrap.model.plan import Plan
from rrap.model.result import column_keys
from rrap.questions.solve import Settings, task_of
from rrap.schema.problem import FORMAT
from rrap.solvers.cases import count_cases
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.driver import front_by_budgets, front_by_solves
from rrap.solvers.exact.crews.search import is_large_plant
from rrap.solvers.registry import check_name

_METHODS = {"exact": "rrap.solvers.exact.allocation.pareto", "deap": "rrap.solvers.deap"}


@dataclass(frozen=True)
class Pareto:
    """The points, by rising use of the first resource."""

    model: Model
    solver: str
    status: str
    figure: str
    resources: tuple[str, ...]
    points: list[dict[str, Any]]
    notes: tuple[str, ...]
    interrupted: bool = False
    partial: bool = False

    @property
    def columns(self) -> list[str]:
        """The keys of each point, in the order of a table."""
        return [*dict.fromkeys([self.figure, self.failure]), *self.resources, "design"]

    @property
    def failure(self) -> str:
        """The name of the figure's complement, such as "unreliability"."""
        return MEASURES[self.figure].complement or self.figure

    @property
    def explanation(self) -> str:
        """A sentence on whether the front is proved."""
        points = counted(len(self.points), "point")
        if self.partial:
            return (
                f"The front is PARTIAL: time ran out after {points}. "
                "Raise the time limit for those between them."
            )
        finder = "NSGA-II" if self.solver == "deap" else "The search"
        return {
            "optimal": f"The front is proved complete: {points}.",
            "feasible": f"{finder} found {points}. They are not proved best.",
            "infeasible": "No design fits the limits. `rrap solve` says which to raise.",
            "unknown": "No front was found in time. Raise the time limit, or use solver deap.",
        }[self.status]

    def to_dict(self) -> dict[str, Any]:
        """The front as strict JSON values."""
        return {
            "format": FORMAT,
            "name": self.model.name,
            "solver": self.solver,
            "status": self.status,
            "partial": self.partial,
            "resources": list(self.resources),
            "points": [point | point["design"].to_dict() for point in self.points],
            "notes": list(self.notes),
            **column_keys(self.model, self.resources),
        }


def pareto(
    model: Model,
    resources: Sequence[str] | str | None,
    solver: str,
    seed: int,
    time_limit: float | None,
    progress: Callable[[int], None] | None = None,
    began: float | None = None,
) -> Pareto:
    """The problem's Pareto front. `rrap.pareto` documents the arguments.

    The time limit counts from `began`, on the clock of `clock.now`.
    """
    limit = TimeLimit(Settings(seed=seed, time_limit=time_limit).time_limit, began)
    with limit.running():
        front = _front(model, resources, solver, seed, limit, progress)
    if not limit.is_interrupted:
        return front
    notes = (*front.notes, "Interrupted: these are the points so far.")
    return replace(front, notes=notes, interrupted=True)


def _front(
    model: Model,
    resources: Sequence[str] | str | None,
    solver: str,
    seed: int,
    limit: TimeLimit,
    progress: Callable[[int], None] | None,
) -> Pareto:
    wanted = tuple(
        dict.fromkeys([resources] if isinstance(resources, str) else resources or model.resources)
    )
    if not wanted:
        raise InputError("no component uses a resource, so there is nothing to trade. Add uses")
    task = task_of(model)
    measure = task.system.assumed(task.system.probability)
    figure = measure.name
    for name in wanted:
        try:
            model.check_resource(name, "resources")
        except InputError as error:
            hint = "A catalog's column is a resource only with a number for every part"
            raise InputError(f"{error.message} ({hint})", *error.where) from None
        if name in (figure, measure.complement, "design"):
            raise InputError(f"{name!r} is also a column of the front. Rename the resource")
    task = task.but(measure=measure, minimize=None, target=1.0, tracked=wanted)
    discrete = not task.rules and not task.has_open_reliability
    able = "exact" if discrete else "deap"
    name = able if check_name(solver) == "auto" else solver
    if name not in (able, "deap"):
        what = "fronts with transfers or open reliabilities" if name == "exact" else "fronts"
        raise Unsupported(f"the solver {name} cannot take {what}. Use the solver {able}")
    search = Search(max(limit.after(1.0) - clock.now(), min(limit.seconds, 0.2)), seed)
    columns = [task.resources.index(name) for name in wanted]
    notes = tuple(caveats.of_front(model))
    found, whole = list[Any](), False
    tabulated = False
    try:
        if task.has_fixed_overloads:
            raise NoOption
        with methods.tracing() as needed, search.running(), clock.aiming_for(limit.after(1.0)):
            method, task, tabulated = _method_for(name, task)
            space = Space(task, search)
            for some in method(space, columns, search):
                found.append(some)
                if progress:
                    progress(sum(map(len, found)) if tabulated else len(found))
            whole = True
    except KeyboardInterrupt:
        limit.interrupt()
    except NoOption:
        return Pareto(model, name, "infeasible", figure, wanted, [], notes)
    if not any(map(len, found)):
        status = "infeasible" if whole and name == "exact" else "unknown"
        return Pareto(model, name, status, figure, wanted, [], notes)
    points, is_all = limit.finished(lambda: _points(space, found, tabulated, wanted))
    whole &= is_all
    if is_estimated := bool(needed & methods.ESTIMATES):
        notes += (
            "The figures are estimates by simulation or sampling, so the front is not proved.",
        )
    if whole and name == "exact" and not is_estimated:
        status = "optimal" if points else "infeasible"
    elif points:
        status = "feasible"
    else:
        status = "unknown"
    return Pareto(model, name, status, figure, wanted, points, notes, partial=not whole)


def _method_for(solver: str, task: Task) -> tuple[Callable[..., Iterator[Any]], Task, bool]:
    """A method, the task as it takes it, and whether it gives rows of options, not plans."""
    if solver != "exact":
        front = import_module(_METHODS[solver]).front
        return partial(_for_each_count, front) if task.model.open_counts else front, task, False
    if task.tolerate is not None or task.model.open_counts:
        return front_by_solves, task, False
    if is_large_plant(task) and task.is_simulated:
        return front_by_budgets, task, False
    task = task if task.measure.columns else task.with_module_menus
    if task.dependence or task.measure.columns:
        return front_by_solves, task, False
    return import_module(_METHODS[solver]).front, task, True


def _points(
    space: Space, found: list[Any], tabulated: bool, wanted: tuple[str, ...]
) -> tuple[list[dict[str, Any]], bool]:
    """The undominated ones among the designs found, and whether there was time to check all."""
    task, measure, is_all = space.task, space.task.measure, True
    columns = [task.resources.index(name) for name in wanted]
    if tabulated:
        plans, risks, uses = _tabulated(space, found, columns)
    else:
        is_all = len(checked := _in_time(task, found)) == len(found)
        plans, risks, uses = _verified(space, checked, columns)
    kept = undominated(np.column_stack([_rounded(risks), uses]))
    kept = kept[~measure.rules_out(risks[kept])]
    kept = kept[np.lexsort(uses[kept].T[::-1])]
    names = measure.name, measure.complement or measure.name
    points = [
        {
            **dict(zip(names, measure.at_risk(float(risks[row])))),
            **dict(zip(wanted, uses[row].tolist())),
            "design": design,
        }
        for row, design in zip(kept, _designs(task.model, [plans[row] for row in kept]))
    ]
    return points, is_all


def _for_each_count(
    method: Callable[..., Iterator[Plan]], space: Space, columns: list[int], search: Search
) -> Iterator[Plan]:
    """The fronts of all counts of copies, each with its share of the time."""
    cases = count_cases(space.task)
    for done, case in enumerate(cases):
        with suppress(NoOption):
            found = method(Space(case.task, search), columns, search.part(1 / (len(cases) - done)))
            yield from map(case.to_whole, found)


def _rounded(risks: Floats) -> Floats:
    """Equal risks that rounding has parted, made equal again."""
    order = np.argsort(risks)
    ascending = risks[order]
    fresh = np.diff(ascending, prepend=-1.0) > 1e-13 * ascending
    merged = np.empty_like(risks)
    merged[order] = ascending[fresh][np.cumsum(fresh) - 1]
    return merged


def _tabulated(
    space: Space, batches: list[Ints], columns: list[int]
) -> tuple[list[Plan], Floats, Floats]:
    options = np.vstack(batches)
    picks = {option: space.option(option) for option in np.unique(options).tolist()}
    plans = [Plan(tuple(map(picks.__getitem__, row))) for row in options.tolist()]
    plans = list(map(space.plan, options)) if space.task.by_modules else plans
    uses = sum(space.uses[column] for column in options.T) / space.scale
    return plans, space.task.risk(space.chance.at(options.T)), uses[:, columns]


def _in_time(task: Task, plans: list[Plan]) -> list[EvaluatedDesign]:
    """As many of the designs as the evaluator can check by the aim, and at least one."""
    checked = []
    for plan in plans:
        checked.append(design := task.system.install(plan))
        task.loss_of(design)
        clock.heed_stop()
        if clock.now() > clock.aim():
            break
    return checked


def _verified(
    space: Space, designs: list[EvaluatedDesign], columns: list[int]
) -> tuple[list[Plan], Floats, Floats]:
    task = space.task
    valid = [one for one in designs if task.loss_of(one) < math.inf]
    risks = np.array([task.measure.risk_of(task.measure.reached(one)) for one in valid])
    uses = np.array(
        [[one.assumed_uses[task.resources[column]] for column in columns] for one in valid]
    )
    return [one.plan for one in valid], risks, uses.reshape(-1, len(columns))


def _designs(model: Model, plans: list[Plan]) -> list[Design]:
    choices = {
        key: bare_choice(model, *key)
        for key in {key for plan in plans for key in enumerate(plan.options)}
    }
    return [
        named_design(
            model,
            plan,
            None if plan.counts else map(choices.__getitem__, enumerate(plan.options)),
        )
        for plan in plans
    ]
