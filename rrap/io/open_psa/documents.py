"""Open-PSA's XML files, with what they include."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, within
from rrap.io.files import parse_xml, read_bytes

ROOTS = ("opsa-mef", "open-psa")  # the standard's text and its schema differ
_DECORATION = ("label", "attributes")
_LEAVES = ("gate", "basic-event", "house-event", "event", "parameter", "float", "int", "bool")
_READ = {
    **dict.fromkeys(("float", "int", "bool", "constant"), ("value",)),
    **dict.fromkeys(("define-parameter", "parameter"), ("unit",)),
    **dict.fromkeys(("system-mission-time", "mission-time"), ("unit",)),
    "event": ("type",), "atleast": ("min",), "cardinality": ("min", "max"), "factor": ("level",),
    "define-CCF-group": ("model",),
}  # fmt: skip
_BEARING = {key for keys in _READ.values() for key in keys} | {"probability", "rate", "lambda"}


def children(element: Element) -> list[Element]:
    """An element's children, without labels and attributes."""
    return [child for child in element if child.tag not in _DECORATION]


def only_child(element: Element) -> Element:
    """An element's one child. Raises InputError if it has more or none."""
    if len(found := children(element)) != 1:
        raise InputError(f"<{element.tag}> holds {len(found)} elements. It needs exactly one")
    return found[0]


def attribute(element: Element, key: str) -> str:
    """The value of an attribute. Raises InputError if it is missing or empty."""
    if not (value := element.get(key, "").strip()):
        raise InputError(f"<{element.tag}> has no {key}. Add it")
    return value


def unsupported(element: Element, instead: str) -> InputError:
    """The error for a construct that rrap does not read, with what to use `instead`."""
    return InputError(
        f"the Open-PSA construct <{element.tag[:60]}> is not supported. Use {instead}"
    )


def unread_attributes(root: Element) -> Iterator[str]:
    """The names of the attributes that rrap passes over, the model's own <attribute>s too.

    Raises InputError for one that is a figure, and for anything inside a reference or a number.
    """
    for element in root.iter():
        if element.tag in _LEAVES and (inner := children(element)):
            raise InputError(f"<{element.tag}> cannot hold <{inner[0].tag[:60]}>. Move it out")
        if element.tag == "attribute":
            yield element.get("name", "")
            continue
        for key in element.attrib:
            if key in ("name", "role", *_READ.get(element.tag, ())) or key.startswith("{"):
                continue
            if key in _BEARING:
                raise InputError(
                    f"<{element.tag[:60]}> has no attribute {key} in Open-PSA. Remove it, or state "
                    "it as the standard does"
                )
            yield key


def read_document(path: Path, encoding: str | None, files: list[Path]) -> Element:
    """The file's root, with each include replaced. Every file read is added to `files`."""
    root = _whole(path, path.resolve().parent, encoding, files, 0)
    if root.tag not in ROOTS:
        raise InputError(
            f"its root is {shown(root.tag)}. An Open-PSA file starts with {' or '.join(ROOTS)}"
        )
    return root


def _whole(path: Path, home: Path, encoding: str | None, files: list[Path], depth: int) -> Element:
    size_limits.NESTING.check(depth)
    if path.resolve() in files:
        raise InputError("it is read twice, which would define everything twice. Name it once")
    files.append(path.resolve())
    root = parse_xml(read_bytes(path), encoding)
    for parent in [one for one in root.iter() if any(child.tag == "include" for child in one)]:
        elements = []
        for child in parent:
            if child.tag != "include":
                elements.append(child)
                continue
            included = _included_path(child, path, home)
            with within(_included_name(child)):
                elements += _pointed(child, _whole(included, home, encoding, files, depth + 1))
        parent[:] = elements
    return root


def _included_name(include: Element) -> str:
    """The standard's own <include> has `file`, and xi:include has `href`."""
    return attribute(include, "href" if "href" in include.attrib else "file")


def _included_path(include: Element, beside: Path, home: Path) -> Path:
    name = _included_name(include)
    is_url = re.match(r"[a-zA-Z][\w+.-]*:|[/\\]", name)
    if is_url or not (path := (beside.parent / name).resolve()).is_relative_to(home):
        raise InputError(
            f"an include names {shown(name)}. Only files beside or below the model are read"
        )
    if include.get("parse", "xml") != "xml":
        raise InputError("xi:include can only take XML. Remove its parse")
    return path


def _pointed(include: Element, root: Element) -> list[Element]:
    """The root, or what an xpointer of element names selects."""
    if (pointer := include.get("xpointer")) is None:
        return [root]
    if not (steps := re.fullmatch(r"xpointer\(/((?:[\w*-]+/)*[\w*-]+)\)", pointer.strip())):
        raise InputError(f"the xpointer {shown(pointer)} is not supported. Use xpointer(/a/b/*)")
    above = Element("above")
    above.append(root)
    if not (found := above.findall(steps[1])):
        raise InputError(f"the xpointer {shown(pointer)} selects nothing. Correct it")
    return found
