"""Side questions: what would make it feasible, and what two steps would give."""

import math
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from rrap.base.decimals import EXACT, plain, typed
from rrap.base.errors import InputError
from rrap.model.plan import Plan
from rrap.model.result import Conflict
from rrap.reliability.evaluator import overloads
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task
from rrap.solvers.driver import optimize, verified
from rrap.solvers.registry import choose, load_solver


def aside(task: Task, seconds: float, start: tuple[float, Plan] | None = None) -> Search:
    """Answer a side question with the solver that can prove most, in the time given."""
    search = Search(seconds)
    if start:
        search.offer(*start)
    with search.running(), suppress(InputError):  # a variant may be past a ceiling
        optimize(load_solver(choose("auto", task)), task, search)
    return search


def conflicts(task: Task, seconds: float) -> list[Conflict]:
    """For each limit and the target, the nearest value that alone would make the task feasible."""
    seconds /= len(task.limits) + 1
    found = []
    if task.minimize:
        found += _nearest_target(task, seconds)
    for name in task.limits:
        others = {key: limit for key, limit in task.limits.items() if key != name}
        found += _nearest_limit(task, name, others, seconds, "")
    for name in task.limits if not found else ():
        found += _nearest_limit(
            task.but(target=1.0), name, {}, seconds, ", even with no other limit"
        )
    if found:
        return found
    if overloaded := overloads(task.system.baseline):
        futile = "No allowed transfers relieve every overload."
        return [replace(one, message=f"{one.message} {futile}") for one in overloaded]
    message = "No single limit or target is to blame: two or more must give way together."
    return [
        Conflict(f"limits.{name}", limit, None, message)
        for name, limit in list(task.limits.items())[:1]
    ]


def _nearest_target(task: Task, seconds: float) -> list[Conflict]:
    relaxed = task.but(minimize=None, target=1.0, tracked=task.resources)
    search = aside(relaxed, seconds)
    if (best := verified(relaxed, search)) is None:
        return []
    # Rounded to the side that works, so that it can be typed back in.
    q = typed(relaxed.at_loss(best[0])[1] or 0.0)
    q = Context(prec=6, rounding=ROUND_CEILING).plus(q)
    nearest = Context(prec=15, rounding=ROUND_FLOOR).subtract(1, q)
    wanted = EXACT.subtract(1, typed(task.target))
    shown = f"{nearest:f}" if q > 1e-9 else f"1 - {q.normalize():e}"
    message = (
        f"The {task.measure.name} target {wanted:f} is out of reach. "
        f"The best {'possible' if search.is_closed else 'found'} is {shown}."
    )
    return [Conflict(f"objective.{task.measure.name}", 1 - task.target, float(nearest), message)]


def _nearest_limit(
    task: Task, name: str, others: dict[str, float], seconds: float, remark: str
) -> list[Conflict]:
    cheapest = task.but(minimize=name, limits=others, measure=task.measure.probability)
    search = aside(cheapest, seconds)
    best, limit = verified(cheapest, search), task.limits[name]
    if best is None or best[0] <= limit or math.isinf(best[0]):
        return []
    nearest = float(Context(prec=12, rounding=ROUND_CEILING).plus(typed(best[0])))
    message = (
        f"The limit {name} = {plain(limit)} is too low{remark}. "
        f"The least {'that works' if search.is_closed else 'found to work'} is {plain(nearest)}."
    )
    return [Conflict(f"limits.{name}", limit, nearest, message)]


def in_sequence(task: Task, seconds: float) -> tuple[tuple[float, Plan] | None, bool]:
    """The design from choosing the options first and the transfers after, with its loss.

    Also whether both steps ended in time. If not, it is a design but no yardstick.
    """
    alone = task.but(rules=None)
    allocated = aside(alone, seconds)
    ended = bool(allocated.remaining)
    if (first := verified(alone, allocated)) is None:
        return None, ended
    then = task.but(fixed=first[1].options, minimize=None, target=1.0)
    moved = aside(then, seconds)
    ended &= bool(moved.remaining)
    second = verified(then, moved)
    if second is None or (loss := task.verify(second[1])) == math.inf:
        return None, ended
    return (loss, second[1]), ended
