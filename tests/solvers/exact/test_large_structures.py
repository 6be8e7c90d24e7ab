import numpy as np
import oracle
import pytest
from support import instance, near, trials

import rrap
from rrap.analysis.structure.factoring import factored
from rrap.analysis.system import System
from rrap.base.chance import Chance
from rrap.solvers.exact.allocation import discrete, pareto
from rrap.solvers.exact.series import knapsack
from rrap.solvers.exact.structures import branching


def grid(side):
    rng = np.random.default_rng(side)
    nodes = [(i, j) for i in range(side) for j in range(side)]
    edges = [((i, j), to) for i, j in nodes for to in ((i + 1, j), (i, j + 1)) if max(to) < side]
    links = [[str(one), str(other), f"l{n}"] for n, (one, other) in enumerate(edges)]
    return {
        "structure": {"network": {"source": str(nodes[0]), "sink": str(nodes[-1]), "links": links}},
        "limits": {"cost": 8 * len(links)},
        "defaults": {"units": {"max": 3}},
        "subsystems": [
            {"name": name, "reliability": rng.uniform(0.7, 0.95), "uses": {"cost": 1 + n % 9}}
            for n, (*_, name) in enumerate(links)
        ],
    }


def series(size, resources):
    rng = np.random.default_rng(size)

    def part():
        uses = {f"r{k}": int(rng.integers(1, 20)) for k in range(resources)}
        return {"failure_rate": rng.uniform(0.02, 0.2), "uses": uses}

    return {
        "mission_time": 1,
        "limits": {f"r{k}": 22 * size for k in range(resources)},
        "defaults": {"units": {"max": 4}},
        "subsystems": [{"name": f"s{i}", "components": [part(), part()]} for i in range(size)],
    }


@trials(40)
def test_factoring_keeps_the_function(seed):
    rng = np.random.default_rng(seed)
    term = oracle.random_structure(rng, 7, coherent=seed % 2)
    parts = [{"name": f"s{i}", "reliability": 0.5} for i in range(7)]
    tree = System(rrap.Problem(structure=oracle.expression(term), subsystems=parts).model).tree
    r = rng.random(7)
    assert factored(tree).chance(Chance(r, 1 - r)).q == near(tree.chance(Chance(r, 1 - r)).q, 1e-10)


def test_factoring_finds_the_series_that_path_sets_hide():
    paths = [[a, b, c] for a in "ab" for b in "cd" for c in "ef"]
    parts = [{"name": name, "reliability": 0.9} for name in "abcdef"]
    tree = factored(System(rrap.Problem(structure={"paths": paths}, subsystems=parts).model).tree)
    assert [module.kind for module in tree.modules] == ["parallel"] * 3 + ["series"]


@pytest.mark.parametrize("goal", [{}, {"minimize": "cost", "unreliability": 2e-3}])
def test_annealing_and_rising_ceilings_prove_what_one_search_does(goal, monkeypatch):
    keys = grid(3) | {"objective": goal}
    plain = rrap.solve(keys, margins=False)
    monkeypatch.setattr(branching, "FIRST_WORK", 1)
    monkeypatch.setattr(discrete, "FIRST_WORK", 1e4)
    staged = rrap.solve(keys, margins=False)
    assert (staged.status, staged.objective) == ("optimal", near(plain.objective, 1e-9))


def test_auto_is_no_worse_than_a_heuristic_where_exact_proves_nothing():
    keys = instance("bridge", reallocation={"share": 0.3, "rate": "host"}, defaults={})
    keys["subsystems"] = [{"name": one["name"], "reliability": 0.8} for one in keys["subsystems"]]
    keys["limits"] = {}
    auto, other = (rrap.solve(keys, solver, time_limit=4) for solver in ("auto", "scipy"))
    assert auto.unreliability <= other.unreliability * (1 + 1e-9)


@pytest.mark.parametrize("short_states", [2, 10_000])  # by HiGHS, and piece by piece
@pytest.mark.parametrize("size", [12, 14, 17])
def test_lists_that_outgrow_memory_still_end_in_a_proof(size, short_states, monkeypatch):
    whole = rrap.solve(series(size, 4), margins=False)
    monkeypatch.setattr(knapsack, "_STATE_BYTES", 500)
    monkeypatch.setattr(knapsack, "_SHORT_STATES", short_states)
    monkeypatch.setattr(knapsack, "_PIECE_STATES", 16)
    bounded = rrap.solve(series(size, 4), "exact", margins=False)
    assert (bounded.status, bounded.objective) == ("optimal", near(whole.objective, 1e-9))


@pytest.mark.parametrize("resources", [1, 2])
def test_a_front_by_table_is_the_swept_one(resources, monkeypatch):
    swept = rrap.pareto(series(7, resources), "r0")
    monkeypatch.setattr(pareto, "_SWEPT_UP_TO", 0)
    tabled = rrap.pareto(series(7, resources), "r0")
    assert list(tabled["r0"]) == list(swept["r0"])
    assert list(tabled["unreliability"]) == near(list(swept["unreliability"]))


def test_a_front_that_runs_out_of_time_is_marked():
    keys = series(60, 6)
    keys["limits"] = dict.fromkeys(keys["limits"], 1000) | {"r0": 3000}
    frame = rrap.pareto(keys, "r0", time_limit=1.5, partial=True)
    assert len(frame) and frame.attrs["partial"] and frame.attrs["status"] == "feasible"
    with pytest.raises(TimeoutError):
        rrap.pareto(keys, "r0", time_limit=0.3)


@pytest.mark.parametrize("reliability", [0.9, {"min": 0.5, "max": 0.99}])
@pytest.mark.parametrize(
    ("structure", "least"), [("series(a, b, parallel(c, d))", 9), ("parallel(a, b, c, d)", 7)]
)
def test_a_target_of_certainty_is_met_by_perfect_parts(monkeypatch, structure, least, reliability):
    monkeypatch.setattr(discrete, "_EFFORT", dict.fromkeys(discrete._EFFORT, (0, 0)))
    parts = [{"reliability": r, "uses": {"cost": cost}} for r, cost in ((0.9, 1), (1, 2))]
    keys = {
        "structure": structure,
        "objective": {"minimize": "cost", "reliability": 1},
        "subsystems": [
            *({"name": name, "components": parts} for name in "abc"),
            {"name": "d", "reliability": reliability, "uses": {"cost": 3}},
        ],
    }
    result = rrap.solve(keys, "exact")
    assert (result.status, result.objective) == ("optimal", least)
