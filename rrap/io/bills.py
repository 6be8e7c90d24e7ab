"""From a subsystem's rows to its keys: as alternatives, or as parts that add up."""

import math
from collections import Counter
from typing import Any, NamedTuple

from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, shown, within
from rrap.hardware.component import LIFE_KEYS, Component
from rrap.io.headers import CERTIFIED

Keys = dict[str, Any]
_OF_SUBSYSTEM = ("load", "max_load", "test_interval")
_PER_HOUR = {
    "failure_rate": lambda x: x,
    "fit": lambda x: x / 1e9,
    "mttf": lambda x: 1 / x,
    "mtbf": lambda x: 1 / x,
}
_ADDED = {
    *LIFE_KEYS,
    "per_demand",
    "quantity",
    "duty",
    "mttr",
    "repair_rate",
    "uses",
    "spare_uses",
    "safe_rate",
    "diagnostic_coverage",
    "repair_cost",
}


class Row(NamedTuple):
    number: int
    name: str
    is_mode: bool
    figures: dict[str, float]
    uses: dict[str, float]
    spare_uses: dict[str, float]


def _keys(row: Row) -> Keys:
    """A component's keys, from columns that may say the same in other words."""
    keys: Keys = {key: value for key, value in row.figures.items() if key not in _OF_SUBSYSTEM}
    if keys.keys() & set(CERTIFIED):
        hidden, detected, *safe = (keys.pop(key, 0.0) for key in CERTIFIED)
        if clash := keys.keys() & {*LIFE_KEYS, "diagnostic_coverage", "safe_rate"}:
            raise InputError(f"both lambda DU and {min(clash)} are given. Keep one")
        keys |= {"fit": hidden + detected, "safe_rate": sum(safe) / 1e9}
        keys["diagnostic_coverage"] = detected / (hidden + detected or 1.0)
    if keys.keys() & {"observed_failures", "observed_hours"}:
        keys["observed"] = {
            k: keys.pop(f"observed_{k}") for k in ("failures", "hours") if f"observed_{k}" in keys
        }
    rates = {key: _PER_HOUR[key](keys[key]) for key in _PER_HOUR if keys.get(key)}
    for key in (
        list(rates)[1:] if rates and max(rates.values()) < 1.02 * min(rates.values()) else ()
    ):
        del keys[key]  # a data sheet gives the MTBF beside the rate
    return keys | {"uses": row.uses} | ({"spare_uses": row.spare_uses} if row.spare_uses else {})


def _shared(rows: list[Row], adds_loads: bool) -> Keys:
    keys = {}
    for key in _OF_SUBSYSTEM:
        stated = [row for row in rows if key in row.figures]
        if key == "load" and adds_loads and stated:
            keys[key] = trimmed(
                sum(row.figures[key] * row.figures.get("quantity", 1) for row in stated)
            )
            continue
        for row in stated:
            if keys.setdefault(key, row.figures[key]) != row.figures[key]:
                raise InputError(
                    f"its {key} differs from the one above, and a subsystem has only one. "
                    "Make them equal, or limit it as a resource",
                    f"row {row.number}",
                )
    return keys


def alternatives(subsystem: str, rows: list[Row]) -> Keys:
    parts: dict[str, Keys] = {}
    for row in rows:
        name = row.name or str(len(parts) + 1)
        with within(f"row {row.number}"):
            if name in parts:
                raise InputError(
                    f"{shown(subsystem)} already has a component {shown(name)}. Rename one"
                )
            parts[name] = _keys(row) | {"name": name}
            Component(**parts[name])
    return {"components": list(parts.values()), **_shared(rows, adds_loads=False)}


def added_up(subsystem: str, rows: list[Row]) -> Keys:
    """The rows in series, as one unit. A part's failure modes share its quantity and resources."""
    parts: list[tuple[Keys, float]] = []
    owner, seen = "", dict[str, Keys]()
    for row in rows:
        with within(f"row {row.number}"):
            keys, owner = _keys(row), row.name or owner
            share = keys.pop("mode_share", 1.0)
            if row.is_mode and seen.setdefault(owner, keys) is not keys:
                first = {
                    key: seen[owner][key] for key in ("quantity", "duty") if key in seen[owner]
                }
                keys = first | keys | {"uses": {}, "spare_uses": {}}
            count = keys.get("quantity", 1) or 1
            keys["uses"] = {
                name: amount / count if name.startswith(("total_", "ext")) else amount
                for name, amount in keys["uses"].items()
            }
            if keys.get("quantity") != 0:
                Component(**keys)
                parts.append((keys, share))
    if len(parts) == 1 and parts[0][1] == 1:
        return parts[0][0] | _shared(rows, adds_loads=True)
    with within(f"row {rows[0].number}", f"subsystem {shown(subsystem)}"):
        return _in_series(parts) | _shared(rows, adds_loads=True)


def _in_series(parts: list[tuple[Keys, float]]) -> Keys:
    kinds = {
        "rate" if key in _PER_HOUR else key.removeprefix("un")
        for keys, _ in parts
        for key in keys
        if key in LIFE_KEYS
    }
    if len(kinds) > 1 or kinds - {"rate", "reliability", "availability"}:
        raise InputError(
            f"its parts give {' and '.join(sorted(kinds))}, which do not add up. "
            "Give each a rate, or a subsystem of its own"
        )
    components = [Component(**keys) for keys, _ in parts]
    units = [part.units(1.0) for part in components]
    hazards = [one.stress * share for one, (_, share) in zip(units, parts)]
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

    if any(repaired := [keys.keys() & {"mttr", "repair_rate"} for keys, _ in parts]):
        if not all(repaired) or not all(one.repair_rate for one in units):
            raise InputError("only some of its parts are repaired. Give each an mttr")
        whole["mttr"] = mean([1 / (one.repair_rate or 1.0) for one in units])
    for key in ("diagnostic_coverage", "repair_cost"):
        if any(key in keys for keys, _ in parts):
            whole[key] = min(
                mean([keys.get(key, 0.0) for keys, _ in parts]),
                max(keys.get(key, 0.0) for keys, _ in parts),
            )
    if any("safe_rate" in keys for keys, _ in parts):
        whole["safe_rate"] = sum(
            keys.get("safe_rate", 0.0) * keys.get("quantity", 1) for keys, _ in parts
        )
    for key in {key for keys, _ in parts for key in keys} - _ADDED:
        if len({keys.get(key) for keys, _ in parts}) > 1:
            raise InputError(f"its parts differ in {key}. Give each a subsystem of its own")
        whole[key] = parts[0][0][key]
    return whole | _uses(components)


def _uses(parts: list[Component]) -> Keys:
    running, waiting = Counter[str](), Counter[str]()
    for part in parts:
        running.update({name: use * part.quantity for name, use in part.uses.items()})
        waiting.update(
            {name: use * part.quantity for name, use in (part.uses | part.spare_uses).items()}
        )
    spared = {name: trimmed(waiting[name]) for part in parts for name in part.spare_uses}
    return {"uses": {name: trimmed(use) for name, use in running.items()}} | (
        {"spare_uses": spared} if spared else {}
    )
