"""Simulated figures with their intervals, in tables."""

from collections.abc import Callable, Iterator
from typing import Any

from rrap.base.text import figure, percent, probability, small
from rrap.model.result import Result, Simulation
from rrap.report.columns import columns_read, unused_line
from rrap.report.sections import Section
from rrap.report.wording import objective_label

_MOST_SHARES = 10


def _four(value: float | None) -> str:
    return figure(value, 4)


_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "reliability": ("reliability", probability),
    "unreliability": ("failure probability", small),
    "pfd": ("PFD", small),
    "pfh": ("PFH, per hour", small),
    "point_availability": ("availability at mission end", probability),
    "mean_availability": ("mean availability from new", probability),
    "outages": ("outages in a mission", _four),
    "availability": ("availability in the long run", probability),
    "unavailability": ("unavailability", small),
    "downtime": ("downtime, h a year", _four),
    "production_availability": ("production availability", probability),
    "shortfall": ("mean shortfall", _four),
    "outage_rate": ("outages a year", _four),
    "mtbf": ("MTBF, h", _four),
    "mttr": ("MTTR, h", _four),
    "mttf": ("MTTF, h", figure),
    "life": ("life, h", _four),
    "total_cost": ("total cost", figure),
}


def _rows(found: Result | Simulation) -> dict[str, list[str]]:
    intervals, rows = found.intervals or {}, {}
    for name, (label, show) in _FIGURES.items():
        if name in intervals:
            value = getattr(found, name) if hasattr(found, name) else found.uses[name]  # type: ignore[union-attr]
            rows[name] = [label, show(value), " to ".join(map(show, intervals[name]))]
    return rows


def of_intervals(result: Result) -> Iterator[Section]:
    """The sections on a result's simulated figures, and on the rivals to its design."""
    yield Section(
        "Simulated figures", (), ["", "estimate", "95 % interval"], [*_rows(result).values()]
    )
    objective = result.problem.model.objective
    rivals = [
        (one.design, objective_label(objective, one.objective, None)) for one in result.rivals or ()
    ]
    yield Section(
        "Designs that the simulation cannot tell from it", (), ["design", "estimate"], rivals
    )


def _title(run: Simulation) -> tuple[str, list[str]]:
    title = f"Simulation: {run.failures:,} failures in {run.runs:,} runs, seed {run.seed}"
    return title, ["", "estimate", f"{100 * run.confidence:g} % interval"]


def of_simulation(run: Simulation) -> list[Section]:
    """The sections of a simulation's answer."""
    title, header = _title(run)
    lines = [*filter(None, [run.name, unused_line(run.unused_columns or {})])]
    years = [
        [name.upper(), figure(hours, 3)] for name, hours in (run.yearly_downtime or {}).items()
    ]
    shares = sorted((run.shares or {}).items(), key=lambda one: -one[1])[:_MOST_SHARES]
    sections = [
        Section(lines=lines),
        Section(title, run.notes, header, [*_rows(run).values()]),
        Section("Hours down in one year, or in a shorter mission", rows=years),
        Section(
            "Downtime, by the subsystem that began it", rows=[[n, percent(s)] for n, s in shares]
        ),
        *columns_read(run.columns or {}),
    ]
    return [section for section in sections if section.lines or section.rows]


def flat(keys: dict[str, Any]) -> dict[str, Any]:
    """A simulation's keys as one row of a table."""
    row = {name: value for name, value in keys.items() if not isinstance(value, dict)}
    for table in ("yearly_downtime", "shares", "costs", "intervals"):
        row |= {f"{table}.{name}": value for name, value in keys.get(table, {}).items()}
    return row


def verification(result: Result, run: Simulation) -> Section:
    """A simulation beside the figures that it checks."""
    title, header = _title(run)
    own = {name: getattr(result, name, None) for name in _FIGURES} | {
        "pfd": result.pfd_exact,
        "pfh": None,
    }
    own["point_availability"] = result.point_availability or result.availability
    name = next(
        one
        for one in ("reliability", "pfd", "availability", "point_availability")
        if one in run.intervals and own[one] is not None
    )
    (low, high), word = run.intervals[name], "PFD" if name == "pfd" else name.removeprefix("point_")
    source, value = "analytic", own[name] or 0.0
    least = most = value
    if name in (result.intervals or {}):  # two estimates agree if their intervals overlap
        source, (least, most) = "estimated", (result.intervals or {})[name]
    line = f"The {source} {word} lies inside the interval."
    if most < low or least > high:
        line = (
            f"The {source} {word} lies OUTSIDE the interval. Chance alone does that with "
            f"{percent(1 - run.confidence)} of seeds: try another --seed."
        )
    elif not low <= value <= high:
        line = f"The two intervals of the {word} overlap."
    rows = [
        [*row, _FIGURES[key][1](own[key])]
        for key, row in _rows(run).items()
        if own[key] is not None
    ]
    notes = [note for note in run.notes if note not in result.notes]
    return Section(title, [line, *notes], [*header, source], rows)
