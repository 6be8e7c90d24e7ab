"""Setting a problem's keys by paths such as `limits.cost` or `subsystems.*.units.max`."""

import math
import re
from collections.abc import Mapping
from typing import Any

from rrap.base import size_limits
from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.record import Amount, Record, to_hours, to_rate
from rrap.behaviour.parts.component import LIFE_KEYS, REPAIR_KEYS, Component, ComponentKeys

Keys = dict[str, Any]
_SWITCH_KEYS = ("per_demand", "per_mission", "failure_rate")
_BY_NAME = ("limits", "uses", "spare_uses", "factor", "columns")  # their names may hold dots


class _Scaling(Record):
    times: Amount


def is_scaling(value: Any) -> bool:
    """Whether a change multiplies the stated value, as { times = 2 } does."""
    return isinstance(value, dict) and "times" in value


def changed(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """A copy with the changes made. What they do not touch is shared with `keys`."""
    for path, value in changes.items():
        with within(path):
            size_limits.NESTING.check(path.count("."))
            defaults = keys.get("defaults") if path.startswith("subsystems.") else None
            change = _Change(value)
            keys = change.in_table(keys, path, defaults if isinstance(defaults, dict) else {})
            if not change.made:
                raise InputError("the problem states no such value. Check the path")
    return keys


def _table_of(entry: Any) -> Keys:
    if isinstance(entry, Record):
        return entry.to_dict()
    return entry if isinstance(entry, dict) else {"type": entry}


def _scaled(value: Any, times: float) -> Any:
    if isinstance(value, list | tuple):
        return [_scaled(one, times) for one in value]
    if isinstance(value, dict) and "level" in value:
        return value | {"level": _scaled(value["level"], times)}
    try:
        is_rate = isinstance(value, str) and re.search(r"(?i)/|per|fit|fpmh", value)
        scaled = trimmed((to_rate if is_rate else to_hours)(value) * times)
    except (InputError, TypeError):
        raise InputError(f"{shown(value)} is no number to scale. Give a new value") from None
    return int(scaled) if isinstance(value, int) and scaled.is_integer() else scaled


def _faster(keys: Keys, times: float) -> Keys:
    """However a part says how it fails, the same with its rate scaled."""
    part = Component(**{key: keys[key] for key in LIFE_KEYS if key in keys})
    (key,) = part.given(LIFE_KEYS)
    if key in ("failure_rate", "fit"):
        return {key: trimmed(getattr(part, key) * times)}
    if part.observed and times:
        return {key: {"failures": part.observed.failures, "hours": part.observed.hours / times}}
    if part.lifetime and times:
        return {key: part.lifetime.slowed(times).to_dict()}
    if part.open_range:
        raise InputError("an open reliability has no rate to scale. Name the other subsystems")
    units = part.units(1.0)
    if part.has_availability:
        return {
            "unavailability": 1 / (1 + (units.repair_rate or 0) / (units.stress * times + 1e-300))
        }
    if not part.timed:
        return {"unreliability": -math.expm1(-units.stress * times)}
    return {"failure_rate": units.stress * times}


class _Change:
    def __init__(self, value: Any) -> None:
        self._value, self.made = value, False
        self._times = _Scaling(**value).times if is_scaling(value) else None

    def _new(self, table: Keys, key: str, inherited: Keys) -> Keys:
        """The keys to set."""
        if self._times is None:
            found = {key: self._value}
        elif key == "failure_rate" and isinstance(rates := table.get(key), dict):  # by host
            found = {key: {host: _scaled(rate, self._times) for host, rate in rates.items()}}
        elif key in ("failure_rate", "fit") and "type" not in table:
            stated = next((one for one in (table, inherited) if one.keys() & set(LIFE_KEYS)), None)
            found = _faster(stated, self._times) if stated else {}
        else:
            old = table.get(key, inherited.get(key))
            found = {} if old is None else {key: _scaled(old, self._times)}
        self.made |= bool(found)
        return found

    def _set(self, table: Keys, key: str, inherited: Keys) -> Keys:
        # A new failure_rate takes the place of an mttf, and likewise for the other rivals.
        new = self._new(table, key, inherited)
        displaced = {
            one for rivals in (LIFE_KEYS, REPAIR_KEYS) if new.keys() & set(rivals) for one in rivals
        }
        displaced |= {"constant"} if new.keys() & set(LIFE_KEYS[2:]) else set()
        return {
            name: own for name, own in table.items() if name in new or name not in displaced
        } | new

    def in_table(self, table: Keys, path: str, inherited: Keys) -> Keys:
        key, _, rest = path.partition(".")
        parts = table.get("components")
        if key in ComponentKeys.model_fields and isinstance(parts, list):
            if key in LIFE_KEYS and self._times is None:
                return table | {"components": self._in_list(parts, path, {})}
            # A component's own key would win over the subsystem's, and the change do nothing.
            return table | {"components": self._in_list(parts, f"*.{path}", inherited | table)}
        if path.startswith("components.*.") and parts is None and "components" not in inherited:
            return self.in_table(table, rest.removeprefix("*."), inherited)
        if not rest:
            return self._set(table, key, inherited)
        inner = table.get(key, inherited.get(key))
        inner = inner.to_dict() if isinstance(inner, Record) else inner
        if key == "catalog" and not isinstance(inner, dict):
            inner = {"file": inner}
        if key == "switch" and rest in _SWITCH_KEYS and self._times is None:
            inner = {}
        if key == "scheme" and not isinstance(inner, dict | list):
            inner = {"type": inner or "active"}
        if isinstance(inner, list | tuple):
            return table | {
                key: self._in_list(list(inner), rest, inherited if key == "subsystems" else {})
            }
        inner = inner if isinstance(inner, dict) else {}
        if key in _BY_NAME:
            shared = inherited[key] if isinstance(inherited.get(key), dict) else {}
            for name in list(inner) if rest == "*" and key != "columns" else [rest]:
                inner = inner | self._new(inner, name, shared)
            return table | {key: inner}
        if key in LIFE_KEYS and not inner and self._times is not None:
            return table
        rivals = set(LIFE_KEYS) - {key} if key in LIFE_KEYS else set()
        kept = {name: own for name, own in table.items() if name not in rivals}
        return kept | {key: self.in_table(inner, rest.removeprefix("*."), {})}

    def _in_list(self, entries: list[Any], path: str, inherited: Keys) -> list[Any]:
        """Subsystems, components and phases go by their name, and schemes by their type."""
        tables = list(map(_table_of, entries))
        if path.startswith("*."):
            return [self.in_table(table, path[2:], inherited) for table in tables]
        names = [str(one.get("name", one.get("type", n))) for n, one in enumerate(tables, 1)]
        named = [place for place, name in enumerate(names) if path.startswith(f"{name}.")]
        if named:
            place = max(named, key=lambda place: len(names[place]))
            path = path.removeprefix(f"{names[place]}.")
        elif len(entries) == 1:
            place = 0
        elif "." in path:
            raise unknown("name", path.partition(".")[0], names)
        else:
            raise InputError(f"say whose {path} is meant, such as {shown(f'*.{path}')}")
        return [
            *entries[:place],
            self.in_table(tables[place], path, inherited),
            *entries[place + 1 :],
        ]


def split(changes: Mapping[str, Any], keys: Keys) -> tuple[Keys, Keys]:
    """The changes that bear on how the named files are read, and the others."""
    early, late, structure = {}, {}, keys.get("structure")
    whole = ["catalog", "structure", "structure.fault_tree", "reallocation", "limits", "functions"]
    whole += ["objective", "objective.minimize"]
    if isinstance(structure, dict) and "fault_tree" in structure:
        whole += ["structure.top", "structure.histogram", "mission_time"]
    for path, value in changes.items():
        names_file = path.startswith(("reallocation.", "demand")) and isinstance(value, str)
        if names_file or path.startswith(("catalog.", "structure.network")) or path in whole:
            early[path] = value
            continue
        late[path] = value
        # A catalog needs to know a limit's name, not its value.
        if path.startswith("limits.") and path != "limits.*" and not is_scaling(value):
            early[path] = 0
    return early, late
