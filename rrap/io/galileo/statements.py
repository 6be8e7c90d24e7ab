"""The statements of a Galileo file: its top, its gates and its basic events."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, within

SPARE_GATES = ("wsp", "csp", "hsp", "spare")
DEPENDENCIES = ("fdep", "pdep")
_GATES = ("and", "or", *SPARE_GATES, "pand", "por", "seq", "fdep")
_ATTRIBUTES = {"lambda": math.inf, "prob": 1, "dorm": 1, "phases": 1_000, "repair": math.inf}
_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)|"(?P<name>[^"\n]*)"|(?P<mark>[;=])"""
    r"""|(?P<word>(?:[^\s;="/]|/(?![/*]))+)|(?P<bad>.)""",
    re.DOTALL,
)


class _Token(NamedTuple):
    text: str
    kind: str  # a name in quotes, a word, or a mark


class Element(NamedTuple):
    """A gate with its `inputs`, or a basic event, whose `kind` is "event"."""

    line: int
    kind: str
    inputs: tuple[str, ...] = ()
    number: float = 1.0  # the failures that fail a vote, or the probability of a dependency
    attributes: dict[str, float] = {}  # noqa: RUF012 (never changed)


@dataclass
class Statements:
    """`top` is the name of the top event, and the line that states it."""

    top: tuple[str, int] | None = None
    elements: dict[str, Element] = field(default_factory=dict)


def read_statements(text: str) -> Statements:
    """Parse a file's text. Raises InputError with the line of a mistake."""
    found = Statements()
    for line, (first, *rest) in _split(text):
        with within(f"line {line}"):
            if first.kind == "word" and first.text.lower() == "toplevel":
                if found.top or len(rest) != 1:
                    raise InputError('a tree has one top. Write toplevel "name"; once')
                found.top = rest[0].text, line
                continue
            if first.kind == "word" and first.text == "param":
                raise InputError("rrap does not model param. Write each rate as a number")
            if first.kind == "mark" or not first.text or not rest:
                raise InputError(f"cannot read {shown(first.text)}. Write a gate or a basic event")
            if first.text in found.elements:
                other = found.elements[first.text].line
                raise InputError(f"{shown(first.text)} is defined in line {other} too. Rename one")
            size_limits.GATES.check(len(found.elements))
            with within(shown(first.text)):
                found.elements[first.text] = _element(line, rest)
    return found


def _split(text: str) -> Iterator[tuple[int, list[_Token]]]:
    """Each statement's first line, and its tokens."""
    line, start, tokens = 1, 1, list[_Token]()
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if kind == "bad":
            raise InputError("a quote or a comment is never closed. Close it", f"line {line}")
        if kind == "skip":
            line += match[0].count("\n")
        elif match[0] != ";":
            start = start if tokens else line
            tokens.append(_Token(match[kind].strip(), kind))
        elif tokens:
            yield start, tokens
            tokens = []
    if tokens:
        yield start, tokens


def _number(name: str, text: str, most: float) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= min(most, 1e30):
        allowed = "from 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"{shown(text)} is not allowed. Write a number {allowed}", name)
    return value


def _element(line: int, tokens: list[_Token]) -> Element:
    kind, is_assigned = tokens[0].text.lower(), tokens[1:2] == [_Token("=", "mark")]
    if is_assigned and kind != "pdep":
        return Element(line, "event", attributes=_attributes(tokens))
    inputs = tuple(token.text for token in tokens[3 if is_assigned else 1 :])
    vote = re.fullmatch(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", kind)
    kind = kind.removesuffix("-incl")
    if not (vote or is_assigned or kind in _GATES):
        raise InputError(
            f"rrap does not model the gate {shown(tokens[0].text)}. "
            f"Use one of {', '.join(_GATES)}, pdep=P, KofN and votK"
        )
    if "=" in inputs:
        raise InputError("it runs into a basic event. End it with a semicolon")
    if len(inputs) < 1 + (kind in DEPENDENCIES):
        raise InputError(f"{kind} has too few inputs. Name them")
    if is_assigned:
        return Element(line, kind, inputs, _number("pdep", tokens[2].text, 1))
    if not vote:
        return Element(line, kind, inputs)
    failures = int(vote[1] or vote[3])
    if not 1 <= failures <= len(inputs) or int(vote[2] or len(inputs)) != len(inputs):
        raise InputError(f"{kind} does not fit its {len(inputs)} inputs. Correct one of them")
    return Element(line, "vote", inputs, failures)


def _attributes(tokens: list[_Token]) -> dict[str, float]:
    found: dict[str, float] = {}
    for at in range(0, len(tokens), 3):
        name, *rest = (token.text for token in tokens[at : at + 3])
        if len(rest) < 2 or rest[0] != "=":
            raise InputError(
                f"cannot read {shown(name)}. Write it as lambda=0.1, and end with a semicolon"
            )
        if (name := name.lower()) not in _ATTRIBUTES:
            raise InputError(
                f"rrap does not model the attribute {shown(name)}. Use {', '.join(_ATTRIBUTES)}"
            )
        if name in found:
            raise InputError(f"{name} is given twice. Keep one")
        found[name] = _number(name, rest[1], _ATTRIBUTES[name])
    if ("lambda" in found) == ("prob" in found):
        raise InputError("it needs either lambda or prob. Give one of them")
    for name in sorted(found.keys() & {"phases", "repair"}) if "prob" in found else ():
        if found[name] != (name == "phases"):
            raise InputError(f"{name} needs a rate. Give lambda in the place of prob")
    if (phases := found.get("phases", 1)) % 1 or not phases:
        raise InputError(f"{phases:g} is not allowed. Write a whole number from 1", "phases")
    return found
