"""Each way to state a lifetime, in each method, against scipy's distributions."""

import pytest
from scipy import stats
from scipy.integrate import quad
from support import near, refusal, single

import rrap

LIVES = {
    "exponential": ({"type": "exponential", "rate": "1 / 1000 h"}, stats.expon(scale=1000)),
    "by mean": ({"type": "weibull", "shape": 1, "mean": 900}, stats.expon(scale=900)),
    "located": (
        {"type": "weibull", "shape": 1.5, "scale": 700, "location": 300},
        stats.weibull_min(1.5, 300, 700),
    ),
    "located by mean": (
        {"type": "weibull", "shape": 0.5, "mean": 900, "location": 300},
        stats.weibull_min(0.5, 300, 300),
    ),
    "normal": ({"type": "normal", "mean": 900, "std": 100}, stats.norm(900, 100)),
    "wide normal": ({"type": "normal", "mean": 900, "std": 450}, stats.norm(900, 450)),
}
each_life = pytest.mark.parametrize(("life", "law"), LIVES.values(), ids=LIVES)


def area(law, end=1e6):
    return quad(law.sf, 0, end, points=[x for x in (300, 900, 2e3, 2e4) if x < end], limit=200)[0]


@each_life
def test_one_unit(life, law):
    result = rrap.evaluate(single(1000, lifetime=life, mttr=50))
    assert result.reliability == near(law.sf(1000), 1e-10)
    assert result.mttf == near(area(law), 2e-6)
    assert result.unavailability == near(50 / (50 + area(law)), 1e-6)
    assert rrap.evaluate(single(2000, lifetime=life, duty=0.5)).reliability == near(law.sf(1000))
    assert rrap.evaluate(result.problem.to_dict()).reliability == result.reliability


@each_life
@pytest.mark.parametrize("form", ["scheme", "gate", "unlike"])
def test_a_cold_spare(life, law, form):
    keys = single(1700, lifetime=life, scheme="standby", units=2)
    if form == "gate":
        blocks = [{"name": name, "lifetime": life} for name in "ab"]
        keys |= {"structure": "standby(a, b)", "subsystems": blocks}
    design = None
    if form == "unlike":
        keys["subsystems"][0] |= {"components": [{"name": "x"}, {"name": "y"}], "mixing": True}
        design = [{"subsystem": "a", "units": {"x": 1, "y": 1}}]
    both = quad(lambda u: law.cdf(1700 - max(law.ppf(u), 0)), 0, law.cdf(1700), limit=200)[0]
    result = rrap.evaluate(keys, design)
    assert result.unreliability == near(both, 0.02 if result.method == "simulation" else 1e-5)


@each_life
def test_an_overhaul_by_formula_and_by_simulation(life, law):
    keys = single(50_000, lifetime=life, mttr=100, overhaul={"age": 800, "duration": 10})
    keys["objective"] = {"maximize": "availability"}
    down = 100 * law.cdf(800) + 10 * law.sf(800)
    expected = down / (down + area(law, 800))
    assert rrap.evaluate(keys).unavailability == near(expected, 1e-5)
    assert rrap.simulate(keys, 2_000).unavailability == near(expected, 0.03)


@pytest.mark.parametrize(("name", "status"), [("normal", "optimal"), ("located", "feasible")])
def test_the_longest_mttf_is_proved_only_without_a_kink(name, status):
    life, law = LIVES[name]
    keys = single(lifetime=life, units={"max": 3}, uses={"cost": 1})
    result = rrap.solve(keys | {"objective": {"maximize": "mttf"}, "limits": {"cost": 2}}, "exact")
    longer = quad(lambda t: 1 - law.cdf(t) ** 2, 0, 2e4, points=[300, 900, 2000])[0]
    assert (result.status, result.mttf) == (status, near(longer, 2e-6))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lifetime": {"type": "weibull", "shape": 2}}, "either scale or mean"),
        ({"lifetime": {"type": "weibull", "shape": 2, "mean": 5, "location": 5}}, "above it"),
        ({"lifetime": {"type": "normal", "mean": 5, "std": 6}}, "100 % of the mean"),
        ({"lifetime": {"type": "exponential", "shape": 2}}, "unknown key 'shape'"),
        ({"lifetime": {"type": "exponential", "rate": 1}, "failure_rate": 2}, "Keep one"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(single(**keys))
