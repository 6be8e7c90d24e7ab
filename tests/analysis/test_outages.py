"""Outages a year as a figure and a target, crews that are called out, and no overhaul."""

import itertools
import math
import random

import pytest
from support import near, refusal, trials

import rrap

STEADY = {"objective": {"maximize": "availability"}}
STRUCTURES = {
    "series(a, b, c)": lambda a, b, c: min(a, b, c),
    "series(a, parallel(b, c))": lambda a, b, c: min(a, b + c),
    "parallel(series(a, b), c)": lambda a, b, c: min(a, b) + c,
}


def plant(seed):
    draw = random.Random(seed)
    parts = [
        {
            "name": name,
            "failure_rate": draw.uniform(1e-4, 2e-3),
            "mttr": draw.uniform(10, 90),
            "units": {"max": 3},
            "uses": {"cost": draw.randint(2, 9)},
        }
        | ({"capacity": draw.choice([2, 3])} if seed % 2 else {})
        for name in "abc"
    ]
    keys = {"structure": draw.choice([*STRUCTURES]), "subsystems": parts}
    levels = [{"level": 3, "hours": 1}, {"level": 2, "hours": 3}][: 1 + seed % 4 // 2]
    return keys | ({"demand": levels} if seed % 2 else {})


def by_states(keys, sizes):
    """8,760 times the sum over up states of their chance times the rate into down states."""
    parts, levels = keys["subsystems"], keys.get("demand", [{"level": 1, "hours": 1}])

    def flow(ups):
        supplies = (n * part.get("capacity", 1) for n, part in zip(ups, parts))
        return STRUCTURES[keys["structure"]](*supplies)

    if flow(sizes) < max(one["level"] for one in levels):
        return math.inf
    total = 0.0
    for ups in itertools.product(*(range(size + 1) for size in sizes)):
        chance = 1.0
        for up, size, part in zip(ups, sizes, parts):
            odds = part["failure_rate"] * part["mttr"]
            chance *= math.comb(size, up) * odds ** (size - up) / (1 + odds) ** size
        for place, one in itertools.product(range(3), levels):
            after = [up - (number == place) for number, up in enumerate(ups)]
            if flow(after) < one["level"] <= flow(ups):
                total += one["hours"] * chance * ups[place] * parts[place]["failure_rate"]
    return 8760 * total / sum(one["hours"] for one in levels)


@trials(12)
def test_the_cheapest_design_for_a_target_on_outages(seed):
    keys = plant(seed)
    designs = {sizes: by_states(keys, sizes) for sizes in itertools.product((1, 2, 3), repeat=3)}
    most = 1.001 * sorted(designs.values())[seed]
    prices = [part["uses"]["cost"] for part in keys["subsystems"]]
    costs = [sum(n * x for n, x in zip(one, prices)) for one in designs if designs[one] <= most]
    result = rrap.solve(keys | {"objective": {"minimize": "cost", "outage_rate": most}})
    assert (result.status, result.objective) == ("optimal", min(costs))
    sizes = tuple(sum(row.units.values()) for row in result.design)
    assert result.outage_rate == near(designs[sizes], 1e-9)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_figure_comes_unasked_and_by_simulation(seed):
    keys, design = plant(seed) | STEADY, [{"subsystem": name, "units": 2} for name in "abc"]
    expected = by_states(keys, (2, 2, 2))
    assert rrap.evaluate(keys, design).outage_rate == near(expected, 1e-9)
    assert rrap.simulate(keys, 2_000, design=design).outage_rate == near(expected, 0.1)


def test_the_target_holds_at_the_worst_rates():
    part = {"name": "a", "failure_rate": 1e-4, "mttr": 10, "error_factor": 3, "units": {"max": 2}}
    keys = {"subsystems": [part | {"uses": {"cost": 1}}]}
    goal = {"minimize": "cost", "outage_rate": 1}
    assert rrap.solve(keys | {"objective": goal}).objective == 1
    assert rrap.solve(keys | {"objective": goal | {"assume": {"worst": 1}}}).objective == 2


def test_a_target_on_outages_needs_repair():
    keys = {"subsystems": [{"name": "a", "mtbf": 9}], "mission_time": 1}
    goal = {"objective": {"maximize": "reliability", "outage_rate": 1}}
    assert "Add mttr to 'a'" in refusal(keys | goal)


@pytest.mark.parametrize("repair", [{"mttr": 20}, {"repair_time": {"type": "fixed", "hours": 20}}])
def test_a_crew_that_is_called_out(repair):
    """Two active units and one server, by the renewal formula in the service time S."""
    rate, call_out = 1 / 500, 30
    g = math.exp(-rate * call_out) * (1 / (1 + 20 * rate) if "mttr" in repair else math.exp(-0.04))
    pump = {"name": "pump", "units": 2, "failure_rate": rate} | repair
    crews = [{"members": ["pump"], "mobilisation": call_out}]
    result = rrap.evaluate({"subsystems": [pump], "crews": crews} | STEADY)
    assert result.unavailability == near((50 - (1 - g) / rate) / (50 + g / (2 * rate)), 0.02)
    assert result.design[-1].utilization == near(50 / (50 + g / (2 * rate)), 0.02)
    assert result.downtime_by_cause["crew"] > 5 * result.downtime_by_cause["repair"]


@pytest.mark.parametrize(("shape", "chosen"), [(1, "no overhaul"), (4, "overhaul at 2000 h")])
def test_never_is_an_age_to_choose(shape, chosen):
    life = {"type": "weibull", "shape": shape, "scale": 5000}
    part = {"name": "a", "lifetime": life, "mttr": 200}
    overhaul = {"age": ["Never", 2000], "duration": 10}
    result = rrap.solve({"subsystems": [part | {"overhaul": overhaul}]} | STEADY)
    assert [*result.design[0].units] == [f"a, {chosen}"]
    plain = rrap.evaluate({"subsystems": [part]} | STEADY)
    assert result.baseline.availability == near(plain.availability, 1e-12)
    assert rrap.load(result.problem.to_dict()) == result.problem


def test_never_in_a_table(tmp_path):
    path = tmp_path / "parts.csv"
    path.write_text(
        "Part,MTBF (h),MTTR (h),Overhaul interval (h),Overhaul downtime (h)\n"
        "a,900,100,never,10\nb,1e9,1,990,10\n"
    )
    assert rrap.evaluate({"catalog": path} | STEADY).availability == near(0.9 * 0.99, 1e-6)


def test_a_design_that_never_meets_the_demand_meets_no_target_on_outages():
    pump = {"name": "pump", "capacity": 50, "units": {"max": 6}, "mtbf": 4000, "mttr": 20}
    keys = {"demand": 100, "subsystems": [pump | {"uses": {"cost": 7}}]}
    keys["objective"] = {"minimize": "cost", "outage_rate": 0.01}
    assert [rrap.solve(keys, one, time_limit=1).objective for one in ("exact", "deap")] == [28, 28]
    assert rrap.evaluate(keys).status == "infeasible"
