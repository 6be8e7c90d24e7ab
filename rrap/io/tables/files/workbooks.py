"""The cells of an xlsx workbook, as its reader sees them."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeVar

from rrap.base import size_limits
from rrap.base.decimals import EXACT
from rrap.base.errors import InputError, shown
from rrap.base.streams import no_warnings
from rrap.base.text import listed
from rrap.base.units import rate_factor, time_factor

T = TypeVar("T")
_FIGURE = re.compile(r"[\d.,]+(e[-+]?\d+)? ?(%|h|hrs?|hours?|days?|weeks?|months?|years?|FIT)")
_UNKNOWN_SCALE = re.compile(
    r"(?i)^%|^e-\d|10[⁻^]|\b(cycles?|million|ppm)\b|(per |/).*(km|mile|demand|start|op)"
)


class Padded(float):
    """A number that its format shows with trailing zeros. As a name, 2.10 is not 2.1."""

    text: str


class Repeated(float):
    """The number of a merged cell, in a row below its first."""


def read_sheets(
    data: bytes, read: Callable[[Iterable[list[Any]]], T]
) -> dict[str, tuple[T, list[str]]]:
    """What `read` makes of the rows of each visible sheet, with notes on what a reader misses."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, no_warnings:
            size_limits.WORKBOOK_BYTES.check(sum(entry.file_size for entry in archive.infolist()))
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            hidden = [one.title for one in book.worksheets if one.sheet_state != "visible"]
            sheets = {}
            for sheet in (one for one in book.worksheets if one.title not in hidden):
                # Read-only mode, which alone keeps memory small, lists no merged or hidden cells.
                source, struck = archive.read(sheet._worksheet_path), list[int]()
                table = read(_unmerged(_rows(sheet, formulas[sheet.title], struck), source))
                sheets[sheet.title] = table, list(_notes(source, hidden, struck))
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(
            f"this is not a readable workbook ({shown(error)}). Save it again as .xlsx"
        ) from None


def _notes(source: bytes, hidden_sheets: list[str], struck: list[int]) -> Iterator[str]:
    from openpyxl.utils import get_column_letter

    def hidden(tag: bytes, key: bytes) -> list[int]:
        tags = re.findall(rb'<(?:\w+:)?%b [^>]*?hidden="(?:1|true)"[^>]*' % tag, source)
        return [int(n) for one in tags for n in re.findall(rb' %b="(\d+)"' % key, one)]

    if hidden_sheets:
        yield f"hidden sheets are not read: {listed(hidden_sheets)}."
    columns = zip(hidden(b"col", b"min"), hidden(b"col", b"max"))
    letters = [":".join(map(get_column_letter, dict.fromkeys(pair))) for pair in columns]
    for what, places in (
        ("hidden rows", hidden(b"row", b"r")),
        ("hidden columns", letters),
        ("rows that are struck through", struck),
    ):
        if places:
            named = ", ".join(map(str, places[:8])) + ", ..." * (len(places) > 8)
            yield f"{what} are read like the others: {named}. Delete any that should not count."


def _rows(sheet: Any, formulas: Any, struck: list[int]) -> Iterator[list[Any]]:
    """The rows' values. The numbers of those that start struck through are added to `struck`."""
    sheet.reset_dimensions()  # the stated size is often wrong
    formulas.reset_dimensions()
    for cells, written in zip(sheet.iter_rows(), formulas.iter_rows(values_only=True)):
        first = next((cell for cell in cells if cell.value is not None), None)
        if first and first.font.strike:
            struck.append(first.row)
        yield list(map(_as_seen, cells, written))


def _as_seen(cell: Any, formula: Any) -> Any:
    """The value with a unit that its format adds, or a formula that was never computed."""
    value = cell.value
    if value is None:
        return formula if cell.data_type == "n" else None
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1):.12e} h"
    if not isinstance(value, int | float) or cell.number_format == "General":
        return value
    literal, number = r'"([^"]*)"|\\(.)', Decimal(repr(value))
    if "%" in re.sub(literal, "", cell.number_format):
        return f"{EXACT.scaleb(number, 2):e}%"
    if zeros := re.fullmatch(r"0\.(0+)", cell.number_format):
        padded = Padded(value)
        padded.text = f"{value:.{len(zeros[1])}f}"
        return padded if float(padded.text) == value else value
    unit = "".join(map("".join, re.findall(literal, cell.number_format.split(";")[0]))).strip()
    return f"{number:e} {unit}" if _changes_meaning(unit) else value


@lru_cache(maxsize=256)
def _changes_meaning(unit: str) -> bool:
    """Whether a number means something else with this text than as hours, or per hour."""
    if (factor := rate_factor(unit) or time_factor(unit)) is not None:
        return factor != 1
    return bool(_UNKNOWN_SCALE.search(unit))


def _unmerged(rows: Iterator[list[Any]], source: bytes) -> Iterator[list[Any]]:
    """A merged cell holds for each of its rows that has something else, and a figure for each of
    its columns too.
    """
    from openpyxl.utils import range_boundaries

    starting: dict[int, list[Any]] = {}
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', source):
        left, top, right, bottom = range_boundaries(reference.decode())
        starting.setdefault(top, []).append((left, right, bottom))
    spanning: list[Any] = []
    for number, row in enumerate(rows, 1):
        for left, right, bottom in starting.get(number, ()):
            if (value := row[left - 1] if left <= len(row) else None) is not None:
                is_figure = isinstance(value, int | float) or _FIGURE.fullmatch(str(value))
                spanning.append((left, right if is_figure else left, bottom, value, number))
        spanning = [merged for merged in spanning if merged[2] >= number]
        for left, right, _, value, top in spanning if row.count(None) < len(row) else ():
            value = Repeated(value) if number > top and type(value) in (int, float) else value
            row += [None] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)
        yield row
