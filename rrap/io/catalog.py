"""Catalogs: tables with a row for each candidate component."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from rrap.base.decimals import EXACT
from rrap.base.errors import InputError, shown, within
from rrap.hardware.component import Component
from rrap.io import slips
from rrap.io.headers import (
    KNOWN_COLUMNS,
    LIFE_COLUMNS,
    NOTE_COLUMNS,
    Header,
    misspelt,
    normalized,
    read_header,
    split_unit,
)
from rrap.io.tables import Cell, Numbers, Table, looks_numeric, read_tables, skipped_sheets

_Columns = dict[str, tuple[Header, list[Cell]]]


def read_catalog(
    path: Path, wanted: Collection[str], encoding: str | None
) -> tuple[dict[str, list[dict[str, Any]]], list[str]]:
    """Each subsystem's components, and notes. `wanted` resources need a number in every row."""
    tables = read_tables(path, encoding)
    found = {name: row for name, table in tables.items() if (row := _header_row(table)) is not None}
    for name in tables.keys() - found.keys() if found else ():
        with within(f"sheet {shown(name)}"):
            slips.refuse_misspelt_header(tables[name])
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, found))} each hold a catalog. Keep one")
    if not found:
        first = ", ".join(cell.text for cell in next(iter(tables.values())).rows[0])
        raise InputError(
            f"no header row names a column subsystem (the first row is {shown(first)}). "
            f"A catalog needs it, and one of {', '.join(LIFE_COLUMNS)}"
        )
    ((name, row),) = found.items()
    with within(*([f"sheet {shown(name)}"] if len(tables) > 1 else [])):
        notes = [*skipped_sheets(tables, name), *slips.split_numbers(tables[name], row)]
        return _components(tables[name], row, {normalized(one): one for one in wanted}), notes


def _header_row(table: Table) -> int | None:
    """The row that names the most known columns, subsystem among them."""
    keys = [{split_unit(cell.text[:200])[0] for cell in row} for row in table.rows[:50]]
    named = [row for row, own in enumerate(keys) if "subsystem" in own]
    return max(named, key=lambda row: len(keys[row].intersection(KNOWN_COLUMNS)), default=None)


def _columns(table: Table, header_row: int, wanted: dict[str, str]) -> _Columns:
    titles = [cell.text for cell in table.rows[header_row]]
    body = [row for row in table.rows[header_row + 1 :] if [cell.text for cell in row] != titles]
    body = [row for row in body if not slips.is_remark(row)]
    if not body:
        raise InputError("there is no component under the header. Add a row for each")
    columns: _Columns = {}
    for place, (cell, *cells) in enumerate(zip(table.rows[header_row], *body)):
        if not cell.text:
            stray = next(filter(looks_numeric, cells), None)
            if stray and any(titles[:place]):
                raise stray.error(
                    f"{shown(stray.text)} stands under no header. Name the column, or look for a "
                    "decimal comma in a comma-separated row"
                )
            continue
        header = read_header(cell._replace(value=cell.text[:200]))
        key = wanted.get(normalized(cell.text), wanted.get(header.key, header.key))
        if key in columns:
            raise cell.error(f"{shown(cell.text)} repeats the column {key}. Remove or rename one")
        columns[key] = header, cells
    return columns


def _check_units(table: Table, header_row: int, columns: _Columns) -> None:
    beside = [cell for key in ("unit", "units") if key in columns for cell in columns[key][1]]
    around = [cell for row in table.rows[max(header_row - 1, 0) : header_row + 2] for cell in row]
    for key, (header, _) in columns.items():
        if key in KNOWN_COLUMNS[2:]:
            own = [cell for cell in around if cell.column == header.cell.column]
            slips.refuse_stray_units(header, own + beside * (key in LIFE_COLUMNS))


