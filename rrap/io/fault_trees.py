"""What a fault tree's file adds to a problem."""

from pathlib import Path
from typing import Any, NamedTuple

GALILEO_SUFFIXES = (".dft", ".galileo")


class FaultTree(NamedTuple):
    """`events` has each subsystem's keys, and `lists` entries for keys like `dependencies`."""

    structure: dict[str, Any]
    events: dict[str, dict[str, Any]]
    mission: float | None
    files: list[Path]
    notes: list[str]
    lists: dict[str, list[dict[str, Any]]] = {}  # noqa: RUF012 (never changed)
