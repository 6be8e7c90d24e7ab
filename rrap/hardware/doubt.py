"""How uncertain a failure rate is, as a random factor on it whose mean is 1."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from rrap.base.algebra import Floats
from rrap.base.record import Amount, Hours, Record

Z_95 = 1.6448536269514722
ErrorFactor = Annotated[Amount, Field(ge=1, le=1000)]


class Observed(Record):
    """Failures in so many hours of service. The rate follows Jeffreys' posterior."""

    failures: Annotated[int, Field(ge=0, le=10**12)]
    hours: Hours

    @property
    def shape(self) -> float:
        return self.failures + 0.5


class Doubt(NamedTuple):
    """Lognormal with an `error_factor`, or else gamma with a `shape`."""

    error_factor: float = 0.0
    shape: float = 0.0

    @property
    def _sigma(self) -> float:
        return math.log(self.error_factor) / Z_95

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self.shape:
            return rng.gamma(self.shape, 1 / self.shape, count)
        return rng.lognormal(-(self._sigma**2) / 2, self._sigma, count)

    def ends(self) -> tuple[float, float]:
        """Its 5 % and 95 % points."""
        if self.shape:
            from scipy.special import gammaincinv

            low, high = gammaincinv(self.shape, [0.05, 0.95]) / self.shape
            return float(low), float(high)
        median = math.exp(-(self._sigma**2) / 2)
        return median / self.error_factor, median * self.error_factor

    @property
    def bad(self) -> float:
        return self.error_factor or self.ends()[1]


@lru_cache(maxsize=1024)
def quadrature(doubt: Doubt, power: int) -> tuple[Floats, Floats]:
    """Factors and weights, good for a chance that grows with that power of the factor.

    It is the trapezoid rule in the factor's logarithm, whose error falls exponentially.
    """
    if shape := doubt.shape:
        step = min(0.35, 0.6 / math.sqrt(shape + power))
        top = math.log((shape + power + 9 * math.sqrt(shape + power) + 25) / shape)
        logs = np.arange(-21 / shape - 7 / math.sqrt(shape), top, step)
        density = shape * (logs - np.expm1(logs))
    else:
        sigma = doubt._sigma
        scores = np.arange(-6.5, min(6.5 + sigma * power, 24), min(0.7, 0.4 / sigma / power**0.25))
        logs, density = sigma * scores - sigma**2 / 2, -(scores**2) / 2
    weights = np.exp(density)
    return np.exp(logs), weights / weights.sum()
