"""Finding a catalog in a table: its header, its rows, and what each column holds."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

from rrap.base.errors import InputError, shown
from rrap.io import slips
from rrap.io.headers import (
    CERTIFIED,
    KINDS,
    KNOWN_COLUMNS,
    LIFE_COLUMNS,
    NOTE_COLUMNS,
    STAND_INS,
    Header,
    misspelt,
    normalized,
    read_header,
    split_unit,
    unit_factor,
)  # fmt: skip
from rrap.io.tables import Cell, Table, looks_numeric

FAILURE_COLUMNS = (*LIFE_COLUMNS, *CERTIFIED[:2], "observed_hours", "per_demand")
_NAMES = {*STAND_INS, *(name for names in STAND_INS.values() for name in names)}
_LINE_NUMBERS = ("no", "no.", "nr", "line", "pos", "row", "id", "index", "")


class Column(NamedTuple):
    header: Header
    cells: list[Cell]
    is_resource: bool = False


def header_row(table: Table) -> int | None:
    """The row that names the most known columns, with one of names among them."""
    keys = [{split_unit(cell.text[:200])[0] for cell in row} for row in table.rows[:50]]
    named = [
        row
        for row, own in enumerate(keys)
        if "subsystem" in own or (own & _NAMES and own.intersection(FAILURE_COLUMNS))
    ]
    return max(named, key=lambda row: len(keys[row].intersection(KNOWN_COLUMNS)), default=None)


def _is_row_of_units(titles: list[Cell], row: list[Cell]) -> bool:
    keys = (split_unit(title.text[:200])[0] for title in titles)
    units = [(key, cell) for key, cell in zip(keys, row) if cell.text and key in KINDS]
    is_unit = any(unit_factor(key, cell.text.strip("()[] ")) for key, cell in units)
    is_unit |= not row[0].text and not any(map(looks_numeric, row)) and bool(units)
    return is_unit and not any(
        looks_numeric(cell) or (cell.text[:1].isdigit() and "/" not in cell.text)
        for _, cell in units
    )


def read_columns(table: Table, row: int, wanted: dict[str, str]) -> dict[str, Column]:
    """By key. `wanted` has the limited resources, by their normalized names."""
    head = table.rows[row]
    titles = [cell.text for cell in head]
    body = [
        one
        for one in table.rows[row + 1 :]
        if one[0].text != titles[0] or [cell.text for cell in one] != titles
    ]
    body = [one for one in body if not slips.is_remark(one)]
    units = [""] * len(head)
    if body and _is_row_of_units(head, body[0]):
        units = [cell.text.strip("()[] -–") for cell in body.pop(0)]
    if not body:
        raise InputError("there is no component under the header. Add a row for each")
    columns: dict[str, Column] = {}
    for place, (cell, *cells) in enumerate(zip(head, *body)):
        if not cell.text:
            stray = next(filter(looks_numeric, cells), None)
            if stray and any(titles[:place]):
                raise stray.error(
                    f"{shown(stray.text)} stands under no header. Name the column, or look for a "
                    "decimal comma in a comma-separated row"
                )
            continue
        cell = cell._replace(value=cell.text[:200])
        key, bare = split_unit(cell.text)[0], normalized(cell.text.partition("(")[0])
        resource = wanted.get(normalized(cell.text)) or wanted.get(bare) or wanted.get(key)
        header = (
            Header(resource, Decimal(1), cell, units[place])
            if resource
            else read_header(cell, units[place])
        )
        if header.key in columns:
            raise cell.error(
                f"{shown(cell.text)} repeats the column {header.key}. Remove or rename one"
            )
        columns[header.key] = Column(header, cells, bool(resource))
    for key, others in STAND_INS.items():
        found = [one for one in others if one in columns and not columns[one].is_resource]
        if (
            key not in columns
            and found
            and (found[0] != "description" or "subsystem" not in columns)
        ):
            columns[key] = columns.pop(found[0])
    _check_units(table, row, columns)
    return _with_resources(columns)


def _check_units(table: Table, row: int, columns: dict[str, Column]) -> None:
    beside = [cell for key in ("unit", "units") if key in columns for cell in columns[key].cells]
    around = [cell for one in table.rows[max(row - 1, 0) : row + 2] for cell in one]
    for key, (header, _, is_resource) in columns.items():
        if key in KINDS and not is_resource:
            own = [cell for cell in around if cell.column == header.cell.column]
            slips.refuse_stray_units(header, own + beside * (key in LIFE_COLUMNS))


def _with_resources(columns: dict[str, Column]) -> dict[str, Column]:
    """Further columns are resources if they have a number for every part. Others are notes."""
    lives = [column.cells for key, column in columns.items() if key in FAILURE_COLUMNS]
    parts = sum(any(cell.text for cell in row) for row in zip(*lives))
    kept = {}
    for key, column in columns.items():
        if column.is_resource or key in KNOWN_COLUMNS or spare_of(key, columns):
            kept[key] = column
        elif key == "scheme":
            raise column.header.cell.error(
                "a catalog cannot set schemes. Remove the column, and use a problem file"
            )
        elif key not in (*NOTE_COLUMNS, *_NAMES, *_LINE_NUMBERS):
            numeric, meant = sum(map(looks_numeric, column.cells)), misspelt(key)
            if meant and meant not in columns and (numeric or meant in ("subsystem", "component")):
                raise column.header.cell.error(
                    f"unknown column {shown(column.header.cell.text)}. Did you mean {meant!r}?"
                )
            kept |= {key: column._replace(is_resource=True)} if numeric >= parts > 0 else {}
    return kept


def spare_of(key: str, others: Collection[str]) -> str | None:
    """The resource that a column such as `spare power` is about."""
    name = re.sub(r"^spare_(uses[._])?", "", key)
    return next((one for one in others if normalized(one) == name), None) if name != key else None
