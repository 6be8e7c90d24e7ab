"""Clocks, separate processes and tables for the benchmarks."""

import multiprocessing
import resource
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

INSTANCES = Path(__file__).parents[2] / "instances"


def instance(name: str) -> dict[str, Any]:
    keys = tomllib.loads((INSTANCES / f"{name}.toml").read_text())
    return keys | ({"catalog": INSTANCES / keys["catalog"]} if "catalog" in keys else {})


def timed(
    function: Callable[..., Any], *arguments: Any, repeats: int = 1, **keys: Any
) -> tuple[float, Any]:
    """The shortest of some runs, and the last one's result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function(*arguments, **keys)
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(seconds: float, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result and peak megabytes of a call in a new process, or None if it takes too long."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        try:
            return pool.apply_async(_with_peak, (function, *arguments)).get(seconds)
        except multiprocessing.TimeoutError:
            return None, 0.0


def row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def against(own: float, peer: float | None) -> str:
    return "no answer" if peer is None else f"{peer:.3g} ({peer / own:.3g}x)"
