"""What a column's header means: its key, its unit, or the topic that it seems to bear on."""

import re
import unicodedata
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from rrap.base.decimals import EXACT
from rrap.base.units import rate_factor, time_factor
from rrap.io.tables.columns.keys import CERTIFIED, FILLERS, KINDS, PHRASES, SYNONYMS

LONGEST = 200  # characters of a header that are looked at
_GREEK = {"λ": "lambda", "β": "beta", "η": "eta", "μ": "mu", "α": "alpha", "π": "pi", "σ": "sigma"}
_GREEK["γ"] = "gamma"
_CHANCE_UNITS = {"%": "0.01", "percent": "0.01", "pct": "0.01", "-": "1", "1": "1", "fraction": "1"}
_CHANCE_UNITS |= dict.fromkeys(("per demand", "/demand", "per start", "/start", "0-1", "pu"), "1")

_TOPICS = {
    "failure": "failure fault faults lambda fit fpmh mtbf mttf mttfd mttr mtbr mtbur mcbf mcbr "
    "hazard reliability unreliability availability unavailability outage downtime dangerous safe "
    "undetected detected spurious weibull b10 b10d l10 lifetime life pfd pfdavg pfh afr pi alpha "
    "derating acceleration mission repair duty utilization utilisation dormancy dormant "
    "ausfallrate",
    "quantity": "quantity units multiplicity multiplier installed required running operating "
    "populate populated fitted dnp variant circuits",
    "voting": "vote voting voter architecture redundancy redundant standby spare spares backup "
    "moon koon hft tolerance channels beta ccf common parallel series switch switchover srlg "
    "spared",
    "testing": "test tests testing tested proof ptc cpt pst pvst stroke coverage diagnostic "
    "diagnostics inspection overhaul",
}
# A header with one of these is about something else, whatever else it holds.
_OTHER_MATTERS = """
    effect effects cause causes consequence consequences description note notes comment comments
    remark remarks source method mechanism mechanisms procedure report certificate document date
    id code url link datasheet order ordered stock moq pack package reel pin pins lead price cost
    mass weight voltage current power temperature temp pressure speed flow supplier manufacturer
    vendor quality rpn severity rank ranking lifecycle status action actions provisions engineer
    owner rack hand reorder wo point last manhours clustering centrality rho
"""
_HARMLESS = frozenset(_OTHER_MATTERS.split())
# Alone these are everyday words of a parts list: a resistor's tolerance, a product series.
_ONLY_IN_COMPANY = frozenset(("tolerance", "series", "common", "switch", "operating", "life"))
_TIME_TO_FAILURE = re.compile(
    r"(?:mean |average |avg )?(?:operating )?(\w+) (to|between|before|until) (?:first )?failure"
)


class Header(NamedTuple):
    """A known `key`, or else the header's own normalized name. `unit` is as it was written."""

    key: str
    unit: str = ""


def normalized(name: str) -> str:
    """A header in lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def words_of(text: str) -> list[str]:
    """A header's words, with symbols spelt out and each synonym in one form."""
    text = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=\b[pP]i)(?=[A-Z])",
        " ",
        unicodedata.normalize("NFKC", text),
    )
    text = "".join(f" {_GREEK[c]} " if c in _GREEK else c for c in text.casefold())
    text = re.sub(r"\b(lambda|beta)(?=(?:[sd][du]?|p)\b)", r"\1 ", text).replace("stand-by", "stby")
    text = re.sub(r"(?:\b(?:number|no\.?|nr\.?|num\.?)|#) ?off?\b", "quantity", text)
    text = re.sub(r"^(?:number|no\b\.?|#) ?(?=inst|req|need|duty|stand|runn|oper)", "qty ", text)
    text = re.sub(r"\b(?:standard|std|st)[._ ]*dev(?:iation)?\b", "std", text)
    words = re.findall(r"[^\W_]+", text.replace("'", ""))
    return [SYNONYMS.get(word, word) for word in words]


def _bag(text: str) -> frozenset[str]:
    return frozenset(words_of(text)) - FILLERS


_KEYS = {_bag(phrase): key for key, phrases in PHRASES[::-1] for phrase in phrases.split(";")}
_KEYS |= {_bag(key): key for key in KINDS}
_KEYS |= {_bag(f"{key} failure rate"): key for key in CERTIFIED[:4]}
_KEYS |= {_bag(f"{key[-2:]} failure rate"): key for key in CERTIFIED[:4]}
del _KEYS[frozenset(["demand"])]  # "per demand" without its filler is another matter
del _KEYS[_bag("repair time hours")]  # that is an mttr with its unit


def unit_factor(key: str, unit: str) -> Decimal | None:
    """What turns a figure in this unit into the key's own: hours, per hour, FIT or a fraction."""
    kind, unit = KINDS.get(key), unit.strip()
    if kind == "chance":
        factor = _CHANCE_UNITS.get(unit.casefold())
        return Decimal(factor) if factor else None
    if kind == "time":
        return time_factor("h" if re.fullmatch(r"(?i)\[?hh?\]?:mm(:ss)?", unit) else unit)
    if key == "afr" and unit in ("%", "percent"):
        unit = "%/year"
    per_hour = rate_factor(unit) if kind in ("rate", "fit") else None
    return per_hour and EXACT.scaleb(per_hour, 9 if kind == "fit" else 0)


