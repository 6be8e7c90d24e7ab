"""Graphs in GML. networkx would read 1e-5 as 1, and refuses edges of both kinds."""

import html
import re
from contextlib import suppress
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.io.networks.drawing import Drawing, Edge, Keys

Pairs = list[tuple[str, Any]]  # a list's keys may repeat
_TOKEN = re.compile(r'\s+|#[^\n]*|("[^"]*"|[\[\]]|[^\s\[\]"]+|")')
_OF_EDITORS = ("graphics", "labelgraphics", "edgeanchor")


def invalid(reason: str) -> InputError:
    """The error for a file that is no graph."""
    return InputError(f"it is no valid graph: {reason}. Correct the file")


def read_gml(text: str) -> Drawing:
    """The one graph in a GML text."""
    whole = _parsed(text)
    graphs = [value for key, value in whole if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise invalid(f"it has {len(graphs)} graphs, and needs one")
    drawing = Drawing(attributes=_table([p for p in graphs[0] if p[0] not in ("node", "edge")]))
    is_directed = bool(drawing.attributes.pop("directed", 0))
    is_drawn = "yfiles" in str(dict(whole).get("Creator")).lower()
    defaults = {kind: drawing.attributes.pop(f"{kind}_default", {}) for kind in ("node", "edge")}
    for kind, value in (pair for pair in graphs[0] if pair[0] in defaults):
        if not (isinstance(value, list) and isinstance(defaults[kind], dict)):
            raise invalid(f"a {kind} has no attributes in brackets")
        own = defaults[kind] | _table(value)
        looks = {key.lower(): own.pop(key) for key in list(own) if key.lower() in _OF_EDITORS}
        graphics = looks["graphics"] if isinstance(looks.get("graphics"), dict) else {}
        if kind == "node":
            _add_node(drawing, own, graphics)
        elif not own.keys() >= {"source", "target"}:
            raise invalid("an edge lacks its source or its target")
        else:
            own.pop("key", None)  # networkx numbers parallel edges
            ends = str(own.pop("source")), str(own.pop("target"))
            edge = Edge(*ends, is_directed, own)
            drawing.add_edge(edge, _arrows(graphics) if is_drawn else None)
    return drawing


def _add_node(drawing: Drawing, own: Keys, graphics: Keys) -> None:
    if "id" not in own or (node := str(own.pop("id"))) in drawing.nodes:
        raise invalid("a node has no id, or that of another")
    own.pop("gid", None)
    if own.pop("isGroup", 0):
        drawing.groups.add(node)
    drawing.nodes[node] = own
    if graphics.keys() >= {"x", "y"} and isinstance(graphics["y"], int | float):
        own.setdefault("x", graphics["x"])
        own.setdefault("y", -graphics["y"])  # on a screen, y runs down


def _arrows(graphics: Keys) -> tuple[bool, bool]:
    old = graphics.get("arrow", "none")
    return (
        graphics.get("sourceArrow", "none") != "none" or old in ("first", "both"),
        graphics.get("targetArrow", "none") != "none" or old in ("last", "both"),
    )


def _table(pairs: Pairs) -> Keys:
    """The keys of a list. One that repeats has a list of its values."""
    found: dict[str, list[Any]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(_table(value) if isinstance(value, list) else value)
    return {key: own[0] if len(own) == 1 else own for key, own in found.items()}


def _parsed(text: str) -> Pairs:
    stack: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        if not (token := match[1]):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and re.fullmatch(r"[^\W\d]\w*", token):
            key = token
        elif key is not None and token not in ("]", '"'):
            stack[-1].append((key, value := [] if token == "[" else _value(token)))
            stack += [value] if isinstance(value, list) else []
            size_limits.NESTING.check(len(stack))
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            raise invalid(f"{shown(token)} in line {line} is out of place")
    if key is not None or len(stack) > 1:
        raise invalid("it ends inside a list")
    return stack[0]


def _value(token: str) -> Any:
    if token.startswith('"'):
        return html.unescape(token[1:-1])
    for number in (int, float):
        with suppress(ValueError):
            return number(token[:400])
    return token
