"""Verdicts where several features meet: what never works, routes on structures, shared hosts."""

import math
import random
from itertools import combinations, product

import pytest
from support import near, refusal, trials

import rrap

LOOP = {"failure_rate": 2e-6, "test_interval": 8760, "uses": {"cost": 1}}
OPTIONAL = [{"name": name, "optional": True, **LOOP} for name in "ab"]
LEFT_OUT = [{"subsystem": name, "units": 0} for name in "ab"]
PFH = {"minimize": "cost", "pfh": 1.2e-7}


@pytest.mark.parametrize("solver", ["exact", "scipy", "deap"])
@pytest.mark.parametrize("assume", ["nominal", "mean", {"worst": 1}])
def test_a_loop_that_is_left_out_meets_no_target(solver, assume):
    blocks = [block | {"error_factor": 1.1} for block in OPTIONAL]
    keys = {"objective": PFH | {"assume": assume}, "subsystems": blocks}
    side_by_side = rrap.solve(keys | {"structure": "parallel(a, b)"}, solver, time_limit=0.3)
    assert side_by_side.uses["cost"] == 2
    keys["subsystems"] = [block | {"units": {"max": 2}} for block in blocks]
    assert rrap.solve(keys, solver, time_limit=0.3).uses["cost"] == 4


@pytest.mark.parametrize("structure", ["series(a, b)", "parallel(a, b)"])
@pytest.mark.parametrize("figure", ["pfh", "pfd"])
def test_the_least_figure_is_not_that_of_nothing(structure, figure):
    keys = {"structure": structure, "objective": {"minimize": figure}, "subsystems": OPTIONAL}
    assert rrap.solve(keys | {"limits": {"cost": 2}}).uses["cost"] == 2
    starved = rrap.solve(keys | {"limits": {"cost": 0.5}})
    assert starved.status == "infeasible"
    assert starved.conflicts[0].nearest == 1 + (structure == "series(a, b)")
    dead = rrap.evaluate(keys, LEFT_OUT)
    assert (dead.status, dead.sil) == ("infeasible", 0) and "never works" in str(dead.notes)


def test_a_front_of_pfh_has_no_point_that_never_works():
    keys = {"structure": "parallel(a, b)", "objective": PFH, "subsystems": OPTIONAL}
    assert list(rrap.pareto(keys)["cost"]) == [1, 2]


def test_a_simulation_says_that_it_never_works():
    pump = {"name": "a", "mtbf": 500, "mttr": 20, "optional": True}
    keys = {"objective": {"maximize": "availability"}, "subsystems": [pump]}
    assert "never works" in str(rrap.simulate(keys, 100, design=LEFT_OUT[:1]).notes)


def test_a_pfh_needs_rates():
    blocks = [{"name": "a", **LOOP}, {"name": "b", "unavailability": 0.01}]
    keys = {"objective": {"minimize": "pfh"}, "subsystems": blocks}
    assert "only a probability of being down is given for 'b'" in refusal(keys)
    backed_up = rrap.evaluate(keys | {"structure": "parallel(a, b)"})
    assert backed_up.pfh == near(0.01 * -math.expm1(-2e-6 * 8760) / 8760, 1e-6)


def test_a_vote_without_a_common_cause_gets_a_warning():
    def notes(scheme):
        return str(rrap.evaluate({"subsystems": [{"name": "a", "scheme": scheme, **LOOP}]}).notes)

    assert "No common cause" in notes("1oo2") and "No common cause" not in notes("2oo2")
    assert "No common cause" not in notes({"type": "1oo2", "common_cause": 0})


@pytest.mark.parametrize("solver", ["exact", "scipy", "deap"])
def test_copies_give_fault_tolerance(solver):
    objective = {"minimize": "cost", "sil": 3, "route": "2H"}
    keys = {"structure": "copies(1..3, a)", "objective": objective}
    block = {"name": "a", **LOOP, "failure_rate": 1e-7}  # one meets the PFD, but not the route
    result = rrap.solve(keys | {"subsystems": [block]}, solver, time_limit=0.5)
    assert (result.uses["cost"], result.design[0].fault_tolerance, result.sil_claim) == (2, 1, 3)


