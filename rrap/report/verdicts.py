"""An experiment's outcome in words: what ran, what was expected, and how the solvers did."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

from rrap.base.decimals import typed
from rrap.base.text import counted, figure, percent
from rrap.experiments.expectations import MISS, Check, Row
from rrap.experiments.outcome import Outcome
from rrap.model.design import jsonable
from rrap.model.problem import FORMAT
from rrap.questions.compare import loss_of, shortfall
from rrap.questions.solve import OPTIMAL_GAP
from rrap.report.sections import Section


class Standing(NamedTuple):
    """One run against the best of its case. The gap is None without a design."""

    gap: float | None
    seconds: float
    proved: bool


def as_keys(outcome: Outcome) -> dict[str, Any]:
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
        _solvers(standings(outcome)),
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


def _loss(row: Row) -> float:
    return loss_of(row.get("goal", ""), row.get("minimized", False), row)


def standings(outcome: Outcome) -> dict[str, list[Standing]]:
    """For each solver, its runs. Empty unless some case was run more than once."""
    keys, found = outcome.experiment.keys, defaultdict(list)
    if keys.command != "solve" or len(keys.solvers) == len(keys.seeds) == 1:
        return {}
    for case in outcome.experiment.cases():
        rows = list(map(outcome.row, outcome.experiment.runs_of(case)))
        best = min(map(_loss, rows))
        for row in rows:
            gap = shortfall(_loss(row), best)
            found[row["solver"]].append(Standing(gap, row["seconds"], row["status"] == "optimal"))
    return found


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
