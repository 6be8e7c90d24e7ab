"""Reliability from first principles, by listing states and designs. It shares no code with rrap."""

import math
import re
from fractions import Fraction
from itertools import combinations_with_replacement, product

import mpmath as mp

mp.mp.dps = 250


def vote(required, ps):
    """The chance that `required` of the units work."""
    working = [1]
    for p in ps:
        working = [a * (1 - p) + b * p for a, b in zip([*working, 0], [0, *working])]
    return sum(working[required:])


def size_of(scheme):
    if match := re.fullmatch(r"\d+-of-(\d+)", scheme["type"]):
        return int(match[1])
    return {"none": 1, "tmr": 3, "deep-majority": 3, "quad": 4, "partial-tmr": 3}.get(
        scheme["type"]
    )


def reliability(scheme, xs, exp=mp.exp):
    """R of a scheme whose units have the cumulative hazards `xs`."""
    kind, beta = scheme["type"], scheme.get("common_cause", 0)
    stages, required = scheme.get("stages", 1), scheme.get("required", 1)
    shared = (
        exp(-beta * sum(xs) / len(xs)) * scheme.get("voter", {}).get("reliability", 1) ** stages
    )
    xs = [(1 - beta) * x for x in xs]
    if kind == "standby":
        switch, mean = scheme.get("switch", {}), required * xs[0]
        demand, mission = switch.get("per_demand", 1), switch.get("per_mission", 1)
        terms = [(demand * mean) ** j / math.factorial(j) for j in range(len(xs) - required + 1)]
        return shared * exp(-mean) * (1 + mission * sum(terms[1:]))
    if kind == "partial-tmr":
        coverage, x = scheme["coverage"], xs[0]
        replica = exp(-scheme.get("size", coverage) * x)
        return shared * exp(coverage * x - x) * vote(2, [exp(-coverage * x), replica, replica])
    named = {"none": 1, "active": required, "tmr": 2, "deep-majority": 2, "quad": 3}
    needed = (named | {"majority": len(xs) // 2 + 1}).get(kind) or int(kind.split("-")[0])
    return shared * vote(needed, [exp(-x / stages) for x in xs]) ** stages


def works(term, up):
    """A structure is a subsystem's index, or a tuple of a function and its arguments."""
    if isinstance(term, int):
        return up[term]
    function, *arguments = term
    if function == "kofn":
        return sum(works(one, up) for one in arguments[1:]) >= arguments[0]
    values = [works(one, up) for one in arguments]
    functions = {"series": all, "parallel": any, "not": lambda v: not v[0], "works": all}
    return functions.get(function, lambda v: sum(v) % 2 == 1)(values)


def expression(term):
    if isinstance(term, int):
        return f"s{term}"
    function, *arguments = term
    count = [str(arguments.pop(0))] if function in ("kofn", "copies") else []
    return f"{function}({', '.join([*count, *map(expression, arguments)])})"


def formula(text, n, r):
    decimals = re.sub(r"\d[\d.]*(e[-+]?\d+)?", r"mpf('\g<0>')", text)
    return eval(decimals, {**vars(mp), "n": n, "r": r})


def failed_states(term, size):
    return [up for up in product((True, False), repeat=size) if not works(term, up)]


def unreliability(states, qs):
    return sum(math.prod(1 - q if on else q for on, q in zip(up, qs)) for up in states)


def random_structure(rng, size, coherent=True):
    """Every subsystem appears, and some more than once."""
    terms = [*range(size), *rng.integers(size, size=rng.integers(size + 1)).tolist()]
    functions = ["series", "parallel", "kofn"] * 2 + ["not", "xor"] * (not coherent)
    while len(terms) > 1:
        function = str(rng.choice(functions))
        count = 1 if function == "not" else min(rng.integers(2, 5), len(terms))
        taken = [terms.pop(rng.integers(len(terms))) for _ in range(count)]
        terms.append((function, *[int(rng.integers(count)) + 1] * (function == "kofn"), *taken))
    return terms[0]


def options(subsystem):
    """Every (scheme, list of units) that a subsystem allows."""
    parts = subsystem["components"]
    for scheme in subsystem["scheme"]:
        sizes = [size_of(scheme)]
        if not sizes[0]:
            sizes = range(scheme.get("required", 1), subsystem["units"]["max"] + 1)
            sizes = [n for n in sizes if scheme["type"] != "majority" or (n >= 3 and n % 2)]
        for size in sizes:
            mixes = combinations_with_replacement(parts, size)
            for units in mixes if subsystem.get("mixing") else ([part] * size for part in parts):
                yield scheme, units


def uses(units, resources):
    return [sum(Fraction(str(unit["uses"][name])) for unit in units) for name in resources]


def designs(keys, term, resources):
    """(Q, uses) of every design within the limits."""
    menus = [
        [
            (
                float(1 - reliability(scheme, [-mp.log1p(-u["unreliability"]) for u in units])),
                uses(units, resources),
            )
            for scheme, units in options(subsystem)
        ]
        for subsystem in keys["subsystems"]
    ]
    states = failed_states(term, len(menus))
    limits = [Fraction(str(keys.get("limits", {}).get(name, 1e9))) for name in resources]
    for design in product(*menus):
        totals = [sum(column) for column in zip(*(used for _, used in design))]
        if all(total <= limit for total, limit in zip(totals, limits)):
            yield unreliability(states, [q for q, _ in design]), totals


def pairings(members):
    """Every set of disjoint pairs."""
    if len(members) < 2:
        yield []
        return
    first, *rest = members
    yield from pairings(rest)
    for other in rest:
        for pairs in pairings([one for one in rest if one != other]):
            yield [(first, other), *pairs]
