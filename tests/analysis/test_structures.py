import json
import math
from itertools import combinations, product

import numpy as np
import oracle
import pytest
from support import INSTANCES, instance, near, single, strict, system, trials

import rrap


def random_system(seed, coherent):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    term = oracle.random_structure(rng, size, coherent)
    qs = (10 ** rng.uniform(-6 if seed % 3 else -1, -0.1, size)).tolist()
    return term, qs, system(oracle.expression(term), **{f"s{i}": q for i, q in enumerate(qs)})


def minimal(size, holds):
    found = []
    for members in (set(c) for k in range(size + 1) for c in combinations(range(size), k)):
        if holds(members) and not any(other <= members for other in found):
            found.append(members)
    return found


@trials(40)
def test_random_structures_equal_a_sum_over_states(seed):
    term, qs, keys = random_system(seed, coherent=seed % 2)
    states = oracle.failed_states(term, len(qs))
    result, q = rrap.evaluate(keys), oracle.unreliability(states, qs)
    assert result.unreliability == near(q)
    for i, row in enumerate(result.importance if q else ()):
        works, fails = (oracle.unreliability(states, [*qs[:i], x, *qs[i + 1 :]]) for x in (0, 1))
        assert row.birnbaum == pytest.approx(fails - works, rel=1e-9, abs=1e-14 * max(fails, works))
        assert row.risk_achievement_worth == near(fails / q, 1e-10)
        assert row.risk_reduction_worth == near(q / works if works else math.inf, 1e-10)


@trials(20)
def test_cut_sets_path_sets_and_fussell_vesely(seed):
    term, qs, keys = random_system(seed, coherent=True)
    size, result = len(qs), rrap.evaluate(keys, cut_sets=999, path_sets=999)
    cuts = minimal(size, lambda down: not oracle.works(term, [i not in down for i in range(size)]))
    paths = minimal(size, lambda up: oracle.works(term, [i in up for i in range(size)]))
    for ours, right in ((result.cut_sets, cuts), (result.path_sets, paths)):
        assert sorted(ours) == sorted(tuple(f"s{i}" for i in sorted(one)) for one in right)
    for i, row in enumerate(result.importance):
        states = [
            up
            for up in product((True, False), repeat=size)
            if any(i in cut and not any(up[j] for j in cut) for cut in cuts)
        ]
        expected = oracle.unreliability(states, qs) / result.unreliability
        assert row.fussell_vesely == near(expected, 1e-10)


@trials(15)
def test_random_networks_equal_a_sum_over_states(seed):
    rng = np.random.default_rng(seed)
    ends = [(i, i + 1) for i in range(5)] + rng.integers(6, size=(5, 2)).tolist()
    owners = [*range(8), *rng.integers(8, size=2).tolist()]
    qs = rng.uniform(0.01, 0.6, 8).tolist()

    def connected(up):
        reached = {0}
        for _, (link, owner) in product(range(6), list(zip(ends, owners))):
            reached |= set(link) if up[owner] and reached & set(link) else set()
        return 5 in reached

    links = [[f"n{a}", f"n{b}", f"s{owner}"] for (a, b), owner in zip(ends, owners)]
    network = {"network": {"source": "n0", "sink": "n5", "links": links}}
    result = rrap.evaluate(system(network, **{f"s{i}": q for i, q in enumerate(qs)}))
    states = [up for up in product((True, False), repeat=8) if not connected(up)]
    assert result.unreliability == near(oracle.unreliability(states, qs))


@pytest.mark.parametrize(
    ("structure", "q", "expected"),
    [
        ("kofn(2, a, b, c)", 0.2, 0.104),
        ("series(a, b, c)", 0.1, 0.271),
        ("parallel(series(a, b), series(a, c))", 0.1, 0.109),
        ({"cuts": [["a"], ["b", "c"]]}, 0.1, 0.109),
        ("series(a, copies(2, series(b, c)))", 0.1, 1 - 0.9 * (1 - 0.19**2)),
    ],
)
def test_values_that_tools_get_wrong(structure, q, expected):
    assert rrap.evaluate(system(structure, a=q, b=q, c=q)).unreliability == near(expected)


