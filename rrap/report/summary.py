"""A result in words and tables, the same for the terminal and for reports."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rrap.base.text import clipped, counted, figure, listed, percent, probability, small
from rrap.io.labels import scheme_label, units_label
from rrap.model.result import Figures, Result
from rrap.report.columns import columns_read, unused_line
from rrap.report.details import details
from rrap.report.estimates import of_intervals, verification
from rrap.report.functions import of_functions
from rrap.report.maintenance import of_maintenance
from rrap.report.safety import of_claim
from rrap.report.sections import Section
from rrap.report.wording import (
    answer,
    duration,
    goal_label,
    has_baseline,
    objective_label,
    time_unit,
    with_unit,
)

_LONGEST_NAME = 80
# A resource may have any name, and must not pass for one of rrap's own columns or figures.
_OWN_LABELS = {
    "subsystem", "scheme", "units", "redundancy", "fault tolerance", "pfd", "share", "rate", "load",
    "r", "availability", "description", "reliability", "life", "downtime", "mtbf", "mttr", "mttf",
}  # fmt: skip


def _resource_label(result: Result, name: str) -> str:
    label = with_unit(result.problem.model, name)
    is_own = name.casefold().removesuffix(" before").removesuffix(" after") in _OWN_LABELS
    return f"uses {label}" if is_own else label


def verdict(result: Result) -> str:
    """A result's status, with what is and is not proved."""
    objective = result.problem.model.objective
    if result.solver == "none":
        return "evaluated" + (": it breaks a limit or target" if result.conflicts else "")
    meaning = {
        "optimal": "proved",
        "feasible": "not proved; no bound is known",
        "infeasible": "proved: no design meets every limit and target",
        "unknown": "no design was found",
    }[result.status]
    if result.status == "feasible" and result.gap is not None:
        q = result._reached.failure
        bound = objective_label(objective, result.bound, q and q * (1 - result.gap))
        meaning = f"not proved; gap {percent(result.gap)}, no design beats {bound}"
    return f"{result.status} ({meaning}), by solver {result.solver} in {result.seconds:.2f} s"


def of_result(result: Result) -> list[Section]:
    """The sections of a result, with the answer first."""
    goal = f"Goal: {goal_label(result.problem.model)}" if result.solver != "none" else ""
    unused = unused_line(result.unused_columns)
    head = [answer(result), unused, result.name, f"Status: {verdict(result)}", goal]
    sections = [Section(lines=[*filter(None, head)])]
    if result.conflicts:
        sections.append(Section("What cannot be met", [c.message for c in result.conflicts]))
    if result.design:
        rows = [(t.source, t.target, f"{100 * t.share:.6g} %") for t in result.transfers]
        sections += [
            _headline(result),
            _subsystems(result),
            *of_claim(result),
            *of_functions(result),
        ]
        sections.append(Section("Transfers", header=("from", "to", "share"), rows=rows))
        sections += [_system(result), *of_maintenance(result), _tolerance(result)]
        sections += [*of_intervals(result), *details(result)]
    if result.simulation:
        sections.append(verification(result, result.simulation))
    sections += columns_read(result.columns)
    if result.notes:
        sections.append(Section("Notes", result.notes))
    return [section for section in sections if section.lines or section.rows]


def is_changed(result: Result) -> bool:
    """Whether there is a before and an after to show."""
    before = result.baseline
    same = all(
        getattr(result, key) == getattr(before, key)
        for key in ("unreliability", "unavailability", "pfd")
    )
    return has_baseline(result) and (result.solver != "none" or not same)


def _headline(result: Result) -> Section:
    before, model = result.baseline, result.problem.model
    name, failure = "reliability", "failure probability"
    if model.measure.name == "availability":
        name, failure = "availability", "unavailability"

    def line(label: str, figures: Figures) -> str:
        r, q = getattr(figures, name), getattr(figures, f"un{name}")
        return f"{label} {probability(r, q)}   {failure} {small(q)}"

    if getattr(result, name) is None:
        return Section()
    if not is_changed(result):
        return Section(lines=[line(name.capitalize(), result)])
    lines = [line("P_in", before).replace("   ", "    "), line("P_out", result)]
    lines += ["These are at the nominal failure rates."] * (model.objective.assume != "nominal")
    old, new = getattr(before, f"un{name}"), getattr(result, f"un{name}")
    if old and new and old != new:
        change = "fell" if new < old else "rose"
        factor = figure(max(old / new, new / old), 4)
        lines.append(f"The {failure} {change} by a factor of {factor}.")
    if (gained := result.time_gained) and result.mission_time and name == "reliability":
        lines.append(
            f"Mission time gained at the old reliability: {duration(model, gained, 4)} "
            f"({100 * gained / result.mission_time:+,.1f} %)."
        )
    if (first := result.sequential) is not None:
        objective = result.problem.model.objective
        reached = objective_label(objective, first.objective, first.unreliability)
        saved = objective.saved or ("risk" if objective.kind.complement else "")
        if first.gain <= 0:
            together = "this answer is " + ("worse" if first.gain else "no better")
        elif saved:
            together = f"choosing together saves {percent(first.gain)} of the {saved}"
        else:
            together = f"choosing together gains {percent(first.gain / (1 - first.gain or 1))}"
        lines.append(f"Allocating first and reallocating after gives {reached}; {together}.")
    return Section(lines=lines)


