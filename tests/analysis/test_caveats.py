import json
import math

import pytest
from support import instance, near, refusal, single, system

import rrap

COSTLY = {"reliability": 0.9, "uses": {"cost": 1}}
BUDGET = {"limits": {"cost": 5}}
DEAD_END = {"source": "s", "sink": "t", "links": [["s", "x", "a"], ["s", "t", "b"]]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (system({"network": DEAD_END}, a=0.1, b=0.1), "'a' no influence"),
        (single(**COSTLY) | BUDGET, "defaults.units.max"),
        (
            single(**COSTLY) | {"objective": {"minimize": "cost", "reliability": 0.99}},
            "defaults.units.max",
        ),
        (
            single(components=[COSTLY, {"mttf": 99, "uses": {"cots": 9}}], units=2) | BUDGET,
            "'a' states no cost",
        ),
    ],
)
def test_a_likely_slip_gets_a_note(keys, words):
    (note,) = rrap.solve(keys).notes
    assert words in note


@pytest.mark.parametrize("name", ["burdyshev", "fyffe", "joint", "plant", "classic-series"])
def test_a_sound_problem_gets_none(name):
    keys = instance(name)
    moved = ["A transfer moves failure rate and load, but no resource such as cost or mass."]
    assert [one for one in rrap.solve(keys).notes if "rows read" not in one] == moved * (
        "reallocation" in keys
    )


def test_out_of_time_the_baseline_is_the_answer():
    result = rrap.solve(instance("fyffe"), time_limit=1e-9)
    assert (result.status, result.gap) == ("feasible", 1)
    assert result.reliability == result.baseline.reliability


@pytest.mark.parametrize("figure", ["life", "mttf"])
@pytest.mark.parametrize("solver", ["exact", "deap"])
def test_a_part_that_never_fails(figure, solver):
    parts = [{"failure_rate": rate, "uses": {"cost": cost}} for rate, cost in ((1e-4, 1), (0, 2))]
    result = rrap.solve(
        single(components=parts) | BUDGET | {"objective": {"maximize": figure}}, solver
    )
    assert result.objective == math.inf


def test_the_availability_of_a_chain_with_no_way_back():
    scheme = {"type": "markov", "start": "up", "down": ["out"], "transitions": [["up", "out", 1]]}
    assert (
        rrap.solve(single(scheme=scheme) | {"objective": {"maximize": "availability"}}).objective
        == 0
    )


def test_a_target_of_one():
    goal = {"objective": {"minimize": "cost", "reliability": 1}, "limits": {"cost": 50}}
    (conflict, *_) = rrap.solve(single(**COSTLY, units={"max": 60}) | goal).conflicts
    assert "1 - 1" in conflict.message and "e-50" in conflict.message


@pytest.mark.parametrize(
    "part", [{"mttf": 2}, {"lifetime": {"type": "weibull", "shape": 1, "scale": 2}}]
)
def test_a_curve_from_time_zero(part):
    start, later = rrap.evaluate(single(scheme="standby", **part), times=[0, 2]).curve
    assert (start.reliability, later.reliability) == near((1, 2 / math.e), 1e-6)


def test_a_design_from_a_file(tmp_path):
    result = rrap.solve(keys := instance("burdyshev"))
    (path := tmp_path / "best.json").write_text(json.dumps(result.to_dict()))
    assert rrap.evaluate(keys, path).reliability == result.reliability
    assert "as JSON" in refusal(keys, lambda problem: rrap.evaluate(problem, "best.xlsx"))


def test_certain_parts_get_no_invented_figures():
    front = rrap.pareto(single(reliability=1, uses={"cost": 1}, units={"max": 2}))
    assert list(front["unreliability"]) == [0]
    assert rrap.evaluate(single(reliability=0)).design[0].failure_rate == math.inf