@trials(25)
def test_fault_tolerance_against_listed_cut_sets(seed):
    rng, names = random.Random(seed), "abcde"
    paths = [rng.sample(names, rng.randint(1, 3)) for _ in range(4)] + [list(names)]
    counts = {name: rng.choice([0, 1, 1, 2, 3]) for name in names}
    blocks = [{"name": name, "units": {"min": 0, "max": 3}, **LOOP} for name in names]
    design = [{"subsystem": name, "units": count} for name, count in counts.items()]
    result = rrap.evaluate({"structure": {"paths": paths}, "subsystems": blocks}, design)
    built = [name for name in names if counts[name]]

    def is_cut(down):
        return not any(set(path) <= set(built) - set(down) for path in paths)

    cuts = [set(c) for size in range(6) for c in combinations(built, size) if is_cut(c)]
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts)]
    for row in result.design:
        sizes = [sum(map(counts.get, cut)) for cut in minimal if row.subsystem in cut]
        assert row.fault_tolerance == min(sizes, default=1) - 1


def test_crews_with_open_copies():
    part = {"mttf": 500, "mttr": 20, "units": {"max": 11}, "uses": {"cost": 1}}
    keys = {
        "objective": {"maximize": "mttf"},
        "limits": {"cost": 5},
        "crews": [{"name": "fitters", "members": ["a", "b"]}],
        "subsystems": [{"name": name, **part} for name in "ab"],
    }
    each = (keys | {"structure": f"series(copies({n}, a), b)"} for n in ("1..2", 1, 2))
    either, *fixed = (rrap.solve(one, margins=False).mttf for one in each)
    assert either == near(max(fixed), 1e-6)


@pytest.mark.parametrize("cuts", [["ab", "a"], ["ab", "ac"], ["ab", "bc", "ac"]])
def test_a_capacity_in_several_cuts(cuts):
    sizes = {"a": 30, "b": 40, "c": 50}
    blocks = [
        {"name": name, "capacity": sizes[name], "availability": 0.9, "units": 2}
        for name in sorted(set("".join(cuts)))
    ]
    keys = {"structure": {"cuts": list(map(list, cuts))}, "demand": 60, "subsystems": blocks}
    short = 0.0
    for ups in product(range(3), repeat=3):
        supply = min(sum(sizes[n] * ups["abc".index(n)] for n in cut) for cut in cuts)
        short += math.prod((0.01, 0.18, 0.81)[up] for up in ups) * max(60 - supply, 0)
    assert rrap.evaluate(keys).shortfall == near(short)


def test_copies_of_a_function_with_a_demand():
    host = {"mttf": 500, "mttr": 20, "capacity": 100, "max_load": 100}
    functions = [{"name": "f", "failure_rate": 1e-4, "copies": {"max": 2}}, {"name": "g"}]
    functions[1]["failure_rate"] = 1e-4
    blocks = [{"name": name, **host} for name in "ab"]
    result = rrap.solve({"demand": 50, "subsystems": blocks, "functions": functions})
    assert result.status == "optimal"
    assert result.availability == near(0.05 / (0.05 + 1 / 500 + 2e-4), 1e-9)


def test_a_simulation_runs_the_whole_mission():
    pump = {"name": "pump", "capacity": 100, "mtbf": 8760, "mttr": 24, "uses": {"cost": 1}}
    keys = {"mission_time": "20 years", "demand": 100, "subsystems": [pump]}
    keys |= {"objective": {"minimize": "total_cost"}, "economics": {"shortfall_cost": 1}}
    assert rrap.simulate(keys, runs=5_000).outages == near(20 * 8760 / 8784, 0.02)
