"""Reliability and unreliability, each carried at full relative precision.

Every combination is a sum of positive terms: at Q = 1e-9, 1 - R is mostly noise.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from math import comb
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Dual, Value, exp, expm1, is_numeric
from rrap.base.clock import checkpoint

TINY = 1e-300
LONGEST_SUM = 30


class Chance(NamedTuple):
    """The probabilities of working (r) and of having failed (q)."""

    r: Value
    q: Value

    @classmethod
    def of_hazard(cls, hazard: Value) -> "Chance":
        """The probabilities that follow from a cumulative hazard, which is λt at a
        constant rate.
        """
        return cls(exp(-hazard), -expm1(-hazard))

    def hazard(self) -> Value:
        """-ln R, which adds up in series. Finite even where R is 0."""
        largest = self.q.max(initial=0.0) if isinstance(self.q, np.ndarray) else self.q
        if largest < 0.5:
            return -np.log1p(-self.q)
        small = -np.log1p(-np.minimum(self.q, 0.5))
        return np.where(self.q < 0.5, small, -np.log(np.maximum(self.r, TINY)))

    def tidy(self) -> "Chance":
        """Take the larger of the two from the smaller, which is the more precise."""
        reliable = self.q < self.r
        if isinstance(self.q, float) and isinstance(self.r, float):  # `where` is slow on these
            r, q = np.float64(self.r), np.float64(self.q)
            return Chance(1 - q, q) if reliable else Chance(r, 1 - r)
        return Chance(
            np.where(reliable, 1 - self.q, self.r), np.where(reliable, self.q, 1 - self.r)
        )

    def flipped(self) -> "Chance":
        """The opposite event: r and q swapped."""
        return Chance(self.q, self.r)

    def at(self, index: Value) -> "Chance":
        """Both arrays at an index."""
        return Chance(self.r[index], self.q[index])

    def both(self, other: "Chance") -> "Chance":
        """The probability that this and an independent other both work."""
        return Chance(self.r * other.r, self.q + self.r * other.q)

    def pick(self, if_works: "Chance", if_fails: "Chance") -> "Chance":
        """Total probability over whether this one works."""
        return Chance(
            self.r * if_works.r + self.q * if_fails.r, self.r * if_works.q + self.q * if_fails.q
        )

    def in_series(self, copies: int) -> "Chance":
        """The probability that so many independent copies all work."""
        if copies == 1:
            return self
        half = self.in_series(copies // 2)
        return half.both(half).both(self) if copies % 2 else half.both(half)


def series(parts: Iterable[Chance]) -> Chance:
    """The probability that all of some independent parts work."""
    return reduce(Chance.both, parts)


def tally(parts: Iterable[Chance], most: int) -> list[Value]:
    """The probabilities that exactly 0, 1, ... parts work; the last is for `most` or more."""
    working: list[Value] = [1.0]
    for part in parts:
        checkpoint()
        gained = [mass * part.r for mass in working[:most]]
        kept = [mass * part.q for mass in working[:most]] + working[most:]
        working = [kept[0], *(a + b for a, b in zip(kept[1:], gained)), *gained[len(kept) - 1 :]]
    return working


def at_least(required: int, parts: Sequence[Chance]) -> Chance:
    """k of n unlike parts."""
    fatal = len(parts) - required + 1
    if fatal < required:
        return at_least(fatal, [part.flipped() for part in parts]).flipped()
    *too_few, enough = tally(parts, required)
    return Chance(enough, sum(too_few))


def binomial(required: int, size: Value, part: Chance) -> Chance:
    """k of n like parts. n may be an array."""
    if isinstance(size, int) and size == 1:
        return part
    if not isinstance(size, int) or (size > LONGEST_SUM and is_numeric(part.r)):
        from scipy.special import betainc

        fatal = size - required + 1
        return Chance(betainc(required, fatal, part.r), betainc(fatal, required, part.q))
    if size > LONGEST_SUM and isinstance(part.r, Dual):
        from scipy.stats import binom

        r, q = binomial(required, size, Chance(part.r.value, part.q.value))
        slope = size * binom.pmf(size - required, size - 1, part.q.value) * part.q.slope
        return Chance(Dual(r, -slope), Dual(q, slope))
    terms = [part.r**up * part.q ** (size - up) * float(comb(size, up)) for up in range(size + 1)]
    return Chance(sum(terms[required:]), sum(terms[:required]))


def risk_of(q: float) -> float:
    """The risk -ln(1 - q) of a failure probability; infinity stays infinity."""
    return math.inf if q == math.inf else float(Chance(1 - q, q).hazard())
