"""Designs beside each other: the curve of cost against risk, and the kept scenarios."""

from functools import partial
from typing import Any

from nicegui import ui

import rrap
from rrap.app import controls
from rrap.app.workspace import Workspace
from rrap.base.text import clipped, printable
from rrap.base.units import HOURS_PER_YEAR
from rrap.io.labels import name_label, scheme_label, units_label
from rrap.report import lead
from rrap.report.wording import amount, down_a_year, has_baseline, with_unit

_MOST_ROWS = 60


def front(workspace: Workspace) -> None:
    """The front as a chart whose points can be clicked, and as a list for the keyboard."""
    frame, problem, resource = workspace.front, workspace.problem, workspace.traded
    if frame is None or problem is None or resource is None:
        return
    controls.heading("Cost against risk")
    if frame.empty:
        controls.hint("No design fits the limits.")
        return
    failure = frame.columns[frame.columns.get_loc(resource) - 1]
    is_downtime = failure == "unavailability"
    risks = frame[failure] * (HOURS_PER_YEAR if is_downtime else 1)
    points = list(zip(frame[resource].tolist(), risks.tolist()))

    async def show(place: int | None) -> None:
        if place is not None:
            await controls.in_background(workspace.show, frame["design"].iloc[place])

    middle: dict[str, Any] = {"nameLocation": "middle", "scale": True}
    options = {
        "animation": False,
        "grid": {"left": 70, "right": 30, "top": 15, "bottom": 45},
        "xAxis": {"name": printable(with_unit(problem.model, resource)), "nameGap": 28, **middle},
        "yAxis": {
            "type": "log",
            "name": "hours down a year" if is_downtime else failure,
            "nameGap": 55,
            "axisLabel": {":formatter": "v => v < 0.001 ? v.toExponential(0) : +v.toPrecision(3)"},
            **middle,
        },
        "series": [{"type": "scatter", "symbolSize": 11, "color": "#1769aa", "data": points}],
    }
    ui.echart(options, on_point_click=lambda event: show(event.data_index), renderer="svg")
    is_proved = frame.attrs["status"] == "optimal"
    controls.hint(
        "Click a point to see its design. "
        + ("No design beats any of them." if is_proved else "The curve is not proved complete.")
    )
    model = problem.model
    labels = [
        f"{amount(model, resource, cost)}: {down_a_year(q) if is_downtime else lead.odds(q)}"
        for cost, q in points
    ]
    choice = ui.select(dict(enumerate(labels)), label="Or choose a point")
    choice.props("dense outlined").classes("w-full").on_value_change(lambda e: show(e.value))


def scenarios(workspace: Workspace) -> None:
    """The kept designs in columns, after today's plant."""
    if not workspace.scenarios:
        return
    columns = list(workspace.scenarios.items())
    if (today := workspace.today) and has_baseline(today):
        columns.insert(0, (lead.baseline_name(today.problem.model).capitalize(), today))
    cells = [_column(result) for _, result in columns]
    keys = list(dict.fromkeys(key for own in cells for key in own))[:_MOST_ROWS]
    controls.heading("Scenarios")
    controls.table(
        ["", *(clipped(name, 60) for name, _ in columns)],
        [[label, *(own.get((kind, label), "-") for own in cells)] for kind, label in keys],
    )
    with ui.row():
        for name in workspace.scenarios:
            label = f"Forget {printable(clipped(name, 30))}"
            controls.button(label, partial(workspace.drop, name)).props("flat dense")


def _column(result: rrap.Result) -> dict[tuple[str, str], str]:
    """A design's cells, by their kind and their row's label."""
    model = result.problem.model
    cells = {("figure", "Risk"): lead.risk_in_words(model, result)}
    for name, used in result.uses.items():
        cells["resource", name.replace("_", " ")] = amount(model, name, used)
    for choice in result.design:
        scheme = f", {scheme_label(choice)}" * (choice.scheme != "active")
        cells["subsystem", name_label(choice)] = units_label(choice) + scheme
    return cells
