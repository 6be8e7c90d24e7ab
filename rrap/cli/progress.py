"""Progress on standard error. On a terminal it is a line that leaves nothing behind."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rrap.base.text import figure, percent

_QUIET_SECONDS = 0.7
_LOGGED_EVERY = 30


@contextmanager
def _status_line(text: Callable[[float], str], logged: bool) -> Iterator[None]:
    """Show `text` of the seconds so far. If `logged`, a file or pipe gets it now and then too."""
    terminal, started, ended = sys.stderr.isatty(), time.monotonic(), threading.Event()

    def refresh() -> None:
        width = 0
        while not ended.wait((0.2 if width else _QUIET_SECONDS) if terminal else _LOGGED_EVERY):
            line = text(time.monotonic() - started)
            sys.stderr.write(f"\r{line:{width}}" if terminal else f"{line}\n")
            sys.stderr.flush()
            width = len(line)
        if terminal and width:
            sys.stderr.write(f"\r{'':{width + 2}}\r")

    thread = threading.Thread(target=refresh, daemon=True)
    if terminal or logged:
        thread.start()
    try:
        yield
    finally:
        ended.set()
        if thread.ident:
            thread.join()


@contextmanager
def of_solve() -> Iterator[Callable[[Any, float | None], None]]:
    from rrap.base.kernel import COMPILER

    state = "no design yet"

    def update(milestone: Any, gap: float | None) -> None:
        nonlocal state
        if milestone.best is not None:
            state = f"best {figure(milestone.best)}"
            state += "" if gap is None else f", gap {percent(gap)}"

    def text(seconds: float) -> str:
        if COMPILER.busy:
            return f"{seconds:.0f} s: compiling the search. Later solves skip this."
        return f"{seconds:.0f} s: {state}. Ctrl-C stops here."

    with _status_line(text, False):
        yield update


@contextmanager
def of_runs(total: int) -> Iterator[Callable[[int], None]]:
    first, done, started = -1, 0, 0.0

    def update(count: int) -> None:
        nonlocal first, done, started
        if first < 0:
            first, started = count, time.monotonic()
        done = count

    def text(seconds: float) -> str:
        line = f"{done:,} of {total:,} runs"
        if not 0 <= first < done:
            return line
        left = (time.monotonic() - started) * (total - done) / (done - first)
        return f"{line}, {timedelta(seconds=round(left))} left"

    with _status_line(text, True):
        yield update
