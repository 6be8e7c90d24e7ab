"""A network's links as a table: a row for each, with its two nodes and its figures."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from rrap.base.errors import shown
from rrap.hardware.parts.component import ComponentKeys
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import normalized, read_header
from rrap.io.tables.columns.keys import KINDS
from rrap.io.tables.columns.table_checks import refuse_near_names
from rrap.io.tables.files.numbers import Numbers
from rrap.io.tables.records import Meaning, bare_header, read_columns
from rrap.model.reading import RESOURCE, Reading

LENGTHS = ("length", "dist", "distance", "km")
_TEXTS = {
    "from": "from source node_a node_1 start",
    "to": "to target node_b node_2 end",
    "name": "name link",
}
_TEXT_KEYS = {header: key for key, headers in _TEXTS.items() for header in headers.split()}
_FIGURES = {*ComponentKeys.model_fields, "optional", "installed"} & KINDS.keys()


def read_links(
    path: Path, resources: Collection[str], has_lengths: bool, encoding: str | None
) -> tuple[list[tuple[str, str, dict[str, Any]]], Reading]:
    """Each link's two nodes and its attributes, and how the table was read."""
    wanted = {normalized(name): name for name in resources}

    def meaning(header: str) -> Meaning:
        if key := _TEXT_KEYS.get(bare := bare_header(header)):
            return Meaning(key)
        if bare in wanted or (bare in LENGTHS and has_lengths):
            return Meaning(wanted.get(bare, "length"), "quantity")  # a plain number
        read = read_header(header)
        return Meaning(read.key if read.key in _FIGURES else None, *read)

    columns, numbers, reading = read_columns(path, encoding, meaning, ("from", "to"))
    refuse_near_names([*columns["from"].cells, *columns["to"].cells])
    for name in columns.keys() & set(resources):
        reading.columns[header := columns[name].title.text] = RESOURCE
        reading.resources[header] = name
    return [_link(columns, row, numbers) for row in range(len(columns["from"].cells))], reading


def _link(
    columns: dict[str, Column], row: int, numbers: Numbers
) -> tuple[str, str, dict[str, Any]]:
    values: dict[str, Any] = {
        key: column.value(row, numbers) if column.key else column.cells[row].name or None
        for key, column in columns.items()
    }
    for key in ("from", "to"):
        if values[key] is None:
            raise columns[key].cells[row].error(f"the link has no node {shown(key)}. Add it")
    one, other = values.pop("from"), values.pop("to")
    return one, other, {key: value for key, value in values.items() if value is not None}
