"""A result in words and tables, the same for the terminal and for reports."""

from collections.abc import Callable, Iterator
from typing import Any

from rrap.base.decimals import plain
from rrap.base.text import figure, percent, probability, small
from rrap.io.labels import scheme_label, units_label
from rrap.measures.measure import Reached
from rrap.model.objective import Objective
from rrap.model.problem import Problem
from rrap.model.result import Figures, Margin, Result, Simulation
from rrap.report.sections import Section

_MOST_IMPORTANT = 30


def goal_label(problem: Problem) -> str:
    measure, saved = problem.measure, problem.objective.saved
    if saved:
        return f"least {saved} for {measure.label(Reached(1 - measure.target, measure.target))}"
    return measure.goal


def objective_label(objective: Objective, value: float | None, q: float | None = None) -> str:
    if objective.saved:
        return f"{objective.saved} {figure(value, 9)}"
    return objective.kind.label(Reached(value or 0.0, q))


def verdict(result: Result) -> str:
    objective = result.problem.objective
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
    goal = f"Goal: {goal_label(result.problem)}" if result.solver != "none" else ""
    sections = [Section(lines=[*filter(None, [result.name, f"Status: {verdict(result)}", goal])])]
    if result.design:
        sections += [_headline(result), _system(result)]
    if result.conflicts:
        sections.append(Section("What cannot be met", [c.message for c in result.conflicts]))
    if result.transfers:
        rows = [(t.source, t.target, f"{100 * t.share:.6g} %") for t in result.transfers]
        sections.append(Section("Transfers", header=("from", "to", "share"), rows=rows))
    if result.design:
        sections += [_subsystems(result), *_details(result)]
    if result.simulation:
        sections.append(_verification(result, result.simulation))
    if result.notes:
        sections.append(Section("Notes", result.notes))
    return [section for section in sections if section.lines or section.rows]


def is_changed(result: Result) -> bool:
    """Whether there is a before and an after to show."""
    before = result.baseline
    same = (result.unreliability, result.unavailability) == (
        before.unreliability,
        before.unavailability,
    )
    return result.solver != "none" or not same


def _headline(result: Result) -> Section:
    before = result.baseline

    def line(label: str, figures: Figures) -> str:
        r, q = figures.reliability, figures.unreliability
        return f"{label} {probability(r, q)}   failure probability {small(q)}"

    if result.reliability is None:
        return Section()
    if not is_changed(result):
        return Section(lines=[line("Reliability", result)])
    lines = [line("P_in", before).replace("   ", "    "), line("P_out", result)]
    old, new = before.unreliability, result.unreliability
    if old and new and old != new:
        change = "fell" if new < old else "rose"
        factor = figure(max(old / new, new / old), 4)
        lines.append(f"The failure probability {change} by a factor of {factor}.")
    if (gained := result.time_gained) and result.mission_time:
        lines.append(
            f"Mission time gained at the old reliability: {figure(gained)} h "
            f"({100 * gained / result.mission_time:+,.1f} %)."
        )
    if (first := result.sequential) is not None:
        objective = result.problem.objective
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
    labels = {
        "downtime": "downtime, h a year",
        "mtbf": "MTBF, h",
        "mttr": "MTTR, h",
        "mttf": "MTTF, h",
        "life": "life, h",
    }
    for key, label in labels.items():
        if getattr(result, key) is not None:
            rows.append([label, *(figure(getattr(side, key)) for side in sides)])
    rows += [[name, *(figure(side.uses.get(name), 9) for side in sides)] for name in result.uses]
    header = ["", "before", "after"] if len(sides) == 2 else []
    return Section("System", header=header, rows=rows)


def _subsystems(result: Result) -> Section:
    columns: dict[str, Callable[[Any], str]] = {
        "subsystem": lambda row: row.subsystem,
        "scheme": scheme_label,
        "units": units_label,
    }
    figures: dict[str, Callable[[Any], str]] = {}
    if any(row.failure_rate is not None for row in result.design):
        figures["rate"] = lambda row: small(row.failure_rate)
    if any(row.load is not None for row in result.design):
        figures["load"] = lambda row: figure(row.load)
    if result.reliability is not None:
        figures["R"] = lambda row: probability(row.reliability, row.unreliability)
    for label, cell in figures.items():
        if is_changed(result):
            columns[f"{label} before"] = lambda row, cell=cell: cell(row.baseline)  # type: ignore[misc]
        columns[f"{label} after" if is_changed(result) else label] = cell
    if result.availability is not None:
        columns["availability"] = lambda row: probability(row.availability, row.unavailability)
    rows = [[cell(row) for cell in columns.values()] for row in result.design]
    return Section("Subsystems", header=list(columns), rows=rows)


