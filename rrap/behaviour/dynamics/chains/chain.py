"""Markov chains, solved without subtraction so that stiff rates lose no accuracy."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.behaviour.dynamics.chains.gauss_seidel import steady_state
from rrap.behaviour.dynamics.chains.uniformization import Uniformized

_DENSE_STATES = 300
LARGEST_DENSE = 2_000
_KEPT_STATES = 100  # up to so many, a chain keeps its powers for the next call
_ELIMINATED_STATES = 120
_LONGEST_PATH = 64
_SPARSE_STEPS = 400_000
_BATCH_ELEMENTS = 2**20


@dataclass(frozen=True)
class Chain:
    """A batch of chains on one graph. `rates` has the edges last."""

    source: Ints
    target: Ints
    rates: Floats
    start: Floats  # the chance of starting in each state

    def _each(self) -> Floats:
        return self.rates.reshape(math.prod(self.rates.shape[:-1]), len(self.source))

    def survival(self, t: Value) -> Chance:
        """The chance of being outside its last state, and in it, at a time or along an axis."""
        times, each, size = np.ravel(t).astype(float), self._each(), len(self.start)
        if size > _DENSE_STATES:
            return Chance(*self.shares(t, self._sides))
        step = max(1, _BATCH_ELEMENTS // (size * max(size, len(times))))
        chunks = (each[start : start + step] for start in range(0, len(each), step))
        sides = np.concatenate([self._dense(r, self.start, times) @ self._sides for r in chunks])
        shape = np.broadcast_shapes(self.rates.shape[:-1], np.shape(t))
        return Chance(sides[..., 0].reshape(shape), sides[..., 1].reshape(shape))

    def mean_life(self) -> float | None:
        """The mean time until its last state, or None unless every path there is short.

        A state's time is its stay plus the mean of its successors'. Without cycles, each round of
        that settles the states that are one step further from the end.
        """
        size, kept = len(self.start), self.rates > 0
        source, target, rates = self.source[kept], self.target[kept], self.rates[kept]
        leaving, hours = np.bincount(source, rates, size), np.zeros(size)
        for _ in range(_LONGEST_PATH):
            checkpoint()
            with np.errstate(divide="ignore"):
                before, hours = (
                    hours,
                    (1 + np.bincount(source, rates * hours[target], size)) / leaving,
                )
            hours[-1] = 0.0
            if np.array_equal(before, hours):
                return float(self.start[self.start > 0] @ hours[self.start > 0])
        return None

    def masses(self, t: Value) -> Floats:
        """The chance of each state, on a first axis, at a time or at infinity."""
        if t is math.inf:
            return self._limits.T.reshape(-1, *self.rates.shape[:-1])
        found = self._transient(self._each(), self.start, np.ravel(t).astype(float))
        shape = np.broadcast_shapes(self.rates.shape[:-1], np.shape(t))
        return np.moveaxis(found, -1, 0).reshape(-1, *shape)

    def shares(self, t: Value, sides: Floats) -> Floats:
        """The chance of each class of states, on a first axis. `sides` has a row for each state."""
        if t is math.inf or len(self.start) <= _DENSE_STATES:
            return np.tensordot(sides, self.masses(t), (0, 0))
        times, edges = np.ravel(t).astype(float), (self.source, self.target)
        key = sides.tobytes()
        if key not in self._walks_by_sides:
            walks = [Uniformized(*edges, rates, self.start, sides) for rates in self._each()]
            self._walks_by_sides[key] = walks
        found = np.empty((len(self._each()), len(times), sides.shape[1]))
        for row, walk in enumerate(self._walks_by_sides[key]):
            if (own := walk.at(times, self._most_steps)) is None:
                own = self._dense(self._each()[row, None], self.start, times)[0] @ sides
            found[row] = own
        shape = np.broadcast_shapes(self.rates.shape[:-1], np.shape(t))
        return np.moveaxis(found, -1, 0).reshape(-1, *shape)

    @cached_property
    def _walks_by_sides(self) -> dict[bytes, list[Uniformized]]:
        return {}

    @property
    def _most_steps(self) -> int:
        """Of uniformization, past which squaring the matrix is quicker."""
        return min(len(self.start) ** 3 // 6_000, _SPARSE_STEPS)

    def evolved(self, masses: Floats, hours: Floats) -> Floats:
        """Each row of state probabilities, so many hours later. The chain must not be a batch."""
        if not hours.any():
            return masses.copy()
        return self._transient(self._each(), masses, hours)[0]

    def transitions(self, times: Floats) -> Floats:
        """For each time, the chance of going from each state to each other one."""
        starts = np.eye(len(self.start))
        return np.stack([self._dense(self._each(), one, times)[0] for one in starts], axis=1)

    @cached_property
    def _sides(self) -> Floats:
        is_last = np.arange(len(self.start)) == len(self.start) - 1
        return np.stack([~is_last, is_last], axis=1).astype(float)

    def _transient(self, rates: Floats, start: Floats, times: Floats) -> Floats:
        """By chain, time and state. `start` may have a row for each time."""
        if len(self.start) <= LARGEST_DENSE / 4:
            return self._dense(rates, start, times)
        starts = np.broadcast_to(start, (len(times), len(self.start)))
        each = [walk.masses(starts, times) for walk in self._walks]
        if all(one is not None for one in each):
            return np.array(each)
        return self._dense(rates, start, times)

    def _dense(self, rates: Floats, start: Floats, times: Floats) -> Floats:
        """Scaling and squaring: each time is a remainder plus a sum of powers of two."""
        if (size := len(self.start)) > LARGEST_DENSE:
            raise NoExactMethod.of(f"a chain of {size:,} states that settles this slowly")
        is_kept = len(self._each()) == 1 and size <= _KEPT_STATES
        powers = self._powers if is_kept else _Powers(self.source, self.target, rates, size)
        remainder, steps = np.modf(times * powers.pace)
        state = np.zeros((len(rates), len(times), size)) + start
        state = _uniformized(state, powers.jump, remainder[:, None])
        if steps.any():
            for power in powers.each(is_kept):
                steps, odd = np.divmod(steps, 2)
                if odd.any():
                    state[:, odd > 0] = state[:, odd > 0] @ power
                if not steps.any():
                    break
        return state

    @cached_property
    def _powers(self) -> "_Powers":
        return _Powers(self.source, self.target, self._each(), len(self.start))

    @cached_property
    def _walks(self) -> list[Uniformized]:
        edges = self.source, self.target
        return [Uniformized(*edges, rates, self.start, self._sides) for rates in self._each()]

    @cached_property
    def _limits(self) -> Floats:
        return np.array([self._limit(rates) for rates in self._each()])

    def _limit(self, rates: Floats) -> Floats:
        """The limiting distribution, by Grassmann, Taksar and Heyman's state elimination."""
        size = len(self.start)
        fills_in = size > _ELIMINATED_STATES and len(rates) > 4 * size
        if fills_in and (found := steady_state(self.source, self.target, rates, size)) is not None:
            return found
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


