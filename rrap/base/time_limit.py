"""The time limit of one question, from reading its problem to its last figure."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rrap.base import clock, methods

_T = TypeVar("_T")
_AFTER_A_STOP = 0.3  # seconds, for the figures of what has been found
_LEAST_FOR_A_CHAIN = 0.7


class TimeLimit:
    """An answer is due within the limit, a tenth of it and a second."""

    def __init__(self, seconds: float | None, began: float | None = None) -> None:
        self.began = clock.now() if began is None else began
        self.seconds = min(seconds or math.inf, 1e9)
        self.end = self.after(1.05) + 0.6  # of the work on its figures
        self.is_interrupted = False
        self.slow_chains: set[Hashable] = set()  # processes that are simulated in their place

    def after(self, share: float) -> float:
        """The time at which a share of the limit has passed."""
        return self.began + share * self.seconds

    @property
    def chain_seconds(self) -> float:
        """How long one Markov chain may take before its process is simulated."""
        return _AFTER_A_STOP if self.is_interrupted else max(self.seconds / 3, _LEAST_FOR_A_CHAIN)

    def interrupt(self) -> None:
        """Stop or Ctrl-C has come: what is left to do gets a moment."""
        self.is_interrupted, self.end = True, min(self.end, clock.now() + _AFTER_A_STOP)

    @contextmanager
    def running(self) -> Iterator[None]:
        """The block in which the question is answered."""
        with methods.with_effort(time_limit=self), clock.aiming_for(self.end):
            yield

    def finished(self, work: Callable[[], _T]) -> _T:
        """What `work` gives. If it is interrupted, it is done again in a hurry, from its caches."""
        if not self.is_interrupted:
            try:
                with clock.aiming_for(max(self.end, clock.now() + _AFTER_A_STOP)):
                    return work()
            except KeyboardInterrupt:
                self.interrupt()
        with clock.aiming_for(self.end):
            return work()

    def attempt(self, work: Callable[[], _T]) -> _T | None:
        """What `work` gives, or None if the time ends or it is interrupted first."""
        try:
            with clock.until(max(self.end, clock.now() + 1.5)):
                return work()
        except clock.TimeUp:
            return None
        except KeyboardInterrupt:
            self.interrupt()
            return None

    @property
    def reason(self) -> str:
        """Why work has ended early, to begin a note with."""
        return "It was interrupted" if self.is_interrupted else "The time limit came"
