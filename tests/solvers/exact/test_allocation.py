import math
import random
from itertools import product

import numpy as np
import oracle
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from support import INSTANCES, instance, near, refusal, single, trials

import rrap

RESOURCES = ["cost", "weight"]
SOLVERS = ["exact", "pyomo", "scipy", "deap"]
MIXABLE = [
    {"type": "active"},
    {"type": "active", "required": 2},
    {"type": "majority"},
    {"type": "tmr", "common_cause": 0.05},
    {"type": "none"},
]
UNMIXED = [{"type": "standby", "switch": {"per_demand": 0.95}}, {"type": "quad", "stages": 2}]


def random_problem(seed, shape):
    """A small problem, and (Q, uses) of every design within its limits."""
    rng = np.random.default_rng(seed)
    size, smallest = int(rng.integers(2, 5)), rng.choice([-1.5, -7])
    subsystems = []
    for i in range(size):
        mixing = bool(rng.integers(2))
        offered = MIXABLE + UNMIXED * (not mixing)
        schemes = [offered[k] for k in rng.choice(len(offered), 1 + (size < 4), replace=False)]
        parts = [
            {
                "unreliability": 10 ** rng.uniform(smallest, smallest / 4),
                "uses": {name: int(rng.integers(1, 30)) / 10 for name in RESOURCES},
            }
            for _ in range(2)
        ]
        subsystems.append(
            {"name": f"s{i}", "components": parts, "scheme": schemes, "mixing": mixing}
        )
    term = ("series", *range(size))
    if shape != "series":
        term = oracle.random_structure(rng, size, coherent=shape == "coherent")
    keys = {
        "structure": oracle.expression(term),
        "limits": {name: round(rng.uniform(2.5, 6) * size, 1) for name in RESOURCES},
        "defaults": {"units": {"max": 3}},
        "subsystems": subsystems,
    }
    filled = keys | {"subsystems": [keys["defaults"] | one for one in subsystems]}
    return keys, list(oracle.designs(filled, term, RESOURCES))


SHAPES = pytest.mark.parametrize("shape", ["series", "coherent", "any"])


