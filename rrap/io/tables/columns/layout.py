"""Finding a catalog in a table: its header row, and how each column is read."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from rrap.base.diagnostics import column_setting
from rrap.base.errors import Faults, InputError, shown, unknown
from rrap.io.tables.columns import notation, table_checks
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.contents import key_by_content, refuse_if_it_matters
from rrap.io.tables.columns.headers import (
    LONGEST,
    misspelt,
    normalized,
    read_header,
    unit_factor,
    words_of,
)
from rrap.io.tables.columns.keys import (
    FAILURE_COLUMNS,
    KINDS,
    LIFE_COLUMNS,
    NOTE_COLUMNS,
    STAND_INS,
)
from rrap.io.tables.columns.parameters import name_parameters
from rrap.io.tables.columns.plausibility import is_period, refuse_units_in_captions, suspected_topic
from rrap.io.tables.files.cells import Cell, Table, distinct
from rrap.io.tables.files.numbers import Numbers, looks_numeric
from rrap.model.reading import IGNORE, RESOURCE
from rrap.schema.objective import SPURIOUS_RATE, TOTAL_COST

_STAND_INS = {name for names in STAND_INS.values() for name in names}
_NAMES = {*STAND_INS, *_STAND_INS, "designators", "description"}
_LINE_NUMBERS = ("no", "no.", "nr", "line", "pos", "row", "id", "index", "")


@dataclass(frozen=True)
class Request:
    """What the problem wants of its catalog."""

    resources: Collection[str] = ()  # limited, minimized or priced: these may have no gap
    columns: dict[str, str] = field(default_factory=dict)  # the user's word on each header
    rows: str | None = None
    has_demand: bool = False
    has_structure: bool = False

    def stated_for(self, title: str) -> str | None:
        stated = {normalized(header): key for header, key in self.columns.items()}
        return self.columns.get(title) or stated.get(normalized(title))

    def key_of(self, title: str) -> str:
        return read_header(self.stated_for(title) or title).key


def header_row(table: Table, request: Request, needs_names: bool = True) -> int | None:
    """The row that names the most known columns, of those that say how parts fail."""
    keys = [{request.key_of(cell.text) for cell in row} for row in table.rows[:50]]
    named = [
        row
        for row, own in enumerate(keys)
        if "subsystem" in own
        or (
            (own & _NAMES or not needs_names) and own.intersection((*FAILURE_COLUMNS, "mode_share"))
        )
    ]
    return max(named, key=lambda row: len(keys[row].intersection(KINDS)), default=None)


def no_header(table: Table, request: Request) -> InputError:
    """The error for a table without a header row. It says which half is missing."""
    keys = [{request.key_of(cell.text) for cell in row} for row in table.rows[:50]]
    place = max(range(len(keys)), key=lambda row: len(keys[row] & {*_NAMES, *FAILURE_COLUMNS}))
    row = table.rows[place]
    found = f"row {row[0].row} has {shown(', '.join(cell.text for cell in row))}"
    if keys[place] & _NAMES:
        return no_failure_column(found)
    lacks = "" if keys[place].intersection(FAILURE_COLUMNS) else ", nor one that says how they fail"
    return InputError(
        f"no header row names a column subsystem or part{lacks} ({found}). Rename one, or pass "
        f"{column_setting('HEADER', 'subsystem')} or {column_setting('HEADER', 'component')}"
    )


def no_failure_column(found: str) -> InputError:
    """The error for a table without failure data. `found` says what it has instead."""
    return InputError(
        f"no column says how parts fail ({found}). Add one of {', '.join(LIFE_COLUMNS)}, "
        f"or name it as in {column_setting('HEADER', 'failure_rate')}"
    )


def read_columns(table: Table, row: int, request: Request) -> list[Column]:
    """Every column that has a header, with its key: a known one, RESOURCE or IGNORE."""
    columns = _by_header(table, row, request)
    for header in request.columns:
        if normalized(header) not in {normalized(one.title.text) for one in columns}:
            raise unknown("column", header, (one.title.text for one in columns))
    name_parameters(columns)
    keys = [
        one.key if one.is_stated else key_by_content(one, columns, request.has_demand)
        for one in columns
    ]
    for column, key in zip(columns, keys):
        column.key = key
    _choose_names(columns)
    _check_repeats(columns)
    _take_units(table, row, columns)
    refuse_units_in_captions(columns, captions_of(table, row))
    _sort_the_rest(table, columns)
    return columns


def captions_of(table: Table, header_row: int) -> list[Cell]:
    """The cells above the header, and those of the rows that hold one sentence or remark."""
    cells = [cell for row in table.rows[:header_row] for cell in row]
    alone = (row for row in table.rows[header_row + 1 :] if not any(c.text for c in row[1:]))
    return [cell for cell in (*cells, *(row[0] for row in alone)) if cell.text]


def units_below(head: list[Cell], body: list[list[Cell]], keys: list[str]) -> list[str]:
    """Each column's unit in a row under the header, which is then taken out of the `body`."""
    # A header that is merged over both rows is no unit.
    row = (
        [c.saying("") if c.text == title.text else c for title, c in zip(head, *body[:1])]
        if body
        else []
    )
    units = [(key, c) for key, c in zip(keys, row) if c.text and KINDS.get(key, "text") != "text"]
    is_unit = any(unit_factor(key, cell.text.strip("()[] ")) for key, cell in units)
    is_unit |= bool(units) and not row[0].text and not any(map(looks_numeric, row))
    if not is_unit or any(
        looks_numeric(cell) or re.match(r"(?!1 ?/|10\^|1e-?\d+ ?/)\.?\d", cell.text.casefold())
        for _, cell in units
    ):
        return [""] * len(head)
    del body[0]
    return [cell.text.strip("()[] -–") for cell in row]


