"""Dynamic fault trees beside Storm, and allocation on them"""

import csv
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from timing import apart, header, row, timed

import rrap

BEYOND_STORM = ("WQDN.dft", "mcs.1-1-6-false.dft", "mcs.1-1-14-false.dft")
ALLOCATED = ("cas.dft", "mdcs2.dft", "hecs.false-2-2.dft")


def keys_of(path: Path, hours: float) -> dict[str, Any]:
    return {"mission_time": hours, "structure": {"fault_tree": path}}


def by_rrap(path: Path, hours: float) -> tuple[float, float | None, float | None]:
    for name in ("scipy.sparse", "scipy.special"):  # imports are not timed
        import_module(name)
    rrap.evaluate(keys_of(path.with_name("spare3.dft"), 2.0))
    seconds, result = timed(rrap.evaluate, keys_of(path, hours))
    return seconds, result.unreliability, result.mttf


def by_storm(path: Path, formula: str, symmetry: bool = True) -> tuple[float, float]:
    import stormpy
    from stormpy import dft

    environment = dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = formula.startswith("P")
    environment.model_builder_environment.use_symmetry_reduction = symmetry
    started = time.perf_counter()
    tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(str(path)))
    (value,) = dft.analyze_dft(tree, stormpy.parse_properties(formula), environment=environment)
    return time.perf_counter() - started, value


def allocation(path: Path, hours: float = 1.0) -> dict[str, Any]:
    """Each event may have 1 to 3 active units, with 30 % more than one of each to spend."""
    names = rrap.load(keys_of(path, hours)).names
    costs = np.random.default_rng(1).integers(1, 10, len(names)).tolist()
    return keys_of(path, hours) | {
        "defaults": {"units": {"max": 3}},
        "subsystems": [{"name": name, "uses": {"cost": c}} for name, c in zip(names, costs)],
        "limits": {"cost": int(1.3 * sum(costs))},
    }


def run(data: Path | None) -> None:
    if data is None:
        return
    folder, totals = data / "galileo", np.zeros(3)
    expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    header("tree", "rrap, s", "Storm, s", "Storm's MTTF, s", "error", "MTTF")
    for one in expected + [{"file": name, "time": "1"} for name in BEYOND_STORM]:
        path, hours = folder / one["file"], float(one["time"])
        (seconds, q, mttf), _ = apart(60, by_rrap, path, hours)
        if "unreliability" not in one:
            row(path.stem, seconds, "no answer", "no answer", "", mttf)
            continue
        (theirs, _), _ = apart(20, by_storm, path, f'Pmin=? [F<={hours} "failed"]')
        life = apart(20, by_storm, path, 'Tmin=? [F "failed"]')[0][0] if one["mttf"] else 0.0
        totals += seconds, theirs, life
        error = abs(q / float(one["unreliability"]) - 1)
        row(path.stem, seconds, theirs, life or "no answer", error, mttf)
    row("in all", *totals.tolist(), "", "")
    header("allocation on", "rrap, s", "status")
    for name in ALLOCATED:
        seconds, result = timed(rrap.solve, allocation(folder / name), time_limit=30)
        row(name, seconds, result.status)
