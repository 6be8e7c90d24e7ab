"""Open-PSA's common-cause groups, which split a probability among sets of their members."""

import math
from collections.abc import Iterator
from itertools import combinations
from xml.etree.ElementTree import Element

from rrap.base import size_limits
from rrap.base.errors import InputError, shown, unknown
from rrap.io.open_psa.documents import attribute, children, only_child, unsupported
from rrap.io.open_psa.events import Expression
from rrap.io.open_psa.names import Definition, Definitions

_FIRST_LEVEL = {"beta-factor": 0, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}


def split_group(
    model: Definitions, group: Definition
) -> tuple[Expression, list[tuple[list[str], float]]]:
    """Its members' probability, and the part of it in each event that fails a set of them."""
    element = group.element
    _check_elements(element)
    listed = (attribute(one, "name") for one in element.iterfind("members/basic-event"))
    found = (model.find(name, ("basic-event",), group.scope) for name in listed)
    members = [one.name for one in found if one]
    if len(members) < 2 or (distribution := element.find("distribution")) is None:
        raise InputError("it needs two members or more, and a distribution. Add them")
    parts = _parts(
        attribute(element, "model"), dict(_factors(model, group, len(members))), len(members)
    )
    size_limits.CCF_EVENTS.check(
        sum(math.comb(len(members), k) for k, part in parts.items() if part)
    )
    events = [
        (list(some), part)
        for size, part in parts.items()
        if part or size == 1
        for some in combinations(members, size)
    ]
    return Expression(model, only_child(distribution), group.scope), events


def _check_elements(group: Element) -> None:
    inner = {"members": "basic-event", "factors": "factor", "distribution": None, "factor": None}
    for child in children(group):
        if child.tag not in inner:
            raise unsupported(child, "members, a distribution and factors in a group")
        for stray in (one for one in children(child) if inner[child.tag] not in (None, one.tag)):
            raise unsupported(stray, f"only <{inner[child.tag]}> in <{child.tag}>")
    if len(group.findall("distribution")) > 1:
        raise InputError("it has two distributions. Keep one")


def _factors(model: Definitions, group: Definition, size: int) -> Iterator[tuple[int, float]]:
    kind = attribute(group.element, "model")
    if kind not in _FIRST_LEVEL:
        raise unknown("model", kind, _FIRST_LEVEL)
    first, seen = _FIRST_LEVEL[kind] or size, set[int]()
    for level, factor in enumerate(group.element.iter("factor"), first):
        stated = factor.get("level", str(level)).strip()
        value = Expression(model, only_child(factor), group.scope).term
        if not stated.isdecimal() or not first <= int(stated[:9]) <= size:
            raise InputError(f"the level {shown(stated)} is not allowed. Use {first} to {size}")
        if not isinstance(value, float) or not 0 <= value <= 1:
            raise InputError(f"the factor of level {stated} should be a number from 0 to 1")
        if int(stated) in seen:
            raise InputError(f"the level {stated} has two factors. Keep one")
        seen.add(int(stated))
        yield int(stated), value


def _parts(kind: str, factors: dict[int, float], size: int) -> dict[int, float]:
    if not factors:
        raise InputError("it has no factor. Add one")
    levels = range(1, max(factors) + 1)
    if kind == "beta-factor":
        return {1: 1 - factors[size], size: factors[size]}
    if missing := set(levels[_FIRST_LEVEL[kind] - 1 :]) - factors.keys():
        raise InputError(f"the factor of level {min(missing)} is missing. Add it")
    if kind == "MGL":
        reached = {k: math.prod(factors[i] for i in range(2, k + 1)) for k in levels}
        return {
            k: reached[k] * (1 - factors.get(k + 1, 0.0)) / math.comb(size - 1, k - 1)
            for k in levels
        }
    if abs(sum(factors.values()) - 1) > 1e-4 and (
        kind == "phi-factor" or not any(factors.values())
    ):
        raise InputError(f"its factors add up to {sum(factors.values()):g}. They should make 1")
    if kind == "phi-factor":
        return {k: factors[k] for k in levels}
    total = sum(k * factors[k] for k in levels)
    return {k: k * factors[k] / total / math.comb(size - 1, k - 1) for k in levels}
