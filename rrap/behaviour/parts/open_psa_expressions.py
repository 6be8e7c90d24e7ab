"""Open-PSA's expressions. A term is a number, "t" for the time, or (operator, arguments...)."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Value
from rrap.base.errors import InputError, shown, unknown
from rrap.behaviour.parts.tested_unit import TestedUnit

Term = Any
TIME = "t"
_ANY = range(1, 10**6)


def _glm(on_demand: Value, rate: Value, repair: Value, t: Value) -> Value:
    pace = rate + repair
    settled = np.where(pace > 0, rate / pace * -np.expm1(-pace * t), 0.0)
    return settled + on_demand * np.exp(-pace * t)


def _weibull(scale: Value, shape: Value, shift: Value, t: Value) -> Value:
    return -np.expm1(-((np.maximum(t - shift, 0.0) / scale) ** shape))


def tested_unit(*figures: float) -> TestedUnit:
    """The unit that the arguments of a <periodic-test> describe, without the time."""
    if len(figures) == 3:
        unit = TestedUnit(figures[0], figures[1], first=figures[2])
    elif len(figures) == 4:
        unit = TestedUnit(figures[0], figures[2], figures[1], first=figures[3])
    else:
        rate, in_test, repair, interval, first, harm, duration, works, *chances = figures
        unit = TestedUnit(
            rate, interval, repair, 0.0, first, duration, in_test, bool(works), harm, *chances
        )
    chances = [unit.harm, unit.coverage, unit.bad_restart]
    if not (min(figures) >= 0 and unit.duration < unit.interval < math.inf and max(chances) <= 1):
        raise InputError(
            f"<periodic-test> cannot have the arguments {shown(figures)}. None may be negative, "
            "and the interval must be longer than the test"
        )
    return unit


def _periodic_test(*arguments: Value) -> Value:
    if any(np.ndim(one) for one in arguments[:-1]):
        raise InputError("<periodic-test> may change with time in its last argument only")
    return tested_unit(*map(float, arguments[:-1])).at(arguments[-1]).q


def _switch(*arguments: Value) -> Value:
    value = arguments[-1]
    for condition, then in reversed(list(zip(arguments[::2], arguments[1::2]))):
        value = np.where(condition, then, value)
    return value


def _folded(function: Callable[..., Value]) -> tuple[Callable[..., Value], range]:
    return lambda *arguments: reduce(function, arguments), _ANY


_UNARY = {
    "neg": np.negative, "abs": np.abs, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan,
    "not": np.logical_not,
    **{name: getattr(np, name) for name in ("cos", "cosh", "sin", "sinh", "tan", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "ceil", "floor")},
}  # fmt: skip
_BINARY = {
    "mod": np.fmod, "pow": np.power, "eq": np.equal, "df": np.not_equal, "lt": np.less,
    "gt": np.greater, "leq": np.less_equal, "geq": np.greater_equal,
}  # fmt: skip
# Each operator, with the numbers of arguments that it takes.
OPERATORS: dict[str, tuple[Callable[..., Value], Any]] = {
    **{name: (function, (1,)) for name, function in _UNARY.items()},
    **{name: (function, (2,)) for name, function in _BINARY.items()},
    "add": _folded(np.add),
    "sub": _folded(np.subtract),
    "mul": _folded(np.multiply),
    "div": _folded(np.divide),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "and": _folded(np.logical_and),
    "or": _folded(np.logical_or),
    "mean": (lambda *arguments: sum(arguments) / len(arguments), _ANY),
    "ite": (_switch, (3,)),
    "switch": (_switch, _ANY[::2]),
    "exponential": (lambda rate, t: -np.expm1(-rate * t), (2,)),
    "GLM": (_glm, (4,)),
    "Weibull": (_weibull, (4,)),
    "periodic-test": (_periodic_test, (4, 5, 11)),
}


def checked(term: Any) -> Term:
    """The term as nested tuples, or an error."""
    if term == TIME or (isinstance(term, int | float) and abs(term) < 1e300):
        return term if term == TIME else float(term)
    if not isinstance(term, list | tuple) or not term or not isinstance(term[0], str):
        raise InputError(f'{shown(term)} is not allowed. Write a number, "t" or [operator, ...]')
    operator, *arguments = term
    if operator not in OPERATORS:
        raise unknown("operator", operator, OPERATORS)
    if len(arguments) not in OPERATORS[operator][1]:
        raise InputError(f"<{operator}> cannot take {len(arguments)} arguments. Correct it")
    return (operator, *map(checked, arguments))


def value_of(term: Term, t: Value) -> Value:
    """A term's value at the time or times t."""
    if not isinstance(term, tuple):
        return np.float64(t) if term == TIME else np.float64(term)
    with np.errstate(all="ignore"):
        return 1.0 * OPERATORS[term[0]][0](*(value_of(one, t) for one in term[1:]))


def corners(term: Term, end: float) -> Value:
    """The times up to `end` at which a periodic test within the term starts or ends."""
    if not isinstance(term, tuple):
        return np.zeros(0)
    found = [corners(one, end) for one in term[1:]]
    if term[0] == "periodic-test" and (
        pace := float(value_of(term[-1], 1.0) - value_of(term[-1], 0.0))
    ):
        unit = tested_unit(*(float(value_of(one, 0.0)) for one in term[1:-1]))
        size_limits.TESTS.check(end * pace / unit.interval)
        starts = np.arange(unit.first, end * pace, unit.interval)
        found += [starts / pace, np.minimum((starts + unit.duration) / pace, end)]
    return np.concatenate(found)
