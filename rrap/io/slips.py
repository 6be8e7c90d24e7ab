"""What a catalog can hold that would read without an error, and give a wrong system."""

import math
import re
import unicodedata
from collections.abc import Iterable

from rrap.base.errors import respelt, shown
from rrap.io.headers import Header, unit_factor
from rrap.io.tables import Cell, Numbers, looks_numeric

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
