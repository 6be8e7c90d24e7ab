"""What stands in the way when no placement of the functions fits."""

from collections.abc import Iterator
from typing import Any

from rrap.analysis.functions import failure_of
from rrap.analysis.system import System
from rrap.base.decimals import plain
from rrap.base.errors import InputError, shown
from rrap.base.text import listed, small
from rrap.model.model import Model
from rrap.model.plan import Plan
from rrap.model.problem import Problem
from rrap.model.result import Conflict
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task
from rrap.solvers.driver import optimize, verified
from rrap.solvers.registry import load_solver

_KEYS = ("apart", "unreliability", "unavailability", "copies", "hosts", "load")  # in this order


def load_conflicts(model: Model) -> list[Conflict]:
    """The functions that are too heavy for their hosts, or else the total load if that is."""
    hosting, system = model.hosting, System(model)
    room, conflicts = system.max_loads - system.loads, []
    for function, allowed, counts in zip(model.functions, hosting.allowed, hosting.counts):
        most = float(sorted(room[list(allowed)])[-counts[0]])
        if function.load > most * (1 + 1e-13):
            hosts = "its hosts have" if counts[0] == 1 else f"{counts[0]} of its hosts have"
            message = f"{shown(function.name)} has a load of {plain(function.load)}, and {hosts} "
            message += f"room for {plain(most)} at most."
            conflicts.append(
                Conflict(f"functions.{function.name}.load", function.load, most, message)
            )
    needed = float(hosting.loads @ [counts[0] for counts in hosting.counts])
    if not conflicts and needed > (most := float(room[hosting.hosts].sum())) * (1 + 1e-13):
        message = f"The functions' loads add up to {plain(needed)}, and all hosts together have "
        conflicts.append(
            Conflict("functions.load", needed, most, f"{message}room for {plain(most)}.")
        )
    return conflicts


def rule_conflicts(task: Task, seconds: float) -> Iterator[Conflict]:
    """Keys of functions without which a design fits, the limits as they are.

    For each kind of key, a deletion filter leaves a set of functions of which none can be spared.
    """
    search = Search(seconds)
    for key in _KEYS:
        relaxed = [n for n, one in enumerate(task.model.functions) if key in one.model_fields_set]
        if not relaxed or (found := _without(task, key, relaxed, search)) is None:
            continue
        for number in list(relaxed):
            others = [other for other in relaxed if other != number]
            if others and (fewer := _without(task, key, others, search)):
                relaxed, found = others, fewer
        yield _conflict(task, key, relaxed, found)
        if key != "load":
            return


def _without(
    task: Task, key: str, functions: list[int], search: Search
) -> tuple[Task, Plan] | None:
    """A design of the task in which these functions lack a key, if one is found in time."""
    keys: dict[str, Any] = task.model.problem.to_dict()
    keys["objective"] = task.model.objective.to_dict()
    for number in functions:
        keys["functions"][number] = keys["functions"][number].copy()
        del keys["functions"][number][key]
    with search.part(0.3).running() as trial:
        try:
            variant = Task.of(System(Problem(**keys).model))
        except InputError:  # it may have no rate on the other hosts
            return None
        optimize(load_solver("exact"), variant, trial)
    found = verified(variant, trial)
    return found and (variant, found[1])


def _conflict(task: Task, key: str, numbers: list[int], found: tuple[Task, Plan]) -> Conflict:
    functions = [task.model.functions[number] for number in numbers]
    first, names = functions[0], listed([function.name for function in functions], 10)
    place = f"functions.{first.name}.{key}"
    if key in first.targets:
        reached = failure_of(found[0].system.install(found[1]), numbers[0], key)
        message = f"The {key} target of {names} is in the way. Without it there is a design, in "
        message += f"which {shown(first.name)} has {small(reached)}."
        return Conflict(place, first.targets[key], reached, message)
    others = listed([name for function in functions for name in function.apart], 10)
    what = {
        "apart": f"Keeping {names} apart from {others}",
        "copies": f"The number of copies of {names}",
        "hosts": f"The list of hosts of {names}",
        "load": f"The load of {names}",
    }[key]
    return Conflict(
        place,
        first.load if key == "load" else 0,
        None,
        f"{what} is in the way. Without it there is a design.",
    )
