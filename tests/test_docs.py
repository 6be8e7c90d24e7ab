"""The manual's examples run, and print what it says."""

import doctest
import math
import re
import runpy
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pytest
from support import ROOT, instance, near, single

import rrap
from rrap.behaviour.dynamics import graph, rules
from rrap.behaviour.schemes import SCHEMES
from rrap.measures import MEASURES
from rrap.solvers.registry import SOLVERS, Entry

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def assert_prints(printed, lines):
    rest = printed
    for piece in filter(None, (piece.strip() for line in lines for piece in line.split("..."))):
        assert piece in rest, f"{piece!r} is not in order in:\n{printed}"
        rest = rest.partition(piece)[2]


@pytest.mark.parametrize("page", [p for p in PAGES if "```console" in p.read_text()], ids=str)
def test_commands(page, command):
    for name, language, text in BLOCK.findall(page.read_text()):
        if name and language in ("toml", "csv", "python"):
            Path(name).write_text(text)
        for example in text.split("$ rrap ")[1:] if language == "console" else ():
            words, *lines = example.replace(" instances/", f" {ROOT}/instances/").splitlines()
            ended = command(*shlex.split(words))
            assert ended.returncode == (3 if "Status: infeasible" in example else 0), ended.stderr
            assert_prints(ended.stdout, lines)
        if name and language == "python":
            runpy.run_path(name, run_name="__main__")


def test_python():
    failed, tried = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert tried and not failed
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in rrap.__all__ if getattr(rrap, name).__name__ not in page] == []


@pytest.fixture
def module(monkeypatch):
    module = ModuleType("added")
    monkeypatch.setitem(sys.modules, "added", module)
    for _, language, code in BLOCK.findall((ROOT / "docs/architecture.md").read_text()):
        exec(code if language == "python" else "", vars(module))
    return module


def test_a_new_rule(module, monkeypatch):
    extended = [*rules.RULES, module.BotchedRepair]
    for user in (graph, rules):
        monkeypatch.setattr(user, "RULES", extended)
    monkeypatch.setattr(graph, "_explored", graph._explored.__wrapped__)  # no cache keeps it
    keys = single(9, failure_rate=1, repair_rate=2, scheme="standby")
    result, run = rrap.evaluate(keys), rrap.simulate(keys, 2_000, confidence=0.9999)
    assert result.mttf == near(2 + 0.9 * 2, 1e-8)
    assert run.mttf_interval[0] < result.mttf < run.mttf_interval[1]
    active = rrap.evaluate(single(9, failure_rate=1, repair_rate=2, units=2))
    assert active.unavailability == near((1 / (1 + 0.9 * 2)) ** 2, 1e-8)
    tested = rrap.evaluate(single(None, failure_rate=1e-3, mttr=9, test_interval=100))
    monkeypatch.undo()
    slower = rrap.evaluate(single(None, failure_rate=1e-3, mttr=10, test_interval=100))
    assert tested.pfd_exact == near(slower.pfd_exact, 1e-6)


def test_a_new_measure_scheme_and_solver(module, monkeypatch):
    monkeypatch.setitem(MEASURES, "readiness", module.Readiness)
    monkeypatch.setitem(SCHEMES, "shared-back-end", module.SharedBackEnd)
    monkeypatch.setitem(SOLVERS, "random", Entry("added", random=True))
    problem = single(reliability=0.81, scheme=["none", {"type": "shared-back-end", "shared": 0.5}])
    for solver in SOLVERS:
        assert rrap.solve(problem, solver).reliability == near(0.99 * 0.9)
    assert rrap.solve(instance("pump-station"), "random").status == "feasible"
    keys = single(failure_rate=1, repair_rate=2, units={"max": 3}, uses={"cost": 1})
    keys |= {"objective": {"maximize": "readiness"}, "limits": {"cost": 2}}
    for solver in SOLVERS:
        result = rrap.solve(keys, solver)
        assert result.objective == near(1 - (-math.expm1(-3) / 3) ** 2)
        assert "most readiness" in str(result)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]
