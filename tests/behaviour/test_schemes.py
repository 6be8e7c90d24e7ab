import math

import mpmath as mp
import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import near, single

import rrap
from rrap.analysis.evaluator import install

SCHEMES = [
    ({"type": "none"}, 1),
    ({"type": "active"}, 2),
    ({"type": "active"}, 9),
    ({"type": "active", "required": 3}, 7),
    ({"type": "active", "required": 30}, 40),
    ({"type": "tmr"}, 3),
    ({"type": "3-of-5"}, 5),
    ({"type": "majority"}, 7),
    ({"type": "deep-majority", "stages": 3}, 3),
    ({"type": "deep-majority", "stages": 700}, 3),
    ({"type": "quad"}, 4),
    ({"type": "quad", "stages": 4, "voter": {"reliability": 0.875}}, 4),
    ({"type": "partial-tmr", "coverage": 0.75}, 3),
    ({"type": "partial-tmr", "coverage": 1, "size": 0.25}, 3),
    ({"type": "tmr", "common_cause": 0.125}, 3),
    ({"type": "standby"}, 2),
    ({"type": "standby", "required": 3}, 8),
    ({"type": "standby", "required": 2, "switch": {"per_demand": 0.875}}, 5),
    ({"type": "standby", "switch": {"per_mission": 0.875}}, 3),
]


def evaluated(scheme, units, x):
    return rrap.evaluate(single(failure_rate=x, scheme=scheme, units=units))


@pytest.mark.parametrize(("scheme", "units"), SCHEMES, ids=str)
def test_r_and_q_are_each_good_to_1e_12(scheme, units):
    for x in np.geomspace(1e-12, 50, 25).tolist():
        installed = install(
            rrap.load(single(failure_rate=x, scheme=scheme, units=units)).model, None
        )
        r = oracle.reliability(scheme, [mp.mpf(x)] * units)
        assert float(installed.reliability.q) == near(float(1 - r))
        if r > 1e-300:
            assert float(installed.reliability.r) == near(float(r))


@pytest.mark.parametrize(
    ("scheme", "units", "value"),
    [
        ("active", 2, 0.9953025277693),
        ({"type": "deep-majority", "stages": 3}, 3, 0.9951612658429),
        ("quad", 4, 0.9743246147474),
        ({"type": "quad", "stages": 4}, 4, 0.9927641655614),
        ("standby", 2, 0.9975956864687),
    ],
)
def test_check_values(scheme, units, value):
    assert evaluated(scheme, units, 0.071).reliability == near(value, 1e-13)


@given(st.floats(1e-9, 5))
@pytest.mark.parametrize(
    ("one", "other", "units"),
    [
        ({"type": "standby", "dormancy": 1}, "active", 3),
        ({"type": "standby", "dormancy": 1, "switch": {"per_demand": 1}}, "active", 3),
        ({"type": "standby", "switch": {"failure_rate": 0}}, "standby", 3),
        ({"type": "tmr", "common_cause": 0}, "2-of-3", 3),
        ({"type": "partial-tmr", "coverage": 1}, "tmr", 3),
        ({"type": "deep-majority", "stages": 1}, "majority", 3),
    ],
)
def test_limiting_cases_meet(one, other, units, x):
    assert evaluated(one, units, x).unreliability == near(evaluated(other, units, x).unreliability)


def test_majority_sums_failures_up_to_n_minus_1():
    # Burdyshev's formula (1), with its upper limit corrected.
    p, n = 0.95, 3
    total = sum(math.comb(2 * n - 1, i) * (1 - p) ** i * p ** (2 * n - 1 - i) for i in range(n))
    assert total == near(0.998841875)
    assert evaluated("majority", 5, -math.log(p)).reliability == near(total)


def test_burdyshevs_quad_formula_has_a_total_rate_of_n_squared():
    n, x = 3, 0.02
    printed = (4 * math.exp(-3 * n * x) - 3 * math.exp(-4 * n * x)) ** n
    assert evaluated({"type": "quad", "stages": n}, 4, n * n * x).reliability == near(printed)


def test_two_channels_with_a_common_cause():
    # The second fails with the first a quarter of the time: the textbook's 1 - 0.01 * 0.25.
    states = {"first": 0.01, "second-given-first": 0.25}
    keys = {"subsystems": [{"name": name, "unreliability": q} for name, q in states.items()]}
    assert rrap.evaluate(keys | {"structure": {"cuts": [[*states]]}}).reliability == near(0.9975)


def test_resources_of_partial_tmr_and_of_voters():
    voter = {"reliability": 0.999, "uses": {"cost": 0.5}}
    for scheme, cost in (
        ({"type": "partial-tmr", "coverage": 0.6, "size": 0.2}, 14),
        ({"type": "deep-majority", "stages": 4, "voter": voter}, 32),
    ):
        problem = single(reliability=0.9, uses={"cost": 10}, scheme=scheme)
        assert rrap.evaluate(problem).uses == {"cost": cost}
