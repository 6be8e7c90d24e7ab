"""A design: every open choice of a problem, closed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from math import isfinite
from typing import Any

import numpy as np


def jsonable(value: Any) -> Any:
    """Strict JSON: fields that do not apply are left out, and an infinite figure is null."""
    if isinstance(value, float):
        return float(value) if isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.generic):
        return jsonable(value.item())
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if is_dataclass(value):
        keys = ((f.metadata.get("key", f.name), getattr(value, f.name)) for f in fields(value))
        return {key: jsonable(item) for key, item in keys if key and item is not None}
    return [jsonable(item) for item in value]


@dataclass(frozen=True)
class Transfer:
    """A share of one subsystem's functions, moved to another."""

    source: str = field(metadata={"key": "from"})
    target: str = field(metadata={"key": "to"})
    share: float


@dataclass(frozen=True)
class SubsystemFigures:
    """`failure_rate` is a unit's, averaged over the units and the mission."""

    reliability: float | None
    unreliability: float | None
    failure_rate: float | None = None
    load: float | None = None


@dataclass(frozen=True)
class Choice:
    """What one subsystem is built from. The evaluator fills in the figures."""

    subsystem: str
    scheme: str
    units: dict[str, int]
    parameters: dict[str, Any] | None = None
    component_reliability: float | None = None
    copies: int | None = None
    reliability: float | None = None
    unreliability: float | None = None
    failure_rate: float | None = None
    load: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    redundancy: str | None = None
    pfd: float | None = None
    pfd_share: float | None = None
    fault_tolerance: int | None = None
    uses: dict[str, float] | None = None
    mil217: dict[str, dict[str, float]] | None = None
    baseline: SubsystemFigures | None = None
    description: str | None = None
    # Whether the subsystem lists components, as against carrying one component's keys itself.
    _listed: bool = field(default=True, repr=False, compare=False, metadata={"key": None})
    utilization: float | None = None  # of crews: the share of their time spent on repairs
    empty_shelf: float | None = None  # of a stock: the share of the time without a part
    sff: float | None = None
    device_type: str | None = None
    sil_architecture: int | None = None


@dataclass(frozen=True)
class Design:
    """Choices, transfers and the hosts of functions. It iterates over its choices."""

    choices: tuple[Choice, ...] = ()
    transfers: tuple[Transfer, ...] = ()
    placement: dict[str, list[str]] | None = None  # each function's hosts
    copy_counts: tuple[int, ...] | None = None  # of each copies(...) whose count is a choice

    def __iter__(self) -> Iterator[Choice]:
        return iter(self.choices)

    def __len__(self) -> int:
        return len(self.choices)

    def __getitem__(self, index: int) -> Choice:
        return self.choices[index]

    def to_dict(self) -> dict[str, Any]:
        """The design as JSON values, which `rrap.evaluate` reads back."""
        keys = {"design": jsonable(self.choices), "transfers": jsonable(self.transfers)}
        others = {"placement": self.placement, "copy_counts": self.copy_counts}
        return keys | {key: jsonable(value) for key, value in others.items() if value}
