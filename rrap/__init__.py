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
    from rrap.behaviour.parts.component import Component
    from rrap.model.design import Choice, Design, Transfer
    from rrap.model.problem import Problem
    from rrap.results import Result, Simulation
    from rrap.schema.dependence import Dependency
    from rrap.schema.functions import Function
    from rrap.schema.maintenance import Crews, Stock
    from rrap.schema.objective import Objective
    from rrap.schema.reallocation import Reallocation
    from rrap.schema.structure import Structure
    from rrap.schema.subsystem import Defaults, Subsystem

__version__ = VERSION
__all__ = [
    "Choice", "Component", "Crews", "Defaults", "Dependency", "Design", "Function", "InputError",
    "Objective", "Problem", "Reallocation", "Result", "SearchSpace", "Simulation", "Stock",
    "Structure", "Subsystem", "Transfer",
    "compare", "evaluate", "example", "load", "pareto", "run", "search_space", "simulate", "solve",
]  # fmt: skip

_HOMES = {
    "base.errors": ["InputError"],
    "behaviour.parts.component": ["Component"],
    "schema.dependence": ["Dependency"],
    "schema.functions": ["Function"],
    "schema.maintenance": ["Crews", "Stock"],
    "schema.objective": ["Objective"],
    "schema.reallocation": ["Reallocation"],
    "schema.structure": ["Structure"],
    "schema.subsystem": ["Defaults", "Subsystem"],
    "model.design": ["Choice", "Design", "Transfer"],
    "model.problem": ["Problem"],
    "results": ["Result", "Simulation"],
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `rrap --help` stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'rrap' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), "api")
    found = globals()[name] = getattr(import_module(f"rrap.{home}"), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
