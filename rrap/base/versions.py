"""The versions that a result depends on."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

import rrap

_LIBRARIES = (
    "numpy", "scipy", "numba", "oxidd", "rustworkx", "pyomo", "highspy", "pyscipopt", "deap",
)  # fmt: skip


@cache
def versions() -> dict[str, str]:
    found = {"rrap": rrap.__version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
