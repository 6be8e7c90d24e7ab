"""The numbers in a table's cells, however their decimals and thousands are marked."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from rrap.base.decimals import EXACT
from rrap.base.errors import shown
from rrap.io.tables.files.cells import CURRENCY, Cell, Table

ROUNDING = 0.02  # two figures this close are one, as a data sheet rounds it
_NUMBER = re.compile(r"([-+]?)(\d[\d.,]*|[.,]\d+)([eE][-+]?\d{1,3})?(%?)")
_PLAIN = re.compile(r"\d+|0\.\d+|\d+\.(\d{1,2}|\d{4,})")  # most cells of a large matrix
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，％－＋", "0123456789.,%-+")


def _cleaned(text: str) -> str:
    text = CURRENCY.sub("", text.translate(_FULL_WIDTH), count=1).strip()
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", text.replace("−", "-"))
    return re.sub(r'^="(.*)"$|^\'(.*)$', r"\1\2", text).replace(" %", "%")


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell holds a number in some notation."""
    if isinstance(cell.value, float) or _NUMBER.fullmatch(cell.value):
        return True
    return bool(_NUMBER.fullmatch(_cleaned(cell.value)))


def _decimal_marks(digits: str, certain: bool) -> str:
    """Which marks can be the decimal one in a run of digits. `certain` rules out grouping."""
    possible = ""
    for mark, other in _OTHER.items():
        whole, _, fraction = digits.partition(mark)
        grouped = not certain and _GROUPED[other].fullmatch(whole)
        if (other not in whole or grouped) and (not fraction or fraction.isdigit()):
            possible += mark
    return possible


class Numbers:
    """Reads a table's numbers. What the comma in `1,000` means, the rest of the table must show."""

    def __init__(self, table: Table, cells: Iterable[Cell]) -> None:
        self._cells, self._delimiter = cells, table.delimiter
        self._known: dict[str | float, float] = {}

    @cached_property
    def _marks(self) -> set[str]:
        """The marks that some cell shows to be decimal."""
        found = (
            _NUMBER.fullmatch(_cleaned(c.text)) for c in self._cells if isinstance(c.value, str)
        )
        marks = {_decimal_marks(parts[2], bool(parts[3] or parts[4])) for parts in found if parts}
        return marks & {".", ","}

    def decimal(self, cell: Cell) -> tuple[Decimal, bool]:
        """The number as typed, and whether a percent sign follows it."""
        if isinstance(cell.value, float):
            return Decimal(repr(float(cell.value))), False
        if _PLAIN.fullmatch(cell.value):
            return Decimal(cell.value), False
        parts = _NUMBER.fullmatch(_cleaned(cell.value))
        marks = _decimal_marks(parts[2], bool(parts[3] or parts[4])) if parts else ""
        if not parts or not marks:
            if cell.value.startswith("="):
                raise cell.error(
                    f"the formula {shown(cell.value)} has no stored value. "
                    "Open and save the workbook"
                )
            raise cell.error(
                f"{shown(cell.value)} is not a number. "
                "Write the number alone, and its unit in the header"
            )
        sign, digits, exponent, percent = parts.groups("")
        mark = marks[0] if len(marks) == 1 or digits.isdigit() else self._settle(cell, digits)
        number = sign + digits.replace(_OTHER[mark], "").replace(mark, ".") + exponent
        return Decimal(number), bool(percent)

    def _settle(self, cell: Cell, digits: str) -> str:
        own = "," if "," in digits else "."
        # Prices have no three decimals, and a file with commas between cells has decimal points.
        if (
            cell.currency
            or self._marks == {_OTHER[own]}
            or (own == self._delimiter == "," and not self._marks)
        ):
            if own == "," or self._marks == {","} or cell.currency in "€Kčzł₽":
                return _OTHER[own]
            return own
        if self._marks == {own} or (
            own == "." and "," not in self._marks and self._delimiter != ";"
        ):
            return own
        plain = digits.replace(own, "")
        raise cell.error(
            f"{shown(cell.value)} is ambiguous: {own!r} may mark decimals or thousands. "
            f"Write {plain} for thousands, or {digits}0 for decimals"
        )

    def number(self, cell: Cell) -> float:
        """A cell's number, in the notation of its table. A percentage becomes a share."""
        if cell.value not in self._known:
            self._known[cell.value] = self._number(cell)
        return self._known[cell.value]

    def _number(self, cell: Cell) -> float:
        if _PLAIN.fullmatch(cell.text):
            return float(cell.value)
        value, percent = self.decimal(cell)
        return float(EXACT.scaleb(value, -2) if percent else value)
