"""What many tests share."""

import json
import os
import sys
import tomllib
from pathlib import Path

import pytest

import rrap
from rrap.base.diagnostics import addressing

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
RRAP = [sys.executable, "-m", "rrap"]
EFFORT = int(os.environ.get("RRAP_TEST_EFFORT", "1"))  # multiplies the random trials


def trials(count):
    return pytest.mark.parametrize("seed", range(count * EFFORT))


def near(value, rel=1e-12):
    """Relative only: pytest's absolute default would pass any tiny probability."""
    return pytest.approx(value, rel=rel, abs=0)


def instance(name, /, **changes):
    keys = tomllib.loads((INSTANCES / f"{name}.toml").read_text())
    return keys | ({"catalog": INSTANCES / keys["catalog"]} if "catalog" in keys else {}) | changes


def single(mission_time=1, **keys):
    """A problem of one subsystem."""
    return {"mission_time": mission_time, "subsystems": [{"name": "a", **keys}]}


def system(structure, **unreliabilities):
    subsystems = [{"name": name, "unreliability": q} for name, q in unreliabilities.items()]
    return {"structure": structure, "subsystems": subsystems}


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


def refusal(source, call=rrap.solve, audience="terminal"):
    with pytest.raises(rrap.InputError) as error, addressing(audience):
        call(source)
    return str(error.value)
