"""A catalog's rows, each with its cells read and its figures said in one way."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import Faults, InputError, shown, within
from rrap.base.text import figure, percent
from rrap.behaviour.parts.component import LIFE_KEYS
from rrap.io.tables.catalogs.distributions import as_distribution
from rrap.io.tables.columns import notation
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.keys import CERTIFIED, FAILURE_COLUMNS, KINDS, RATES
from rrap.io.tables.files.cells import Cell
from rrap.io.tables.files.numbers import ROUNDING, Numbers
from rrap.io.tables.files.workbooks import Repeated
from rrap.model.reading import RESOURCE

Keys = dict[str, Any]
_SUMMARY = re.compile(
    r"(?i)^(average|mean|overall( result)?)$|\b(total|system|plant|overall|all)\b"
)
_LONGEST_NAME = 200
_FAILURE_KEYS = frozenset(FAILURE_COLUMNS)
_WORDS = {"failure_mode", "description", "scheme", "mode_class", "role"}


@dataclass(eq=False, slots=True)
class Row:
    """`figures` has the keys of a component, a subsystem or a scheme, and a few of tables."""

    number: int
    subsystem: str
    name: str
    figures: Keys = field(default_factory=dict)
    uses: dict[str, float] = field(default_factory=dict)
    spare_uses: dict[str, float] = field(default_factory=dict)
    mode: str | None = None
    mode_class: str | None = None
    vote: notation.Vote | None = None
    role: str | None = None
    description: str = ""


def per_hour(key: str, value: float) -> float:
    """The failure rate that a rate, a FIT or a mean time stands for."""
    if key in ("mttf", "mtbf"):
        return 1 / value
    return value / 1e9 if key.endswith("fit") else value


def rate_of(figures: Keys) -> float | None:
    """The failure rate per hour that a row's figures give, or None if they give none."""
    key = next((key for key in RATES if key in figures), None)
    return None if key is None else figures[key] and per_hour(key, figures[key])


def refuse_summaries(rows: list[Row]) -> None:
    """Refuse a first or last row that sums the others up, such as "Plant total" or "Average"."""
    for row in (rows[0], rows[-1]) if len(rows) > 2 else ():
        if not (found := _SUMMARY.search(name := row.name or row.subsystem)):
            continue
        each = (
            (rate_of(one.figures) or 0) * one.figures.get("quantity", 1)
            for one in rows
            if one is not row
        )
        if found[1] or math.isclose(rate_of(row.figures) or -1, sum(each), rel_tol=ROUNDING):
            raise InputError(
                f"{shown(name)} seems to sum up the other rows. Remove it, or rename it",
                f"row {row.number}",
            )


