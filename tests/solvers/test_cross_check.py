"""Random mixes of every feature: no solver's design may beat another's bound."""

import numpy as np
import oracle
from support import trials

import rrap
from rrap.solvers.comparison import compare

SCHEMES = [
    "none",
    "active",
    "majority",
    {"type": "active", "required": 2, "common_cause": 0.03},
    {"type": "tmr", "voter": {"mttf": 1e4, "mttr": 0.1, "uses": {"cost": 0.5}}},
    {"type": "standby", "dormancy": 0.3, "crews": 1},
    {"type": "standby", "switch": {"per_mission": 0.95}},
    {"type": "partial-tmr", "coverage": 0.9, "size": 0.4},
    {"type": "quad", "stages": 2},
]


def random_problem(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size, scale = int(rng.integers(2, 5)), pick(1e-5, 0.01, 0.3)
    figure = pick("reliability", "reliability", "availability", "life", "mttf")
    is_open, moves = rng.random() < 0.25, rng.random() < 0.35
    repair = {"mttr": 0.2} if figure == "availability" else {}
    schemes = [one for one in SCHEMES if not (repair and "switch" in one)]

    def part(is_open):
        if is_open:
            uses = {"cost": f"n * {rng.uniform(0.2, 1):.2f} / (1 - r)**0.3", "mass": 1}
            return {"reliability": {"min": 0.6, "max": 0.9999}, "uses": uses, **repair}
        uses = {"cost": round(rng.uniform(0.5, 4), 1), "mass": int(rng.integers(4))}
        return {"failure_rate": scale * rng.uniform(0.2, 1), "uses": uses, **repair}

    def subsystem(name, is_open):
        return {
            "name": name,
            "components": [part(is_open) for _ in range(pick(1, 2))],
            "scheme": [pick(*schemes) for _ in range(pick(1, 2))],
            "mixing": not is_open and pick(False, True),
        }

    term = oracle.random_structure(rng, size, figure in ("life", "mttf") or rng.random() < 0.7)
    chain = ", ".join(f"s{i}" for i in range(1, size))
    keys = {
        "mission_time": 1,
        "structure": pick(
            None, None, oracle.expression(term), f"series(s0, copies(2, series({chain})))"
        ),
        "objective": {"maximize": figure},
        "limits": {"cost": size * pick(6, 9), "mass": size * 6},
        "defaults": {"units": {"max": 3}},
        "subsystems": [subsystem(f"s{i}", is_open and i < 2) for i in range(size)],
    }
    if moves:
        rules = {"share": rng.uniform(0, 0.8, (size, size)), "rate": pick("same", "host", 1.3)}
        keys["reallocation"] = rules | {
            "pairing": pick("pairs", "pairs", "free"),
            "split": pick("optimal", "whole"),
        }
    if figure in ("reliability", "availability") and rng.random() < 0.4:
        keys["objective"] = {"minimize": "cost", figure: 1 - scale * pick(0.3, 1.5)}
    return rrap.load(keys)


@trials(20)
def test_no_design_beats_a_bound(seed):
    problem = random_problem(seed)
    found = compare(problem, ["exact", "scipy", "pyomo", "deap"], [seed], time_limit=0.7)
    best = min(attempt.loss for attempt in found.attempts)
    for attempt in (attempt for attempt in found.attempts if attempt.result):
        result = attempt.result
        assert result.status != "infeasible" or best == np.inf, attempt.solver
        if result.gap is not None:
            assert attempt.loss * (1 - result.gap) <= best * (1 + 2e-7), attempt.solver
        if result.design:
            assert rrap.evaluate(problem, result).conflicts is None
