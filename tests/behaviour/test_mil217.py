import pytest
from support import near, refusal, single

import rrap

CHIP = {
    "gates": 250, "pins": 24, "package": "glass-seal", "temperature": 50.1, "environment": "AIC",
    "quality": 3.0875,
}  # fmt: skip


def factors(**changes):
    return rrap.evaluate(single(mil217=CHIP | changes)).design[0].mil217["a"]


def test_the_check_value_with_its_factors_shown():
    assert factors()["failure_rate"] == near(0.15271e-6, 5e-5)
    assert "pi_T" in str(rrap.evaluate(single(mil217=CHIP)))


@pytest.mark.parametrize(
    ("changes", "factor", "value"),
    [
        ({"gates": 1000}, "C1", 0.02),
        ({"gates": 1001}, "C1", 0.04),
        ({"gates": None, "bits": 16, "technology": "ttl"}, "C1", 0.12),
        ({"temperature": 25}, "pi_T", 0.1),
        ({"years": 0}, "pi_L", 2),
        ({"years": 1}, "pi_L", 1.484131591),
    ],
)
def test_factors(changes, factor, value):
    assert factors(**changes)[factor] == near(value, 1e-9)


def test_a_circuit_past_the_handbook():
    assert "60,000" in refusal(single(mil217=CHIP | {"gates": 60_001}))
