"""An experiment's outcome in words: what ran, what was expected, and how the solvers did."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from statistics import median
from typing import Any

from rrap.base.decimals import typed
from rrap.base.text import counted, figure, percent, printable
from rrap.experiments.expectations import MISS, Check, Row
from rrap.experiments.experiment import FIXED
from rrap.experiments.outcome import Outcome
from rrap.experiments.spec import as_json
from rrap.experiments.statistics import Standing, rank_tests
from rrap.model.design import jsonable
from rrap.questions.compare import loss_of
from rrap.questions.solve import OPTIMAL_GAP
from rrap.report.sections import Section
from rrap.schema.problem import FORMAT

_MOST_ROWS = 60
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


def as_keys(outcome: Outcome) -> dict[str, Any]:
    """An experiment's outcome as JSON values."""
    return {
        "format": FORMAT,
        "name": outcome.experiment.keys.name,
        "succeeded": outcome.succeeded,
        "runs": outcome.experiment.size,
        "reused": outcome.reused,
        "statuses": dict(outcome.statuses),
        "checks": jsonable(outcome.checks),
        "notes": outcome.notes,
    }


def of_outcome(outcome: Outcome) -> list[Section]:
    """The sections of an experiment's outcome, with its summary first."""
    keys, checks = outcome.experiment.keys, outcome.checks
    counts = ", ".join(f"{count:,} {status}" for status, count in outcome.statuses.most_common())
    reused = f" {outcome.reused:,} were stored already." if outcome.reused else ""
    size = outcome.experiment.size
    lines = [keys.name or "Experiment", f"{counted(size, 'run')}: {counts}.{reused}"]
    if checks:
        met = sum(one.verdict != MISS for one in checks)
        lines.append(f"Expected values: {met} of {len(checks)} are met.")
    errors = [f"{count} x {message}" for message, count in outcome.errors.items()]
    sections = [
        Section(lines=[*lines, *keys.description.strip().splitlines()]),
        Section("Errors", errors),
        *_checks(checks),
        _infeasible(outcome),
        _ranges(outcome),
        _solvers(outcome.standings),
        _rank_tests(outcome),
        Section("Notes", outcome.notes),
    ]
    return [section for section in sections if section.lines or section.rows]


def _checks(checks: list[Check]) -> Iterator[Section]:
    by_source = defaultdict(list)
    for one in checks:
        by_source[one.source].append(one)
    for source, own in by_source.items():
        rows = [
            (one.label or one.case, _stated(one.expected), _beside(one), one.verdict) for one in own
        ]
        remarks = dict.fromkeys(f"Note: {one.remark}." for one in own if one.remark)
        yield Section(source or "Expected", [*remarks], ("case", "source", "ours", "verdict"), rows)


def _stated(value: float) -> str:
    return repr(value).removesuffix(".0")


def _beside(check: Check) -> str:
    """Our value, with more digits than the source's."""
    digits = len(typed(check.expected).normalize().as_tuple().digits)
    return "-" if check.ours is None else f"{check.ours:.{min(max(digits + 2, 10), 16)}g}"


def _case(outcome: Outcome, row: Row, but: str = "") -> str:
    names = [name for name in outcome.experiment.axis_names if name != but]
    signs = ("times" if name in outcome.experiment.scaling_axes else "=" for name in names)
    values = (f"{name} {sign} {as_json(row[name])}" for name, sign in zip(names, signs))
    return ", ".join([row["problem"], *values])


def _infeasible(outcome: Outcome) -> Section:
    found = (
        (_case(outcome, row) + ", the given design" * (row["solver"] == FIXED), row["why"])
        for row in outcome.rows()
        if "why" in row
    )
    rows = dict(islice(found, _MOST_ROWS)) if outcome.statuses["infeasible"] else {}
    return Section("Why runs were infeasible", header=("case", "reason"), rows=[*rows.items()])


