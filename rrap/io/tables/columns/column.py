"""One column of a catalog, and the values in its cells."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

from rrap.base.decimals import EXACT
from rrap.base.diagnostics import column_setting
from rrap.base.errors import shown
from rrap.behaviour.parts.overhaul import NEVER
from rrap.io.tables.columns.headers import unit_factor, words_of
from rrap.io.tables.columns.keys import KINDS
from rrap.io.tables.columns.notation import yes_or_no
from rrap.io.tables.files.cells import Cell, distinct
from rrap.io.tables.files.numbers import Numbers, looks_numeric

_WITH_UNIT = re.compile(r"([-+]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?((?:[^\W\d]|[/%]|(?<= )1/).*)")
_HOURS_AND_MINUTES = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")
_EXAMPLES = {"chance": "%", "time": "h, days or years"}
_NOTHING = ("", "-", "–", "—", "n/a", "N/A")


@dataclass(eq=False)
class Column:
    """`key` says how it is read. `is_stated` is whether the user has said so."""

    title: Cell
    cells: list[Cell]
    key: str
    unit: str = ""
    resource: str | None = None
    is_stated: bool = False
    is_derived: bool = False  # a figure that follows from other columns, such as an SFF
    units_beside: list[Cell] | None = None

    @cached_property
    def texts(self) -> list[str]:
        """The cells that say something."""
        return [cell.text for cell in self.cells if cell.text not in _NOTHING]

    @property
    def is_base_rate(self) -> bool:
        """Whether it is a handbook's rate before its stress factors."""
        return bool({"base", "generic"}.intersection(words_of(self.title.text)))

    @property
    def has_units(self) -> bool:
        """Whether a unit is stated: in its header, beside it, or in its cells."""
        return bool(self.unit or self.units_beside) or not all(
            looks_numeric(cell) for cell in self.cells if cell.text not in _NOTHING
        )

    def setting(self, key: str) -> str:
        """How the user can have this column read as the key."""
        return column_setting(self.title.text[:40], key)

    @cached_property
    def factor(self) -> Decimal:
        """What turns its bare numbers into hours, rates per hour, FIT or fractions."""
        unit = self.unit or "1/year" * (self.key == "afr")
        if not unit or KINDS.get(self.key) not in ("chance", "time", "rate", "fit"):
            return Decimal(1)
        return self._factor_of(unit, self.title)

    def _factor_of(self, unit: str, cell: Cell) -> Decimal:
        if factor := unit_factor(self.key, unit):
            return factor
        examples = _EXAMPLES.get(KINDS[self.key], "1/h, 1/year, FIT or per million hours")
        raise cell.error(
            f"the unit {shown(unit)} of {self.key} is unknown. Use one such as {examples}"
            + f", or pass {self.setting('ignore')} to leave the column out" * (cell is self.title)
        )

    def value(self, place: int, numbers: Numbers) -> Any:
        """The figure, count, flag or text in a row, in the key's own unit. None for no entry."""
        key = self.cells[place].value, self.units_beside and self.units_beside[place].value
        if key not in self._values:
            self._values[key] = self._read(place, numbers)
        return self._values[key]

    @cached_property
    def _values(self) -> dict[tuple[Any, Any], Any]:
        return {}

    def _read(self, place: int, numbers: Numbers) -> Any:
        cell, kind = self.cells[place], KINDS[self.key]
        if cell.text in _NOTHING:
            return None
        if self.key == "overhaul.age" and cell.text.lower() == NEVER:
            return NEVER
        if kind == "any":
            return numbers.number(cell) if looks_numeric(cell) else cell.text
        if kind == "flag" or self.key in ("safe_share", "dangerous_share"):
            if (answer := yes_or_no(cell.text)) is not None and not looks_numeric(cell):
                return answer
            if kind == "flag" and answer is None:
                raise cell.error(f"{shown(cell.text)} is not allowed. Write yes or no")
        figure = self._figure(place, numbers)
        if kind == "count" and not figure.is_integer():
            raise cell.error(f"{shown(cell.text)} is no count. Write a whole number")
        return {"count": int, "flag": bool}.get(kind, float)(figure)

    def _figure(self, place: int, numbers: Numbers) -> float:
        cell, kind, factor = self.cells[place], KINDS[self.key], self.factor
        number, unit = self.split(cell) if kind in ("time", "rate", "fit") else (cell, "")
        if self.key == "capacity":
            number = self._without_common_unit(cell)
        beside = self.units_beside[place] if self.units_beside else None
        if ":" in cell.text and factor != 1:
            raise cell.error(f"{shown(cell.text)} does not fit the column's unit. Write a number")
        if unit:
            factor = self._factor_of(unit, cell)
        elif beside and beside.text:
            factor = self._factor_of(beside.text, beside)
        elif not self.unit and self.key != "afr" and "%" not in cell.text and self._has_cell_units:
            raise cell.error(f"{shown(cell.text)} has no unit, and other rows have one. Add it")
        value, percent = numbers.decimal(number)
        if percent and self.key == "afr":
            factor = self._factor_of("%", cell)
        elif percent and kind != "chance":
            raise cell.error(
                f"{shown(cell.text)} is a percentage, which a {self.key} cannot be. Write a number"
            )
        elif percent:
            factor = Decimal("0.01")
        figure = float(EXACT.multiply(value, factor))
        if figure < 0 or (figure > 1 and kind == "chance"):
            allowed = "0 or more" if figure < 0 else "from 0 to 1, or a percentage with its % sign"
            raise cell.error(
                f"{shown(cell.text)} is not allowed. The {self.key} should be {allowed}"
            )
        return figure

    @staticmethod
    def split(cell: Cell) -> tuple[Cell, str]:
        """A cell such as `2 years` as its number and its unit."""
        if clock := _HOURS_AND_MINUTES.fullmatch(cell.text):
            hours, minutes, seconds = (int(part or 0) for part in clock.groups())
            return cell._replace(value=hours + minutes / 60 + seconds / 3600), "h"
        found = not looks_numeric(cell) and _WITH_UNIT.fullmatch(cell.text[:80])
        return (cell.saying(found[1].strip()), found[2]) if found else (cell, "")

    @cached_property
    def _cell_units(self) -> set[str]:
        return {self.split(cell)[1] for cell in distinct(self.cells)} - {""}

    @cached_property
    def _has_cell_units(self) -> bool:
        """Whether some cell names a unit other than the one that bare numbers are taken in."""
        units = self._cell_units | {cell.text for cell in self.units_beside or ()}
        return any(unit_factor(self.key, unit) not in (None, 1) for unit in units)

    def _without_common_unit(self, cell: Cell) -> Cell:
        """rrap converts no MW to kW, so a capacity's cells must all have the same unit."""
        if len(units := self._cell_units | {self.unit} - {""}) > 1 and self.split(cell)[1]:
            raise cell.error(f"the column mixes {' and '.join(sorted(units))}. Convert them")
        return self.split(cell)[0]
