"""What all parts of the page share. Users' text only ever goes into labels and values."""

from collections.abc import Callable
from typing import Any

from nicegui import run, ui

from rrap.app.workspace import Workspace
from rrap.base.text import printable


async def in_background(work: Callable[..., Any], *arguments: Any) -> Any:
    """Do work in a thread, so that the page goes on answering."""
    return await run.io_bound(work, *arguments)


def heading(text: str) -> None:
    """The title of a section."""
    ui.label(text).classes("text-base font-semibold mt-2").props("role=heading aria-level=2")


def hint(text: str) -> None:
    """A sentence of help."""
    ui.label(printable(text)).classes("text-sm text-gray-600")


def error_beside(workspace: Workspace, field: str) -> None:
    """A line that shows the workspace's fault while it belongs to this field."""

    def text(_: int) -> str:
        return printable(workspace.error) * (workspace.error_field == field)

    label = ui.label().classes("fault text-sm text-red-700").props("role=alert")
    label.bind_text_from(workspace, "revision", text).bind_visibility_from(label, "text", bool)


def text_field(label: str, value: str, commit: Callable[[str], Any], example: str = "") -> ui.input:
    """An input that hands its text to `commit` on Enter, or when it is left after a change."""
    field = ui.input(label, value=value, placeholder=example).props("dense outlined stack-label")
    field.on("change", lambda event: commit(event.args))
    return field


def button(label: str, action: Callable[..., Any], main: bool = False) -> ui.button:
    """A button. The `main` one of a section is filled."""
    return ui.button(label, on_click=action).props(f"no-caps {'unelevated' if main else 'outline'}")


def table(header: list[str], rows: list[list[str]]) -> None:
    """A plain table of text."""
    with ui.element("div").classes("overflow-x-auto w-full"), ui.element("table").classes("plain"):
        for tag, cells in (("th", header), *(("td", row) for row in rows)):
            with ui.element("tr"):
                for cell in cells:
                    with ui.element(tag):
                        ui.label(printable(cell))
