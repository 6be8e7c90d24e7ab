import pytest
from support import near, strict

import rrap
from rrap.io.changes import changed

LIVES = [
    {"failure_rate": 1e-4}, {"fit": 5e4}, {"mtbf": "2 years"}, {"reliability": 0.9},
    {"observed": {"failures": 1, "hours": 2e4}}, {"components": [{"mttf": 9e3}]}, {},
]  # fmt: skip
KEYS = {
    "mission_time": 1000,
    "limits": {"cost": 10},
    "defaults": {"failure_rate": 3e-5, "uses": {"cost": 1}},
    "subsystems": [{"name": f"s{n}", **life} for n, life in enumerate(LIVES)],
}


@pytest.mark.parametrize(
    "path", ["subsystems.*.failure_rate", "subsystems.*.components.*.failure_rate"]
)
def test_all_rates_doubled_however_they_are_stated(path):
    doubled = rrap.evaluate(changed(KEYS, {path: {"times": 2}}))
    assert doubled.reliability == near(rrap.evaluate(KEYS).reliability ** 2)


def test_other_values_scale_and_stars_set():
    keys = changed(
        KEYS,
        {
            "limits.*": {"times": 1.5},
            "subsystems.*.units": 2,
            "subsystems.*.uses.cost": {"times": 3},
        },
    )
    assert (keys["limits"], rrap.evaluate(keys).uses) == ({"cost": 15}, {"cost": 42})
    with pytest.raises(rrap.InputError, match="no such value"):
        changed(KEYS, {"subsystems.*.mttr": {"times": 2}})


def test_as_a_flag(command):
    command("example", "board")
    plain, doubled = (
        strict(command("evaluate", "board.toml", "--json", *flags).stdout)
        for flags in ((), ("--set", "subsystems.*.failure_rate={times=2}"))
    )
    assert doubled["mttf"] == near(plain["mttf"] / 2, 1e-8)
