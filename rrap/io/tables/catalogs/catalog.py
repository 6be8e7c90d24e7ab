"""Catalogs: tables with a row for each part, or for each candidate component."""

import re
from collections import Counter
from typing import Any, NamedTuple

from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, shown, within
from rrap.base.text import counted, listed
from rrap.io.tables.catalogs import bills, failure_modes, redundancy
from rrap.io.tables.catalogs.rows import Row, RowReader, refuse_summaries
from rrap.io.tables.columns import plausibility, table_checks
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.keys import COUNTS, FAILURE_COLUMNS, KINDS
from rrap.io.tables.columns.layout import (
    Request,
    header_row,
    no_failure_column,
    no_header,
    read_columns,
)
from rrap.io.tables.files.cells import Cell, Table, sheet_notes
from rrap.io.tables.files.numbers import Numbers
from rrap.model.expression import quoted
from rrap.model.reading import IGNORE, RESOURCE, Reading

Keys = dict[str, Any]
_MOST_NOTES = 10
_OF_MODES = {"failure_mode", "mode_class", "mode_share", "dangerous_share", "safe_share"}
_ONE_LIFE = re.compile(r"(?i)(time|hours|days|years) (to|between) ")
_SOUNDS_REDUNDANT = re.compile(
    r"(?i)\b(stand-?by|spare|back-?up|redundant)\b|\d ?[A-Z](/[A-Z])+\b|\d ?x ?\d+ ?%"
)


class Catalog(NamedTuple):
    """Each subsystem's keys. `structure` is there where some rows stand side by side."""

    subsystems: dict[str, Keys]
    reading: Reading
    structure: str | None = None


def read_catalog(tables: dict[str, Table], request: Request) -> Catalog:
    """The one catalog among a file's tables."""
    rows = {name: header_row(table, request) for name, table in tables.items()}
    if len(tables) == 1 and None in rows.values():
        rows = {name: header_row(table, request, False) for name, table in tables.items()}
    found = {name: row for name, row in rows.items() if row is not None}
    for name in tables.keys() - found.keys():
        with within(*([f"sheet {shown(name)}"] if len(tables) > 1 else [])):
            table_checks.refuse_misspelt_header(tables[name])
    if len(found) > 1:
        raise InputError(f"the sheets {', '.join(map(shown, found))} each hold a catalog. Keep one")
    if not found:
        raise no_header(max(tables.values(), key=lambda table: len(table.rows)), request)
    ((name, row),) = found.items()
    with within(*([f"sheet {shown(name)}"] if len(tables) > 1 else [])):
        notes = [*sheet_notes(tables, name), *table_checks.split_numbers(tables[name], row)]
        catalog = _Reader(tables[name], read_columns(tables[name], row, request), request).catalog()
        catalog.reading.notes += notes
        return catalog


