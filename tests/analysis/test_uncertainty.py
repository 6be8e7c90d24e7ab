"""Uncertain rates, against quadrature and drawn rates. The hunt checks the optima."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from support import instance, near, refusal, single

import rrap


def lognormal(factor):
    sigma = math.log(factor) / stats.norm.ppf(0.95)
    return stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))


@pytest.mark.parametrize(
    ("factor", "units", "x"), [(3, 2, 0.01), (10, 4, 1e-4), (1.2, 8, 0.3), (30, 3, 1e-7)]
)
def test_units_share_one_draw(factor, units, x):
    found = rrap.evaluate(single(failure_rate=x, error_factor=factor, units=units)).uncertainty

    def q(score):
        return (-math.expm1(-x * lognormal(factor).isf(stats.norm.sf(score)))) ** units

    mean = integrate.quad(lambda z: q(z) * stats.norm.pdf(z), -9, 20, epsabs=0, limit=200)[0]
    assert found.mean == near(mean, 1e-6)
    assert found.median == near(q(0), 0.2) and found.drivers[0].high == near(q(1.6448536), 1e-5)


@pytest.mark.parametrize("failures", [0, 3, 5000])
def test_field_hours_follow_the_gamma_posterior(failures):
    hours = 50_000 * (failures + 1)
    result = rrap.evaluate(single(8760, observed={"failures": failures, "hours": hours}))
    assert result.uncertainty.mean == near(1 - (1 + 8760 / hours) ** -(failures + 0.5), 1e-7)


def test_a_mixed_vote_against_drawn_rates():
    parts = [{"name": n, "failure_rate": 0.2, "error_factor": 3} for n in "xy"]
    keys = single(components=parts, mixing=True, scheme="tmr")
    found = rrap.evaluate(keys, [{"subsystem": "a", "units": {"x": 2, "y": 1}}]).uncertainty
    rng = np.random.default_rng(1)
    lives = rng.exponential(size=(3, 400_000)) / (
        0.2 * lognormal(3).rvs((2, 400_000), rng)[[0, 0, 1]]
    )
    assert found.mean == near(np.mean(np.median(lives, axis=0) < 1), 0.02)


def test_on_average_a_mix_diversifies():
    parts = [
        {"name": n, "failure_rate": x, "error_factor": 10} for n, x in (("x", 0.01), ("y", 0.011))
    ]
    keys = single(components=parts, mixing=True, units=2)
    assert rrap.solve(keys).design[0].units == {"x": 2}
    result = rrap.solve(keys | {"objective": {"assume": "mean"}})
    assert (result.status, result.design[0].units) == ("optimal", {"x": 1, "y": 1})
    assert result.objective == near(1 - result.uncertainty.mean)
    assert result.uncertainty.nominal_design > 2 * result.uncertainty.mean


def test_the_worst_subsystems_are_named():
    result = rrap.solve(instance("pump-station", objective={"assume": {"worst": 2}}))
    found = result.uncertainty
    changes = {f"subsystems.{name}.failure_rate": [{"times": 3}] for name in found.worst_subsystems}
    experiment = {
        "problems": [instance("pump-station")],
        "command": "evaluate",
        "design": result,
        "sweep": changes,
    }
    assert result.status == "optimal" and len(changes) == 2
    assert rrap.run(experiment)["unreliability"][0] == near(found.worst, 1e-9)


def test_the_mean_pfd_has_the_second_moment():
    keys = single(None, failure_rate=1e-6, error_factor=3, test_interval=8760, scheme="1oo2")
    result = rrap.solve(keys | {"objective": {"minimize": "pfd", "assume": "mean"}})
    assert result.objective == near(result.pfd * lognormal(3).moment(2), 1e-6)


def test_a_deviate_becomes_an_error_factor(tmp_path):
    numbers = "".join(f'<float value="{x}"/>' for x in (1e-5, 3, 0.95))
    rate = f"<lognormal-deviate>{numbers}</lognormal-deviate>"
    event = f"<exponential>{rate}<system-mission-time/></exponential>"
    (path := tmp_path / "t.xml").write_text(
        '<opsa-mef><define-gate name="t"><event name="a"/></define-gate>'
        f'<define-basic-event name="a">{event}</define-basic-event></opsa-mef>'
    )
    problem = rrap.load({"mission_time": 10, "structure": {"fault_tree": path}})
    assert problem.model.parts[0].error_factor == near(3, 1e-9)


def test_a_mean_life_that_is_infinite_is_refused():
    keys = single(observed={"failures": 0, "hours": 9})
    assert "infinite" in refusal(keys | {"objective": {"maximize": "mttf", "assume": "mean"}})
