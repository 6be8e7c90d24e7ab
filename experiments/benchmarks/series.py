"""Allocation in series, beside HiGHS on pruned menus and RePyability"""

from pathlib import Path

import numpy as np
from peers import chain, highs_allocation, repyability_allocation
from timing import against, apart, header, instance, row, timed

import rrap


def random_problem(size: int, resources: int, seed: int = 0) -> rrap.Problem:
    rng = np.random.default_rng([size, resources, seed])
    names = [f"r{k}" for k in range(resources)]

    def component() -> dict:
        uses = {name: round(rng.uniform(1, 10), 2) for name in names}
        return {"reliability": round(rng.uniform(0.8, 0.99), 4), "uses": uses}

    return rrap.Problem(
        limits=dict.fromkeys(names, 14 * size),
        defaults={"units": {"max": 6}, "mixing": True},
        subsystems=[
            {"name": f"s{i}", "components": [component() for _ in range(4)]} for i in range(size)
        ],
    )


def problem_of(size: int, resources: int) -> rrap.Problem:
    return random_problem(size, resources) if resources else rrap.load(instance("fyffe"))


def product(size: int, resources: int) -> tuple[float, float, float]:
    rrap.solve(random_problem(60, 3))
    seconds, result = timed(
        rrap.solve, problem_of(size, resources), repeats=5 if size < 1000 else 2
    )
    return seconds, result.reliability, result.gap


def repyability(size: int, resources: int) -> tuple[float, float] | None:
    problem = problem_of(size, resources)
    return repyability_allocation(problem, chain(problem.model.names))


def run(data: Path | None) -> None:
    header(
        "problem",
        "rrap, s",
        "gap",
        "peak MB",
        "HiGHS, s",
        "its gap",
        "RePyability, s",
        "R, rrap",
        "R, HiGHS",
    )
    for size, resources in ((14, 0), (50, 2), (200, 2), (100, 3), (200, 3), (1000, 3)):
        (seconds, r, gap), peak = apart(300, product, size, resources)
        theirs, their_r, their_gap = highs_allocation(
            problem_of(size, resources), 60, 3 if size < 50 else 1
        )
        other = apart(70, repyability, size, resources)[0] if size <= 50 else None
        name = f"{size} subsystems, {resources} resources" if resources else "Fyffe, with mixing"
        versus = against(seconds, other and other[0]) if size <= 50 else "not run"
        row(
            name,
            seconds,
            gap,
            round(peak),
            against(seconds, theirs),
            their_gap,
            versus,
            f"{r:.9f}",
            f"{their_r:.9f}",
        )
