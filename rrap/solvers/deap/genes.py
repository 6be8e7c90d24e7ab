"""How the genetic search writes a design as genes, and how it varies them."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from types import FunctionType
from typing import Any

import numpy as np
from deap import base, tools

from rrap.base.kernels.kernel import rebound
from rrap.solvers.core.batch import Batch, Scorer


def drawing_on(random: Random, operator: Callable[..., Any]) -> Callable[..., Any]:
    """One of DEAP's operators, with this generator in place of the one that threads share."""
    names = vars(sys.modules[operator.__module__]) | {"random": random}
    for name in operator.__code__.co_names:
        if isinstance(names.get(name), FunctionType):
            names[name] = rebound(names[name], names)
    return rebound(operator, names)


@dataclass
class Individual:
    """One design's genes. In `order`, each subsystem at an even place gives to the next."""

    options: list[int]
    order: list[int]
    reals: list[float]  # the open levels, then the shares
    fitness: base.Fitness

    def clone(self) -> "Individual":
        """A copy without a fitness."""
        return Individual(self.options[:], self.order[:], self.reals[:], type(self.fitness)())


class Genome:
    """The genes of one task, and the operators on them."""

    def __init__(self, scorer: Scorer, fitness: type[base.Fitness], seed: int) -> None:
        self.random = Random(seed)
        self._swap, self._match, self._shuffle, self._blur = (
            drawing_on(self.random, operator)
            for operator in (
                tools.cxUniform, tools.cxPartialyMatched, tools.mutShuffleIndexes, tools.mutGaussian
            )
        )  # fmt: skip
        self._scorer, self._fitness = scorer, fitness
        self._starts = scorer.space.starts.tolist()
        self._count = scorer.space.subsystems
        self._levels = self._count if scorer.space.spans else 0
        moves = scorer.transfers
        self._paired = bool(moves and moves.paired)
        self._edges = moves.edges() if moves and not moves.paired else None
        self._shares = len(self._edges[0]) if self._edges else self._count * self._paired
        self._varied = [i for i in range(self._count) if self._starts[i + 1] - self._starts[i] > 1]

    def newborn(self) -> Individual:
        """A random individual."""
        options = [self.random.randrange(a, b) for a, b in zip(self._starts, self._starts[1:])]
        order = self.random.sample(range(self._count), self._count) if self._paired else []
        density = self.random.random() * min(1, 3 * self._count / max(self._shares, 1))
        reals = [self.random.random() for _ in range(self._levels)]
        reals += [
            self.random.random() * (self.random.random() < density) for _ in range(self._shares)
        ]
        return Individual(options, order, reals, self._fitness())

    def mate(self, one: Individual, other: Individual) -> tuple[Individual, Individual]:
        """Cross two individuals over, in place."""
        self._swap(one.options, other.options, 0.5)
        if len(one.order) > 1 and self.random.random() < 0.5:
            self._match(one.order, other.order)
        self._swap(one.reals, other.reals, 0.2)
        return one, other

    def mutate(self, one: Individual, population: list[Individual]) -> tuple[Individual]:
        """Change an individual in place. Differential steps draw on the `population`."""
        kinds: list[Callable[..., None]] = [self._mutate_options] * bool(self._varied)
        kinds += [self._mutate_order] * (len(one.order) > 1)
        kinds += [self._nudge, self._differ, self._differ] * bool(one.reals)
        if kinds:
            for kind in self.random.choices(kinds, k=self.random.choice((1, 1, 2))):
                kind(one, population)
        return (one,)

    def _mutate_options(self, one: Individual, _: list[Individual]) -> None:
        for index in self.random.choices(self._varied, k=self.random.randint(1, 3)):
            first, stop = self._starts[index : index + 2]
            step = self.random.choice((-1, 1)) * self.random.randint(1, max(1, (stop - first) // 6))
            near = min(max(one.options[index] + step, first), stop - 1)
            if self.random.random() < 0.7:
                one.options[index] = near
            else:
                one.options[index] = self.random.randrange(first, stop)

    def _mutate_order(self, one: Individual, _: list[Individual]) -> None:
        self._shuffle(one.order, 1 / len(one.order))

    def _nudge(self, one: Individual, _: list[Individual]) -> None:
        whole = self._scorer.transfers and self._scorer.transfers.whole
        sigma = 10 ** self.random.uniform(-0.5 if whole and not self._levels else -3.5, 0)
        self._blur(one.reals, 0.0, sigma, min(1, 1.5 / len(one.reals)))
        one.reals[:] = (min(max(gene, 0.0), 1.0) for gene in one.reals)

    def _differ(self, one: Individual, population: list[Individual]) -> None:
        """A step along the difference of two others, which follows a limit that binds."""
        first, second = self.random.choice(population), self.random.choice(population)
        step = self.random.uniform(0.2, 1.0)
        moved = (x + step * (a - b) for x, a, b in zip(one.reals, first.reals, second.reals))
        one.reals[:] = (min(max(gene, 0.0), 1.0) for gene in moved)

    def decode(self, individuals: list[Individual]) -> Batch:
        """The designs that the individuals stand for."""
        reals = np.array([one.reals for one in individuals])
        options = np.array([one.options for one in individuals])
        designs = Batch.of(options, reals[:, : self._levels] if self._levels else None)
        if (moves := self._scorer.transfers) is None:
            return designs
        order = np.array([one.order for one in individuals])
        return Batch(options, designs.levels, *moves.decoded(order, reals[:, self._levels :]))
