"""A problem's parts as the rows of a grid, and the changes that the grid can make."""

from copy import deepcopy
from typing import Any, NamedTuple

from rrap.app import arrangement
from rrap.app.keys import Keys, table_at, text_of, value_of, with_value
from rrap.behaviour.parts.component import LIFE_KEYS, ComponentKeys
from rrap.schema.subsystem import rivals_of

_OF_SUBSYSTEM = ("installed", "units", "scheme", "scheme_parameters")
_TITLES = {
    "mtbf": "MTBF (h)", "mttf": "MTTF (h)", "mttr": "Repair time (h)", "fit": "FIT",
    "failure_rate": "Failures an hour",
}  # fmt: skip


class Column(NamedTuple):
    """A column of the grid, and the path of its key in a subsystem or a component."""

    title: str
    path: tuple[str, ...]


class Row(NamedTuple):
    """The places of a subsystem and of its component. One that has no list has None."""

    subsystem: int
    component: int | None


SUBSYSTEM, PART = Column("Subsystem", ("name",)), Column("Part", ("name",))


def _blocks(keys: Keys) -> list[Keys]:
    blocks = keys.get("subsystems")
    is_valid = isinstance(blocks, list) and all(isinstance(one, dict) for one in blocks)
    return blocks if is_valid else []  # type: ignore[return-value]


def rows_of(keys: Keys) -> list[Row]:
    """A row for each component."""
    rows = []
    for index, block in enumerate(_blocks(keys)):
        parts = block.get("components")
        is_listed = parts and isinstance(parts, list) and all(isinstance(p, dict) for p in parts)
        rows += (
            [Row(index, n) for n in range(len(parts or ()))] if is_listed else [Row(index, None)]
        )
    return rows


def _tables(keys: Keys, row: Row) -> list[Keys]:
    """Where a row's values may stand, from the one that counts first."""
    block = keys["subsystems"][row.subsystem]
    own = [] if row.component is None else [block["components"][row.component]]
    return [*own, block, table_at(keys, "defaults")]


def resources_of(keys: Keys) -> list[str]:
    """The resources that some part uses."""
    tables = (table for row in rows_of(keys) for table in _tables(keys, row))
    return list(dict.fromkeys(name for table in tables for name in table_at(table, "uses")))


def stated_keys(keys: Keys) -> set[str]:
    """The keys that some part, subsystem or default has."""
    return {key for row in rows_of(keys) for table in _tables(keys, row) for key in table}


def columns_of(keys: Keys) -> list[Column]:
    """The keys that some part has, and the usual ones."""
    rows, stated = rows_of(keys), stated_keys(keys)
    stated |= {"mttr"} if stated & set(LIFE_KEYS) else {"mtbf", "mttr"}
    names = sorted(stated & set(ComponentKeys.model_fields) - {"name", "uses"})
    names.sort(key=lambda key: key not in LIFE_KEYS)
    return [
        SUBSYSTEM,
        *[PART] * any(row.component is not None for row in rows),
        *(Column(_TITLES.get(key, key.replace("_", " ").capitalize()), (key,)) for key in names),
        *(Column(name, ("uses", name)) for name in resources_of(keys) or ["price"]),
        Column("Installed", ("installed",)),
        Column("Needed", ("scheme_parameters", "required")),
        Column("Fewest", ("units", "min")),
        Column("Most", ("units", "max")),
        Column("Scheme", ("scheme",)),
    ]


def cell(keys: Keys, row: Row, column: Column) -> str:
    """The value that counts for a row, whether it is its own, its subsystem's or a default."""
    tables = _tables(keys, row)
    if column is SUBSYSTEM or column is PART:
        has_name = column is SUBSYSTEM or row.component is not None
        return text_of(tables[-2 if column is SUBSYSTEM else 0].get("name")) * has_name
    key, *inner = column.path
    for table in tables:
        if table.keys() & rivals_of(key):
            value = table.get(key)
            if not inner or (key == "units" and not isinstance(value, dict)):
                return text_of(value)
            if key != "uses" or inner[0] in table_at(table, key):
                return text_of(table_at(table, key).get(inner[0]))
    return ""


def with_cell(keys: Keys, row: Row, column: Column, text: Any) -> Keys:
    """The keys after a user has typed into a cell."""
    keys, key = deepcopy(keys), column.path[0]
    tables = _tables(keys, row)
    block, defaults = tables[-2:]
    is_name = column is SUBSYSTEM or column is PART
    value = str(text or "").strip() or None if is_name else value_of(text)
    if column is SUBSYSTEM and value:
        keys = arrangement.renamed(keys, str(block.get("name")), value)
    table = block if column is SUBSYSTEM or key in _OF_SUBSYSTEM else tables[0]
    if column is PART and row.component is None:
        return keys
    if key == "units":  # the other end of the range stays as it was shown
        units = block.get(key, defaults.get(key, {}))
        block[key] = dict(units) if isinstance(units, dict) else {"min": units, "max": units}
    changed = with_value(table, column.path, value)
    rivals = rivals_of(key) - {key} if value is not None else set()
    table.clear()
    table |= {name: one for name, one in changed.items() if name not in rivals}
    return keys


def _new_name(stem: str, tables: list[Keys]) -> str:
    taken = {str(table.get("name")) for table in tables}
    return next(name for n in range(1, len(tables) + 2) if (name := f"{stem} {n}") not in taken)


def with_subsystem(keys: Keys) -> Keys:
    """With one more subsystem in series: a copy of the last, to be typed over."""
    blocks = _blocks(keys)
    first = {"mtbf": 10_000, "mttr": 24, "uses": {"price": 1_000}}
    name = _new_name("subsystem", blocks)
    added = deepcopy(blocks[-1] if blocks else first) | {"name": name}
    goal = {} if blocks else {"objective": {"maximize": "availability"}}
    return arrangement.appended(goal | keys | {"subsystems": [*blocks, added]}, name)


def with_alternative(keys: Keys, row: Row) -> Keys:
    """With a copy of a row's part, as another one for its subsystem to choose."""
    keys = deepcopy(keys)
    block = keys["subsystems"][row.subsystem]
    if row.component is None:
        own = [key for key in block if key in ComponentKeys.model_fields and key != "name"]
        block["components"] = [{"name": block.get("name")} | {key: block.pop(key) for key in own}]
    parts = block["components"]
    parts.append(deepcopy(parts[row.component or 0]) | {"name": _new_name("part", parts)})
    return keys


def without_row(keys: Keys, row: Row) -> Keys:
    """Without a part, and without its subsystem if it has no other."""
    keys = deepcopy(keys)
    block = keys["subsystems"][row.subsystem]
    if row.component is not None and len(block["components"]) > 1:
        del block["components"][row.component]
        return keys
    del keys["subsystems"][row.subsystem]
    return arrangement.removed(keys, str(block.get("name")))
