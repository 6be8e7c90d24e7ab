"""The page: the problem's editors on the left, and its answer on the right."""

from pathlib import Path

from nicegui import ui

from rrap.app import controls, editors
from rrap.app.answer import Answer
from rrap.app.workspace import Workspace
from rrap.report.drawing import STYLE


class Page:
    """One browser tab's view of the workspace."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        ui.colors(primary="#1769aa")
        ui.add_css(STYLE + Path(__file__).with_name("page.css").read_text(encoding="utf-8"))
        with ui.element("main").classes("halves"):
            with ui.column().classes("min-w-0 gap-2"):
                with ui.row().classes("w-full items-center no-wrap"):
                    ui.label("rrap").classes("text-xl font-bold")
                    first = "Parts" if workspace.resolved else "Open"
                    with ui.tabs().props("dense no-caps").classes("grow") as self._tabs:
                        for name in editors.EDITORS:
                            ui.tab(name)
                    controls.button("Undo", self._undo)
                self._editor = ui.column().classes("w-full gap-2")
            with ui.column().classes("min-w-0 gap-2"):
                Answer(workspace)
        self._tabs.set_value(first)
        self._tabs.on_value_change(self._redraw)
        self._redraw()

    def _redraw(self) -> None:
        """Build the chosen editor anew. Only it exists, so no other can hold stale values."""
        with self._editor.clear():
            editors.EDITORS[str(self._tabs.value)](self._workspace, self._redraw)

    async def _undo(self) -> None:
        await controls.in_background(self._workspace.undo)
        self._redraw()
