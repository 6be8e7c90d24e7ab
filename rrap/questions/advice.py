"""Side questions: what would make it feasible, and what two steps would give."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from rrap.analysis.architecture import unreachable_route
from rrap.analysis.evaluator import design_of, overloads, unmet_demand
from rrap.analysis.system import System
from rrap.analysis.tolerance import weakest_cut
from rrap.base.decimals import EXACT, plain, typed
from rrap.base.errors import InputError
from rrap.base.text import counted, listed, span
from rrap.base.units import HOURS_PER_YEAR
from rrap.io.labels import changes_in_words, design_label
from rrap.model.plan import Plan
from rrap.model.problem import Problem
from rrap.model.result import Alternative, Conflict
from rrap.questions.misplacement import load_conflicts, rule_conflicts
from rrap.schema.objective import TOTAL_COST
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task
from rrap.solvers.driver import optimize, verified
from rrap.solvers.registry import choose, load_solver


def aside(task: Task, seconds: float, start: tuple[float, Plan] | None = None) -> Search:
    """Answer a side question with the solver that can prove most, in the time given."""
    search = Search(seconds)
    if start:
        search.update_incumbent(*start)
    with search.running(), suppress(InputError):  # a variant may be past a ceiling
        optimize(load_solver(choose("auto", task)), task, search)
    return search


def conflicts(task: Task, seconds: float) -> list[Conflict]:
    """For each limit and the target, the nearest value that alone would make the task feasible."""
    if task.model.functions and (overloaded := load_conflicts(task.model)):
        return overloaded
    if unreachable := list(unreachable_route(task.system)):
        return unreachable
    seconds /= len(task.limits) + 1 + bool(task.model.functions)
    found = unmet_demand(task.system)
    if task.model.functions:
        found += rule_conflicts(task, seconds)
    found += _nearest_tolerance(task, seconds)
    if task.minimize and task.target < 1:
        found += _nearest_target(task, seconds)
    for name in task.limits:
        others = {key: limit for key, limit in task.limits.items() if key != name}
        found += _nearest_limit(task, name, others, seconds, "")
    if not found:
        for name in task.limits:
            found += _nearest_limit(
                task.but(target=1.0), name, {}, seconds, ", even with no other limit"
            )
    if found:
        return found
    if not task.model.functions and (overloaded := overloads(task.system.baseline)):
        futile = "No allowed transfers relieve every overload."
        return [replace(one, message=f"{one.message} {futile}") for one in overloaded]
    message = "No single limit or target is to blame: two or more must give way together."
    for name, limit in task.limits.items():
        return [Conflict(f"limits.{name}", limit, None, message)]
    return [Conflict("functions", 0, None, message)] if task.model.functions else []


def _nearest_tolerance(task: Task, seconds: float) -> list[Conflict]:
    wanted = task.tolerate or 0
    for failures in reversed(range(wanted)):
        relaxed = task.but(tolerate=failures, cache={})
        if found := verified(relaxed, aside(relaxed, seconds / wanted)):
            cut = weakest_cut(task.system.install(found[1]))
            names = (
                [task.model.names[one.subsystem] for one in cut.failures if one.units]
                if cut
                else []
            )
            message = (
                f"No design tolerates {counted(wanted, 'failure')}. One tolerates {failures}, "
            )
            message += f"and is weakest in {listed(list(dict.fromkeys(names)))}."
            return [Conflict("objective.tolerate", wanted, failures, message)]
    return []


def _nearest_target(task: Task, seconds: float) -> list[Conflict]:
    relaxed = task.but(minimize=None, target=1.0, tracked=task.resources)
    search = aside(relaxed, seconds)
    if (best := verified(relaxed, search)) is None or task.measure.rules_out(best[0]):
        return []
    # Rounded to the side that works, so that it can be typed back in.
    q = typed(relaxed.at_loss(best[0])[1] or 0.0)
    q, wanted = Context(prec=6, rounding=ROUND_CEILING).plus(q), typed(task.target)
    if task.measure.needs_tests:
        nearest, shown, wanted = q, f"{float(q):.6g}", Context(prec=6).plus(wanted).normalize()
    else:
        nearest = Context(prec=15, rounding=ROUND_FLOOR).subtract(1, q)
        wanted = EXACT.subtract(1, wanted)
        shown = f"{nearest:f}" if q > 1e-9 else f"1 - {q.normalize():e}"
    kind = "possible" if relaxed.is_settled_by(search) else "found"
    message = (
        f"The {task.measure.name} target {wanted:f} is out of reach. The best {kind} is {shown}."
    )
    if downtime := task.model.objective.downtime:
        hours = Context(prec=4, rounding=ROUND_CEILING).multiply(q, typed(HOURS_PER_YEAR))
        message = (
            f"A downtime of {span(downtime)} a year is out of reach. "
            f"The least {kind} is {plain(float(hours))} h."
        )
    return [Conflict(f"objective.{task.measure.name}", float(wanted), float(nearest), message)]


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
        f"The least {'that works' if cheapest.is_settled_by(search) else 'found to work'} is "
        f"{plain(nearest)}."
    )
    return [Conflict(f"limits.{name}", limit, nearest, message)]


def alternatives(task: Task, plan: Plan, seconds: float) -> Iterator[Alternative]:
    """The designs of least total cost among the cheaper ones, and among the safer ones."""
    economics, chosen = task.model.economics, task.system.install(plan)
    if not economics or task.minimize != TOTAL_COST or not task.measure.needs_repair:
        return
    variants = {"safer": task.but(target=min(task.target, (chosen.reached.failure or 0.0) * 0.99))}
    if economics.price and (price := chosen.resources.costs["price"]):
        cheaper = task.but(limits=task.limits | {economics.price: price * (1 - 1e-9)}, target=1.0)
        variants = {"cheaper": cheaper} | variants
    for label, variant in variants.items():
        if (found := verified(variant, aside(variant, seconds))) and found[1] != plan:
            other = task.system.install(found[1])
            up, down = map(float, other.availability)
            design, costs = (
                design_of(other),
                (other.resources.costs["price"], other.uses[TOTAL_COST]),
            )
            change = "; ".join(changes_in_words(design_of(chosen), design))
            yield Alternative(label, design_label(design), up, down, *costs, change)


def if_chosen_nominally(task: Task, seconds: float) -> float | None:
    """The assumed failure probability of the design that is best at the nominal rates."""
    stated = task.model.problem.to_dict()
    problem = Problem(**stated | {"objective": stated["objective"] | {"assume": "nominal"}})
    nominal = Task.of(System(problem.model))
    found = verified(nominal, aside(nominal, seconds))
    return task.system.install(found[1]).reached.failure if found else None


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
