"""The problem as the text of its file."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from rrap.app import controls
from rrap.app.workspace import Workspace

_FIELD = "text"


def draw(workspace: Workspace, redraw: Callable[[], None]) -> None:
    """A text area whose content counts when it is left, or after a pause in typing."""

    async def commit(event: Any) -> None:
        if event.value != workspace.text:
            await controls.in_background(workspace.set_text, event.value, _FIELD)

    controls.hint("This is the problem file. Every key in the manual can be used here.")
    area = ui.textarea("Problem file", value=workspace.text, on_change=commit).classes("w-full")
    area.props('outlined rows=28 debounce=600 spellcheck=false input-class="font-mono"')
    controls.error_beside(workspace, _FIELD)