class _Powers:
    """The transition matrices of a batch of chains after 1, 2, 4 and more steps of 1 / `pace`."""

    def __init__(self, source: Ints, target: Ints, rates: Floats, size: int) -> None:
        jump = np.zeros((len(rates), size, size))
        np.add.at(jump.transpose(1, 2, 0), (source, target), rates.T)
        self.pace = 2.0 ** math.ceil(math.log2(max(jump.sum(axis=2).max(), 1e-100)) + 1)
        self.jump, self._known = stochastic(jump / self.pace + np.eye(size)), list[Floats]()

    def each(self, keep: bool) -> Iterator[Floats]:
        yield from self._known
        power = self._known[-1] if self._known else None
        while True:
            checkpoint()
            if power is None:
                power = _uniformized(np.eye(self.jump.shape[-1]), self.jump, 1.0)
            else:
                power = power @ power
            self._known += [power := stochastic(power)] * (keep and len(self._known) < 64)
            yield power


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


def stochastic(matrix: Floats) -> Floats:
    """Make rows sum to 1 by changing their largest entry, which leaves the small ones exact."""
    rows = matrix.reshape(-1, matrix.shape[-1])
    largest = np.arange(len(rows)), rows.argmax(axis=1)
    rows[largest] = 0.0
    rows[largest] = 1 - rows.sum(axis=1)
    return rows.reshape(matrix.shape)


def _uniformized(state: Floats, jump: Floats, mean: Value) -> Floats:
    """The state after a Poisson number of jumps, summed until no entry changes."""
    total = term = state
    for count in range(1, 200):
        term = term @ jump * (mean / count)
        total = total + term
        if (term <= 1e-17 * total).all():
            break
    return total * np.exp(-mean)