def test_importance_that_tools_get_wrong():
    parallel = rrap.evaluate(system("parallel(a, b)", a=0.1, b=0.1))
    assert [row.risk_reduction_worth for row in parallel.importance] == [math.inf] * 2
    assert strict(json.dumps(parallel.to_dict()))["importance"][0]["risk_reduction_worth"] is None
    shared = rrap.evaluate(system("series(a, parallel(b, c))", a=0.1, b=0.1, c=0.1))
    assert shared.importance[1].fussell_vesely == near(0.01 / 0.109)
    assert shared.importance[1].criticality == near(0.009 / 0.109)


def test_thirty_of_sixty_unequal_parts():
    qs = {f"s{i}": 0.2 + i / 200 for i in range(60)}
    result = rrap.evaluate(system(f"kofn(30, {', '.join(qs)})", **qs))
    assert result.reliability == near(oracle.vote(30, [1 - q for q in qs.values()]))


@pytest.mark.parametrize("form", ["plain", "nested", "network"])
def test_a_chain_of_ten_thousand(form):
    names = [f"s{i}" for i in range(10_000)]
    links = [[i, i + 1, name] for i, name in enumerate(names)]
    structure = {
        "plain": None,
        "nested": "".join(f"series({name}, " for name in names[1:]) + "s0" + ")" * 9_999,
        "network": {"network": {"source": 0, "sink": 10_000, "links": links}},
    }[form]
    result = rrap.evaluate(system(structure, **dict.fromkeys(names, 1e-9)))
    assert result.unreliability == near(-math.expm1(10_000 * math.log1p(-1e-9)), 1e-11)


def test_unequal_two_of_three():
    a, b, c = 0.9, 0.8, 0.7
    result = rrap.evaluate(system("kofn(2, a, b, c)", a=0.1, b=0.2, c=0.3))
    assert result.reliability == near(a * b + a * c + b * c - 2 * a * b * c)


def test_the_coupler_at_which_whole_and_parts_are_equal():
    def with_coupler(name):
        text = (INSTANCES / f"{name}.toml").read_text()
        assert "reliability = 0.99" in text
        keys = json.loads(json.dumps(instance(name)).replace("0.99", "0.9772006508"))
        return rrap.evaluate(keys).reliability

    assert with_coupler("redundant-whole") == near(with_coupler("redundant-parts"), 1e-9)


def one_and_two_in_parallel(*rates):
    subsystems = [{"name": name, "failure_rate": rate} for name, rate in zip("abc", rates)]
    return {"mission_time": 1, "subsystems": subsystems}


def test_mttf_of_one_in_series_with_two_in_parallel():
    keys = one_and_two_in_parallel(1e-7, 3e-4, 2e-2) | {"structure": "series(a, parallel(b, c))"}
    expected = 1 / (1e-7 + 3e-4) + 1 / (1e-7 + 2e-2) - 1 / (1e-7 + 3e-4 + 2e-2)
    assert rrap.evaluate(keys).mttf == near(expected, 1e-9)


def test_the_hazard_that_the_notes_after_shooman_misprint():
    keys = one_and_two_in_parallel(1, 1, 1) | {"structure": "parallel(a, series(b, c))"}
    (moment,) = rrap.evaluate(keys, times=[1e-4]).curve
    assert moment.hazard == near(4e-4 - 9e-8, 1e-7)


def test_time_gained_and_life():
    result = rrap.solve(single(1000, components=[{"mttf": 1e4}, {"mttf": 3e4}]))
    assert result.time_gained == near(2000, 1e-9)
    life = rrap.evaluate(single(mttf=1e4) | {"objective": {"maximize": "life"}}).life
    assert life == near(-1e4 * math.log(0.99), 1e-9)
