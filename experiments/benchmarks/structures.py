"""Allocation on the Aralia fault trees and on grids"""

import csv
import os
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import apart, header, row, timed

import rrap


def on_tree(path: Path, seed: int = 1) -> dict[str, Any]:
    """1 to 3 units of each event at a random price, with 30 % to spend."""
    names = rrap.load(path).names
    defined = [part.split('"')[1] for part in path.read_text().split("<define-basic-event")[1:]]
    costs = dict(zip(defined, np.random.default_rng(seed).integers(1, 10, len(defined)).tolist()))
    return {
        "structure": {"fault_tree": path},
        "limits": {"cost": int(1.3 * sum(costs[name] for name in names))},
        "defaults": {"units": {"max": 3}},
        "subsystems": [{"name": name, "uses": {"cost": costs[name]}} for name in names],
    }


def on_grid(side: int, seed: int = 1) -> dict[str, Any]:
    """Corner to corner, with 1 to 3 units on each link and 50 % to spend."""
    rng = np.random.default_rng(seed)
    nodes = [(i, j) for i in range(side) for j in range(side)]
    edges = [((i, j), to) for i, j in nodes for to in ((i + 1, j), (i, j + 1)) if max(to) < side]
    links = [[str(one), str(other), f"link {n}"] for n, (one, other) in enumerate(edges)]
    costs = rng.integers(1, 10, len(links)).tolist()
    return {
        "structure": {"network": {"source": str(nodes[0]), "sink": str(nodes[-1]), "links": links}},
        "limits": {"cost": int(1.5 * sum(costs))},
        "defaults": {"units": {"max": 3}},
        "subsystems": [
            {"name": name, "reliability": round(rng.uniform(0.7, 0.95), 3), "uses": {"cost": cost}}
            for (*_, name), cost in zip(links, costs)
        ],
    }


def whole_solve(path: Path, cache: str) -> float:
    os.environ["NUMBA_CACHE_DIR"] = cache
    return timed(rrap.solve, on_tree(path))[0]


def run(data: Path | None) -> None:
    rrap.solve(on_grid(5), time_limit=1)  # compiles
    header("grid", "seed", "gap at 30 s", "seconds", "seconds on one core")
    for side, seed in ((5, 1), (5, 2), (5, 3), (5, 4), (5, 5), (6, 1), (6, 2)):
        solve = partial(rrap.solve, on_grid(side, seed), time_limit=30, margins=False)
        result = solve()
        alone = solve(jobs=1, time_limit=60).seconds if 2 < result.seconds < 29 else None
        row(f"{side} x {side}", seed, result.gap, result.seconds, alone)
    if data is None:
        print("The trees are skipped: name the data sets' folder with --data.")
        return
    header("tree", "Q over the best known, at 10 s", "gap at 10 s", "seconds")
    gaps = []
    for line in csv.DictReader((data / "aralia/allocation.csv").read_text().splitlines()):
        problem = on_tree(data / f"aralia/{line['name']}.xml", int(line["seed"]))
        result = rrap.solve(problem, time_limit=10, margins=False)
        ratio = result.unreliability / float(line["best_known"])
        row(line["name"], ratio, result.gap, result.seconds)
        gaps += [result.gap] * (result.status != "optimal")
    print(f"\n{len(gaps)} are not proved, with a median gap of {statistics.median(gaps):.3g}.")
    header("baobab1", "first solve, s", "second, s")
    with tempfile.TemporaryDirectory() as cache:
        path = data / "aralia/baobab1.xml"
        row("in a new process", *(apart(120, whole_solve, path, cache)[0] for _ in range(2)))
