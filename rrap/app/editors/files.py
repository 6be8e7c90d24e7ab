"""Opening a file or an example, and correcting how a table's columns are read."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from nicegui import events, ui

from rrap.app import controls
from rrap.app.keys import Keys, table_at, with_value
from rrap.app.workspace import Workspace
from rrap.base import size_limits
from rrap.base.errors import InputError
from rrap.io import bundled
from rrap.io.tables.columns.keys import KINDS
from rrap.io.tables.columns.layout import Request, header_row
from rrap.io.tables.files.cells import read_tables
from rrap.model.reading import IGNORE, RESOURCE

_AUTOMATIC = "as rrap reads it"
_UNITS = {"time": ("h", "days", "years"), "rate": ("FIT", "per hour", "per year")}
_MEANINGS = [_AUTOMATIC, RESOURCE, IGNORE, *sorted(KINDS)]
_MEANINGS += [f"{key} ({unit})" for key, kind in KINDS.items() for unit in _UNITS.get(kind, ())]
_MOST_COLUMNS = 100


def draw(workspace: Workspace, redraw: Callable[[], None]) -> None:
    """The drop zone, the examples, and the table's columns."""

    async def take(event: events.MultiUploadEventArguments) -> None:
        # A problem file comes last, so that the tables which it names are there.
        for file in sorted(event.files, key=lambda one: one.name.endswith((".toml", ".json"))):
            await controls.in_background(workspace.upload, file.name, await file.read())
        redraw()

    async def open_example(event: Any) -> None:
        await controls.in_background(workspace.open_example, event.value)
        redraw()

    ui.upload(
        label="Drop a spreadsheet, a problem file, a fault tree or a network here",
        multiple=True,
        auto_upload=True,
        max_total_size=size_limits.FILE_BYTES.most,
        on_multi_upload=take,
        on_rejected=lambda: ui.notify(str(size_limits.FILE_BYTES.error()), type="negative"),
    ).classes("w-full").props("flat bordered")
    controls.error_beside(workspace, "open")
    choice = ui.select(
        _examples(), label="Or open an example", with_input=True, on_change=open_example
    )
    choice.classes("w-full").props("dense outlined")
    controls.hint("To start from nothing, go to Parts and add a subsystem.")
    if "catalog" in workspace.keys:
        _columns(workspace, redraw)


@cache
def _examples() -> dict[str, str]:
    titles = bundled.titles(bundled.instances())
    return {name: f"{name}: {title}" for name, title in titles.items()}


def _catalog(keys: Keys) -> Keys:
    return table_at(keys, "catalog") or {"file": keys["catalog"]}


def _headers(workspace: Workspace) -> list[str]:
    """The catalog's headers, even if it cannot be read as it stands."""
    with workspace.confined(), suppress(InputError):
        tables = read_tables(workspace.folder / str(_catalog(workspace.keys).get("file")))
        rows = [(table, header_row(table, Request(), False)) for table in tables.values()]
        table, row = min(rows, key=lambda found: found[1] is None)
        if row is None:
            row = max(range(len(table.rows[:50])), key=lambda n: _words_in(table.rows[n]))
        return list(dict.fromkeys(cell.text for cell in table.rows[row] if cell.text))
    return []


def _words_in(cells: list[Any]) -> int:
    return sum(any(map(str.isalpha, cell.text)) for cell in cells)


def _columns(workspace: Workspace, redraw: Callable[[], None]) -> None:
    async def state(path: tuple[str, ...], field: str, event: Any) -> None:
        value = None if event.value == _AUTOMATIC else event.value

        def change(keys: Keys) -> Keys:
            return keys | {"catalog": with_value(_catalog(keys), path, value)}

        await controls.in_background(workspace.edit, change, field)
        redraw()

    controls.heading("How the columns were read")
    controls.hint("A resource is something that can be limited or saved, such as a price.")
    catalog, read = _catalog(workspace.keys), workspace.columns
    for number, header in enumerate(_headers(workspace)[:_MOST_COLUMNS]):
        meaning = str(table_at(catalog, "columns").get(header) or read.get(header, _AUTOMATIC))
        ui.select(
            list(dict.fromkeys([*_MEANINGS, meaning])),
            label=header,
            value=meaning,
            with_input=True,
            on_change=partial(state, ("columns", header), f"column {number}"),
        ).props("dense outlined").classes("w-full")
        controls.error_beside(workspace, f"column {number}")
    kinds = {
        _AUTOMATIC: _AUTOMATIC,
        "parts": "parts that add up",
        "alternatives": "alternatives to choose from",
    }
    ui.select(
        kinds,
        label="The rows of one subsystem are",
        value=next((kind for kind in kinds if kind == catalog.get("rows")), _AUTOMATIC),
        on_change=partial(state, ("rows",), "rows"),
    ).props("dense outlined").classes("w-full")
    controls.error_beside(workspace, "rows")
