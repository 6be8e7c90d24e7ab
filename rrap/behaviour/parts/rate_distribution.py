"""How uncertain a failure rate is, as a random factor on it whose mean is 1."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from rrap.base.algebra import Floats
from rrap.base.chance import TINY
from rrap.base.keys import Quantity, declare
from rrap.base.record import Amount, Hours, Record

Z_95 = 1.6448536269514722
ErrorFactor = Annotated[Amount, Field(ge=1, le=1000)]


class Observed(Record):
    """Failures in so many hours of service. The rate follows Jeffreys' posterior."""

    failures: Annotated[int, Field(ge=0, le=10**12), Quantity("count")] = declare(
        "The failures that were seen"
    )
    hours: Hours = declare(
        "The hours in service of all the units that were watched",
        headers="operating hours; operating time; running hours; run hours; hours "
        "service; time service; total operating hours; total operating time; "
        "aggregated time service; cumulative hours; cumulative operating hours;"
        " exposure hours; exposure time; service hours",
    )

    @property
    def shape(self) -> float:
        """The shape of the rate's gamma posterior."""
        return self.failures + 0.5


class RateDistribution(NamedTuple):
    """Lognormal with an `error_factor`, or else gamma with a `shape`."""

    error_factor: float = 0.0
    shape: float = 0.0

    @property
    def _sigma(self) -> float:
        return math.log(self.error_factor) / Z_95

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` random factors on the rate."""
        if self.shape:
            return rng.gamma(self.shape, 1 / self.shape, count)
        return rng.lognormal(-(self._sigma**2) / 2, self._sigma, count)

    def at_score(self, scores: Floats) -> Floats:
        """The factors that are as likely to be exceeded as these standard normal scores are."""
        if not self.shape:
            return np.exp(self._sigma * scores - self._sigma**2 / 2)
        from scipy.special import gammainccinv, gammaincinv, ndtr

        tail = ndtr(-np.abs(scores))
        low, high = gammaincinv(self.shape, tail), gammainccinv(self.shape, tail)
        return np.where(scores < 0, low, high) / self.shape

    def score_of(self, factors: Floats) -> Floats:
        """The inverse of `at_score`."""
        if not self.shape:
            return np.log(np.maximum(factors, TINY)) / self._sigma + self._sigma / 2
        from scipy.special import gammaincc, ndtri

        return -ndtri(gammaincc(self.shape, self.shape * factors))

    def ends(self) -> tuple[float, float]:
        """Its 5 % and 95 % points."""
        low, high = self.at_score(np.array([-Z_95, Z_95])).tolist()
        return low, high

    @property
    def bad(self) -> float:
        """The factor that a worst case assumes: the error factor, or else the 95 % point."""
        return self.error_factor or self.ends()[1]


@lru_cache(maxsize=1024)
def quadrature(
    rate_distribution: RateDistribution, power: int, for_lives: bool = False
) -> tuple[Floats, Floats]:
    """Factors and weights, good for a chance that grows with that power of the factor.

    `for_lives` reaches further down, for a mean life, which grows as the factor falls.
    It is the trapezoid rule in the factor's logarithm, whose error falls exponentially.
    """
    if shape := rate_distribution.shape:
        step = min(0.35, 0.6 / math.sqrt(shape + power))
        top = math.log((shape + power + 9 * math.sqrt(shape + power) + 25) / shape)
        logs = np.arange(-21 / max(shape - for_lives, 0.5) - 7 / math.sqrt(shape), top, step)
        density = shape * (logs - np.expm1(logs))
    else:
        sigma = rate_distribution._sigma
        scores = np.arange(
            -6.5 - sigma * for_lives,
            min(6.5 + sigma * power, 24),
            min(0.7, 0.4 / sigma / power**0.25),
        )
        logs, density = sigma * scores - sigma**2 / 2, -(scores**2) / 2
    weights = np.exp(density)
    return np.exp(logs), weights / weights.sum()
