"""Setting a problem's keys by paths such as `limits.cost` or `subsystems.cpu.units.max`."""

from collections.abc import Mapping
from typing import Any

from rrap.base import ceilings
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.record import Record
from rrap.hardware.component import LIFE_KEYS, REPAIR_KEYS, ComponentKeys

Keys = dict[str, Any]
_SWITCH_KEYS = ("per_demand", "per_mission", "failure_rate")


def changed(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """A copy with the changes made. What they do not touch is shared with `keys`."""
    for path, value in changes.items():
        with within(path):
            ceilings.NESTING.check(path.count("."))
            defaults = keys.get("defaults") if path.startswith("subsystems.") else None
            keys = _in_table(keys, path, value, defaults if isinstance(defaults, dict) else {})
    return keys


def _table_of(entry: Any) -> Keys:
    if isinstance(entry, Record):
        return entry.to_dict()
    return entry if isinstance(entry, dict) else {"type": entry}


def _in_table(table: Keys, path: str, value: Any, defaults: Keys) -> Keys:
    key, _, rest = path.partition(".")
    if key in LIFE_KEYS and isinstance(table.get("components"), list):
        return table | {"components": _in_list(table["components"], path, value, {})}
    if key in ComponentKeys.model_fields and isinstance(table.get("components"), list):
        # A component's own key would win over the subsystem's, and the change do nothing.
        parts = [_in_table(_table_of(part), path, value, {}) for part in table["components"]]
        return table | {"components": parts}
    # A new failure_rate takes the place of an mttf, and likewise for the other rivals.
    rivals = (LIFE_KEYS, REPAIR_KEYS)
    displaced = {rival for group in rivals if key in group for rival in group} - {key}
    displaced |= {"constant"} if key in LIFE_KEYS[2:] else set()
    table = {name: own for name, own in table.items() if name not in displaced}
    if not rest:
        return table | {key: value}
    inner, defaults = table.get(key, defaults.get(key)), defaults if key == "subsystems" else {}
    if isinstance(inner, Record):
        inner = inner.to_dict()
    if key == "catalog" and not isinstance(inner, dict):
        inner = {"file": inner}
    if key == "switch" and rest in _SWITCH_KEYS:
        inner = {}
    if key == "scheme" and not isinstance(inner, dict | list):
        inner = {"type": inner or "active"}
    if isinstance(inner, list):
        return table | {key: _in_list(inner, rest, value, defaults)}
    if key == "factor":
        return table | {key: (inner if isinstance(inner, dict) else {}) | {rest: value}}
    inner = inner if isinstance(inner, dict) else {}
    if key in ("limits", "uses", "spare_uses"):  # a resource's name may hold dots
        return table | {key: inner | {rest: value}}
    return table | {key: _in_table(inner, rest, value, {})}


def _in_list(entries: list[Any], path: str, value: Any, defaults: Keys) -> list[Any]:
    """Subsystems and components go by their name, and schemes by their type."""
    tables = list(map(_table_of, entries))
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
        raise InputError(f"say whose {path} is meant, such as {shown(f'{names[0]}.{path}')}")
    return [
        *entries[:place],
        _in_table(tables[place], path, value, defaults),
        *entries[place + 1 :],
    ]


def split(changes: Mapping[str, Any], keys: Keys) -> tuple[Keys, Keys]:
    """The changes that bear on how the named files are read, and the others."""
    early, late, structure = {}, {}, keys.get("structure")
    of_tree = (
        ("structure.top", "mission_time")
        if isinstance(structure, dict) and "fault_tree" in structure
        else ()
    )
    for path, value in changes.items():
        names_file = path.startswith("reallocation.") and isinstance(value, str)
        whole = ("catalog", "structure", "structure.fault_tree", "reallocation", "limits")
        if (
            names_file
            or path.startswith("catalog.")
            or path in (*whole, *of_tree, "objective", "objective.minimize")
        ):
            early[path] = value
            continue
        late[path] = value
        if path.startswith("limits."):  # a catalog needs to know its name, not its value
            early[path] = 0
    return early, late
