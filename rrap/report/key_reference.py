"""The manual's reference of keys, written from their declarations."""

import json
from collections.abc import Iterator

from pydantic import BaseModel

from rrap.base.keys import Key, keys_of

_OPENING = """# Keys

Every key of a problem file, by the table in which it stands. `rrap schema --markdown` writes this
page. [Files](files.md) explains the forms of the values, and [Tables](tables.md) how keys become
columns.
"""


def markdown(root: type[BaseModel]) -> str:
    """A table of keys for a record, and for each record that can stand within it."""
    records, lines = [root], [_OPENING]
    for record in records:  # it grows
        within = (one for key in keys_of(record) for one in key.records)
        records += [one for one in dict.fromkeys(within) if one not in records]
        lines += [*_section(record, records[: records.index(record)]), ""]
    return "\n".join(lines[:-1])


def _section(record: type[BaseModel], earlier: list[type[BaseModel]]) -> Iterator[str]:
    """Keys that an earlier record declares in the same way are only named."""
    keys, shared = keys_of(record), list[str]()
    yield f"## {record.__name__}\n"
    for other in earlier:
        if len(same := [key for key in keys if key in keys_of(other)]) > 2:
            shared.append(f"As in {_link(other)}: {', '.join(f'`{k.name}`' for k in same)}.\n")
            keys = [key for key in keys if key not in same]
    yield from shared
    if keys:
        yield "| key | meaning | unit | default | other names in tables |\n|---|---|---|---|---|"
        yield from map(_row, keys)


def _row(key: Key) -> str:
    meaning = key.meaning + f". See {', '.join(map(_link, key.records))}" * bool(key.records)
    if key.default is ...:
        default = "required"
    else:
        is_plain = isinstance(key.default, str | int | float)
        default = f"`{json.dumps(key.default)}`" if is_plain else ""
    cells = (f"`{key.name}`", meaning, key.unit, default, key.headers)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _link(record: type[BaseModel]) -> str:
    return f"[{record.__name__}](#{record.__name__.lower()})"
