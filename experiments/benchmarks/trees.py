"""The Aralia fault trees, beside SCRAM"""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

from timing import apart, header, row, timed

import rrap


def command(*words: str | Path) -> str | None:
    try:
        return subprocess.run(words, capture_output=True, text=True, timeout=100, check=True).stdout
    except subprocess.SubprocessError:
        return None


def attempt(path: Path) -> tuple[float, str]:
    def outcome() -> str:
        try:
            return f"Q = {rrap.evaluate(path).unreliability:.6g}"
        except rrap.InputError as error:
            return str(error)

    return timed(outcome)


def run(data: Path | None) -> None:
    if data is None or not shutil.which("scram"):
        print("Skipped: install scram, and name the data sets' folder with --data.")
        return
    totals, matched, left = [0.0, 0.0, 0.0], 0, []
    for line in csv.DictReader((data / "aralia/expected.csv").read_text().splitlines()):
        path = data / "aralia" / f"{line['name']}.xml"
        if not line["computed_probability"]:
            left.append(path)
            continue
        ours, answer = timed(command, sys.executable, "-m", "rrap", "evaluate", path, "--json")
        result = json.loads(answer)
        matched += abs(result["unreliability"] / float(line["computed_probability"]) - 1) < 1e-9
        theirs, answer = timed(command, "scram", "--bdd", "--probability", "true", "-l", "1", path)
        if answer is None:
            left.append(path)
        else:
            totals = [
                total + more for total, more in zip(totals, (ours, result["seconds"], theirs))
            ]
    header(
        "match to 1e-9",
        "on the trees SCRAM solves: rrap commands, s",
        "of that, evaluating",
        "SCRAM, s",
    )
    row(matched, *totals)
    header("tree that SCRAM does not solve", "rrap, s", "peak MB", "outcome")
    for path in left:
        (seconds, outcome), peak = apart(900, attempt, path)
        row(path.stem, seconds, round(peak), outcome)
