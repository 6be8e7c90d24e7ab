"""The state of a running solve: the clock, the designs found so far, and the bound."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rrap.base import clock
from rrap.base.clock import TimeUp
from rrap.model.plan import Plan

_KEPT = 50


class Search:
    """What a solver reports to: the incumbent (`loss`, `plan`), the lower `bound`, and the time
    left.
    """

    def __init__(
        self, seconds: float, seed: int = 0, watcher: Callable[["Search"], None] | None = None
    ) -> None:
        self.seed = seed
        self.loss = math.inf
        self.bound: float | None = None  # infinite once the task is proved infeasible
        self.relaxed_bound: float | None = None  # one that holds though the designs are simulated
        self.allowance = 0.0  # how much better a design that the menus leave out could be
        self.found: list[tuple[float, Plan]] = []  # ever better
        self.tried: list[Plan] = []  # promising ones, better or not, if they are slow to evaluate
        self.history: list[tuple[float, float, float | None, int]] = []
        self.notes: list[str] = []
        self.tally = Counter[str]()  # shared with its parts
        self.scheduled: list[tuple[float, Callable[[], None]]] = []  # each is run at its time
        # The same, but shared with its parts, so that it is run wherever the solver is by then.
        self.urgent: list[tuple[float, Callable[[], None]]] = []  # on the clock of `clock.now`
        self._started = clock.now()
        self._deadline = self._started + seconds
        self._watcher = watcher

    @property
    def elapsed(self) -> float:
        """Seconds since it began."""
        return clock.now() - self._started

    @property
    def remaining(self) -> float:
        """Seconds until the time limit."""
        return max(self._deadline - clock.now(), 0.0)

    @property
    def plan(self) -> Plan | None:
        """The incumbent, or None if no design has been found."""
        return self.found[-1][1] if self.found else None

    def check(self) -> None:
        """Run what is scheduled, and raise TimeUp at the time limit. Solvers call it often."""
        clock.heed_stop()
        if self.urgent and self.urgent[0][0] <= clock.now():
            self.urgent.pop(0)[1]()
        while self.scheduled and self.scheduled[0][0] <= self.elapsed and self.remaining:
            self.scheduled.pop(0)[1]()
        if not self.remaining:
            raise TimeUp

    def update_incumbent(self, loss: float, plan: Plan) -> None:
        """Record a feasible design, if its loss is the least so far."""
        if loss < self.loss:
            self.found = [*self.found[-_KEPT:], (float(loss), plan)]
            self.loss = float(loss)
            self._record()

    def update_bound(self, bound: float) -> None:
        """Record that no design has a loss below `bound`, unless it is the incumbent."""
        bound = max(min(float(bound), self.loss) - self.allowance, 0.0)
        if self.bound is None or bound > self.bound:
            self.bound = bound
            self._record()

    def retract(self) -> None:
        """Drop the bound, because a real design has beaten it."""
        self.bound = None
        self.history = [(seconds, loss, None, count) for seconds, loss, _, count in self.history]

    def discount_estimates(self) -> None:
        """Drop any bound that may rest on simulated figures."""
        self.retract()
        self.bound = self.relaxed_bound

    def _record(self) -> None:
        if len(self.history) >= 2000:
            del self.history[1::2]
        self.history.append((self.elapsed, self.loss, self.bound, self.tally["evaluations"]))
        if self._watcher:
            self._watcher(self)

    @contextmanager
    def running(self) -> Iterator["Search"]:
        """The block stops quietly when the time is up."""
        try:
            with clock.until(self._deadline):
                yield self
        except TimeUp:
            return

    def part(self, share: float = 1.0) -> "Search":
        """A search for a side question, with its share of the time left."""
        part = Search(self.remaining * share, self.seed)
        part.tally, part.urgent = self.tally, self.urgent
        return part
