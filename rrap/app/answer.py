"""The answer: solving, the design on show, its counts, the front, scenarios and downloads."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

import rrap
from rrap.app import comparison, controls
from rrap.app.keys import value_of
from rrap.app.workspace import Workspace
from rrap.base.text import clipped, printable
from rrap.io.labels import name_label
from rrap.io.tables.files.writing import write_table
from rrap.report import lead, tables
from rrap.report.blocks import block_diagrams
from rrap.report.columns import unused_line
from rrap.report.wording import answer

_MOST_COUNTS = 60
_LOOK_SECONDS = 0.1


class Answer:
    """Draws itself again whenever the workspace has something new."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._revision = workspace, -1
        self._counts: dict[tuple[int, str], ui.input] = {}
        self._drawn: dict[str, Any] = {}
        self._controls()
        self._sections = {
            name: ui.column().classes("w-full gap-1")
            for name in ("words", "counts", "diagram", "front", "scenarios")
        }
        self._sections["words"].props("aria-live=polite")
        self._keeping()
        self._update()
        ui.timer(_LOOK_SECONDS, self._update)

    def _controls(self) -> None:
        workspace = self._workspace
        with ui.row().classes("items-center"):
            self._starters = [
                controls.button(
                    "Solve", partial(controls.in_background, workspace.solve), main=True
                ),
                controls.button(
                    "Cost against risk", partial(controls.in_background, workspace.find_front)
                ),
            ]
            controls.button("Stop", workspace.stop).bind_enabled_from(workspace, "activity", bool)
            seconds = ui.number("Seconds at most", min=1).bind_value(workspace, "seconds")
            seconds.props("dense outlined").classes("w-32")
        with ui.row().classes("items-center").bind_visibility_from(workspace, "activity", bool):
            ui.spinner()
            ui.label().props("role=status").bind_text_from(workspace, "activity")

    def _keeping(self) -> None:
        workspace = self._workspace
        with ui.row().classes("items-center mt-2"):
            name = ui.input("Scenario's name").props("dense outlined")
            self._for_results = [controls.button("Keep", lambda: workspace.keep(name.value))]
        with ui.row():
            controls.button("Download the problem", self._download_problem)
            self._for_results += [
                controls.button(f"Download the {label}", partial(self._download, file, content))
                for label, file, content in (
                    ("workbook", "design.xlsx", _workbook),
                    ("report", "report.html", rrap.Result.report),
                )
            ]

    def _download_problem(self) -> None:
        ui.download.content(self._workspace.problem_file(), "problem.toml")

    async def _download(self, name: str, content: Callable[[rrap.Result], str | bytes]) -> None:
        if result := self._workspace.result:
            ui.download.content(await controls.in_background(content, result), name)

    def _update(self) -> None:
        workspace = self._workspace
        for button in self._starters:
            button.enabled = bool(workspace.problem) and not workspace.activity
        if self._revision == workspace.revision or workspace.is_changing:
            return
        self._revision, result = workspace.revision, workspace.result
        for button in self._for_results:
            button.enabled = bool(result and result.design)
        with self._sections["words"].clear():
            self._words(result)
        with self._sections["diagram"].clear():
            for diagram in block_diagrams(result) if result and result.design else ():
                # rrap drew it, with users' text escaped.
                ui.html(diagram.svg, sanitize=False).classes("w-full overflow-x-auto")
        self._update_counts(result)
        with self._sections["scenarios"].clear():
            comparison.scenarios(workspace)
        if self._drawn.get("front") is not workspace.front:
            self._drawn["front"] = workspace.front
            with self._sections["front"].clear():
                comparison.front(workspace)

    def _words(self, result: rrap.Result | None) -> None:
        if error := self._workspace.error:
            ui.label(printable(error)).classes("fault text-red-700")
        if result is None:
            controls.hint("The answer will be here." if error else "Open a file or an example.")
            return
        with ui.element("div").classes("answer w-full"):
            conflicts = (one.message for one in result.conflicts or ())
            lines = [answer(result), *conflicts, *lead.of_result(result)]
            for line in filter(None, [*lines, unused_line(result.unused_columns)]):
                ui.label(printable(line))
        if result.solver == "none":
            controls.hint("This design was evaluated as it stands. Solve finds the best one.")
        for note in result.notes:
            controls.hint(note)

    def _update_counts(self, result: rrap.Result | None) -> None:
        """The inputs stay while the parts do, so that typing in one is not disturbed."""
        labels, counts = {}, {}
        blocks = {block.name: block for block in result.problem.model.blocks} if result else {}
        for row, choice in enumerate(result.design if result else ()):
            for part in (part.name or "" for part in blocks[choice.subsystem].parts):
                own = f": {part}" * (part != choice.subsystem)
                labels[row, part] = printable(clipped(name_label(choice) + own, 60))
                counts[row, part] = str(choice.units.get(part, 0))
        if self._drawn.get("counts") != labels:
            self._drawn["counts"] = labels
            with self._sections["counts"].clear():
                self._draw_counts(dict(list(labels.items())[:_MOST_COUNTS]))
        if self._drawn.get("result") is not result:
            self._drawn["result"] = result
            for key, field in self._counts.items():
                field.value = counts[key]

    def _draw_counts(self, labels: dict[tuple[int, str], str]) -> None:
        async def commit(key: tuple[int, str], text: str) -> None:
            count, field = value_of(text) or 0, f"count {key}"
            await controls.in_background(self._workspace.set_count, *key, count, field)

        self._counts = {}
        if labels:
            controls.heading("What if? Change a count")
        with ui.row().classes("gap-2"):
            for key, label in labels.items():
                with ui.column().classes("gap-0 w-52"):
                    field = controls.text_field(label, "", partial(commit, key))
                    self._counts[key] = field.props("type=number min=0").classes("w-full")
                    controls.error_beside(self._workspace, f"count {key}")


def _workbook(result: rrap.Result) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "design.xlsx")
        write_table(path, *tables.result_table(result), tables.result_sheets(result))
        return path.read_bytes()
