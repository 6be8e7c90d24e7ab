"""Shared crews and stocks. tests/hunt checks them beside every other feature."""

import itertools
import math

import pytest
from support import near, refusal

import rrap
from rrap.base import methods, size_limits
from rrap.behaviour.dynamics import composition
from rrap.solvers.exact.crews import search

PARTS = [
    {"name": "a", "failure_rate": 0.001, "mttr": 48, "uses": {"cost": 30}},
    {"name": "b", "failure_rate": 0.0005, "mttr": 120, "uses": {"cost": 50}},
    {"name": "c", "failure_rate": 0.002, "mttr": 24, "uses": {"cost": 20}},
]
STEADY = {"objective": {"maximize": "availability"}}
CREW = {"members": ["a", "b", "c"]}
TWINS = [{"name": name, "failure_rate": 2e-4, "mttr": 12, "uses": {"cost": 40}} for name in "ab"]
SHELF = {"members": ["a", "b"], "lead_time": 1000, "uses": {"cost": 15}}


def assert_covers(run, name, value):
    low, high = run.intervals[name]
    assert abs(value - (low + high) / 2) <= high - low < 0.3 * value


def test_one_crew_for_three_pairs():
    keys = {"mission_time": 1000, "defaults": {"units": 2}, "crews": [CREW], "subsystems": PARTS}
    result, run = rrap.evaluate(keys), rrap.simulate(keys, 20_000)
    expected = {
        "unavailability": 0.0343609090007,
        "mttf": 2570.36762627,
        "unreliability": 0.310651872193,
    }
    for name, value in expected.items():
        assert getattr(result, name) == near(value, 1e-9)
        assert_covers(run, name, value)


def test_like_parts_with_few_crews_are_the_machine_repair_model():
    """Seven pairs make a chain that is solved by sweeps."""
    names, load = list("abcdefg"), 0.05
    parts = [{"name": name, "failure_rate": load / 10, "mttr": 10} for name in names]
    pair = {"defaults": {"units": 2, "scheme": {"type": "active", "required": 2}}}
    crews = {"crews": [{"members": names, "count": 2}]}
    result = rrap.evaluate({"subsystems": parts} | pair | crews | STEADY, importance=False)
    masses = [1.0]
    for down in range(14):
        masses.append(masses[-1] * (14 - down) * load / min(down + 1, 2))
    assert result.availability == near(1 / sum(masses), 1e-9)
    busy = sum(mass * min(down, 2) for down, mass in enumerate(masses)) / sum(masses)
    assert result.design[-1].utilization == near(busy / 2, 1e-9)
    assert result.downtime_by_cause == pytest.approx(
        {
            "repair": 8760 * (1 - (1 + load) ** -14),
            "crew": 8760 * ((1 + load) ** -14 - 1 / sum(masses)),
            "part": 0,
            "planned": 0,
        }
    )
    assert result.design[0].availability == near((1 + load) ** -2, 1e-9)  # it never waits


def test_an_empty_shelf_adds_the_lead_time():
    stock = {"members": "a", "count": 0, "lead_time": 500}
    result = rrap.evaluate({"subsystems": TWINS[:1], "stocks": [stock]} | STEADY)
    assert result.unavailability == result.design[0].unavailability == near(512 / 5512, 1e-12)
    assert result.design[1].units == {"stock for a": 0} and result.design[1].empty_shelf == near(1)
    assert result.downtime_by_cause["part"] == near(8760 * (512 / 5512 - 12 / 5012), 1e-9)
    assert "waiting for a part" in str(result)


def test_a_shelf_is_as_empty_as_erlang_s_loss_formula_says():
    """With repairs of no time, the parts on order are a Poisson number that stops at count + 1."""
    stock = {"members": ["a"], "count": 2, "lead_time": 500}
    keys = {"subsystems": [{"name": "a", "failure_rate": 1e-3, "mttr": 1e-6}], "stocks": [stock]}
    masses = [0.5**n / math.factorial(n) for n in range(4)]
    result = rrap.evaluate(keys | STEADY)
    assert result.design[1].empty_shelf == near(sum(masses[2:]) / sum(masses), 1e-6)
    keys["subsystems"] = [
        {"name": "a", "mttr": 1e-3, "lifetime": {"type": "weibull", "shape": 1, "scale": 1000}}
    ]
    assert rrap.evaluate(keys | STEADY).design[1].empty_shelf == near(
        result.design[1].empty_shelf, 0.1
    )


def test_installed_or_on_the_shelf():
    stocks = {"stocks": [SHELF | {"count": {"min": 0, "max": 5}}], "limits": {"cost": 210}}
    keys = {"subsystems": TWINS, "defaults": {"units": {"max": 3}}} | stocks | STEADY
    result = rrap.solve(keys)
    assert (result.status, result.unavailability) == ("optimal", near(4.099115630408836e-4, 1e-9))
    assert rrap.evaluate(keys, result.to_dict()).unavailability == result.unavailability
    assert rrap.solve(keys, "deap", time_limit=1).unavailability == result.unavailability
    assert rrap.pareto(keys)["unavailability"].min() == near(result.unavailability, 1e-9)
    assert "stock for a + b" in result.report()
    assert rrap.load(rrap.load(keys).to_dict()).to_dict() == rrap.load(keys).to_dict()


