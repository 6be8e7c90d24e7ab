"""The best of designs that only simulation can evaluate: ranking and selection.

A solver has screened them all with few runs. Here those near the best get more, on the same random
numbers, so that the noise largely cancels from their differences. The answer's figures come from
other random numbers, since the best of several estimates is likely to be a lucky one.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

import numpy as np

from rrap.analysis.estimates import by_jackknife
from rrap.analysis.evaluator import named_design
from rrap.analysis.intervals import CONFIDENCE, failure_at_most
from rrap.base import methods
from rrap.base.clock import TimeUp
from rrap.base.errors import InputError
from rrap.io.labels import design_label
from rrap.model.plan import Plan
from rrap.model.result import Rival
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.driver import verified

SCREENING = 0.05  # the precision of a search
_RESCREENINGS = 3
_MOST_CONTENDERS, _MOST_RIVALS, _MOST_NEIGHBOURS = 40, 5, 60

Run = Callable[[Task, Search], None]


def screening(seed: int) -> AbstractContextManager[None]:
    """The effort of a search: few runs, on other random numbers than the answer's figures."""
    return methods.with_effort(seed=seed + 1, precision=max(SCREENING, methods.effort().precision))


def select(
    task: Task, search: Search, best: Plan, run: Run
) -> tuple[tuple[float, Plan] | None, tuple[Rival, ...] | None]:
    """The best design with its loss, and the rivals that cannot be told from it.

    It is None if the whole interval of no design found meets the target. `run` runs the solver.
    """
    if task.minimize and task.target < 1:
        return _meeting_target(task, search, best, run), None
    ranked, rivals = [best], list[Rival]()
    with search.running():
        with screening(search.seed):
            contenders = _contenders(task, search, best, run)
        with methods.with_effort(seed=search.seed + 1):
            losses = {}
            for plan in contenders:
                losses[plan] = task.loss_of(task.system.install(plan))
                ranked = sorted(losses, key=losses.__getitem__)
            for plan in ranked[1 : 1 + _MOST_RIVALS]:
                if losses[plan] < math.inf and _is_tied(task, ranked[0], plan):
                    label = design_label(named_design(task.model, plan))
                    rivals.append(Rival(label, task.at_loss(losses[plan]).value))
    found = ((task.verify(plan), plan) for plan in ranked)
    return next((one for one in found if one[0] < math.inf), None), tuple(rivals) or None


def _contenders(task: Task, search: Search, best: Plan, run: Run) -> list[Plan]:
    """Those that screening puts near the best: its neighbours, and the best on other runs."""
    plans = [best, *(plan for _, plan in search.found[-5:]), *search.tried]
    # Each repeats the first search, and is of no use if it cannot end in its share of the time.
    for seed in range(_RESCREENINGS if search.elapsed < 0.1 * search.remaining else 0):
        with methods.with_effort(seed=search.seed + 2 + seed):
            run(task.but(cache={}), trial := search.part(0.1))
            plans += [plan for _, plan in trial.found[-2:]]
    losses = {plan: task.verify(plan) for plan in plans}
    with search.part(0.3).running(), suppress(NoOption, InputError):
        space = Space(task, search)
        count = 0 if best.moves or space.spans else space.starts[len(best.options)]
        count *= not search.tried or count <= _MOST_NEIGHBOURS  # else an approximation did better
        for option, index in enumerate(space.owner[:count].tolist()):
            options = (*best.options[:index], space.option(option), *best.options[index + 1 :])
            plan = best._replace(options=options)
            losses[plan] = task.loss_of(task.system.install(plan))
    near = (plan for plan, loss in losses.items() if loss <= losses[best] * (1 + 3 * SCREENING))
    return sorted(near, key=losses.__getitem__)[:_MOST_CONTENDERS]


def _is_tied(task: Task, best: Plan, other: Plan) -> bool:
    """Whether the interval of the ratio of their losses reaches down to 1."""

    def ratio(left_out: int | None) -> dict[str, float]:
        with methods.with_effort(left_out=left_out):
            first, second = (task.loss_of(task.system.install(plan)) for plan in (best, other))
        return {"ratio": float(np.divide(second, first))}

    estimate = by_jackknife(ratio, CONFIDENCE)["ratio"]
    return estimate.low <= 1 and estimate.high - estimate.low > 1e-12


def _meeting_target(task: Task, search: Search, best: Plan, run: Run) -> tuple[float, Plan] | None:
    """From a target that is a little lax, tighten it past each design whose interval misses it."""
    variant, found = task.but(target=task.target * (1 + 2 * SCREENING)), None
    for plan in dict.fromkeys([best, *(plan for _, plan in reversed(search.found[-3:]))]):
        if found is None and failure_at_most(task.system.install(plan)) <= task.target:
            found = task.verify(plan), plan
    with suppress(TimeUp):
        while True:
            with screening(search.seed):
                run(variant, trial := search.part(0.5))
                if (cheapest := verified(variant, trial)) is None or (
                    found and cheapest[0] >= found[0]
                ):
                    break
                screened = task.system.install(cheapest[1]).reached.failure or 0.0
            if failure_at_most(task.system.install(cheapest[1])) <= task.target:
                return task.verify(cheapest[1]), cheapest[1]
            variant = variant.but(target=screened * (1 - 1e-6))
            search.check()
    if found is None:
        search.notes.append("No design was found whose whole interval meets the target.")
    return found