class RowReader:
    """Reads the rows of a table's columns. What a user should know of them goes to `notes`."""

    def __init__(self, columns: list[Column], numbers: Numbers) -> None:
        self.columns = {one.key: one for one in columns if one.key in KINDS}
        self.resources = [one for one in columns if one.key == RESOURCE]
        self.spares = [one for one in columns if one.key.startswith("spare_uses.")]
        self.figures = [one for one in self.columns.values() if KINDS[one.key] != "text"]
        self.lives = [self.columns[key] for key in FAILURE_COLUMNS if key in self.columns]
        keys = ("subsystem", "component", "designators", "description")
        named = [self.columns[key] for key in keys if key in self.columns]
        has_subsystems = "subsystem" in self.columns
        self.names = named[:1] + [
            one for one in named[1:2] if has_subsystems and one.key != "description"
        ]
        self.notes: list[str] = []
        self.unfitted = 0
        # What the columns make possible, so that a long table skips the other steps.
        self._has_words = bool(self.columns.keys() & _WORDS)
        self._has_one_rate = len(self.lives) == 1 and self.lives[0].key in LIFE_KEYS
        self._has_one_rate &= not self.columns.keys() & {*CERTIFIED, "total_rate", "total_fit"}
        prefixes = {key.partition(".")[0] for key in self.columns}
        self._families = [one for one in ("lifetime", "repair_time") if one in prefixes]
        self._flags = [self.columns[key] for key in ("fitted", "not_fitted") if key in self.columns]
        self._counts = [self.columns["quantity"]] if "quantity" in self.columns else []
        self.numbers = numbers
        # A part may be marked as not fitted in any column of text, such as its value.
        self._marks = [
            one for one in columns if one not in self.names and one.key in ("ignore", "description")
        ]

    def rows(self, skipped: set[int]) -> Iterator[tuple[Cell, Row | None]]:
        """Each row's first name, and the row. None stands for a name on a line of its own."""
        subsystem, part, first, faults = "", "", self.names[0], Faults()
        filled = [*self.names[1:], *self.figures, *self.resources]
        has_parts, has_modes = self.names[-1].key != "subsystem", "failure_mode" in self.columns
        is_filled = map(any, zip(*([cell.text for cell in one.cells] for one in filled)))
        for place, (cell, last) in enumerate(zip(first.cells, self.names[-1].cells)):
            has_figures, name = next(is_filled), cell.name
            if place in skipped:
                continue
            part = "" if name and name != subsystem else part
            subsystem = name or subsystem
            if not has_figures:
                yield cell, None
                continue
            if not subsystem or not (cell.text or {"subsystem", "failure_mode"} & {*self.columns}):
                raise cell.error(f"the {first.key}'s name is missing. Add it")
            part = last.name * has_parts or part * has_modes
            row = Row(cell.row, _shortened(subsystem), _shortened(part))
            with faults:
                if is_fitted := self._is_fitted(place):
                    yield cell, self._filled(row, place)
                self.unfitted += not is_fitted
        faults.check()

    def _cell(self, key: str, place: int) -> Cell | None:
        return self.columns[key].cells[place] if key in self.columns else None

    def _is_fitted(self, place: int) -> bool:
        for one in self._flags:
            if not notation.is_fitted(one.cells[place], one.key == "fitted"):
                return False
        for one in (*self._marks, *self._counts):
            if len(mark := one.cells[place].text) > 2 and notation.says_not_fitted(mark):
                return False
        return True

    def _filled(self, row: Row, place: int) -> Row:
        for one in self.figures:
            if (value := one.value(place, self.numbers)) is not None:
                row.figures[one.key] = value
        if self._has_words:
            self._read_words(row, place)
        is_mode = row.mode is not None
        for one in self.lives if "mode_share" not in row.figures else ():
            is_whole = is_mode or one.key.startswith("total")
            if is_whole and isinstance(one.cells[place].value, Repeated):
                raise one.cells[place].error(
                    f"this {one.key} is merged over several rows, and would count for each. "
                    "Give each row its own share of it"
                )
        shares_a_rate = is_mode and "mode_share" in row.figures
        if not shares_a_rate and _FAILURE_KEYS.isdisjoint(row.figures):
            life = self.lives[0]
            raise life.cells[place].error(
                f"the {life.key} is missing. Fill it in, or remove the row"
            )
        self._count_designators(row, place)
        for one in self.resources if "quantity" in row.figures else self.resources + self._counts:
            if not one.cells[place].text and not is_mode:
                raise one.cells[place].error(
                    f"the {one.resource or one.key} is empty. Write a number, 0 if there is none"
                )
        for uses, columns in ((row.uses, self.resources), (row.spare_uses, self.spares)):
            for one in columns:
                if (cell := one.cells[place]).text:
                    name = one.resource or one.key.removeprefix("spare_uses.")
                    uses[name] = self.numbers.number(cell)
        if not self._has_one_rate:
            with within(f"row {row.number}"):
                self._one_rate(row)
                _from_certificate(row.figures)
        for family in self._families:
            with within(f"row {row.number}"):
                as_distribution(row.figures, family)
        if "fail_to_start" in row.figures:
            if "per_demand" in row.figures:
                raise InputError("both fail_to_start and per_demand are given. Keep one")
            row.figures["per_demand"] = 1 - row.figures.pop("fail_to_start")
        return row

    def _read_words(self, row: Row, place: int) -> None:
        if cell := self._cell("failure_mode", place):
            row.mode = cell.text
        if cell := self._cell("description", place):
            row.description = cell.text
        if (cell := self._cell("scheme", place)) and cell.text:
            row.vote = notation.read_vote(cell)
        if (cell := self._cell("mode_class", place)) and cell.text:
            row.mode_class = notation.class_of(cell.text)
            if row.mode_class is None:
                raise cell.error(
                    f"{shown(cell.text)} is no class of failure. Write S, D, DD, DU or NE, or pass "
                    f"{self.columns['mode_class'].setting('ignore')} to count every mode"
                )
        if cell := self._cell("role", place):
            is_standby = (
                notation.yes_or_no(cell.text)
                and "standby" in self.columns["role"].title.text.casefold()
            )
            row.role = "standby" if is_standby else notation.role_of(cell.text) or "duty"

    def _count_designators(self, row: Row, place: int) -> None:
        if not (cell := self._cell("designators", place)) or not cell.text:
            return
        count, stated = notation.designator_count(cell.text), row.figures.get("quantity")
        if stated is None and "installed" not in row.figures:
            if count is None and notation.looks_like_several(cell.text):
                raise cell.error(
                    f"cannot count the parts in {shown(cell.text)}. Add a column of quantities"
                )
            if count and count > 1:
                if count > size_limits.TABLE_CELLS.most:
                    raise cell.error(f"{shown(cell.text)} is {count:,} parts. Correct the range")
                row.figures["quantity"] = float(count)
        elif stated and count and 1 < count != stated:
            row.figures["quantity"] = max(stated, float(count))
            self.notes.append(
                f"row {row.number} lists {count} designators, and a quantity of {stated:g}. "
                "The larger is used."
            )

    def _one_rate(self, row: Row) -> None:
        """Keep one of a row's rates: the total for all its pieces, or else the highest."""
        figures, pieces = row.figures, row.figures.get("quantity", row.figures.get("installed"))
        rates = {key: per_hour(key, figures[key]) for key in RATES if figures.get(key)}
        totals = {key: figures.pop(key) for key in ("total_rate", "total_fit") if key in figures}
        if figures.keys() & set(CERTIFIED):
            totals = {}
            if len(rates) == 1 and "lambda_d" not in figures and "lambda_du" not in figures:
                return
        kept = next(iter(rates), None)
        if kept and max(rates.values()) >= (1 + ROUNDING) * min(rates.values()):
            kept, least = max(rates, key=rates.__getitem__), min(rates, key=rates.__getitem__)
            self.notes.append(
                f"in row {row.number}, {self._title(kept)} and {self._title(least)} disagree by "
                f"{_by_how_much(rates[kept] / rates[least])}. The higher rate is used."
            )
        for key in rates.keys() - {kept}:
            del figures[key]
        for key, total in list(totals.items())[:1]:
            each = per_hour(key, total) / (pieces or 1)
            if kept and abs(each - rates[kept]) <= ROUNDING * rates[kept]:
                break
            if kept and each and not self.columns[kept].is_base_rate:
                ratio = max(each / rates[kept], rates[kept] / each)
                self.notes.append(
                    f"in row {row.number}, {self._title(key)} is not the quantity times "
                    f"{self._title(kept)}: they differ by {_by_how_much(ratio)}. The total is used."
                )
            row.figures = figures = {k: v for k, v in figures.items() if k not in RATES}
            figures["failure_rate"] = each
        if "afr" in figures:
            figures["failure_rate"] = figures.pop("afr")

    def _title(self, key: str) -> str:
        return shown(self.columns[key].title.text)