class _Reader:
    def __init__(self, table: Table, columns: list[Column], request: Request) -> None:
        self._columns, self._request = columns, request
        numeric = [one for one in columns if one.key != IGNORE and KINDS.get(one.key) != "text"]
        numbers = Numbers(table, (one.split(cell)[0] for one in numeric for cell in one.cells))
        self._reader = reader = RowReader(columns, numbers)
        if not reader.lives:
            titles = ", ".join(one.title.text for one in columns)
            raise no_failure_column(f"the header has {shown(titles)}")
        if not reader.names:
            raise no_header(table, request)
        self._keys = reader.columns.keys()
        self._sums = table_checks.sum_rows(
            [one.cells for one in reader.names],
            [one.cells for one in (*reader.lives, *reader.figures, *reader.resources)],
            reader.columns["quantity"].cells if "quantity" in self._keys else None,
            numbers,
        )

    def catalog(self) -> Catalog:
        rows = self._rows()
        read = len(rows)
        if "role" in self._keys:
            rows = redundancy.join_standby_rows(rows, by_subsystem="subsystem" in self._keys)
        grouped: dict[str, list[Row]] = {}
        for row in rows:
            grouped.setdefault(row.subsystem, []).append(row)
        are_parts = self._are_parts(has_groups=len(rows) > len(grouped))
        counts, structure = self._reader.columns.get("quantity"), None
        is_per_unit = bool(counts and counts.is_stated) and not self._keys & {"required"}
        for name, own in grouped.items():
            if self._keys & {"scheme", "role", "capacity", *COUNTS}:
                redundancy.settle_counts(own, self._request.has_demand, is_per_unit)
            if are_parts and self._keys & _OF_MODES:
                grouped[name] = failure_modes.counted_once(own, self._reader.notes)
        if are_parts and (none := [r.name for r in rows if r.figures.get("quantity") == 0]):
            self._reader.notes.append(f"the quantity of {listed(none)} is 0, so it is left out.")
        if are_parts:
            grouped, structure = self._regrouped(grouped)
        join = bills.Bill().added_up if are_parts else bills.alternatives
        subsystems = {name: keys for name, own in grouped.items() if (keys := join(name, own))}
        if not subsystems:
            raise InputError("no part in it is fitted. Check the quantities")
        reading = self._reading(self._summary(read, are_parts, subsystems), grouped)
        return Catalog(subsystems, reading, structure)

    def _rows(self) -> list[Row]:
        reader, rows = self._reader, []
        names: list[Cell] = []
        headings: list[Cell] = []
        for cell, row in reader.rows(skipped=self._sums):
            names.append(cell)
            rows += [row] if row else []
            headings += [cell] if cell.text and not row else []
        filled = {row.subsystem for row in rows}
        for cell in (cell for cell in headings if cell.name not in filled):
            raise cell.error(
                f"{shown(cell.text)} has no component, or no failure data. "
                "Add it, remove the row, or start a remark with #"
            )
        if not rows:
            raise InputError("there is no component under the header. Add a row for each")
        if "subsystem" in self._keys:
            table_checks.refuse_near_names(names)
        table_checks.refuse_lost_zeros(names)
        for column in (
            one for one in reader.figures if one.key in (*FAILURE_COLUMNS, "test_interval")
        ):
            reader.notes += plausibility.check_size(column, reader.numbers)
        self._check_repeats(rows)
        for column in reader.resources:
            table_checks.refuse_mixed_currencies(column.cells)
        return rows

    def _check_repeats(self, rows: list[Row]) -> None:
        """A name in several rows may be several parts, or one part that was seen several times."""
        names = {row.number: (row.subsystem, row.name, row.mode) for row in rows}
        plausibility.refuse_periods(self._columns, names)
        plausibility.refuse_hierarchy(self._columns, {row.name for row in rows})
        refuse_summaries(rows)
        redundancy.refuse_listed_channels(rows)
        lives = [one for one in self._reader.lives if one.key in ("mttf", "mtbf")]
        single = [one for one in lives if _ONE_LIFE.match(one.title.text) and not one.is_stated]
        for column in single:
            self._reader.notes.append(f"{shown(column.title.text)} is read as a mean life.")
        if self._request.rows or self._keys & {"subsystem", "quantity", "designators", "role"}:
            return
        repeated = [name for (name, *_), count in Counter(names.values()).items() if count > 1]
        for column in single if repeated else ():
            raise column.title.error(
                f"{shown(column.title.text)} seems to list single lives of {shown(repeated[0])}, "
                "which would be taken for several parts. Give one row with their mean"
            )
        if repeated:
            self._reader.notes.append(
                f"{listed(repeated)} stands in several rows, which count as parts in series."
            )

    def _are_parts(self, has_groups: bool) -> bool:
        """Whether a subsystem's rows add up. Otherwise they are alternatives to choose from."""
        if self._request.rows:
            return self._request.rows == "parts"
        of_parts = {"quantity", "designators", "failure_mode", "mode_class", "role", *COUNTS}
        part = self._reader.columns.get("component")
        is_literal = part is None or part.title.text.casefold().startswith("component")
        if part and is_literal and "subsystem" in self._keys:
            of_parts -= {"designators", *COUNTS}
        if self._keys & of_parts or "subsystem" not in self._keys:
            return True
        if part and has_groups and not (is_literal or part.is_stated or self._request.resources):
            raise part.title.error(
                "a subsystem's rows may be parts that add up, or alternatives to choose from. "
                f"Give {setting('catalog.rows', 'parts')} or "
                f"{setting('catalog.rows', 'alternatives')}"
            )
        return not has_groups and bool(self._keys & {"dangerous_share", "safe_share"})

    def _regrouped(self, grouped: dict[str, list[Row]]) -> tuple[dict[str, list[Row]], str | None]:
        """Rows with their own redundancy become subsystems: in series, or side by side."""
        regrouped: dict[str, list[Row]] = {}
        terms: list[str] = []
        has_fleets = False
        for name, rows in grouped.items():
            is_split = redundancy.has_own_redundancy(rows)
            for row in rows:
                row.subsystem = f"{name}: {row.name}" if is_split else name
                regrouped.setdefault(row.subsystem, []).append(row)
            own = list(map(quoted, dict.fromkeys(row.subsystem for row in rows)))
            is_fleet = is_split and self._request.has_demand
            is_fleet &= all("capacity" in row.figures for row in rows)
            terms += [f"parallel({', '.join(own)})"] if is_fleet else own
            has_fleets |= is_fleet
            if is_split and not self._request.has_structure:
                how = "side by side" if is_fleet else "in series"
                self._reader.notes.append(f"the rows of {shown(name)} are subsystems {how}.")
        return regrouped, f"series({', '.join(terms)})" if has_fleets else None

    def _summary(self, rows: int, are_parts: bool, subsystems: dict[str, Keys]) -> str:
        how = "parts that add up" if are_parts else "alternatives to choose from"
        line = f"{counted(rows, 'row')} read as {how}, in {counted(len(subsystems), 'subsystem')}"
        if resources := [str(one.resource) for one in self._reader.resources]:
            line += f", with the resources {listed(resources, 8)}"
        line += f". {counted(len(self._sums), 'row')} of totals left out" * bool(self._sums)
        if unfitted := self._reader.unfitted:
            line += f". {counted(unfitted, 'row')} left out as not fitted"
        return f"{line}."

    def _reading(self, summary: str, grouped: dict[str, list[Row]]) -> Reading:
        notes = self._reader.notes
        reading = Reading([summary, *notes[:_MOST_NOTES]])
        if len(notes) > _MOST_NOTES:
            reading.notes.append(f"{len(notes) - _MOST_NOTES:,} more such notes are left out.")
        if (
            not self._keys & {"subsystem", "scheme", "role", *COUNTS}
            and not self._request.has_structure
        ):
            rows = (row for own in grouped.values() for row in own)
            named = [r.name for r in rows if _SOUNDS_REDUNDANT.search(f"{r.name} {r.description}")]
            if named:
                reading.notes.append(
                    f"{listed(named)} may be redundant, but every row is read as needed. "
                    "To say otherwise, add the columns Installed and Required."
                )
        for column in self._columns:
            header = column.title.text
            if header in reading.columns:
                header = f"{header} ({column.title.place.partition(', ')[2]})"
            reading.columns[header] = column.key
            if column.key == RESOURCE and column.resource:
                reading.resources[header] = column.resource
                reading.unit_labels[column.resource] = column.unit or column.cells[0].currency
        for name, rows_of_one in grouped.items():
            texts = dict.fromkeys(row.description for row in rows_of_one if row.description)
            if (text := "; ".join(texts)) and text != name:
                reading.descriptions[name] = text
        return reading
