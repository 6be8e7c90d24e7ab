"""Checks of a column's values against its reading, whatever its header happens to be called."""

import re
import statistics
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence

from rrap.base.errors import shown
from rrap.base.units import rate_factor, time_factor
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import (
    is_about_other_matters,
    read_header,
    unit_factor,
    words_of,
)
from rrap.io.tables.columns.keys import CERTIFIED, KINDS
from rrap.io.tables.columns.notation import yes_or_no
from rrap.io.tables.files.cells import Cell, distinct
from rrap.io.tables.files.numbers import Numbers, looks_numeric
from rrap.model.reading import IGNORE, RESOURCE


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LOSS = _words("loss losses lost derate derating derated impact reduction curtailment remaining")
_OUTPUT = _words("production capacity throughput output")
_CHANCE = _words("probability chance likelihood p q r odds")
_FACTOR = _words("factor multiplier coefficient")
_TIME = _words("time hours hrs days weeks months years age interval delay duration cycles starts")
_SPREAD = _words("std sigma variance cv shape scale gamma param parameter")
# Percentages, times and factors that say nothing of failures.
_PLAIN = _words(
    "efficiency discount vat tax margin markup humidity warranty tolerance accuracy yield area "
    "volume length width height size cpu memory budget rating labour labor delivery shipping "
    "bandwidth latency distance dist power cost price form crest lead capex opex energy "
    "fuel value lat lon latitude longitude x y z"
)
_STATUS = _words("status state condition event service active include included used enabled")
_NOT_IN_SERVICE = re.compile(
    r"(?i)decommissioned|removed|out of service|retired|mothballed|scrapped|planned|proposed|"
    r"under construction|suspen\w+|(right.)?censored|spare|stand-?by|in stor\w+|inactive|disabled"
)
_ARRANGEMENT = re.compile(
    r"(?i)(in )?(parallel|redundant|(hot|cold|warm) (spare|stand-?by)|1[+:]1)"
)
_PERIOD = _words(
    "month year week quarter period date day shift fy season snapshot timestamp scenario case run "
    "sample specimen revision environment source"
)
_OF_PERIOD = _PERIOD | _words("reporting report fiscal calendar data no number of")
_CAPTION = re.compile(
    r"(?i)\bin ((?:[^\W\d]|1[e0/])[\w^./⁻⁶⁹-]*(?: ?/ ?\w+| per (?:\S+ )?\w+)?)"
    r"|\b(per (?:[\w^]+ (?=h))?\w+)|[(\[]([^\d)\]][^)\]]*|1[e0/][^)\]]*)"
)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"(?i)({_MONTH})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?([ '/-]*\d{{2,4}})?"
    r"|(\d{4}[ -]?)?(q[1-4]|w(eek)? ?\d\d?(?= \d{4}))([ -]?\d{4})|\d{4}[ -]q[1-4]"
    r"|(19|20)\d\d[-/]\d\d([-/]\d\d.*)?"
)


def suspected_topic(column: Column, has_modes: bool = False) -> str | None:
    """What an unknown column seems to bear on, by its values and its unit, or None."""
    cells = [cell for cell in distinct(column.cells) if cell.text]
    words, texts = set(words_of(column.title.text)), [cell.text for cell in cells]
    figures = [column.split(cell) for cell in cells]
    units = {unit for number, unit in figures if looks_numeric(number)}
    is_percentage = "%" in column.title.text or any(re.search(r"\d ?%", text) for text in texts)
    is_loss = words & _LOSS and (words & _OUTPUT or is_percentage)
    is_loss_of_mode = (
        has_modes and words & {*_OUTPUT, *_LOSS, "effect"} and (units or is_percentage)
    )
    if is_loss or is_loss_of_mode:
        return "a loss of production"
    if words <= {"sif", "loop", "safety", "function", "id", "no"} and words & {"sif", "loop"}:
        return "which function a part belongs to" if len(texts) > 1 else None
    if words & {"level", "indenture"} and words <= {"level", "indenture", "bom"} and len(texts) > 1:
        return "which rows are parts of others" if units else None
    if not units or any(map(_ARRANGEMENT.fullmatch, texts)):
        return _topic_of_words(words, texts)
    if "age" in words or (words & {"year", "yr"} and "per" in words and not words & _PLAIN):
        return "a time or a rate"
    if words & _PLAIN or any(cell.currency for cell in cells):
        return None
    if words & _FACTOR:
        return "a failure rate"
    if is_about_other_matters(column.title.text):
        return None
    if words & _SPREAD:
        return "a lifetime"
    if words & _TIME or any(time_factor(u) or rate_factor(u) for u in {column.unit, *units} - {""}):
        return "a time or a rate"
    is_bare = not column.unit and units == {""}
    if is_percentage or (is_bare and _are_chances(texts, bool(words & _CHANCE))):
        return "a probability"
    return None


def _topic_of_words(words: set[str], texts: list[str]) -> str | None:
    if any(map(_ARRANGEMENT.fullmatch, texts)):
        return "voting"
    is_out = any(_NOT_IN_SERVICE.fullmatch(text) for text in texts)
    if words <= {*_STATUS, "in", "is"}:
        is_out |= any(text.isalpha() and yes_or_no(text) is False for text in texts)
    is_deleted = words & {"deletion", "deleted", "inactive"} and any(map(yes_or_no, texts))
    return "which rows count" if is_deleted or (words & _STATUS and is_out) else None


