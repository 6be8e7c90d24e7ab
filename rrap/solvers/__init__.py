"""The solvers. To add one, write a module with `refusal` and `solve`, and list it in SOLVERS."""

from importlib import import_module
from typing import Protocol, cast

from rrap.base.errors import Unsupported, unknown
from rrap.solvers.search import Search
from rrap.solvers.task import Task


class Solver(Protocol):
    def refusal(self, task: Task) -> str | None:
        """What in the task it cannot take, or None."""

    def solve(self, task: Task, search: Search) -> None:
        """Offer designs and bounds to `search`."""


SOLVERS = {
    "exact": "rrap.solvers.exact",
    "scipy": "rrap.solvers.scipy_solver",
    "pyomo": "rrap.solvers.pyomo_solver",
    "deap": "rrap.solvers.deap_solver",
}
RANDOM_SOLVERS = ("deap",)
SECOND_GUESSED = ("pyomo",)  # their proofs rest on another program's tolerances
_AUTO_ORDER = ("exact", "deap")


def check_name(name: str) -> str:
    if name != "auto" and name not in SOLVERS:
        raise unknown("solver", name, ["auto", *SOLVERS])
    return name


def load_solver(name: str) -> Solver:
    return cast(Solver, import_module(SOLVERS[name]))


def choose(name: str, task: Task) -> str:
    """Resolve "auto", or refuse a solver that cannot take the task."""
    reason = None if check_name(name) == "auto" else load_solver(name).refusal(task)
    if name != "auto" and reason is None:
        return name
    able = next(other for other in _AUTO_ORDER if load_solver(other).refusal(task) is None)
    if reason is None:
        return able
    raise Unsupported(f"the solver {name} cannot take {reason}. Use the solver {able}")