@SHAPES
@trials(20)
def test_exact_equals_brute_force(shape, seed):
    keys, designs = random_problem(seed, shape)
    result = rrap.solve(keys, "exact")
    if not designs:
        assert result.status == "infeasible"
        return
    qs = sorted(q for q, _ in designs)
    assert (result.status, result.unreliability) == ("optimal", near(qs[0], 1e-8))
    target = min(qs[len(qs) // 5] * (1 + 1e-9), 1)
    cheapest = rrap.solve(keys | {"objective": {"minimize": "cost", "unreliability": target}})
    least = min(cost for q, (cost, _) in designs if q <= target * (1 + 1e-13))
    assert (cheapest.status, cheapest.objective) == ("optimal", float(least))


@SHAPES
@trials(8)
def test_fronts_equal_brute_force(shape, seed):
    keys, designs = random_problem(seed, shape)
    traded = RESOURCES[: 1 + seed % 2]
    front = rrap.pareto(keys, traded)
    ours = front[["unreliability", *traded]].to_numpy(dtype=float)
    listed = np.array([[q, *map(float, used[: len(traded)])] for q, used in designs])
    slack = [1 + 1e-9, *[1] * len(traded)]
    assert front.attrs["status"] == ("optimal" if designs else "infeasible")
    assert all((ours <= point * slack).all(axis=1).any() for point in listed)
    both = np.column_stack([-front["reliability"].to_numpy(dtype=float), ours])
    assert all((both <= point).all(axis=1).sum() == 1 for point in both)
    for _, point in front.iterrows():
        again = rrap.evaluate(keys, point["design"])
        assert (again.unreliability, again.uses["cost"]) == near(
            (point["unreliability"], point["cost"])
        )


@pytest.mark.parametrize("solver", SOLVERS[1:])
@SHAPES
@trials(4)
def test_no_solver_overclaims(solver, shape, seed):
    keys, designs = random_problem(seed, shape)
    result = rrap.solve(keys, solver, time_limit=5, margins=False)
    if not designs:
        assert result.status in ("infeasible", "unknown")
        return
    best = min(q for q, _ in designs)
    assert result.status != "infeasible"
    assert all(result.uses[name] <= keys["limits"][name] for name in result.uses)
    if result.gap is not None:
        assert result.unreliability * (1 - result.gap) <= best * (1 + 1e-6)
    if solver == "deap" or (solver, shape) == ("pyomo", "series"):
        assert result.unreliability == near(best, 1e-6)
        assert result.status == ("feasible" if solver == "deap" else "optimal")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["pump-station", "plant", "flight-computer", "cooling", "joint"])
def test_every_solver_on_every_kind_of_problem(solver, name):
    problem = rrap.load(INSTANCES / f"{name}.toml")
    best, result = rrap.solve(problem), rrap.solve(problem, solver, time_limit=3, margins=False)
    assert best.status == "optimal"
    if not result.design:
        assert (name, result.status) == ("joint", "unknown") and solver != "deap"
        return
    sign = 1 if problem.objective.minimize else -1
    assert sign * result.objective >= sign * best.objective - 1e-9
    assert result.bound is None or sign * result.bound <= sign * best.objective + 1e-9
    assert rrap.evaluate(problem, result).conflicts is None


@trials(4)
def test_thirty_subsystems_equal_a_milp(seed):
    rng = np.random.default_rng(seed)
    qs, uses = rng.uniform(0.01, 0.2, (30, 3)), rng.integers(100, 1000, (30, 3, 3))
    counts = np.array([c for c in product(range(5), repeat=3) if 0 < sum(c) <= 4])
    risks = -np.log1p(-np.exp(np.log(qs) @ counts.T))
    rules = [
        LinearConstraint(np.kron(np.eye(30), np.ones(len(counts))), 1, 1),
        LinearConstraint((counts @ uses).reshape(-1, 3).T, ub=42_000),
    ]
    right = milp(
        1e5 * risks.ravel(),
        constraints=rules,
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    subsystems = [
        {
            "name": f"s{i}",
            "components": [
                {"unreliability": q, "uses": dict(zip("abc", u / 100))}
                for q, u in zip(qs[i], uses[i])
            ],
        }
        for i in range(30)
    ]
    defaults = {"units": {"max": 4}, "mixing": True}
    result = rrap.solve(
        {"subsystems": subsystems, "defaults": defaults, "limits": dict.fromkeys("abc", 420)}
    )
    assert (result.status, result.unreliability) == (
        "optimal",
        near(-math.expm1(-right.fun / 1e5), 1e-7),
    )


@pytest.mark.parametrize("required", [1, 3])
def test_ten_components_and_ten_units_without_listing_every_mix(required):
    rng = np.random.default_rng(required)
    qs, costs = np.sort(rng.uniform(0.05, 0.5, 10)), np.arange(12, 2, -1)
    parts = [{"unreliability": q, "uses": {"cost": cost}} for q, cost in zip(qs, costs.tolist())]
    scheme = {"type": "active", "required": required}
    keys = single(components=parts, mixing=True, units={"max": 10}, scheme=scheme)

    def best(first, budget, units):
        affordable = [k for k in range(first, 10) if costs[k] <= budget and len(units) < 10]
        further = (best(k, budget - costs[k], [*units, 1 - qs[k]]) for k in affordable)
        return max(further, default=oracle.vote(required, units))

    assert rrap.solve(keys | {"limits": {"cost": 45}}).reliability == near(best(0, 45, []))


@pytest.mark.parametrize("solver", SOLVERS)
def test_very_reliable_systems(solver):
    part = {"unreliability": 1e-6, "uses": {"cost": 1}, "units": {"min": 1}}
    keys = {"limits": {"cost": 8}, "subsystems": [{"name": name, **part} for name in "ab"]}
    result = rrap.solve(keys, solver)
    assert [choice.units for choice in result.design] == [{"a": 4}, {"b": 4}]
    assert result.unreliability == near(2e-24)


@pytest.mark.parametrize("solver", ["exact", "pyomo"])
def test_fyffe_with_loose_limits(solver):
    keys = instance("fyffe", limits={"cost": 390, "weight": 573}, defaults={"units": {"max": 8}})
    result = rrap.solve(keys, solver)
    assert (result.status, result.unreliability) == ("optimal", near(1.15e-7, 0.01))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("use", [0.1, "0.1 * n"])
def test_limits_are_compared_as_typed(solver, use):
    keys = single(reliability=0.5, uses={"cost": use}, units={"max": 9})
    assert rrap.solve(keys | {"limits": {"cost": 0.3}}, solver).uses == {"cost": 0.3}
    assert rrap.solve(keys | {"limits": {"cost": 0.29999999999}}, solver).uses == {"cost": 0.2}


def test_a_target_that_is_met_exactly_with_no_most_units():
    keys = single(reliability=0.9, uses={"cost": 1}, units={"min": 1})
    assert (
        rrap.solve(keys | {"objective": {"minimize": "cost", "reliability": 0.99}}).objective == 2
    )
    assert "units.max" in refusal(keys)


@pytest.mark.parametrize(
    "goal", [{"limits": {"cost": 1500}}, {"objective": {"minimize": "cost", "reliability": 0.9999}}]
)
@pytest.mark.parametrize("mixing", [False, True])
def test_no_most_units_where_the_budget_would_allow_a_thousand(goal, mixing):
    rng = np.random.default_rng(0)
    subsystems = [
        {
            "name": f"s{i}",
            "components": [
                {"reliability": r, "uses": {"cost": round(r * rng.uniform(0.3, 9), 1)}}
                for r in rng.uniform(0.8, 0.99, 3)
            ],
        }
        for i in range(100)
    ]
    endless, capped = (
        rrap.solve(goal | {"subsystems": subsystems, "defaults": {"units": u, "mixing": mixing}})
        for u in ({"min": 1}, {"max": 16})
    )
    assert (endless.status, endless.objective) == ("optimal", near(capped.objective))


def test_no_most_units_and_a_very_small_unreliability():
    keys = single(reliability=0.9, uses={"cost": 1}, units={"min": 1}) | {"limits": {"cost": 120}}
    result = rrap.solve(keys)
    assert (result.status, result.unreliability) == ("optimal", near(1e-120, 1e-10))


@pytest.mark.parametrize("figure", ["life", "mttf", "availability"])
@trials(5)
def test_other_objectives_equal_a_list_of_all_designs(figure, seed):
    rng = np.random.default_rng(seed)
    schemes = [{"type": "active"}, {"type": "standby", "dormancy": 0.25, "common_cause": 0.1}]
    costs = rng.integers(1, 6, (3, 2))
    subsystems = [
        {
            "name": f"s{i}",
            "mttf": rng.uniform(50, 500),
            "scheme": schemes[i % 2],
            "units": {"max": 3},
        }
        | {"uses": dict(zip(RESOURCES, costs[i].tolist()))}
        | ({"mttr": 9} if figure == "availability" else {})
        for i in range(3)
    ]
    keys = {"objective": {"maximize": figure}, "subsystems": subsystems}
    keys["limits"] = dict(zip(RESOURCES, (2 * costs.sum(axis=0) + 1).tolist()))
    keys["structure"] = [None, "series(s0, parallel(s1, s2))", "kofn(2, s0, s1, s2)"][seed % 3]
    rows = (
        [{"subsystem": f"s{i}", "units": n} for i, n in enumerate(ns)]
        for ns in product((1, 2, 3), repeat=3)
    )
    best = max(
        one.objective for one in (rrap.evaluate(keys, row) for row in rows) if not one.conflicts
    )
    result = rrap.solve(keys)
    assert (result.status, result.objective) == ("optimal", near(best, 1e-8))
    assert rrap.solve(keys, "deap", margins=False).objective == near(best, 1e-8)


def test_a_solver_that_cannot_take_a_problem_names_one_that_can():
    keys = single(mttf=9) | {"objective": {"maximize": "mttf"}}
    assert "Use the solver exact" in refusal(keys, lambda keys: rrap.solve(keys, "pyomo"))


@pytest.mark.parametrize("solver", ["scipy", "deap"])
def test_the_heuristics_come_close_on_a_large_system(solver):
    rng = np.random.default_rng(0)
    subsystems = [
        {
            "name": f"s{i}",
            "reliability": rng.uniform(0.8, 0.99),
            "uses": {"cost": rng.uniform(1, 9)},
        }
        for i in range(300)
    ]
    keys = {"subsystems": subsystems, "defaults": {"units": {"max": 9}}, "limits": {"cost": 6000}}
    found = rrap.solve(keys, solver, time_limit=3, margins=False)
    assert found.unreliability == near(rrap.solve(keys).unreliability, 0.05)


def test_deap_repeats_itself_and_gives_back_the_generator():
    random.seed(5)
    state = random.getstate()
    first, again = (rrap.solve(instance("burdyshev-mixed"), "deap", seed=3) for _ in range(2))
    assert first.design == again.design
    assert random.getstate() == state


def test_nsga2_finds_real_designs_and_claims_no_proof():
    exact, found = (
        rrap.pareto(instance("pump-station"), "cost", solver) for solver in ("exact", "deap")
    )
    assert found.attrs["status"] == "feasible"
    assert len(found) > len(exact) / 2
    for cost, q in zip(found["cost"], found["unreliability"]):
        assert exact["unreliability"][exact["cost"] <= cost].min() <= q * (1 + 1e-12)


@pytest.mark.parametrize("name", ["fyffe", "network", "classic-overspeed", "joint"])
def test_the_bound_is_valid_at_every_moment(name):
    result = rrap.solve(instance(name))
    final = result.objective if name == "joint" else result.unreliability
    bounds = [step.bound for step in result.convergence if step.bound is not None]
    assert bounds == sorted(bounds)
    assert bounds[-1] <= final * (1 + 1e-9)


def test_the_time_grid_suits_a_long_series_of_redundant_groups():
    """It fails at the pace of a fifth power of time, far steeper than any one group."""
    keys = {"objective": {"maximize": "mttf"}, "defaults": {"mttf": 1, "units": {"max": 5}}}
    result = rrap.solve(keys | {"subsystems": [{"name": f"s{i}"} for i in range(300)]})
    assert result.status == "optimal"
    assert result.convergence[-1].best == near(result.mttf, 1e-9)
