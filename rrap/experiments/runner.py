"""Running what a folder does not hold yet, and storing each run as it ends."""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

from pydantic import Field

from rrap.base.record import Record
from rrap.experiments import pool, store
from rrap.experiments.experiment import Experiment
from rrap.experiments.outcome import Outcome
from rrap.experiments.processes import Processes
from rrap.experiments.spec import Finished, Spec
from rrap.experiments.worker import perform
from rrap.io.files import check_output
from rrap.io.tables.files.writing import write_table

TABLE, PAGE, SUMMARY, LATEX = "results.csv", "report.html", "summary.csv", "summary.tex"
FIGURES = "figures"  # a folder


class Spread(Record):
    """Where the runs go, and whether those that failed before are tried again."""

    jobs: Annotated[int, Field(ge=1, le=1024)] = 1
    scheduler: str | None = None
    retry_errors: bool = False


@contextmanager
def completed(
    experiment: Experiment,
    folder: Path | None,
    spread: Spread,
    progress: Callable[[int], None] = lambda done: None,
    tell: Callable[[str], None] = lambda message: None,
    processes: Processes | None = None,
) -> Iterator[Outcome]:
    """The outcome, readable while the folder is held. Without a folder, nothing is kept.

    `processes` are workers that several experiments share, one after the other.
    """
    with ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        runs = stack.enter_context(store.opened(folder, tell))
        for name in (TABLE, PAGE, SUMMARY, LATEX):
            check_output(folder / name, experiment.files)

        def is_done(spec: Spec) -> bool:
            row = runs.read(spec)
            return row is not None and not (spread.retry_errors and row["status"] == "error")

        done = reused = sum(is_done(run.spec) for run in experiment.runs())
        progress(done)
        # A function cannot be sent to a worker, so it runs here.
        if experiment.functions:
            for run in experiment.runs():
                if run.solver in experiment.functions and not is_done(run.spec):
                    runs.add(
                        run.spec,
                        perform(
                            run.spec.base.text, run.spec.settings, experiment.functions[run.solver]
                        ),
                    )
                    progress(done := done + 1)
        if done < experiment.size:
            jobs = (
                run.spec
                for run in experiment.runs()
                if not (run.solver in experiment.functions or is_done(run.spec))
            )
            with _pool(spread, experiment.kill_after, tell, processes) as workers:
                for spec, finished in _performed(workers, jobs):
                    runs.add(spec, finished)
                    progress(done := done + 1)
        progress(experiment.size)
        outcome = Outcome(experiment, runs, folder, reused)
        write_table(folder / TABLE, outcome.columns, outcome.table(outcome.columns))
        if rows := outcome.statistics:
            write_table(folder / SUMMARY, list(rows[0]), [list(row.values()) for row in rows])
        yield outcome


def _pool(
    spread: Spread, kill_after: float, tell: Callable[[str], None], processes: Processes | None
) -> AbstractContextManager[pool.WorkerPool]:
    if spread.scheduler:
        return pool.cluster(spread.scheduler, kill_after, tell)
    return pool.local(spread.jobs, kill_after, processes)


def _performed(workers: pool.WorkerPool, jobs: Iterator[Spec]) -> Iterator[tuple[Spec, Finished]]:
    under_way: dict[Future[Finished], Spec] = {}
    while True:
        while len(under_way) < workers.window() and (spec := next(jobs, None)):
            under_way[workers.submit(spec)] = spec
        if not under_way:
            return
        for future in wait(under_way, timeout=1, return_when=FIRST_COMPLETED).done:
            yield under_way.pop(future), _result(future)


def _result(future: Future[Finished]) -> Finished:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask's word for a run that ends its workers
            return Finished.failed("every Dask worker that took it died", 0.0)
        raise OSError(
            f"the workers cannot be used ({error!r}). Once they are back, "
            "run the same command to resume"
        ) from None
