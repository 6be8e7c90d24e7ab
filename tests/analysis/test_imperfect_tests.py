"""Proof-test coverage, partial tests, routes and a loop's costs, against independent figures."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, linalg
from support import INSTANCES, instance, near, refusal, single

import rrap
from rrap.behaviour.parts import tested_unit

T, RATE = 8760, 5e-6
PAIR = {"type": "1oo2", "common_cause": 0.1}
STROKE = {"interval": T / 4, "coverage": 0.6}


def valve(**keys):
    tests = {"test_interval": T, "proof_test_coverage": 0.9, "renewal_interval": 10 * T}
    return single(None, **{"failure_rate": RATE} | tests | keys)


@pytest.mark.parametrize(("dc", "pfd"), [(0, 6.0e-3), (0.6, 2.0e-3), (0.9, 4.4e-4), (0.99, 4.4e-5)])
def test_table_b9_of_the_standard(dc, pfd):
    result = rrap.evaluate(valve(scheme=PAIR, mttr=8, diagnostic_coverage=dc))
    assert float(f"{result.pfd:.1e}") == pfd


@pytest.mark.parametrize(("vote", "failed"), [("1oo1", 1), ("1oo2", 2)])
def test_the_exact_average_against_an_integral(vote, failed):
    def down(t):
        exposure = 0.6 * (t % (T / 4)) + 0.3 * (t % T) + 0.1 * t
        return (-math.expm1(-RATE * exposure)) ** failed

    quarters = [integrate.quad(down, n * T / 4, (n + 1) * T / 4)[0] for n in range(40)]
    result = rrap.evaluate(valve(scheme=vote, partial_test=STROKE))
    assert result.pfd_exact == near(sum(quarters) / (10 * T), 1e-7)


def test_simulation_agrees():
    keys = valve(failure_rate=3e-5, scheme=PAIR, partial_test=STROKE, mttr=24)
    keys["subsystems"][0]["renewal_interval"] = 3 * T
    low, high = rrap.simulate(keys, 20_000, confidence=0.9999).pfd_interval
    assert low < rrap.evaluate(keys).pfd_exact < high


@pytest.mark.parametrize("vote", ["1oo1", "2oo2", "1oo2"])
def test_partial_tests_against_pypfd(vote):
    formula = getattr(pytest.importorskip("PyPFD.PyPFDRBDAvg"), f"pfd_RBD_avg_{vote}_pt")
    betas = (0.1, 0.05) if vote == "1oo2" else ()
    keys = valve(scheme=PAIR if betas else vote, partial_test=STROKE, proof_test_coverage=1)
    keys["subsystems"][0] |= {"mttr": 8, "diagnostic_coverage": 0.5}
    assert rrap.evaluate(keys).pfd == near(formula(RATE / 2, RATE / 2, *betas, 12, 3, 0.6, 8), 1e-9)


def test_the_answer_says_when_it_assumes_perfect_tests():
    assert "perfect tests" not in str(rrap.evaluate(valve()))
    perfect = rrap.evaluate(single(None, failure_rate=RATE, test_interval=T))
    assert "assuming perfect tests" in str(perfect).splitlines()[0]


@pytest.mark.parametrize(
    ("route", "kind", "sff", "levels"),
    [
        ("1H", "A", 0.5, [1, 2, 3]),
        ("1H", "A", 0.9, [3, 4, 4]),
        ("1H", "B", 0.5, [0, 1, 2]),
        ("1H", "B", 0.6, [1, 2, 3]),
        ("1H", "B", 0.99, [3, 4, 4]),
        ("2H", "B", 0.5, [2, 3, 4]),
    ],
)
def test_the_sil_by_architecture(route, kind, sff, levels):
    for vote, level in zip(("2oo2", "2oo3", "1oo3"), levels):
        keys = valve(scheme=vote, device_type=kind, safe_rate=RATE * sff / (1 - sff))
        result = rrap.evaluate(keys | {"objective": {"minimize": "pfd", "route": route}})
        assert (result.sil_architecture, result.design[0].sff) == (level, near(sff))
        assert result.sil_claim == min(level, result.sil)


@pytest.mark.parametrize("solver", ["exact", "pyomo", "deap"])
def test_routes_and_partial_tests_against_every_design(solver):
    def options(rate, is_type_b, price):
        for n, interval, stroke in product((1, 2), (T, 2 * T), (T / 12, T / 2)):
            mean = 0.6 * stroke + 0.3 * interval + 0.1 * 10 * T
            pfd = rate * mean / 2 if n == 1 else (rate * mean) ** 2 / 3
            if n == 2 or not is_type_b:  # at an SFF of 2/3
                yield pfd, n * (price + 900 * T / interval + 40 * T / stroke)

    devices = [(3e-7, True, 900), (8e-7, False, 5000)]
    designs = product(*(options(*device) for device in devices))
    least = min(a[1] + b[1] for a, b in designs if a[0] + b[0] < 1e-2)
    keys = {"mission_time": 10 * T, "objective": {"minimize": "cost", "sil": 2, "route": "1H"}}
    keys["defaults"] = {
        "scheme": ["1oo1", "1oo2"],
        "test_interval": [T, 2 * T],
        "partial_test": {"interval": [T / 12, T / 2], "coverage": 0.6},
        "proof_test_coverage": 0.9,
    }
    keys["subsystems"] = [
        {
            "name": f"s{index}",
            "failure_rate": rate,
            "safe_rate": 2 * rate,
            "device_type": "AB"[is_type_b],
            "uses": {"cost": f"n * ({price} + 900 * tests + 40 * partial_tests)"},
        }
        for index, (rate, is_type_b, price) in enumerate(devices)
    ]
    result = rrap.solve(keys, solver, margins=False)
    assert (result.uses["cost"], result.sil_architecture) == (near(least), 2)
    assert rrap.evaluate(keys, result).pfd == result.pfd


def test_a_route_that_nothing_meets_is_named():
    keys = valve(failure_rate=1e-8, device_type="B", sff=0.7, uses={"cost": 1})
    result = rrap.solve(keys | {"objective": {"minimize": "cost", "sil": 2, "route": "1H"}})
    assert result.status == "infeasible"
    assert "allows SIL 1 at most" in str(result)


def test_the_least_total_cost_weighs_trips_against_accidents():
    keys = single(10 * T, failure_rate=2e-6, safe_rate=3e-6, test_interval=T, uses={"cost": 4000})
    keys["subsystems"][0]["scheme"] = ["1oo1", "1oo2"]
    keys["objective"] = {"minimize": "total_cost"}
    trips = 3e-6 * T * 5e4
    for loss in (1e5, 2e6):
        keys["economics"] = {"price": "cost", "trip_cost": 5e4, "accident_cost": loss}
        one = 4000 + 10 * (trips + loss * 2e-6 * T / 2)
        two = 8000 + 10 * (2 * trips + loss * (2e-6 * T) ** 2 / 3)
        assert rrap.solve(keys).uses["total_cost"] == near(min(one, two), 1e-9)


def test_a_table_of_certificates(tmp_path):
    (path := tmp_path / "devices.csv").write_text(
        "Subsystem,Voting,λDU (FIT),λSU (FIT),PTC,SFF,Type,β,Test interval (months)\n"
        "valve,1oo2,5000,10000,90%,91%,B,10%,12\n",
        encoding="utf-8",
    )
    result = rrap.evaluate({"catalog": path, "mission_time": 10 * T})
    assert result.pfd == near(rrap.evaluate(valve(scheme=PAIR)).pfd)
    assert (result.design[0].sff, result.sil_architecture) == (near(2 / 3), 2)
    assert any("91" in note and "66.7" in note for note in result.notes)
    assert not result.unused_columns


def test_the_report_is_a_verification_sheet(tmp_path):
    result = rrap.solve(instance("partial-stroke"))
    result.report(tmp_path / "loop.html")
    page = (tmp_path / "loop.html").read_text(encoding="utf-8")
    for words in ("SFF", "HFT", "route 1H", "Assumptions", "certification", "printed standard"):
        assert words in page


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (valve(partial_test=STROKE, proof_test_coverage=0.5), "A full test finds all"),
        (valve(renewal_interval=T / 2), "comes before the proof test"),
        (valve(partial_test={"interval": 2 * T, "coverage": 0.5}), "partial_test"),
        (single(None, fit=9, test_interval=T, proof_test_coverage=0.5), "Add renewal_interval"),
        (valve() | {"objective": {"minimize": "pfd", "route": "1H"}}, "Add device_type"),
    ],
)
def test_contradictions_are_refused(keys, words):
    assert words in refusal(keys)


def test_a_new_target_on_the_command_line_keeps_the_route(command):
    ended = command("solve", INSTANCES / "partial-stroke.toml", "--sil", 3)
    assert "under route 1H: SIL 3" in ended.stdout


@pytest.mark.parametrize("detected", [0, 1e-5, 3])
@pytest.mark.parametrize("hidden", [0, 1e-9, 0.04])
def test_a_tested_unit_in_closed_form_against_the_matrix_exponential(hidden, detected):
    generator = np.array([[-hidden - detected, hidden, detected], [0, 0, 0], [0.1, 0, -0.1]])
    times = np.geomspace(0.01, 500, 101)
    found = tested_unit.TestedUnit(hidden, T, 0.1, detected)._moves(hidden, times)
    assert found == pytest.approx(linalg.expm(generator * times[:, None, None]), 1e-9, 1e-16)