def _more(result: Result, margin: Margin) -> str:
    if margin.extra is None:
        return ""
    if margin.objective is None:
        return f"+{plain(margin.extra)} buys nothing" + ("" if margin.proved else " that was found")
    reached = objective_label(result.problem.objective, margin.objective, margin.unreliability)
    return f"+{plain(margin.extra)} buys {reached}" + ("" if margin.proved else " or better")


def _details(result: Result) -> Iterator[Section]:
    if result.limits:
        rows = [
            (
                m.resource,
                figure(m.used, 9),
                plain(m.limit),
                "yes" if m.binds else "no",
                _more(result, m),
            )
            for m in result.limits
        ]
        yield Section("Limits", header=("resource", "used", "limit", "binds", ""), rows=rows)
    handbook = {
        (row.subsystem, name): factors
        for row in result.design
        for name, factors in (row.mil217 or {}).items()
    }
    if handbook:
        yield Section(
            "MIL-HDBK-217F factors",
            header=("subsystem", "component", *next(iter(handbook.values()))),
            rows=[(*key, *(figure(v, 4) for v in row.values())) for key, row in handbook.items()],
        )
    if result.curve:
        yield Section(
            "Over time",
            header=("hours", "reliability", "hazard, per hour"),
            rows=[
                (figure(at.time), probability(at.reliability, at.unreliability), small(at.hazard))
                for at in result.curve
            ],
        )
    if result.importance:
        ranked = sorted(result.importance, key=lambda row: -row.criticality)
        more = len(ranked) - _MOST_IMPORTANT
        yield Section(
            "Importance",
            ["Fussell-Vesely: the chance that a minimal cut set with it has failed, over Q."]
            + ([f"{more} more subsystems are in the JSON."] if more > 0 else []),
            ("subsystem", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW"),
            [
                (row.subsystem, *(figure(value, 4) for value in list(vars(row).values())[1:]))
                for row in ranked[:_MOST_IMPORTANT]
            ],
        )
    for title, sets in (("cut", result.cut_sets), ("path", result.path_sets)):
        yield Section(f"Smallest {title} sets", ["{" + ", ".join(s) + "}" for s in sets or ()])


def _estimates(run: Simulation) -> list[list[str]]:
    def between(show: Callable[[float], str], interval: tuple[float, float]) -> str:
        return " to ".join(map(show, interval))

    rows = [["reliability", probability(run.reliability), between(probability, run.interval)]]
    if run.availability_interval:
        interval = between(probability, run.availability_interval)
        rows.append(["availability at mission end", probability(run.point_availability), interval])
    if run.mttf_interval:
        rows.append(["MTTF, h", figure(run.mttf), between(figure, run.mttf_interval)])
    return rows


def _simulated(run: Simulation) -> tuple[str, list[str]]:
    title = f"Simulation: {run.failures:,} failures in {run.runs:,} runs, seed {run.seed}"
    return title, ["", "estimate", f"{100 * run.confidence:g} % interval"]


def of_simulation(run: Simulation) -> list[Section]:
    title, header = _simulated(run)
    name = [Section(lines=[run.name])] if run.name else []
    return [*name, Section(title, run.notes, header, _estimates(run))]


def _verification(result: Result, run: Simulation) -> Section:
    title, header = _simulated(run)
    analytic = {
        "reliability": probability(result.reliability, result.unreliability),
        "availability at mission end": probability(result.point_availability),
        "MTTF, h": figure(result.mttf),
    }
    inside = run.interval[0] <= (result.reliability or 0.0) <= run.interval[1]
    line = "The analytic reliability lies inside the interval."
    if not inside:
        line = (
            "The analytic reliability lies OUTSIDE the interval. Chance alone does that with "
            f"{percent(1 - run.confidence)} of seeds: try another --seed."
        )
    rows = [[*row, analytic[row[0]]] for row in _estimates(run)]
    notes = [note for note in run.notes if note not in result.notes]
    return Section(title, [line, *notes], [*header, "analytic"], rows)
