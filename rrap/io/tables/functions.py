"""Functions as a table: a row for each, and a column for each key or for the rate on a host."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from rrap.base.text import counted
from rrap.io.tables.catalogs.rows import per_hour
from rrap.io.tables.columns.column import Column
from rrap.io.tables.columns.headers import read_header
from rrap.io.tables.files.cells import read_tables
from rrap.io.tables.files.numbers import Numbers
from rrap.io.tables.records import Meaning, bare_header, read_columns
from rrap.model.reading import Reading

_HEADERS = {
    "function": "function functions function_name name task partition application",
    "load": "load cpu cpu_load utilization utilisation",
    "host": "host today current_host runs_on",
    "hosts": "hosts allowed allowed_hosts candidates",
    "apart": "apart apart_from separate_from",
    "copies": "copies replicas",
    "copies.min": "copies.min min_copies copies_min",
    "copies.max": "copies.max max_copies copies_max",
    "unreliability": "unreliability target max_unreliability",
    "unavailability": "unavailability max_unavailability",
}
_KEYS = {header: key for key, headers in _HEADERS.items() for header in headers.split()}
_RATES = ("failure_rate", "fit", "mtbf", "mttf")
_READ_AS = dict.fromkeys(("copies", "copies.min", "copies.max"), "installed")  # a whole number


def read_functions(
    path: Path, hosts: list[str], encoding: str | None
) -> tuple[list[dict[str, Any]], Reading]:
    """Each function's keys, and how the table was read. `hosts` are the subsystems' names."""
    columns, numbers, reading = read_columns(
        read_tables(path, encoding), partial(_meaning, hosts), ("function",)
    )
    rows = range(len(columns["function"].cells))
    reading.notes.insert(0, f"{counted(len(rows), 'row')} read as functions.")
    return [_function(columns, row, numbers, hosts) for row in rows], reading


def _meaning(hosts: list[str], header: str) -> Meaning:
    if key := _KEYS.get(bare_header(header)):
        if key in ("function", "host", "hosts", "apart"):
            return Meaning(key)
        return Meaning(key, _READ_AS.get(key, key), "%" if "%" in header and key != "load" else "")
    for host in sorted(hosts, key=len, reverse=True):
        rest, count = re.subn(rf"(?i)(\bon )?(?<![^\W_]){re.escape(host)}(?![^\W_])", "", header)
        rest = rest.strip(" ._:-")
        read = read_header(rest if rest[:1].isalpha() else f"failure_rate {rest}")
        if count and read.key in _RATES:
            return Meaning(f"failure_rate.{host}", *read)
    read = read_header(header)
    return Meaning("failure_rate" if read.key in _RATES else None, *read)


def _function(
    columns: dict[str, Column], row: int, numbers: Numbers, hosts: list[str]
) -> dict[str, Any]:
    if not (name := columns["function"].cells[row]).text:
        raise name.error("the function has no name. Add one")
    keys: dict[str, Any] = {"name": name.name}
    by_host, counts = {}, {}
    for key, column in columns.items():
        cell = column.cells[row]
        if not column.key and key != "function" and cell.text not in ("", "-"):
            is_one = cell.name in hosts or cell.name in [
                one.name for one in columns["function"].cells
            ]
            names = [cell.name] if is_one else re.split(r"\s*[,;+|\n]\s*", cell.name)
            keys[key] = list(filter(None, names))
        if not column.key:
            continue
        if key == "load":  # a share of a processor, against a max_load of 100
            column.cells[row] = (
                cell.saying(cell.text.removesuffix("%").strip()) if "%" in cell.text else cell
            )
        if (value := column.value(row, numbers)) is None:
            continue
        if column.key in _RATES:
            if not value and column.key in ("mtbf", "mttf"):
                raise cell.error("0 is not allowed. Write a time above 0")
            value = per_hour(column.key, value)
        group, _, member = key.partition(".")
        if not member:
            keys[key] = value
        elif group == "copies":
            counts[member] = value
        else:
            by_host[member] = value
    if counts:
        keys["copies"] = (
            dict.fromkeys(("min", "max"), keys["copies"]) | counts if "copies" in keys else counts
        )
    if by_host and "failure_rate" in keys:  # the general rate holds where no other is given
        by_host = dict.fromkeys(hosts, keys["failure_rate"]) | by_host
    return keys | {"failure_rate": by_host} if by_host else keys
