"""The Aralia fault trees, beside SCRAM"""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

from timing import against, apart, header, row, timed

import rrap

HARDEST = ("das9701", "nus9601")


def command(*words: str | Path) -> str | None:
    try:
        return subprocess.run(words, capture_output=True, text=True, timeout=60, check=True).stdout
    except subprocess.SubprocessError:
        return None


def scram(path: Path) -> tuple[float, bool | None]:
    seconds, answer = timed(command, "scram", "--bdd", "--probability", "true", "-l", "1", path)
    return seconds, None if answer is None else True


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
    times, matched, hardest = [], 0, []
    for line in csv.DictReader((data / "aralia/expected.csv").read_text().splitlines()):
        path, expected = data / "aralia" / f"{line['name']}.xml", line["computed_probability"]
        if path.stem in HARDEST:
            (seconds, outcome), peak = apart(900, attempt, path)
            theirs, answer = scram(path)
            hardest.append(
                (path.stem, seconds, round(peak), outcome, against(seconds, answer and theirs))
            )
        if expected:
            in_python, result = timed(rrap.evaluate, path)
            matched += abs(result.unreliability / float(expected) - 1) < 1e-9
        if path.stem not in HARDEST:
            as_command, _ = timed(command, sys.executable, "-m", "rrap", "evaluate", path, "--json")
            times.append((in_python, as_command, scram(path)[0]))
    header("match to 1e-9", "trees timed", "rrap.evaluate, s", "rrap commands, s", "SCRAM, s")
    row(matched, len(times), *map(sum, zip(*times)))
    header("tree", "rrap, s", "peak MB", "outcome", "SCRAM, s")
    for cells in hardest:
        row(*cells)
