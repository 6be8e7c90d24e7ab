import gc
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings
from support import EFFORT

from rrap.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60 * EFFORT,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(200_000)  # as the command does
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of 100 child processes takes 1 s longer


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs `rrap ...` in this process, inside an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["rrap", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return subprocess.CompletedProcess(words, ending.value.code, *capfd.readouterr())

    return run
