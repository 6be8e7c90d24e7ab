"""Whole commands on the bundled examples, with an empty compile cache and with a full one"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import INSTANCES, header, row, timed


def solve(path: Path, cache: str) -> float:
    words, settings = [sys.executable, "-m", "rrap", "solve", path], {"NUMBA_CACHE_DIR": cache}
    options = {"env": os.environ | settings, "capture_output": True, "check": True}
    return timed(subprocess.run, words, **options)[0]


def run(data: Path | None) -> None:
    header("example", "first run, s", "later runs, s")
    times = []
    for path in sorted(INSTANCES.glob("*.toml")):
        with tempfile.TemporaryDirectory() as cache:
            times.append((solve(path, cache), min(solve(path, cache) for _ in range(2))))
        row(path.stem, *times[-1])
    row("median", *map(statistics.median, zip(*times)))
