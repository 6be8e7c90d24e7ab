import csv
import json
import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import highspy
import jsonschema
import numpy as np
import openpyxl
import pytest
from support import EFFORT, INSTANCES, ROOT, RRAP, near, single, strict

BURDYSHEV, FYFFE = INSTANCES / "burdyshev.toml", INSTANCES / "fyffe.csv"
LIMITS = ["--limit", "cost=130", "--limit", "weight=191", "--max-units", "8"]


def answer(ended, code=0):
    assert ended.returncode == code, ended.stderr
    return strict(ended.stdout)


def test_the_papers_instance(command):
    assert "burdyshev-quad" in command("example").stdout
    assert command("example", "burdyshev").returncode == 0
    printed = command("solve", "burdyshev.toml").stdout
    for words in (
        "P_in 0.956460",
        "P_out 0.961108",
        "factor of 1.12",
        "MTTF",
        "time gained",
        "15 %",
    ):
        assert words in printed


def test_an_example_brings_its_catalog_and_spares_an_edited_copy(command):
    command("example", "fyffe", "--out", "work")
    assert answer(command("evaluate", "work/fyffe.toml", "--json"))["status"] == "feasible"
    Path("work/fyffe.csv").write_text("mine")
    assert command("example", "fyffe", "--out", "work").returncode == 2
    assert Path("work/fyffe.csv").read_text() == "mine"


def test_a_catalog_with_flags(command):
    assert answer(command("solve", FYFFE, *LIMITS, "--json"))["reliability"] == near(0.986399200433)
    mixed = answer(command("solve", FYFFE, *LIMITS, "--mixing", "--json"))
    assert mixed["reliability"] == near(0.986811015873)
    cheapest = ["--minimize", "cost", "--reliability", "0.95", "--json"]
    assert answer(command("solve", FYFFE, *LIMITS, *cheapest))["reliability"] >= 0.95
    longest = ["--maximize", "life", "--reliability", "0.9", "--mission-time", "1 year", "--json"]
    assert answer(command("solve", FYFFE, *LIMITS, *longest))["life"] > 8760


def test_set_changes_any_key(command):
    result = answer(command("solve", BURDYSHEV, "--set", "reallocation.share=1", "--json"))
    assert result["reliability"] == near(0.967567462, 1e-9)


def test_exit_codes(command):
    infeasible = answer(command("solve", FYFFE, "--limit", "cost=5", "--max-units", 2, "--json"), 3)
    hurried = ["--minimize", "cost", "--reliability", "0.9", "--time-limit", "1e-9"]
    assert infeasible["conflicts"][0]["nearest"] == 34
    assert answer(command("solve", FYFFE, *LIMITS, *hurried, "--json"), 4)["design"] == []
    for words in (["nothing.toml"], [BURDYSHEV, "--solver", "exakt"], [FYFFE, "--limit", "cost"]):
        ended = command("solve", *words, "--json")
        assert (ended.returncode, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)


def test_a_saved_result_is_a_design(command):
    solved = answer(command("solve", BURDYSHEV, "--json", "--verify", "--out", "best.json"))
    again = answer(command("evaluate", BURDYSHEV, "--design", "best.json", "--json"))
    assert again["reliability"] == solved["reliability"]
    simulated = answer(command("simulate", BURDYSHEV, "--design", "best.json", "--json"))
    assert simulated["interval"] == solved["simulation"]["interval"]
    assert simulated["interval"][0] < solved["reliability"] < simulated["interval"][1]


def test_a_fault_tree_directly(command):
    assert "{valve}" in command("evaluate", INSTANCES / "cooling.xml", "--cut-sets", 3).stdout


def test_pareto_and_compare(command):
    station = INSTANCES / "pump-station.toml"
    front = answer(command("pareto", station, "--resources", "cost", "--json", "--out", "f.csv"))
    best = answer(command("solve", station, "--json"))
    assert front["points"][-1]["reliability"] == near(best["reliability"])
    assert len(Path("f.csv").read_text().splitlines()) == 1 + len(front["points"])
    results = answer(command("compare", station, "--json"))["results"]
    assert [one["status"] for one in results] == ["optimal", "feasible", "optimal", "feasible"]
    assert (
        "Use the solver exact"
        in command("compare", station, "--maximize", "mttf", "--time-limit", 0.3).stdout
    )


