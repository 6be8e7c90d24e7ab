"""The 424 problems of Feng, Chen, Che and Chu, beside RePyability and Pyomo with SCIP"""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from peers import repyability_allocation, side_by_side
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
    for _, _, problem, _ in everything:  # compiles whichever loops they need
        rrap.solve(problem)
    times, proved = [], 0
    for _, _, problem, optimum in everything:
        seconds, result = timed(rrap.solve, problem)
        times.append(seconds)
        proved += result.status == "optimal" and abs(result.reliability - optimum) < 1e-10
    header("proved at the listed optimum", "total, s", "median, s", "longest, s")
    row(f"{proved} of {len(times)}", sum(times), sorted(times)[len(times) // 2], max(times))
    header("system", "instance", "rrap, s", "Pyomo with SCIP, s", "RePyability, s")
    structures = json.loads((data / "complex/structures.json").read_text())
    totals = {"Pyomo with SCIP": [0, 0.0, 0.0], "RePyability": [0, 0.0, 0.0]}
    for system, name, problem, _ in everything[::24]:
        rrap.solve(everything[-1 if system != everything[-1][0] else 0][2])  # forget the diagram
        seconds, _ = timed(rrap.solve, problem, margins=False)
        theirs, result = timed(rrap.solve, problem, "pyomo", time_limit=20, margins=False)
        paths = structures[system].get("min_paths")  # RePyability takes coherent systems only
        other = paths and apart(25, repyability_allocation, problem, side_by_side(paths))[0]
        peers = theirs if result.status == "optimal" else None, other[0] if other else None
        row(system, name, seconds, *(against(seconds, peer) for peer in peers))
        for total, peer in zip(totals.values(), peers):
            if peer is not None:
                total[:] = total[0] + 1, total[1] + seconds, total[2] + peer
    header("peer", "finishes", "rrap on those, s", "peer, s")
    for peer_name, (count, ours, theirs) in totals.items():
        row(peer_name, count, ours, against(ours, theirs))
