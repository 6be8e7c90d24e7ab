"""The parts, in a grid like a spreadsheet's."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from rrap.app import controls, parts
from rrap.app.keys import Keys
from rrap.app.workspace import Workspace

_FIELD, _MOST_ROWS = "parts", 2_000


def draw(workspace: Workspace, redraw: Callable[[], None]) -> None:
    """The grid, and the buttons that add and remove rows."""
    keys = workspace.resolved
    if workspace.text.strip() and not keys:
        controls.hint("The parts will be here once the problem's files can be read. See Open.")
        return
    rows, columns = parts.rows_of(keys)[:_MOST_ROWS], parts.columns_of(keys)
    focused = 0

    def focus(event: Any) -> None:
        nonlocal focused
        focused = event.args.get("rowIndex") or 0

    async def commit(event: Any) -> None:
        place, field = event.args["rowIndex"], event.args["colId"]
        row, column = rows[place], columns[int(field[1:])]
        change = partial(parts.with_cell, row=row, column=column, text=event.args.get("newValue"))
        await controls.in_background(workspace.edit_parts, change, _FIELD)
        values = _values(workspace.resolved or keys, rows, columns)
        if workspace.error:
            values[place] |= {"faulty": field, field: event.args.get("newValue")}
        grid.run_grid_method("setGridOption", "rowData", values)

    async def reshape(change: Callable[[Keys], Keys]) -> None:
        await controls.in_background(workspace.edit_parts, change, _FIELD)
        redraw()

    controls.hint("Type over a cell, and press Enter. Times may have units, as in 2 years.")
    options = {
        # Fields are numbered, since the grid would run a key that starts with a colon.
        "columnDefs": [{"headerName": c.title, "field": f"c{n}"} for n, c in enumerate(columns)],
        "rowData": _values(keys, rows, columns),
        "defaultColDef": {
            "editable": True,
            "sortable": False,
            "cellDataType": False,
            "cellClassRules": {":faulty": "cell => cell.data.faulty === cell.colDef.field"},
            ":tooltipValueGetter": "cell => cell.value",
        },
        ":getRowId": "row => row.data.id",
        "autoSizeStrategy": {"type": "fitCellContents"},
        "stopEditingWhenCellsLoseFocus": True,
        "suppressColumnVirtualisation": True,
    }
    grid = ui.aggrid(options, auto_size_columns=False, theme="balham")
    grid.style(f"height: {min(len(rows), 16) * 29 + 62}px")
    grid.on("cellValueChanged", commit, ["rowIndex", "colId", "newValue"])
    grid.on("cellFocused", focus, ["rowIndex"])
    controls.error_beside(workspace, _FIELD)
    with ui.row():
        controls.button("Add a subsystem", lambda: reshape(parts.with_subsystem))
        if rows:
            for label, change in (
                ("Add an alternative part", parts.with_alternative),
                ("Remove the row", parts.without_row),
            ):
                controls.button(label, lambda _, f=change: reshape(partial(f, row=rows[focused])))
    if len(rows) == _MOST_ROWS:
        controls.hint(f"These are the first {_MOST_ROWS:,} parts.")
    if keys != workspace.keys:
        controls.hint("The first change here copies the parts from their file into the problem.")


def _values(keys: Keys, rows: list[parts.Row], columns: list[parts.Column]) -> list[dict[str, str]]:
    return [
        {"id": str(place), "faulty": ""}
        | {f"c{n}": parts.cell(keys, row, column) for n, column in enumerate(columns)}
        for place, row in enumerate(rows)
    ]
