import ast
import csv
import json
import shutil

import pytest
from support import ROOT, near, strict

import rrap

LAYERS = [
    "base", "hardware", "model", "io", "reliability", "solvers", "experiments", "report",
    "api", "cli",
]  # fmt: skip
STORED = ROOT / "tests/stored/format-1"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = [*(ROOT / "rrap" / layer).rglob("*.py"), *(ROOT / "rrap").glob(f"{layer}.py")]
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    used = {name.split(".")[1] for name in modules if name.startswith("rrap.")}
    assert used and used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_a_stored_result_opens_as_a_design():
    stored = json.loads((STORED / "result.json").read_text())
    again = rrap.evaluate(STORED / "problem.toml", stored).to_dict()
    assert again["unreliability"] == near(stored["unreliability"], 1e-9)
    assert (again["uses"], again["transfers"]) == (stored["uses"], stored["transfers"])
    assert rrap.solve(STORED / "problem.toml").to_dict().keys() >= stored.keys()


def test_a_stored_run_folder_resumes_without_a_run(command):
    shutil.copytree(STORED / "runs", "runs")
    found = strict(command("run", STORED / "experiment.toml", "--out", "runs", "--json").stdout)
    assert found["succeeded"] and found["reused"] == found["runs"] > 0
    assert "rrap 0.1.0 computed" in " ".join(found["notes"])
    with (STORED / "runs/results.csv").open() as old, open("runs/results.csv") as new:
        for before, after in zip(csv.DictReader(old), csv.DictReader(new), strict=True):
            assert after.items() >= before.items()
