"""Repair across blocks, common causes, reserves, scrubbing and phases. The hunt combines them."""

import math

import mpmath as mp
import pytest
from hunt import coupled
from scipy import integrate, stats
from support import instance, near, refusal, single, trials

import rrap
from rrap.base import methods


def blocks(structure, time=8760, **parts):
    listed = [{"name": name, **keys} for name, keys in parts.items()]
    return {"mission_time": time, "structure": structure, "subsystems": listed}


PAIR = blocks("parallel(a, b)", a={"mttf": 2000, "mttr": 2}, b={"mttf": 1800, "mttr": 3})


def test_one_block_is_repaired_while_the_other_runs():
    result = rrap.evaluate(PAIR)
    assert result.unreliability == near(0.012041436547272633, 1e-9)
    assert result.mttf == near(722887.9552566591, 1e-7)
    assert result.importance[0].criticality == near(1)


def test_twelve_stiff_blocks_are_one_vote_of_twelve():
    part = {"failure_rate": 1e-7, "mttr": 1}
    names = [f"s{n}" for n in range(12)]
    apart = rrap.evaluate(blocks(f"kofn(8, {', '.join(names)})", **dict.fromkeys(names, part)))
    together = rrap.evaluate(single(8760, scheme="8-of-12", **part))
    assert (apart.unreliability, apart.mttf) == (
        near(together.unreliability, 1e-7),
        near(together.mttf, 1e-6),
    )


def test_past_the_chain_simulation_is_named_and_proves_nothing():
    with methods.with_effort(most_states=2):
        result = rrap.solve(PAIR)
    assert (result.method, result.status, result.bound) == ("simulation", "feasible", None)
    assert result.unreliability == near(0.0120414, 0.02) and "simulated" in " ".join(result.notes)


def test_strings_that_wear():
    lives = {"a": (2, 900), "b": (0.7, 1500)}
    parts = {
        n: {"lifetime": {"type": "weibull", "shape": k, "scale": s}} for n, (k, s) in lives.items()
    }
    a, b = (stats.weibull_min(k, scale=s) for k, s in lives.values())
    q = integrate.quad(lambda s: a.pdf(s) * b.cdf(1000 - s), 0, 1000, epsrel=1e-11)[0]
    result = rrap.evaluate(blocks("standby(a, b)", 1000, **parts))
    assert (result.unreliability, result.mttf) == (near(q, 1e-7), near(a.mean() + b.mean(), 1e-6))


def test_rare_failures_of_three_strings_keep_their_digits():
    result = rrap.evaluate(
        blocks("standby(a, b, c)", 1, **{name: {"failure_rate": 1e-6} for name in "abc"})
    )
    assert result.unreliability == near(stats.gamma.cdf(1e-6, 3), 1e-7)


@pytest.mark.parametrize(
    "life",
    [
        {"failure_rate": 0.01},
        {"lifetime": {"type": "erlang", "shape": 1, "rate": 0.01}},
        {"lifetime": {"type": "weibull", "shape": 1, "scale": 100}},
    ],
)
def test_two_run_while_one_waits(life):
    scheme = {"type": "standby", "running": 2, "switch": {"per_mission": 0.9}}
    pair, chain = 1 - (1 - math.exp(-1)) ** 2, math.exp(-2) + 2 * math.exp(-1)
    assert rrap.evaluate(single(100, scheme=scheme, units=3, **life)).reliability == near(
        0.1 * pair + 0.9 * chain, 1e-6
    )


def test_coit_with_running_and_waiting_spares():
    result = rrap.solve(instance("coit-running"), margins=False)
    assert (result.status, result.reliability) == ("optimal", near(0.9923378825663799, 1e-9))


def tmr(x):
    return 3 * mp.exp(-2 * x) - 2 * mp.exp(-3 * x)


def test_scrubbing_renews_and_follows_the_phases():
    keys = single(1000, failure_rate=1e-4, scheme={"type": "tmr", "scrub_interval": 24})
    assert rrap.evaluate(keys).reliability == near(float(tmr(24e-4) ** 41 * tmr(16e-4)))
    keys["phases"] = [{"name": "x", "duration": 30, "factor": 10}, {"name": "y", "duration": 970}]
    expected = tmr(240e-4) * tmr(78e-4) * tmr(24e-4) ** 39 * tmr(16e-4)
    assert rrap.evaluate(keys).reliability == near(float(expected))


def test_scrubbing_with_reallocation():
    keys = instance("burdyshev")
    keys["defaults"] = {"scheme": {"type": "tmr", "scrub_interval": 7000}}
    exact, other = (rrap.solve(keys, solver) for solver in ("exact", "scipy"))
    assert exact.status == "optimal" and exact.transfers
    assert exact.unreliability == near(other.unreliability, 1e-6)


