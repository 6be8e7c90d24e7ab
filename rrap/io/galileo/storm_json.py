"""Storm's JSON form of a dynamic fault tree, as the statements of a Galileo file."""

import math
from collections import Counter
from typing import Any

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.io.galileo.statements import (
    GATES,
    Element,
    Statements,
    event_of,
    gate_of,
    number_of,
)

_WITHOUT_EFFECT = {"id", "name", "type", "label", "relevant", "parent", "position"}
_DISTRIBUTIONS = ("exponential", "erlang", "probability", "const", "weibull", "lognormal")


def read_storm_json(keys: dict[str, Any]) -> Statements:
    """The tree in a file's parsed JSON. Raises InputError with the node of a mistake."""
    for key in keys.keys() - {"toplevel", "nodes", "parameters"}:
        raise unknown("key", key, ("toplevel", "nodes", "parameters"))
    if keys.get("parameters"):
        raise InputError("rrap does not model parameters. Write each rate as a number")
    try:
        nodes = [dict(node["data"]) for node in keys["nodes"]]
        nodes = [node for node in nodes if node["type"] != "compound"]  # a box in the drawing
        labels = [(str(node["id"]), str(node.get("name", node["id"])).strip()) for node in nodes]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            'each of its nodes needs { "data": { "id", "name", "type" } }. Add them'
        ) from None
    size_limits.GATES.check(len(nodes))
    refuse_repeats("id", (number for number, _ in labels))
    repeats = Counter(label for _, label in labels)
    names = {n: label if repeats[label] == 1 else f"{label} ({n})" for n, label in labels}
    found = Statements()
    for node, (number, name) in zip(nodes, names.items()):
        with within(place := f"node {number}", shown(name)):
            found.elements[name] = _element(place, node, names)
    if "toplevel" in keys:
        found.top = _name(keys["toplevel"], names), "toplevel"
    return found


def _name(number: Any, names: dict[str, str]) -> str:
    if str(number) not in names:
        raise unknown("id", number, names)
    return names[str(number)]


def _element(place: str, node: dict[str, Any], names: dict[str, str]) -> Element:
    kind, own = node["type"], {key: node[key] for key in node if key not in _WITHOUT_EFFECT}
    if kind in ("be", "be_exp"):
        return event_of(place, _attributes(own).items())
    if kind not in (*GATES, "vot", "pdep"):
        raise unknown("type", kind, ("be", *GATES, "vot", "pdep"))
    if not isinstance(children := own.pop("children", []), list):
        raise InputError(f"{shown(children)} is not allowed. Write a list of ids", "children")
    inputs, number = tuple(_name(child, names) for child in children), 1.0
    if kind == "vot":
        kind, number = "vote", number_of("voting", own.pop("voting", None), 1, math.inf)
    elif kind in ("pdep", "fdep"):
        stated = own.pop("probability", own.pop("prob", 1 if kind == "fdep" else None))
        number = number_of("probability", stated, 0, 1)
    is_exclusive = own.pop("inclusive", True) is False
    for key in own:
        raise InputError(f"rrap does not model the key {shown(key)} of a gate. Remove it")
    return gate_of(place, kind, inputs, number)._replace(is_exclusive=is_exclusive)


def _attributes(own: dict[str, Any]) -> dict[str, Any]:
    """An event's keys under the names that Galileo has for them."""
    if own.pop("transient", False):
        raise InputError("rrap does not model transient faults. Give a repair rate in Galileo form")
    if (distribution := own.pop("distribution", "exponential")) not in _DISTRIBUTIONS:
        raise unknown("distribution", distribution, _DISTRIBUTIONS)
    if distribution == "const":
        own["prob"] = int(own.pop("failed", False) is True)
    elif distribution != "weibull" and "rate" in own:
        own["lambda"] = own.pop("rate")
    return own
