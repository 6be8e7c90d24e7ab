import math
from functools import cache
from itertools import product

import numpy as np
import oracle
from scipy.optimize import minimize_scalar
from support import instance, near, trials

import rrap

SCHEMES = [{"type": "none"}, {"type": "tmr"}, {"type": "3-of-5", "common_cause": 0.02}]


def random_problem(seed):
    """A problem, and (risk, cost) of each choice of schemes with its best pairs."""
    rng = np.random.default_rng(seed)
    size = 2 + seed % 5
    xs, costs = rng.uniform(0.02, 0.1, size), rng.integers(1, 9, size).tolist()
    most = rng.uniform(0, 0.9, (size, size))

    def own(scheme, x):
        return -math.log(oracle.reliability(SCHEMES[scheme], [x] * (1 + 2 * scheme), math.exp))

    @cache
    def moved(i, j, a, b):
        def risk(s):
            return own(a, xs[i] * (1 - s)) + own(b, xs[j] + s * xs[i])

        inside = minimize_scalar(risk, bounds=(0, most[i, j]), options={"xatol": 1e-9}).fun
        return min(inside, risk(0), risk(most[i, j]))

    designs = []
    for picks in product(range(3), repeat=size):
        alone = list(map(own, picks, xs))
        gain = {
            (i, j): alone[i]
            + alone[j]
            - min(moved(i, j, picks[i], picks[j]), moved(j, i, picks[j], picks[i]))
            for j in range(size)
            for i in range(j)
        }
        best = max(
            sum(gain[pair] for pair in pairs) for pairs in oracle.pairings(list(range(size)))
        )
        designs.append((sum(alone) - best, sum(c * (1 + 2 * k) for c, k in zip(costs, picks))))
    subsystems = [
        {"name": f"s{i}", "failure_rate": xs[i], "uses": {"cost": costs[i]}} for i in range(size)
    ]
    keys = {"mission_time": 1, "defaults": {"scheme": SCHEMES}, "reallocation": {"share": most}}
    return keys | {"subsystems": subsystems}, designs


@trials(10)
def test_joint_equals_brute_force(seed):
    keys, designs = random_problem(seed)
    limit = sorted(cost for _, cost in designs)[len(designs) // 3]
    best = -math.expm1(-min(risk for risk, cost in designs if cost <= limit))
    result = rrap.solve(keys | {"limits": {"cost": limit}}, "exact", margins=False)
    assert (result.status, result.unreliability) == ("optimal", near(best, 1e-6))
    target = best * 1.2
    cheapest = rrap.solve(keys | {"objective": {"minimize": "cost", "unreliability": target}})
    least = min(cost for risk, cost in designs if -math.expm1(-risk) <= target)
    assert (cheapest.status, cheapest.objective) == ("optimal", least)


def test_the_instance_gains_over_allocating_first():
    keys = instance("joint")
    result, alone = rrap.solve(keys), rrap.solve(keys | {"reallocation": None})
    assert result.objective < alone.objective == result.sequential.objective
    assert result.sequential.gain == near(1 - result.objective / alone.objective)


def test_deap_covers_what_exact_does_not():
    result = rrap.solve(
        instance("joint", reallocation={"share": 0.6, "pairing": "free"}), time_limit=5
    )
    assert (result.solver, result.status) == ("deap", "feasible")
    assert result.reliability >= 0.975
