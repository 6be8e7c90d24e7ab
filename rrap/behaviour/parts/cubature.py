"""Nodes and weights for a mean over several uncertain rates."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from rrap.base import methods
from rrap.base.algebra import Floats, Value
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.parts.rate_distribution import quadrature

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)
_MOST_SAMPLES = 2**14


class Cubature(NamedTuple):
    """The nodes of a rule for a mean, and their weights, which add up to 1."""

    factors: list[Value]  # on each kind's rate, at every node
    weights: Floats


def cubature(
    kinds: Sequence[Units], most: int, causes: Sequence[Sequence[int]] = (), for_lives: bool = False
) -> Cubature:
    """A product of one rule for each kind, or quasi-random samples if that passes `most` nodes.

    Each of the `causes` lists the kinds whose lowest rate it follows.
    """
    rules = {
        kind: quadrature(units.traits.rate_distribution, int(np.max(units.number)), for_lives)
        for kind, units in enumerate(kinds)
        if units.traits.rate_distribution
    }
    breaks = [sum(kind in cause for cause in causes) for kind in rules]
    if any(breaks):
        if math.prod((count + 1) * len(_NODES) for count in breaks) <= most:
            return _piecewise(kinds, causes, for_lives)
    elif math.prod(len(weights) for _, weights in rules.values()) <= most:
        grids = dict(zip(rules, np.meshgrid(*(own for own, _ in rules.values()), indexing="ij")))
        weights = reduce(np.multiply.outer, (own for _, own in rules.values()), np.ones(1)).ravel()
        return Cubature([np.ravel(grids.get(kind, 1.0)) for kind in range(len(kinds))], weights)
    return _sampled(kinds, min(most, _MOST_SAMPLES))


def _piecewise(
    kinds: Sequence[Units], causes: Sequence[Sequence[int]], for_lives: bool
) -> Cubature:
    """Gauss-Legendre for one rate after another, in pieces between the kinks of a minimum.

    A rate has a kink where it passes the lowest of a cause's rates that are already fixed.
    """
    factors = {
        kind: np.ones(1) for kind, units in enumerate(kinds) if not units.traits.rate_distribution
    }
    weights = np.ones(1)
    for kind, units in enumerate(kinds):
        if not (rate_distribution := units.traits.rate_distribution):
            continue
        ends = rate_distribution.score_of(
            quadrature(rate_distribution, units.number, for_lives)[0][[0, -1]]
        ).clip(-12, 16)
        corners = [end + 0 * weights for end in ends]
        for cause in (cause for cause in causes if kind in cause):
            fixed = [kinds[other].stress * factors[other] for other in cause if other in factors]
            lowest = reduce(np.minimum, fixed) / (units.stress or 1.0) if fixed else 1.0
            corners.append(rate_distribution.score_of(lowest + 0 * weights).clip(*ends))
        edges = np.sort(np.column_stack(corners))[..., None]
        halves = np.diff(edges, axis=1) / 2
        scores = (edges[:, :-1] + halves * (1 + _NODES)).reshape(len(weights), -1)
        own = (halves * _WEIGHTS).reshape(scores.shape) * np.exp(-(scores**2) / 2)
        factors = {other: np.repeat(known, scores.shape[1]) for other, known in factors.items()}
        factors[kind] = rate_distribution.at_score(scores.ravel())
        weights = (weights[:, None] * own / own.sum(axis=1, keepdims=True)).ravel()
    return Cubature([factors[kind] for kind in range(len(kinds))], weights)


def _sampled(kinds: Sequence[Units], most: int) -> Cubature:
    """Sobol points, spread wider than the rates are because the tails decide the mean."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    methods.note(methods.SAMPLED_MEAN)
    rate_distributions = {
        kind: units.traits.rate_distribution
        for kind, units in enumerate(kinds)
        if units.traits.rate_distribution
    }
    normal = ndtri(Sobol(len(rate_distributions), seed=0).random_base2(int(math.log2(most))).T)
    scores = normal * (1 + 1 / len(rate_distributions))
    weights = np.exp((normal**2 - scores**2).sum(axis=0) / 2)
    factors = {
        kind: rate_distribution.at_score(own)
        for (kind, rate_distribution), own in zip(rate_distributions.items(), scores)
    }
    return Cubature(
        [factors.get(n, np.ones(1)) for n in range(len(kinds))], weights / weights.sum()
    )
