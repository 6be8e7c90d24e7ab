"""The statements of a Galileo file: its top, its gates and its basic events."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rrap.base import size_limits
from rrap.base.errors import Faults, InputError, shown, within

SPARE_GATES = ("wsp", "csp", "hsp", "spare")
DEPENDENCIES = ("fdep", "pdep")
PRIORITY_GATES = ("pand", "por")
GATES = ("and", "or", *SPARE_GATES, *PRIORITY_GATES, "seq", "mutex", "fdep")
# Each attribute of an event, with its range.
ATTRIBUTES = {
    **dict.fromkeys(("lambda", "repair", "shape", "rate", "stddev"), (0.0, math.inf)),
    **dict.fromkeys(("prob", "dorm"), (0.0, 1.0)),
    "phases": (1.0, 1_000.0),
    "mean": (-60.0, 60.0),
}
# What rrap does not model, with the values at which it makes no difference.
NEUTRAL = {"cov": (0, 1), "res": (0,), "repl": (1,), "interval": (0,)}
_DISTRIBUTIONS = ({"lambda"}, {"prob"}, {"shape", "rate"}, {"mean", "stddev"})
_PRIORITY = re.compile(r"(pand|por)(<=|<|-incl?|-ex(?:cl)?)?")
_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/)|"(?P<name>[^"\n]*)"|(?P<mark>[;=])"""
    r"""|(?P<word>(?i:pand|por)<=|(?:[^\s;="/]|/(?![/*]))+)|(?P<bad>.)""",
    re.DOTALL,
)


class _Token(NamedTuple):
    text: str
    kind: str  # a name in quotes, a word, or a mark


class Element(NamedTuple):
    """A gate with its `inputs`, or a basic event, whose `kind` is "event"."""

    place: str
    kind: str
    inputs: tuple[str, ...] = ()
    number: float = 1.0  # the failures that fail a vote, or the probability of a dependency
    attributes: dict[str, float] = {}  # noqa: RUF012 (never changed)
    is_exclusive: bool = (
        False  # of a priority gate: whether failures at one instant are in no order
    )


@dataclass
class Statements:
    """`top` is the name of the top event, and the place that states it."""

    top: tuple[str, str] | None = None
    elements: dict[str, Element] = field(default_factory=dict)


def read_statements(text: str) -> Statements:
    """Parse a file's text. Raises InputError with the line of a mistake."""
    found, faults = Statements(), Faults()
    for line, (first, *rest) in _split(text):
        with faults, within(f"line {line}"):
            if first.kind == "word" and first.text.lower() == "toplevel":
                if found.top or len(rest) != 1:
                    raise InputError('a tree has one top. Write toplevel "name"; once')
                found.top = rest[0].text, f"line {line}"
                continue
            if first.kind == "word" and first.text == "param":
                raise InputError("rrap does not model param. Write each rate as a number")
            if first.kind == "mark" or not first.text or not rest:
                raise InputError(f"cannot read {shown(first.text)}. Write a gate or a basic event")
            if first.text in found.elements:
                other = found.elements[first.text].place
                raise InputError(f"{shown(first.text)} is defined in {other} too. Rename one")
            size_limits.GATES.check(len(found.elements))
            with within(shown(first.text)):
                found.elements[first.text] = _element(f"line {line}", rest)
    faults.check()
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


def number_of(name: str, text: object, least: float, most: float) -> float:
    """The number that a text holds. Raises InputError, at `name`, if it is out of its range."""
    try:
        value = float(str(text))
    except ValueError:
        value = math.nan
    if not least <= value <= min(most, 1e30):
        allowed = f"from {least:g}" + f" to {most:g}" * (most < math.inf)
        allowed += ": it is that of the life's logarithm" * (name == "mean")
        raise InputError(f"{shown(text)} is not allowed. Write a number {allowed}", name)
    return value


def _element(place: str, tokens: list[_Token]) -> Element:
    kind, is_assigned = tokens[0].text.lower(), tokens[1:2] == [_Token("=", "mark")]
    if is_assigned and kind != "pdep":
        return event_of(place, _pairs(tokens))
    inputs = tuple(token.text for token in tokens[3 if is_assigned else 1 :])
    if "=" in inputs:
        raise InputError("it mixes a gate with an event. End it with a semicolon, or remove a word")
    if is_assigned and inputs:
        return gate_of(place, kind, inputs, number_of("pdep", tokens[2].text, 0, 1))
    if vote := re.fullmatch(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", kind):
        if int(vote[2] or len(inputs)) != len(inputs):
            raise InputError(f"{kind} does not fit its {len(inputs)} inputs. Correct one of them")
        return gate_of(place, "vote", inputs, int(vote[1] or vote[3]))
    if priority := _PRIORITY.fullmatch(kind):
        is_exclusive = priority[2] in ("<", "-ex", "-excl")
        return gate_of(place, priority[1], inputs)._replace(is_exclusive=is_exclusive)
    if not (is_assigned or kind in GATES):
        raise InputError(
            f"rrap does not model the gate {shown(tokens[0].text)}. "
            f"Use one of {', '.join(GATES)}, pdep=P, KofN and votK"
        )
    return gate_of(place, kind, inputs)


def gate_of(place: str, kind: str, inputs: tuple[str, ...], number: float = 1.0) -> Element:
    """A gate of a known kind. Raises InputError if its inputs are too few."""
    if len(inputs) < 1 + (kind in DEPENDENCIES):
        raise InputError(f"{kind} has too few inputs. Name them")
    if kind == "vote" and (number % 1 or not 1 <= number <= len(inputs)):
        raise InputError(
            f"a vote of {number:g} does not fit its {len(inputs)} inputs. Correct one of them"
        )
    return Element(place, kind, inputs, number)


def _pairs(tokens: list[_Token]) -> Iterator[tuple[str, str]]:
    for at in range(0, len(tokens), 3):
        name, *rest = (token.text for token in tokens[at : at + 3])
        if len(rest) < 2 or rest[0] != "=":
            raise InputError(
                f"cannot read {shown(name)}. Write it as lambda=0.1, and end with a semicolon"
            )
        yield name.lower(), rest[1]


def event_of(place: str, attributes: Iterable[tuple[str, object]]) -> Element:
    """A basic event. Raises InputError unless its attributes state one known distribution."""
    found: dict[str, float] = {}
    for name, text in attributes:
        if name in found:
            raise InputError(f"{name} is given twice. Keep one")
        if name not in ATTRIBUTES and name not in NEUTRAL:
            raise InputError(
                f"rrap does not model the attribute {shown(name)}. Use {', '.join(ATTRIBUTES)}"
            )
        found[name] = number_of(name, text, *ATTRIBUTES.get(name, (0, math.inf)))
        if found[name] not in NEUTRAL.get(name, found.values()):
            raise InputError(
                f"rrap does not model the attribute {shown(name)}, unless it is "
                f"{' or '.join(map(str, NEUTRAL[name]))}. Describe what it does with gates"
            )
    if found.keys() & set().union(*_DISTRIBUTIONS) not in _DISTRIBUTIONS:
        raise InputError(
            "it needs either lambda or prob, or shape and rate, or mean and stddev. Give one"
        )
    if "lambda" not in found and found.get("phases", 1) != 1:
        raise InputError("phases needs a rate. Give lambda")
    if "prob" in found and found.get("repair"):
        raise InputError("repair needs a rate. Give lambda in the place of prob")
    if (phases := found.get("phases", 1)) % 1:
        raise InputError(f"{phases:g} is not allowed. Write a whole number from 1", "phases")
    return Element(place, "event", attributes=found)
