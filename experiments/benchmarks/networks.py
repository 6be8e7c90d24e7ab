"""The 424 problems of Feng, Chen, Che and Chu, beside RePyability and Pyomo with SCIP"""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from peers import BRIDGE, repyability_allocation
from timing import against, apart, header, row, timed

import rrap


def problems(folder: Path) -> Iterator[tuple[str, str, rrap.Problem, float]]:
    structures = json.loads((folder / "structures.json").read_text())
    instances = json.loads((folder / "instances.json").read_text())
    for line in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        structure, data = structures[line["system"]], instances[line["instance"]]
        paths = structure.get("min_paths") or structure["signed_paths"]
        terms = (", ".join(str(j) if j > 0 else f"not({-j})" for j in path) for path in paths)
        subsystems = [
            {
                "name": str(j + 1),
                "components": [
                    {"reliability": r, "uses": {f"r{i}": a[j][h] for i, a in enumerate(data["a"])}}
                    for h, r in enumerate(reliabilities)
                ],
            }
            for j, reliabilities in enumerate(data["r"])
        ]
        problem = rrap.Problem(
            structure=f"parallel({', '.join(f'series({term})' for term in terms)})",
            limits={f"r{i}": limit for i, limit in enumerate(data["limits"])},
            defaults={"units": {"min": 1}, "mixing": True},
            subsystems=subsystems,
        )
        yield line["system"], line["instance"], problem, float(line["optimum"])


def run(data: Path | None) -> None:
    if data is None:
        print("Skipped: name the data sets' folder with --data.")
        return
    everything = list(problems(data / "complex"))
    for _, _, problem, _ in everything[::40]:
        rrap.solve(problem)
    times, proved = [], 0
    for _, _, problem, optimum in everything:
        seconds, result = timed(rrap.solve, problem)
        times.append(seconds)
        proved += result.status == "optimal" and abs(result.reliability - optimum) < 1e-10
    header("proved at the listed optimum", "total, s", "median, s", "longest, s")
    row(f"{proved} of {len(times)}", sum(times), sorted(times)[len(times) // 2], max(times))
    header("system", "instance", "rrap, s", "Pyomo with SCIP, s", "RePyability, s")
    bridges = [entry for entry in everything if entry[0] == "1"]
    for system, name, problem, _ in bridges[:12:4] + everything[30::75]:
        seconds, _ = timed(rrap.solve, problem, repeats=3, margins=False)
        theirs, result = timed(rrap.solve, problem, "pyomo", time_limit=30, margins=False)
        other = apart(40, repyability_allocation, problem, BRIDGE)[0] if system == "1" else None
        versus = against(seconds, other and other[0]) if system == "1" else "not run"
        row(
            system,
            name,
            seconds,
            against(seconds, theirs if result.status == "optimal" else None),
            versus,
        )
