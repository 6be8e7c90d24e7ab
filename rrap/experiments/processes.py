"""Worker processes that can be killed and replaced, so that a hang or a crash costs one run.

The standard library's pools cannot end one run, and lose every run when one worker dies.
"""

import math
import subprocess
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple

from rrap.base.processes import python_module
from rrap.experiments.spec import Finished, Spec

SENT_AHEAD = 6
_QUICK_SECONDS = 0.02


class _Order(NamedTuple):
    spec: Spec
    kill_after: float
    future: Future[Finished]


class _Worker:
    def __init__(self, closing: threading.Event, most_bytes: float) -> None:
        self.deadline = math.inf
        self._most_bytes, self._is_too_large = most_bytes, False
        self._process = python_module(
            "rrap.experiments.worker", stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        threading.Thread(target=self._watch, args=[closing], daemon=True).start()

    def _watch(self, closing: threading.Event) -> None:
        while self.is_alive and not closing.wait(0.1) and time.monotonic() < self.deadline:
            if self._most_bytes < math.inf and self._resident_bytes() > self._most_bytes:
                self._is_too_large = True
                break
        self._process.kill()

    def _resident_bytes(self) -> int:
        """The memory of the worker and of the processes that it started."""
        import psutil  # comes with Dask, which alone sets a limit

        with suppress(psutil.Error):
            worker = psutil.Process(self._process.pid)
            return sum(one.memory_info().rss for one in (worker, *worker.children(recursive=True)))
        return 0

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, spec: Spec) -> None:
        assert self._process.stdin
        with suppress(OSError):  # a dead worker shows by its silence
            self._process.stdin.write(f"{spec.base.text}\n{spec.settings}\n")
            self._process.stdin.flush()

    def answer(self, started: float) -> Finished:
        assert self._process.stdout
        lines = [self._process.stdout.readline() for _ in range(3)]
        if lines[-1].endswith("\n"):
            return Finished(*(line[:-1] for line in lines))
        code, seconds = self._process.wait(), time.monotonic() - started
        if time.monotonic() >= self.deadline:
            return Finished.failed(f"it hung, and was ended after {seconds:.0f} s", seconds)
        if self._is_too_large:
            return Finished.failed(
                f"it needed more than {self._most_bytes / 2**20:,.0f} MiB, its share of the Dask "
                "worker's memory. Raise --memory-limit, or lower --nthreads",
                seconds,
            )
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return Finished.failed(f"its worker died ({cause}), perhaps for want of memory", seconds)

    def end(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


class Processes:
    """A thread for each worker process takes orders from one queue.

    A worker that takes more than `most_bytes` of memory is ended, and its run fails.
    """

    def __init__(self, count: int, most_bytes: float = math.inf) -> None:
        self._most_bytes = most_bytes
        self._orders: SimpleQueue[_Order | None] = SimpleQueue()
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        for thread in self._threads:
            thread.start()

    def submit(self, spec: Spec, kill_after: float) -> Future[Finished]:
        """Queue a run. Its worker is killed if it takes longer than `kill_after` seconds."""
        self._orders.put(order := _Order(spec, kill_after, Future()))
        return order.future

    def close(self) -> None:
        """End all workers, and wait for them."""
        self._closing.set()
        for _ in self._threads:
            self._orders.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        held: deque[_Order] = deque()
        while not self._closing.is_set() and self._take(held, 1):
            try:
                worker = _Worker(self._closing, self._most_bytes)
            except OSError as error:
                held.popleft().future.set_exception(error)
                continue
            self._feed(worker, held)
            worker.end()

    def _feed(self, worker: _Worker, held: deque[_Order]) -> None:
        """Until the worker dies. Orders that it had not begun stay in `held` for the next one."""
        sent = 0
        while True:
            started = time.monotonic()
            worker.deadline = started + held[0].kill_after
            for order in list(held)[sent:]:
                worker.send(order.spec)
            held.popleft().future.set_result(worker.answer(started))
            sent, worker.deadline = len(held), math.inf
            # Quick runs are sent ahead, so that the worker never waits. Slow ones would queue.
            ahead = SENT_AHEAD if time.monotonic() - started < _QUICK_SECONDS else 1
            if not self._take(held, ahead) or not worker.is_alive:
                return

    def _take(self, held: deque[_Order], most: int) -> bool:
        """Wait for one order, and take more if they are there. False when closing."""
        with suppress(Empty):
            while len(held) < most:
                if (order := self._orders.get(block=not held)) is None:
                    return False
                held.append(order)
        return not self._closing.is_set()