def _by_how_much(ratio: float) -> str:
    return percent(ratio - 1) if ratio < 2 else f"a factor of {figure(ratio, 3)}"


def _shortened(name: str) -> str:
    """A list of designators can be longer than a name may be."""
    return name if len(name) <= 500 else f"{name[:_LONGEST_NAME]} ... {name[-20:]}"


def _from_certificate(figures: Keys) -> None:
    """Turn λDU, λDD and the safe rates into a dangerous rate, a coverage and a safe rate."""
    rates = {key: figures.pop(key) for key in CERTIFIED if key in figures}
    if not rates:
        return
    safe = rates.get("lambda_s", rates.get("lambda_su", 0.0) + rates.get("lambda_sd", 0.0))
    hidden, detected = rates.get("lambda_du"), rates.get("lambda_dd")
    coverage = figures.get("diagnostic_coverage")
    if hidden is not None and detected is None:
        whole = rates.get("lambda_d", hidden / (1 - coverage) if coverage and coverage < 1 else 0.0)
        detected = max(whole - hidden, 0.0)
    dangerous = rates.get("lambda_d", detected or 0.0) if hidden is None else hidden + detected
    total = rate_of(figures)
    if total is not None and rates.keys() & {"lambda_du", "lambda_d"}:
        # The whole device's rate, or its MTBF, counts safe failures and those of no effect too.
        if total * 1e9 < (1 - ROUNDING) * dangerous:
            raise InputError(
                "its dangerous rate is above its whole failure rate. Check the units of both"
            )
        for key in RATES:
            figures.pop(key, None)
    if clash := figures.keys() & {*LIFE_KEYS, "safe_rate"}:
        raise InputError(f"both {next(iter(rates))} and {min(clash)} are given. Keep one")
    figures |= {"fit": dangerous, "safe_rate": safe / 1e9}
    if "sff" in figures and not rates.keys() & {"lambda_s", "lambda_su", "lambda_sd"}:
        del figures["safe_rate"]  # it is not 0, but unknown
    if detected is not None:
        figures["diagnostic_coverage"] = detected / (dangerous or 1.0)
        if coverage is not None and abs(coverage - figures["diagnostic_coverage"]) > ROUNDING:
            raise InputError(
                f"its rates give a diagnostic coverage of {percent(detected / (dangerous or 1))}, "
                f"and its column says {percent(coverage)}. Correct one"
            )
