"""Matrices of shares or rates in a table, matched to the subsystems by name."""

from pathlib import Path

from rrap.base.errors import InputError, shown, unknown
from rrap.io.tables.files.cells import Cell, Table, read_tables, sheet_notes
from rrap.io.tables.files.numbers import Numbers, looks_numeric

_Grid = list[list[Cell]]
_BLANK = ("", "-")


def read_matrix(
    path: Path, names: list[str], most: float, encoding: str | None
) -> tuple[list[list[float]], list[str]]:
    """A file's matrix with rows and columns in the order of `names`, and the notes on reading it.

    No entry may be above `most`.
    """
    tables = read_tables(path, encoding)
    errors, found = [], {}
    for sheet, table in tables.items():
        try:
            found[sheet] = _matrix(table, names, most)
        except InputError as error:
            placed = error.inside(f"sheet {shown(sheet)}") if len(tables) > 1 else error
            errors.append((len(table.rows), placed))
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, found))} each hold a matrix. Keep one")
    if not found:
        raise max(errors, key=lambda entry: entry[0])[1]
    ((sheet, matrix),) = found.items()
    return matrix, sheet_notes(tables, sheet)


def _places(cells: list[Cell], names: list[str], kind: str) -> list[int]:
    """Where each subsystem's name stands among the cells."""
    exact, folded = set(names), {name.casefold(): name for name in names}
    places: dict[str, int] = {}
    for place, cell in enumerate(cells):
        name = cell.text if cell.text in exact else folded.get(cell.text.casefold())
        if name is None:
            raise unknown("subsystem", cell.text, names).inside(cell.place)
        if places.setdefault(name, place) != place:
            raise cell.error(f"{shown(name)} has two {kind}s. Remove one")
    if missing := [name for name in names if name not in places]:
        raise InputError(f"the subsystem {shown(missing[0])} has no {kind}. Add it")
    return [places[name] for name in names]


def _is_bare(rows: _Grid, names: list[str]) -> bool:
    """Whether it has no names, so that it is in the subsystems' order. Names can be numbers."""
    corner, *top = rows[0]
    headed = not looks_numeric(corner) and len({cell.text for cell in top} & set(names)) == len(top)
    if headed or not len(rows) == len(rows[0]) == len(names):
        return False
    return all(looks_numeric(c) for row in rows for c in row[1:] if c.text not in _BLANK)


def _by_names(rows: _Grid, names: list[str]) -> _Grid:
    size, folded = len(names), {name.casefold() for name in names}

    def named(cells: list[Cell]) -> int:
        return len(folded & {cell.text.casefold() for cell in cells})

    header = max(rows[:20], key=lambda row: named(row[1:]))
    if not named(header):
        raise InputError(
            f"it is {len(rows)} by {len(rows[0])} and names no subsystem. Give {size} rows and "
            f"{size} columns, with the subsystems' names along the top and the left"
        )
    body = rows[rows.index(header) + 1 :]
    if len(header) == size and named(header[:1]):  # names along the top only
        columns = _places(header, names, "column")
        if len(body) != size:
            raise InputError(f"it has {len(body)} rows for {size} subsystems. Give one for each")
        return [[body[row][column] for column in columns] for row in columns]
    unnamed = [column for column, cell in enumerate(header) if not named([cell])]
    labels = max(unnamed, key=lambda column: named([row[column] for row in body]), default=0)
    without_notes = [
        column
        for column, cell in enumerate(header)
        if column != labels and (named([cell]) or any(looks_numeric(row[column]) for row in body))
    ]
    places = _places([header[column] for column in without_notes], names, "column")
    lines = _places([row[labels] for row in body], names, "row")
    return [[body[line][without_notes[place]] for place in places] for line in lines]


def _matrix(table: Table, names: list[str], most: float) -> list[list[float]]:
    rows = [row for row in table.rows if not row[0].text.startswith("#") or row[0].text in names]
    if not rows:
        raise InputError("every row starts with #, which marks a remark. Add the matrix")
    grid = rows if _is_bare(rows, names) else _by_names(rows, names)
    numbers = Numbers(table, (cell for row in grid for cell in row))
    return [
        [_entry(numbers, cell, most) if i != j else 0.0 for j, cell in enumerate(row)]
        for i, row in enumerate(grid)
    ]


def _entry(numbers: Numbers, cell: Cell, most: float) -> float:
    if cell.text in _BLANK:
        if most == 1:
            return 0.0  # no share: nothing can move
        raise cell.error("the rate is missing. Write a number: 1 keeps the functions' own rate")
    value = numbers.number(cell)
    if not 0 <= value <= most:
        raise cell.error(f"{shown(cell.text)} is not allowed. It should be from 0 to {most:g}")
    return value
