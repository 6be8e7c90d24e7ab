import math

import numpy as np
import oracle
import pytest
from scipy.optimize import brentq
from support import instance, near, refusal, single, trials

import rrap

FORMULAS = [
    ("{a} * n / (1 - r)**0.5", lambda a, n, r: a * n / (1 - r) ** 0.5),
    ("{a} * n * (1 + 6 * sqrt(r))", lambda a, n, r: a * n * (1 + 6 * np.sqrt(r))),
    ("{a} * n * (3 + 200 * (r - 0.8)**2)", lambda a, n, r: a * n * (3 + 200 * (r - 0.8) ** 2)),
    (
        "{a} * n * (9 * r - 5 * r * exp(-(90 * (r - 0.9))**2))",
        lambda a, n, r: a * n * (9 * r - 5 * r * np.exp(-((90 * (r - 0.9)) ** 2))),
    ),
    (
        "{a} * (-1 / ln(r))**0.7 * (n + exp(n / 4))",
        lambda a, n, r: a * (-1 / np.log(r)) ** 0.7 * (n + np.exp(n / 4)),
    ),
]
SCHEMES = [
    {"type": "active"},
    {"type": "active", "common_cause": 0.1},
    {"type": "standby", "switch": {"per_mission": 0.9}},
]


def random_problem(seed):
    """A problem, and the Q and cost of a dense grid of its designs."""
    rng = np.random.default_rng(seed)
    size = 2 + seed % 2
    term = (
        oracle.random_structure(rng, size, seed % 4 < 3) if seed % 3 else ("series", *range(size))
    )
    grid = np.linspace(0.55, 0.99, 500 if size == 2 else 56)
    subsystems, qs, costs = [], [], []
    for i in range(size):
        text, cost = FORMULAS[rng.integers(len(FORMULAS))]
        a, scheme = round(rng.uniform(0.5, 2), 2), SCHEMES[rng.integers(len(SCHEMES))]
        subsystems.append({"name": f"s{i}", "scheme": scheme, "uses": {"cost": text.format(a=a)}})
        shape = [-1 if axis == i else 1 for axis in range(size)]
        each = [
            (1 - oracle.reliability(scheme, [-np.log(grid)] * n, np.exp), cost(a, n, grid))
            for n in (1, 2, 3)
        ]
        for column, parts in zip((qs, costs), zip(*each)):
            column.append(np.concatenate(parts).reshape(shape))
    defaults = {"reliability": {"min": 0.55, "max": 0.99}, "units": {"max": 3}}
    keys = {"structure": oracle.expression(term), "defaults": defaults, "subsystems": subsystems}
    total = sum(costs)
    return keys, oracle.unreliability(oracle.failed_states(term, size), qs) + 0 * total, total


@trials(16)
def test_no_sampled_or_locally_optimized_design_beats_the_bound(seed):
    keys, q, cost = random_problem(seed)
    keys["limits"] = {"cost": (limit := round(float(np.quantile(cost, 0.15)), 2))}
    result = rrap.solve(keys, "exact", margins=False)
    assert result.status == "optimal"
    assert result.uses["cost"] <= limit
    floor = result.unreliability * (1 - result.gap) * (1 - 1e-10)
    assert q[cost <= limit].min() >= floor
    local = rrap.solve(keys, "scipy", margins=False)
    assert local.status == "unknown" or local.unreliability >= floor


@trials(6)
def test_no_sampled_design_meets_the_target_for_less(seed):
    keys, q, cost = random_problem(seed)
    target = min(float(np.quantile(q, 0.2)) * (1 + 1e-6), 1)
    result = rrap.solve(keys | {"objective": {"minimize": "cost", "unreliability": target}})
    assert result.status == "optimal"
    assert result.unreliability <= target
    assert cost[q <= target].min() >= result.bound * (1 - 1e-10)


