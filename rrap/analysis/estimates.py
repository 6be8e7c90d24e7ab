"""Estimates with intervals."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rrap.base.methods import REPLICATES, jackknife_error

_CHANCES = ("reliability", "availability", "pfd")  # in any name that ends so, at most 1


class Estimate(NamedTuple):
    """A simulated figure with the ends of its confidence interval."""

    value: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        """Half the interval, relative to the value."""
        return (self.high - self.low) / 2 / self.value if self.value else math.inf

    def complement(self) -> "Estimate":
        """The estimate of 1 minus the figure."""
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low)


def of_count(count: int, runs: int, confidence: float) -> Estimate:
    """The share `count` / `runs`, with Clopper and Pearson's interval, which holds at any count."""
    from scipy.special import betaincinv

    tail, others = (1 - confidence) / 2, runs - count
    low = betaincinv(count, others + 1, tail) if count else 0.0
    high = betaincinv(count + 1, others, 1 - tail) if others else 1.0
    return Estimate(count / runs, float(low), float(high))


def with_error(value: float, error: float, samples: int, confidence: float) -> Estimate:
    """A figure that cannot be negative, with Student's interval from its standard error."""
    from scipy.special import stdtrit

    if math.isinf(value) or samples < 2 or not math.isfinite(error):
        return Estimate(value, value if math.isinf(value) and samples > 1 else 0.0, math.inf)
    reach = float(stdtrit(samples - 1, (1 + confidence) / 2)) * error
    return Estimate(value, max(value - reach, 0.0), value + reach)


def by_jackknife(
    figures: Callable[[int | None], Mapping[str, float]], confidence: float
) -> dict[str, Estimate]:
    """`figures` leaves out the replicate that it is given. Their spread gives the intervals."""
    found = {}
    with np.errstate(all="ignore"):
        partial = [figures(number) for number in range(REPLICATES)]
        for name, value in figures(None).items():
            error = float(jackknife_error(np.array([one.get(name, math.nan) for one in partial])))
            estimate = with_error(float(value), error, REPLICATES, confidence)
            if name.endswith(_CHANCES):
                found[name] = estimate._replace(high=min(estimate.high, 1.0))
            else:
                found[name] = estimate
    return found
