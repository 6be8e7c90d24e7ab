"""A million simulated missions, beside drawing their random numbers"""

from pathlib import Path

import numpy as np
from timing import apart, header, instance, row, timed

import rrap

RUNS = 1_000_000


def simulated(name: str, runs: int) -> float:
    return timed(rrap.simulate, rrap.load(instance(name)), runs, repeats=3)[0]


def run(data: Path | None) -> None:
    header(
        "system",
        "lifetimes in a run",
        "simulation, s",
        "drawing, s",
        "ratio",
        "peak MB",
        "at 10 times the runs",
    )
    rng = np.random.default_rng(0)
    for name, draws in (
        ("burdyshev", 18),
        ("burdyshev-cold-standby", 12),
        ("burdyshev-mixed", 37),
        ("network", 8),
    ):
        seconds, peak = apart(100, simulated, name, RUNS)
        drawing, _ = timed(
            lambda n=draws: [rng.standard_exponential(RUNS).size for _ in range(n)], repeats=3
        )
        row(
            name,
            draws,
            seconds,
            drawing,
            seconds / drawing,
            round(peak),
            round(apart(100, simulated, name, 10 * RUNS)[1]),
        )
