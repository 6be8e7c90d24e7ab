"""Capacity against demand: Levitin's problems beside deap, and a large plant"""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from timing import header, instance, row, timed

import rrap


def large_plant(availability: float) -> dict[str, Any]:
    """20 subsystems of 6 sizes, with mixing and Levitin's 4 levels of demand."""
    rng = np.random.default_rng(20)

    def component() -> dict[str, Any]:
        size, up = int(rng.integers(15, 130)), round(rng.uniform(0.92, 0.995), 3)
        cost = round(size**0.8 * rng.uniform(0.015, 0.03), 3)
        return {"capacity": size, "availability": up, "uses": {"cost": cost}}

    return {
        "objective": {"minimize": "cost", "availability": availability},
        "demand": instance("levitin-5")["demand"],
        "defaults": {"units": {"max": 7}, "mixing": True},
        "subsystems": [
            {"name": f"s{i}", "components": [component() for _ in range(6)]} for i in range(20)
        ],
    }


def run(data: Path | None) -> None:
    targets = {"levitin-4": (0.9, 0.96, 0.99), "levitin-5": (0.975, 0.98, 0.99)}
    problems = {}
    for name, levels in targets.items():
        for level, mixing in product(levels, (False, True)):
            keys = instance(name)
            keys["objective"]["availability"], keys["defaults"]["mixing"] = level, mixing
            problems[f"{name}, {level}{', mixing' * mixing}"] = keys, 5
    problems |= {f"20 subsystems, {level}": (large_plant(level), 30) for level in (0.9, 0.99)}
    header("problem", "rrap, s", "status", "cost", "deap, s", "its cost over the optimum, %")
    for name, (keys, patience) in problems.items():
        problem = rrap.load(keys)
        seconds, own = timed(rrap.solve, problem, repeats=2)
        theirs, other = timed(rrap.solve, problem, "deap", 0, patience, margins=False)
        excess = other.objective and 100 * (other.objective / own.objective - 1)
        row(name, seconds, own.status, f"{own.objective:g}", theirs, excess)
