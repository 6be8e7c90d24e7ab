"""What a catalog's column header means, units included."""

import re
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from rrap.base.decimals import EXACT, typed
from rrap.base.errors import shown
from rrap.base.record import hours_in
from rrap.io.tables import Cell

LIFE_COLUMNS = ("reliability", "unreliability", "failure_rate", "fit", "mttf")
REPAIR_COLUMNS = ("mttr", "repair_rate")
KNOWN_COLUMNS = ("subsystem", "component", *LIFE_COLUMNS, *REPAIR_COLUMNS)
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_ALIASES = {
    "sub_system": "subsystem",
    "subsystem_name": "subsystem",
    "component_name": "component",
    "failurerate": "failure_rate",
    "lambda": "failure_rate",
    "λ": "failure_rate",
    "repair_time": "mttr",
    "fits": "fit",
    "fit_rate": "fit",
}
_WORDS = {"thousand": "1e3", "million": "1e6", "billion": "1e9"}
_POWERS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
_AMOUNT = r"(\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?)"


class Header(NamedTuple):
    """`factor` turns the column's numbers into hours, rates per hour or fractions."""

    key: str
    factor: Decimal
    cell: Cell


def normalized(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def split_unit(text: str) -> tuple[str, str]:
    """A header such as `Weight, kg` as its key and its unit."""
    text = text.strip(" *:#").replace("（", "(").replace("）", ")")
    name, *rest = re.split(r"\s*(?:[(\[,/]|(?=%)|\sin\s|(?=\sper\s))", text, maxsplit=1)
    unit = "".join(rest)
    if text[len(name) :].lstrip().startswith("/"):
        unit = "/" + unit
    key = normalized(name or text)
    key = _ALIASES.get(key, key)
    if key not in KNOWN_COLUMNS and not unit:
        # mttf_years, "Failure rate FIT": a known name with its unit run on.
        for known in (*LIFE_COLUMNS, *REPAIR_COLUMNS):
            if key.startswith(known + "_"):
                return known, key.removeprefix(known + "_").replace("_", " ")
    return key, unit.strip(" )]")


def read_header(cell: Cell) -> Header:
    key, unit = split_unit(cell.text)
    factor: Decimal | None = Decimal(1)
    if unit and key in (*LIFE_COLUMNS, *REPAIR_COLUMNS):
        factor = unit_factor(key, unit)
    if factor is None:
        examples = "1/h, 1/year, FIT or per million hours"
        if key in ("mttf", "mttr", "reliability", "unreliability"):
            examples = "h, days or years" if key.startswith("mtt") else "%"
        raise cell.error(f"the unit {shown(unit)} of {key} is unknown. Use one such as {examples}")
    return Header(key, factor, cell)


def misspelt(key: str) -> str | None:
    """The known column that a header is probably meant to be."""
    close = ["mttf"] if key == "mtbf" else get_close_matches(key, KNOWN_COLUMNS, 1, 0.8)
    return close[0] if close and key not in KNOWN_COLUMNS else None


def _simplified(unit: str) -> str:
    unit = re.sub(r"(?<=\w)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])(?<![⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", unit.casefold())
    unit = unit.translate(_POWERS)
    unit = re.sub(r"10(?:\^|\*\*)([-+]?\d+)", r"1e\1", unit)
    for word, number in _WORDS.items():
        unit = unit.replace(word, number)
    unit = re.sub(r"^(?:[x×*·]\s*(?=\d)|(?:failures?|repairs?|f)\s*(?=/|per\b))", "", unit)
    unit = re.sub(r"([a-z]+)\^?-1$", r"/\1", unit)
    return re.sub(r"[\s*·×]|(?<=\d),(?=000)", "", re.sub(r"\bper\b", "/", unit))


def _hours(text: str) -> Decimal | None:
    parts = re.fullmatch(rf"{_AMOUNT}?(k(?=h))?([a-z]+)\.?", text)
    if not parts or (hours := hours_in(parts[3])) is None:
        return None
    return EXACT.multiply(Decimal(parts[1] or 1) * (1000 if parts[2] else 1), typed(hours)) or None


def unit_factor(key: str, unit: str) -> Decimal | None:
    unit = _simplified(unit)
    if key in ("reliability", "unreliability"):
        return {
            "%": Decimal("0.01"),
            "percent": Decimal("0.01"),
            "-": Decimal(1),
            "1": Decimal(1),
        }.get(unit)
    if key in ("mttf", "mttr"):
        return _hours(unit)
    named = {"fit": "1/1e9h", "fits": "1/1e9h", "fpmh": "1/1e6h"}.get(unit, unit)
    above, slash, below = named.replace("%", "0.01").partition("/")
    if not slash or not re.fullmatch(f"{_AMOUNT}?", above) or (hours := _hours(below)) is None:
        return None
    per_hour = EXACT.divide(Decimal(above or 1), hours)
    return EXACT.scaleb(per_hour, 9) if key == "fit" else per_hour
