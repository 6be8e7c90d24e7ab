"""Tables written as CSV or xlsx, in which users' text stays text."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rrap.base.text import printable
from rrap.io.files import written_whole

Table = tuple[Sequence[str], Iterable[Sequence[Any]]]  # a header and its rows
SUFFIXES = (".csv", ".tsv", ".xlsx")


def _cell(value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, ensure_ascii=False)
    return printable(value) if isinstance(value, str) else value


def _defused(value: Any) -> Any:
    """A spreadsheet would run CSV text that starts like a formula; an apostrophe stops it."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]", value)
    return f"'{value}" if risky else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = (map(_cell, row) for part in ([header], rows) for row in part)
    with written_whole(path) as draft:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(draft, cells)
            return
        with draft.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
            delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
            csv.writer(file, delimiter=delimiter).writerows(map(_defused, row) for row in cells)


def _write_workbook(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("rrap")

    def typed(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        cell = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append(list(map(typed, row)))
    book.save(path)
