import math

import mpmath as mp
import pytest
from support import near, single

import rrap

WEIBULL = {"type": "weibull", "shape": 2.5, "scale": 1.7}


def unlike(*parts, scheme="standby", time=1):
    problem = single(time, components=list(parts), scheme=scheme, mixing=True, units=len(parts))
    units = {str(number): 1 for number in range(1, len(parts) + 1)}
    return rrap.evaluate(problem, [{"subsystem": "a", "units": units}])


def test_two_cold_units_are_not_an_active_pair():
    assert rrap.evaluate(single(failure_rate=1, scheme="standby")).reliability == near(2 / math.e)
    active = rrap.evaluate(single(failure_rate=1, units=2))
    assert active.reliability == pytest.approx(0.6004, abs=5e-5)


def test_rates_that_nearly_coincide():
    result = unlike({"failure_rate": 1e-3}, {"failure_rate": 1e-3 * (1 + 1e-14)}, time=1000)
    assert result.reliability == near(2 / math.e)


@pytest.mark.parametrize("x", [1e-12, 1e-5, 0.3, 50])
def test_warm_sliding_spares_are_a_sum_of_exponentials(x):
    rates = [mp.mpf(x) * (2 + left * mp.mpf(0.25)) for left in (2, 1, 0)]
    r = sum(mp.exp(-a) * mp.fprod(b / (b - a) for b in rates if b != a) for a in rates)
    scheme = {"type": "standby", "required": 2, "dormancy": 0.25}
    result = rrap.evaluate(single(failure_rate=x, scheme=scheme, units=4))
    assert (result.reliability, result.unreliability) == near((float(r), float(1 - r)))


def test_an_ageing_switch_must_be_alive_at_the_switchover():
    scheme = {"type": "standby", "switch": {"failure_rate": 0.3}}
    expected = math.exp(-0.5) * (1 + 0.5 / 0.3 * -math.expm1(-0.3))
    assert rrap.evaluate(single(failure_rate=0.5, scheme=scheme)).reliability == near(expected)


def test_spares_enter_in_the_order_of_the_components():
    scheme = {"type": "standby", "switch": {"per_demand": 0.5}}
    for a, b in ((0.1, 2.0), (2.0, 0.1)):
        expected = math.exp(-a) + 0.5 * a / (b - a) * (math.exp(-a) - math.exp(-b))
        result = unlike({"failure_rate": a}, {"failure_rate": b}, scheme=scheme)
        assert result.reliability == near(expected)


CDFS = [
    (WEIBULL, lambda t: -mp.expm1(-((t / 1.7) ** 2.5))),
    ({"type": "weibull", "shape": 0.5, "scale": 9}, lambda t: -mp.expm1(-mp.sqrt(t / 9))),
    ({"type": "lognormal", "mu": 0.2, "sigma": 0.8}, lambda t: mp.ncdf(mp.log(t), 0.2, 0.8)),
    ({"type": "linear-hazard", "slope": 0.4}, lambda t: -mp.expm1(-0.2 * t * t)),
    ({"type": "erlang", "shape": 3, "rate": 2}, lambda t: mp.gammainc(3, 0, 2 * t) / 2),
]


@pytest.mark.parametrize("time", [0.05, 1, 4])
@pytest.mark.parametrize(("lifetime", "cdf"), CDFS, ids=[life["type"] for life, _ in CDFS])
def test_lifetimes_alone_and_convolved(lifetime, cdf, time):
    with mp.workdps(25):
        alone = float(cdf(mp.mpf(time)))
        # The first unit runs at rate 0.7, and the spare must last the rest.
        both = mp.quad(lambda t: cdf(t) * 0.7 * mp.exp(-0.7 * (time - t)), mp.linspace(0, time, 5))
    assert rrap.evaluate(single(time, lifetime=lifetime)).unreliability == near(alone)
    for parts in ([{"failure_rate": 0.7}, {"lifetime": lifetime}][::way] for way in (1, -1)):
        assert unlike(*parts, time=time).unreliability == near(float(both), 1e-6)


@pytest.mark.parametrize("time", [1e-4, 0.5, 6])
@pytest.mark.parametrize(
    "scheme",
    [
        {"type": "standby", "required": 2},
        {"type": "standby", "dormancy": 0.3, "switch": {"per_demand": 0.9}},
        {"type": "standby", "switch": {"failure_rate": 0.2}},
        {"type": "active", "required": 2, "common_cause": 0.1},
    ],
    ids=str,
)
def test_weibull_of_shape_1_is_exponential(scheme, time):
    weibull = {"lifetime": {"type": "weibull", "shape": 1, "scale": 2}}
    one, other = (
        rrap.evaluate(single(time, scheme=scheme, units=4, **keys))
        for keys in (weibull, {"failure_rate": 0.5})
    )
    assert (one.unreliability, one.mttf) == near((other.unreliability, other.mttf), 1e-6)


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        (
            {"lifetime": WEIBULL, "scheme": {"type": "standby", "required": 2, "dormancy": 0.5}},
            "simulation",
        ),
        ({"lifetime": WEIBULL, "units": 2, "mttr": 0.1}, "simulation"),
        ({"lifetime": WEIBULL, "units": 2}, "formula"),
        (
            {"mttf": 1, "mttr": 0.1, "scheme": {"type": "standby", "switch": {"per_demand": 0.9}}},
            "markov",
        ),
    ],
)
def test_the_method_is_the_last_rung_needed(keys, method):
    result, run = rrap.evaluate(single(**keys)), rrap.simulate(single(**keys), confidence=0.9999)
    assert (result.method, result.interval is None) == (method, method != "simulation")
    assert run.interval[0] - 0.002 < result.reliability < run.interval[1] + 0.002
