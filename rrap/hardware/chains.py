"""Markov chains, solved without subtraction so that stiff rates lose no accuracy."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rrap.base import ceilings
from rrap.base.algebra import Bools, Floats, Ints, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.hardware.uniformized import Uniformized

_DENSE_STATES = 300
_LARGEST_DENSE = 2_000
_SPARSE_STEPS = 400_000
_BATCH_ELEMENTS = 2**20


@dataclass(frozen=True)
class Chain:
    """A batch of chains on one graph. `rates` has the edges last."""

    source: Ints
    target: Ints
    rates: Floats
    down: Bools
    start: Floats  # the chance of starting in each state
    states: list[Any]

    @classmethod
    def explore(
        cls,
        start: dict[Any, float],
        moves: Callable[[Any], Iterable[tuple[Hashable, Value]]],
        is_down: Callable[[Any], bool],
    ) -> "Chain":
        """Build the states that can be reached, given each state's (next state, rate) pairs."""
        states, edges, rates = list(start), [], []
        index = {state: number for number, state in enumerate(states)}
        for state in states:
            checkpoint()
            for following, rate in moves(state):
                if following not in index:
                    index[following] = len(states)
                    states.append(following)
                    ceilings.STATES.check(len(states))
                edges.append((index[state], index[following]))
                rates.append(rate)
        source, target = np.array(edges, dtype=np.int64).reshape(-1, 2).T
        stacked = np.stack(np.broadcast_arrays(*rates), axis=-1) if rates else np.zeros(0)
        down, first = np.array(list(map(is_down, states))), [start.get(one, 0.0) for one in states]
        return cls(source, target, stacked.astype(float), down, np.array(first), states)

    @property
    def mends(self) -> bool:
        """Whether a down state leads up again."""
        return bool(
            (self.down[self.source] & ~self.down[self.target] & self._each().any(axis=0)).any()
        )

    def absorbing(self) -> "Chain":
        """The chain in which a failed subsystem stays failed."""
        return replace(self, rates=self.rates * ~self.down[self.source])

    def _each(self) -> Floats:
        return self.rates.reshape(math.prod(self.rates.shape[:-1]), len(self.source))

    def at(self, t: Value) -> Chance:
        """The probabilities of being up and down at a time, or along a last axis of times."""
        times, each, size = np.atleast_1d(t).astype(float), self._each(), len(self.down)
        if size > _DENSE_STATES:
            masses = np.stack([self._sparse(row, times) for row in range(len(each))])
        else:
            step = max(1, _BATCH_ELEMENTS // (size * max(size, len(times))))
            chunks = (each[start : start + step] for start in range(0, len(each), step))
            masses = np.concatenate([self._dense(rates, times) @ self._sides() for rates in chunks])
        shape = np.broadcast_shapes(self.rates.shape[:-1], np.shape(t))
        return Chance(masses[..., 0].reshape(shape), masses[..., 1].reshape(shape))

    def masses(self, t: Value) -> Floats:
        """The chance of each state, on a first axis, at a time or at infinity."""
        if t is math.inf:
            return self.limits().T.reshape(-1, *self.rates.shape[:-1])
        if len(self.down) > _LARGEST_DENSE:
            raise NoExactMethod.of(f"the supply of a chain of {len(self.down):,} states")
        found = self._dense(self._each(), np.atleast_1d(t).astype(float))
        return np.moveaxis(found, -1, 0).reshape(
            -1, *np.broadcast_shapes(self.rates.shape[:-1], np.shape(t))
        )

    def transitions(self, times: Floats) -> Floats:
        """For each time, the chance of going from each state to each other one."""
        starts = (replace(self, start=start) for start in np.eye(len(self.down)))
        return np.stack([one._dense(self._each(), times)[0] for one in starts], axis=1)

    def _sides(self) -> Floats:
        return np.stack([~self.down, self.down], axis=1).astype(float)

    def _dense(self, rates: Floats, times: Floats) -> Floats:
        """Scaling and squaring: each time is a remainder plus a sum of powers of two."""
        size = len(self.down)
        jump = np.zeros((len(rates), size, size))
        np.add.at(jump.transpose(1, 2, 0), (self.source, self.target), rates.T)
        pace = 2.0 ** math.ceil(math.log2(max(jump.sum(axis=2).max(), 1e-100)) + 1)
        jump = _stochastic(jump / pace + np.eye(size))
        remainder, steps = np.modf(times * pace)
        state = np.zeros((len(rates), len(times), size)) + self.start
        state = _uniformized(state, jump, remainder[:, None])
        power = None
        while steps.any():
            checkpoint()
            power = _uniformized(np.eye(size), jump, 1.0) if power is None else power @ power
            power = _stochastic(power)
            steps, odd = np.divmod(steps, 2)
            if odd.any():
                state[:, odd > 0] = state[:, odd > 0] @ power
        return state

    @cached_property
    def _walks(self) -> list[Uniformized]:
        edges = self.source, self.target
        return [Uniformized(*edges, rates, self.start, self._sides()) for rates in self._each()]

    def _sparse(self, row: int, times: Floats) -> Floats:
        size = len(self.down)
        if (masses := self._walks[row].at(times, min(size**3 // 6_000, _SPARSE_STEPS))) is not None:
            return masses
        if size > _LARGEST_DENSE:
            raise NoExactMethod.of(f"a chain of {size:,} states that settles this slowly")
        return self._dense(self._each()[row, None], times)[0] @ self._sides()

    def steady(self) -> tuple[Chance, Floats]:
        """The long-run availability, and the frequency of failures per hour."""
        shape = self.rates.shape[:-1]
        limits = self.limits()
        failing = ~self.down[self.source] & self.down[self.target]
        frequency = (limits[:, self.source] * self._each()) @ failing
        up, down = (limits @ self._sides()).T
        return Chance(up.reshape(shape), down.reshape(shape)), frequency.reshape(shape)

    def limits(self) -> Floats:
        """For each chain of the batch, the chance of each state in the long run."""
        return np.array([self._limit(rates) for rates in self._each()])

    def _limit(self, rates: Floats) -> Floats:
        """The limiting distribution, by Grassmann, Taksar and Heyman's state elimination."""
        size = len(self.down)
        out: list[dict[int, float]] = [defaultdict(float) for _ in range(size)]
        into: list[set[int]] = [set() for _ in range(size)]
        for source, target, rate in zip(self.source.tolist(), self.target.tolist(), rates.tolist()):
            if rate > 0:
                out[source][target] += rate
                into[target].add(source)
        mass = self.start.copy()
        removed: dict[int, dict[int, float]] = {}
        queue = [(len(out[state]) * len(into[state]), -state) for state in range(size)]
        heapq.heapify(queue)
        work = 0
        while queue:
            checkpoint()
            listed, negated = heapq.heappop(queue)
            state = -negated
            if (fill := len(out[state]) * len(into[state])) > listed:
                heapq.heappush(queue, (fill, negated))
            elif out[state]:
                if (work := work + fill) > 10**8:
                    raise NoExactMethod.of(f"the steady state of {size:,} states this densely tied")
                removed[state] = _eliminate(state, out, into, mass)
        # Each state that is left stands for one closed class, and holds the chance of ending in it.
        limit = np.zeros(size)
        owner = np.arange(size)
        limit[[state for state in range(size) if state not in removed]] = 1.0
        for state, feeders in reversed(removed.items()):
            for feeder, weight in feeders.items():
                if limit[feeder] > 0:
                    limit[state] += limit[feeder] * weight
                    owner[state] = owner[feeder]
            if limit[state] > 1e100:
                limit[owner == owner[state]] /= limit[state]
        totals = np.bincount(owner, limit, size)[owner]
        return mass[owner] * limit / np.maximum(totals, TINY)


def _eliminate(
    state: int, out: list[dict[int, float]], into: list[set[int]], mass: Floats
) -> dict[int, float]:
    """Route the flow through a state past it. Returns its probability per unit of each feeder's."""
    leaving = sum(out[state].values())
    feeders = {feeder: out[feeder].pop(state) / leaving for feeder in into[state]}
    for target, rate in out[state].items():
        mass[target] += mass[state] * rate / leaving
        into[target].remove(state)
        for feeder, weight in feeders.items():
            if feeder != target and weight * rate > 0:
                out[feeder][target] += weight * rate
                into[target].add(feeder)
    mass[state] = 0.0
    return feeders


def _stochastic(matrix: Floats) -> Floats:
    """Make rows sum to 1 by changing their largest entry, which leaves the small ones exact."""
    largest = matrix.argmax(axis=-1)[..., None]
    np.put_along_axis(matrix, largest, 0.0, axis=-1)
    np.put_along_axis(matrix, largest, 1 - matrix.sum(axis=-1, keepdims=True), axis=-1)
    return matrix


def _uniformized(state: Floats, jump: Floats, mean: Value) -> Floats:
    """The state after a Poisson number of jumps, summed until no entry changes."""
    total = term = state
    for count in range(1, 200):
        term = term @ jump * (mean / count)
        total = total + term
        if (term <= 1e-17 * total).all():
            break
    return total * np.exp(-mean)
