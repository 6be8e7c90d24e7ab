"""How many cores a piece of work may use, and threads that share it."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from rrap.base.errors import InputError, shown

_MOST_JOBS = 256
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_most: ContextVar[int | None] = ContextVar("most_cores", default=None)


def cores() -> int:
    """The number that `at_most` has set, or else all that this process may use."""
    if most := _most.get():
        return most
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def at_most(jobs: int | None) -> Iterator[None]:
    """Set the number of cores for a block. None leaves it as it is."""
    if jobs is not None and (type(jobs) is not int or not 1 <= jobs <= _MOST_JOBS):
        raise InputError(f"{shown(jobs)} is not allowed. Give 1 to {_MOST_JOBS} cores", "jobs")
    token = _most.set(jobs or _most.get())
    try:
        yield
    finally:
        _most.reset(token)


def in_threads(work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> list[Outcome]:
    """The outcomes, in order. Each thread has the caller's deadline.

    Only compiled kernels gain by it, since they release the interpreter's lock.
    """
    if (threads := min(cores(), len(jobs))) < 2:
        return list(map(work, jobs))
    contexts = [copy_context() for _ in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda context, job: context.run(work, job), contexts, jobs))
