"""Units that wear and are repaired. The right values are from a renewal argument."""

import math
from dataclasses import replace

import pytest
from scipy import integrate, stats
from support import near, single

import rrap
from rrap.base import methods
from rrap.base.cores import at_most
from rrap.report.estimates import verification

AVAILABILITY = {"objective": {"maximize": "availability"}}


def worn(shape, scale, mttr):
    return {"lifetime": {"type": "weibull", "shape": shape, "scale": scale}, "mttr": mttr}


def cold_pair(shape, scale, mttr, **scheme):
    keys = single(
        8760, scheme={"type": "standby", "crews": 1, **scheme}, **worn(shape, scale, mttr)
    )
    return keys | AVAILABILITY


def renewal(shape, scale, mttr):
    """The MTTF and the unavailability of a cold pair with one crew."""
    life = stats.weibull_min(shape, scale=scale)
    early = integrate.quad(lambda x: life.cdf(x * mttr) * math.exp(-x), 0, 80, epsabs=0)[0]
    return life.mean() * (1 + 1 / early), early * mttr / (life.mean() + early * mttr)


@pytest.mark.parametrize("part", [(1.8, 5000, 100), (1.8, 5000, 2.4), (0.6, 900, 5)], ids=str)
def test_a_cold_pair_down_to_one_hour_in_a_billion(part):
    with methods.with_effort(precision=0.03):
        result = rrap.evaluate(cold_pair(*part))
    assert (result.mttf, result.unavailability) == near(renewal(*part), 0.05)
    assert result.method == "simulation" and result.interval == result.intervals["availability"]


def test_a_perfect_switch_changes_nothing():
    plain, switched = cold_pair(1.8, 500, 100), cold_pair(1.8, 500, 100, switch={"per_demand": 1})
    assert rrap.simulate(plain, 500).intervals == rrap.simulate(switched, 500).intervals


def test_active_units_need_only_their_mean_life():
    keys = single(
        None, scheme={"type": "active", "required": 2, "crews": 1}, units=3, **worn(2.5, 4000, 200)
    )
    with methods.with_effort(precision=0.2):
        result = rrap.evaluate(keys | AVAILABILITY)
    ratio = 200 / (4000 * math.gamma(1.4))
    masses = [1, 3 * ratio, 6 * ratio**2, 6 * ratio**3]
    assert (result.method, result.unavailability) == (
        "markov",
        near(sum(masses[2:]) / sum(masses), 1e-9),
    )


@pytest.mark.parametrize("part", [(1.8, 5000, 2.4), (3, 500, 150)], ids=str)
def test_intervals_cover_the_truth_as_often_as_they_claim(part):
    mttf, unavailability = renewal(*part)
    runs = [
        rrap.simulate(cold_pair(*part), 16, seed, confidence=0.8).intervals for seed in range(40)
    ]
    for name, right in (("unavailability", unavailability), ("mttf", mttf)):
        covered = sum(run[name][0] < right < run[name][1] for run in runs)
        assert stats.binom.ppf(0.001, 40, 0.8) <= covered <= stats.binom.ppf(0.999, 40, 0.8)


def test_a_seed_gives_one_answer_on_any_number_of_cores():
    found = []
    for cores in (1, 5):
        with at_most(cores):
            found.append(rrap.simulate(cold_pair(2, 900, 50), 3_000, 7).intervals)
    assert found[0] == found[1]


def test_the_spread_between_years_and_the_shares():
    parts = [
        {"name": "a", "mtbf": 8760, "mttr": 10},
        {"name": "b", "mtbf": 8760, "mttr": 10, "quantity": 3},
    ]
    run = rrap.simulate({"mission_time": "3 years", "subsystems": parts}, 20_000)

    def within(hours):  # a Poisson number of exponential repairs
        return math.exp(-4) + sum(
            stats.poisson.pmf(n, 4) * stats.gamma.cdf(hours, n, scale=10) for n in range(1, 40)
        )

    assert list(map(within, run.yearly_downtime.values())) == pytest.approx(
        [0.1, 0.5, 0.9], abs=0.01
    )
    assert run.shares == near({"a": 0.25, "b": 0.75}, 0.1)


@pytest.mark.parametrize("repair", [{}, {"mttr": 100}])
def test_runs_draw_the_uncertain_rates(repair):
    keys = single(1000, failure_rate=3e-4, error_factor=5, units=2, **repair)
    exact = rrap.evaluate(keys)
    for draws, right in ((True, exact.uncertainty.mean), (False, exact.unreliability)):
        low, high = rrap.simulate(keys, confidence=0.9999, draw_rates=draws).intervals[
            "unreliability"
        ]
        assert low < right < high < 1.3 * low


def test_it_stops_at_a_precision_or_a_time_limit():
    keys = single(100, failure_rate=1e-3)
    low, high = (run := rrap.simulate(keys, precision=0.02)).intervals["unreliability"]
    assert 0.015 < (high - low) / 2 / run.unreliability <= 0.02
    assert "time limit" in rrap.simulate(keys, time_limit=0.01).notes[0]


def offering(*parts, **objective):
    listed = [
        worn(*part) | {"name": f"c{n}", "uses": {"cost": 1 + n}} for n, part in enumerate(parts)
    ]
    keys = single(None, scheme={"type": "standby", "crews": 1}, components=listed)
    return keys | {"objective": objective or {"maximize": "availability"}}


def test_the_best_design_is_never_optimal_and_names_its_rivals():
    result = rrap.solve(offering((2, 500, 80), (2, 900, 80), (2.0003, 899.8, 80)))
    assert (result.status, result.bound, result.method) == ("feasible", None, "simulation")
    named = f"{result.design[0].units} {result.rivals}"
    assert "c1" in named and "c2" in named and "c0" not in named
    assert result.unavailability == rrap.evaluate(result.problem, result).unavailability


def test_a_target_is_met_only_by_the_whole_interval():
    keys = offering((2, 500, 80), (2, 900, 80))
    target = {"minimize": "cost", "availability": rrap.evaluate(keys).availability - 1e-9}
    assert rrap.evaluate(keys | {"objective": target}).status == "infeasible"
    result = rrap.solve(keys | {"objective": target})
    assert result.design[0].units == {"c1": 2} and result.interval[0] > target["availability"]


def test_a_front_of_estimates_is_not_proved():
    front = rrap.pareto(offering((2, 500, 80), (2, 900, 80)))
    assert (front.attrs["status"], len(front)) == ("feasible", 2)


def test_an_experiment_simulates(tmp_path):
    keys = {
        "command": "simulate",
        "problems": [cold_pair(2, 500, 80)],
        "seeds": [1, 2],
        "runs": 500,
    }
    table = rrap.run(keys, tmp_path / "runs", jobs=1)
    assert table["unavailability"].tolist() == near([renewal(2, 500, 80)[1]] * 2, 0.15)
    assert (table["low"] < table["availability"]).all() and table["low"].nunique() == 2


@pytest.mark.parametrize(("low", "words"), [(0.905, "overlap"), (0.92, "OUTSIDE")])
def test_verifying_an_estimate_compares_both_intervals(low, words):
    keys = single(reliability=0.9)
    result = replace(rrap.evaluate(keys), intervals={"reliability": (0.89, 0.91)})
    run = replace(rrap.simulate(keys, 100), intervals={"reliability": (low, 0.95)})
    assert words in verification(result, run).lines[0]
