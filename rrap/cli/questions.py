"""The commands that answer a question about one problem."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import rrap
from rrap.cli import flags, progress
from rrap.cli.flags import Loaded, flag, on_a_problem
from rrap.cli.output import Output, exit_by

if TYPE_CHECKING:
    from rrap.model.result import Result


def _deliver(output: Output, result: "Result") -> None:
    from rrap.report.summary import of_result
    from rrap.report.tables import result_sheets, result_table

    output.deliver(
        lambda: of_result(result),
        result.to_dict,
        lambda: result_table(result),
        lambda pages: pages.result_page(result),
        lambda: result_sheets(result),
    )


@on_a_problem
def solve(
    loaded: Loaded,
    solver: flags.Solver = "auto",
    seed: flags.Seed = 0,
    time_limit: flags.TimeLimit = 60,
    verify: Annotated[bool, flag("--verify", None, "Simulate the answer as a check.")] = False,
    runs: flags.Runs = None,
    as_json: flags.Json = False,
    out: flags.Out = None,
    report: flags.Report = None,
    figures: flags.Figures = None,
) -> None:
    """Find the best design, and prove it or state the gap."""
    from rrap.questions import solve as solving

    output = Output(loaded, as_json, out, report, figures)
    with output.working(), progress.of_solve() as update:
        model = loaded.problem.model
        result = solving.solve(model, solver, seed, time_limit, True, update, loaded.began)
        if verify and result.design:
            check = rrap.simulate(loaded.problem, runs, seed, result, draw_rates=False)
            result = replace(result, simulation=check)
    _deliver(output, result)
    exit_by(result.status)


@on_a_problem
def evaluate(
    loaded: Loaded,
    design: flags.DesignFile = None,
    times: Annotated[
        list[str] | None, flag("--time", "TIME", "Where to give R(t). Repeat for more.")
    ] = None,
    cut_sets: Annotated[int, flag("--cut-sets", "N", "List the N smallest cut sets.")] = 0,
    path_sets: Annotated[int, flag("--path-sets", "N", "List the N smallest path sets.")] = 0,
    importance: Annotated[
        bool, flag("--importance", None, "Rank the subsystems, even if that is slow.")
    ] = False,
    time_limit: Annotated[float | None, flag("--time-limit", "SECONDS", "Stop by then.")] = None,
    as_json: flags.Json = False,
    out: flags.Out = None,
    report: flags.Report = None,
    figures: flags.Figures = None,
) -> None:
    """Give the reliability, MTTF and importance of a design."""
    from rrap.analysis import evaluator
    from rrap.io.problems import read_design

    chosen, output = loaded.design(design), Output(loaded, as_json, out, report, figures)
    with output.working(), progress.of_work():
        asked = times, cut_sets, path_sets, importance or None
        model, rows = loaded.problem.model, read_design(chosen)
        result = evaluator.evaluate(model, rows, *asked, time_limit, None, loaded.began)
    _deliver(output, result)
    if result.status == "unknown":
        exit_by(result.status)


@on_a_problem
def pareto(
    loaded: Loaded,
    resources: Annotated[
        list[str] | None, flag("--resources", "A,B", "What to trade. Default: every resource.")
    ] = None,
    solver: Annotated[str, flag("--solver", "NAME", "auto, exact, or deap for NSGA-II.")] = "auto",
    seed: flags.Seed = 0,
    time_limit: flags.TimeLimit = 60,
    as_json: flags.Json = False,
    out: flags.Out = None,
    report: flags.Report = None,
    figures: flags.Figures = None,
) -> None:
    """Find the front of reliability against resources."""
    from rrap.questions import pareto as fronts
    from rrap.report import tables

    names = [name.strip() for listed in resources or () for name in listed.split(",")]
    output = Output(loaded, as_json, out, report, figures)
    with output.working(), progress.of_work():
        front = fronts.pareto(
            loaded.problem.model, names, solver, seed, time_limit, None, loaded.began
        )
    output.deliver(
        lambda: tables.of_front(front),
        front.to_dict,
        lambda: tables.front_table(front),
        lambda pages: pages.front_page(front),
    )
    exit_by(front.status)


@on_a_problem
def simulate(
    loaded: Loaded,
    design: flags.DesignFile = None,
    runs: flags.Runs = None,
    seed: flags.Seed = 0,
    confidence: Annotated[float, flag("--confidence", "P", "Of the intervals.")] = 0.95,
    precision: Annotated[
        float | None, flag("--precision", "SHARE", "Stop at this half-width, such as 0.01.")
    ] = None,
    time_limit: Annotated[float | None, flag("--time-limit", "SECONDS", "Stop by then.")] = None,
    nominal: Annotated[bool, flag("--nominal", None, "Do not draw uncertain rates.")] = False,
    as_json: flags.Json = False,
    out: flags.Out = None,
) -> None:
    """Estimate a design by Monte Carlo simulation."""
    from rrap.analysis import evaluator, monte_carlo
    from rrap.report.estimates import flat, of_simulation

    chosen, output = loaded.design(design), Output(loaded, as_json, out)
    with output.working():
        request = monte_carlo.Request(
            runs=runs,
            seed=seed,
            confidence=confidence,
            precision=precision,
            time_limit=time_limit,
            draw_rates=not nominal,
        )
        with progress.of_runs(None if precision or time_limit else request.most_runs) as update:
            found = monte_carlo.simulate(
                evaluator.install(loaded.problem.model, chosen), request, update, loaded.began
            )
    keys = found.to_dict()
    row = flat(keys)
    output.deliver(lambda: of_simulation(found), lambda: keys, lambda: ([*row], [[*row.values()]]))


@on_a_problem
def compare(
    loaded: Loaded,
    solvers: Annotated[
        list[str] | None, flag("--solver", "NAME", "Repeat for more. Default: all four.")
    ] = None,
    seeds: Annotated[list[int] | None, flag("--seed", "N", "Repeat for more.")] = None,
    time_limit: flags.TimeLimit = 60,
    as_json: flags.Json = False,
    out: flags.Out = None,
    report: flags.Report = None,
    figures: flags.Figures = None,
) -> None:
    """Run every solver on one problem."""
    from rrap.questions import compare as comparison
    from rrap.report import tables
    from rrap.solvers.registry import SOLVERS

    output = Output(loaded, as_json, out, report, figures)
    with output.working(), progress.of_work():
        found = comparison.compare(
            loaded.problem.model, solvers or [*SOLVERS], seeds or [0], time_limit
        )
    output.deliver(
        lambda: tables.of_comparison(found),
        found.to_dict,
        lambda: tables.comparison_table(found),
        lambda pages: pages.comparison_page(found),
    )
    exit_by(found.best.result.status if found.best.result else "unknown")
