"""A large chain by uniformization, cut short once its live states keep their proportions."""

import math

import numpy as np

from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint

_MOST_WORK = 1e11  # steps times transitions: about three minutes


class Uniformized:
    """A chain as a sequence of steps. It keeps them, so that later times cost only the new ones."""

    def __init__(self, source: Ints, target: Ints, rates: Floats, start: Floats, sides: Floats):
        from scipy.sparse import csr_array

        size = len(start)
        leaving = np.bincount(source, rates, size)
        self._pace = pace = 1.1 * float(leaving.max()) + TINY
        self._moves = csr_array((rates, (target, source)), shape=(size, size))
        self._moves.data /= pace
        self._staying, self._live, self._sides = 1 - leaving / pace, leaving > 0, sides
        self._state, self._history, self._settled = start, [start @ sides], False

    def _shape(self, state: Floats) -> Floats:
        return state * self._live / (state @ self._live + TINY)

    def _advance(self, steps: float) -> None:
        while len(self._history) < steps and not self._settled:
            checkpoint()
            state, history = self._state, []
            for _ in range(32):
                state = self._moves @ state + self._staying * state
                history.append(state @ self._sides)
            before, shape = self._shape(self._state), self._shape(state)
            self._state = state
            self._history += history
            self._settled = bool((np.abs(shape - before) <= 1e-13 * shape + 1e-200).all())

    def masses(self, starts: Floats, times: Floats) -> Floats | None:
        """Each row of `starts` after its time, or None if that takes too many steps."""
        from scipy.stats import poisson

        means = self._pace * times
        steps = means.max() + 12 * math.sqrt(means.max()) + 60
        distinct, which = np.unique(starts, axis=0, return_inverse=True)
        if steps * (self._moves.nnz * len(distinct) + starts.size + 20_000) > _MOST_WORK / 20:
            return None
        states, total = distinct.T, np.zeros(starts.shape)
        for weights in poisson.pmf(np.arange(int(steps))[:, None], means):
            checkpoint()
            total += weights[:, None] * states.T[which] if weights.any() else 0.0
            states = self._moves @ states + self._staying[:, None] * states
        return total

    def at(self, times: Floats, most_steps: int) -> Floats | None:
        """The chance of each side at each time, or None if that takes too many steps."""
        from scipy.special import gammaln, xlogy

        means = self._pace * times
        reach = means + 12 * np.sqrt(means) + 200
        self._advance(min(reach.max(), most_steps, _MOST_WORK / (self._moves.nnz + 1)))
        if not self._settled and len(self._history) < reach.max():
            return None
        # From here the live mass decays geometrically, into the dead states in fixed shares.
        state, live, sides, shape = self._state, self._live, self._sides, self._shape(self._state)
        drained = ((self._moves @ shape) * ~live) @ sides
        decay, alive, last = drained.sum(), state @ live, len(self._history) - 1
        dead, fate = (state * ~live) @ sides, drained / max(decay, TINY)

        def later(hazard: Value) -> Floats:
            kept = Chance.of_hazard(np.asarray(hazard)[..., None])
            return dead + alive * (kept.r * (shape @ sides) + kept.q * fate)

        per_step, known = -math.log1p(-decay), np.array(self._history)
        masses = np.empty((len(times), sides.shape[1]))
        for row, (mean, end) in enumerate(zip(means, reach)):
            first = max(0.0, 2 * mean - end)
            if first > last and mean > 1e4:
                masses[row] = later(decay * mean - per_step * last)
                continue
            steps = np.arange(0 if mean < 1e4 else int(first), int(end))
            beyond = later(per_step * (steps[steps > last] - last))
            weights = np.exp(xlogy(steps, mean) - mean - gammaln(steps + 1))
            masses[row] = weights @ np.vstack([known[steps[steps <= last]], beyond]) / weights.sum()
        return masses
