"""The form for the goal and the limits."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from rrap.app import controls, parts
from rrap.app.keys import Keys, table_at, text_of, value_of, with_value
from rrap.app.workspace import Workspace
from rrap.schema.objective import TOTAL_COST

_GOALS = {
    ("maximize", "reliability"): "The best chance of lasting the mission (reliability)",
    ("maximize", "availability"): "The least downtime (availability)",
    ("maximize", "mttf"): "The longest mean life (MTTF)",
    ("minimize", "pfd"): "The least chance of failing on demand (PFD)",
}
_TARGETS = {
    "availability": ("Availability of at least", "99.99%"),
    "downtime": ("Downtime a year of at most", "30 minutes"),
    "reliability": ("Reliability of at least", "0.999"),
    "sil": ("Safety integrity level", "2"),
}
_ALL_TARGETS = {*_TARGETS, "unreliability", "pfd", "pfh"}


def draw(workspace: Workspace, redraw: Callable[[], None]) -> None:
    """The goal, its target, the mission, and a limit for each resource."""
    resources, stated = (
        parts.resources_of(workspace.resolved),
        table_at(workspace.keys, "objective"),
    )
    goals = _GOALS | {
        ("minimize", one): f"The least {one} that meets a target" for one in resources
    }
    if "economics" in workspace.keys:
        goals["minimize", TOTAL_COST] = "The least total cost, with repairs and downtime"
    verb = "minimize" if "minimize" in stated else "maximize"
    usual = workspace.problem.model.measure.name if workspace.problem else "reliability"
    current = verb, str(stated.get(verb, usual))
    goals.setdefault(current, " ".join(current))

    def has_target(goal: tuple[str, str]) -> bool:
        return goal[0] == "minimize" and goal[1] not in ("pfd", "pfh")

    async def choose(event: Any) -> None:
        goal = list(goals)[event.value]
        dropped = {"maximize", "minimize", *(() if has_target(goal) else _ALL_TARGETS)}
        kept = table_at(workspace.keys, "objective").items()
        objective = {key: value for key, value in kept if key not in dropped} | dict([goal])
        await controls.in_background(workspace.edit, lambda k: k | {"objective": objective}, "goal")
        redraw()

    fields: dict[str, ui.input] = {}

    async def commit(path: tuple[str, ...], text: str) -> None:
        rivals = _ALL_TARGETS - {path[-1]} if path[0] == "objective" else set()
        rivals = rivals if path[-1] in _TARGETS and value_of(text) is not None else set()

        def change(keys: Keys) -> Keys:
            for rival in rivals:  # there is one target
                keys = with_value(keys, ("objective", rival), None)
            return with_value(keys, path, value_of(text))

        for rival in rivals & _TARGETS.keys():
            fields[f"objective.{rival}"].value = ""
        await controls.in_background(workspace.edit, change, ".".join(path))

    def field(label: str, example: str, *path: str) -> None:
        value = text_of(table_at(workspace.keys, *path[:-1]).get(path[-1]))
        with ui.column().classes("gap-0 w-64"):
            own = controls.text_field(label, value, partial(commit, path), f"such as {example}")
            fields[".".join(path)] = own.classes("w-full")
            controls.error_beside(workspace, ".".join(path))

    ui.select(
        dict(enumerate(goals.values())),
        label="Goal",
        value=list(goals).index(current),
        on_change=choose,
    ).props("dense outlined").classes("w-full")
    controls.error_beside(workspace, "goal")
    if has_target(current):
        controls.heading("The target: fill in one")
        with ui.row():
            for key, (label, example) in _TARGETS.items():
                field(label, example, "objective", key)
    controls.heading("Limits")
    with ui.row():
        for name in dict.fromkeys([*resources, *table_at(workspace.keys, "limits")]):
            field(f"Most {name}", "250000", "limits", name)
        field("Most units in each subsystem", "4", "defaults", "units", "max")
        field("Units that may be down at once", "1", "objective", "tolerate")
    controls.heading("The plant")
    with ui.row():
        field("Mission time", "10 years", "mission_time")
        field("Demand, if parts have capacities", "1200", "demand")
    controls.hint("Whatever this form lacks can be written under Text.")
