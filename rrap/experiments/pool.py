"""Where jobs run. Each is in a process of its own, so that a hang or a crash costs one run."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

from rrap.base.errors import InputError, shown
from rrap.experiments.job import Finished, Job

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool(NamedTuple):
    submit: Callable[[Job], Future[Finished]]
    window: Callable[[], int]  # how many jobs to have under way


class Processes:
    """A worker process for each thread that asks, replaced when it dies."""

    def __init__(self) -> None:
        self._of_thread: dict[int, subprocess.Popen[str]] = {}
        self._closed = False

    def perform(self, job: Job, kill_after: float) -> Finished:
        process, started = self._process(), time.perf_counter()
        assert process.stdin and process.stdout
        watchdog = threading.Timer(kill_after, process.kill)
        watchdog.start()
        try:
            with suppress(OSError):  # a dead worker shows below, by its silence
                process.stdin.write(f"{job.base.text}\n{job.settings}\n")
                process.stdin.flush()
            lines = [process.stdout.readline() for _ in range(3)]
        finally:
            watchdog.cancel()
        if lines[-1].endswith("\n"):
            return Finished(*(line[:-1] for line in lines))
        code, seconds = process.wait(), time.perf_counter() - started
        if seconds >= kill_after:
            return Finished.failed(f"it hung, and was ended after {kill_after:g} s", seconds)
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return Finished.failed(f"its worker died ({cause}), perhaps for want of memory", seconds)

    def _process(self) -> "subprocess.Popen[str]":
        process = self._of_thread.get(threading.get_ident())
        if process is not None and process.poll() is None:
            return process
        if process is not None:
            _end(process)
        process = self._of_thread[threading.get_ident()] = subprocess.Popen(
            [sys.executable, "-P", "-m", "rrap.experiments.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C must not cut a run short and pass it off as finished
        )
        if self._closed:
            process.kill()
        return process

    def kill(self) -> None:
        self._closed = True
        for process in list(self._of_thread.values()):
            process.kill()

    def close(self) -> None:
        for process in self._of_thread.values():
            _end(process)


def _end(process: "subprocess.Popen[str]") -> None:
    with suppress(OSError), process:
        process.kill()


@contextmanager
def local(jobs: int, kill_after: float) -> Iterator[Pool]:
    processes, threads = Processes(), ThreadPoolExecutor(jobs)
    try:
        yield Pool(lambda job: threads.submit(processes.perform, job, kill_after), lambda: 2 * jobs)
    finally:
        processes.kill()
        threads.shutdown(cancel_futures=True)
        processes.close()


_ON_THIS_DASK_WORKER = Processes()


def _perform_remotely(job: Job, kill_after: float) -> Finished:
    return _ON_THIS_DASK_WORKER.perform(job, kill_after)


@contextmanager
def cluster(address: str, kill_after: float) -> Iterator[Pool]:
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
        executor = client.get_executor(pure=False)
        asked, threads = 0.0, 0

        def window() -> int:
            nonlocal asked, threads
            if time.monotonic() > asked + 2:  # workers come and go
                asked, threads = time.monotonic(), sum(client.nthreads().values())
            return 4 * max(threads, 2)

        try:
            yield Pool(lambda job: executor.submit(_perform_remotely, job, kill_after), window)
        finally:
            with suppress(Exception):  # the scheduler may be gone
                executor.shutdown(wait=False)