def _ranges(outcome: Outcome) -> Section:
    """Along the longest axis of numbers, the stretches over which one design stays the best."""
    experiment, best = outcome.experiment, dict[str, dict[float, tuple[float, str]]]()
    cases = [case.labels for case in islice(experiment.cases(), 20_001)]
    lengths = {
        name: len({case[name] for case in cases})
        for name in experiment.axis_names
        if all(type(case[name]) in (int, float) for case in cases)
    }
    if not lengths or len(cases) > 20_000 or experiment.keys.sample or experiment.keys.expect:
        return Section()
    axis = max(lengths, key=lengths.__getitem__)
    for row in (row for row in outcome.rows() if row["solver"] != FIXED and "design" in row):
        own = best.setdefault(_case(outcome, row, but=axis), {})
        found = loss_of(row["goal"], row["minimized"], row), row["design"]
        own[row[axis]] = min(own.get(row[axis], found), found)
    rows = []
    for case, own in best.items():
        values = sorted({case[axis] for case in cases})
        for design, run in groupby(values, lambda value, own=own: own.get(value, (0, ""))[1]):  # type: ignore[misc]
            first, *_, last = *(ends := list(run)), ends[-1]
            rows += [(case, figure(first), figure(last), design[:300])] * bool(design)
    kind = "factors on" if axis in experiment.scaling_axes else "values of"
    lines = [f"The ends are {kind} {axis} that were tried."] * bool(rows)
    lines += [f"These are the first {_MOST_ROWS} of {len(rows):,}."] * (len(rows) > _MOST_ROWS)
    return Section(
        "Where each design stays best", lines, ("case", "from", "to", "design"), rows[:_MOST_ROWS]
    )


def _rank_tests(outcome: Outcome) -> Section:
    tests = rank_tests(outcome.standings) if len(outcome.standings) > 1 else ()
    rows = [(t.first, t.second, t.test, f"{t.p_value:.2g}", t.better) for t in tests]
    return Section(
        "Rank tests on the gaps",
        header=("solver", "against", "test", "p", "better at 5 %"),
        rows=rows,
    )


def of_statistics(outcome: Outcome) -> Section:
    """The table of each solver's statistics over its seeds."""
    header = (
        "case",
        "solver",
        "runs",
        "best",
        "mean",
        "spread",
        "success",
        "evaluations",
        "distance",
    )
    rows = [
        (
            _case(outcome, row),
            row["solver"],
            str(row["runs"]),
            *(figure(row[key], 8) for key in ("best", "mean")),
            figure(row["spread"], 2),
            percent(row["success_rate"]),
            figure(row["evaluations"]),
            percent(row["distance"]),
        )
        for row in outcome.statistics[:200]
    ]
    references = " or ".join(sorted({row["reference"] for row in outcome.statistics}))
    note = (
        f"Success and the mean distance are against the {references}. summary.csv holds every row."
    )
    return Section("Over the seeds", [note], header, rows)


def as_latex(outcome: Outcome) -> str:
    """The table of statistics as LaTeX."""

    def escaped(cell: str) -> str:
        return re.sub(
            r"[\\~^&%$#_{}]", lambda found: _LATEX.get(found[0], f"\\{found[0]}"), printable(cell)
        )

    table = of_statistics(outcome)
    head, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (table.header, *table.rows))
    return "\n".join(
        [
            r"\begin{tabular}{llrrrrrrr}",
            r"\hline",
            head,
            r"\hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )


def _solvers(by_solver: dict[str, list[Standing]]) -> Section:
    rows = []
    for solver, runs in by_solver.items():
        gaps = [run.gap for run in runs if run.gap is not None]
        counts = (
            len(runs),
            len(gaps),
            sum(g <= OPTIMAL_GAP for g in gaps),
            sum(r.proved for r in runs),
        )
        seconds = figure(median(run.seconds for run in runs), 2)
        rows.append((solver, *map(str, counts), percent(max(gaps, default=math.nan)), seconds))
    header = (
        "solver",
        "runs",
        "with a design",
        "reach the best",
        "proved",
        "worst gap",
        "median s",
    )
    return Section("Solvers", header=header, rows=rows)
