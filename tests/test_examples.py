"""Every example's result, against a snapshot. `RRAP_SNAPSHOT=write` renews the snapshots."""

import json
import os

import pytest
from support import INSTANCES, ROOT

import rrap
from rrap.base import methods

SNAPSHOTS = ROOT / "tests" / "snapshots"
EXAMPLES = sorted(path.stem for path in INSTANCES.glob("*.toml"))
# These depend on the machine's speed.
UNSTEADY = {"seconds", "convergence", "evaluations", "bound", "gap"}


def flattened(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        each = (flattened(one, f"{path}.{key}") for key, one in items if key not in UNSTEADY)
        return {key: one for own in each for key, one in own.items()}
    return {path[1:]: float(f"{value:.9g}") if isinstance(value, float) else value}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
@methods.with_effort(precision=0.05)
def test_an_example_gives_what_it_gave(name):
    result = rrap.solve(INSTANCES / f"{name}.toml", time_limit=120, margins=False)
    found, path = flattened(result.to_dict()), SNAPSHOTS / f"{name}.json"
    if result.status != "optimal":  # a simulation's figures follow its effort
        found = {key: one for key, one in found.items() if key == "status" or ".units." in key}
    if os.environ.get("RRAP_SNAPSHOT") == "write":
        path.write_text(json.dumps(found, indent=0, ensure_ascii=False) + "\n")
    stored = json.loads(path.read_text())
    assert found == {
        key: pytest.approx(one, rel=1e-5, abs=1e-18) if isinstance(one, float) else one
        for key, one in stored.items()
    }
