"""What a catalog's column header means, units included."""

import re
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from rrap.base.decimals import EXACT, typed
from rrap.base.errors import shown
from rrap.base.record import hours_in
from rrap.io.tables import Cell

LIFE_COLUMNS = (
    "reliability", "unreliability", "failure_rate", "fit", "mttf", "mtbf", "availability",
    "unavailability",
)  # fmt: skip
CERTIFIED = ("lambda_du", "lambda_dd", "lambda_su", "lambda_sd")
# What each column of figures holds, which decides the units that it may have.
KINDS = {
    **dict.fromkeys(("reliability", "unreliability", "availability", "unavailability"), "chance"),
    **dict.fromkeys(("per_demand", "duty", "mode_share", "diagnostic_coverage"), "chance"),
    **dict.fromkeys(("mttf", "mtbf", "mttr", "test_interval", "observed_hours"), "time"),
    **dict.fromkeys(("failure_rate", "repair_rate", "safe_rate"), "rate"),
    **dict.fromkeys(("fit", *CERTIFIED), "fit"),
    **dict.fromkeys(("quantity", "capacity", "repair_cost", "error_factor"), "number"),
    **dict.fromkeys(("load", "max_load", "observed_failures"), "number"),
}
KNOWN_COLUMNS = ("subsystem", "component", "failure_mode", *KINDS)
NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
# Where no column has the plain name, the first of these stands for it.
STAND_INS = {
    "subsystem": ("assembly",),
    "component": (
        "part", "part_name", "equipment", "device", "item_name", "name", "item", "part_number",
        "part_no", "part_no.", "tag", "reference", "ref", "designator", "description",
    ),
}  # fmt: skip
_ALIASES = {
    **dict.fromkeys(("sub_system", "subsystem_name"), "subsystem"),
    **dict.fromkeys(
        ("failurerate", "lambda", "λ", "hazard_rate", "failures", "fpmh"), "failure_rate"
    ),
    **dict.fromkeys(("fits", "fit_rate"), "fit"),
    **dict.fromkeys(("qty", "qty.", "count", "pcs", "number_of_parts"), "quantity"),
    **dict.fromkeys(("mode", "failure_modes"), "failure_mode"),
    **dict.fromkeys(("distribution", "mode_ratio", "failure_mode_ratio"), "mode_share"),
    **dict.fromkeys(("mode_distribution", "failure_mode_distribution"), "mode_share"),
    **dict.fromkeys(("dc", "coverage"), "diagnostic_coverage"),
    **dict.fromkeys(("sla", "uptime"), "availability"),
    **{f"{start}{key[-2:]}": key for key in CERTIFIED for start in ("", "λ", "λ_", "lambda")},
    "component_name": "component",
    "repair_time": "mttr",
    "mean_time_to_repair": "mttr",
    "mean_time_to_failure": "mttf",
    "mean_time_between_failures": "mtbf",
    "duty_cycle": "duty",
    "proof_test_interval": "test_interval",
}
_RUN_ON = [key for key, kind in KINDS.items() if kind != "number"]
_WORDS = {"thousand": "1e3", "million": "1e6", "billion": "1e9"}
_POWERS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")
_AMOUNT = r"(\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?)"


class Header(NamedTuple):
    """`factor` turns the column's numbers into hours, rates per hour or fractions."""

    key: str
    factor: Decimal
    cell: Cell
    unit: str = ""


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
    if key == "failures" and not unit:
        return key, ""
    key, unit = _ALIASES.get(key, key), unit or "fpmh" * (key == "fpmh")
    if key not in KNOWN_COLUMNS and not unit:
        # mttf_years, "Failure rate FIT": a known name with its unit run on.
        for known in _RUN_ON:
            if key.startswith(known + "_"):
                return known, key.removeprefix(known + "_").replace("_", " ")
    return key, unit.strip(" )]")


def read_header(cell: Cell, below: str = "") -> Header:
    """`below` is the column's cell in a row of units."""
    key, unit = split_unit(cell.text)
    kind, unit = KINDS.get(key, "number"), unit or below
    factor = unit_factor(key, unit) if unit and kind != "number" else Decimal(1)
    if factor is None:
        examples = {"chance": "%", "time": "h, days or years"}.get(kind)
        raise cell.error(
            f"the unit {shown(unit)} of {key} is unknown. "
            f"Use one such as {examples or '1/h, 1/year, FIT or per million hours'}"
        )
    return Header(key, factor, cell, unit)


def misspelt(key: str) -> str | None:
    """The known column that a header is probably meant to be."""
    close = get_close_matches(
        key, [one for one in KNOWN_COLUMNS if len(one) > 4 or one[0] == "m"], 1, 0.8
    )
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
    if (kind := KINDS.get(key, "number")) == "number":
        return None
    if kind == "chance":
        return {
            "%": Decimal("0.01"),
            "percent": Decimal("0.01"),
            "-": Decimal(1),
            "1": Decimal(1),
        }.get(unit)
    if kind == "time":
        return _hours(unit)
    named = {"fit": "1/1e9h", "fits": "1/1e9h", "fpmh": "1/1e6h"}.get(unit, unit)
    above, slash, below = named.replace("%", "0.01").partition("/")
    if not slash or not re.fullmatch(f"{_AMOUNT}?", above) or (hours := _hours(below)) is None:
        return None
    per_hour = EXACT.divide(Decimal(above or 1), hours)
    return EXACT.scaleb(per_hour, 9) if kind == "fit" else per_hour
