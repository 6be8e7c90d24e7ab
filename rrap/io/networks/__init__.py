"""Networks from GML, GraphML or a table of links. Each link becomes a subsystem."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown
from rrap.base.text import counted, listed
from rrap.behaviour.parts.component import LIFE_KEYS
from rrap.io.files import decode, parse_xml, read_bytes
from rrap.io.networks.attributes import SUBSYSTEM_KEYS, Interpreter, is_one_way
from rrap.io.networks.drawing import Drawing, Edge, Keys
from rrap.io.networks.gml import invalid, read_gml
from rrap.io.networks.graphml import read_graphml
from rrap.io.networks.links import read_links
from rrap.io.tables.files.cells import TABLE_SUFFIXES, read_tables
from rrap.model.reading import Reading

GRAPH_SUFFIXES = (".gml", ".graphml")
_COORDINATES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))
_OF_PROBLEMS = {"mission_time", "source", "sink", "terminals", "demand"}


@dataclass
class _Network:
    """A file's links between named nodes, with attributes that have their meaning."""

    links: list[Edge]
    nodes: dict[str, Keys] = field(default_factory=dict)  # by name
    by_id: dict[str, str] = field(default_factory=dict)  # every node's name
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)


def read_network(
    path: Path, stated: Keys, resources: Collection[str], encoding: str | None
) -> tuple[Keys, dict[str, Keys], Reading]:
    """The network's keys with the file's links in them, its subsystems, and how it was read.

    `stated` are the keys beside `file`. Attributes that are named in `resources` become uses.
    """
    network = {key: value for key, value in stated.items() if key != "file"}
    if not isinstance(per_length := network.pop("per_length", False), bool):
        raise InputError(f"{shown(per_length)} is not allowed. Write true or false", "per_length")
    columns = network.pop("columns", {})
    if not (isinstance(columns, dict) and all(isinstance(key, str) for key in columns.values())):
        raise InputError(f'{shown(columns)} is not allowed. Write {{ name = "key" }}', "columns")
    interpreter = Interpreter(resources, per_length, columns)
    if path.suffix.lower() in TABLE_SUFFIXES:
        found = _Network(read_links(read_tables(path, encoding), interpreter))
    else:
        found = _interpreted(_drawing(path, encoding), interpreter)
    interpreter.finish()
    headers = {header.removesuffix(" of nodes") for header in interpreter.reading.columns}
    for name in columns.keys() - headers:
        raise unknown("column", name, headers)
    size_limits.SUBSYSTEMS.check(len(found.links))
    if not found.links:
        raise InputError("it has no links. Add some")
    subsystems = _add_links(network, found.links, interpreter)
    _name_nodes(network, found)
    subsystems |= _add_failing_nodes(network, found, interpreter, subsystems)
    return network, subsystems, interpreter.reading


def _add_links(network: Keys, links: list[Edge], interpreter: Interpreter) -> dict[str, Keys]:
    """Add the links to the network's keys, and return their subsystems."""
    subsystems, seen = {}, Counter[str]()
    sides: dict[str, list[list[str]]] = {"links": [], "one_way": []}
    for one, other, is_directed, attributes in links:
        name = str(attributes.get("name", f"{one} - {other}"))
        seen[name] += 1
        name += f" ({seen[name]})" * (seen[name] > 1)
        subsystems[name] = interpreter.subsystem(name, attributes)
        sides["one_way" if is_directed else "links"].append([one, other, name])
    for side, own in sides.items():
        if own and isinstance(others := network.get(side, []), list):
            network[side] = [*own, *others]
    if not network.keys() & {"source", "sink", "terminals"}:
        network["terminals"] = "all"
    note = f"{counted(len(links), 'link')} read, each as a subsystem."
    if one_way := len(sides["one_way"]):
        note += f" {one_way:,} of them {'runs' if one_way == 1 else 'run'} one way only."
    if network.get("terminals") == "all":
        note += " It works while all its nodes are connected."
    interpreter.reading.notes.insert(0, note)
    return subsystems


def _name_nodes(network: Keys, found: _Network) -> None:
    """Let the keys call a node by its id too, and add the coordinates."""
    names = {node for link in found.links for node in link[:2]} | set(found.by_id.values())

    def named(node: Any) -> Any:
        return node if str(node) in names else found.by_id.get(str(node), node)

    for key in network.keys() & {"source", "sink"}:
        network[key] = named(network[key])
    if isinstance(terminals := network.get("terminals"), list | tuple):
        network["terminals"] = list(map(named, terminals))
    if isinstance(nodes := network.get("nodes"), dict):
        network["nodes"] = {named(node): subsystem for node, subsystem in nodes.items()}
    if terminals == "all" and (alone := sorted(names - _linked(network))):
        raise InputError(f"the node {shown(alone[0])} has no link. Add one, or list the terminals")
    if found.coordinates:
        network.setdefault("coordinates", found.coordinates)


def _linked(network: Keys) -> set[str]:
    links = (link for key in ("links", "one_way") for link in network.get(key) or ())
    return {str(node) for link in links for node in link[:2]}


