"""What a catalog can hold that would read without an error, and give a wrong system."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise, product
from operator import mul

from rrap.base.errors import respelt, shown
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import misspelt, read_header, unit_factor
from rrap.io.tables.columns.keys import KINDS, LIFE_COLUMNS, NOTE_COLUMNS
from rrap.io.tables.files.cells import Cell, Table, distinct
from rrap.io.tables.files.numbers import Numbers, looks_numeric

_SUMS = r"(grand |sub)?totals?|sum|summe|celkem|итого"
_IS_SUM, _HAS_SUM = re.compile(_SUMS), re.compile(rf"\b({_SUMS})\b")
_PADDED = re.compile(r"0\d")
_ERROR = re.compile(r"#(REF!|N/A|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!)")


def is_remark(row: list[Cell]) -> bool:
    """A row of text that starts with #. With figures in it, only a name such as #2 is clear."""
    first = row[0]
    if not first.text.startswith("#"):
        return False
    if _ERROR.fullmatch(first.text):
        raise first.error(f"{first.text} is a spreadsheet's error. Mend the cell")
    has_figures = any(map(looks_numeric, row[1:]))
    if has_figures and re.match(r"#(?!\d)", first.text):
        raise first.error(
            f"{shown(first.text)} may be a name or a row that is commented out. "
            "Remove the row, or the #"
        )
    return not has_figures


def refuse_misspelt_header(table: Table) -> None:
    """A sheet that would be passed over as notes, though it is meant as a catalog."""
    for row in table.rows[:50]:
        keys = {read_header(cell.text).key: cell for cell in row}
        if keys.keys() & set(LIFE_COLUMNS):
            for key, cell in keys.items():
                if misspelt(key) == "subsystem":
                    raise cell.error(
                        f"unknown column {shown(cell.text)}. Did you mean 'subsystem'?"
                    )


def split_numbers(table: Table, header_row: int) -> Iterator[str]:
    """Rows that an unquoted 50,000 or 2,5 has shifted: refused where sure, and else noted."""
    header, body = table.rows[header_row], table.rows[header_row + 1 :]
    if table.delimiter != "," or not body:
        return
    width = table.typed_cells[header[0].row]
    usual = min(table.typed_cells[row[0].row] for row in body)
    keys = [read_header(title.text).key for title in header]
    # A split number pushes the row's last figure into the column of notes that follows it.
    last = len(header) - 1
    is_prose = keys[last] in (*NOTE_COLUMNS, "description") or (
        keys[last] not in KINDS and 2 * sum(looks_numeric(row[last]) for row in body) <= len(body)
    )
    prose = [last] if is_prose else []
    suspect = {cell.row for row in body for cell in row if _PADDED.match(cell.text)}
    suspect |= {row[p].row for p in prose if p for row in body if looks_numeric(row[p])}
    suspect |= {row for row, count in table.typed_cells.items() if count > max(width, usual)}
    for row in (row for row in body if row[0].row in suspect):
        for place, (left, right) in enumerate(pairwise(row), 1):
            if not (re.fullmatch(r"\D?\d+", left.text) and re.match(r"\d[\d.e+-]*$", right.text)):
                continue
            typed = f"{left.text},{right.text}"
            grouped = re.fullmatch(r"\D?[1-9]\d{0,2},\d{3}(\.\d+)?", typed)
            too_long = table.typed_cells[row[0].row] > max(width, usual)
            spilt = any(looks_numeric(row[other]) for other in prose if other >= place)
            named = keys[place] in ("subsystem", "component")
            is_padded = right.text.startswith("0") and (
                too_long or KINDS.get(keys[place]) or prose or place == last
            )
            if grouped and not named and (too_long or spilt or is_padded):
                raise left.error(
                    f"{shown(typed)} looks like one number that its comma has split, which shifts "
                    "the row. Remove the comma, or put the number in quotes"
                )
            if (spilt or too_long) and not named:
                yield f"{left.place}: {shown(typed)} is read as two cells. Quote it if it is one."
                break


