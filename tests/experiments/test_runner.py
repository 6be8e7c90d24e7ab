import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import INSTANCES, RRAP, near, single, strict

import rrap

resource = pytest.importorskip("resource")
RUNS = 120
SWEEP = {
    "problems": [str(INSTANCES / "burdyshev.toml")],
    "sweep": {"reallocation.share": {"from": 0.001, "to": 1, "count": RUNS}},
}


def stored(folder):
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "runs.sqlite")) as database:
        return dict(database.execute("SELECT key, row FROM runs"))
    return {}


def table(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="seconds")


def until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.01)
    pytest.fail("it never happened")


def started(folder, *flags, keys=SWEEP, **options):
    if not (path := folder.with_suffix(".json")).exists():
        path.write_text(json.dumps(keys))
    command = [*RRAP, "run", path, "--out", folder, *flags]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


def under_way(folder):
    until(lambda: (folder / "runs.sqlite").exists() and len(stored(folder)) > 5)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    rrap.run(SWEEP, folder := tmp_path_factory.mktemp("undisturbed"))
    return table(folder)


def assert_resumes(folder, undisturbed):
    before = stored(folder)
    assert 0 < len(before) < RUNS
    assert started(folder, "--jobs", "2").wait() == 0
    assert stored(folder).items() >= before.items()  # a repeated run would have another time
    assert table(folder).equals(undisturbed)


def test_the_table(undisturbed):
    columns = "problem solver seed reallocation.share status reliability unreliability gap error"
    assert list(undisturbed.columns[:9]) == columns.split()
    assert undisturbed["reliability"].iloc[-1] == near(0.967567462, 1e-9)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_it_resumes_after_a_signal(how, tmp_path, undisturbed):
    process = started(folder := tmp_path / "out")
    under_way(folder)
    workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, how)
    assert "Traceback" not in process.communicate()[1]
    until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert_resumes(folder, undisturbed)


@pytest.mark.slow
def test_it_resumes_after_a_full_disk(tmp_path, undisturbed):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    process = started(folder := tmp_path / "out", preexec_fn=small_disk)
    assert "same command to resume" in process.communicate()[1]
    assert process.returncode == 1
    assert_resumes(folder, undisturbed)


@pytest.mark.slow
def test_two_commands_on_one_folder(tmp_path, undisturbed):
    both = [started(tmp_path / "out") for _ in range(2)]
    assert [process.wait() for process in both] == [0, 0]
    assert table(tmp_path / "out").equals(undisturbed)


@pytest.mark.parametrize(("how", "words"), [(signal.SIGKILL, "died"), (signal.SIGSTOP, "hung")])
@pytest.mark.slow
def test_a_run_that_dies_or_hangs_becomes_a_row(how, words, tmp_path):
    keys = {"problems": SWEEP["problems"], "solvers": ["deap"], "seeds": [1, 2, 3]}
    keys |= {"time_limit": 0.2, "kill_after": 6}
    process = started(folder := tmp_path / "out", keys=keys)
    (worker,) = until(psutil.Process(process.pid).children)
    until(lambda: "rrap.experiments.worker" in worker.cmdline())
    worker.send_signal(how)
    assert process.wait() == 1
    assert list(table(folder)["status"]) == ["error", "feasible", "feasible"]
    assert words in table(folder)["error"][0]
    assert started(folder, "--retry-errors").wait() == 0


def test_a_run_that_fails_becomes_a_row():
    problem = single(mttf=9) | {"objective": {"maximize": "mttf"}}
    frame = rrap.run({"problems": [problem], "solvers": ["pyomo", "exact"]})
    assert list(frame["status"]) == ["error", "optimal"]
    assert "cannot take" in frame["error"][0]


def test_a_changed_catalog_is_never_answered_from_the_store(command):
    Path("sweep.toml").write_text('problems = ["parts.csv"]\n[[expect]]\nvalue = 0.9\n')
    for r, reused, code in ((0.9, 0, 0), (0.9, 1, 0), (0.8, 0, 1)):
        Path("parts.csv").write_text(f"subsystem,reliability\na,{r}\n")
        ended = command("run", "sweep.toml", "--json")
        assert (strict(ended.stdout)["reused"], ended.returncode) == (reused, code)
        assert table(Path("runs/sweep"))["reliability"][0] == near(r)
    assert command("run", "sweep.toml", "--dry-run").stdout.startswith("Valid: 1 run.\n")


@pytest.mark.slow
def test_dask_with_a_worker_killed(tmp_path, undisturbed):
    def dask(role, *flags):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard"]
        flags = "--scheduler-file", contact, "--dashboard-address", "127.0.0.1:0", *flags
        return subprocess.Popen([*command, *flags], cwd=elsewhere, stderr=subprocess.DEVNULL)

    (elsewhere := tmp_path / "elsewhere").mkdir()
    contact = elsewhere / "scheduler.json"
    cluster = [dask("scheduler", "--port", "0")]
    cluster += [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        address = json.loads(until(lambda: contact.exists() and contact.read_text()))["address"]
        process = started(folder := tmp_path / "out", "--scheduler", address)
        under_way(folder)
        next(one for one in cluster[1:] if psutil.Process(one.pid).children()).kill()
        assert len(stored(folder)) < RUNS
        assert process.wait(120) == 0
    finally:
        for member in cluster:
            member.kill()
    assert table(folder).equals(undisturbed)


ONE_RUN = {"problems": [str(INSTANCES / "burdyshev.toml")]}


@pytest.mark.slow
def test_a_run_past_the_memory_of_its_dask_worker_becomes_a_row():
    from distributed import LocalCluster

    settings = {"processes": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    settings["protocol"] = "tcp"
    # The worker shares this process, so Dask's own watch on it is turned off.
    watch = {f"distributed.worker.memory.{key}": False for key in ("pause", "spill", "target")}
    with (
        pytest.importorskip("dask").config.set(watch),
        LocalCluster(n_workers=1, threads_per_worker=2, memory_limit="40MiB", **settings) as dask,
    ):
        (error,) = rrap.run(ONE_RUN, scheduler=dask.scheduler_address)["error"]
    assert "more than 20 MiB" in error and "--memory-limit" in error


def test_a_run_cut_short_by_ctrl_c_is_not_stored(tmp_path):
    def interrupted(space, seed, seconds):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rrap.run(ONE_RUN | {"solvers": [interrupted]}, tmp_path)
    assert stored(tmp_path) == {}


def test_a_locked_store_is_not_called_full(tmp_path, monkeypatch):
    monkeypatch.setattr("rrap.experiments.store._WAIT_SECONDS", 0)
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(OSError, match=r"locked\)\. Close the program"):
            rrap.run(ONE_RUN, tmp_path)
