"""The state of a running solve: the clock, the designs found so far, and the bound."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rrap.base.kernel import Kernel
from rrap.model.plan import Plan

_KEPT = 50


class TimeUp(Exception):
    """Unwinds a solver. What it has offered until then stands."""


def _clock() -> float:
    return time.perf_counter() - Kernel.compile_seconds


class Search:
    def __init__(
        self, seconds: float, seed: int = 0, watcher: Callable[["Search"], None] | None = None
    ) -> None:
        self.seed = seed
        self.loss = math.inf
        self.bound: float | None = None  # infinite once the task is proved infeasible
        self.allowance = 0.0  # how much better a design that the menus leave out could be
        self.found: list[tuple[float, Plan]] = []  # ever better
        self.history: list[tuple[float, float, float | None]] = []
        self._started = _clock()
        self._deadline = self._started + seconds
        self._watcher = watcher

    @property
    def elapsed(self) -> float:
        return _clock() - self._started

    @property
    def remaining(self) -> float:
        return max(self._deadline - _clock(), 0.0)

    @property
    def plan(self) -> Plan | None:
        return self.found[-1][1] if self.found else None

    def check(self) -> None:
        if _clock() > self._deadline:
            raise TimeUp

    def offer(self, loss: float, plan: Plan) -> None:
        if loss < self.loss:
            self.found = [*self.found[-_KEPT:], (float(loss), plan)]
            self.loss = float(loss)
            self._record()

    def prove(self, bound: float) -> None:
        """No design has a loss below `bound`, unless it is the best one already offered."""
        bound = max(min(float(bound), self.loss) - self.allowance, 0.0)
        if self.bound is None or bound > self.bound:
            self.bound = bound
            self._record()

    def _record(self) -> None:
        if len(self.history) >= 2000:
            del self.history[1::2]
        self.history.append((self.elapsed, self.loss, self.bound))
        if self._watcher:
            self._watcher(self)

    @contextmanager
    def part(self, share: float = 1.0) -> Iterator["Search"]:
        """A search for a side question, which stops quietly after its share of the time left."""
        try:
            yield Search(self.remaining * share, self.seed)
        except TimeUp:
            return
