"""A fault in the input as data, and the words in which each kind of user is told what to set."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

Audience = Literal["library", "terminal", "app"]
_audience: ContextVar[Audience] = ContextVar("audience", default="library")
_FLAGS = {
    "mission_time": "--mission-time",
    "defaults.units.max": "--max-units",
    "catalog.rows": "--rows",
    "structure.top": "--top",
    "encoding": "--encoding",
    "importance": "--importance",
}
_ARGUMENTS = {"encoding": "...", "importance": "True"}  # of functions; the rest are keys


@dataclass(frozen=True)
class Diagnostic:
    """One fault.

    Attributes:
        code: Its kind: "unknown", "missing", "repeated", "too_large", "unsupported" or "invalid".
        where: The file, then the row or the tables, then the key.
        text: What is wrong.
        remedy: What to do about it, or "".
        value: What was found there, where one value is at fault.
    """

    code: str
    where: tuple[str, ...]
    text: str
    remedy: str = ""
    value: Any = None

    @property
    def message(self) -> str:
        """The fault and its remedy, without the place."""
        return f"{self.text}. {self.remedy}" if self.remedy else self.text

    def __str__(self) -> str:
        return ": ".join((*self.where, self.message))


@contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    """In a block, remedies are worded for the users of the terminal, the library or the app."""
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def setting(key: str, value: str = "") -> str:
    """How the present user gives a key or an argument: "--rows parts", or "catalog.rows = ..."."""
    if _audience.get() == "terminal":
        return f"{_FLAGS[key]} {value}".strip() if key in _FLAGS else f"--set {key}={value}"
    if key in _ARGUMENTS:
        return f"{key}={_ARGUMENTS[key]}"
    return f'{key} = "{value}"' if value else key


def column_setting(header: str, key: str) -> str:
    """How the present user says what a table's column is."""
    if _audience.get() == "terminal":
        return f"--column {f'{header}={key}'!r}"
    return f'catalog.columns = {{ "{header}" = "{key}" }}'
