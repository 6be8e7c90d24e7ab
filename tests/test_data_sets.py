"""Other people's data sets, read from the folder that RRAP_DATA names. See docs/benchmarks.md."""

import csv
import os
from importlib import import_module
from pathlib import Path

import pytest
from support import ROOT, near

import rrap

DATA = Path(os.environ.get("RRAP_DATA", ""))
pytestmark = pytest.mark.skipif("RRAP_DATA" not in os.environ, reason="RRAP_DATA is not set")


def test_the_424_optima(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "experiments/benchmarks")
    problems = list(import_module("networks").problems(DATA / "complex"))
    assert len(problems) == 424
    for system, name, problem, optimum in problems:
        result = rrap.solve(problem, margins=False)
        assert (result.status, result.reliability) == ("optimal", near(optimum, 1e-10)), (
            system,
            name,
        )


def test_the_aralia_trees():
    rows = csv.DictReader((DATA / "aralia/expected.csv").read_text().splitlines())
    known = {
        row["name"]: row["computed_probability"] for row in rows if row["computed_probability"]
    }
    assert len(known) == 42
    for name, q in known.items():
        assert rrap.evaluate(DATA / f"aralia/{name}.xml").unreliability == near(float(q), 1e-9), (
            name
        )


def test_the_galileo_trees():
    rows = list(csv.DictReader((DATA / "galileo/expected.csv").read_text().splitlines()))
    assert len(rows) == 16
    for row in rows:
        tree = {"fault_tree": DATA / "galileo" / row["file"]}
        result = rrap.evaluate({"mission_time": row["time"], "structure": tree})
        assert result.unreliability == near(float(row["unreliability"]), 1e-9), row["file"]
        assert not row["mttf"] or result.mttf == near(float(row["mttf"]), 1e-9), row["file"]