def refuse_stray_units(column: Column, cells: Iterable[Cell]) -> None:
    """`cells` stand where people put a column's unit, apart from its header."""
    for cell in cells:
        unit = cell.text.strip("()[] ")
        is_figure = cell in column.cells and re.match(r"[\d.]", unit)
        is_amount = re.match(r"[\d.]", unit) and "/" not in unit
        factor = None if is_figure or is_amount else unit_factor(column.key, unit)
        if factor not in (None, column.factor) and unit != "-" and cell.row != column.title.row:
            raise cell.error(
                f"the unit {shown(unit)} stands apart from its column. "
                f"Write it in the header, as in {shown(f'{column.key} ({unit})')}"
            )


def _bare(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip(" .,:;")


def says_total(cell: Cell) -> bool:
    """Whether a cell labels a row of sums."""
    return bool(_IS_SUM.fullmatch(_bare(cell.text).casefold()))


def sum_rows(
    names: list[list[Cell]], columns: list[list[Cell]], counts: list[Cell] | None, numbers: Numbers
) -> set[int]:
    """The places of the rows of totals. `columns` are those of numbers, a failure figure first."""
    found: list[int] = []

    def adds_up(place: int) -> bool:
        for cells, start in product(columns, {0, *(one + 1 for one in found[-1:])}):
            above = [n for n in range(start, place) if n not in found and looks_numeric(cells[n])]
            values = [numbers.number(cells[n]) for n in above]
            times = [numbers.number(counts[n]) if counts and counts[n].text else 1 for n in above]
            totals = sum(values), sum(map(mul, values, times))
            if (
                above
                and looks_numeric(cells[place])
                and any(
                    math.isclose(one, numbers.number(cells[place]), rel_tol=1e-3) for one in totals
                )
            ):
                return True
        return False

    texts = {name.text for cells in names for name in cells}
    of_sums = {text for text in texts if _HAS_SUM.search(_bare(text).casefold())}
    last = len(columns[0]) - 1
    places = {place for cells in names for place, name in enumerate(cells) if name.text in of_sums}
    for place in sorted(places | {last}):
        own = [cells[place] for cells in names]
        words = [_bare(name.text).casefold() for name in own]
        if any(map(says_total, own)):
            if columns[0][place].text and not adds_up(place):
                raise own[0].error(
                    "this looks like a row of sums, yet does not add up. Remove it, or rename it"
                )
            found.append(place)
        # "Total pressure probe" is a part, unless it has no figure of its own or that adds up.
        elif _HAS_SUM.search(" ".join(words)) or (
            place == last and not any(words) and len(words) > 1
        ):
            figure = columns[0][place]
            if adds_up(place) and (not figure.text or place > 1):
                found.append(place)
    return set(found)


def refuse_mixed_currencies(cells: list[Cell]) -> None:
    """Raise InputError if the cells have more than one currency sign."""
    signs = {cell.currency: cell for cell in distinct(cells) if cell.currency}
    if len(signs) > 1:
        raise [*signs.values()][1].error(f"the column mixes {' and '.join(signs)}. Convert them")


def refuse_lost_zeros(names: list[Cell]) -> None:
    """A workbook keeps a typed 2.10 as 2.1, which would join two subsystems."""
    if all(isinstance(cell.value, str) for cell in names):
        return
    runs = [next(cells) for _, cells in groupby((c for c in names if c.text), lambda c: c.name)]
    seen = set()
    if runs:
        for before, cell in zip([runs[0], *runs], runs):
            if (
                cell.name in seen
                and isinstance(cell.value, float)
                and re.fullmatch(r"\d+\.\d*9", before.name)
            ):
                raise cell.error(
                    f"{shown(cell.name)} comes again after {shown(before.name)}: the workbook "
                    "may have dropped a final 0. Format the column as text, and type it again"
                )
            seen.add(cell.name)


def refuse_near_names(names: list[Cell]) -> None:
    """A typo in a name would put one more subsystem in series, or one more node in a network."""
    for first, name in respelt((cell.text for cell in distinct(names) if cell.text), _bare):
        raise next(cell for cell in names if cell.text == name).error(
            f"{shown(name)} and {shown(first)} differ only in case or punctuation. "
            "Spell them alike, or rename one"
        )
