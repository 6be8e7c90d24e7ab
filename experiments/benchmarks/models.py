"""Each further model and question, at a size that engineers meet"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from series import random_problem
from timing import header, instance, row, timed

import rrap

Keys = dict[str, Any]
PHASES = [
    (1, 50, "series(s0, s1, s2, s3, s4, s5, s6, s7, s8)"),
    (100, 1, "series(parallel(s0, s5), kofn(2, s1, s2, s9), s10, parallel(series(s3, s11), s12))"),
    (500, 0.3, "series(parallel(s0, s1, s13), s4, parallel(s6, s7), kofn(3, s8, s9, s10, s11))"),
    (20, 5, "parallel(series(s0, s1, s2, s3, s4, s5, s6), series(s7, s8, s9, s10, s11, s12, s13))"),
]


def catalog(size: int, kinds: int, component: Any) -> list[Keys]:
    rng = np.random.default_rng(size)
    return [
        {"name": f"s{i}", "components": [component(rng) for _ in range(kinds)]} for i in range(size)
    ]


def part(rng: np.random.Generator) -> Keys:
    uses = {name: int(rng.integers(1, 9)) for name in ("cost", "mass")}
    return {"failure_rate": rng.uniform(1e-4, 1e-3), "uses": uses}


def repairable(rng: np.random.Generator) -> Keys:
    return part(rng) | {"mttr": rng.uniform(4, 48)}


def device(rng: np.random.Generator) -> Keys:
    return {
        "fit": rng.uniform(200, 3000),
        "safe_rate": rng.uniform(1e-7, 3e-6),
        "diagnostic_coverage": rng.uniform(0, 0.95),
        "mttr": 8,
        "uses": {"cost": f"n * ({rng.integers(500, 5000)} + {rng.integers(50, 500)} * tests)"},
    }


def certified_device(rng: np.random.Generator) -> Keys:
    keys = device(rng)
    keys["uses"]["cost"] += " + 5 * n * partial_tests"
    return keys | {"proof_test_coverage": rng.uniform(0.9, 1), "device_type": "AB"[rng.integers(2)]}


def problems() -> Iterator[tuple[str, Keys | rrap.Problem]]:
    yield "50 subsystems, 8 resources", random_problem(50, 8)
    yield "200 subsystems, 5 resources", random_problem(200, 5)
    keys = {"limits": {"cost": 600, "mass": 600}, "defaults": {"units": {"max": 5}, "mixing": True}}
    keys |= {"objective": {"maximize": "mttf"}, "subsystems": catalog(50, 3, part)}
    yield "the longest MTTF of 50 subsystems", keys
    keys = {"mission_time": 8760, "limits": {"cost": 240}, "subsystems": catalog(20, 1, repairable)}
    keys["defaults"] = {"scheme": ["none", "tmr", "3-of-5", "standby"]}
    keys["reallocation"] = {"share": np.random.default_rng(0).uniform(0, 0.5, (20, 20))}
    yield "schemes and pairs for 20 repairable subsystems", keys
    yield "Coit's problem, choosing how many units run", instance("coit-running")
    keys = {"limits": {"cost": 130, "mass": 140}, "subsystems": catalog(14, 3, part)}
    keys["defaults"] = {"units": {"max": 4}, "mixing": True}
    keys["phases"] = [
        {"name": f"p{n}", "duration": hours, "factor": factor, "structure": structure}
        for n, (hours, factor, structure) in enumerate(PHASES)
    ]
    yield "14 subsystems over 4 phases", keys
    votes = [{"type": v, "common_cause": 0.05} for v in ("1oo2", "2oo2", "2oo3", "1oo3", "2oo4")]
    keys = {"objective": {"minimize": "cost", "pfd": 5e-4}, "subsystems": catalog(5, 10, device)}
    intervals = [730, 2190, 4380, 8760, 17520, 43800]
    keys["defaults"] = {"scheme": ["1oo1", *votes], "test_interval": intervals}
    yield "a safety loop of 5 subsystems with 10 devices, 6 votes and 6 intervals", keys
    keys = keys | {"mission_time": "15 years"}
    keys["objective"] = {"minimize": "cost", "sil": 3, "route": "1H"}
    keys["subsystems"] = catalog(5, 10, certified_device)
    keys["defaults"] = keys["defaults"] | {
        "test_interval": [4380, 8760, 13140, 17520, 26280, 43800],
        "partial_test": {"interval": [730, 1460, 2190], "coverage": 0.6},
    }
    yield "the same with imperfect tests, 3 partial intervals and route 1H", keys
    for assume in ("nominal", "mean", {"worst": 3}):
        keys = instance("fyffe") | {"objective": {"assume": assume}}
        keys["defaults"]["error_factor"] = 3
        yield f"Fyffe with error factors, assuming {assume}", keys


def bill(rows: int) -> float:
    lines = (f"board {n // 50},part {n},{1 + n % 4},{1 + n % 9},0.{n % 97}" for n in range(rows))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bill.csv")
        path.write_text("\n".join(["Assembly,Part,Qty,FIT,Price", *lines]))
        return timed(rrap.evaluate, {"catalog": path, "mission_time": 100})[0]


def run(data: Path | None) -> None:
    rrap.solve(random_problem(60, 3))
    header("solve", "s", "status", "gap")
    for name, keys in problems():
        seconds, result = timed(rrap.solve, problem := rrap.load(keys), margins=False)
        if seconds < 10:
            seconds, result = timed(rrap.solve, problem, margins=False)
        row(name, seconds, result.status, result.gap)
    header("other work", "s")
    row("the front of 50 subsystems", timed(rrap.pareto, random_problem(50, 1))[0])
    keys = {"mission_time": 8760, "subsystems": catalog(12, 1, repairable)}
    keys["structure"] = f"parallel({', '.join(one['name'] for one in keys['subsystems'])})"
    row("evaluate 12 repairable blocks in parallel", timed(rrap.evaluate, keys)[0])
    for rows in (10_000, 100_000):
        row(f"evaluate a bill of {rows:,} rows", bill(rows))
    space = rrap.search_space(instance("fyffe"))
    candidates = np.random.default_rng(0).uniform(
        space.lower, space.upper, (10**5, len(space.lower))
    )
    row("score 100,000 Fyffe candidates", timed(space.evaluate, candidates, repeats=3)[0])
