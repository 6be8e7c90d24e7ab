"""The public functions. Each takes a Problem, a path, or a dict with a problem file's keys."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from rrap.analysis import evaluator, monte_carlo
from rrap.base.clock import now, stoppable
from rrap.base.cores import at_most
from rrap.base.errors import InputError
from rrap.base.record import as_list
from rrap.io import bundled, problems
from rrap.model.design import jsonable
from rrap.model.problem import Problem
from rrap.model.result import column_keys
from rrap.questions import solve as solving
from rrap.results import Result, Simulation
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption
from rrap.solvers.custom import Function, SearchSpace
from rrap.solvers.registry import SOLVERS

if TYPE_CHECKING:
    import pandas as pd

AnyPath = str | os.PathLike[str]
ProblemLike = Problem | AnyPath | Mapping[str, Any]


def load(source: ProblemLike, *, encoding: str | None = None) -> Problem:
    """Read a problem.

    Args:
        source: The path of a problem file (TOML or JSON), a catalog (CSV or workbook) or an Open-
            PSA fault tree; a dict with a problem file's keys; or a Problem.
        encoding: The code page of a text file that is not UTF-8, such as "cp1251".

    Returns:
        The validated Problem, with its tables read in.

    Raises:
        InputError: Naming the file, the key or row, and the remedy.
    """
    return problems.load(source, encoding)


def example(name: str | None = None) -> Any:
    """A bundled example.

    Args:
        name: The example's name, such as "burdyshev".

    Returns:
        Its Problem or, without a name, the list of all names.
    """
    if name is None:
        return list(bundled.instances())
    return load(bundled.instance(name))


def search_space(problem: ProblemLike) -> SearchSpace:
    """The problem as a box of vectors, for an algorithm of one's own.

    Args:
        problem: Anything that `load` takes.

    Returns:
        A SearchSpace, which scores candidates and turns one into a Design.
    """
    if (loaded := load(problem).model).open_counts:
        raise InputError("each count of copies(...) has a search space of its own. State one count")
    try:
        return SearchSpace(solving.task_of(loaded), Search(math.inf))
    except NoOption:
        raise InputError("no design fits the limits. `rrap solve` says which to raise") from None


def compare(
    problem: ProblemLike,
    solvers: Sequence[str | Function] = tuple(SOLVERS),
    seeds: Sequence[int] = (0,),
    time_limit: float | None = 60,
) -> "pd.DataFrame":
    """Run several solvers on one problem.

    Args:
        problem: Anything that `load` takes.
        solvers: Names, or functions of one's own as in `solve`.
        seeds: A random solver runs once with each.
        time_limit: Seconds for each run, or None for no limit.

    Returns:
        A row for each solver and seed, with its status, time and gap to the best design.
    """
    import pandas as pd

    from rrap.questions import compare as comparison
    from rrap.report.tables import comparison_table

    columns, rows = comparison_table(
        comparison.compare(load(problem).model, as_list(solvers), seeds, time_limit)
    )
    return pd.DataFrame(list(rows), columns=list(columns))


def solve(
    problem: ProblemLike,
    solver: str | Function = "auto",
    seed: int = 0,
    time_limit: float | None = 60,
    *,
    margins: bool = True,
    jobs: int | None = None,
    progress: evaluator.Progress | None = None,
    stop: Event | None = None,
) -> Result:
    """Find the best design, and prove it optimal or state the gap.

    Args:
        problem: Anything that `load` takes.
        solver: "auto", "exact", "pyomo", "scipy", "deap", or a function that takes a SearchSpace, a
            seed and the seconds allowed, and returns a candidate.
        seed: For solvers that draw random numbers.
        time_limit: Seconds, or None for no limit. At the limit, or on Ctrl-C, the result is the
            best design so far.
        margins: Whether to make the further solves that say what more of each limit would buy.
        jobs: The most cores to use; all by default.
        progress: Called at each better design or bound, with a record of the `seconds`, the `best`
            and the `bound`, and with the gap or None.
        stop: Setting it from another thread acts as Ctrl-C does. It is then cleared.

    Returns:
        A Result, whose status is "optimal", "feasible", "infeasible" or "unknown".

    Raises:
        InputError: If the problem is invalid, or the solver cannot take it.
    """
    with at_most(jobs), stoppable(stop):
        began, model = now(), load(problem).model
        found = solving.solve(model, solver, seed, time_limit, margins, progress, began)
    return Result(**vars(found))


def evaluate(
    problem: ProblemLike,
    design: Any = None,
    *,
    times: Sequence[float | str] | None = None,
    cut_sets: int = 0,
    path_sets: int = 0,
    importance: bool | None = None,
    time_limit: float | None = None,
    progress: evaluator.Progress | None = None,
    stop: Event | None = None,
) -> Result:
    """Compute the figures of one design, without a search.

    Args:
        problem: Anything that `load` takes.
        design: A Design, a Result, its dict or JSON file, or a list of rows with the keys
            subsystem, scheme and units. Subsystems that it leaves out are at their baseline, as all
            are by default.
        times: Where R(t) and the hazard rate are given: hours, or text such as "5 years".
        cut_sets: How many of the smallest minimal cut sets to list.
        path_sets: How many of the smallest minimal path sets to list.
        importance: Whether to rank the subsystems. By default it does, unless many of them have
            shared spares, priority gates or dependencies: each then takes two more evaluations.
        time_limit: Seconds. A figure that there is no time for is None, with a note.
        progress: Called as in `solve`, once the objective's figure is known.
        stop: As in `solve`.

    Returns:
        A Result with importance measures. It is "infeasible" if the design breaks a limit.
    """
    with stoppable(stop):
        began, model, chosen = now(), load(problem).model, problems.read_design(design)
        found = evaluator.evaluate(
            model, chosen, times, cut_sets, path_sets, importance, time_limit, progress, began
        )
    return Result(**vars(found))


def simulate(
    problem: ProblemLike,
    runs: int | None = None,
    seed: int = 0,
    design: Any = None,
    *,
    confidence: float = 0.95,
    precision: float | None = None,
    time_limit: float | None = None,
    draw_rates: bool = True,
    jobs: int | None = None,
    progress: Callable[[int], None] | None = None,
    stop: Event | None = None,
) -> Simulation:
    """Estimate the figures of one design by Monte Carlo simulation.

    Args:
        problem: Anything that `load` takes.
        runs: The number of histories: 100,000 unless `precision` or `time_limit` ends the work.
        seed: The same seed gives the same answer on any number of cores.
        design: As in `evaluate`; the baseline by default.
        confidence: The level of every interval.
        precision: Stop when half the interval is this share of the figure.
        time_limit: Stop after so many seconds.
        draw_rates: Whether each run draws the uncertain failure rates.
        jobs: The most cores to use; all by default.
        progress: Called with the number of runs so far.
        stop: As in `solve`. The estimates are then those of the runs so far.

    Returns:
        A Simulation, with an interval for each estimate.
    """
    request = monte_carlo.Request(
        runs=runs,
        seed=seed,
        confidence=confidence,
        precision=precision,
        time_limit=time_limit,
        draw_rates=draw_rates,
    )
    with at_most(jobs), stoppable(stop):
        began = now()
        installed = evaluator.install(load(problem).model, problems.read_design(design))
        return Simulation(**vars(monte_carlo.simulate(installed, request, progress, began)))


def pareto(
    problem: ProblemLike,
    resources: Sequence[str] | str | None = None,
    solver: str = "auto",
    seed: int = 0,
    time_limit: float | None = 60,
    *,
    partial: bool = False,
    jobs: int | None = None,
    progress: Callable[[int], None] | None = None,
    stop: Event | None = None,
) -> "pd.DataFrame":
    """Find the front of reliability against resources, within the problem's limits.

    Args:
        problem: Anything that `load` takes.
        resources: Those to trade against; all by default.
        solver: "auto", "exact" or "deap".
        seed: For deap.
        time_limit: Seconds, or None for no limit.
        partial: Return the points so far if time runs out.
        jobs: The most cores to use; all by default.
        progress: Called with the number of candidate points so far.
        stop: As in `solve`. The points so far are then returned, as with `partial`.

    Returns:
        A row for each design on the front. `attrs["status"]` says whether it is proved.

    Raises:
        TimeoutError: If time runs out and `partial` is false.
    """
    import pandas as pd

    from rrap.questions import pareto as fronts

    with at_most(jobs), stoppable(stop):
        began, model = now(), load(problem).model
        front = fronts.pareto(model, resources, solver, seed, time_limit, progress, began)
    if not front.interrupted and (front.status == "unknown" or (front.partial and not partial)):
        raise TimeoutError(front.explanation)
    frame = pd.DataFrame(front.points, columns=front.columns)
    frame.attrs = {"status": front.status, "solver": front.solver, "notes": list(front.notes)}
    frame.attrs |= {"partial": front.partial, **column_keys(front.model, front.resources)}
    return frame


def run(
    experiment: AnyPath | Mapping[str, Any],
    out: AnyPath | None = None,
    jobs: int = 1,
    *,
    scheduler: str | None = None,
    retry_errors: bool = False,
) -> "pd.DataFrame":
    """Run an experiment, or resume it.

    Args:
        experiment: The path of an experiment file, or a dict with its keys.
        out: The folder for its runs and report. Runs that it already holds are not repeated.
        jobs: The number of worker processes.
        scheduler: The address of a Dask scheduler, to run on a cluster.
        retry_errors: Repeat the stored runs that failed.

    Returns:
        A row for each run. `attrs["checks"]` has the verdict on each value that it expects.
    """
    from rrap.experiments.experiment import Experiment
    from rrap.experiments.runner import Spread, completed

    spread = Spread(jobs=jobs, scheduler=scheduler, retry_errors=retry_errors)
    folder = None if out is None else Path(out)
    with completed(Experiment.read(experiment), folder, spread) as outcome:
        if folder:
            from rrap.report.pages import write_experiment_page

            write_experiment_page(outcome)
        frame = outcome.frame()
        frame.attrs = {"checks": jsonable(outcome.checks), "notes": outcome.notes}
        return frame
