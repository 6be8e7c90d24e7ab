"""Crews, stocks and the causes of downtime, as tables."""

from collections.abc import Iterator

from rrap.base.text import figure, percent
from rrap.model.result import Result
from rrap.report.sections import Section

_CAUSES = {
    "repair": "repair",
    "crew": "waiting for a crew",
    "part": "waiting for a part",
    "planned": "planned work",
}


def of_maintenance(result: Result) -> Iterator[Section]:
    """Why the system is down, and how hard its crews and stocks are used."""
    hours = result.downtime_by_cause or {}
    rows = [
        (_CAUSES[cause], figure(own, 3), percent(own / sum(hours.values())))
        for cause, own in hours.items()
        if own
    ]
    lines = []
    for row in result.design:
        if row.utilization is not None:
            lines.append(f"{row.subsystem}: busy {percent(row.utilization)} of the time.")
        if row.empty_shelf is not None:
            lines.append(
                f"{row.subsystem}: the shelf is empty {percent(row.empty_shelf)} of the time."
            )
    yield Section("Maintenance", lines, ("down for", "h a year", "share") if rows else (), rows)
