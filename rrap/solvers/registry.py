"""The solvers. To add one, write a module with `refusal` and `solve`, and list it in SOLVERS."""

from importlib import import_module
from typing import Any, NamedTuple, Protocol, cast

from rrap.base.errors import InputError, Unsupported, unknown
from rrap.solvers.cases import cause_cases, count_cases
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task
from rrap.solvers.custom import CustomSolver, Function


class Solver(Protocol):
    """What a solver's module provides."""

    def refusal(self, task: Task) -> str | None:
        """What in the task it cannot take, or None."""

    def solve(self, task: Task, search: Search) -> None:
        """Update the incumbent and the bound of `search`."""


class Entry(NamedTuple):
    """Where a solver is, and how far its answers are trusted."""

    module: str
    random: bool = False
    second_guessed: bool = False  # its proofs rest on another program's tolerances


SOLVERS = {
    "exact": Entry("rrap.solvers.exact"),
    "scipy": Entry("rrap.solvers.scipy"),
    "pyomo": Entry("rrap.solvers.pyomo", second_guessed=True),
    "deap": Entry("rrap.solvers.deap", random=True),
}
HEURISTICS = ("scipy", "deap")
_AUTO_ORDER = ("exact", "deap")


def installed_solvers() -> dict[str, Any]:
    """The entry points of the group `rrap.solvers`."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group="rrap.solvers")}


def check_name(name: str) -> str:
    """Return the name, or raise InputError if no solver has it."""
    if name != "auto" and name not in SOLVERS and name not in installed_solvers():
        raise unknown("solver", name, ["auto", *SOLVERS, *installed_solvers()])
    return name


def name_of(solver: str | Function) -> str:
    """The name that results show for a solver, given by name or as a function."""
    if not callable(solver):
        return check_name(str(solver))
    name = str(getattr(solver, "__name__", type(solver).__name__))
    return f"own {name}" if name in ("auto", "none", *SOLVERS) else name


def custom_solver_of(solver: str | Function) -> CustomSolver | None:
    """A user's function or an installed plug-in as a solver. None for rrap's own."""
    if callable(solver):
        return CustomSolver(solver)
    if solver == "auto" or solver in SOLVERS:
        return None
    try:
        return CustomSolver(installed_solvers()[check_name(solver)].load())
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the solver {solver} cannot be loaded ({error}). Install it again"
        ) from None


def is_random(name: str | None) -> bool:
    """Whether the seed matters to a solver. It is taken to for other people's."""
    return SOLVERS[name].random if name in SOLVERS else name not in (None, "auto", "none")


def load_solver(name: str) -> Solver:
    """Import one of rrap's own solvers."""
    return cast(Solver, import_module(SOLVERS[name].module))


def refusal_of(name: str, task: Task) -> str | None:
    """What in the task the named solver cannot take, or None."""
    if task.model.open_counts:
        task = count_cases(task)[-1].task
    cases = cause_cases(task)
    return load_solver(name).refusal(cases[0].task if cases else task)


def choose(name: str, task: Task) -> str:
    """Resolve "auto", or refuse a solver that cannot take the task."""
    reason = None if check_name(name) == "auto" else refusal_of(name, task)
    if name != "auto" and reason is None:
        return name
    able = next(other for other in _AUTO_ORDER if refusal_of(other, task) is None)
    if reason is None:
        return able
    raise Unsupported(f"the solver {name} cannot take {reason}. Use the solver {able}")
