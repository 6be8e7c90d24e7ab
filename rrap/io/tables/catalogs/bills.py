"""From a subsystem's rows to its keys: as alternatives, or as parts that add up."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, shown, within
from rrap.behaviour.parts.component import LIFE_KEYS, Component, Units
from rrap.io.tables.catalogs.redundancy import is_scheme_key, redundancy_keys
from rrap.io.tables.catalogs.rows import Row
from rrap.io.tables.columns.keys import COUNTS, RATES, SUBSYSTEM_KEYS

Keys = dict[str, Any]
_BETAS = ("common_cause", "common_cause_detected")
_ADDED = {
    *LIFE_KEYS, "per_demand", "quantity", "duty", "mttr", "repair_rate", "uses", "spare_uses",
    "safe_rate", "diagnostic_coverage", "repair_cost", "proof_test_coverage", "sff", "device_type",
}  # fmt: skip


@lru_cache(maxsize=256)
def _is_of_subsystem(key: str) -> bool:
    return key.partition(".")[0] in (*SUBSYSTEM_KEYS, *COUNTS) or is_scheme_key(key)


def _nested(flat: Keys) -> Keys:
    """With each key such as `lifetime.shape` in its table."""
    keys: Keys = {}
    for path, value in flat.items():
        table, dot, key = path.replace("observed_", "observed.").partition(".")
        if dot and not isinstance(keys.setdefault(table, {}), dict):
            raise InputError(f"both {table} and {path} are given. Keep one")
        if dot:
            keys[table][key] = value
        else:
            keys[path] = _nested(value) if path == "scheme_parameters" else value
    return keys


def _keys(row: Row) -> Keys:
    """A component's keys."""
    keys = _nested({key: value for key, value in row.figures.items() if not _is_of_subsystem(key)})
    return keys | {"uses": row.uses} | ({"spare_uses": row.spare_uses} if row.spare_uses else {})


def _shared(rows: list[Row], adds_loads: bool) -> Keys:
    """The keys that a subsystem has only once. Any of its rows may state them."""
    keys: Keys = {}
    for row in rows:
        if not (row.vote or any(map(_is_of_subsystem, row.figures))):
            continue
        stated = {key: value for key, value in row.figures.items() if _is_of_subsystem(key)}
        if adds_loads and "load" in stated:
            load = stated.pop("load") * row.figures.get("quantity", 1)
            keys["load"] = trimmed(keys.get("load", 0.0) + load)
        for key, value in (stated | ({"scheme": row.vote} if row.vote else {})).items():
            if keys.setdefault(key, value) != value:
                raise InputError(
                    f"its {key} differs from the one above, and a subsystem has only one. "
                    "Make them equal, or give the row a subsystem of its own",
                    f"row {row.number}",
                )
    redundancy = redundancy_keys(keys, keys.pop("scheme", None), rows[0].number)
    first = {key: keys.pop(key) for key in SUBSYSTEM_KEYS if key in keys}
    return _nested(first | keys | redundancy)


def alternatives(subsystem: str, rows: list[Row]) -> Keys:
    """A subsystem's keys, with a candidate component for each row."""
    parts: dict[str, Keys] = {}
    own_betas = [key for key in _BETAS if len({row.figures.get(key) for row in rows} - {None}) > 1]
    for row in rows:
        betas = {key: row.figures.pop(key) for key in own_betas if key in row.figures}
        name = row.name or str(len(parts) + 1)
        with within(f"row {row.number}"):
            if name in parts:
                raise InputError(
                    f"{shown(subsystem)} already has a component {shown(name)}. Rename one"
                )
            parts[name] = _keys(row) | betas | {"name": name}
            Component(**parts[name])
    return {"components": list(parts.values()), **_shared(rows, adds_loads=False)}


@dataclass(frozen=True)
class _Part:
    """A row that adds to its subsystem, with its `share` of the part's failures."""

    keys: Keys
    share: float
    component: Component

    @cached_property
    def units(self) -> Units:
        return self.component.units(1.0)


class Bill:
    """Adds rows up. Rows with the same figures are validated once, since a long bill has many."""

    def __init__(self) -> None:
        self._known: dict[Hashable, _Part | None] = {}

    def added_up(self, subsystem: str, rows: list[Row]) -> Keys:
        """The rows in series, as one unit. A part's modes share its quantity and resources."""
        parts: list[_Part] = []
        first_modes: dict[str, Row] = {}
        for row in rows:
            if row.mode is not None and (first := first_modes.setdefault(row.name, row)) is not row:
                part = _part_of(row, first)
            else:
                alike = *row.figures.items(), None, *row.uses.items(), None, *row.spare_uses.items()
                if alike not in self._known:
                    self._known[alike] = _part_of(row)
                part = self._known[alike]
            if part:
                parts.append(part)
        if not parts:
            return {}
        if len(parts) == 1 and parts[0].share == 1:
            return parts[0].keys | _shared(rows, adds_loads=True)
        with within(f"row {rows[0].number}", f"subsystem {shown(subsystem)}"):
            whole = _in_series(parts)
        return whole | _shared(rows, adds_loads=True)


