"""Where two features meet. The values are from small chains and closed forms, worked out apart."""

import math

import pytest
from scipy import integrate, stats
from support import instance, near, single

import rrap


def blocks(structure, time=1000, /, **parts):
    listed = [{"name": name, **keys} for name, keys in parts.items()]
    return {"mission_time": time, "structure": structure, "subsystems": listed}


def test_cold_spares_that_carry_load_age():
    keys = single(1000, failure_rate=2e-4, capacity=100, units=3, scheme="standby")
    assert rrap.evaluate(keys | {"demand": 300}).reliability == near(math.exp(-0.6))
    assert rrap.evaluate(keys | {"demand": 200}).reliability == near(1.4 * math.exp(-0.4))


def test_a_string_in_reserve_with_repair():
    part = {"failure_rate": 0.01, "repair_rate": 0.2}
    result = rrap.evaluate(blocks("standby(a, b)", a=part, b=part))
    assert (result.method, result.mttf) == ("markov", near((2 * 0.01 + 0.2) / 0.01**2, 1e-7))
    assert result.unavailability == near(0.05**2 / 2 / (1 + 0.05 + 0.05**2 / 2), 1e-9)


def test_each_phase_has_its_demand():
    phases = [
        {"name": "climb", "duration": 3000, "factor": 3, "demand": 200},
        {"name": "cruise", "duration": 20000, "demand": 100},
    ]
    keys = single(None, failure_rate=2e-5, capacity=50, units=5) | {"phases": phases}
    first, second = math.exp(-0.18), math.exp(-0.4)
    right = sum(stats.binom.pmf(n, 5, first) * stats.binom.sf(1, n, second) for n in (4, 5))
    assert rrap.evaluate(keys).reliability == near(right, 1e-10)


def test_a_common_cause_of_unlike_lifetimes_follows_the_lower_hazard():
    lives = {"a": (2, 1500), "b": (0.8, 4000)}
    parts = {
        n: {"lifetime": {"type": "weibull", "shape": k, "scale": s}} for n, (k, s) in lives.items()
    }
    keys = blocks("parallel(a, b)", **parts) | {
        "common_causes": [{"members": ["a", "b"], "beta": 0.1}]
    }
    hazards = [(1000 / scale) ** shape for shape, scale in lives.values()]
    shock = 0.1 * min(hazards)
    both = math.prod(-math.expm1(shock - own) for own in hazards)
    assert rrap.evaluate(keys).reliability == near(math.exp(-shock) * (1 - both))


def test_the_mean_over_two_rates_with_a_common_cause():
    sigma = math.log(3) / stats.norm.ppf(0.95)

    def q(second, first):
        x, y = (
            rate * math.exp(sigma * z - sigma**2 / 2) for rate, z in ((0.01, first), (0.02, second))
        )
        shock = 0.1 * min(x, y)
        lost = 1 - math.exp(-shock) * (1 - math.expm1(shock - x) * math.expm1(shock - y))
        return lost * math.exp(-(first**2 + second**2) / 2) / math.tau

    def kink(first):
        return first + math.log(0.5) / sigma

    right = sum(
        integrate.dblquad(q, -8, 8, *ends, epsrel=1e-8)[0] for ends in ((-10, kink), (kink, 9))
    )
    parts = {n: {"failure_rate": rate, "error_factor": 3} for n, rate in (("a", 1e-5), ("b", 2e-5))}
    keys = blocks("parallel(a, b)", **parts) | {
        "common_causes": [{"members": ["a", "b"], "beta": 0.1}]
    }
    result = rrap.solve(keys | {"objective": {"assume": "mean"}})
    assert (result.status, 1 - result.objective) == ("optimal", near(right, 2e-6))


def test_copies_share_their_draw():
    part, goal = {"failure_rate": 1e-4, "error_factor": 3}, {"objective": {"assume": "mean"}}
    copied = rrap.evaluate(blocks("copies(3, a)", a=part) | goal)
    assert 1 - copied.objective == near(
        1 - rrap.evaluate(single(1000, units=3, **part) | goal).objective, 1e-6
    )


def test_a_sampled_mean_proves_nothing():
    parts = {name: {"failure_rate": 1e-4, "error_factor": 2} for name in "abcde"}
    keys = blocks("parallel(a, b, c, d, e)", **parts) | {"objective": {"assume": "mean"}}
    result = rrap.solve(keys | {"common_causes": [{"members": list("abcde"), "beta": 0}]})
    assert (result.status, result.uncertainty.sampled_mean) == ("feasible", True)
    assert 1 - result.objective == near(1 - rrap.solve(keys).objective, 0.02)


@pytest.mark.parametrize("required", [1, 2, 3])
def test_spurious_trips_follow_the_structure(required):
    part = {"fit": 500, "safe_rate": 1e-5, "mttr": 50, "test_interval": 8760}
    apart = rrap.evaluate(blocks(f"kofn({required}, a, b, c)", **dict.fromkeys("abc", part)))
    voted = rrap.evaluate(single(scheme=f"{required}oo3", **part))
    right = 3 * math.comb(2, required - 1) * 1e-5**required * 50 ** (required - 1)
    assert (apart.spurious_rate, voted.spurious_rate) == near((right, right))


