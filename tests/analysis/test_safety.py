"""Proof tests, against formulas written out by hand, an integration, and simulation."""

import math
from itertools import product

import pytest
from scipy import integrate
from support import instance, near, refusal, single

import rrap

T, RATE = 8760, 2.5e-6


def sensor(scheme, **keys):
    part = {"failure_rate": RATE, "diagnostic_coverage": 0.9, "mttr": 8, "test_interval": T}
    return single(None, scheme=scheme, **part | keys)


def test_the_simplified_formulas():
    hidden, detected = 0.1 * RATE, 0.9 * RATE
    channel, group = 0.1 * (T / 2 + 8) + 0.9 * 8, 0.1 * (T / 3 + 8) + 0.9 * 8
    alone, shared = 0.9 * hidden + 0.95 * detected, 0.05 * detected * 8 + 0.1 * hidden * (T / 2 + 8)
    assert rrap.evaluate(sensor("2oo2")).pfd == near(2 * RATE * channel)
    result = rrap.evaluate(sensor({"type": "2oo3", "common_cause": 0.1}, safe_rate=1e-5))
    assert result.pfd == near(6 * alone**2 * channel * group + shared)
    assert result.pfh == near(6 * alone * 0.9 * hidden * channel + 0.1 * hidden)
    assert result.spurious_rate == near(6 * 9e-6**2 * 8 + 1e-6)
    assert (result.sil, result.design[0].fault_tolerance) == (3, 1)
    assert result.pfd_exact == near(result.pfd, 0.02)


@pytest.mark.parametrize("shift", [0, T / 2])
def test_unlike_valves_against_an_integral(shift):
    parts = [{"name": "x", "failure_rate": 5e-6}, {"name": "y", "failure_rate": 2e-5}]
    keys = single(
        None, components=parts, mixing=True, scheme="1oo2", test_interval=T, staggered=bool(shift)
    )
    result = rrap.evaluate(keys, [{"subsystem": "a", "units": {"x": 1, "y": 1}}])

    def down(t):
        return math.expm1(-5e-6 * t) * math.expm1(-2e-5 * ((t - shift) % T))

    assert (
        result.pfd
        == near(result.pfd_exact)
        == near(integrate.quad(down, 0, T, points=[T / 2])[0] / T, 1e-8)
    )


def test_outside_a_series_the_pfd_is_the_exact_one():
    part = {"failure_rate": 5e-6, "test_interval": T}
    keys = {"structure": "parallel(a, b)", "subsystems": [{"name": n, **part} for n in "ab"]}
    both_failed, _ = integrate.quad(lambda t: math.expm1(-5e-6 * t) ** 2, 0, T)
    assert rrap.evaluate(keys).pfd == near(both_failed / T, 1e-8)


@pytest.mark.parametrize("staggered", [False, True])
def test_simulation_agrees(staggered):
    keys = sensor(
        {"type": "2oo3", "common_cause": 0.1}, failure_rate=3e-4, mttr=200, staggered=staggered
    )
    exact, run = rrap.evaluate(keys), rrap.simulate(keys, 60_000, confidence=0.9999)
    assert run.pfd_interval[0] < exact.pfd_exact < run.pfd_interval[1]
    assert staggered or "too large" in " ".join(exact.notes)


@pytest.fixture(scope="module")
def every_loop():
    """The PFD, spurious trip rate and cost of each design, from its subsystems taken alone."""
    problem, menus = rrap.load(instance("overpressure")), []
    for index, block in enumerate(problem.model.blocks):
        rows = [
            {
                "subsystem": block.name,
                "scheme": s.type,
                "parameters": s.parameters,
                "units": {p.name: s.fixed_size},
            }
            for s, p in product(block.schemes, block.parts)
        ]
        alone = {"defaults": problem.defaults, "subsystems": [problem.subsystems[index]]}
        menus.append([rrap.evaluate(alone, [row]) for row in rows])
    return [
        (
            sum(r.pfd for r in one),
            sum(r.spurious_rate for r in one),
            sum(r.uses["cost"] for r in one),
        )
        for one in product(*menus)
    ]


@pytest.mark.parametrize("solver", ["exact", "pyomo", "scipy", "deap"])
def test_the_cheapest_loop_against_every_design(solver, every_loop):
    least = min(cost for pfd, trips, cost in every_loop if pfd < 1e-3 and trips <= 6e-6)
    assert rrap.solve(instance("overpressure"), solver, time_limit=5).objective == least


def test_the_least_pfd_and_the_front_against_every_design(every_loop):
    keys = instance("overpressure", objective={"minimize": "pfd"}, limits={"cost": 25_000})

    def least(budget):
        return near(min(pfd for pfd, _, cost in every_loop if cost <= budget))

    result = rrap.solve(keys)
    assert (result.status, result.objective) == ("optimal", least(25_000))
    front = rrap.pareto(keys)
    assert list(front["pfd"]) == list(map(least, front["cost"]))
    assert front["pfd"].min() == least(25_000)
    out_of_reach = rrap.solve(keys | {"objective": {"minimize": "cost", "pfd": 1e-6}})
    assert out_of_reach.conflicts[0].nearest == near(result.pfd, 1e-5)


def test_a_certificate_as_a_catalog(tmp_path):
    (path := tmp_path / "parts.csv").write_text(
        "Subsystem,λDU,λDD,λSU,λSD,MTTR,Test interval (years)\na,250,2250,100,50,8,1\n"
    )
    result = rrap.evaluate(path)
    assert (result.pfd, result.spurious_rate) == (near(0.001115), near(1.5e-7))


def test_a_periodic_test_of_open_psa_is_the_same_model():
    curve = {"type": "open-psa", "expression": ["periodic-test", 5e-6, 730, 0, "t"]}
    tree = rrap.evaluate(single(T, lifetime=curve) | {"objective": {"minimize": "pfd"}})
    assert tree.pfd == near(
        rrap.evaluate(single(failure_rate=5e-6, test_interval=730)).pfd_exact, 1e-8
    )


def test_refusals():
    assert "Add test_interval" in refusal(single(fit=5) | {"objective": {"minimize": "pfd"}})
    assert "scheme quad" in refusal(sensor("quad"))
    assert "counts tests" in refusal(single(fit=5, uses={"cost": "n * tests"}))


@pytest.mark.parametrize("vote", ["1oo1", "2oo2", "1oo2", "1oo3", "2oo3"])
def test_against_pypfd(vote):
    formula = getattr(pytest.importorskip("PyPFD.PyPFDRBDAvg"), f"pfd_RBD_avg_{vote}")
    betas = () if vote[0] == vote[-1] else (0.1, 0.05)
    keys = sensor({"type": vote, "common_cause": 0.1} if betas else vote)
    assert rrap.evaluate(keys).pfd == near(formula(0.1 * RATE, 0.9 * RATE, *betas, 12, 8), 1e-9)
