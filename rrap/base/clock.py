"""Deadlines. A long loop at any depth calls `checkpoint`, and is unwound when the time is up.

Work that must give an answer has an aim in the place of a deadline. It then gets rougher, not
unwound: a simulation makes fewer runs, and figures that were not asked for are left out.
"""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from threading import Event

# Context variables, so that solves in threads each have their own.
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_aim: ContextVar[float] = ContextVar("aim", default=math.inf)
_paused_for: ContextVar[float] = ContextVar("paused_for", default=0.0)
_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


class TimeUp(Exception):
    """Unwinds a solver. What it has offered until then stands."""


def now() -> float:
    """Seconds on a clock that stands still while it is `paused`."""
    return time.perf_counter() - _paused_for.get()


def checkpoint() -> None:
    """Raise TimeUp if the current deadline has passed."""
    heed_stop()
    if now() > _deadline.get():
        raise TimeUp


def heed_stop() -> None:
    """Raise KeyboardInterrupt, once, if another thread has asked the work to stop."""
    if (stop := _stop.get()) is not None and stop.is_set():
        stop.clear()
        raise KeyboardInterrupt


@contextmanager
def stoppable(stop: Event | None) -> Iterator[None]:
    """In a block, setting `stop` acts as Ctrl-C does."""
    token = _stop.set(stop or _stop.get())
    try:
        yield
    finally:
        _stop.reset(token)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set the deadline, on the clock of `now`, for a block. It replaces any outer one."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def within(seconds: float) -> AbstractContextManager[None]:
    """Give a block so many seconds, or less if the deadline comes sooner."""
    return until(min(_deadline.get(), now() + seconds))


@contextmanager
def aiming_for(end: float) -> Iterator[None]:
    """Set the time, on the clock of `now`, by which a block should be done."""
    token = _aim.set(end)
    try:
        yield
    finally:
        _aim.reset(token)


def aim() -> float:
    """The time that `aiming_for` has set."""
    return _aim.get()


def part_way(share: float) -> float:
    """The time at which a share of what is left until the deadline or the aim will have passed."""
    return (present := now()) + share * (min(_deadline.get(), _aim.get()) - present)


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock for work that is done once for all solves, such as compiling."""
    started = time.perf_counter()
    try:
        yield
    finally:
        _paused_for.set(_paused_for.get() + time.perf_counter() - started)


def slices(count: int, first: int) -> Iterator[slice]:
    """Cut work that cannot be interrupted into pieces of about a tenth of a second."""
    start, size = 0, max(first, 1)
    while start < count:
        checkpoint()
        began = now()
        yield slice(start, stop := min(start + size, count))
        start, seconds = stop, now() - began
        size = 4 * size if seconds < 0.025 else max(1, int(size * 0.1 / seconds))
