"""The solver that proves. Each kind of task has its method; docs/solvers.md describes them."""

from importlib import import_module

from rrap.solvers.search import Search
from rrap.solvers.task import Task


def refusal(task: Task) -> str | None:
    if task.figure == "mttf" and (task.rules or task.has_open_reliability):
        return "the MTTF as an objective together with transfers or open reliabilities"
    if task.rules and task.settled_picks is None:
        if task.has_open_reliability:
            return "transfers together with open reliabilities"
        if task.rules.pairing != "pairs" or not task.tree.is_series:
            return "transfers together with open options, except in series with pairs"
    return None


def solve(task: Task, search: Search) -> None:
    if task.rules:
        method = "joint" if task.settled_picks is None else "reallocation"
    elif task.figure == "mttf":
        method = "mttf"
    else:
        method = "continuous" if task.has_open_reliability else "allocation"
    search.prove(0.0)
    import_module(f"{__name__}.{method}").solve(task, search)