def test_a_cap_on_trips_holds_for_a_vote_in_the_structure():
    part = {"fit": 500, "safe_rate": 1e-5, "mttr": 50, "test_interval": 8760, "units": {"max": 2}}
    keys = blocks("kofn(2, a, b, c)", **dict.fromkeys("abc", part))
    result = rrap.solve(keys | {"objective": {"minimize": "pfd", "spurious_rate": 5.5e-8}})
    assert result.status == "optimal" and result.spurious_rate == near(5e-8)


def test_the_pfh_of_copies_is_that_of_named_ones():
    part = {"failure_rate": 1e-6, "test_interval": 8760}
    right = math.expm1(-8760e-6) ** 2 / 8760
    assert rrap.evaluate(blocks("copies(2, a)", a=part)).pfh == near(right, 1e-6)


def test_the_mean_life_of_a_string_with_a_long_tail():
    tail = {"lifetime": {"type": "lognormal", "mu": 5, "sigma": 4}}
    result = rrap.evaluate(blocks("standby(a, b)", a=tail, b={"mttf": 900}))
    assert result.mttf == near(math.exp(13) + 900, 1e-5)


def test_each_part_of_partial_tmr_is_repaired():
    keys = single(
        8760,
        failure_rate=1e-3,
        mttr=10,
        repair_cost=1000,
        scheme={"type": "partial-tmr", "coverage": 0.2},
    )
    hourly = 0.8e-3 / 1.008 + 3 * 0.2e-3 / 1.002
    assert rrap.evaluate(keys | {"economics": {}}).costs["repairs"] == near(8760e3 * hourly)


def test_a_network_with_a_demand_and_repair_is_its_gates():
    parts = {n: {"mttf": 500, "mttr": 20, "capacity": c} for n, c in zip("abc", (60, 40, 100))}
    links = [["s", "x", "a"], ["s", "x", "b"], ["x", "t", "c"]]
    network = {"network": {"source": "s", "sink": "t", "links": links}}
    one, other = (
        rrap.evaluate(
            blocks(structure, **parts) | {"demand": 40, "objective": {"maximize": "mttf"}}
        )
        for structure in (network, "series(parallel(a, b), c)")
    )
    assert one.mttf == near(other.mttf, 1e-9)


@pytest.mark.parametrize("solver", ["exact", "pyomo"])
def test_a_module_is_a_menu_for_any_prover_and_for_fronts(solver):
    parts = {
        n: {"failure_rate": r * 1e-4, "units": {"max": 3}, "uses": {"cost": r}}
        for n, r in zip("abcd", (2, 3, 4, 5))
    }
    keys = blocks("series(parallel(standby(a, b), c), d)", **parts) | {"limits": {"cost": 27}}
    result = rrap.solve(keys, solver)
    assert result.status == "optimal"
    assert rrap.pareto(keys)["unreliability"].min() == near(result.unreliability, 1e-6)


def test_the_hospital():
    result = rrap.solve(instance("hospital-power"), margins=False)
    run = rrap.simulate(result.problem, 2_000, design=result, confidence=0.9999)
    low, high = run.intervals["unavailability"]
    assert result.status == "optimal" and low < result.unavailability < high


def test_scrubbing_undoes_the_wear_of_a_single_unit_under_a_demand():
    life, scheme = {"type": "weibull", "shape": 2, "scale": 900}, {"scrub_interval": 250}
    keys = single(1000, lifetime=life, capacity=2, scheme={"type": "active", **scheme})
    right = math.exp(-4 * (250 / 900) ** 2)
    assert rrap.evaluate(keys | {"demand": 1}).reliability == near(right, 0.01)


def test_a_hot_spare_under_proof_tests_is_the_limit_of_a_warm_one():
    def pfd(dormancy):
        scheme = {"type": "standby", "dormancy": dormancy}
        keys = single(None, failure_rate=2e-5, mttr=8, test_interval=4380, scheme=scheme)
        return rrap.evaluate(keys).pfd_exact

    assert pfd(1) == near(pfd(1 - 1e-9), 1e-6)


def test_no_shortfall_at_the_mission_end_ignores_repair():
    keys = single(None, failure_rate=1e-3, mttr=10, capacity=2) | {"demand": 2}
    assert rrap.evaluate(keys | {"phases": [{"name": "a", "duration": 9000}]}).shortfall is None


def test_a_common_cause_between_strings_leaves_the_repair_costs_to_the_evaluator():
    part = {"mttr": 300, "repair_cost": 2, "uses": {"cost": 2}}
    blocks = [
        part | {"name": "a", "failure_rate": 1.4e-5, "units": {"max": 2}},
        part | {"name": "b", "failure_rate": 5.7e-6, "per_demand": 0.95},
    ]
    keys = {"structure": "standby(a, b)", "subsystems": blocks, "mission_time": 17520}
    keys["common_causes"] = [{"members": ["a", "b"], "beta": 0.4}]
    keys["economics"] = {"price": "cost", "downtime_cost": 0.01}
    each = [rrap.evaluate(keys, [{"subsystem": "a", "units": n}]).uses for n in (1, 2)]
    result = rrap.solve(keys | {"objective": {"minimize": "total_cost"}})
    assert (result.status, result.objective) == ("optimal", min(u["total_cost"] for u in each))
