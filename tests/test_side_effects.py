"""rrap inside someone else's process."""

import gc
import os
import random
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from support import INSTANCES, ROOT, instance, near

import rrap
from rrap.base.kernels.cache import Entry


def in_a_process(code, **environment):
    environment = os.environ | {key: str(value) for key, value in environment.items()}
    ended = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=120
    )
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.strip()


def test_threads_agree_with_solves_alone_and_leave_the_process_as_it_was(capfd):
    def solved(job):
        result = rrap.solve(instance(job[0]), job[1], seed=3, margins=False)
        return result.status, result.reliability

    def state():
        return sys.stdout, sys.stderr, random.getstate(), str(np.random.get_state())

    jobs = [("pump-station", one) for one in ("exact", "scipy", "pyomo", "deap", "deap")]
    jobs += [("burdyshev", "pyomo"), ("burdyshev", "pyomo"), ("apportionment", "scipy")]
    alone, before, filters = list(map(solved, jobs)), state(), warnings.filters[:]
    with ThreadPoolExecutor(len(jobs)) as pool:
        assert list(pool.map(solved, jobs)) == [(status, near(r)) for status, r in alone]
    print("still heard")
    assert (state(), warnings.filters) == (before, filters)
    assert capfd.readouterr() == ("still heard\n", "")


def test_a_forked_child_does_not_hang_in_highs():
    code = f"""
import os, highspy, rrap
parent = highspy.Highs()
parent.setOptionValue("output_flag", False)
parent.setOptionValue("threads", 4)
parent.addVar(0, 1)
parent.run()
if not os.fork():
    print(rrap.solve({str(INSTANCES / "joint.toml")!r}).status, flush=True)
    os._exit(0)
os.wait()
"""
    assert in_a_process(code) == "optimal"


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    code = """
import numpy as np
from rrap.base.kernels.kernel import COMPILER
from rrap.solvers.exact.search.lp_relaxation import cheapest
COMPILER.always = True
print(cheapest(np.ones(2), 2.0, np.ones((2, 1)), np.array([0, 2]), np.ones(1), np.array([0])))
"""
    assert in_a_process(code, NUMBA_CACHE_DIR=tmp_path) == "3.0"
    (index,), (machine_code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    for path in (machine_code, index):
        content = path.read_bytes()
        path.write_bytes(content[:20] + bytes(len(content) // 2) + content[len(content) // 2 :])
        assert in_a_process(code, NUMBA_CACHE_DIR=tmp_path) == "3.0"
    index.unlink()
    index.mkdir()
    assert in_a_process(code, NUMBA_CACHE_DIR=tmp_path) == "3.0"


@pytest.mark.slow
def test_an_upgrade_never_runs_old_machine_code(tmp_path):
    """As pip does it: files are replaced, the cache stays, and the caller's file is unchanged."""
    package, cache = tmp_path / "site" / "rrap", tmp_path / "cache"
    shutil.copytree(ROOT / "rrap" / "base", package / "base")
    (package / "__init__.py").touch()
    start = "from rrap.base.kernels.kernel import Kernel\n"
    (package / "caller.py").write_text(
        f"{start}from rrap.callee import bound\n@Kernel\ndef search(x): return bound(x) + 1"
    )
    code = f"""
import sys
sys.path.insert(0, {str(package.parent)!r})
from rrap.base.kernels.kernel import COMPILER
from rrap.caller import search
COMPILER.always = True
print(search._is_stored, search(10), bool(search._compiled.stats.cache_hits))
"""

    def installed(body, slack):
        (package / "constants.py").write_text(f"SLACK = {slack}")
        (package / "callee.py").write_text(
            f"{start}from rrap.constants import SLACK\n@Kernel\ndef bound(x): return {body}"
        )
        return in_a_process(code, NUMBA_CACHE_DIR=cache, PYTHONDONTWRITEBYTECODE=1)

    assert installed("x + SLACK", 2) == "False 13 False"
    assert installed("x + SLACK", 2) == "True 13 True"
    assert installed("x * SLACK", 2) == "False 21 False"
    assert installed("x * SLACK", 3) == "False 31 False"


def test_kernels_run_with_the_compiler_switched_off():
    code = f"""
import rrap
from rrap.base.kernels.kernel import COMPILER
COMPILER.always = True
print(rrap.solve({str(INSTANCES / "network.toml")!r}).status)
print(rrap.simulate({str(INSTANCES / "plant.toml")!r}, 10, time_limit=0.2).runs)
"""
    assert in_a_process(code, NUMBA_DISABLE_JIT=1).split() == ["optimal", "10"]


@pytest.mark.parametrize("is_on", [True, False])
def test_the_garbage_collector_is_left_as_it_was(is_on):
    (gc.enable if is_on else gc.disable)()
    try:
        rrap.load(INSTANCES / "fyffe.toml")
        with pytest.raises(rrap.InputError):
            rrap.load({"catalog": "no such file.csv"})
        assert gc.isenabled() == is_on
    finally:
        gc.enable()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_diagram_out_of_memory_gives_a_message():
    code = f"""
import resource, oxidd, rrap
problem, evaluate = rrap.load({str(INSTANCES / "bridge.toml")!r}), rrap.evaluate
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**26, used + 2**26))
try:
    evaluate(problem)
except rrap.InputError as error:
    print(error)
"""
    assert "not enough memory" in in_a_process(code)


def test_a_kernel_is_compiled_anew_when_a_record_that_it_takes_changes():
    def name_with(*fields):
        def width(box):
            return box.high - box.low

        width.__annotations__["box"] = NamedTuple("Box", [(field, float) for field in fields])
        return Entry(width)._name

    assert name_with("low", "high") == name_with("low", "high") != name_with("high", "low")
