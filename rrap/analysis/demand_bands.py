"""A load curve in bands: levels of the demand under which a design behaves alike."""

from dataclasses import dataclass, replace

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.behaviour.groups.capacity_distribution import CapacityDistribution, Scale

Outcome = tuple[Chance, Floats]  # that the demand is met, and the shortfall


@dataclass(frozen=True)
class Band:
    """Some levels, each with the steps of supply that it needs and its share of the time."""

    levels: Floats
    needed: Ints
    shares: Floats
    scale: Scale

    @property
    def level(self) -> int:
        """The one that stands for them all."""
        return max(int(self.needed.max()), 1)

    def split(self, amounts: Ints) -> list["Band"]:
        """Into the levels that lie between two of these rising amounts."""
        places = np.searchsorted(amounts, np.maximum(self.needed, 1))
        if places.min() == places.max():
            return [self]
        return [
            replace(self, levels=self.levels[own], needed=self.needed[own], shares=self.shares[own])
            for own in (places == place for place in np.unique(places))
        ]

    def weights(self, values: Ints) -> tuple[Floats, Floats]:
        """What the chance of a supply below each rising value adds to Q, and to the shortfall."""
        places = np.searchsorted(values, self.needed)
        shares = np.bincount(places, self.shares * (self.needed > 0), len(values))
        amounts = np.append(0, values) / self.scale.steps
        short = self.shares * np.maximum(self.levels - amounts[places], 0)
        beyond = np.append(np.cumsum(shares[::-1])[-2::-1], 0.0)
        return shares.astype(float), np.bincount(places, short, len(values)) + beyond * np.diff(
            amounts
        )

    def judged(self, reached: Chance, shares: Floats, shortfalls: Floats) -> Outcome:
        """Its part of the outcome, from the chance of reaching each value."""
        idle = self.shares[self.needed == 0].sum()
        return Chance(reached.r @ shares + idle, reached.q @ shares), reached.q @ shortfalls

    def under(self, supply: CapacityDistribution) -> Outcome:
        """The probability that a supply meets the band's levels, and its mean shortfall."""
        values = np.union1d(supply.values[supply.values > 0], [self.scale.most])
        return self.judged(supply.reaches(values), *self.weights(values))


def summed(parts: list[Outcome]) -> Outcome:
    """The outcome over all bands."""
    r, q = (sum(chance[side] for chance, _ in parts) for side in (0, 1))
    return Chance(r, q).tidy(), np.asarray(sum(shortfall for _, shortfall in parts))
