"""The four classics beside RePyability and Pyomo with SCIP, and a large joint problem"""

from pathlib import Path

import numpy as np
from peers import BRIDGE, chain, repyability_reliabilities
from timing import against, apart, header, instance, row, timed

import rrap

SERIES_PARALLEL = chain(["1", "2"]) + chain(["3", "5"]) + [("s", "4"), ("4", "5")]
STANDBY = {"type": "standby", "switch": {"per_mission": 0.99}}


def joint(goal: str) -> tuple[float, str]:
    rng = np.random.default_rng(30)
    subsystems = [
        {
            "name": f"s{i}",
            "failure_rate": rng.uniform(2e-7, 9e-7),
            "uses": {"cost": int(rng.integers(2, 12))},
        }
        for i in range(30)
    ]
    keys = (
        {"limits": {"cost": 520}}
        if goal == "most reliability"
        else {"objective": {"minimize": "cost", "reliability": 0.95}}
    )
    problem = rrap.Problem(
        mission_time=5e4,
        subsystems=subsystems,
        defaults={
            "scheme": ["none", "tmr", "3-of-5", {"type": "standby", "switch": {"per_demand": 0.9}}]
        },
        reallocation={"share": rng.uniform(0, 0.5, (30, 30))},
        **keys,
    )
    seconds, result = timed(rrap.solve, problem)
    return seconds, result.status


def run(data: Path | None) -> None:
    shapes = {
        "series": chain(list("12345")),
        "series-parallel": SERIES_PARALLEL,
        "bridge": BRIDGE,
        "overspeed": chain(list("1234")),
    }
    header(
        "classic",
        "rrap, s",
        "status",
        "RePyability, s",
        "Pyomo with SCIP, s",
        "its answer",
        "with standby: R",
        "s",
        "status",
    )
    for name, edges in shapes.items():
        keys = instance(f"classic-{name}")
        problem = rrap.load(keys)
        seconds, result = timed(rrap.solve, problem, repeats=2)
        other, _ = repyability_reliabilities(problem, edges)
        theirs, found = timed(rrap.solve, problem, "pyomo", time_limit=30, margins=False)
        took, standby = timed(
            rrap.solve, keys | {"defaults": keys["defaults"] | {"scheme": STANDBY}}
        )
        versus = (
            against(seconds, other),
            against(seconds, theirs),
            f"{found.status}, Q {found.unreliability / result.unreliability - 1:+.1%}",
        )
        row(
            name,
            seconds,
            result.status,
            *versus,
            f"{standby.reliability:.9f}",
            took,
            standby.status,
        )
    header("30 subsystems, 4 schemes, pairs", "s", "status", "peak MB")
    for goal in ("most reliability", "least cost"):
        (seconds, status), peak = apart(200, joint, goal)
        row(goal, seconds, status, round(peak))
