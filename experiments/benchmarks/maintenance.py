"""Crews and stocks chosen with the units, and their figures beside RePyability's"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from timing import header, row, timed

import rrap


def plant(size: int, seed: int, most_units: int = 3) -> dict[str, Any]:
    """Subsystems in series, with twice the price of one unit each to spend."""
    rng = np.random.default_rng(seed)
    subsystems = [
        {
            "name": f"s{number}",
            "failure_rate": float(f"{rng.uniform(2e-4, 2e-3) * min(6 / size, 1):.2g}"),
            "mttr": int(rng.integers(8, 100)),
            "units": {"max": most_units},
            "uses": {"cost": int(rng.integers(20, 100))},
        }
        for number in range(size)
    ]
    return {
        "objective": {"maximize": "availability"},
        "limits": {"cost": int(2.2 * sum(one["uses"]["cost"] for one in subsystems))},
        "subsystems": subsystems,
    }


def with_stocks(size: int, seed: int) -> dict[str, Any]:
    problem = plant(size, seed)
    stocks = [
        {
            "members": [one["name"]],
            "count": {"min": 0, "max": 4},
            "lead_time": 1000,
            "uses": {"cost": one["uses"]["cost"] // 4},
        }
        for one in problem["subsystems"]
    ]
    return problem | {"stocks": stocks}


def with_crews(size: int, seed: int) -> dict[str, Any]:
    problem = plant(size, seed)
    names = [one["name"] for one in problem["subsystems"]]
    return problem | {"crews": [{"members": names, "count": {"max": 3}, "uses": {"cost": 60}}]}


def cheapest(problem: dict[str, Any]) -> dict[str, Any]:
    return problem | {"objective": {"minimize": "cost", "availability": 0.99}, "limits": {}}


def _series(units: dict[str, Any], **keys: Any) -> Any:
    from repyability.rbd.repairable_rbd import RepairableRBD

    return RepairableRBD(list(pairwise(["s", *units, "t"])), units, **keys)


def _unit(rate: float, mttr: float) -> dict[str, Any]:
    from surpyval import Exponential

    return {
        "reliability": Exponential.from_params([rate]),
        "repairability": Exponential.from_params([1 / mttr]),
    }


def beside_repyability() -> None:
    """Its crews finish a job first, which makes no difference to like parts in series.

    Its stocks hold up no repair, which makes little difference while they are rarely empty.
    """
    names = list("abcd")
    parts = [{"name": name, "failure_rate": 2e-3, "mttr": 40} for name in names]
    keys = {"objective": {"maximize": "availability"}, "subsystems": parts}
    header("four parts in series", "rrap", "RePyability")
    for count in (1, 2):
        ours = rrap.evaluate(keys | {"crews": [{"members": names, "count": count}]})
        peer = _series({name: _unit(2e-3, 40) for name in names}, repair_crews=count)
        found = peer.availability(500_000, mc_samples=100, seed=0).mean_availability_interval()
        row(f"availability, {count} crews", f"{ours.availability:.4f}", f"{found.estimate:.4f}")
    peer = _series({name: _unit(2e-3, 40) for name in names})
    found = peer.spares_stock(500.0, stockout_probability=0.01, parts={"part": names})["part"]
    stock = {"members": names, "count": found.stock, "lead_time": 500}
    empty = rrap.evaluate(keys | {"stocks": [stock]}).design[-1].empty_shelf
    row(f"an empty shelf of {found.stock}", empty, found.stockout_probability)


def run(data: Path | None) -> None:
    beside_repyability()
    header("problem", "goal", "seed", "rrap, s", "status", "gap")
    for make, size, seeds in ((with_stocks, 30, 2), (with_crews, 6, 2), (with_crews, 20, 1)):
        for seed in range(seeds):
            best = make(size, seed)
            for goal, problem in (("availability", best), ("cost", cheapest(best))):
                seconds, result = timed(rrap.solve, problem, time_limit=60)
                row(f"{size} {make.__name__}", goal, seed, seconds, result.status, result.gap)
