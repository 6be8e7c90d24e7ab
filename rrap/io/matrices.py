"""Matrices of shares or rates in a table, matched to the subsystems by name."""

from pathlib import Path

from rrap.base.errors import InputError, shown, unknown
from rrap.io.tables import Cell, Numbers, Table, looks_numeric, read_tables


def read_matrix(
    path: Path, names: list[str], most: float, encoding: str | None
) -> list[list[float]]:
    tables = read_tables(path, encoding)
    errors, found = [], {}
    for sheet, table in tables.items():
        try:
            found[sheet] = _matrix(table, names, most)
        except InputError as error:
            errors.append(
                (
                    len(table.rows),
                    error.inside(f"sheet {shown(sheet)}") if len(tables) > 1 else error,
                )
            )
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, found))} each hold a matrix. Keep one")
    if not found:
        raise max(errors, key=lambda entry: entry[0])[1]
    return next(iter(found.values()))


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


def _matrix(table: Table, names: list[str], most: float) -> list[list[float]]:
    size, folded = len(names), {name.casefold() for name in names}
    rows = [row for row in table.rows if not row[0].text.startswith("#") or row[0].text in names]
    wide = [row for row in rows if sum(bool(cell.text) for cell in row) > 1] or rows
    if len(wide) <= size == len(wide[0]) == len(rows) and all(
        looks_numeric(c) for row in rows for c in row[1:] if c.text not in ("", "-")
    ):
        grid = rows  # no names: the order of the subsystems
    else:
        header = max(
            wide[:20], key=lambda row: len(folded & {cell.text.casefold() for cell in row[1:]})
        )
        if not folded & {cell.text.casefold() for cell in header}:
            raise InputError(
                f"it is {len(rows)} by {len(rows[0])} and names no subsystem. Give {size} rows and "
                f"{size} columns, with the subsystems' names along the top and the left"
            )
        body = rows[rows.index(header) + 1 :]
        if len(header) == size and header[0].text.casefold() in folded:  # names along the top only
            columns = _places(header, names, "column")
            if len(body) != size:
                raise InputError(
                    f"it has {len(body)} rows for {size} subsystems. Give one for each"
                )
            grid = [[body[row][column] for column in columns] for row in columns]
        else:
            numeric = [
                c
                for c in range(1, len(header))
                if header[c].text.casefold() in folded or any(looks_numeric(row[c]) for row in body)
            ]
            columns = [
                numeric[place] for place in _places([header[c] for c in numeric], names, "column")
            ]
            grid = [
                [body[row][c] for c in columns]
                for row in _places([row[0] for row in body], names, "row")
            ]
    numbers = Numbers(table, (cell for row in grid for cell in row))
    return [
        [_entry(numbers, cell, most) if i != j else 0.0 for j, cell in enumerate(row)]
        for i, row in enumerate(grid)
    ]


def _entry(numbers: Numbers, cell: Cell, most: float) -> float:
    if cell.text in ("", "-"):
        if most == 1:
            return 0.0  # no share: nothing can move
        raise cell.error("the rate is missing. Write a number: 1 keeps the functions' own rate")
    value = numbers.number(cell)
    if not 0 <= value <= most:
        raise cell.error(f"{shown(cell.text)} is not allowed. It should be from 0 to {most:g}")
    return value