def _part_of(row: Row, first_mode: Row | None = None) -> _Part | None:
    """None if there are none of it. A later mode of a part is given the row of its first."""
    with within(f"row {row.number}"):
        keys = _keys(row)
        share = keys.pop("mode_share", 1.0)
        if first_mode:
            first = {k: v for k, v in first_mode.figures.items() if k in ("quantity", "duty")}
            keys = first | keys | {"uses": {}, "spare_uses": {}}
        count = keys.get("quantity", 1) * row.figures.get("installed", 1)
        if not count:
            return None
        keys["uses"] = {
            name: amount / count if name.startswith(("total_", "ext")) else amount
            for name, amount in keys["uses"].items()
        }
        component = Component(**keys)
    return _Part(keys, share, component)


def _in_series(parts: list[_Part]) -> Keys:
    components, stated = [part.component for part in parts], set().union(*(p.keys for p in parts))
    kinds = {"rate" if key in RATES else key.removeprefix("un") for key in stated & set(LIFE_KEYS)}
    if len(kinds) > 1 or kinds - {"rate", "reliability", "availability"}:
        raise InputError(
            f"its parts give {' and '.join(sorted(kinds))}, which do not add up. "
            "Give each a rate, or a subsystem of its own"
        )
    units = [part.units for part in parts]
    hazards = [part.units.stress * part.share for part in parts]
    total, whole = math.fsum(hazards), dict[str, Any]()
    if kinds == {"availability"}:
        down = sum(math.log1p(rate / (one.repair_rate or 1.0)) for rate, one in zip(hazards, units))
        whole["unavailability"] = -math.expm1(-down)
    elif kinds == {"reliability"}:
        whole["unreliability"] = -math.expm1(-total)
    else:
        whole["failure_rate"] = total
    if at_start := sum(one.at_start for one in units):
        whole["per_demand"] = math.exp(-at_start)

    def mean(values: list[float]) -> float:
        """Over the failures."""
        weights = hazards if total else [1.0] * len(hazards)
        return math.fsum(w * value for w, value in zip(weights, values)) / math.fsum(weights)

    if stated & {"mttr", "repair_rate"}:
        repaired = (part.keys.keys() & {"mttr", "repair_rate"} for part in parts)
        if not all(repaired) or not all(one.repair_rate for one in units):
            raise InputError("only some of its parts are repaired. Give each an mttr")
        whole["mttr"] = mean([1 / (one.repair_rate or 1.0) for one in units])
    for key in ("diagnostic_coverage", "repair_cost"):
        if key in stated:
            values = [part.keys.get(key, 0.0) for part in parts]
            whole[key] = min(mean(values), max(values))
    if "safe_rate" in stated:
        whole["safe_rate"] = sum(part.units.traits.safe_rate * part.share for part in parts)
    if stated & {"proof_test_coverage", "sff", "device_type"}:
        whole |= _of_safety(components, hazards)
    for key in stated - _ADDED:
        if any(part.keys.get(key) != parts[0].keys.get(key) for part in parts):
            raise InputError(f"its parts differ in {key}. Give each a subsystem of its own")
        whole[key] = parts[0].keys[key]
    return whole | _uses(components)


def _of_safety(parts: list[Component], rates: list[float]) -> Keys:
    """The test coverage, the stated safe failure fraction and the type of parts in series."""
    hidden = [rate * (1 - (part.diagnostic_coverage or 0.0)) for part, rate in zip(parts, rates)]
    whole: Keys = {}
    if any(part.proof_test_coverage is not None for part in parts):
        each = zip(hidden, (part.proof_test_coverage for part in parts))
        missed = sum(rate * (1 - covered) for rate, covered in each if covered is not None)
        whole["proof_test_coverage"] = 1 - missed / (sum(hidden) or 1.0)
    if all(part.sff is not None and part.sff < 1 for part in parts) and any(hidden):
        total = sum(rate / (1 - (part.sff or 0.0)) for part, rate in zip(parts, hidden))
        whole["sff"] = 1 - sum(hidden) / total
    types = {part.device_type for part in parts}
    if "B" in types or types == {"A"}:
        whole["device_type"] = "B" if "B" in types else "A"
    return whole


def _uses(parts: list[Component]) -> Keys:
    def summed(each: Iterable[Keys]) -> dict[str, float]:
        totals = defaultdict[str, float](float)
        for part, uses in zip(parts, each):
            for name, use in uses.items():
                totals[name] += use * part.quantity
        return {name: trimmed(total) for name, total in totals.items()}

    keys = {"uses": summed(part.uses for part in parts)}
    if spared := [name for part in parts for name in part.spare_uses]:
        waiting = summed(part.uses | part.spare_uses for part in parts)
        keys["spare_uses"] = {name: waiting[name] for name in spared}
    return keys
