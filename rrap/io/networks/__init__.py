"""Networks from GML, GraphML or a table of links. Each link becomes a subsystem."""

import io
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.base.text import counted
from rrap.hardware.parts.component import ComponentKeys
from rrap.io.files import decode, read_bytes
from rrap.io.tables.files.cells import TABLE_SUFFIXES
from rrap.io.tables.links import LENGTHS, read_links
from rrap.model.reading import IGNORE, RESOURCE, Reading

Keys = dict[str, Any]
GRAPH_SUFFIXES = (".gml", ".graphml")
_KEYS = {*ComponentKeys.model_fields, "optional", "units", "installed", "scheme"}
_COORDINATES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))
_SHORTEST = 1e-9  # the length of a link within one site, since a quantity is above 0


@dataclass
class Graph:
    """A file's links, each as two nodes and its attributes, and what else the nodes go by."""

    links: list[tuple[str, str, Keys]]
    reading: Reading = field(default_factory=Reading)
    is_directed: bool = False
    by_id: dict[str, str] = field(default_factory=dict)  # every node's name
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)


def read_network(
    path: Path, stated: Keys, resources: Collection[str], encoding: str | None
) -> tuple[Keys, dict[str, Keys], Reading]:
    """The network's keys with the file's links in them, each link's subsystem, and how it was read.

    `stated` are the keys beside `file`. Attributes that are named in `resources` become uses.
    """
    if path.suffix.lower() in TABLE_SUFFIXES:
        graph = Graph(*read_links(path, resources, stated.get("per_length") is True, encoding))
    else:
        graph = _read_graph(path, encoding)
    size_limits.SUBSYSTEMS.check(len(graph.links))
    if not graph.links:
        raise InputError("it has no links. Add some")
    network = {key: value for key, value in stated.items() if key not in ("file", "per_length")}
    if not network.keys() & {"source", "sink", "terminals"}:
        network["terminals"] = "all"
    if not isinstance(per_length := stated.get("per_length", False), bool):
        raise InputError(f"{shown(per_length)} is not allowed. Write true or false", "per_length")
    subsystems, links, seen = {}, [], Counter[str]()
    columns = Reading() if graph.reading.columns else graph.reading  # a table has its own headers
    for one, other, attributes in graph.links:
        name = str(attributes.get("name", f"{one} - {other}"))
        seen[name] += 1
        name += f" ({seen[name]})" * (seen[name] > 1)
        subsystems[name] = _subsystem(name, attributes, per_length, resources, columns)
        links.append([one, other, name])
    side = "one_way" if graph.is_directed else "links"
    others = network.get(side, [])
    network[side] = [*links, *others] if isinstance(others, list) else others
    _name_nodes(network, graph)
    graph.reading.notes.insert(0, f"{counted(len(links), 'link')} read, each as a subsystem.")
    return network, subsystems, graph.reading


def _subsystem(
    name: str, attributes: Keys, per_length: bool, resources: Collection[str], columns: Reading
) -> Keys:
    """A link's keys. How each attribute was read goes into `columns`."""
    keys: Keys = {}
    for key, value in attributes.items():
        read_as = key
        if key in LENGTHS and per_length:
            if isinstance(value, bool) or not isinstance(value, int | float) or not value >= 0:
                raise InputError(
                    f"the link {shown(name)} has the length {shown(value)}. Correct it"
                )
            keys["quantity"], read_as = max(value, _SHORTEST), "quantity"
        elif key in _KEYS:
            keys[key] = value
        elif key in resources:
            keys["uses"], read_as = keys.get("uses", {}) | {key: value}, RESOURCE
            columns.resources[key] = key
        elif key != "name":
            read_as = IGNORE
        columns.columns[key] = read_as
    if per_length and not attributes.keys() & set(LENGTHS):
        raise InputError(f"the link {shown(name)} has no length. Add one, or remove per_length")
    return keys


def _name_nodes(network: Keys, graph: Graph) -> None:
    """Let the keys call a node by its id too, and add the coordinates."""
    names = {node for *pair, _ in graph.links for node in pair} | set(graph.by_id.values())

    def named(node: Any) -> Any:
        return node if str(node) in names else graph.by_id.get(str(node), node)

    for key in network.keys() & {"source", "sink"}:
        network[key] = named(network[key])
    if isinstance(terminals := network.get("terminals"), list | tuple):
        network["terminals"] = list(map(named, terminals))
    if isinstance(nodes := network.get("nodes"), dict):
        network["nodes"] = {named(node): subsystem for node, subsystem in nodes.items()}
    linked = {
        str(node)
        for key in ("links", "one_way")
        for link in network.get(key) or ()
        for node in link[:2]
    }
    if terminals == "all" and (alone := sorted(names - linked)):
        raise InputError(f"the node {shown(alone[0])} has no link. Add one, or list the terminals")
    if graph.coordinates:
        network.setdefault("coordinates", graph.coordinates)


def _read_graph(path: Path, encoding: str | None) -> Graph:
    parsed = _parsed(path, encoding)
    nodes = {
        node: {str(k).lower(): v for k, v in own.items()} for node, own in parsed.nodes.items()
    }
    labels = {
        node: str(own.get("label", own.get("name", node))).strip() or str(node)
        for node, own in nodes.items()
    }
    repeats = Counter(label.casefold() for label in labels.values())
    names = {
        node: label if repeats[label.casefold()] == 1 else f"{label} ({node})"
        for node, label in labels.items()
    }
    graph = Graph([], is_directed=parsed.is_directed())
    graph.by_id = {str(node): name for node, name in names.items()}
    shared = parsed.graph.get("edge_default", {})
    for one, other, own in parsed.edges(data=True):
        attributes = {str(key).lower(): value for key, value in (shared | own).items()}
        graph.links.append((names[one], names[other], attributes))
    for node, own in nodes.items():
        for pair in _COORDINATES:
            if all(isinstance(own.get(key), int | float) for key in pair):
                graph.coordinates[names[node]] = own[pair[0]], own[pair[1]]
    if unread := sorted({key for own in nodes.values() for key in own} & _KEYS):
        graph.reading.notes.append(
            f"the nodes' {unread[0]} is not read. List nodes that can fail in nodes."
        )
    return graph


def _parsed(path: Path, encoding: str | None) -> Any:
    import networkx
    from defusedxml import ElementTree

    suffix = path.suffix.lower()
    if suffix not in (*GRAPH_SUFFIXES, ".xml"):
        raise InputError("a network is a .gml or a .graphml file, or a table. Rename it")
    try:
        if suffix == ".gml":
            text = decode(read_bytes(path), encoding)
            if not re.search(r"\bmultigraph\s+1", text):  # files rarely declare parallel links
                text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
            return networkx.parse_gml(text, label=None)
        ElementTree.fromstring(data := read_bytes(path))  # refuses entities, which can blow up
        return networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except InputError:
        raise
    except (
        networkx.NetworkXError,
        ElementTree.ParseError,
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"it is no valid graph: {str(error)[:200]}. Correct the file") from None