def test_the_exported_model_has_the_same_optimum(command):
    assert command("export", FYFFE, *LIMITS, "--out", "model.lp").returncode == 0
    solver = highspy.Highs()
    solver.silent()
    solver.readModel("model.lp")
    solver.run()
    names = np.array(solver.getLp().col_names_)[np.array(solver.getSolution().col_value) > 0.5]
    best = answer(command("solve", FYFFE, *LIMITS, "--json"))["design"][0]["units"]
    counts = "_".join(str(best.get(part, 0)) for part in "1234")
    assert f"pick(1_scheme1_units_{counts})" in names
    assert ".nl" in command("export", BURDYSHEV, "--out", "other.lp").stderr
    assert command("export", BURDYSHEV, "--out", "other.nl").returncode == 0
    assert sorted(os.listdir()) == ["model.lp", "other.nl"]


@pytest.mark.parametrize(
    ("kind", "folder"), [("problem", "instances"), ("experiment", "experiments")]
)
def test_the_schema_accepts_every_bundled_file(kind, folder, command):
    validator = jsonschema.Draft202012Validator(answer(command("schema", kind)))
    for path in (ROOT / folder).rglob("*.toml"):
        validator.validate(keys := tomllib.loads(path.read_text()))
    assert not validator.is_valid(keys | {"nmae": "x"})


@pytest.mark.parametrize("flag", ["--out", "--report"])
def test_an_input_is_never_overwritten(flag, command):
    command("example", "fyffe")
    Path("link.csv").symlink_to("fyffe.csv")
    for target in ("fyffe.toml", "fyffe.csv", "link.csv"):
        assert "is an input" in command("solve", "fyffe.toml", flag, target).stderr
    assert Path("fyffe.csv").read_bytes() == FYFFE.read_bytes()


def test_a_failed_write_leaves_the_old_file(command, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    Path("best.csv").write_text("old")
    monkeypatch.setattr(os, "replace", full)
    ended = command("solve", BURDYSHEV, "--out", "best.csv")
    assert (ended.returncode, os.listdir(), Path("best.csv").read_text()) == (
        1,
        ["best.csv"],
        "old",
    )
    assert "P_out" in ended.stdout and "No space" in ended.stderr


def test_names_stay_text_in_the_terminal_and_in_spreadsheets(command):
    names = ["=1+1", "[red]", "<b>x</b>", "a\x1b[2Jb"]
    keys = {"subsystems": [{"name": name, "reliability": 0.9} for name in names]}
    Path("odd.json").write_text(json.dumps(keys))
    printed = command("solve", "odd.json", "--out", "odd.xlsx").stdout
    assert all(name in printed for name in names[:3]) and "\x1b" not in printed
    cell = openpyxl.load_workbook("odd.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    command("solve", "odd.json", "--out", "odd.csv")
    assert list(csv.reader(Path("odd.csv").read_text("utf-8-sig").splitlines()))[1][0] == "'=1+1"


@pytest.mark.parametrize("words", [["--help"], ["solve", BURDYSHEV], ["solve", "small.json"]])
def test_small_work_imports_nothing_heavy(words, tmp_path):
    small = single(reliability=0.9, units={"max": 4}, uses={"cost": 1}) | {"limits": {"cost": 3}}
    (tmp_path / "small.json").write_text(json.dumps(small))
    command = [sys.executable, "-X", "importtime", "-m", "rrap", *words]
    log = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyomo", "deap", "pandas", "numba", "matplotlib"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far(tmp_path):
    rng = np.random.default_rng(0)
    subsystems = [
        {"name": f"s{i}", "mttf": rng.uniform(9, 99), "uses": {"cost": rng.uniform(1, 9)}}
        for i in range(40)
    ]
    keys = {"subsystems": subsystems, "defaults": {"units": {"max": 4}}, "limits": {"cost": 400}}
    keys["structure"] = f"kofn(30, {', '.join(one['name'] for one in subsystems)})"
    (path := tmp_path / "hard.json").write_text(json.dumps(keys))
    ours, theirs = os.openpty()
    command = [*RRAP, "solve", path, "--maximize", "mttf", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"gap" not in shown:
            shown += os.read(ours, 999)
        process.send_signal(signal.SIGINT)
        result = strict(process.stdout.read())
    assert (process.returncode, result["status"], result["interrupted"]) == (0, "feasible", True)
    assert result["bound"] > result["objective"]


@pytest.mark.slow
def test_reproduce(command):
    found = answer(command("reproduce", "--short", "--json", "--jobs", 1))
    verdicts = [check["verdict"] for one in found["experiments"] for check in one["checks"]]
    assert set(verdicts) == {"matches", "matches under a reconstruction", "misprint in the source"}
    assert command("reproduce", "nothing").returncode == 2


@pytest.mark.slow
def test_pyomo_proves_the_published_optima_too(command):
    runs = {"prasad-kuo": 10, "coit": 6} | ({"fyffe": 132} if EFFORT > 1 else {})
    found = answer(command("reproduce", *runs, "--json"))
    assert [one["statuses"] for one in found["experiments"]] == [
        {"optimal": n} for n in runs.values()
    ]
