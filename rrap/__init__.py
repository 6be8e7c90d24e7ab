"""Redundancy allocation and failure-rate reallocation, with a proof of the optimum.

The names in `__all__` are the public API. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rrap.base.versions import VERSION

if TYPE_CHECKING:
    from rrap.api import (
        SearchSpace,
        compare,
        evaluate,
        example,
        load,
        pareto,
        run,
        search_space,
        simulate,
        solve,
    )
    from rrap.base.errors import InputError
    from rrap.hardware.parts.component import Component
    from rrap.model.dependence import Dependency
    from rrap.model.design import Choice, Design, Transfer
    from rrap.model.functions import Function
    from rrap.model.maintenance import Crews, Stock
    from rrap.model.objective import Objective
    from rrap.model.problem import Problem
    from rrap.model.reallocation import Reallocation
    from rrap.model.structure import Structure
    from rrap.model.subsystem import Defaults, Subsystem
    from rrap.results import Result, Simulation

__version__ = VERSION
__all__ = [
    "Choice", "Component", "Crews", "Defaults", "Dependency", "Design", "Function", "InputError",
    "Objective", "Problem", "Reallocation", "Result", "SearchSpace", "Simulation", "Stock",
    "Structure", "Subsystem", "Transfer",
    "compare", "evaluate", "example", "load", "pareto", "run", "search_space", "simulate", "solve",
]  # fmt: skip

_HOMES = (
    "base.errors", "hardware.parts.component", "model.design", "model.subsystem", "model.structure",
    "model.functions", "model.dependence", "model.maintenance", "model.problem", "results", "api",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import on first use, so that `rrap --help` stays quick."""
    if name in __all__:
        for home in _HOMES:
            if (found := getattr(import_module(f"rrap.{home}"), name, None)) is not None:
                globals()[name] = found
                return found
    raise AttributeError(f"module 'rrap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
