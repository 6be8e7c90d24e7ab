"""From a problem to a Result: run a solver, have the evaluator check it, and judge the status."""

import math
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rrap.analysis import caveats
from rrap.analysis.evaluator import Progress, describe, overloads, unmet_demand, without_figures
from rrap.analysis.system import System
from rrap.base import clock, methods
from rrap.base.errors import InputError
from rrap.base.record import Record, Seconds, Seed
from rrap.base.time_limit import TimeLimit
from rrap.model.model import Model
from rrap.model.plan import Plan
from rrap.model.result import Milestone, Result, Rival, Sequential, Status
from rrap.questions import advice
from rrap.questions.margins import margins_of
from rrap.questions.selection import screening, select
from rrap.solvers.cases import by_cases, count_cases
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption
from rrap.solvers.core.task import Task
from rrap.solvers.custom import CustomSolver, Function
from rrap.solvers.driver import optimize, optimize_by_all, verified
from rrap.solvers.registry import SOLVERS, choose, custom_solver_of, load_solver, name_of

OPTIMAL_GAP = 1e-6
Found = tuple[float, Plan]  # a design, with its loss
_ONLY_THE_BASELINE = (
    "This is only the baseline, as nothing better was found in time. Raise the time limit."
)


class Settings(Record):
    """A solve's seed and time limit, validated."""

    seed: Seed
    time_limit: Seconds | None


def task_of(model: Model) -> Task:
    """The problem's task."""
    task = Task.of(System(model))
    if task.measure.needs_lifetimes and not task.tree.is_coherent:
        raise InputError(
            f"with not or xor a failure can mend the system, so it has no {task.measure.name}. "
            "Maximize reliability",
            "objective",
        )
    return task


def solve(
    model: Model,
    solver: str | Function,
    seed: int,
    time_limit: float | None,
    margins: bool = True,
    progress: Progress | None = None,
    began: float | None = None,
) -> Result:
    """The best design found, checked by the evaluator. `rrap.solve` documents the arguments.

    The time limit counts from `began`, on the clock of `clock.now`, so that reading is within it.
    """
    settings = Settings(seed=seed, time_limit=time_limit)
    limit = TimeLimit(settings.time_limit, began)
    with limit.running():
        work = limit.attempt(lambda: _Solve(model, solver, settings.seed, limit, progress))
        if work is None:
            return without_figures(model, name_of(solver), limit)
        work.search_for_designs()
        result = limit.finished(lambda: work.result(margins))
    return replace(result, seconds=clock.now() - limit.began)


