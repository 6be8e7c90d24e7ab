"""Every bound that a search on 20 to 24 subsystems gives on its way, against enumeration."""

import math

import numpy as np
import pytest
from support import near, trials

import rrap
from rrap.base.kernels.kernel import COMPILER
from rrap.solvers.exact.allocation import discrete
from rrap.solvers.exact.structures import branching, pruning


def random_problem(seed):
    """The keys, and the cuts as lists of (subsystem, whether it has failed)."""
    rng = np.random.default_rng(seed)
    size, least = 20 + seed % 5, 10.0 ** -rng.integers(1, 4)
    cuts = [
        [(int(n), seed % 3 > 0 or n % 5 > 0) for n in rng.choice(size, rng.integers(2, 5), False)]
        for _ in range(26)
    ]
    cuts += [[(n, True), ((n + 7) % size, True)] for n in range(0, size)[:: 1 + seed % 2]]
    cuts += [[(n, True), ((n + 3) % size, True), ((n + 5) % size, True)] for n in range(size)]
    terms = (", ".join(f"s{n}" if failed else f"not(s{n})" for n, failed in cut) for cut in cuts)
    resources = ["cost", "mass"][: 1 + seed % 2]
    return {
        "structure": f"series({', '.join(f'parallel({term})' for term in terms)})",
        "limits": dict.fromkeys(resources, 7 * size),
        "defaults": {"units": {"max": 2}},
        "subsystems": [
            {
                "name": f"s{n}",
                "unreliability": rng.uniform(least, 3 * least),
                "uses": {name: int(rng.integers(1, 10)) for name in resources},
            }
            for n in range(size)
        ],
    }, cuts


def least_by_enumeration(keys, cuts):
    """From the truth table: each subsystem's axis goes from its two states to its two options."""
    size = len(keys["subsystems"])
    table = np.zeros((2,) * size)
    for cut in cuts:
        table[tuple(int(dict(cut)[n]) if n in dict(cut) else slice(None) for n in range(size))] = 1
    for n, one in enumerate(keys["subsystems"]):
        q = one["unreliability"]
        table = np.array([[1 - q, q], [1 - q * q, q * q]]) @ table.reshape(2**n, 2, -1)
    table = table.ravel()
    for name, limit in keys["limits"].items():
        used = np.zeros(1, dtype=np.int16)
        for one in reversed(keys["subsystems"]):
            used = np.concatenate([used + one["uses"][name], used + 2 * one["uses"][name]])
        table[used > limit] = math.inf
    return table.min()


@trials(5)
def test_no_bound_on_the_way_is_above_the_optimum(seed, monkeypatch):
    keys, cuts = random_problem(seed)
    least, bounds, search = least_by_enumeration(keys, cuts), [], branching.Branching.search

    def watched(*arguments):
        for points, q in search(*arguments):
            bounds.extend([q] if points is None else [])
            yield points, q

    def no_annealing(self, rng):
        while True:  # a bound is capped at the best design, so a good one would hide a fault
            self._annealed = math.inf
            yield []

    monkeypatch.setattr(COMPILER, "always", True)
    monkeypatch.setattr(branching.Branching, "search", watched)
    monkeypatch.setattr(branching, "FIRST_WORK", 1)
    monkeypatch.setattr(branching, "_ROUND_WORK", 1e5)
    monkeypatch.setattr(pruning, "SMALLEST_PRUNED", 0)
    monkeypatch.setattr(pruning, "_NEGLIGIBLE", 1e-4)
    monkeypatch.setattr(discrete, "_EFFORT", dict.fromkeys(discrete._EFFORT, (0, 0)))
    for jobs in (1, 3):
        result = rrap.solve(keys, "exact", margins=False, jobs=jobs)
        assert (result.status, result.unreliability) == ("optimal", near(least, 1e-6))
        monkeypatch.setattr(branching.Branching, "_annealing_runs", no_annealing)
    assert len(bounds) > 4
    assert max(bounds) <= least * (1 + 1e-12)


@pytest.mark.parametrize("jobs", [0, 1.5, 10_000])
def test_a_number_of_cores_that_makes_no_sense_is_refused(jobs):
    with pytest.raises(rrap.InputError, match="jobs"):
        rrap.solve(rrap.example("bridge"), jobs=jobs)
