"""The heuristics on Fyffe's 33 weight limits, with mixing"""

from pathlib import Path

import numpy as np
from timing import header, instance, row

import rrap


def run(data: Path | None) -> None:
    gaps: dict[str, list[float]] = {"deap, best of 5 seeds at 5 s": [], "scipy": []}
    for weight in range(159, 192):
        problem = rrap.load(instance("fyffe") | {"limits": {"cost": 130, "weight": weight}})
        best, found = rrap.solve(problem).unreliability, 1.0
        for seed in range(5):
            if found > best * (1 + 1e-9):
                found = min(found, rrap.solve(problem, "deap", seed, 5).unreliability)
        for own, q in zip(gaps.values(), (found, rrap.solve(problem, "scipy").unreliability)):
            own.append(max(1 - best / q, 0.0))
    header("solver", "optima reached", "mean gap, %", "largest gap, %")
    for name, own in gaps.items():
        row(
            name,
            f"{sum(gap < 1e-9 for gap in own)} of 33",
            100 * float(np.mean(own)),
            100 * max(own),
        )
