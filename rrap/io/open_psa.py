"""Fault trees in the Open-PSA Model Exchange Format, turned into a problem's keys."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from rrap.base import ceilings
from rrap.base.chance import Chance
from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.record import HOURS_PER_YEAR
from rrap.hardware.component import Component
from rrap.io.files import decode, read_bytes
from rrap.model.expression import quoted

_DECORATION = ("label", "attributes")
_CONTAINERS = ("opsa-mef", "define-fault-tree", "model-data")
_DEFINITIONS = ("gate", "basic-event", "house-event", "parameter")
_UNITS = {
    "hours": 1.0, "years": HOURS_PER_YEAR, "hours-1": 1.0, "years-1": 1 / HOURS_PER_YEAR,
    "fit": 1e-9, "float": 1.0, "int": 1.0, "bool": 1.0, "demands": 1.0,
}  # fmt: skip


def read_fault_tree(
    path: Path, encoding: str | None
) -> tuple[dict[str, Any], dict[str, dict[str, Any]], float | None]:
    """The structure, each basic event's keys, and the mission time if the file states one.

    The file says when things fail and a structure says when they work, so and and or change places.
    """
    tree = _Tree(_root(read_bytes(path), encoding))
    gates = {}
    for name, element in tree.defined["gate"].items():
        with within(f"gate {shown(name)}"):
            gates[name] = tree.works(_only_child(element), 0)
    if not gates:
        raise InputError("it defines no gate. Add a define-gate")
    if tree.referenced.keys() <= gates.keys():
        raise InputError("no gate leads to a basic event. Add the events")
    tops = [name for name in gates if name not in tree.referenced]
    if len(tops) > 1:
        raise InputError(
            f"it has {len(tops)} top gates ({', '.join(map(shown, tops[:5]))}). "
            "Keep one, or join them"
        )
    # With no top the gates form a cycle, which the structure reports by name.
    top = tops[0] if tops else next(iter(gates))
    return {"top": quoted(top), "gates": gates}, *tree.events()


def _root(data: bytes, encoding: str | None) -> Element:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", data)
    stated = (
        declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    )
    text = decode(data, stated or encoding)
    blank_lines = "\n" * text[: len(text) - len(text.lstrip())].count("\n")
    try:
        root = ElementTree.fromstring(blank_lines + re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip()))
    except DefusedXmlException:
        raise InputError(
            "it declares XML entities, which are not read. Write their values in place"
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"this is not valid XML: {error}. Correct it there") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "opsa-mef":
        raise InputError(f"its root is {shown(root.tag)}. An Open-PSA file starts with opsa-mef")
    return root


def _children(element: Element) -> list[Element]:
    return [child for child in element if child.tag not in _DECORATION]


def _only_child(element: Element) -> Element:
    if len(children := _children(element)) != 1:
        raise InputError(f"<{element.tag}> holds {len(children)} elements. It needs exactly one")
    return children[0]


def _attribute(element: Element, key: str) -> str:
    if not (value := element.get(key, "").strip()):
        raise InputError(f"<{element.tag}> has no {key}. Add it")
    return value


def _unsupported(element: Element, instead: str) -> InputError:
    return InputError(
        f"the Open-PSA construct <{element.tag[:60]}> is not supported. Use {instead}"
    )


class _Tree:
    def __init__(self, root: Element) -> None:
        self.defined: dict[str, dict[str, Element]] = {kind: {} for kind in _DEFINITIONS}
        self.referenced: dict[str, None] = {}
        containers = [root]
        for container in containers:
            for element in _children(container):
                kind = element.tag.removeprefix("define-")
                if element.tag in _CONTAINERS:
                    containers.append(element)
                elif kind in _DEFINITIONS and kind != element.tag:
                    self._define(kind, element)
                else:
                    raise _unsupported(element, "gates, basic events, house events and parameters")

    def _define(self, kind: str, element: Element) -> None:
        name = _attribute(element, "name")
        rivals = ["parameter"] if kind == "parameter" else _DEFINITIONS[:3]
        if any(name in self.defined[rival] for rival in rivals):
            raise InputError(f"{shown(name)} is defined twice. Keep one definition")
        self.defined[kind][name] = element

    def works(self, element: Element, depth: int) -> str:
        """The expression for "this formula is false"."""
        ceilings.NESTING.check(depth)
        tag = element.tag
        if tag in ("gate", "basic-event", "house-event", "event"):
            return self._reference(element)
        if tag == "constant":
            value = _attribute(element, "value").lower()
            if value not in ("true", "false"):
                raise InputError(f"the constant {shown(value)} is not allowed. Write true or false")
            return "fails()" if value == "true" else "works()"
        if tag not in ("and", "or", "atleast", "not", "xor"):
            raise _unsupported(element, "and, or, atleast, not or xor")
        inputs = [self.works(child, depth + 1) for child in _children(element)]
        if not inputs or (tag == "not" and len(inputs) > 1):
            raise InputError(f"<{tag}> has {len(inputs)} inputs. Correct it")
        listed = ", ".join(inputs)
        if tag == "atleast":
            least = _attribute(element, "min")
            if not re.fullmatch("[0-9]{1,9}", least) or not 1 <= int(least) <= len(inputs):
                raise InputError(
                    f"<atleast> asks for {shown(least)} of {len(inputs)} inputs. "
                    f"Set min from 1 to {len(inputs)}"
                )
            return f"kofn({len(inputs) - int(least) + 1}, {listed})"
        if tag == "xor":
            return f"xor({listed})" if len(inputs) % 2 else f"not(xor({listed}))"
        return f"{ {'and': 'parallel', 'or': 'series', 'not': 'not'}[tag] }({listed})"

    def _reference(self, element: Element) -> str:
        name = _attribute(element, "name")
        kind = element.get("type", element.tag)
        kinds = _DEFINITIONS[:3] if kind not in _DEFINITIONS[:3] else (kind,)
        if "house-event" in kinds and (house := self.defined["house-event"].get(name)) is not None:
            state = _children(house)
            if state and state[0].tag != "constant":
                raise _unsupported(state[0], f"a constant for the house event {shown(name)}")
            return self.works(state[0], 0) if state else "works()"
        defined = any(name in self.defined[one] for one in kinds)
        # A basic event that the file leaves undefined may get its figures from the problem file.
        if not defined and ("basic-event" not in kinds or name in self.defined["gate"]):
            raise unknown(kind.replace("-", " "), name, self.defined[kinds[0]])
        self.referenced[name] = None
        return quoted(name)

    def events(self) -> tuple[dict[str, dict[str, Any]], float | None]:
        known = self.defined["basic-event"]
        names = [name for name in known if name in self.referenced]
        names += [
            name
            for name in self.referenced
            if name not in known and name not in self.defined["gate"]
        ]
        events: dict[str, dict[str, Any]] = {}
        times: dict[str, float | None] = {}
        for name in names:
            events[name] = {}
            if name not in known or not _children(known[name]):
                continue
            with within(f"basic event {shown(name)}"):
                expression = self._resolved(_only_child(known[name]))[0]
                if expression.tag != "exponential":
                    events[name] = {"unreliability": self._number(expression)}
                elif len(arguments := _children(expression)) != 2:
                    raise InputError("<exponential> takes a rate and a time")
                else:
                    rate, time = arguments
                    events[name] = {"failure_rate": self._number(rate)}
                    over_mission = self._resolved(time)[0].tag in (
                        "system-mission-time",
                        "mission-time",
                    )
                    times[name] = None if over_mission else self._number(time)
                Component(**events[name])
        if len(set(times.values())) == 1 and (common := next(iter(times.values()))) != 0:
            return events, common
        for name, hours in times.items():  # they differ, so each gives a fixed probability
            if hours is not None:
                events[name] = {
                    "unreliability": float(Chance.of_hazard(events[name]["failure_rate"] * hours).q)
                }
        return events, None

    def _resolved(self, element: Element) -> tuple[Element, float]:
        """What a chain of parameters ends in, and the factor of the last unit stated along it."""
        factor, seen = 1.0, set()
        while element.tag == "parameter":
            name = _attribute(element, "name")
            if name not in self.defined["parameter"]:
                raise unknown("parameter", name, self.defined["parameter"])
            if name in seen:
                raise InputError(
                    f"the parameter {shown(name)} is defined by itself. Give it a value"
                )
            seen.add(name)
            definition = self.defined["parameter"][name]
            if unit := definition.get("unit", element.get("unit")):
                if unit not in _UNITS:
                    raise unknown("unit", unit, _UNITS)
                factor = _UNITS[unit]
            element = _only_child(definition)
        return element, factor

    def _number(self, element: Element) -> float:
        element, factor = self._resolved(element)
        if element.tag not in ("float", "int"):
            raise _unsupported(element, "float, int, parameter or exponential")
        text = _attribute(element, "value")
        try:
            return float(text) if factor == 1 else trimmed(float(text) * factor)
        except ValueError:
            raise InputError(
                f"{shown(text)} is not a number. Write one with a decimal point"
            ) from None
