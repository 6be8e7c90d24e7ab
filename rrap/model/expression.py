"""Structure expressions such as `series(power, kofn(2, a, b, c))`."""

import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeGuard

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown
from rrap.base.gates import PRIORITY
from rrap.base.recursion import Recursive
from rrap.model.logic import FAILS, WORKS, Logic

_TOKEN = re.compile(r"""\s*(?:([(),])|"((?:[^"]|"")*)"|'([^']*)'|([^(),"'\s][^(),"]*))""")
_FUNCTIONS = (
    "series",
    "parallel",
    "kofn",
    "not",
    "xor",
    "copies",
    "standby",
    *PRIORITY,
    "works",
    "fails",
)


class Call(NamedTuple):
    """A function in a structure expression, with its arguments."""

    function: str
    arguments: list["Call | str"]


def quoted(name: str) -> str:
    """A name as an expression must spell it: in quotes unless it is a plain word."""
    return name if re.fullmatch(r"[\w.-]+", name) else '"' + name.replace('"', '""') + '"'


def parse(text: str) -> Call | str:
    """An expression as a tree of Calls, or a bare name. Raises InputError with the place of a
    mistake.
    """
    text = text.strip()
    stack = [Call("", [])]
    position, expecting_name, last_name = 0, True, None
    while position < len(text):
        token = _TOKEN.match(text, position)
        mark = token[1] if token else "?"
        if token and mark is None and expecting_name:
            last_name = (token[3] or token[4] or (token[2] or "").replace('""', '"')).strip()
            stack[-1].arguments.append(last_name)
        elif mark == "(" and last_name is not None:
            if last_name.lower() not in _FUNCTIONS:
                raise unknown("function", last_name, _FUNCTIONS)
            stack[-1].arguments[-1] = call = Call(last_name.lower(), [])
            stack.append(call)
            size_limits.GATES.check(len(stack))
        elif mark == ")" and len(stack) > 1:
            stack.pop()
        elif mark != "," or expecting_name or len(stack) == 1:
            raise InputError(
                f"cannot read it from character {position + 1}, at {shown(text[position:])}. "
                "Check the commas, quotes and parentheses"
            )
        position = token.end() if token else len(text)
        expecting_name, last_name = mark in ("(", ","), last_name if mark is None else None
    if len(stack) > 1:
        raise InputError(f"{stack[-1].function}( is never closed. Add a )")
    if not stack[0].arguments:
        raise InputError("it is empty. Write an expression such as series(a, b)")
    return stack[0].arguments[0]


def settled(term: Call | str, choose: Callable[[str, range], int]) -> Call | str:
    """The term with a count in the place of each range, as in copies(2..4, a).

    `choose` gets a key for what is copied and the range, and returns the count.
    """
    stack = [term]
    while stack:
        if isinstance(call := stack.pop(), Call):
            first = call.arguments[0] if call.function == "copies" and call.arguments else None
            if isinstance(first, str) and (
                span := re.fullmatch(r"(\d{1,9}) *\.\. *(\d{1,9})", first)
            ):
                if not 0 < int(span[1]) <= int(span[2]):
                    raise InputError(f"copies({first}, ...) is no range. Write one such as 2..4")
                size_limits.COPIES.check(int(span[2]))
                counts = range(int(span[1]), int(span[2]) + 1)
                call.arguments[0] = str(choose(f"{counts} {_names_in(call)}", counts))
            stack += reversed(call.arguments)
    return term


def _names_in(call: Call) -> list[str]:
    names, stack = [], list(call.arguments[1:])
    while stack:
        if isinstance(term := stack.pop(), Call):
            stack += term.arguments
        else:
            names.append(term)
    return names


def _count(function: str, first: Call | str) -> int:
    if not isinstance(first, str) or not re.fullmatch(r"0*[1-9][0-9]{0,8}", first):
        found = first if isinstance(first, str) else first.function
        raise InputError(f"{function} starts with {shown(found)}. Start with a count above 0")
    return int(first)


def _is_copies(term: Call | str) -> TypeGuard[Call]:
    return isinstance(term, Call) and term.function == "copies" and len(term.arguments) == 2


def _quorum(
    first: Call | str, copies: Call, logic: Logic, name: Callable[[str], Recursive[int]]
) -> Recursive[int]:
    """kofn(k, copies(n, a)): k of the n copies must work."""
    number = _count("copies", copies.arguments[0])
    required = number // 2 + 1 if first == "majority" else _count("kofn", first)
    if required > number:
        raise InputError(f"kofn({required}, ...) has only {number} copies. Lower k, or add copies")
    return logic.copies(number, (yield build(copies.arguments[1], logic, name)), required)


def build(term: Call | str, logic: Logic, name: Callable[[str], Recursive[int]]) -> Recursive[int]:
    """Add an expression's gates to `logic`. `name` gives the node that a name stands for."""
    if isinstance(term, str):
        return (yield name(term))
    function, arguments = term
    if function in ("works", "fails"):
        if arguments:
            raise InputError(f"{function}() is a constant. Remove its arguments")
        return WORKS if function == "works" else FAILS
    number = 0
    if function == "kofn" and len(arguments) == 2 and _is_copies(arguments[1]):
        return (yield _quorum(arguments[0], arguments[1], logic, name))
    if function in ("kofn", "copies"):
        first, *arguments = arguments or [""]
        is_majority = function == "kofn" and first == "majority"
        number = len(arguments) // 2 + 1 if is_majority else _count(function, first)
    inputs = []
    for argument in arguments:
        inputs.append((yield build(argument, logic, name)))
    if not inputs:
        raise InputError(f"{function}(...) has no subsystem in it. Name one")
    if function == "kofn":
        if number > len(inputs):
            raise InputError(
                f"kofn({number}, ...) has only {len(inputs)} inputs. Lower k, or add inputs"
            )
        return logic.kofn(number, inputs)
    if function in ("not", "copies") and len(inputs) > 1:
        raise InputError(f"{function}(...) takes one input, not {len(inputs)}. Use series(...)")
    if function == "not":
        return logic.negation(inputs[0])
    if function == "copies":
        return logic.copies(number, inputs[0])
    if function == "standby":
        return logic.standby(inputs)
    if function in PRIORITY:
        return logic.priority(function, inputs)
    if function == "xor":
        return reduce(logic.xor, inputs)
    return logic.series(inputs) if function == "series" else logic.parallel(inputs)