def every_design(keys, most):
    names = rrap.load(keys).model.names
    for counts in itertools.product(*(range(1, n + 1) for n in most)):
        rows = [{"subsystem": name, "units": n} for name, n in zip(names, counts)]
        yield rrap.evaluate(keys, rows, importance=False)


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": {"minimize": "cost", "availability": 0.96}},
        {"limits": {"cost": 200}, "mission_time": 1000, "structure": "series(parallel(a, b), c)"},
        {
            "objective": {"minimize": "total_cost"},
            "economics": {"price": "cost", "downtime_cost": 0.2},
            "mission_time": 8760,
        },
    ],
)
def test_dedicated_crews_bound_the_search(goal, monkeypatch):
    monkeypatch.setattr(search, "_QUICK_TO_ENUMERATE", 0)
    crews = [CREW | {"count": {"max": 2}, "uses": {"cost": 25}}]
    defaults = {"units": {"max": 2}, "repair_cost": 2}
    keys = {"subsystems": PARTS, "defaults": defaults, "crews": crews} | goal
    found = [one.objective for one in every_design(keys, [2] * 4) if one.status == "feasible"]
    result = rrap.solve(keys, margins=False)
    best = max(found) if "limits" in goal else min(found)
    assert (result.status, result.objective) == ("optimal", near(best, 1e-9))


@methods.with_effort(precision=0.05)
def test_a_simulated_design_keeps_the_bound_of_dedicated_crews(monkeypatch):
    crews = [CREW | {"count": 1}]
    keys = {
        "subsystems": PARTS,
        "defaults": {"units": {"max": 2}},
        "limits": {"cost": 200},
    } | STEADY
    own_crews = {"defaults": {"units": {"max": 2}, "scheme": {"type": "active", "crews": 1}}}
    dedicated = rrap.solve(keys | own_crews, margins=False)
    monkeypatch.setattr(search, "_QUICK_TO_ENUMERATE", 0)
    monkeypatch.setattr(size_limits, "COUPLED_STATES", size_limits.SizeLimit(7, "", ""))
    monkeypatch.setattr("rrap.behaviour.dynamics.description.composed", composition._graph)
    result = rrap.solve(keys | {"crews": crews}, margins=False, time_limit=20)
    assert (result.status, result.method) == ("feasible", "simulation")
    assert result.bound == near(dedicated.availability, 1e-9)
    assert result.unavailability == near(0.0343609090007, 0.1)


@methods.with_effort(precision=0.05)
def test_a_fixed_repair_rests_while_the_crew_is_away():
    """Preemptive resume: each failure of a during b's repair adds a's repair time to it."""
    fixed = {"name": "b", "failure_rate": 1e-4, "repair_time": {"type": "fixed", "hours": 100}}
    parts = [{"name": "a", "failure_rate": 0.05, "mttr": 10}, fixed]
    keys = {
        "subsystems": parts,
        "crews": [{"members": ["a", "b"]}],
        "structure": "series(b, parallel(a, works()))",
    }
    down = 100 * (1 + 0.05 * 10) + 10 / 3
    assert rrap.evaluate(keys | STEADY, importance=False).unavailability == near(
        down / (1e4 + down), 0.08
    )


def test_stocks_of_their_own_keep_subsystems_apart():
    parts = [part | {"capacity": 1, "repair_cost": 3, "units": {"max": 2}} for part in PARTS]
    stocks = [
        {"members": [name], "count": {"max": 2}, "lead_time": 300, "uses": {"cost": 9}}
        for name in "ab"
    ]
    keys = {"subsystems": parts[:2], "stocks": stocks, "mission_time": 8760}
    keys |= {"demand": [{"level": 1, "hours": 9}, {"level": 2, "hours": 1}]}
    keys |= {
        "objective": {"minimize": "total_cost"},
        "economics": {"price": "cost", "shortfall_cost": 0.1},
    }
    result = rrap.solve(keys, margins=False)
    best = min(one.objective for one in every_design(keys, [2] * 4))
    assert (result.status, result.objective) == ("optimal", near(best, 1e-9))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"crews": [{"members": ["a", "pmup"]}]}, "pmup"),
        ({"crews": [CREW, {"members": ["b"]}]}, "Keep it in one"),
        ({"crews": [{"members": ["a", "a"]}]}, "'a'"),
        ({"crews": [CREW | {"count": 0}]}, "nothing is repaired"),
        ({"crews": [CREW | {"count": {"min": 1}}]}, "no max"),
        ({"crews": [CREW | {"count": 1.5}]}, "whole number"),
        ({"crews": [CREW | {"name": "a"}]}, "'a'"),
        ({"stocks": [CREW]}, "lead_time"),
        ({"stocks": [SHELF], "subsystems": [{"name": n, "mttf": 9} for n in "ab"]}, "Add mttr"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal({"subsystems": PARTS, "mission_time": 9} | keys)


@pytest.mark.parametrize("demand", [None, 1])
def test_a_member_s_own_reliability_follows_the_phases(demand):
    part = {"failure_rate": 1e-4, "mttr": 50} | ({"capacity": 1} if demand else {})
    keys = {
        "subsystems": [{"name": name, **part} for name in "ab"],
        "crews": [{"members": ["a", "b"], "count": 1}],
        "phases": [{"name": "x", "duration": 100, "factor": 3}, {"name": "y", "duration": 200}],
        "objective": {"maximize": "reliability"},
    }
    result = rrap.evaluate(keys | ({"demand": demand} if demand else {}))
    assert result.design[0].reliability == near(math.exp(-1e-4 * (3 * 100 + 200)), 1e-9)