class _Solve:
    """One solve: the baseline, the search, and the result."""

    def __init__(
        self,
        model: Model,
        solver: str | Function,
        seed: int,
        limit: TimeLimit,
        progress: Progress | None,
    ) -> None:
        """Evaluate the baseline, so that a model with no method is refused before any search."""
        self._task = task = task_of(model)
        self._solver, self._limit, self._progress = solver, limit, progress
        self._custom = custom_solver_of(solver)
        self._name = name_of(solver) if self._custom else choose(str(solver), task)
        _, evaluating = task.tree, clock.now()
        with clock.aiming_for(evaluating + max(limit.seconds / 5, 0.5)):
            with methods.tracing() as self._needed, screening(seed):
                self._known = [(task.loss_of(task.system.baseline), task.system.baseline.plan)]
            _ = task.system.baseline.figures
        # The answer's figures will take as long as the baseline's did.
        left = limit.after(1.0) - clock.now() - (clock.now() - evaluating)
        least = min(limit.seconds / 2, 1.0, max(limit.end - clock.now(), 0.05))
        self._search = Search(max(left, least), seed, self._watch)
        self._first: Found | None = None  # by allocating first and reallocating after
        self._best: Found | None = None
        self._rivals: tuple[Rival, ...] | None = None

    def _watch(self, search: Search) -> None:
        """A bound that rests on estimates will not stand, so it is not shown."""
        if self._progress:
            seconds, loss, bound, count = search.history[-1]
            bound = search.relaxed_bound if self._needed & methods.ESTIMATES else bound
            gap = self._task.gap(loss, bound) if search.found and bound is not None else None
            self._progress(_milestone(self._task, seconds, loss, bound, count), gap)

    def _construct(self) -> None:
        """A design by marginal analysis, for a search that has not ended at once."""
        from rrap.solvers.local.construction import construct

        search = self._search
        with (
            suppress(clock.TimeUp, InputError),
            clock.until(clock.now() + search.remaining * (0.1 if search.found else 0.7)),
            methods.tracing(self._needed),
        ):
            if not search.tried:  # an approximation of its own does better
                construct(self._task, search)

    def _run(self, task: Task, search: Search) -> None:
        _run(self._name, task, search, self._known, self._custom, alone=self._solver != "auto")

    def search_for_designs(self) -> None:
        """Run the solver, and then choose among its designs if they are only estimated."""
        task, search, limit = self._task, self._search, self._limit
        # A heuristic that was asked for by name gets no help.
        if helps := self._solver in ("auto", "exact"):
            search.urgent.append((clock.now() + min(search.remaining / 10, 2.0), self._construct))
        with methods.tracing(self._needed), screening(search.seed):
            try:
                with clock.aiming_for(clock.now() + search.remaining):
                    if task.rules and task.settled_options is None:
                        self._first = _in_two_steps(task, search, self._known, helps)
                    self._run(task, search)
            except KeyboardInterrupt:
                limit.interrupt()
            search.urgent.clear()
            if not _is_never_met(task):
                self._best = limit.finished(
                    lambda: _best_known(task, search, self._name, self._known)
                )
        if self._needed & methods.ESTIMATES:
            search.discount_estimates()
            proved = "nothing is" if search.bound is None else "only the bound is"
            search.notes.append(f"Some figures in the search were estimates, so {proved} proved.")
        if self._best and methods.SIMULATION in self._needed and not limit.is_interrupted:
            try:
                self._best, self._rivals = select(task, search, self._best[1], self._run)
            except KeyboardInterrupt:
                limit.interrupt()

    def result(self, margins: bool) -> Result:
        """With no time left, simulated figures come from the runs that the search has made."""
        is_hurried = self._limit.is_interrupted and methods.SIMULATION in self._needed
        with screening(self._search.seed) if is_hurried else nullcontext():
            return self._result(margins and not self._limit.is_interrupted)

    def _result(self, margins: bool) -> Result:
        task, search, best = self._task, self._search, self._best
        is_estimated = bool(self._needed & methods.ESTIMATES)
        if best and not task.minimize:
            best = _unless_never_working(task, search, best)
        fields: dict[str, Any] = {
            "notes": tuple(search.notes),
            "solver": self._name,
            "rivals": self._rivals,
            "evaluations": search.tally["evaluations"] if search.bound is None else None,
            "convergence": tuple(_milestone(task, *s) for s in search.history),
        }
        if self._limit.is_interrupted:
            fields["interrupted"] = True
            fields["notes"] += ("Interrupted: this is the best found so far.",)
        chosen = task.system.install(best[1]) if best else task.system.baseline
        if best is None:
            result = _without_design(task, search, fields)
        else:
            # Seconds for each side question about a limit. Together they keep the time limit.
            share = search.remaining / (2 * len(task.limits) + 1)
            effort = min(max(0.15, search.elapsed / 10), share) * (margins and not is_estimated)
            first = None if is_estimated else self._first
            result = _with_design(task, search, best, first, effort, fields)
            result = replace(result, status="feasible") if is_estimated else result
        is_baseline = best and best[1] == self._known[0][1]
        if is_baseline and result.status == "feasible" and not search.remaining:
            result = replace(result, notes=(*result.notes, _ONLY_THE_BASELINE))
        stated = caveats.of_statement(task.model) if best is None else ()
        short = [one.message for one in unmet_demand(task.system) if best]
        return replace(result, notes=(*result.notes, *stated, *short, *caveats.of_choices(chosen)))


def _in_two_steps(task: Task, search: Search, known: list[Found], helps: bool) -> Found | None:
    """The yardstick of a joint problem: allocate first, and reallocate after."""
    first, ended = advice.in_sequence(task, search.remaining / 6)
    known += filter(None, [first])
    if first and helps:
        search.update_incumbent(*first)
    if first and ended:
        return first
    outcome = "found no design" if ended else "did not end in its share of the time"
    search.notes.append(f"Allocating first and reallocating after {outcome}.")
    return None


def _run(
    name: str,
    task: Task,
    search: Search,
    known: list[Found],
    custom_solver: CustomSolver | None,
    alone: bool,
) -> None:
    with search.running():
        if task.has_fixed_overloads or _is_never_met(task):
            search.update_bound(math.inf)
        elif custom_solver:
            _run_custom(custom_solver, task, search)
        elif alone:
            optimize(load_solver(name), task, search)
        else:
            optimize_by_all(name, task, search)
    if not search.remaining:
        search.notes.append("The time limit ended the search.")
    if search.bound and not custom_solver and SOLVERS[name].second_guessed:
        second = advice.aside(task, min(max(search.elapsed / 5, 0.5), search.remaining + 0.5))
        known += filter(None, [verified(task, second)])


def _run_custom(custom_solver: CustomSolver, task: Task, search: Search) -> None:
    if task.model.open_counts:
        by_cases(partial(_run_custom, custom_solver), task, count_cases(task), search)
        return
    try:
        custom_solver.solve(task, search)
    except NoOption:
        search.update_bound(math.inf)