def _by_header(table: Table, row: int, request: Request) -> list[Column]:
    head = table.rows[row]
    titles = [cell.text for cell in head]
    body = [
        one
        for one in table.rows[row + 1 :]
        if one[0].text != titles[0] or [cell.text for cell in one] != titles
    ]
    body = [one for one in body if not table_checks.is_remark(one)]
    units = units_below(head, body, [*map(request.key_of, titles)])
    if not body:
        raise InputError("there is no component under the header. Add a row for each")
    columns = []
    for place, (title, *cells) in enumerate(zip(head, *body)):
        if title.text:
            title = title.saying(title.text[:LONGEST])
            columns.append(_column(title, cells, units[place], request))
        elif (stray := next(filter(looks_numeric, cells), None)) and any(titles[:place]):
            raise stray.error(
                f"{shown(stray.text)} stands under no header. Name the column, or look for a "
                "decimal comma in a comma-separated row"
            )
    return columns


def _column(title: Cell, cells: list[Cell], unit_below: str, request: Request) -> Column:
    wanted = {normalized(name): name for name in request.resources}
    (key, unit), stated = read_header(title.text), request.stated_for(title.text)
    unit = unit or unit_below
    spellings = normalized(title.text), normalized(title.text.partition("(")[0]), key
    resource = next((wanted[one] for one in spellings if one in wanted), None)
    if stated is None:
        return Column(title, cells, RESOURCE if resource else key, unit, resource, bool(resource))
    if stated == IGNORE:
        return Column(title, cells, IGNORE, is_stated=True)
    if stated == RESOURCE:
        name = resource or (spellings[1] if key in KINDS else key)
        return Column(title, cells, RESOURCE, unit, name, True)
    if stated.startswith("uses.") or normalized(stated) in wanted:
        name = wanted.get(normalized(stated), stated.removeprefix("uses."))
        return Column(title, cells, RESOURCE, unit, name, True)
    if stated.startswith("spare_uses."):
        return Column(title, cells, stated, unit, is_stated=True)
    key, own_unit = read_header(stated)
    if key not in KINDS:
        raise unknown("key", stated, [IGNORE, RESOURCE, *KINDS]).inside(
            f"column {shown(title.text)}"
        )
    if not own_unit and not unit and unit_factor(key, last := title.text.split()[-1]):
        unit = last
    return Column(title, cells, key, own_unit or unit, is_stated=True)


def _choose_names(columns: list[Column]) -> None:
    by_key = {column.key: column for column in reversed(columns)}
    for key, others in STAND_INS.items():
        found = next((by_key[one] for one in others if one in by_key), None)
        if key not in by_key and found:
            found.key = key
    if not {one.key for one in columns} & {*STAND_INS, "designators", "description"}:
        # Text names the parts, whatever its header: at best text that differs in every row.
        texts = [
            one
            for one in columns
            if one.key not in (*KINDS, IGNORE, RESOURCE)
            and len(one.texts) == len(one.cells)
            and not (
                misspelt(one.key) or any(map(looks_numeric, one.cells)) or suspected_topic(one)
            )
        ]
        ranked = sorted(
            texts, key=lambda one: (is_period(one), len(set(one.texts)) < len(one.texts))
        )
        for one in ranked[:1]:
            one.key = "component"


