"""Problem files, with the catalogs, matrices and fault trees that they name read in."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, refuse_repeats, shown, within
from rrap.base.garbage import without_collection
from rrap.base.record import LARGEST, as_list, to_hours
from rrap.behaviour.parts.component import LIFE_KEYS, REPAIR_KEYS, ComponentKeys
from rrap.io.changes import Keys, changed, split
from rrap.io.fault_trees import GALILEO_SUFFIXES, FaultTree
from rrap.io.files import read_keys
from rrap.io.networks import GRAPH_SUFFIXES, read_network
from rrap.io.networks.links import holds_links
from rrap.io.tables.catalogs.catalog import read_catalog
from rrap.io.tables.columns.layout import Request
from rrap.io.tables.demand import read_demand
from rrap.io.tables.files.cells import TABLE_SUFFIXES, read_tables
from rrap.io.tables.functions import read_functions
from rrap.io.tables.matrices import read_matrix
from rrap.model.expression import quoted
from rrap.model.problem import Problem
from rrap.model.reading import Reading
from rrap.schema.functions import MOVES
from rrap.schema.problem import Catalog, check_format
from rrap.schema.subsystem import rivals_of

_OF_TREE = {"top", "histogram"}  # the keys that may stand beside fault_tree


@dataclass
class Source:
    """A problem's keys as stated, and where the files that they name are."""

    keys: Keys
    folder: Path = Path()
    label: str = ""
    encoding: str | None = None
    files: list[Path] = field(default_factory=list)  # every file read, so that none is overwritten
    reading: Reading = field(default_factory=Reading)
    is_lone_file: bool = False  # a table or a graph with no problem file around it

    @classmethod
    def of(cls, source: Any, encoding: str | None = None) -> "Source":
        """The source that a path or a dict of keys gives."""
        if isinstance(source, Mapping):
            return cls({str(key): value for key, value in source.items()}, encoding=encoding)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"{shown(source)} is not a problem. Give a path, a dict or a Problem")
        path = Path(source)
        named: dict[str, Keys] = {
            **{suffix: {"catalog": path} for suffix in TABLE_SUFFIXES},
            **{suffix: {"structure": {"network": {"file": path}}} for suffix in GRAPH_SUFFIXES},
            **{one: {"structure": {"fault_tree": path}} for one in (".xml", *GALILEO_SUFFIXES)},
        }
        if keys := named.get(path.suffix.lower()):
            return cls({"name": path.stem, **keys}, encoding=encoding, is_lone_file=True)
        with within(str(path)):
            keys = read_keys(path, encoding)
        if keys.keys() >= {"toplevel", "nodes"}:  # Storm's JSON form of a fault tree
            return cls({"name": path.stem, "structure": {"fault_tree": path}}, encoding=encoding)
        return cls({"name": path.stem, **keys}, path.parent, str(path), encoding, [path])

    @property
    def place(self) -> list[str]:
        """What a message about this problem starts with."""
        return [self.label or str(path) for path in self.files[:1]]

    @without_collection()
    def problem(self, changes: Keys | None = None) -> Problem:
        """The validated problem, with `changes` made by paths such as "limits.cost"."""
        early, late = split(changes or {}, self.keys)
        keys = self.resolved(early, late)
        with within(*self.place):
            problem = Problem(**changed(keys, late))
        problem.reading.add(self.reading)
        return problem

    def resolved(self, changes: Keys, later: Collection[str] = ()) -> Keys:
        """The keys with every file's content in its place. `later` are changes still to come."""
        with within(*filter(None, [self.label])):
            keys = dict(changed(self.keys, changes))
            with within("format"):
                check_format(keys.get("format", 1))
            if (catalog := keys.pop("catalog", None)) is not None:
                self._add_catalog(keys, catalog, bool(keys.get("demand")) or "demand" in later)
            structure = keys.get("structure")
            if isinstance(structure, dict) and structure.keys() - _OF_TREE == {"fault_tree"}:
                self._add_fault_tree(keys, structure)
            network = structure.get("network") if isinstance(structure, dict) else None
            if isinstance(network, dict) and "file" in network:
                self._add_network(keys, network)
            if (
                isinstance(name := keys.get("demand"), str | os.PathLike)
                and Path(name).suffix.lower() in TABLE_SUFFIXES
            ):
                with within(str(path := self._path(name, "demand"))):
                    keys["demand"], reading = read_demand(path, self.encoding)
                self.reading.add(reading, path.name)
            if isinstance(name := keys.get("functions"), str | os.PathLike):
                hosts = _names({key: own for key, own in keys.items() if key != "functions"})
                with within(str(path := self._path(name, "functions"))):
                    keys["functions"], reading = read_functions(path, hosts, self.encoding)
                self.reading.add(reading, path.name)
            if isinstance(keys.get("reallocation"), dict):
                self._add_matrices(keys)
        return keys

    def _path(self, name: Any, key: str) -> Path:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"{shown(name)} is not allowed. Write a file's name in quotes", key)
        path = self.folder / name
        if not os.path.exists(path):  # a path typed on Windows
            path = self.folder / str(name).replace("\\", "/")
        self.files.append(path)
        return path

    def _add_catalog(self, keys: Keys, name: Any, has_demand: bool) -> None:
        with within("catalog"):
            stated = Catalog(**name) if isinstance(name, dict) else Catalog(file=name)
        with within(str(path := self._path(stated.file, "catalog"))):
            tables = read_tables(path, self.encoding)
        if not stated.rows and holds_links(tables) and self._add_as_network(keys, stated):
            return
        request = Request(
            _resources_asked(keys), stated.columns, stated.rows, has_demand, "structure" in keys
        )
        with within(str(path)):
            found, reading, structure = read_catalog(tables, request)
        self.reading.add(reading, path.name)

        def combine(listed: Keys, own: Keys) -> Keys:
            if given := [key for key in LIFE_KEYS if key in own]:
                raise InputError(
                    f"the catalog gives its components. Remove {given[0]}",
                    f"subsystem {shown(own['name'])}",
                )
            if "components" not in listed:
                shared = {
                    key: listed[key] | own[key]
                    for key in ("uses", "spare_uses")
                    if key in listed and isinstance(own.get(key), dict)
                }
                if "components" not in own:
                    return (
                        own
                        | {k: v for k, v in listed.items() if not own.keys() & rivals_of(k)}
                        | shared
                    )
                part = {k: v for k, v in listed.items() if k in ComponentKeys.model_fields}
                listed = {k: v for k, v in listed.items() if k not in part} | {
                    "components": [part | {"name": own["name"]}]
                }
            extra = own.get("components", [])
            parts = [*listed["components"], *extra] if isinstance(extra, list) else extra
            return own | listed | own | {"components": parts}

        _merge(keys, found, combine)
        if structure and not request.has_structure:
            others = [quoted(name) for name in _names(keys) if name not in found]
            if others:
                keys["structure"] = f"series({', '.join([structure, *others])})"
            else:
                keys["structure"] = structure

    def _add_as_network(self, keys: Keys, table: Catalog) -> bool:
        """A table of links that is opened by itself is a network. Returns whether it is one."""
        structure, name = keys.get("structure", {"network": {}}), Path(table.file).name
        network = structure.get("network") if isinstance(structure, dict) else None
        if not isinstance(network, dict) or network.keys() & {"file", "links", "one_way"}:
            return False
        if self.is_lone_file:
            columns = {"columns": table.columns} if table.columns else {}
            keys["structure"] = {"network": {"file": table.file, **columns, **network}}
            note = "it is read as a network. For a list of parts in series, give "
            note += f"{setting('catalog.rows', 'parts')}."
        else:
            note = "its rows look like links, but as a catalog they are all in series. For a "
            note += "network, write structure = { network = { file = ... } }."
        self.reading.add(Reading([note]), name)
        return self.is_lone_file

    def _fault_tree(self, structure: Keys, mission: float | None) -> FaultTree:
        paths = [self._path(name, "fault_tree") for name in as_list(structure["fault_tree"])]
        top, histogram = structure.get("top"), structure.get("histogram")
        if not any(path.suffix.lower() in (*GALILEO_SUFFIXES, ".json") for path in paths):
            from rrap.io.open_psa import read_fault_tree

            return read_fault_tree(paths, top, histogram, mission, self.encoding)
        from rrap.io.galileo import read_galileo

        if len(paths) > 1 or histogram:
            remedy = "Remove histogram" if histogram else "Join the files"
            raise InputError(f"a Galileo tree is one file of rates. {remedy}", "fault_tree")
        return read_galileo(paths[0], top, mission, self.encoding)

    def _add_fault_tree(self, keys: Keys, structure: Keys) -> None:
        with within("mission_time"):
            mission = to_hours(keys.get("mission_time"))
        tree = self._fault_tree(structure, mission)
        for key, entries in tree.lists.items():
            if entries and isinstance(stated := keys.get(key, []), list | tuple):
                keys[key] = [*stated, *entries]
        keys["structure"] = tree.structure
        self.files += tree.files
        self.reading.add(Reading(tree.notes))
        if tree.mission is not None and not (tree.lists and keys.get("phases")):
            keys.setdefault("mission_time", tree.mission)
        # Transfers and repairs act on rates, so with them a probability stands for one.
        defaults = keys["defaults"] if isinstance(keys.get("defaults"), dict) else {}
        rated = any(
            map(keys.get, ("reallocation", "common_causes", "phases"))
        ) or defaults.keys() & set(REPAIR_KEYS)

        def as_rate(event: Keys) -> Keys:
            return {key: value for key, value in event.items() if key != "constant"}

        def combine(event: Keys, own: Keys) -> Keys:
            if own.keys() & {*LIFE_KEYS, "components"}:
                return own
            return (as_rate(event) if own.keys() & set(REPAIR_KEYS) else event) | own

        events = {name: as_rate(one) if rated else one for name, one in tree.events.items()}
        _merge(keys, events, combine)

    def _add_network(self, keys: Keys, stated: Keys) -> None:
        with within(str(path := self._path(stated["file"], "file"))):
            network, links, reading = read_network(
                path, stated, _resources_asked(keys), self.encoding
            )
        keys["structure"] = keys["structure"] | {"network": network}
        self.reading.add(reading, path.name)
        defaults = keys.get("defaults")
        shared = defaults.get("uses") if isinstance(defaults, dict) else None
        for link in (
            link for link in links.values() if "uses" in link and isinstance(shared, dict)
        ):
            link["uses"] = shared | link["uses"]

        def combine(link: Keys, own: Keys) -> Keys:
            return {
                key: value for key, value in link.items() if not own.keys() & rivals_of(key)
            } | own

        _merge(keys, links, combine)

    def _add_matrices(self, keys: Keys) -> None:
        rules = keys["reallocation"] = dict(keys["reallocation"])
        for key, most in (("share", 1.0), ("rate", LARGEST)):
            value = rules.get(key)
            if (
                isinstance(value, str | os.PathLike)
                and Path(value).suffix.lower() in TABLE_SUFFIXES
            ):
                names = _names(keys)
                with within(str(path := self._path(value, key))):
                    rules[key], notes = read_matrix(path, names, most, self.encoding)
                self.reading.add(Reading(notes), path.name)


