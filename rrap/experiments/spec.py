"""One run as a self-contained spec, and the record that it leaves."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rrap.base.record import Record

FIGURES = (
    "status", "reliability", "unreliability", "gap", "seconds", "error", "objective_value", "bound",
    "baseline_reliability", "baseline_unreliability", "availability", "unavailability", "downtime",
    "mttf", "life", "points", "shortfall", "pfd", "pfd_exact", "pfh", "sil", "sil_architecture",
    "spurious_rate", "outage_rate",
    "production_availability",
    "assumed", "evaluations", "runs", "low", "high", "mean_availability", "p10", "p50", "p90",
)  # fmt: skip


def as_json(value: Any) -> str:
    """Compact JSON of a value that may hold records and arrays."""

    def plain(other: Any) -> Any:
        if isinstance(other, Record):
            return other.to_dict()
        return other.tolist() if hasattr(other, "tolist") else str(other)

    return json.dumps(value, default=plain, separators=(",", ":"))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Base:
    """A problem's keys as JSON, with the content of every file that it names."""

    text: str

    @cached_property
    def digest(self) -> str:
        """The hash under which the store keeps this problem."""
        return _digest(self.text)


@dataclass(frozen=True)
class Spec:
    """`settings` is JSON: the command, the changes to the base, solver, seed and time limit."""

    base: Base
    settings: str

    @property
    def key(self) -> str:
        """Stored runs are found by this, so how it is made is part of the folder's format."""
        return _digest(self.base.digest + self.settings)


@dataclass(frozen=True)
class Finished:
    """Each field is JSON: the row of the table, the whole result, and the libraries' versions."""

    row: str
    result: str = "null"
    versions: str = "{}"

    @classmethod
    def failed(cls, error: str, seconds: float) -> "Finished":
        """The record of a run that ended in an error."""
        return cls(as_json({"status": "error", "error": error, "seconds": seconds}))
