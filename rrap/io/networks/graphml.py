"""Graphs in GraphML, with nested graphs, defaults, parallel edges and what yEd draws."""

from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.base.units import rate_factor, time_factor
from rrap.io.networks.drawing import Drawing, Edge, Keys
from rrap.io.networks.gml import invalid

_NUMBERS = {"int": int, "integer": int, "long": int, "float": float, "double": float}
_TRUE = ("true", "1")


class _Key(NamedTuple):
    name: str
    kind: str
    domain: str
    default: str | None


def read_graphml(root: Element) -> Drawing:
    """The one graph under the root of a GraphML file, whose tags have no namespaces."""
    if len(graphs := root.findall("graph")) != 1:
        raise invalid(f"it has {len(graphs)} graphs, and needs one")
    for tag in ("hyperedge", "locator"):
        if root.find(f".//{tag}") is not None:
            raise InputError(f"rrap does not read a <{tag}>. Use nodes and edges in this file")
    reader = _Reader(root)
    reader.add(graphs[0], False, 0)
    return reader.drawing


class _Reader:
    def __init__(self, root: Element) -> None:
        self.drawing = Drawing()
        self._keys = {
            key.get("id"): _Key(
                _name(key),
                key.get("attr.type", "string"),
                key.get("for", "all"),
                key.findtext("default"),
            )
            for key in root.findall("key")
        }

    def add(self, graph: Element, is_directed: bool, depth: int) -> None:
        """Add a graph's nodes and edges, and those of the graphs nested in them."""
        size_limits.NESTING.check(depth)
        if (default := graph.get("edgedefault")) is not None:
            is_directed = default == "directed"
        self.drawing.attributes |= self._stated(graph)
        for element in graph:
            if element.tag == "node":
                self._add_node(element)
            elif element.tag == "edge":
                self._add_edge(element, is_directed)
            for inner in element.findall("graph"):
                self.add(inner, is_directed, depth + 1)

    def _add_node(self, node: Element) -> None:
        if (name := node.get("id")) is None or name in self.drawing.nodes:
            raise invalid("a node has no id, or that of another")
        own = self.drawing.nodes[name] = self._attributes(node, "NodeLabel")
        if node.find("graph/node") is not None:
            self.drawing.groups.add(name)
        if (box := node.find("data/*/Geometry")) is not None:
            with suppress(ValueError):  # on a screen, y runs down
                own |= {"x": float(box.get("x", "")), "y": -float(box.get("y", ""))} | own

    def _add_edge(self, edge: Element, is_directed: bool) -> None:
        source, target = edge.get("source"), edge.get("target")
        if source is None or target is None:
            raise invalid("an edge lacks its source or its target")
        is_directed = edge.get("directed", str(is_directed)).lower() in _TRUE
        arrows = None
        if (drawn := edge.find("data/*/Arrows")) is not None:
            arrows = drawn.get("source", "none") != "none", drawn.get("target", "none") != "none"
        own = self._attributes(edge, "EdgeLabel")
        self.drawing.add_edge(Edge(source, target, is_directed, own), arrows)

    def _attributes(self, element: Element, label: str) -> Keys:
        keys = (key for key in self._keys.values() if key.domain in (element.tag, "all"))
        own = {key.name: _value(key, key.default) for key in keys if (key.default or "").strip()}
        if text := (element.findtext(f"data//{label}") or "").strip():
            own["label"] = text
        return own | self._stated(element)

    def _stated(self, element: Element) -> Keys:
        own = {}
        for data in element.findall("data"):
            if (key := self._keys.get(data.get("key"))) is None:
                raise invalid(f"the key {shown(data.get('key'))} is not declared")
            if (data.text or "").strip():
                own[key.name] = _value(key, data.text)
        return own


def _name(key: Element) -> str:
    """An attribute's name, with its unit if the key's description gives one."""
    name = key.get("attr.name") or key.get("yfiles.type") or key.get("id", "")
    unit = (key.findtext("desc") or "").rpartition(" in ")[2].strip(" .()[]\n")
    return f"{name} ({unit})" if time_factor(unit) or rate_factor(unit) else name


def _value(key: _Key, text: str | None) -> Any:
    text = (text or "").strip()
    if key.kind == "boolean":
        return text.lower() in _TRUE
    try:
        return _NUMBERS.get(key.kind, str)(text)
    except ValueError:
        raise invalid(f"the {key.name} {shown(text)} is no {key.kind}") from None
