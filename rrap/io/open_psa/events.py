"""Basic events' expressions, as the keys of components."""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import NormalDist, fmean
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.decimals import trimmed
from rrap.base.errors import InputError, shown, unknown
from rrap.base.text import listed
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.parts.open_psa_expressions import OPERATORS, TIME, Term, checked, value_of
from rrap.io.open_psa.documents import attribute, children, only_child, unsupported
from rrap.io.open_psa.names import Definition, Definitions

_UNITS = {
    "hours": 1.0, "years": HOURS_PER_YEAR, "hours-1": 1.0, "years-1": 1 / HOURS_PER_YEAR,
    "fit": 1e-9, "float": 1.0, "int": 1.0, "bool": 1.0, "demands": 1.0,
}  # fmt: skip
_MISSION = ("system-mission-time", "mission-time")
_YEARS = {"years", "years-1"}
_TIME_UNITS = {"hours", "hours-1", "fit", *_YEARS}


class Deviate(NamedTuple):
    """`spread` is the standard deviation over the mean."""

    mean: float
    spread: float


class Expression:
    """One event's expression. If the year is its only unit of time, all of it is in years.

    Where the model itself converts a unit, as in a yearly rate over 8,760, that is done only once.
    Without `converts`, it takes every figure as it stands.
    """

    def __init__(
        self, model: Definitions, element: Element, scope: tuple[str, ...], converts: bool = True
    ) -> None:
        self._model, self._converts = model, converts
        self.in_years = self.has_histogram = self.has_bad_restart = False
        self.converts_itself = self._has_years = False
        self._read(element, scope, None)
        if converts and self._units & _YEARS:
            self._has_years = True
            self.in_years = self._units <= _YEARS and not self.converts_itself
            self._read(element, scope, None)
        self._source = element, scope

    def _read(self, element: Element, scope: tuple[str, ...], nudged: Element | None) -> None:
        self._units: set[str] = set()
        self._entered: list[str] = []
        self._terms, self._nudged = 0, nudged
        self.deviates: dict[Element, Deviate] = {}
        self.term = self._term(element, scope, 0)

    def nudged(self) -> Iterator[tuple[Deviate, Term]]:
        """For each deviate, the term with that one a thousandth larger."""
        term, deviates = self.term, self.deviates
        for element, deviate in deviates.items():
            self._read(*self._source, element)
            yield deviate, self.term
        self.term, self.deviates = term, deviates

    def _term(self, element: Element, scope: tuple[str, ...], depth: int) -> Term:
        self._terms += 1
        size_limits.NESTING.check(depth)
        size_limits.TERMS.check(self._terms)
        tag = element.tag
        if tag in ("float", "int", "bool", "pi"):
            return math.pi if tag == "pi" else _number(attribute(element, "value"))
        if tag in _MISSION:
            self._factor(element.get("unit"))
            return ("div", TIME, HOURS_PER_YEAR) if self.in_years else TIME
        if tag == "parameter":
            return self._parameter(element, scope, depth)
        if tag not in OPERATORS and not tag.endswith(("-deviate", "histogram")):
            raise unsupported(element, "numbers, parameters, arithmetic, built-ins or deviates")
        if tag in ("mul", "div") and self._converts:
            return folded((tag, *self._factors(element, scope, depth)))
        inner = (
            one
            for child in children(element)
            for one in (children(child) if child.tag in ("case", "bin") else [child])
        )
        arguments = [self._term(one, scope, depth + 1) for one in inner]
        if tag == "periodic-test" and len(arguments) == 11:
            self.has_bad_restart |= arguments[9] != 0
        if tag in OPERATORS:
            return folded((tag, *arguments))
        self.has_histogram |= tag == "histogram"
        self.deviates[element] = deviate = _deviate(element, arguments, self._model.histogram)
        return deviate.mean * (1.001 if element is self._nudged else 1.0)

    def _factors(self, product: Element, scope: tuple[str, ...], depth: int) -> list[Term]:
        """The arguments of a mul or a div, with 1 for a constant that repeats rrap's conversion."""
        terms, units, outer = [], [], self._units
        for child in (arguments := children(product)):
            self._units = set()
            terms.append(self._term(child, scope, depth + 1))
            units.append(self._units)
        self._units = outer.union(*units)
        powers = [-1 if place and product.tag == "div" else 1 for place in range(len(terms))]
        for place, (term, own) in enumerate(zip(terms, units)):
            if not isinstance(term, float) or term <= 0 or (own and powers[place] > 0):
                continue
            scale = 1.0  # by which rrap has converted the other arguments
            for other in (other for other in range(len(terms)) if other != place):
                if arguments[other].tag in _MISSION and self._has_years:
                    scale *= HOURS_PER_YEAR ** -powers[other]
                elif units[other] - {"hours", "hours-1"} and not self.in_years:
                    scale *= self._scale_of(arguments[other], scope) ** powers[other]
            share = term ** powers[place] / scale
            if scale != 1 and math.isclose(share, 1, rel_tol=0.005):  # a year may have 8,766 hours
                self.converts_itself |= not any(map(is_timed, terms))
                terms[place] = trimmed(share ** powers[place])
            elif scale != 1 and any(math.isclose(share, x, rel_tol=0.005) for x in (24, 1 / 24)):
                raise InputError(
                    f"<{product.tag}> with {term:g} seems to convert a unit to days, and rrap "
                    "converts it to hours itself. Remove the units, or the conversion"
                )
        return terms

    def _scale_of(self, element: Element, scope: tuple[str, ...]) -> float:
        """The factor by which its units change an expression's value in hours."""
        if (key := (element, scope)) not in self._model.scales:
            plain = Expression(self._model, element, scope, converts=False).term
            deviates, nudged, self._nudged = dict(self.deviates), self._nudged, None
            converted = self._term(element, scope, 0)
            self.deviates, self._nudged = deviates, nudged
            is_known = isinstance(plain, float) and isinstance(converted, float) and plain
            self._model.scales[key] = (converted / plain if is_known else 0.0) or 1.0
        return self._model.scales[key]

    def _factor(self, unit: str | None) -> float:
        if unit and unit not in _UNITS:
            raise unknown("unit", unit, _UNITS)
        self._units |= {unit or ""} & _TIME_UNITS
        return _UNITS[unit] if unit and self._converts and not self.in_years else 1.0

    def _parameter(self, element: Element, scope: tuple[str, ...], depth: int) -> Term:
        name = attribute(element, "name")
        if (found := self._model.find(name, ("parameter",), scope)) is None:
            raise unknown("parameter", name, self._model.defined["parameter"])
        if found.name in self._entered:
            raise InputError(f"the parameter {shown(name)} is defined by itself. Give it a value")
        if len(units := {found.element.get("unit"), element.get("unit")} - {None}) > 1:
            raise InputError(
                f"the parameter {shown(name)} has the units {listed(sorted(map(str, units)))}. "
                "Keep the one of its definition"
            )
        outer, self._units = self._units, set()
        self._entered.append(found.name)
        term = self._term(only_child(found.element), found.scope, depth + 1)
        self._entered.pop()
        # What is computed from figures with units, or from the time, is in hours already.
        converted = bool(self._units) or not isinstance(term, float)
        self._units = self._units | outer
        factor = self._factor(found.element.get("unit", element.get("unit")))
        return term if converted or factor == 1 else trimmed(term * factor)


