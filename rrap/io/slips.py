"""What a catalog can hold that would read without an error, and give a wrong system."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise

from rrap.base.errors import respelt, shown
from rrap.io.headers import LIFE_COLUMNS, NOTE_COLUMNS, Header, misspelt, split_unit, unit_factor
from rrap.io.tables import Cell, Numbers, Table, looks_numeric

_SUMS = r"(grand |sub)?totals?|sum|summe|celkem|итого"
_ERROR = re.compile(r"#(REF!|N/A|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!)")


def is_remark(row: list[Cell]) -> bool:
    """A row of text that starts with #. With figures in it, only a name such as #2 is clear."""
    first = row[0]
    if _ERROR.fullmatch(first.text):
        raise first.error(f"{first.text} is a spreadsheet's error. Mend the cell")
    has_figures = any(map(looks_numeric, row[1:]))
    if has_figures and re.match(r"#(?!\d)", first.text):
        raise first.error(
            f"{shown(first.text)} may be a name or a row that is commented out. "
            "Remove the row, or the #"
        )
    return first.text.startswith("#") and not has_figures


def refuse_misspelt_header(table: Table) -> None:
    """A sheet that would be passed over as notes, though it is meant as a catalog."""
    for row in table.rows[:50]:
        keys = {split_unit(cell.text[:200])[0]: cell for cell in row}
        for key, cell in keys.items() if keys.keys() & set(LIFE_COLUMNS) else ():
            if misspelt(key) == "subsystem":
                raise cell.error(f"unknown column {shown(cell.text)}. Did you mean 'subsystem'?")


def split_numbers(table: Table, header_row: int) -> Iterator[str]:
    """Rows that an unquoted 50,000 or 2,5 has shifted: refused where sure, and else noted."""
    header, body = table.rows[header_row], table.rows[header_row + 1 :]
    if table.delimiter != "," or not body:
        return
    width = table.typed_cells[header[0].row]
    usual = min(table.typed_cells[row[0].row] for row in body)
    prose = [
        place
        for place, title in enumerate(header)
        if split_unit(title.text[:200])[0] in NOTE_COLUMNS
        or 2 * sum(looks_numeric(row[place]) for row in body) <= len(body)
    ]
    for row in body:
        for place, (left, right) in enumerate(pairwise(row), 1):
            if not (re.fullmatch(r"\D?\d+", left.text) and re.match(r"\d[\d.e+-]*$", right.text)):
                continue
            typed = f"{left.text},{right.text}"
            grouped = re.fullmatch(r"\D?[1-9]\d{0,2},\d{3}(\.\d+)?", typed)
            too_long = table.typed_cells[row[0].row] > max(width, usual)
            spilt = any(looks_numeric(row[other]) for other in prose if other >= place)
            named = split_unit(header[place].text[:200])[0] in ("subsystem", "component")
            if grouped and not named and (too_long or spilt or right.text.startswith("0")):
                raise left.error(
                    f"{shown(typed)} looks like one number that its comma has split, which shifts "
                    "the row. Remove the comma, or put the number in quotes"
                )
            if (spilt or too_long) and not named:
                yield f"{left.place}: {shown(typed)} is read as two cells. Quote it if it is one."
                break


def refuse_stray_units(header: Header, cells: Iterable[Cell]) -> None:
    """`cells` stand where people put a column's unit, apart from its header."""
    for cell in cells:
        unit = cell.text.strip("()[] ")
        is_amount = re.match(r"[\d.]", unit) and "/" not in unit  # its own error says more
        factor = None if is_amount else unit_factor(header.key, unit)
        if factor not in (None, header.factor) and unit != "-":
            raise cell.error(
                f"the unit {shown(unit)} stands apart from its column. "
                f"Write it in the header, as in {shown(f'{header.key} ({unit})')}"
            )


def _bare(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip(" .,:;")


def refuse_sums(names: list[list[Cell]], figures: list[Cell], numbers: Numbers) -> None:
    """`names` has the columns of subsystems and of components, and `figures` one of numbers."""
    rows = [(own, cell) for *own, cell in zip(*names, figures) if looks_numeric(cell)]
    for own, cell in rows:
        words = [_bare(name.text).casefold() for name in own]
        is_sum = any(re.fullmatch(_SUMS, word) for word in words)
        # "Total pressure probe" is a part, unless it is the last row and its figure adds up.
        unnamed = len(words) > 1 and not any(words)
        if cell is rows[-1][1] and (unnamed or re.search(rf"\b({_SUMS})\b", " ".join(words))):
            above = [numbers.number(other) for _, other in rows[:-1]]
            is_sum |= len(above) > 1 and math.isclose(sum(above), numbers.number(cell))
        if is_sum:
            raise own[0].error("this looks like a row of sums. Remove the row, or rename it")


def refuse_near_names(names: list[Cell]) -> None:
    """A slip in a name would put one more subsystem in series."""
    for first, name in respelt((cell.text for cell in names if cell.text), _bare):
        raise next(cell for cell in names if cell.text == name).error(
            f"{shown(name)} and {shown(first)} differ only in case or punctuation. "
            "Spell them alike, or rename one"
        )
