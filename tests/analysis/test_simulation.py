import pytest
from support import INSTANCES, near, single

import rrap

WEIBULL = {"lifetime": {"type": "weibull", "shape": 2, "scale": 0.9}}
RATE = {"failure_rate": 0.8}
REPAIRED = RATE | {"repair_rate": 1.5}
GRAPH = [["a", "b", 2], ["b", "a", 1], ["b", "c", 1], ["c", "a", 3]]


def standby(**keys):
    return {"type": "standby", **keys}


def assert_agrees(problem, design=None):
    exact = rrap.evaluate(problem, design)
    found = rrap.simulate(problem, 40_000, 1, design, confidence=0.9999)
    assert found.interval[0] <= exact.reliability <= found.interval[1]
    if found.mttf_interval:
        assert found.mttf_interval[0] <= exact.mttf <= found.mttf_interval[1]
    if exact.point_availability:
        low, high = found.availability_interval
        assert low <= exact.point_availability <= high


@pytest.mark.parametrize(
    ("scheme", "units", "part"),
    [
        ("none", 1, RATE),
        ({"type": "active", "required": 2}, 4, WEIBULL),
        ("3-of-5", 5, {"lifetime": {"type": "lognormal", "mu": 0.1, "sigma": 1}}),
        ("majority", 21, {"lifetime": {"type": "linear-hazard", "slope": 1.3}}),
        ({"type": "deep-majority", "stages": 3, "voter": {"mttf": 30}}, 3, RATE),
        ({"type": "quad", "stages": 2, "common_cause": 0.2}, 4, RATE),
        ({"type": "partial-tmr", "coverage": 0.7, "size": 0.4}, 3, WEIBULL),
        (standby(), 3, {"lifetime": {"type": "erlang", "shape": 2, "rate": 5}}),
        (standby(required=2), 4, WEIBULL),
        (standby(required=2, dormancy=0.4, switch={"per_demand": 0.8}), 5, RATE),
        (standby(required=2, dormancy=0.4, switch={"failure_rate": 0.5}), 5, RATE),
        (standby(dormancy=1, switch={"per_mission": 0.7}), 3, RATE),
        (standby(dormancy=0.6, switch={"per_demand": 0.8}), 3, WEIBULL),
        (standby(common_cause=0.1, switch={"failure_rate": 0.5}), 4, WEIBULL),
        (standby(dormancy=0.7, switch={"failure_rate": 0.5}), 4, WEIBULL),
        ({"type": "active", "required": 2, "crews": 1}, 3, REPAIRED),
        ({"type": "tmr", "common_cause": 0.2}, 3, REPAIRED),
        (standby(required=2, dormancy=0.3, crews=2), 4, REPAIRED),
        ({"type": "markov", "start": "a", "down": ["c"], "transitions": GRAPH}, 1, {}),
    ],
    ids=str,
)
def test_each_scheme_agrees_with_its_formula(scheme, units, part):
    assert_agrees(single(scheme=scheme, units=units, **part))


@pytest.mark.parametrize("repair", [{}, {"repair_rate": 2}])
def test_unlike_spares(repair):
    parts = [{"failure_rate": 2, **repair}, {"failure_rate": 0.5, **repair}]
    scheme = standby(required=2, dormancy=0.3, crews=1)
    problem = single(components=parts, mixing=True, units=4, scheme=scheme)
    assert_agrees(problem, [{"subsystem": "a", "units": {"1": 3, "2": 1}}])


@pytest.mark.parametrize("name", ["burdyshev-mixed", "network", "cooling", "redundant-whole"])
def test_whole_systems(name):
    assert_agrees(path := INSTANCES / f"{name}.toml", rrap.solve(path))


def test_the_interval_is_honest_at_zero_failures():
    found = rrap.simulate(single(failure_rate=1e-12), runs=1000)
    assert found.failures == 0
    assert found.interval == near((0.025 ** (1 / 1000), 1))


def test_a_seed_gives_one_answer():
    first, again, other = (rrap.simulate(single(**RATE), 1000, seed).mttf for seed in (1, 1, 2))
    assert first == again != other
