"""Where jobs run: on local processes, or on a Dask cluster."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, NamedTuple

from rrap.base.errors import InputError, shown
from rrap.base.versions import VERSION
from rrap.experiments.processes import SENT_AHEAD, Processes
from rrap.experiments.spec import Finished, Spec


class WorkerPool(NamedTuple):
    """Somewhere to run specs, locally or on a cluster."""

    submit: Callable[[Spec], Future[Finished]]
    window: Callable[[], int]  # how many jobs to have under way


@contextmanager
def local(jobs: int, kill_after: float, shared: Processes | None = None) -> Iterator[WorkerPool]:
    """A pool of so many worker processes, new or `shared`. A run may take `kill_after` seconds."""
    with nullcontext(shared) if shared else closing(Processes(jobs)) as processes:
        yield WorkerPool(
            lambda spec: processes.submit(spec, kill_after), lambda: (SENT_AHEAD + 1) * jobs
        )


@cache
def _process_of(thread: int) -> Processes:
    """Dask watches only its own process, so each thread's child gets a share of the limit."""
    from distributed import get_worker

    worker = get_worker()
    limit = worker.memory_manager.memory_limit or math.inf
    return Processes(1, limit / worker.state.nthreads)


def _perform_remotely(spec: Spec, kill_after: float) -> Finished:
    return _process_of(threading.get_ident()).submit(spec, kill_after).result()


def _check_versions(client: Any, tell: Callable[[str], None]) -> None:
    """Workers that join later show in the versions that each run stores."""
    installed = client.run(lambda: __import__("rrap").__version__, on_error="return")
    for address, version in installed.items():
        if version != VERSION:
            has = f"rrap {version}" if isinstance(version, str) else "no rrap"
            tell(f"The worker {address} has {has}, and this is {VERSION}. Install the same.")


@contextmanager
def cluster(address: str, kill_after: float, tell: Callable[[str], None]) -> Iterator[WorkerPool]:
    """Jobs carry all their input, so Dask's workers need rrap but none of the user's files."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Install rrap's extra `cluster`") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"no Dask scheduler answers at {shown(address)}. Start one, or correct the address"
        ) from None
    with client:
        if not client.nthreads():
            tell(f"The scheduler has no worker. Waiting for one: dask worker {address}")
        _check_versions(client, tell)
        executor = client.get_executor(pure=False)
        asked, threads = 0.0, 0

        def window() -> int:
            nonlocal asked, threads
            if time.monotonic() > asked + 2:  # workers come and go
                asked, threads = time.monotonic(), sum(client.nthreads().values())
            return 4 * max(threads, 2)

        try:
            yield WorkerPool(
                lambda spec: executor.submit(_perform_remotely, spec, kill_after), window
            )
        finally:
            with suppress(Exception):  # the scheduler may be gone
                executor.shutdown(wait=False)
