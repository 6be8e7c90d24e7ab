import pytest
from support import trials

import rrap
from hunt import checks
from hunt.problems import random_problem


@trials(180)
def test_no_status_is_false_and_no_bound_is_beaten(seed):
    assert checks.faults_of(seed)[0] == []


@pytest.mark.parametrize("seed", [1988, 3263, 7488, 9654])
def test_rare_combinations(seed):
    """An MTTF that must be 0, and transfers with no budget."""
    assert checks.faults_of(seed)[0] == []


def test_the_hunt_catches_a_false_proof():
    for seed in range(50):
        keys, term = random_problem(seed)
        if keys["objective"] == {"maximize": "reliability"}:
            best, plain = rrap.solve(keys).to_dict(), rrap.evaluate(keys).to_dict()
            if plain["status"] == "feasible" and best["unreliability"] < plain["unreliability"] / 2:
                forged = plain | {"solver": "exact", "status": "optimal", "gap": 0}
                assert "beaten" in str(list(checks.Referee(keys, term).faults(forged)))
                return
    pytest.fail("no problem had room for a false proof")