def _resources_asked(keys: Keys) -> list[str]:
    """The resources that the limits, the objective and the economics name."""
    limits, objective = keys.get("limits"), keys.get("objective")
    wanted = list(limits) if isinstance(limits, dict) else []
    if isinstance(objective, dict) and isinstance(objective.get("minimize"), str):
        is_derived = objective["minimize"] == "total_cost" and "economics" in keys
        wanted += [] if is_derived else [objective["minimize"]]
    wanted = [name for name in wanted if name != MOVES or "functions" not in keys]
    if isinstance(economics := keys.get("economics"), dict):
        wanted += [name for name in [economics.get("price")] if isinstance(name, str)]
    return wanted


def _names(keys: Keys) -> list[str]:
    try:
        names = [str(entry["name"]).strip() for entry in keys["subsystems"]]
    except (KeyError, TypeError):  # typed objects, or a fault that Problem explains
        return Problem(**changed(keys, {"reallocation": None})).model.names
    refuse_repeats("subsystem", names)
    return names


def _merge(keys: Keys, found: dict[str, Keys], combine: Callable[[Keys, Keys], Keys]) -> None:
    """Subsystems from a file come first. A `[[subsystems]]` entry amends the one of its name."""
    stated = keys.get("subsystems", [])
    if not isinstance(stated, list | tuple):
        return
    merged = {name: {"name": name, **own} for name, own in found.items()}
    others, amended = [], set()
    for entry in stated:
        entry = entry.to_dict() if hasattr(entry, "to_dict") else entry
        name = str(entry.get("name")).strip() if isinstance(entry, dict) else None
        if name in found and name not in amended:
            amended.add(name)
            merged[name] = combine(found[name], entry)
        else:
            others.append(entry)
    keys["subsystems"] = [*merged.values(), *others]


def read_design(design: Any, encoding: str | None = None) -> Any:
    """The keys of a design's file. Anything but a path is passed through."""
    if not isinstance(design, str | os.PathLike):
        return design
    with within("design", str(path := Path(design))):
        if path.suffix.lower() in TABLE_SUFFIXES:
            raise InputError("a table is no design. Save the result as JSON")
        return read_keys(path, encoding)


def load(source: Any, encoding: str | None = None) -> Problem:
    """A Problem from a path, a dict of keys, or a Problem."""
    return source if isinstance(source, Problem) else Source.of(source, encoding).problem()
