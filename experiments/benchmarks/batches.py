"""Experiments, beside a bare loop of solves"""

import tempfile
from pathlib import Path

import numpy as np
from timing import INSTANCES, apart, header, instance, row, timed

import rrap


def experiment(keys: dict, jobs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return timed(rrap.run, keys, folder, jobs)[0]


def sweep(runs: int) -> dict:
    shares = {"from": 0.01, "to": 0.5, "count": runs}
    return {
        "problems": [str(INSTANCES / "burdyshev.toml")],
        "sweep": {"reallocation.share": shares},
    }


def bare_loop(runs: int) -> float:
    keys = instance("burdyshev")
    problems = [
        rrap.load(keys | {"reallocation": {"share": s, "rate": "host"}})
        for s in np.linspace(0.01, 0.5, runs)
    ]
    rrap.solve(problems[0])
    return timed(lambda: [rrap.solve(problem).reliability for problem in problems])[0]


def run(data: Path | None) -> None:
    header("small runs", "rrap.run, s", "bare loop, s", "ratio", "peak MB")
    for runs in (1_000, 10_000):
        seconds, peak = apart(900, experiment, sweep(runs), 1)
        bare, _ = apart(900, bare_loop, runs)
        row(runs, seconds, bare, seconds / bare, round(peak))
    heavy = {
        "problems": [str(INSTANCES / "fyffe.toml")],
        "solvers": ["deap"],
        "seeds": list(range(12)),
    }
    header("CPU-bound runs", "1 job, s", "2 jobs, s", "speed-up")
    one, two = experiment(heavy, 1), experiment(heavy, 2)
    row(12, one, two, one / two)
