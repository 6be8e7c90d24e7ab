"""Plants whose crews and stocks couple too many units for a chain, checked on small ones."""

import math
import random

import pytest
from support import near, trials

import rrap
from rrap.base import methods
from rrap.solvers.exact.crews import search

STEADY = {"objective": {"maximize": "availability"}}


def small_plant(seed, size=3):
    draw = random.Random(seed)
    names = [f"s{number}" for number in range(size)]
    parts = [
        {
            "name": name,
            "failure_rate": draw.uniform(5e-4, 2e-3),
            "mttr": draw.uniform(20, 90),
            "units": draw.choice([1, 2]),
            "uses": {"cost": draw.randint(10, 40)},
        }
        for name in names
    ]
    stock = {"members": draw.sample(names, size), "count": draw.randint(0, 2), "lead_time": 200}
    crews = {"members": draw.sample(names, size - 1), "count": 1}
    return {"subsystems": parts, "stocks": [stock], "crews": [crews]} | STEADY


def simulated(keys):
    with methods.with_effort(most_states=0):
        return rrap.evaluate(keys)


@trials(4)
def test_the_simulator_serves_crews_and_stocks_as_the_chain_does(seed):
    keys = small_plant(seed)
    keys["structure"] = ["series(s0, s1, s2)", "series(s0, parallel(s1, s2))"][seed % 2]
    exact, found = rrap.evaluate(keys), simulated(keys)
    assert (exact.method, found.method) == ("markov", "simulation")
    assert found.unavailability == near(exact.unavailability, 0.02)


def test_the_runs_give_the_empty_shelf_and_each_members_importance():
    """With no part on the shelf and no shared crew, the members are independent."""
    rates, lead_time, mttr = {"a": 1e-3, "b": 2e-3, "c": 3e-3}, 100, 50
    life = {name: {"type": "weibull", "shape": 2, "mean": 1 / x} for name, x in rates.items()}
    parts = [{"name": name, "lifetime": life[name], "mttr": mttr} for name in rates]
    stocks = [{"members": [name], "count": 0, "lead_time": lead_time} for name in rates]
    crews = [{"members": [*rates], "count": 3}]
    keys = {"subsystems": parts, "stocks": stocks, "crews": crews} | STEADY
    result = rrap.evaluate(keys | {"structure": "series(a, parallel(b, c))"})
    a, b, c = ((lead_time + mttr) / (lead_time + mttr + 1 / x) for x in rates.values())
    q = 1 - (1 - a) * (1 - b * c)
    assert result.unavailability == near(q, 0.02)
    birnbaum = [1 - b * c, (1 - a) * c, (1 - a) * b]
    assert [one.birnbaum for one in result.importance] == near(birnbaum, 0.05)
    critical = [effect * own / q for effect, own in zip(birnbaum, (a, b, c))]
    assert [one.criticality for one in result.importance] == near(critical, 0.05)
    assert [row.empty_shelf for row in result.design[-3:]] == near([1, 1, 1], 1e-9)


def test_a_stock_for_sixty_subsystems_follows_palms_theorem():
    """Units that are hardly ever down order at a constant rate, so the orders are Poisson."""
    names = [f"s{number}" for number in range(60)]
    parts = [{"name": name, "failure_rate": 1e-5, "mttr": 2} for name in names]
    stock = {"members": names, "count": 2, "lead_time": 1000}
    result = rrap.evaluate({"subsystems": parts, "stocks": [stock]} | STEADY)
    load = 60 * 1e-5 * 1000
    assert result.design[-1].empty_shelf == near(1 - (1 + load) * math.exp(-load), 0.03)
    assert len(result.importance) == 60


def to_choose(seed, goal):
    keys = small_plant(seed)
    for part in keys["subsystems"]:
        part["units"] = {"max": 2}
    keys["stocks"][0] |= {"count": {"min": 0, "max": 2}, "uses": {"cost": 8}}
    keys["crews"][0] |= {"count": {"max": 2}, "uses": {"cost": 12}}
    return keys | goal


@pytest.mark.parametrize(
    "goal",
    [
        {"limits": {"cost": 150}},
        {"objective": {"minimize": "cost", "availability": 0.9}},
        {
            "objective": {"minimize": "total_cost"},
            "economics": {"price": "cost", "downtime_cost": 0.05},
            "mission_time": 8760,
        },
    ],
)
def test_the_approximation_comes_close_to_the_proved_optimum(goal, monkeypatch):
    keys = to_choose(1, goal)
    best = rrap.solve(keys, margins=False)
    monkeypatch.setattr(search, "_QUICK_TO_ENUMERATE", 0)
    assert rrap.solve(keys, margins=False).objective == near(best.objective, 1e-9)
    monkeypatch.setattr(search, "is_bound", lambda task: False)
    monkeypatch.setattr(search.enumeration, "solve", lambda *_: None)
    alone = rrap.solve(keys, "exact", margins=False)
    assert (best.status, alone.status) == ("optimal", "feasible")
    assert alone.objective == near(best.objective, 0.03)


def test_a_simulated_plant_has_a_front_near_the_proved_one(monkeypatch):
    keys = to_choose(1, {})
    proved = rrap.pareto(keys, "cost")
    monkeypatch.setattr(search, "_QUICK_TO_ENUMERATE", 0)
    with methods.with_effort(most_states=0, precision=0.05):
        found = rrap.pareto(keys, "cost")
    assert (found.attrs["status"], len(found) > 4) == ("feasible", True)
    for cost, down in zip(found["cost"], found["unavailability"]):
        assert down == near(proved[proved["cost"] <= cost]["unavailability"].min(), 0.25)
