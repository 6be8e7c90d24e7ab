"""Whole plants and long lists within a time limit, at one size and at ten times it"""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from timing import header, row

import rrap


def production_plant(size: int) -> dict[str, Any]:
    """Wearing stages in series, with three crews in all and a stock for every five stages."""
    rng, names = np.random.default_rng(0), [f"E{number}" for number in range(size)]
    stages = []
    for number, name in enumerate(names):
        needed = 1 + int(rng.random() < 1 / 3)
        life = {"shape": rng.uniform(1.2, 3), "scale": size * rng.uniform(1500, 7500)}
        stages.append(
            {
                "name": name,
                "lifetime": {"type": "weibull", **life},
                "mttr": rng.uniform(20, 120),
                "capacity": 100 / needed,
                "units": {"min": needed, "max": needed + 2 * (number % 3 == 0)},
                "uses": {"cost": 1000 * int(rng.integers(50, 900))},
            }
        )
    crew, spare = {"uses": {"cost": 400_000}}, {"uses": {"cost": 60_000}}
    up_to_three = {"count": {"max": 3}}
    return {
        "mission_time": "20 years",
        "demand": 100,
        "objective": {"minimize": "total_cost"},
        "economics": {"price": "cost", "shortfall_cost": 400, "discount": 0.08},
        "subsystems": stages,
        "crews": [crew | up_to_three | {"members": names[first::3]} for first in range(3)],
        "stocks": [
            spare | up_to_three | {"members": names[n : n + 5], "lead_time": rng.uniform(1e3, 4e3)}
            for n in range(0, size, 5)
        ],
    }


def parts_list(size: int) -> dict[str, Any]:
    """Repaired parts in series, each with a choice of scheme and no largest count."""
    rng = np.random.default_rng(0)
    parts = [
        {"name": f"p{n}", "fit": rng.uniform(10, 900), "uses": {"cost": int(rng.integers(1, 50))}}
        for n in range(size)
    ]
    return {
        "mission_time": 8760,
        "objective": {"minimize": "cost", "reliability": 0.999},
        "defaults": {"units": {"min": 1}, "scheme": ["active", "standby", "tmr"], "mttr": 8},
        "subsystems": parts,
    }


def _answered(make: Any, size: int, question: Any, limit: float) -> list[Any]:
    result = question(make(size), time_limit=limit)
    low, high = (result.intervals or {}).get("unavailability", (0.0, 0.0))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    precision = (high - low) / (high + low) if high else None
    return [result.seconds, megabytes, result.status, result.gap, precision]


def run(data: Path | None) -> None:
    header("problem", "question", "limit, s", "rrap, s", "MB", "status", "gap", "precision")
    for make, sizes, question, limit in (
        (production_plant, (200, 2_000), rrap.evaluate, 30),
        (production_plant, (60, 600), rrap.solve, 30),
        (parts_list, (500, 5_000), rrap.solve, 10),
    ):
        for size in sizes:
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # for its own peak memory
                found = fresh.submit(_answered, make, size, question, limit).result()
            row(f"{make.__name__} of {size}", question.__name__, limit, *found)
