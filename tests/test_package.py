import csv
import json
import shutil

from support import ROOT, near, strict

import rrap

STORED = ROOT / "tests/stored/format-1"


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
