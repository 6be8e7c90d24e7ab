"""The keys of data sheets, against closed forms and simulation."""

import math

import pytest
from scipy import stats
from support import near, refusal, single

import rrap

P = math.exp(-0.3)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"duty": "25%", "quantity": 3}, math.exp(-0.225)),
        ({"per_demand": 0.98, "units": 2}, 1 - (1 - 0.98 * P) ** 2),
        ({"per_demand": 0.98, "scheme": "standby"}, 0.98**2 * P * 1.3 + 2 * 0.98 * 0.02 * P),
        ({"failure_rate": None, "mtbf": 1000, "quantity": 3}, P),
        ({"failure_rate": None, "per_demand": 0.9, "scheme": "tmr"}, 0.972),
        (
            {
                "failure_rate": None,
                "duty": 0.5,
                "lifetime": {"type": "weibull", "shape": 2, "scale": 100},
            },
            math.exp(-0.25),
        ),
    ],
)
def test_closed_forms(keys, expected):
    assert rrap.evaluate(single(100, **{"failure_rate": 0.003} | keys)).reliability == near(
        expected
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"scheme": {"type": "standby", "switch": {"per_demand": 0.8}, "dormancy": 0.2}},
        {"scheme": {"type": "standby", "required": 2}, "mttr": 30},
        {"scheme": {"type": "active", "crews": 1}, "mttr": 30},
        {"scheme": {"type": "standby", "required": 60}, "units": 170},
        {"scheme": {"type": "active", "required": 45}, "units": 60, "mttr": 20},
    ],
)
def test_units_that_may_not_start_agree_with_simulation(keys):
    problem = single(100, **{"failure_rate": 0.01, "per_demand": 0.8, "units": 3} | keys)
    exact, run = rrap.evaluate(problem), rrap.simulate(problem, 20_000, confidence=0.9999)
    assert run.interval[0] < exact.reliability < run.interval[1]
    if run.availability_interval:
        assert (
            run.availability_interval[0] < exact.point_availability < run.availability_interval[1]
        )


def test_cold_spares_draw_less():
    keys = {"scheme": "standby", "units": {"max": 5}, "spare_uses": {"power": 0.5}}
    problem = single(100, failure_rate=0.003, uses={"power": 10, "mass": 2}, **keys)
    for solver in ("exact", "scipy", "pyomo", "deap"):
        result = rrap.solve(problem | {"limits": {"power": 12, "mass": 6}}, solver)
        assert (result.reliability, result.uses["power"]) == (near(P * 1.345), 11)


def test_an_availability_with_a_repair_time_is_a_rate():
    assert rrap.evaluate(single(availability="99%", mttr=10)).mttf == near(990, 1e-9)
    asked = single(availability=0.99) | {"objective": {"maximize": "mttf"}}
    assert "only an availability" in refusal(asked)


def test_spares_for_a_fleet():
    group_batch = {"scheme": {"type": "standby", "required": 2000}, "units": {"min": 2000}}
    problem = single(1000, failure_rate=2e-5, uses={"cost": 1}, **group_batch)
    result = rrap.solve(problem | {"objective": {"minimize": "cost", "reliability": 0.99}})
    assert (result.status, result.objective) == ("optimal", 2000 + stats.poisson.ppf(0.99, 40))