def folded(term: Any) -> Term:
    """The term's value, unless it changes with time."""
    term = checked(term)
    if term[0] in ("mul", "div") and term[2:] == (1.0,):
        return term[1]
    if not all(isinstance(one, float) for one in term[1:]) or term[0] == "exponential":
        return term
    if not math.isfinite(value := float(value_of(term, 0.0))):
        raise InputError(f"<{term[0]}> of {shown(term[1:])} is undefined. Correct its arguments")
    return value


def is_timed(term: Term) -> bool:
    """Whether a term depends on the time."""
    return term == TIME or (isinstance(term, tuple) and any(map(is_timed, term[1:])))


def _number(text: str) -> float:
    try:
        return checked(float({"true": "1", "false": "0"}.get(text.lower(), text)))
    except ValueError:
        raise InputError(f"{shown(text)} is not a number. Write one with a decimal point") from None


def _deviate(element: Element, arguments: list[Term], histogram: str) -> Deviate:
    if any(map(is_timed, arguments)):
        raise InputError(f"<{element.tag}> cannot change with time. Give it numbers")
    try:
        match element.tag, [float(value_of(one, 0.0)) for one in arguments]:
            case "histogram", [first, *bins] if bins and len(bins) % 2 == 0:
                read = _by_values if histogram == "values" else _by_weights
                return read([first, *bins[::2]], bins[1::2])
            case "uniform-deviate", [low, high] if low <= high:
                return _by_variance((low + high) / 2, (high - low) ** 2 / 12)
            case "normal-deviate", [mean, sigma] if sigma >= 0:
                return _by_variance(mean, sigma**2)
            case "lognormal-deviate", [mean, factor, level] if factor >= 1 and level > 0.5:
                sigma = math.log(factor) / NormalDist().inv_cdf(level)
                return Deviate(mean, math.sqrt(math.expm1(sigma**2)))
            case "lognormal-deviate", [mu, sigma] if sigma >= 0:
                return Deviate(math.exp(mu + sigma**2 / 2), math.sqrt(math.expm1(sigma**2)))
            case "gamma-deviate", [shape, scale] if shape > 0 and scale > 0:
                return Deviate(shape * scale, shape**-0.5)
            case "beta-deviate", [a, b] if a > 0 and b > 0:
                return _by_variance(a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1)))
    except (ArithmeticError, ValueError):
        pass
    raise InputError(f"<{element.tag}> cannot have the arguments {shown(arguments)}. Correct them")