@pytest.mark.parametrize("solver", ["exact", "scipy", "pyomo", "deap"])
def test_apportionment_equals_lagranges_solution(solver):
    # With costs a / -ln r in series, the best hazards are in proportion to the roots of a.
    weights, risk = [1, 4, 9], -math.log(0.95)
    keys = {
        "objective": {"minimize": "cost", "reliability": 0.95},
        "defaults": {"reliability": {"min": 0.5, "max": 0.9999}},
        "subsystems": [{"name": f"s{a}", "uses": {"cost": f"-{a} / ln(r)"}} for a in weights],
    }
    result = rrap.solve(keys, solver, time_limit=20)
    assert result.objective == near(36 / risk, 1e-3 if solver == "deap" else 2e-6)
    assert result.reliability >= 0.95


def test_local_search_moves_the_budget_to_the_better_branch():
    # Counts of 3, 3, 1, 2, 3 are a local optimum, four steps from the best.
    result = rrap.solve(instance("classic-series-parallel"), "scipy", margins=False)
    assert result.reliability == pytest.approx(0.99997665, abs=1e-8)


@pytest.mark.parametrize("name", ["series", "series-parallel", "bridge", "overspeed"])
def test_the_classics_with_cold_standby_are_proved_and_fit_as_printed(name):
    keys = instance(f"classic-{name}")
    keys["defaults"]["scheme"] = {"type": "standby", "switch": {"per_mission": 0.99}}
    result = rrap.solve(keys, margins=False).to_dict()
    assert result["status"] == "optimal"
    for resource, limit in keys["limits"].items():
        total = 0
        for row, stated in zip(result["design"], keys["subsystems"]):
            n, r = (
                oracle.mp.mpf(row["units"][row["subsystem"]]),
                oracle.mp.mpf(str(row["component_reliability"])),
            )
            total += eval(
                stated["uses"][resource],
                {"n": n, "r": r, "ln": oracle.mp.log, "exp": oracle.mp.exp},
            )
        assert total <= limit


@pytest.mark.parametrize(
    "scheme",
    [
        {"type": "standby", "dormancy": 0.3, "switch": {"failure_rate": 0.1}},
        {"type": "partial-tmr", "coverage": 0.8, "size": 0.3},
        {"type": "quad", "stages": 3, "voter": {"reliability": 0.999, "uses": {"cost": 1}}},
    ],
    ids=str,
)
def test_any_scheme_spends_its_whole_budget(scheme):
    def keys(reliability):
        return single(scheme=scheme, reliability=reliability, uses={"cost": "n / (1 - r)"})

    affordable = brentq(lambda r: rrap.evaluate(keys(r)).uses["cost"] - 50, 0.5, 0.999, xtol=1e-13)
    result = rrap.solve(keys({"min": 0.5, "max": 0.999}) | {"limits": {"cost": 50}})
    assert result.status == "optimal"
    assert result.unreliability == near(rrap.evaluate(keys(affordable)).unreliability, 2e-6)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("1 / (r - 0.7123)**2", "undefined"),
        ("ln(r - 0.6)", "undefined"),
        ("sqrt(3 - n)", "n = 4"),
        ("sin(r)", "unknown function 'sin'"),
        ("9**9**9**9", "1e30"),
        ("__import__('os')", "unknown function"),
        ("n - 2", "negative"),
    ],
)
@pytest.mark.parametrize("limits", [{"cost": 50}, {}])
def test_bad_formulas_name_the_subsystem_and_resource(formula, words, limits):
    keys = single(reliability={"min": 0.5, "max": 0.9}, units={"max": 5}, uses={"cost": formula})
    message = refusal(keys | {"limits": limits})
    assert "subsystem 'a'" in message and "cost" in message and words in message


def test_more_of_a_limit_that_binds_buys_something_even_without_a_proof():
    result = rrap.solve(instance("classic-bridge"))
    (cost,) = (margin for margin in result.limits if margin.resource == "cost")
    assert cost.binds and cost.unreliability < result.unreliability