def _system(result: Result) -> Section:
    sides = [result.baseline, result] if is_changed(result) else [result]
    rows = []
    if result.availability is not None:
        rows.append(
            ["availability", *(probability(s.availability, s.unavailability) for s in sides)]
        )
    if result.point_availability is not None:
        rows.append(["  at mission end", *(probability(s.point_availability) for s in sides)])
    if result.production_availability is not None:
        served = (probability(side.production_availability) for side in sides)
        rows.append(["production availability", *served])
    if result.problem.model.measure.needs_repair and result.reliability is not None:
        label = f"reliability over {duration(result.problem.model, result.problem.model.mission)}"
        rows.append([label, *(probability(s.reliability, s.unreliability) for s in sides)])
    hours, unit = time_unit(result.problem.model)
    labels = {
        "downtime": "downtime, h a year",
        "hours_short": "hours short of the demand",
        "shortfall": "mean shortfall",
        "outage_rate": "outages a year",
        "mtbf": "MTBF, h",
        "mttr": "MTTR, h",
        "mttf": "MTTF, h",
        "life": "life, h",
        "pfd": "PFD",
        "pfd_exact": "PFD, exact",
        "risk_reduction_factor": "risk reduction factor",
        "pfh": "PFH, per hour",
        "sil": "SIL band",
        "spurious_rate": "spurious trips, per hour",
    }
    for key, label in labels.items():
        values = [getattr(side, key) for side in sides]
        if values[-1] is not None:
            rows.append([label, *(figure(value, 4 if result.pfd else 6) for value in values)])
        if values[-1] is not None and key in ("mttf", "life") and hours > 1:
            rows.append([f"  in {unit}", *(figure(value and value / hours, 4) for value in values)])
    rows += [
        [_resource_label(result, name), *(figure(side.uses.get(name), 9) for side in sides)]
        for name in result.uses
        if name not in result.problem.objective.caps or getattr(result, name) is None
    ]
    header = ["", "before", "after"] if len(sides) == 2 else []
    return Section("System", header=header, rows=rows)


def _tolerance(result: Result) -> Section:
    if result.tolerates is None:
        return Section()
    what = "meets its peak demand" if result.problem.model.load_curve else "works"
    line = (
        f"It {what} with any {counted(result.tolerates, 'unit')} down: no single point of failure."
    )
    if points := result.single_points_of_failure:
        line = f"Single points of failure: {listed(points, 10)}."
    causes = [
        f"Stated common causes are not counted: {listed(one, 10)}."
        for one in [result.common_causes]
        if one
    ]
    return Section("Fault tolerance", [line, *causes])


def _subsystems(result: Result) -> Section:
    columns: dict[str, Callable[[Any], str]] = {
        "subsystem": lambda row: clipped(row.subsystem, _LONGEST_NAME),
        "scheme": scheme_label,
        "units": units_label,
    }
    figures: dict[str, Callable[[Any], str]] = {}
    derived = {"total_cost", *result.problem.objective.caps} | (
        {"moves"} if result.functions else set()
    )
    if any(row.redundancy for row in result.design):
        columns["redundancy"] = lambda row: row.redundancy or "-"
    for name in [name for name in result.uses if name not in derived][:4]:
        columns[_resource_label(result, name)] = partial(_use, name)
    if result.pfd is not None:
        columns["fault tolerance"] = lambda row: figure(row.fault_tolerance)
        columns["PFD"] = lambda row: small(row.pfd)
        columns["share"] = lambda row: percent(row.pfd_share)
    rated = result.transfers or result.functions or result.solver == "none"
    if rated and any(row.failure_rate is not None for row in result.design):
        figures["rate"] = lambda row: small(row.failure_rate)
    if any(row.load is not None for row in result.design):
        figures["load"] = lambda row: figure(row.load)
    if result.reliability is not None and not result.problem.model.measure.needs_repair:
        figures["R"] = lambda row: probability(row.reliability, row.unreliability)
    for label, cell in figures.items():
        if is_changed(result):
            columns[f"{label} before"] = lambda row, cell=cell: cell(row.baseline)  # type: ignore[misc]
        columns[f"{label} after" if is_changed(result) else label] = cell
    if result.availability is not None:
        columns["availability"] = lambda row: probability(row.availability, row.unavailability)
    if any(row.description for row in result.design):
        columns["description"] = lambda row: clipped(row.description or "", _LONGEST_NAME)
    rows = [[cell(row) for cell in columns.values()] for row in result.design]
    title = "Subsystems" if result.solver == "none" else "What to build"
    return Section(title, header=list(columns), rows=rows)


def _use(name: str, row: Any) -> str:
    return figure((row.uses or {}).get(name, 0.0), 9)