def _is_never_met(task: Task) -> bool:
    lowest = task.model.load_curve.levels.min() if task.model.load_curve else 0.0
    return any((one.nearest or 0.0) < lowest for one in unmet_demand(task.system))


def _best_known(task: Task, search: Search, solver: str, known: list[Found]) -> Found | None:
    """The solver's best design, unless its verdict does not stand beside the `known` ones."""
    own = verified(task, search)
    baseline, other = known[0], min(known, key=lambda found: found[0])
    bound = search.bound or 0.0
    if other[0] < bound and (bound == math.inf or task.gap(other[0], bound) < -1e-7):
        search.retract()
        search.notes.append(f"A known design refutes the bound of {solver}, so none is claimed.")
    elif own:
        other = baseline
    if other[0] < (own[0] * (1 - 1e-9) if own else math.inf):
        search.update_incumbent(*other)
        return other
    return own


def _unless_never_working(task: Task, search: Search, best: Found) -> Found | None:
    """The best design, unless it is a safety function that never works, or it is proved that no
    design ever meets the demand. The search's bound then says "infeasible" if it is proved.
    """
    design, is_settled = task.system.install(best[1]), task.is_settled_by(search)
    if task.measure.needs_tests:
        is_useless = design.never_works
    else:
        is_useless = bool(task.model.load_curve) and is_settled and not design.reached.value
    if not is_useless:
        return best
    search.bound = math.inf if is_settled else None
    return None


def _milestone(
    task: Task, seconds: float, loss: float, bound: float | None, evaluations: int
) -> Milestone:
    def shown(value: float | None) -> float | None:
        if value is None or value == math.inf:
            return None
        objective, q = task.at_loss(value)
        return objective if q is None else q

    return Milestone(seconds, shown(loss), shown(bound), evaluations)


def _without_design(task: Task, search: Search, fields: dict[str, Any]) -> Result:
    model = task.model
    status: Status = "unknown"
    if search.bound == math.inf:
        status = "infeasible"
        blocked = overloads(task.system.baseline) if task.has_fixed_overloads else []
        blocked = blocked or (unmet_demand(task.system) if _is_never_met(task) else [])
        if (model.load_curve or task.measure.needs_tests) and not task.minimize:
            # Ask for the least with which it works at all.
            task = task.but(target=1 - 1e-9)
        seconds = 0.2 if "interrupted" in fields else max(search.remaining, 0.7)
        fields["conflicts"] = tuple(blocked or advice.conflicts(task, seconds))
    elif search.bound:
        fields["bound"] = task.at_loss(search.bound)[0]
    if (
        status == "unknown"
        and search.remaining
        and not ("interrupted" in fields or fields["notes"])
    ):
        fields["notes"] += (
            "The search found nothing that fits. Only exact and pyomo can prove that nothing does.",
        )
    return Result(
        problem=model.problem,
        name=model.name,
        status=status,
        baseline=task.system.baseline.figures,
        **fields,
    )


def _with_design(
    task: Task,
    search: Search,
    best: Found,
    first: Found | None,
    effort: float,
    fields: dict[str, Any],
) -> Result:
    loss, plan = best
    # A bound that the evaluator's own figure beats was computed too coarsely, and proves nothing.
    if search.bound is not None and task.gap(loss, search.bound) > -1e-7:
        fields["gap"] = gap = max(task.gap(loss, search.bound), 0.0)
        fields["gap"] = 0.0 if gap < 1e-12 else gap
        fields["bound"] = task.at_loss(search.bound)[0]
    optimal = fields.get("gap", 1.0) <= OPTIMAL_GAP
    result = describe(
        task.system.install(plan), status="optimal" if optimal else "feasible", **fields
    )
    changes: dict[str, Any] = {"bound": result.objective} if result.gap == 0 else {}
    if task.limits:
        changes["limits"] = tuple(margins_of(task, loss, plan, effort))
    if effort and task.model.economics:
        changes["alternatives"] = (
            tuple(
                advice.alternatives(
                    task, plan, max(effort, min(3 * search.elapsed + 1, search.remaining / 2))
                )
            )
            or None
        )
    if effort and result.uncertainty and task.model.objective.assume != "nominal":
        nominal = advice.if_chosen_nominally(
            task, max(effort, min(search.elapsed, search.remaining))
        )
        changes["uncertainty"] = replace(result.uncertainty, nominal_design=nominal)
    if first:
        q = task.measure.probability.reached(task.system.install(first[1])).failure or 0.0
        gain = task.gap(first[0], loss) if abs(first[0] - loss) > 1e-9 * loss else 0.0
        changes["sequential"] = Sequential(task.at_loss(first[0])[0], q, gain)
    return replace(result, **changes)