def _check_repeats(columns: list[Column]) -> None:
    """Of two columns for one key, keep the one that the user named, or that is not a base rate."""
    seen: dict[str, Column] = {}
    for column in sorted(columns, key=lambda one: (not one.is_stated, one.is_base_rate)):
        if column.key not in KINDS and column.key != RESOURCE:
            continue
        first = seen.setdefault(column.resource or column.key, column)
        if first is column:
            continue
        is_same = [c.text for c in first.cells] == [c.text for c in column.cells]
        is_lesser = column.is_base_rate or column.key in ("description", "designators")
        if (first.is_stated and not column.is_stated) or is_lesser or is_same:
            column.key = IGNORE
        else:
            raise column.title.error(
                f"{shown(column.title.text)} repeats the column {first.resource or first.key}. "
                f"Remove or rename one, or pass {column.setting(IGNORE)}"
            )


def _take_units(table: Table, row: int, columns: list[Column]) -> None:
    """Give a column of units to the figures on its left, and refuse units that stand astray."""
    around = [cell for one in table.rows[max(row - 1, 0) : row + 2] for cell in one]
    figures: list[Column] = []
    for column in columns:
        if KINDS.get(column.key) in ("time", "rate", "fit", "chance"):
            figures.append(column)
            own = [cell for cell in around if cell.column == column.title.column]
            table_checks.refuse_stray_units(column, own)
    for column in (one for one in columns if one.key not in (*KINDS, IGNORE, RESOURCE)):
        if not re.search(r"(^|_)(units?|uom)(_|$)", column.key):
            continue
        fitting = [
            one
            for one in figures
            if KINDS[one.key] != "chance"
            and any(unit_factor(one.key, cell.text) for cell in column.cells)
        ]
        left = [one for one in fitting if one.title.column < column.title.column]
        for owner in left[-1:] or fitting[:1]:
            is_named = set(words_of(owner.title.text)) <= set(words_of(column.title.text))
            others = [one for one in left[:-1] if not (one.has_units or is_named)]
            is_shared = any(unit_factor(o.key, t) != 1 for o in others for t in set(column.texts))
            if is_shared or (len(fitting) > 1 and owner.title.column + 1 != column.title.column):
                raise column.title.error(
                    "it is unclear which figures these units are for. Put the column right "
                    "after them, or write the units in the headers"
                )
            owner.units_beside, column.key = column.cells, f"unit of {owner.key}"


def _sort_the_rest(table: Table, columns: list[Column]) -> None:
    """An unknown column is refused if it matters, a resource if it can be one, or else ignored."""
    lives = [column.cells for column in columns if column.key in FAILURE_COLUMNS]
    parts = [place for place, row in enumerate(zip(*lives)) if any(cell.text for cell in row)]
    rest = [
        one
        for one in columns
        if one.key not in (*KINDS, IGNORE, RESOURCE)
        and not one.is_stated
        and not one.key.startswith("unit of")
    ]
    faults = Faults()
    taken = {one.resource for one in columns} | {TOTAL_COST, SPURIOUS_RATE}
    names = {normalized(one.resource or one.key): one.resource or one.key for one in columns}
    for column in rest:
        spared = re.sub(r"^spare_(uses[._])?", "", column.key)
        if spared != column.key and spared in names and spared not in KINDS:
            column.key = f"spare_uses.{names[spared]}"
            continue
        with faults:
            refuse_if_it_matters(column, columns)
        is_label = column.key in (*NOTE_COLUMNS, *_STAND_INS, *_LINE_NUMBERS, *taken)
        if not is_label and not column.is_derived and _holds_amounts(table, column, parts, columns):
            column.key, column.resource = RESOURCE, column.key
            taken.add(column.resource)
        else:
            column.key = IGNORE
    faults.check()
    resources = {one.resource for one in columns}
    for column in rest:
        if column.key.startswith("spare_uses.") and column.key[11:] not in resources:
            column.key = IGNORE


def _holds_amounts(table: Table, column: Column, parts: list[int], columns: list[Column]) -> bool:
    """Whether every part has a number there, of 0 or more and in one currency."""
    cells = [column.cells[place] for place in parts]
    if any(one.key == "failure_mode" for one in columns):
        cells = [cell for cell in cells if cell.text]
    absent = [one for one in columns if one.key in ("fitted", "not_fitted")]
    for one in absent:
        out = {c.row for c in one.cells if not notation.is_fitted(c, one.key == "fitted")}
        cells = [cell for cell in cells if cell.row not in out]
    if not (cells := distinct(cells)) or not all(map(looks_numeric, cells)):
        return False
    if len({cell.currency for cell in cells} - {""}) > 1:
        return False
    numbers = Numbers(table, (cell for one in columns for cell in one.cells))
    try:
        return all(0 <= numbers.number(cell) <= 1e30 for cell in cells)
    except InputError:
        return False
