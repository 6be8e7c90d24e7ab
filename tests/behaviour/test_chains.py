import json
import math

import mpmath as mp
import pytest
from support import near, single, strict

import rrap


def markov(transitions, down, time=1):
    scheme = {"type": "markov", "start": transitions[0][0], "down": down}
    return rrap.evaluate(single(time, scheme=scheme | {"transitions": transitions}))


@pytest.mark.parametrize(("lam", "mu"), [(0.01, 0.1), (1e-9, 1)])
def test_two_units_and_two_crews(lam, mu):
    graph = [["2", "1", 2 * lam], ["1", "0", lam], ["1", "2", mu], ["0", "1", 2 * mu]]
    generator = mp.matrix([[-2 * lam, 2 * lam, 0], [mu, -mp.mpf(lam) - mu, lam], [0, 0, 0]])
    built_in = rrap.evaluate(single(1000, failure_rate=lam, repair_rate=mu, units=2))
    for result in (built_in, markov(graph, ["0"], 1000)):
        down = (lam / (lam + mu)) ** 2
        assert result.unavailability == near(down)
        assert result.downtime == near(8760 * down)
        assert result.mttf == near((3 * lam + mu) / (2 * lam**2), 1e-9)
        assert result.mttr == near(1 / (2 * mu))
        assert result.mtbf == near(1 / (2 * mu * down))
        assert result.unreliability == near(float(mp.expm(generator * 1000)[0, 2]), 1e-11)


def test_the_balance_equation_that_lipka_misprints():
    lam, mu = 0.01, 0.1
    graph = [["1", "2", 2 * lam], ["2", "3", lam], ["2", "1", mu], ["3", "2", 2 * mu]]
    p2, p3 = (markov(graph, [state]).unavailability for state in "23")
    assert 2 * lam * (1 - p2 - p3) + 2 * mu * p3 == near((lam + mu) * p2)


def test_one_repairable_unit():
    result = rrap.evaluate(single(7, failure_rate=0.02, mttr=10))
    assert result.point_availability == near(0.1 / 0.12 + 0.02 / 0.12 * math.exp(-0.12 * 7))
    assert result.reliability == near(math.exp(-0.14))


def test_one_crew_and_a_warm_spare():
    scheme = {"type": "standby", "dormancy": 0.5, "crews": 1}
    weights = [1, 0.15, 0.15 * 0.1]
    result = rrap.evaluate(single(failure_rate=0.1, repair_rate=1, scheme=scheme))
    assert result.unavailability == near(weights[2] / sum(weights))


def test_nothing_fails_and_nothing_is_repaired():
    result = rrap.evaluate(single(failure_rate=0, repair_rate=0, units=2))
    assert (result.availability, result.reliability) == (1, 1)
    assert strict(json.dumps(result.to_dict()))["availability"] == 1


def test_states_may_differ_only_in_case():
    graph = [["AB", "aB", 1], ["AB", "Ab", 1], ["aB", "ab", 1], ["Ab", "ab", 1]]
    assert markov(graph, ["ab"]).mttf == near(1.5, 1e-9)


def test_a_chain_that_cannot_fail():
    result = markov([["a", "b", 1], ["b", "a", 2], ["c", "a", 1]], ["c"])
    assert result.mttf == math.inf
    assert strict(json.dumps(result.to_dict()))["mttf"] is None


def test_a_long_sparse_chain_is_an_erlang_lifetime():
    result = markov([[f"{i}", f"{i + 1}", 1] for i in range(1000)], ["1000"], time=900)
    assert result.unreliability == near(float(mp.gammainc(1000, 0, 900, regularized=True)), 1e-9)
    assert result.mttf == near(1000, 1e-8)