def _resources(columns: _Columns, wanted: Collection[str]) -> list[str]:
    """The further columns that are wanted, or have a number for every part. Others are notes."""
    lives = [cells for key, (_, cells) in columns.items() if key in LIFE_COLUMNS]
    parts = sum(any(cell.text for cell in row) for row in zip(*lives))
    resources = []
    for key, (header, cells) in columns.items():
        if key in KNOWN_COLUMNS or (key in NOTE_COLUMNS and key not in wanted):
            continue
        if key == "scheme":
            raise header.cell.error(
                "a catalog cannot set schemes. Remove the column, and use a problem file"
            )
        numeric = sum(map(looks_numeric, cells))
        meant = None if key in wanted else misspelt(key)
        if meant and meant not in columns and (numeric or meant == "component"):
            raise header.cell.error(
                f"unknown column {shown(header.cell.text)}. Did you mean {meant!r}?"
            )
        if key in wanted or numeric >= parts > 0:
            resources.append(key)
    return resources


def _components(
    table: Table, header_row: int, wanted: dict[str, str]
) -> dict[str, list[dict[str, Any]]]:
    columns = _columns(table, header_row, wanted)
    resources = _resources(columns, wanted.values())
    figures = [key for key in columns if key in KNOWN_COLUMNS[2:]]
    if not (lives := [key for key in figures if key in LIFE_COLUMNS]):
        raise columns["subsystem"][0].cell.error(
            f"no column says how parts fail. Add one of {', '.join(LIFE_COLUMNS)}"
        )
    _check_units(table, header_row, columns)
    numbers = Numbers(table, (cell for key in (*figures, *resources) for cell in columns[key][1]))
    names = [columns[key][1] for key in ("subsystem", "component") if key in columns]
    slips.refuse_sums(names, columns[lives[0]][1], numbers)
    catalog: dict[str, list[dict[str, Any]]] = {}
    subsystem = ""
    for row in zip(*(cells for _, cells in columns.values())):
        cells = dict(zip(columns, row))
        subsystem = cells["subsystem"].text or subsystem
        if not any(cells[key].text for key in ("component", *figures, *resources) if key in cells):
            # A subsystem's name on a row of its own, or a remark.
            catalog.setdefault(subsystem, [])
            continue
        if not subsystem:
            raise cells["subsystem"].error("the subsystem's name is missing. Add it")
        if not any(cells[key].text for key in lives):
            raise cells[lives[0]].error(f"the {lives[0]} is missing. Fill it in, or remove the row")
        keys: dict[str, Any] = {
            key: _figure(numbers, columns[key][0], cells[key]) for key in figures if cells[key].text
        }
        for key in resources:
            if not cells[key].text:
                raise cells[key].error(f"the {key} is empty. Write a number, 0 if it uses none")
        keys["uses"] = {key: numbers.number(cells[key]) for key in resources}
        siblings = catalog.setdefault(subsystem, [])
        keys["name"] = ("component" in cells and cells["component"].text) or str(len(siblings) + 1)
        with within(f"row {row[0].row}"):
            Component(**keys)
            if any(other["name"] == keys["name"] for other in siblings[-2000:]):
                raise InputError(
                    f"{shown(subsystem)} already has a component {shown(keys['name'])}. Rename one"
                )
        siblings.append(keys)
    return _filled(catalog, columns["subsystem"][1])


def _filled(
    catalog: dict[str, list[dict[str, Any]]], names: list[Cell]
) -> dict[str, list[dict[str, Any]]]:
    catalog.pop("", None)
    for cell in names:
        if cell.text and not catalog[cell.text]:
            raise cell.error(
                f"{shown(cell.text)} has no component. "
                "Add one, remove the row, or start a remark with #"
            )
    slips.refuse_near_names(names)
    if not catalog:
        raise InputError("there is no component under the header. Add a row for each")
    return catalog


def _figure(numbers: Numbers, header: Header, cell: Cell) -> float:
    value, percent = numbers.decimal(cell)
    if percent and header.key not in ("reliability", "unreliability"):
        raise cell.error(
            f"{shown(cell.text)} is a percentage, which a {header.key} cannot be. Write a number"
        )
    return float(EXACT.scaleb(value, -2) if percent else EXACT.multiply(value, header.factor))