def _key_of(name: str) -> str | None:
    if normalized(name) in KINDS:
        return normalized(name)
    bag = _bag(name)
    if bag - {"base", "generic", "nominal"} in (_bag("fit"), _bag("failure rate"), {"lambda"}):
        bag -= {"base", "generic", "nominal"}
    return "unavailability" if name.strip() in ("FOR", "F.O.R.") else _KEYS.get(bag)


def _split(text: str) -> tuple[str, list[str]]:
    """The name, and what follows it in brackets or after a comma, a slash, "in" or "per"."""
    name, *rest = re.split(r"\s*(?:(?=[(\[,/%])|\sin\s|(?=\sper\s))", text, maxsplit=1)
    tail = "".join(rest).lstrip(", ")
    if re.fullmatch(r"(\s*[(\[][^()\[\]]*[)\]],?){2,}.*|[(\[][^()\[\]]*[)\]].+", tail):
        asides = re.split(r"[()\[\]]", tail)
    else:
        asides = [tail.removeprefix("(").removeprefix("[").rstrip(" )]")]
    return name, [aside for one in asides if (aside := one.strip(" ,"))]


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    """The key and the unit of a header such as `MTBF, years`, `Total FIT` or `Weight (kg)`."""
    text = text[:LONGEST].replace("（", "(").replace("）", ")").strip(" *:?")
    text = re.sub(r"^%\s*(\w.*)", r"\1 (%)", text)
    life = _TIME_TO_FAILURE.fullmatch(" ".join(words_of(_split(text)[0])))
    if life and (life[1] == "time" or time_factor(life[1])):
        unit = ", ".join(_split(text)[1]) or life[1].removeprefix("time")
        return Header("mtbf" if life[2] == "between" else "mttf", unit)
    text = re.sub(r"(?i)\bfailures? in time\b", "FIT", text)
    if not re.search(r"[(\[%]", text) and (key := _key_of(text)) and not rate_factor(text):
        return Header(key)
    name, asides = _split(text.strip("#") if not text.startswith("# ") else text)
    key, unit = _key_of(name), ""
    if rate_factor(" ".join([name, *asides])) and not key:  # "Failures per year", "FPMH"
        return Header("failure_rate", " ".join([name, *asides]))
    if _bag(name) == {"failure"} and asides:
        key = "failure_rate"
    if not key:
        for cut in re.finditer(r"[\s_]+", name):
            start, end = _key_of(name[: cut.start()]), name[cut.end() :].replace("_", " ")
            if start and (unit_factor(start, " ".join([end, *asides])) or unit_factor(start, end)):
                key, asides = start, [" ".join([end, *asides])]
            elif start == "capacity" and len(end) <= 4:
                key, asides = start, [end]
    if key == "quantity" and not _HARMLESS.isdisjoint(words_of(text)):  # such as "Qty in stock"
        return Header(normalized(text))
    if not key:
        return Header(normalized(name or text), ", ".join(asides))
    for aside in asides:
        key, unit = _qualified(key, unit, name, aside)
    return Header(key, unit)


def _qualified(key: str, unit: str, name: str, aside: str) -> tuple[str, str]:
    """The key and unit after an aside: a unit, a second name, or a word such as "total"."""
    if key in ("safe_share", "dangerous_share") and rate_factor(aside):
        return f"lambda_{key[0]}", aside
    if unit_factor(key, aside):
        return key, aside
    if _key_of(aside) == key or (not _bag(aside) and aside[0].isalpha()):
        return key, unit
    if other := _key_of(f"{name} {aside}"):
        return other, unit
    return key, unit or aside


def is_about_other_matters(header: str) -> bool:
    """Whether a header names something that has no bearing on failures, such as a supplier."""
    return not _HARMLESS.isdisjoint(words_of(_split(header[:LONGEST])[0]))


def topic_of(text: str) -> str | None:
    """Whether an unknown header seems to bear on failure, quantity, voting or testing."""
    name, asides = _split(text[:LONGEST])
    words = set(words_of(text[:LONGEST]))
    if {"common", "cause"} <= words:
        return "voting"
    if (
        is_about_other_matters(name)
        or "stock" in words
        or (words <= _ONLY_IN_COMPANY and words != {"life"})
    ):
        return None
    if "tolerance" in words and "fault" not in words:
        return None
    if any(rate_factor(aside) and re.search(r"(?i)fit|fpmh|fail", aside) for aside in asides):
        return "failure"
    found = [topic for topic, own in _TOPICS.items() if words.intersection(own.split())]
    return "testing" if "testing" in found else next(iter(found), None)


def misspelt(key: str) -> str | None:
    """The known column that a header is probably meant to be."""
    known = [one for one in KINDS if (len(one) > 4 or one[0] == "m") and "." not in one]
    close = get_close_matches(key, known, 1, 0.8)
    return close[0] if close and key not in KINDS else None
