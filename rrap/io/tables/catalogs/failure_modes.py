"""Rows of failure modes, as an FMEDA or an OREDA-style table has them."""

import math
import re
from itertools import groupby

from rrap.base.errors import InputError, shown
from rrap.base.text import percent
from rrap.io.tables.catalogs.rows import Row, rate_of
from rrap.io.tables.columns.keys import RATES
from rrap.io.tables.files.numbers import ROUNDING

_ALL_MODES = re.compile(r"(?i)(all|any|total|overall|sum)( of)?( all)?( failures?)?( modes?)?\W*")
_SEVERITIES = ("critical", "degraded", "incipient", "unknown")
_OF_PART = ("quantity", "duty")


def counted_once(rows: list[Row], notes: list[str]) -> list[Row]:
    """A subsystem's rows without subtotals, each with its dangerous and its safe rate."""
    kept = []
    for _, group in groupby(rows, lambda row: row.name):
        modes = list(group)
        _share_the_rate(modes)
        kept += _without_subtotals(modes, notes) if modes[0].mode is not None else modes
    has_classes = any(row.mode_class for row in kept)
    for row in kept:
        if has_classes and not row.mode_class:
            raise InputError(
                "its class of failure is missing. Write S, D or NE", f"row {row.number}"
            )
        _split_by_class(row)
    return kept


def _share_the_rate(modes: list[Row]) -> None:
    """A part's rate may stand on its first row alone, with a share for each mode."""
    rate = {key: modes[0].figures[key] for key in RATES if key in modes[0].figures}
    for row in modes:
        if "mode_share" in row.figures and rate_of(row.figures) is None:
            row.figures |= rate


def _sum(rows: list[Row]) -> float:
    return math.fsum((rate_of(row.figures) or 0) * row.figures.get("mode_share", 1) for row in rows)


def _without_subtotals(modes: list[Row], notes: list[str]) -> list[Row]:
    totals = [row for row in modes if _ALL_MODES.fullmatch(row.mode or "")]
    others = [row for row in modes if row not in totals]
    severities = [row for row in others if (row.mode or "").casefold() in _SEVERITIES]
    details = [row for row in others if row not in severities]
    has_subtotals = bool(severities and details) and math.isclose(
        _sum(severities), _sum(details), rel_tol=ROUNDING
    )
    if has_subtotals:
        others = details
    elif (
        details and not totals and {"critical", "degraded"} <= {str(r.mode).lower() for r in others}
    ):
        raise InputError(
            "rows such as Critical look like subtotals, yet the modes do not add up to them. "
            "Keep the subtotals or the modes, or add a row All modes",
            f"row {severities[0].number}",
        )
    if len(totals) > 1:
        raise InputError(
            f"{shown(modes[0].name)} has two rows for all modes. Give each item its own name",
            f"row {totals[1].number}",
        )
    kept = _total_or_modes(totals[0], others, notes) if totals and others else totals or others
    # What holds for the whole part stands on its first row, which may be one that goes.
    kept[0].uses, kept[0].spare_uses = kept[0].uses or modes[0].uses, modes[0].spare_uses
    kept[0].figures = {k: modes[0].figures[k] for k in _OF_PART if k in modes[0].figures} | kept[
        0
    ].figures
    return kept


def _total_or_modes(total: Row, modes: list[Row], notes: list[str]) -> list[Row]:
    """The row for all modes, unless only the modes have classes or repair times."""
    whole, listed = _sum([total]), _sum(modes)
    adds_up = math.isclose(whole, listed, rel_tol=ROUNDING)
    say_more = any(
        row.mode_class or row.figures.keys() - total.figures.keys() - {"mode_share"}
        for row in modes
    )
    if say_more and not adds_up:
        raise InputError(
            f"the modes add up to {percent(listed / (whole or math.nan))} of this row for all of "
            "them. List every mode, or remove the row",
            f"row {total.number}",
        )
    if listed > whole and not adds_up:
        notes.append(
            f"the modes of {shown(total.name)} add up to {percent(listed / (whole or math.nan))} "
            f"of row {total.number}, which is for all of them and is used."
        )
    if say_more:
        for row in modes:
            row.figures = {k: v for k, v in total.figures.items() if k not in RATES} | row.figures
    return modes if say_more else [total]


def _split_by_class(row: Row) -> None:
    """Leave the dangerous rate as the row's failure rate, and put the safe one beside it."""
    figures = row.figures
    dangerous, safe = (figures.pop(key, None) for key in ("dangerous_share", "safe_share"))
    if row.mode_class:
        safe = row.mode_class == "safe"
        dangerous = row.mode_class not in ("safe", "none")
        if row.mode_class in ("detected", "undetected"):
            figures["diagnostic_coverage"] = float(row.mode_class == "detected")
    if dangerous is None and safe is None:
        return
    if (rate := rate_of(figures)) is None:
        raise InputError(
            "safe and dangerous modes need a failure rate. Give one", f"row {row.number}"
        )
    rate *= figures.pop("mode_share", 1.0)
    row.figures = {key: value for key, value in figures.items() if key not in RATES}
    row.figures["failure_rate"] = rate * (1 - safe if dangerous is None else dangerous)
    row.figures["safe_rate"] = rate * (1 - dangerous if safe is None else safe)
