"""Overhauls and repair times, against renewal arguments and a plain simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from support import near, refusal, single

import rrap
from rrap.base import methods

WEAR = {"lifetime": {"type": "weibull", "shape": 3, "scale": 2000}, "mttr": 100}
OVERHAUL = {"age": 1200, "duration": 30}
ROUGH_SIDE_FIGURES = methods.with_effort(precision=0.5)  # where those that are checked are exact
STEADY = {"objective": {"maximize": "availability"}}


def survives(t):
    return math.exp(-((t / 2000) ** 3))


def cycle(age, duration=30, starts=1.0):
    """The mean hours up and down, and the repairs, from new to new."""
    repairs = 1 - survives(age) + 1 / starts - 1
    return (
        quad(survives, 0, age, epsrel=1e-12)[0],
        repairs * 100 + survives(age) * duration,
        repairs,
    )


def unavailability(*arguments, **keys):
    up, down, _ = cycle(*arguments, **keys)
    return down / (up + down)


def assert_covers(found, name, value, slack=1.6):
    low, high = found.intervals[name]
    assert abs(value - (low + high) / 2) <= slack * (high - low) / 2, (name, low, high, value)
    assert high - low < 0.2 * value


@pytest.mark.parametrize(("units", "starts"), [(1, 1.0), (2, 1.0), (1, 0.9)])
@ROUGH_SIDE_FIGURES
def test_the_renewal_formula_and_the_simulator_agree(units, starts):
    keys = single(5000, **WEAR, overhaul=OVERHAUL, units=units, per_demand=starts) | STEADY
    expected = unavailability(1200, starts=starts) ** units
    assert rrap.evaluate(keys).unavailability == near(expected, 1e-9)
    assert_covers(rrap.simulate(keys, runs=20_000), "unavailability", expected)


def test_an_overhaul_ends_a_single_unit_s_mission():
    result = rrap.evaluate(single(1200, **WEAR, overhaul=OVERHAUL))
    assert_covers(result, "unreliability", 1 - survives(1200))
    assert result.mttf == near(cycle(1200)[0], 0.01)
    assert result.mtbf == near(sum(cycle(1200)[:2]), 1e-9)
    assert rrap.evaluate(single(1300, **WEAR, overhaul=OVERHAUL)).reliability < 1e-9


@ROUGH_SIDE_FIGURES
def test_the_cheapest_units_and_age():
    ages, money = [600, 1200, 2400], {"repair_cost": 9000, "uses": {"cost": 50_000}}
    overhaul = {"age": ages, "duration": 30, "cost": 1500}
    keys = single("10 years", **WEAR, **money, overhaul=overhaul, units={"max": 3})
    keys |= {"objective": {"minimize": "total_cost"}}
    keys |= {"economics": {"price": "cost", "downtime_cost": 300}}

    def total(units, age):
        up, down, repairs = cycle(age)
        work = units * (repairs * 9000 + survives(age) * 1500) / (up + down)
        return 50_000 * units + 87_600 * (work + 300 * unavailability(age) ** units)

    least, units, age = min((total(n, age), n, age) for n in (1, 2, 3) for age in ages)
    result = rrap.solve(keys, margins=False)
    assert (result.status, result.objective) == ("optimal", near(least, 1e-9))
    assert result.design[0].units == {f"a, overhaul at {age} h": units}
    assert_covers(rrap.simulate(keys, design=result, runs=2000), "total_cost", least)


def test_in_turn_two_units_that_never_fail_are_never_both_down():
    part = {"failure_rate": 0, "mttr": 1, "units": 2}
    together = rrap.evaluate(single(2000, **part, overhaul=OVERHAUL))
    assert together.reliability < 1e-9
    notes = " ".join(together.notes)
    assert "overhauled together" in notes and "prevents no failure" in notes
    in_turn = rrap.simulate(
        single(9000, **part, overhaul=OVERHAUL | {"one_at_a_time": True}), runs=99
    )
    assert (in_turn.failures, in_turn.mean_availability) == (0, 1)


def pair_with_one_crew(hours, rng):
    """The share of the time that both are down: fixed repairs, and overhauls one at a time."""
    now, down, queue = 0.0, 0.0, []  # the units that have failed, in order
    began, ends = [0.0, 0.0], [2000 * rng.weibull(3) for _ in range(2)]
    status = ["up", "up"]
    while now < hours:
        due = [began[n] + 1200 if status == ["up", "up"] else math.inf for n in range(2)]
        time, n, is_due = min(
            (max(t, now), n, kind)
            for kind, own in enumerate((ends, due))
            for n, t in enumerate(own)
        )
        down, now = down + (time - now) * ("up" not in status), time
        if is_due:
            status[n], ends[n] = "planned", now + 30
        elif status[n] == "up":
            status[n], ends[n] = "failed", math.inf if queue else now + 300
            queue.append(n)
        else:
            if status[n] == "failed" and (queue := queue[1:]):
                ends[queue[0]] = now + 300
            status[n], began[n], ends[n] = "up", now, now + 2000 * rng.weibull(3)
    return down / now


def test_a_queue_of_fixed_repairs_with_overhauls_in_turn():
    keys = single(
        5000,
        lifetime=WEAR["lifetime"],
        repair_time={"type": "fixed", "hours": 300},
        overhaul=OVERHAUL | {"one_at_a_time": True},
        scheme={"type": "active", "crews": 1},
        units=2,
    )
    expected = pair_with_one_crew(6e7, np.random.default_rng(0))
    assert rrap.evaluate(keys | STEADY).unavailability == near(expected, 0.08)


def test_a_cold_pair_with_a_fixed_repair():
    """M/D/1/2: the crew ends a repair after a cycle of d + exp(-λd) / λ."""
    fixed = {"type": "fixed", "hours": 100}
    scheme = {"type": "standby", "crews": 1}
    result = rrap.evaluate(
        single(1000, failure_rate=1e-3, repair_time=fixed, scheme=scheme) | STEADY
    )
    assert_covers(result, "unavailability", 1 - 1000 / (100 + 1000 * math.exp(-0.1)))
    assert_covers(result, "mttf", 1000 * (1 + 1 / -math.expm1(-0.1)))


def test_units_with_their_own_crews_need_only_the_mean_repair_time():
    repair = {"type": "lognormal", "mu": 3, "sigma": 0.8}
    mean = math.exp(3 + 0.8**2 / 2)
    keys = single(1000, mttf=500, repair_time=repair, units=2) | STEADY
    expected = (mean / (500 + mean)) ** 2
    assert rrap.evaluate(keys).unavailability == near(expected, 1e-9)
    assert_covers(rrap.simulate(keys, runs=20_000), "unavailability", expected)
    assert rrap.load(rrap.load(keys).to_dict()).to_dict() == rrap.load(keys).to_dict()


def test_a_common_cause_is_renewed_but_takes_nothing_down():
    scheme = {"type": "active", "common_cause": 0.1}
    keys = single(1000, failure_rate=1e-4, mttr=50, units=2, scheme=scheme) | STEADY
    without = rrap.evaluate(keys).unavailability
    keys["subsystems"][0]["overhaul"] = {"age": 700, "duration": 0}
    assert rrap.evaluate(keys).unavailability == near(without, 1e-9)


def test_production_availability_from_a_table(tmp_path):
    (path := tmp_path / "trains.csv").write_text(
        "Subsystem,Weibull shape,Weibull scale,MTTR,Overhaul interval (days),Overhaul duration,"
        "Capacity\ntrain,3,2000,100,50,30,50\n"
    )
    result = rrap.evaluate({"catalog": path, "defaults": {"units": 2}, "demand": 100} | STEADY)
    assert result.production_availability == near(1 - unavailability(1200), 1e-9)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mttf": 9, "overhaul": OVERHAUL}, "Add mttr"),
        (WEAR | {"overhaul": OVERHAUL, "scheme": "quad"}, "no whole units"),
        (WEAR | {"overhaul": {"age": 5}}, "duration"),
        (WEAR | {"repair_time": {"type": "fixed", "hours": 1}}, "Keep one"),
        ({"mttf": 9, "repair_time": 8}, "give a mean as mttr"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(single(**keys))


def test_the_search_sees_the_whole_supply_of_simulated_units():
    """A Weibull shape of 1 is simulated, and must give the design that the chain does."""

    def best(**life):
        repair = {"repair_time": {"type": "erlang", "shape": 1, "rate": 0.01}}
        part = life | (repair if "lifetime" in life else {"mttr": 100})
        keys = single(**part, capacity=50, units={"max": 4}, uses={"cost": 1})
        keys["subsystems"][0]["scheme"] = {"type": "active", "crews": 1}
        goal = {"objective": {"minimize": "cost", "availability": 0.9}, "demand": 100}
        return rrap.solve(keys | goal, margins=False).objective

    assert best(lifetime={"type": "weibull", "shape": 1, "scale": 1000}) == best(mttf=1000) == 3


@pytest.mark.parametrize(
    ("headers", "cells", "read"),
    [
        ("Fixed repair time (days)", "2", {"repair_time": {"type": "fixed", "hours": 48}}),
        ("repair_time.hours", "2", {"repair_time": {"type": "fixed", "hours": 2}}),
        (
            "repair_time.type,repair_time.mu,repair_time.sigma",
            "lognormal,2,0.5",
            {"repair_time": {"type": "lognormal", "mu": 2, "sigma": 0.5}},
        ),
        *((one, "2", {"mttr": 2}) for one in ("Repair time hours", "Repair time (hours)")),
        ("repair_time_hours", "2", {"mttr": 2}),
    ],
)
def test_repair_times_in_a_table(headers, cells, read, tmp_path):
    (path := tmp_path / "parts.csv").write_text(f"subsystem,mttf,{headers}\na,900,{cells}\n")
    (part,) = rrap.load({"catalog": path} | STEADY).model.parts
    assert {key: part.to_dict().get(key) for key in read} == read
