"""The one reader of CSV, TSV and xlsx tables."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.base.text import listed
from rrap.io.files import decode, read_bytes
from rrap.io.tables.files.workbooks import Padded, Repeated, read_sheets

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
CURRENCY = re.compile(
    r"(?:US|[AC])?\$|[€£¥₽₹]|\b(?:USD|EUR|GBP|CHF|JPY|CZK|RUB|INR)(?![A-Za-z])|Kč|zł"
)


class Cell(NamedTuple):
    """`value` is a float for a workbook's number, and otherwise the same as `text`."""

    value: str | float
    text: str
    row: int
    column: int

    def saying(self, text: str) -> "Cell":
        """The cell in the same place with another text."""
        return self._replace(value=text, text=text)

    @property
    def name(self) -> str:
        """Its value as a name, which keeps the leading zeros that a workbook shows."""
        return self.value.text if isinstance(self.value, Padded) else self.text

    @property
    def currency(self) -> str:
        """The currency sign in it, or ""."""
        found = isinstance(self.value, str) and CURRENCY.search(self.value)
        return found[0] if found else ""

    @property
    def place(self) -> str:
        """Its row and column, as a message names them."""
        letters, number = "", self.column
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"row {self.row}, column {letters}"

    def error(self, message: str) -> InputError:
        """An InputError with this cell as its place."""
        return InputError(message, self.place)


def distinct(cells: list[Cell]) -> list[Cell]:
    """The first cell with each value, in order. A long column mostly repeats a few values."""
    return sorted({cell.value: cell for cell in reversed(cells)}.values(), key=attrgetter("row"))


@dataclass(frozen=True)
class Table:
    """Rows of equal length, without the empty rows and columns."""

    rows: list[list[Cell]]
    delimiter: str = ""
    typed_cells: dict[int, int] = field(default_factory=dict)  # by row, empty ones included
    notes: tuple[str, ...] = ()  # on what a workbook hides


def sheet_notes(tables: dict[str, Table], read: str) -> list[str]:
    """Notes on the sheets other than the one that was `read`, and on what that one hides."""
    others = [name for name in tables if name != read]
    skipped = [f"only the sheet {shown(read)} is read, and not {listed(others)}."] if others else []
    return [*skipped, *tables[read].notes]


def read_tables(path: Path, encoding: str | None = None) -> dict[str, Table]:
    """The tables of a file by name: a workbook's visible sheets that hold something, or the one."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
        raise InputError(
            "this is an old, encrypted or OpenDocument workbook. Save it as .xlsx or CSV"
        )
    if data.startswith(b"PK\x03\x04"):
        sheets = read_sheets(data, lambda rows: _table(enumerate(rows, 1)))
        tables = {name: replace(one, notes=tuple(notes)) for name, (one, notes) in sheets.items()}
    else:
        tables = {"": _delimited(decode(data, encoding))}
    if not (tables := {name: table for name, table in tables.items() if table.rows}):
        raise InputError("the table is empty")
    return tables


def _table(rows: Iterable[tuple[int, Iterable[Any]]], delimiter: str = "") -> Table:
    kept, cells = [], 0
    for number, values in rows:
        row = list(map(_value, values))
        size_limits.TABLE_CELLS.check(cells := cells + max(len(row), 1))
        if row.count("") < len(row):
            kept.append((number, row))
    columns = sorted({place for _, row in kept for place, value in enumerate(row) if value != ""})
    size_limits.TABLE_CELLS.check(len(columns) * len(kept))
    numbers = [number for number, _ in kept]

    def cells_of(place: int) -> Iterator[Cell]:
        values = [row[place] if place < len(row) else "" for _, row in kept]
        texts = [value if isinstance(value, str) else f"{value:.15g}" for value in values]
        return map(Cell._make, zip(values, texts, numbers, repeat(place + 1)))

    return Table(
        list(map(list, zip(*map(cells_of, columns)))),
        delimiter,
        {number: len(row) for number, row in kept},
    )


def _value(value: Any) -> str | float:
    if isinstance(value, str) and value.isascii():
        return " ".join(value.split())
    if isinstance(value, Padded | Repeated):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(min(max(value, -1e308), 1e308))
    text = unicodedata.normalize("NFC", "" if value is None else str(value))
    return " ".join(text.replace("\u200b", "").split())


def _delimited(text: str) -> Table:
    text = re.sub(r"(?m)^```\w*$", "", text)  # pasted from a page or a chat
    if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        rows = [
            (reader.line_num, row)
            for _, row in zip(range(size_limits.TABLE_CELLS.most + 1), reader)
        ]
    except csv.Error as error:
        raise InputError(
            f"cannot read it ({error}). Check the quotes", f"row {reader.line_num}"
        ) from None
    if text.count('"') % 2:
        for number, row in rows[-1:]:
            if any(delimiter in cell and "\n" in cell for cell in row):
                raise InputError(
                    "a quotation mark above is never closed. Close it", f"row {number}"
                )
    return _table(rows, delimiter)


def _delimiter(text: str) -> str:
    """The mark that splits most rows alike. Commas count less, since numbers may hold them."""
    sample = re.sub(r'"[^"]*"', "", text[:200_000])
    lines = [line for line in sample.split("\n") if line.strip()][:200]

    def rows_split_alike(mark: str) -> float:
        counts = Counter(line.count(mark) for line in lines if mark in line)
        return max(counts.values(), default=0) * (0.6 if mark == "," else 1)

    return max(",\t;|", key=rows_split_alike)
