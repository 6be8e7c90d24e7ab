"""A problem's designs, listed and evaluated state by state. It shares no code with rrap.

Open reliabilities and shares are tried at a few values, which is enough to refute a false bound.
"""

import math
import random
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement, permutations, product
from typing import NamedTuple

import mpmath as mp
import numpy as np
import oracle

from hunt import groups

MOST_DESIGNS = 1_500


class Option(NamedTuple):
    scheme: int
    parts: tuple[int, ...]
    reliability: float | None = None


def exact(number):
    return mp.mpf(repr(number))


def expanded(term, leaves, copy=()):
    """The term over independent leaves. Each leaf is a subsystem and its copy."""
    if isinstance(term, int):
        return leaves.setdefault((term, copy), len(leaves))
    function, *arguments = term
    if function == "copies":
        copies = (expanded(arguments[1], leaves, (*copy, n)) for n in range(arguments[0]))
        return ("parallel", *copies)
    count = [arguments.pop(0)] if function == "kofn" else []
    return (function, *count, *(expanded(one, leaves, copy) for one in arguments))


class Plant:
    """A design is a pair of an Option for each subsystem and transfers (giver, taker, share)."""

    def __init__(self, keys, term):
        self.keys, self.blocks, self.time = keys, keys["subsystems"], keys["mission_time"]
        leaves = {}
        self.term = expanded(term, leaves)
        self.leaves = [index for index, _ in leaves]
        self.menus = [list(self.options(block)) for block in self.blocks]
        self.own_uses, self.own_hazard = cache(self.own_uses), cache(self.own_hazard)

    @staticmethod
    def options(block):
        kinds, units = range(len(block["components"])), block.get("units", {})
        for number, scheme in enumerate(block["scheme"]):
            sizes = [units] if isinstance(units, int) else range(1, units.get("max", 7) + 1)
            sizes = [n for n in sizes if n >= scheme.get("required", 1)]
            sizes = [n for n in sizes if scheme["type"] != "majority" or (n >= 3 and n % 2)]
            for size in [oracle.size_of(scheme)] if oracle.size_of(scheme) else sizes:
                for parts in combinations_with_replacement(kinds, size):
                    mixes = block["mixing"] and scheme["type"] != "partial-tmr"
                    span = block["components"][parts[0]].get("reliability")
                    if len(set(parts)) > 1 and not mixes:
                        continue
                    if not isinstance(span, dict):
                        yield Option(number, parts)
                        continue
                    inside = 1 - np.geomspace(1 - span["min"], 1 - span["max"], 6)[1:-1]
                    for r in (span["min"], *inside.tolist(), span["max"]):
                        yield Option(number, parts, r)

    def transfers(self):
        if not (rules := self.keys.get("reallocation")):
            return [()]
        size = len(self.blocks)
        most = np.broadcast_to(rules["share"], (size, size))
        edges = [edge for edge in permutations(range(size), 2) if most[edge]]
        levels = (1,) if rules["split"] == "whole" else (1 / 3, 2 / 3, 1)
        single = [(*edge, most[edge] * level) for edge in edges for level in levels]
        found = [(), *((move,) for move in single)]
        for one, other in product(single, single) if rules["pairing"] == "free" else ():
            if one[:2] < other[:2] and (one[0] != other[0] or one[2] + other[2] <= 1):
                found.append((one, other))
        return found

    def designs(self):
        """Those within the limits: all of them, or a sample."""
        menus, draw = [*self.menus, self.transfers()], random.Random(0)
        listed = product(*menus)
        if math.prod(map(len, menus)) > MOST_DESIGNS:
            listed = (tuple(map(draw.choice, menus)) for _ in range(MOST_DESIGNS))
        return [design for one in listed if self.fits(design := (one[:-1], one[-1]))]

    def fits(self, design, slack=0.0):
        options, moves = design
        uses, loads = self.uses(options), [block.get("load", 0) for block in self.blocks]
        after = list(loads)
        for giver, taker, share in moves:
            after[giver] -= share * loads[giver]
            after[taker] += share * loads[giver]
        caps = (block.get("max_load", math.inf) + slack for block in self.blocks)
        within = all(float(uses[name]) <= limit for name, limit in self.keys["limits"].items())
        return within and all(load <= cap for load, cap in zip(after, caps))

    def uses(self, options):
        each = [self.own_uses(index, options[index]) for index in self.leaves]
        return {name: sum(one[name] for one in each) for name in ("cost", "mass")}

    def own_uses(self, index, option):
        block, total = self.blocks[index], Counter()
        scheme = block["scheme"][option.scheme]
        charges = [(block["components"][kind], n) for kind, n in Counter(option.parts).items()]
        if scheme["type"] == "partial-tmr":
            charges = [(charges[0][0], 1 + 2 * exact(scheme["size"]))]
        charges += [(scheme["voter"], scheme.get("stages", 1))] if "voter" in scheme else []
        for part, n in charges:
            for name, use in part["uses"].items():
                if isinstance(use, str):
                    r = part.get("reliability", 0)
                    r = option.reliability if isinstance(r, dict) else r
                    total[name] += oracle.formula(use, mp.mpf(n), exact(r))
                else:
                    total[name] += exact(use) * n
        return total

    def unit(self, part, chosen=None):
        repair = 1 / part["mttr"] if "mttr" in part else 0.0
        if "lifetime" in part:
            return groups.Unit(tuple(part["lifetime"].items()), 1.0, repair)
        if "failure_rate" in part:
            return groups.Unit(None, part["failure_rate"], repair)
        r = part.get("reliability")
        r = (
            1 - exact(part["unreliability"])
            if r is None
            else exact(chosen if isinstance(r, dict) else r)
        )
        return groups.Unit(None, float(-mp.log(r)) / self.time, repair)

    def units(self, index, option):
        parts = self.blocks[index]["components"]
        return [self.unit(parts[kind], option.reliability) for kind in option.parts]

    def own_hazard(self, index, option):
        return np.mean([unit.hazard(np.float64(self.time)) for unit in self.units(index, option)])

    def moved_hazards(self, options, moves):
        before = [self.own_hazard(*key) for key in enumerate(options)]
        kept = [max(1 - sum(s for g, _, s in moves if g == i), 0) for i in range(len(before))]
        after = [x * share for x, share in zip(before, kept)]
        for giver, taker, share in moves:
            rate = self.keys["reallocation"]["rate"]
            carried = before[taker] if rate == "host" else before[giver]
            after[taker] += share * carried * (1 if isinstance(rate, str) else rate)
        return after

    def own_chance(self, index, option, hazard, t):
        units, before = self.units(index, option), self.own_hazard(index, option)
        if before:
            units = [unit.scaled(hazard / before) for unit in units]
        elif hazard:
            units = [unit._replace(lifetime=None, factor=hazard / self.time) for unit in units]
        scheme = self.blocks[index]["scheme"][option.scheme]
        return groups.chance(scheme, units, "voter" in scheme and self.unit(scheme["voter"]), t)

    def chance(self, designs, figure, t=None):
        """R and Q, by design and time."""
        t = None if figure == "availability" else np.atleast_1d(self.time if t is None else t) * 1.0
        own = cache(lambda *key: self.own_chance(*key, t))
        each = [
            [own(i, *key) for i, key in enumerate(zip(options, self.moved_hazards(options, moves)))]
            for options, moves in designs
        ]
        each, sides = np.array(each).transpose(1, 2, 0, 3), [0.0, 0.0]
        for up in product((True, False), repeat=len(self.leaves)):
            mass = math.prod(each[index, 1 - on] for index, on in zip(self.leaves, up))
            sides[not oracle.works(self.term, up)] += mass
        return [side + 0 * mass for side in sides]

    def mttf(self, designs):
        lifetimes = [p.get("lifetime", {}) for block in self.blocks for p in block["components"]]
        steep = any(one.get("shape", 0) > 2 or one.get("sigma", 1) < 1 for one in lifetimes)
        period = 120 if steep else 10
        t = np.outer(2.0 ** np.arange(-45, 100), 2 ** (np.arange(period) / period)).ravel()
        t *= self.time
        r = np.vstack([self.chance([design], "mttf", t)[0] for design in designs])
        return np.where(r[:, -1] > 1e-20, np.inf, r @ t * math.log(2) / period)
