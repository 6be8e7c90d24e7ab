"""Tables with a row for each record, such as a function or a link, and a column for each key."""

import re
from collections.abc import Callable
from typing import NamedTuple

from rrap.base.errors import InputError, shown
from rrap.base.text import counted
from rrap.io.tables.columns import table_checks
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import normalized, topic_of
from rrap.io.tables.columns.keys import LIFE_COLUMNS, NOTE_COLUMNS
from rrap.io.tables.columns.layout import captions_of, units_below
from rrap.io.tables.columns.plausibility import (
    check_size,
    refuse_units_in_captions,
    suspected_topic,
)
from rrap.io.tables.files.cells import Cell, Table, sheet_notes
from rrap.io.tables.files.numbers import Numbers
from rrap.model.reading import IGNORE, Reading


class Meaning(NamedTuple):
    """A header's key, or None. Its cells are read like a catalog's column `like`, or as text."""

    key: str | None
    like: str = ""
    unit: str = ""


def bare_header(header: str) -> str:
    """A header in lower case with underscores, and without what follows in brackets."""
    return normalized(re.sub(r"\s*[(\[（［].*", "", header))


def read_columns(
    tables: dict[str, Table], meaning: Callable[[str], Meaning], needed: tuple[str, ...]
) -> tuple[dict[str, Column], Numbers, Reading]:
    """The columns by their key, the notation of their numbers, and how the table was read.

    The header is the first row that has the `needed` keys, and at least two in all. A column whose
    key is None is refused if it could bear on the answer, and one whose key is IGNORE never is.
    """

    def is_header(row: list[Cell]) -> bool:
        keys = {meaning(cell.text).key for cell in row} - {None, IGNORE}
        return keys >= set(needed) and len(keys) > 1

    found = [
        (sheet, rows[0])
        for sheet, table in tables.items()
        if (rows := [number for number, row in enumerate(table.rows[:50]) if is_header(row)])
    ]
    if len(found) != 1:
        raise InputError(
            f"exactly one table needs the columns {' and '.join(needed)}, and its figures"
        )
    ((sheet, top),) = found
    body = [row for row in tables[sheet].rows[top + 1 :] if not table_checks.is_remark(row)]
    head = tables[sheet].rows[top]
    units = units_below(head, body, [meaning(title.text).like for title in head])
    if not (kept := [row for row in body if not any(map(table_checks.says_total, row))]):
        raise InputError("it has no rows below its header. Add some")
    columns, reading = dict[str, Column](), Reading(sheet_notes(tables, sheet))
    for unit, title, *cells in zip(units, head, *kept):
        key, like, unit = meaning(f"{title.text} ({unit})" if unit else title.text)
        _check_column(column := Column(title, cells, like, unit), key, columns)
        if title.text:
            reading.columns[title.text] = key or IGNORE
        if key and key != IGNORE:
            columns[key] = column
    if totals := len(body) - len(kept):
        reading.notes.append(f"{counted(totals, 'row')} of totals left out.")
    refuse_units_in_captions(list(columns.values()), captions_of(tables[sheet], top))
    figures = (one.split(cell)[0] for one in columns.values() if one.key for cell in one.cells)
    numbers = Numbers(tables[sheet], figures)
    for column in (one for one in columns.values() if one.key in LIFE_COLUMNS):
        reading.notes += check_size(column, numbers)
    return columns, numbers, reading


def _check_column(column: Column, key: str | None, known: dict[str, Column]) -> None:
    title = column.title
    if key in known:
        raise title.error(f"it says what {shown(known[key].title.text)} does. Remove one")
    if not title.text:
        for stray in (cell for cell in column.cells if cell.text):
            raise stray.error(f"{shown(stray.text)} stands under no header. Look for a stray comma")
    elif not key and could_matter(column):
        raise title.error(
            f"{shown(title.text)} seems to bear on the answer, and is no key of this table. "
            'Rename it to one, remove it, or for links give columns = { HEADER = "ignore" }'
        )


def could_matter(column: Column) -> bool:
    """Whether a column that is not read could bear on the answer, by its header or its values."""
    is_free_text = bare_header(column.title.text) in (*NOTE_COLUMNS, "description")
    return not is_free_text and bool(topic_of(column.title.text) or suspected_topic(column))
