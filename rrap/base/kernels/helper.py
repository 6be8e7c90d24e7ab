"""A second process that compiles one kernel into the cache, while its parent compiles another."""

import os
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL, Popen, TimeoutExpired
from tempfile import TemporaryFile
from typing import Any

from rrap.base.processes import python_module

_LONGEST_SECONDS = 120


class Helper:
    """Starts at once. If it fails, the parent finds nothing stored, and compiles it itself."""

    def __init__(self, function: Any, types: tuple[Any, ...]) -> None:
        self._process: Popen[bytes] | None = None
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return  # Python is embedded in some other program, which must not start again
        with suppress(OSError), TemporaryFile() as order:
            pickle.dump((function.__module__, function.__name__, types), order)
            order.seek(0)
            self._process = python_module(__name__, stdin=order, stdout=DEVNULL, stderr=DEVNULL)

    def wait(self) -> None:
        """Return when it has ended."""
        if self._process:
            with suppress(TimeoutExpired):
                self._process.wait(_LONGEST_SECONDS)


if __name__ == "__main__":
    module, name, types = pickle.load(sys.stdin.buffer)
    getattr(import_module(module), name).compile_for(types)
    os._exit(0)  # tidying up after numba takes a second
