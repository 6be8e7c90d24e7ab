"""Changing a problem's keys, and writing them as TOML."""

import json
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rrap.base.errors import InputError
from rrap.base.text import typed_value

Keys = dict[str, Any]
_AMOUNT = re.compile(r"[$€£]?((?:[1-9]\d{0,2}(?:,\d{3})+|\d+)(?:\.\d+)?)")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(one) for key, one in value.items() if one is not None}
    if value is None:
        raise InputError("a list holds null, which a problem file cannot. Remove it")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict())
    return value.name if isinstance(value, Path) else value


def as_toml(keys: Keys, earlier: str = "") -> str:
    """The keys as a problem file, under the comments with which an `earlier` text began."""
    comments = takewhile(lambda line: line.startswith("#"), earlier.splitlines(keepends=True))
    return "".join(comments) + tomli_w.dumps(_plain(keys))


def value_of(text: Any) -> Any:
    """What a user typed into a field or a cell. None if it is empty."""
    typed = "" if text is None else str(text).strip()
    if amount := _AMOUNT.fullmatch(typed):  # as the page itself writes it
        typed = amount[1].replace(",", "")
    return typed_value(typed) if typed else None


def text_of(value: Any) -> str:
    """A value as a user would type it."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Mapping):
        pairs = (f"{json.dumps(key)} = {_literal(one)}" for key, one in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return str(value).lower().removesuffix(".0")


def _literal(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else text_of(value)


def table_at(keys: Any, *path: str) -> Keys:
    """The table at a path, or an empty one."""
    for key in path:
        keys = keys.get(key) if isinstance(keys, dict) else None
    return keys if isinstance(keys, dict) else {}


def with_value(keys: Keys, path: Sequence[str], value: Any) -> Keys:
    """A copy with a value at a path. None removes the key, and any table that this empties."""
    key, *rest = path
    if rest:
        value = with_value(table_at(keys, key), rest, value) or None
    kept = {name: one for name, one in keys.items() if name != key or value is not None}
    return kept if value is None else kept | {key: deepcopy(value)}