def test_each_phase_has_its_share():
    keys = blocks(None, None, a={"failure_rate": 0.001}, b={"failure_rate": 0.002})
    keys["phases"] = [
        {"name": "up", "duration": 10},
        {"name": "on", "duration": 100, "structure": "parallel(a, b)"},
    ]
    result = rrap.evaluate(keys)
    one_of_two = 1 - math.expm1(-0.1) * math.expm1(-0.2)
    assert result.reliability == near(math.exp(-0.03) * one_of_two)
    assert result.phases[0].unreliability == near(-math.expm1(-0.03))
    assert sum(phase.share for phase in result.phases) == near(1)


def test_with_a_common_cause_a_better_part_beats_another_copy():
    def pumps(keys):
        return [choice.units for choice in rrap.solve(keys).design[1:3]]

    assert pumps(instance("two-trains", common_causes=[])) == [{"standard": 2}] * 2
    assert {"heavy duty": 1} in pumps(instance("two-trains"))


@trials(30)
def test_simulation_agrees(seed, monkeypatch):
    monkeypatch.setattr("rrap.analysis.evaluator.uncertainty_of", lambda _: None)  # not compared
    keys, _ = coupled.random_problem(seed)
    keys["objective"].pop("assume", None)
    exact = rrap.evaluate(keys, importance=False)
    run = rrap.simulate(keys, 4_000, seed, confidence=0.99999, draw_rates=False)
    figures = vars(exact) | {
        "pfd": exact.pfd_exact,
        "pfh": None,
        "total_cost": exact.uses.get("total_cost"),
    }
    compared = [name for name in run.intervals if figures.get(name) is not None]
    for name in set(compared) - set(exact.intervals or ()):
        low, high = run.intervals[name]
        assert low * (1 - 2e-3) - 1e-12 <= figures[name] <= high * (1 + 2e-3) + 1e-12, name
    assert compared


@pytest.mark.parametrize(
    "scheme",
    [
        {"type": "tmr", "scrub_interval": 30},
        {"type": "standby", "scrub_interval": 30},
        {"type": "standby", "running": 2},
    ],
)
def test_schemes_agree_with_simulation(scheme):
    keys = single(100, failure_rate=0.01, scheme=scheme)
    exact, run = rrap.evaluate(keys), rrap.simulate(keys, 20_000, confidence=0.9999)
    assert run.interval[0] < exact.reliability < run.interval[1]
    assert run.mttf_interval[0] < exact.mttf < run.mttf_interval[1]


def test_a_front_with_phases_ends_at_the_optimum():
    keys = next(
        k
        for k, _ in map(coupled.random_problem, range(99))
        if "phases" in k and "maximize" in k["objective"]
    )
    assert rrap.pareto(keys, "cost")["reliability"].max() == near(
        rrap.solve(keys).reliability, 1e-9
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            PAIR | {"phases": [{"name": "x", "duration": 8760}], "objective": {"maximize": "mttf"}},
            "mttf cannot go with phases",
        ),
        (PAIR | {"common_causes": [{"members": ["a", "c"], "beta": 0.1}]}, "unknown subsystem"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    assert words in refusal(keys)


@pytest.mark.parametrize(
    ("structure", "target", "parts", "least"),
    [
        ("parallel(a, series(b, c))", 0.6, [{0.8: 2, 0.9: 2.4}, {0.95: 3, 0.7: 2}, {0.9: 2}], 6),
        ("series(a, b, c)", 0.7, [{0.9: 3}, {0.7: 3, 0.95: 2.4}, {0.95: 1}], 6.4),
    ],
)
def test_a_common_cause_with_whole_prices_for_only_some_parts(structure, target, parts, least):
    offers = {
        name: {"components": [{"reliability": r, "uses": {"cost": c}} for r, c in own.items()]}
        for name, own in zip("abc", parts)
    }
    keys = blocks(structure, **offers) | {"common_causes": [{"members": ["a", "b"], "beta": 0.1}]}
    result = rrap.solve(keys | {"objective": {"minimize": "cost", "reliability": target}}, "exact")
    assert (result.status, result.objective) == ("optimal", least)


def test_the_hazard_at_and_just_after_the_end_of_a_phase():
    phases = [
        {"name": "launch", "duration": 1, "factor": 100, "structure": "a"},
        {"name": "orbit", "duration": 999, "structure": "series(a, b)"},
    ]
    parts = [{"name": "a", "failure_rate": 1e-6}, {"name": "b", "failure_rate": 3e-5}]
    result = rrap.evaluate({"phases": phases, "subsystems": parts}, times=[1, 1.001, 1000])
    assert [at.hazard for at in result.curve] == near([1e-4, 3.1e-5, 3.1e-5], 1e-6)