def _by_values(bounds: list[float], values: list[float]) -> Deviate:
    """The standard's histogram: each bin's value, with a chance in proportion to its width."""
    widths = [high - low for low, high in pairwise(bounds)]
    if min(widths) < 0:
        raise ValueError
    mean = fmean(values, widths)
    return _by_variance(mean, fmean([(value - mean) ** 2 for value in values], widths))


def _by_weights(bounds: list[float], weights: list[float]) -> Deviate:
    """SCRAM's histogram: uniform between the bounds of each bin, which has a weight."""
    bins = list(pairwise(bounds))
    if min(weights) < 0 or any(low > high for low, high in bins):
        raise ValueError
    mean = fmean([(low + high) / 2 for low, high in bins], weights)
    square = fmean([(low**2 + low * high + high**2) / 3 for low, high in bins], weights)
    return _by_variance(mean, max(square - mean**2, 0.0))


def _by_variance(mean: float, variance: float) -> Deviate:
    return Deviate(mean, math.sqrt(variance) / abs(mean) if mean else 0.0)


def own_time(term: Term, in_years: bool) -> float | None:
    """The hours of an exponential that states its own time."""
    match term:
        case ("exponential", float(), float() as time) if time > 0:
            return time * (HOURS_PER_YEAR if in_years else 1.0)
    return None


def keys_of(term: Term, in_years: bool, mission: float | None) -> dict[str, Any]:
    """An exponential over the whole mission is a rate. What ignores the time is a constant."""
    hours = HOURS_PER_YEAR if in_years else 1.0
    clock = ("div", TIME, HOURS_PER_YEAR) if in_years else TIME
    match term:
        case ("exponential", 0.0, _):
            return {"unreliability": 0.0, "constant": True}
        case ("exponential", float() as rate, time) if time == clock or (
            mission and own_time(term, in_years) == mission
        ):
            return {"failure_rate": rate if hours == 1 else trimmed(rate / hours)}
        case ("Weibull", float() as scale, float() as shape, float() as shift, time) if (
            time == clock and 0.1 <= shape <= 100 and shift >= 0
        ):
            life = {"type": "weibull", "shape": shape, "scale": scale * hours}
            return {"lifetime": life | ({"location": shift * hours} if shift else {})}
    q = float(value_of(term, mission or HOURS_PER_YEAR))
    if not 0 <= q <= 1:
        raise InputError(f"its probability is {q:g}. It should be from 0 to 1")
    if is_timed(term):
        return {"lifetime": {"type": "open-psa", "expression": term}}
    return {"unreliability": q, "constant": True}


def expression_of(model: Definitions, event: Definition) -> Expression | None:
    """An event's expression. None if it has none, and may get its figures from the problem file."""
    if not children(event.element):
        return None
    expression = Expression(model, element := only_child(event.element), event.scope)
    found = model.find(element.get("name", ""), ("parameter",), event.scope)
    if found and (unit := found.element.get("unit")) in _TIME_UNITS:
        raise InputError(
            f"it needs a probability, and {shown(found.name)} is in {unit}. Put the parameter "
            "into an <exponential>"
        )
    return expression
