"""A demand as a table: a column `demand`, and maybe the hours or the share at each level."""

import re
from pathlib import Path

from rrap.base.errors import InputError, shown
from rrap.base.text import counted
from rrap.base.units import HOURS_PER_YEAR, time_factor
from rrap.io.tables.columns import table_checks
from rrap.io.tables.columns.headers import read_header
from rrap.io.tables.files.cells import Cell, read_tables, sheet_notes
from rrap.io.tables.files.numbers import Numbers
from rrap.model.reading import IGNORE, Reading

_DURATIONS = ("hours", "duration", "days")
_SHARES = ("share", "probability", "fraction", "frequency", "weight", "percent", "time_share", "%")
_UNIT = re.compile(r"[(\[]?(-|[^\W\d_][\w/^ ]{0,7}|/\w+)?[)\]]?")


def _is_units(cells: list[Cell]) -> bool:
    """A row such as `kW, h` under the header, and not a figure that is missing."""
    texts = [cell.text.casefold() for cell in cells]
    gaps = {"nan", "inf", "na", "n/a", "none", "null", "tbd"}
    return any(texts) and all(_UNIT.fullmatch(text) and text not in gaps for text in texts)


def _hours_in_unit(title: Cell, unit: str, key: str) -> float:
    """What turns the column of weights into hours. Shares are shares of a year."""
    if key in _SHARES:
        return HOURS_PER_YEAR / (100 if "%" in title.text + unit or key == "percent" else 1)
    factor = time_factor(unit or ("days" if key == "days" else "h"))
    if factor is None or (key == "hours" and factor != 1):
        raise title.error(f"the unit {shown(unit)} is not allowed. Give the hours at each level")
    return float(factor)


def read_demand(path: Path, encoding: str | None) -> tuple[list[dict[str, float]], Reading]:
    """The levels with their hours, and how the table was read."""
    tables = read_tables(path, encoding)
    found = [
        (name, row, keys)
        for name, table in tables.items()
        for row, keys in enumerate(
            [read_header(c.text).key for c in one] for one in table.rows[:50]
        )
        if "demand" in keys
    ]
    if len({name for name, *_ in found}) != 1:
        raise InputError("exactly one table needs a column named demand. Name it so")
    name, row, keys = found[-1]
    table, weights = tables[name], [key for key in (*_DURATIONS, *_SHARES) if key in keys]
    places = [keys.index(key) for key in ("demand", *weights[:1])]
    body = [one for one in table.rows[row + 1 :] if not table_checks.is_remark(one)]
    title = table.rows[row][places[-1]]
    unit = read_header(title.text).unit
    if body and _is_units([body[0][place] for place in places]):
        below = body.pop(0)[places[-1]].text.strip("([-])")
        unit = unit or below
    kept = [one for one in body if not any(map(table_checks.says_total, one))]
    body, totals = kept, len(body) - len(kept)
    factor = _hours_in_unit(title, unit, weights[0]) if weights else 1.0
    unnamed = [place for place, key in enumerate(keys) if not key and place > places[0]]
    for stray in (one[place] for place in unnamed for one in body if one[place].text):
        raise stray.error(
            f"{shown(stray.text)} stands under no header. Look for a comma in a number"
        )
    for place in (place for place, key in enumerate(keys) if key in ("scenario", "case")):
        if len({one[place].text for one in body}) > 1:
            raise table.rows[row][place].error(
                f"the rows of each {shown(keys[place])} would be mixed into one demand. Keep one"
            )
    numbers, levels = Numbers(table, (one[place] for one in body for place in places)), []
    for one in body:
        level, weight, *_ = *(numbers.number(one[place]) for place in places), 1.0
        if level < 0 or weight < 0:
            raise one[places[level >= 0]].error("it is negative. Write 0 or more")
        is_percentage = "%" in one[places[-1]].text and weights and weights[0] in _SHARES
        hours = weight * (HOURS_PER_YEAR if is_percentage else factor)
        levels += [{"level": level, "hours": hours}] if hours else []
    total = sum(one["hours"] for one in levels)
    summary = f"{counted(len(body), 'row')} read as demands, over {total:,g} hours."
    summary += f" {counted(totals, 'row')} of totals left out." * bool(totals)
    read = dict(zip(places, ("demand", "hours")))
    columns = {c.text: read.get(place, IGNORE) for place, c in enumerate(table.rows[row]) if c.text}
    return levels, Reading([summary, *sheet_notes(tables, name)], columns)