def _add_failing_nodes(
    network: Keys, found: _Network, interpreter: Interpreter, links: Collection[str]
) -> dict[str, Keys]:
    """Add the nodes that have failure data to the network's keys, and return their subsystems."""
    stated, subsystems, perfect, linked = network.get("nodes", {}), {}, [], _linked(network)
    for node, attributes in found.nodes.items() if isinstance(stated, dict) else ():
        if not (keys := interpreter.subsystem(node, attributes, is_link=False)):
            continue
        if node in linked and (node in stated or keys.keys() & {*LIFE_KEYS, "per_demand"}):
            name = str(stated.get(node, f"node {node}" if node in links else node))
            subsystems[name], network["nodes"] = keys, network.get("nodes", {}) | {node: name}
        else:
            perfect.append(node)
    if subsystems:
        interpreter.reading.notes.append(f"{counted(len(subsystems), 'node')} can fail too.")
    if perfect:
        interpreter.reading.notes.append(
            f"the figures of the nodes {listed(perfect)} have no effect: each needs a link and "
            "failure data."
        )
    return subsystems


def _drawing(path: Path, encoding: str | None) -> Drawing:
    if (suffix := path.suffix.lower()) not in (*GRAPH_SUFFIXES, ".xml"):
        raise InputError("a network is a .gml or a .graphml file, or a table. Rename it")
    data = read_bytes(path)
    if suffix == ".gml":
        return read_gml(decode(data, encoding))
    try:
        root = parse_xml(data, encoding)
    except InputError as error:
        raise invalid(error.message.partition(". ")[0]) from None
    return read_graphml(root)


def _interpreted(drawing: Drawing, interpreter: Interpreter) -> _Network:
    _check(drawing)
    nodes = {node: own for node, own in drawing.nodes.items() if node not in drawing.groups}
    names, found = _names(nodes), _Network([])
    found.by_id = names
    for node, own in nodes.items():
        lower = {key.lower(): key for key in own}
        for pair in (pair for pair in _COORDINATES if lower.keys() >= set(pair)):
            east, north = (own.pop(lower[key]) for key in pair)
            if isinstance(east, int | float) and isinstance(north, int | float):
                found.coordinates[names[node]] = east, north
    read = interpreter.read({f"node {shown(names[n])}": own for n, own in nodes.items()}, "node")
    found.nodes = dict(zip(names.values(), read.values()))
    edges = _in_order(drawing.edges, list(nodes))
    places = {
        f"link {number} from {shown(names[one])} to {shown(names[other])}": own
        for number, (one, other, _, own) in enumerate(edges, 1)
    }
    for edge, (place, own) in zip(edges, interpreter.read(places, "link").items()):
        is_directed = is_one_way(own, edge.is_directed, place)
        found.links.append(Edge(names[edge.source], names[edge.target], is_directed, own))
    if drawing.redrawn:
        interpreter.reading.notes.append(
            f"{counted(drawing.redrawn, 'link')} read as drawn: a line with no arrow or with two "
            "carries both ways."
        )
    if unread := sorted(drawing.attributes.keys() - {"name", "label", "multigraph"}):
        interpreter.reading.notes.append(f"the graph's own {listed(unread)} is not read.")
    return found


def _check(drawing: Drawing) -> None:
    for key in (key for key in drawing.attributes if key.lower() in SUBSYSTEM_KEYS | _OF_PROBLEMS):
        raise InputError(
            f"the graph's own {shown(key)} is not read. Give it to each link, or in a problem file"
        )
    for node in (node for edge in drawing.edges for node in edge[:2]):
        if node not in drawing.nodes:
            raise invalid(f"an edge names the node {shown(node)}, which is not defined")
        if node in drawing.groups:
            raise InputError(
                f"a link ends at the group {shown(node)}. Draw it to a node inside the group"
            )
    for group in drawing.groups:
        for key in (key for key in drawing.nodes[group] if key.lower() in LIFE_KEYS):
            if any(own.get(key) != drawing.nodes[group][key] for own in drawing.nodes.values()):
                raise InputError(
                    f"rrap does not read the {key} of the group {shown(group)}. Remove it, and "
                    "name one subsystem for all its nodes under nodes"
                )


def _names(nodes: dict[str, Keys]) -> dict[str, str]:
    """Each node's name by its id: its label, which is taken out of its attributes."""
    labels = {}
    for node, own in nodes.items():
        stated = {
            key.lower(): own.pop(key) for key in list(own) if key.lower() in ("label", "name")
        }
        labels[node] = str(stated.get("label", stated.get("name", node))).strip() or node
    repeats = Counter(label.casefold() for label in labels.values())
    return {
        node: label if repeats[label.casefold()] == 1 else f"{label} ({node})"
        for node, label in labels.items()
    }


def _in_order(edges: list[Edge], nodes: list[str]) -> list[Edge]:
    """By their first node. A two-way link starts at the earlier of its nodes, which names it."""
    places, firsts = {node: place for place, node in enumerate(nodes)}, dict[Any, int]()
    turned = [
        edge._replace(source=edge.target, target=edge.source)
        if not edge.is_directed and places[edge.target] < places[edge.source]
        else edge
        for edge in edges
    ]
    return sorted(turned, key=lambda e: (places[e.source], firsts.setdefault(e[:2], len(firsts))))
