"""Child processes that run one of rrap's own modules."""

import os
import subprocess
import sys
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# A process group of its own keeps the terminal's Ctrl-C from a child.
_OWN_GROUP: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def python_module(module: str, **streams: Any) -> "subprocess.Popen[Any]":
    """Start a module on one core, with this process's import path. `streams` go to Popen."""
    path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
        **_OWN_GROUP,
        **streams,
    )
