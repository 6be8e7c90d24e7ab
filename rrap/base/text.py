"""Figures and tables as text."""

import html
import math
import tomllib
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from rrap.base.decimals import EXACT, typed
from rrap.base.errors import shown

_MOST_DECIMALS = 18


def probability(r: float | None, q: float | None = None) -> str:
    """Six decimals, or as many as show three digits of 1 - r: 0.9999999 is never 1.0."""
    if r is None or math.isnan(r):
        return "-"
    q = 1 - r if q is None or math.isnan(q) else q
    if 0 < r < 1e-3:
        return f"{r:.3e}"
    if not 0 < q < 1e-4:
        return f"{r:.6f}"
    decimals = 2 - math.floor(math.log10(q))
    if decimals > _MOST_DECIMALS:
        return f"1 - {q:.3e}"
    return f"{EXACT.subtract(Decimal(1), typed(q)):.{decimals}f}"


def figure(value: float | None, digits: int = 6) -> str:
    """A number to so many significant digits, or "-" for none."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def span(hours: float) -> str:
    """A length of time, in the largest unit that makes it a round number."""
    for length, name in (
        (8760, "year"),
        (730, "month"),
        (24, "day"),
        (1, "hour"),
        (1 / 60, "minute"),
    ):
        if hours >= length and abs(hours / length - round(hours / length)) < 1e-9:
            return counted(round(hours / length), name)
    return f"{figure(hours)} h"


def small(value: float | None) -> str:
    """A small probability in exponent form, or "-" for none."""
    return "-" if value is None or math.isnan(value) else f"{value:.4e}"


def counted(number: int, thing: str) -> str:
    """A number with its noun, such as "3 runs"."""
    return f"{number} {thing}" + "s" * (number != 1)


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few names in quotes, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more


def clipped(text: str, width: int) -> str:
    """The text, cut to a width with dots at its end."""
    return text if len(text) <= width else f"{text[: width - 3]}..."


def percent(share: float | None) -> str:
    """A share as a percentage, or "-" for none."""
    return "-" if share is None or math.isnan(share) else f"{100 * share:.3g} %"


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that a terminal obeys none."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def as_html(lines: Sequence[str], header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Lines and a table for a notebook, in which users' text stays text."""

    def tagged(tag: str, texts: Sequence[str]) -> str:
        safe = (html.escape(printable(text)).replace("$", "<span>$</span>") for text in texts)
        return "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in safe)

    table = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
    table = f"<table><tr>{tagged('th', header)}</tr>{table}</table>" if rows else ""
    return tagged("p", [line for line in lines if line]) + table


def typed_value(text: str) -> Any:
    """What a user typed for a key: as TOML reads it, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
