"""A demand as a table: a column `demand`, and optionally `hours`."""

import re
from pathlib import Path

from rrap.base.errors import InputError, shown
from rrap.base.text import counted
from rrap.io import slips
from rrap.io.headers import split_unit, unit_factor
from rrap.io.tables import Cell, Numbers, read_tables, skipped_sheets

_UNIT = re.compile(r"[(\[]?(-|[^\W\d_][\w/^ ]{0,7}|/\w+)?[)\]]?")


def _is_units(cells: list[Cell]) -> bool:
    """A row such as `kW, h` under the header, and not a figure that is missing."""
    texts = [cell.text.casefold() for cell in cells]
    gaps = {"nan", "inf", "na", "n/a", "none", "null", "tbd"}
    return any(texts) and all(_UNIT.fullmatch(text) and text not in gaps for text in texts)


def read_demand(path: Path, encoding: str | None) -> tuple[list[dict[str, float]], list[str]]:
    tables = read_tables(path, encoding)
    found = [
        (name, row, keys)
        for name, table in tables.items()
        for row, keys in enumerate(
            [split_unit(cell.text[:200])[0] for cell in one] for one in table.rows[:50]
        )
        if "demand" in keys
    ]
    if len({name for name, *_ in found}) != 1:
        raise InputError("exactly one table needs a column named demand. Name it so")
    name, row, keys = found[-1]
    table, places = tables[name], [keys.index(key) for key in ("demand", "hours") if key in keys]
    body = [one for one in table.rows[row + 1 :] if not slips.is_remark(one)]
    title = table.rows[row][places[-1]]
    unit = split_unit(title.text)[1]
    if body and _is_units([body[0][place] for place in places]):
        below = body.pop(0)[places[-1]].text.strip("([-])")
        unit = unit or below
    kept = [one for one in body if not any(map(slips.says_total, one))]
    body, totals = kept, len(body) - len(kept)
    if len(places) > 1 and unit and unit_factor("mttr", unit) != 1:
        raise title.error(f"the unit {shown(unit)} is not allowed. Give the hours at each level")
    for stray in (
        one[p]
        for p, key in enumerate(keys)
        if not key and p > places[0]
        for one in body
        if one[p].text
    ):
        raise stray.error(
            f"{shown(stray.text)} stands under no header. Look for a comma in a number"
        )
    numbers, levels = Numbers(table, (one[place] for one in body for place in places)), []
    for one in body:
        level, hours, *_ = *(numbers.number(one[place]) for place in places), 1.0
        if level < 0 or hours < 0:
            raise one[places[level >= 0]].error("it is negative. Write 0 or more")
        levels += [{"level": level, "hours": hours}] if hours else []
    total = sum(one["hours"] for one in levels)
    return levels, [
        f"{counted(len(body), 'row')} read as demands, over {total:,g} hours."
        + f" {counted(totals, 'row')} of totals left out." * bool(totals),
        *skipped_sheets(tables, name),
    ]