def _are_chances(texts: list[str], is_named_so: bool) -> bool:
    """Whether all are close to 0, or all close to 1, or just from 0 to 1 under such a header."""
    try:
        values = [float(text.replace(",", ".")) for text in texts]
    except ValueError:
        return False
    if not any(0 < value < 1 for value in values) or min(values) < 0 or max(values) > 1:
        return False
    return is_named_so or max(values) <= 0.05 or min(values) >= 0.9


def _median(column: Column, numbers: Numbers) -> float | None:
    bare = (cell for cell in column.cells if looks_numeric(cell) and "%" not in cell.text)
    values = [value for cell in bare if (value := numbers.number(cell))]
    return statistics.median(values) if values else None


def check_size(column: Column, numbers: Numbers) -> Iterator[str]:
    """Refuse a column of failure figures that no part can have, and yield a note on odd ones.

    No part fails every hour or within seconds, and no data sheet gives a millionth of a FIT.
    """
    if (middle := _median(column, numbers)) is None or column.units_beside:
        return
    key, title, is_bare = column.key, column.title.text, not column.has_units
    examples = f"{shown(f'{title} (FIT)')}, {shown(f'{title} (per million hours)')} or (1/h)"
    if key in ("failure_rate", "total_rate", "afr"):
        is_odd = middle >= 1 if is_bare else middle * float(column.factor) >= 100
        if key == "afr" and is_bare and middle >= 0.2:
            is_odd, examples = True, f"{shown(f'{title} (%)')} or (1/year)"
    elif key in (*CERTIFIED, "fit", "total_fit"):
        is_odd = is_bare and middle < (1e-3 if key in CERTIFIED else 1e-4)
    elif key == "test_interval":
        is_odd = is_bare and middle <= 60
        examples = f"{shown(f'{title} (months)')}, (years) or (h)"
    else:
        is_odd = key in ("mttf", "mtbf") and is_bare and middle < 1e-2
        examples = (
            f"{shown(f'{title} (h)')}. If it is a rate, pass {column.setting('failure_rate')}"
        )
    if is_odd and not (column.is_stated and not is_bare):
        raise column.title.error(
            f"the unit of figures such as {middle:g} is unclear. "
            f"Write it in the header, as in {examples}"
        )
    share = middle * float(column.factor)
    if key in ("reliability", "availability") and share < 0.1:
        yield f"{shown(title)} is read as the chance of working, though it is mostly below 10 %."
    if key in ("unreliability", "unavailability") and share > 0.9:
        yield f"{shown(title)} is read as the chance of failing, though it is mostly above 90 %."


def is_period(column: Column) -> bool:
    """Whether a column tells periods, scenarios or sources of data apart, and not equipment."""
    words = set(words_of(column.title.text))
    return bool(words & _PERIOD and words <= _OF_PERIOD) or _are_dates(column)


def _are_dates(column: Column) -> bool:
    words = set(words_of(column.title.text))
    is_of_part = words & {"installed", "install", "commissioned", "purchased", "built", "code"}
    return bool(column.texts) and not is_of_part and all(map(_DATE.fullmatch, set(column.texts)))


def refuse_periods(columns: list[Column], names: Mapping[int, Sequence[Hashable]]) -> None:
    """Refuse a table with a row for each period or scenario. `names` has each row's, by number."""
    for column in (one for one in columns if not one.is_stated):
        if column.key in ("component", "subsystem") and len(names) > 1 and _are_dates(column):
            raise column.title.error(
                f"the rows are the periods in {shown(column.title.text)}, and no parts. "
                "Give a row for each part, with its figures over the whole time"
            )
        if column.key not in (IGNORE, RESOURCE) or not is_period(column):
            continue
        periods = defaultdict[Hashable, set[str]](set)
        for cell in (cell for cell in column.cells if cell.row in names):
            (own := periods[name := names[cell.row]]).add(cell.text)
            if len(own) > 1:
                raise cell.error(
                    f"{shown(name[1] or name[0])} has a row for each {shown(column.title.text)}, "
                    "and rrap would take them for several parts. Keep one row for it. If they are "
                    f"several, pass {column.setting(IGNORE)}"
                )


def refuse_hierarchy(columns: list[Column], names: Collection[str]) -> None:
    """Refuse a column of parents that are rows themselves: their failures would count twice."""
    for column in (one for one in columns if one.key == IGNORE and not one.is_stated):
        if {"parent", "superior"}.intersection(words_of(column.title.text)):
            for cell in (cell for cell in column.cells if cell.text in names):
                raise cell.error(
                    f"{shown(cell.text)} has figures of its own, and is the "
                    f"{shown(column.title.text)} of other rows. Keep it or its parts, or pass "
                    f"{column.setting(IGNORE)} if they add up"
                )


def refuse_units_in_captions(columns: list[Column], captions: Iterable[Cell]) -> None:
    """A title or a remark such as "All times in days" may be meant for columns without a unit."""
    for cell in captions:
        for unit in (one.strip(" .") for found in _CAPTION.findall(cell.text) for one in found):
            named = {read_header(word).key for word in cell.text.split()} & KINDS.keys()
            for column in columns:
                is_open = column.key not in ("afr", "fit", "total_fit")  # they name their unit
                is_open &= KINDS.get(column.key) in ("time", "rate", "fit")
                is_meant = is_open and (column.key in named or not named & {"mtbf", "mttf", "mttr"})
                factor = unit_factor(column.key, unit) if is_meant and unit else None
                if factor not in (None, 1) and not column.has_units:
                    raise cell.error(
                        f"the unit {shown(unit)} may be meant for {shown(column.title.text)}. "
                        f"Put units in the headers, as in {shown(f'{column.title.text} ({unit})')}"
                    )
