"""Catalogs: tables with a row for each part, or for each candidate component."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rrap.base.decimals import EXACT
from rrap.base.errors import InputError, shown, within
from rrap.base.text import counted, listed
from rrap.io import bills, slips
from rrap.io.bills import Row
from rrap.io.columns import FAILURE_COLUMNS, Column, header_row, read_columns, spare_of
from rrap.io.headers import KINDS, LIFE_COLUMNS, Header, normalized, split_unit
from rrap.io.tables import Cell, Numbers, Table, read_tables, skipped_sheets

Keys = dict[str, Any]


def read_catalog(
    path: Path, wanted: Collection[str], reading: str | None, encoding: str | None
) -> tuple[dict[str, Keys], list[str], dict[str, str]]:
    """Each subsystem's keys, notes, and the resources' units. `wanted` ones may have no gap."""
    tables = read_tables(path, encoding)
    found = {name: row for name, table in tables.items() if (row := header_row(table)) is not None}
    for name in tables.keys() - found.keys() if found else ():
        with within(f"sheet {shown(name)}"):
            slips.refuse_misspelt_header(tables[name])
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, found))} each hold a catalog. Keep one")
    if not found:
        first = ", ".join(cell.text for cell in next(iter(tables.values())).rows[0])
        raise InputError(
            f"no header row names a column subsystem or part (the first row is {shown(first)}). "
            f"A catalog needs it, and one of {', '.join(LIFE_COLUMNS)}"
        )
    ((name, row),) = found.items()
    with within(*([f"sheet {shown(name)}"] if len(tables) > 1 else [])):
        notes = [*skipped_sheets(tables, name), *slips.split_numbers(tables[name], row)]
        columns = read_columns(tables[name], row, {normalized(one): one for one in wanted})
        catalog, how = _Reader(tables[name], columns).subsystems(reading, bool(wanted))
        units = {
            key: split_unit(header.cell.text)[1] or header.unit or cells[0].currency
            for key, (header, cells, is_resource) in columns.items()
            if is_resource
        }
        return catalog, [how, *notes], units


class _Reader:
    def __init__(self, table: Table, columns: dict[str, Column]) -> None:
        self._columns = columns
        self._resources = [key for key, column in columns.items() if column.is_resource]
        self._figures = [key for key in columns if key in KINDS and key not in self._resources]
        self._spares = {key: name for key in columns if (name := spare_of(key, self._resources))}
        self._names = [key for key in ("subsystem", "component") if key in columns]
        self._lives = [key for key in FAILURE_COLUMNS if key in self._figures]
        if not self._lives:
            raise columns[self._names[0]].header.cell.error(
                f"no column says how parts fail. Add one of {', '.join(LIFE_COLUMNS)}"
            )
        self._numeric = list(
            dict.fromkeys([*self._lives, *self._figures, *self._resources, *self._spares])
        )
        self._numbers = Numbers(
            table, (cell for key in self._numeric for cell in columns[key].cells)
        )
        self._sums = slips.sum_rows(
            [columns[key].cells for key in self._names],
            [columns[key].cells for key in self._numeric],
            columns["quantity"].cells if "quantity" in self._figures else None,
            self._numbers,
        )

    def subsystems(self, reading: str | None, is_limited: bool) -> tuple[dict[str, Keys], str]:
        grouped: dict[str, list[Row]] = {}
        for name, row in self._rows():
            grouped.setdefault(name, []).extend(filter(None, [row]))
        rows = [row for own in grouped.values() for row in own]
        self._check(grouped, rows)
        reading = reading or self._reading(len(rows) > len(grouped), is_limited)
        join = bills.added_up if reading == "parts" else bills.alternatives
        catalog = {name: join(name, own) for name, own in grouped.items() if own}
        how = "alternatives to choose from" if reading != "parts" else "parts that add up"
        line = f"{counted(len(rows), 'row')} read as {how}, in {counted(len(catalog), 'subsystem')}"
        line += f", with the resources {listed(self._resources, 8)}" if self._resources else ""
        line += f". {counted(len(self._sums), 'row')} of totals left out" * bool(self._sums)
        return catalog, f"{line}."

    def _reading(self, has_groups: bool, is_limited: bool) -> str:
        columns = self._columns
        if "quantity" in self._figures or "failure_mode" in columns or "subsystem" not in columns:
            return "parts"
        named_as_parts = "component" in columns and columns["component"].header.key != "component"
        if has_groups and named_as_parts and not is_limited:
            raise columns["component"].header.cell.error(
                "a subsystem's rows may be parts that add up, or alternatives to choose from. "
                "Pass --rows parts or --rows alternatives, or write catalog = { file, rows }"
            )
        return "alternatives"

    def _check(self, grouped: dict[str, list[Row]], rows: list[Row]) -> None:
        names = self._columns[self._names[0]].cells
        names = [cell for place, cell in enumerate(names) if place not in self._sums]
        for cell in names:
            if cell.text and not grouped.get(cell.name):
                raise cell.error(
                    f"{shown(cell.text)} has no component. "
                    "Add one, remove the row, or start a remark with #"
                )
        if not rows:
            raise InputError("there is no component under the header. Add a row for each")
        if "subsystem" in self._columns:
            slips.refuse_near_names(names)
        slips.refuse_lost_zeros(names)
        for key in self._lives:
            slips.refuse_bare_rates(
                self._columns[key].header, [row.figures.get(key, 0) for row in rows]
            )
        for key in self._resources:
            slips.refuse_mixed_currencies(self._columns[key].cells)

    def _rows(self) -> Iterator[tuple[str, Row | None]]:
        subsystem, columns = "", self._columns
        for place, line in enumerate(zip(*(column.cells for column in columns.values()))):
            if place in self._sums:
                continue
            cells = dict(zip(columns, line))
            first = cells[self._names[0]]
            subsystem = first.name or subsystem
            if not any(cells[key].text for key in (*self._names[1:], *self._numeric)):
                yield subsystem, None  # a subsystem's name on a row of its own, or a remark
                continue
            if not subsystem or (
                not first.text and not cells.keys() & {"subsystem", "failure_mode"}
            ):
                raise first.error(f"the {self._names[0]}'s name is missing. Add it")
            yield subsystem, self._row(cells)

    def _row(self, cells: dict[str, Cell]) -> Row:
        if not any(cells[key].text for key in self._lives):
            life = self._lives[0]
            raise cells[life].error(f"the {life} is missing. Fill it in, or remove the row")
        is_mode = "failure_mode" in cells
        for key in (*self._resources, *({"quantity"} & set(self._figures))):
            if not cells[key].text and not is_mode:
                raise cells[key].error(f"the {key} is empty. Write a number, 0 if there is none")
        figures = {
            key: _figure(self._numbers, self._columns[key].header, cells[key])
            for key in self._figures
            if cells[key].text
        }
        uses, spare_uses = (
            {name: self._numbers.number(cells[key]) for key, name in names if cells[key].text}
            for names in (zip(self._resources, self._resources), self._spares.items())
        )
        name = cells["component"].name if "component" in cells else ""
        return Row(next(iter(cells.values())).row, name, is_mode, figures, uses, spare_uses)


def _figure(numbers: Numbers, header: Header, cell: Cell) -> float:
    value, percent = numbers.decimal(cell)
    if percent and KINDS[header.key] != "chance":
        raise cell.error(
            f"{shown(cell.text)} is a percentage, which a {header.key} cannot be. Write a number"
        )
    figure = float(EXACT.scaleb(value, -2) if percent else EXACT.multiply(value, header.factor))
    if figure < 0 or (figure > 1 and KINDS[header.key] == "chance"):
        allowed = "0 or more" if figure < 0 else "from 0 to 1, or a percentage with its % sign"
        raise cell.error(f"{shown(cell.text)} is not allowed. The {header.key} should be {allowed}")
    return figure
