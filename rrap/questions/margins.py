"""What more of each limit would buy."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context

from rrap.analysis.evaluator import bare_choice
from rrap.base.decimals import EXACT, trimmed, typed
from rrap.io.labels import change_label
from rrap.model.plan import Plan
from rrap.model.result import Margin
from rrap.questions.advice import aside
from rrap.solvers.core.task import Task, extras
from rrap.solvers.driver import verified


def margins_of(task: Task, loss: float, plan: Plan, seconds: float) -> Iterator[Margin]:
    """For each limit: whether it binds `plan`, and what a little more would buy.

    `loss` is the plan's. Each further solve may take `seconds`; with 0 there are none.
    """
    uses = task.system.install(plan).assumed_uses
    for name, limit in task.limits.items():
        used = uses[name]
        margin = Margin(name, limit, used, binds=used >= limit * (1 - 1e-8))
        worth_asking = seconds and not task.settled_options and name != task.minimize
        if worth_asking:
            for extra in extras(limit):
                looser = task.but(limits={**task.limits, name: trimmed(limit + extra)})
                search = aside(looser, seconds, (loss, plan))
                margin = replace(margin, extra=extra, proved=looser.is_settled_by(search))
                if search.loss < loss * (1 - 1e-6) and (found := verified(looser, search)):
                    margin = _bought(margin, looser, plan, *found)
                if margin.objective is not None or not margin.proved:
                    break
        if not margin.proved and not task.settled_options and used >= 0.99 * limit:
            margin = replace(margin, binds=True)  # all that is known is that it is nearly used up
        yield margin


def _bought(margin: Margin, looser: Task, before: Plan, loss: float, plan: Plan) -> Margin:
    """The margin with what a better design reaches, and how much more that design really needs."""
    used = looser.system.install(plan).assumed_uses[margin.resource]
    needed = EXACT.subtract(typed(used), typed(margin.limit))
    if needed <= 0:  # the answer was not optimal, and this design says nothing about the limit
        return replace(margin, extra=None, proved=None)
    objective, q = looser.at_loss(loss)
    extra = float(Context(prec=6, rounding=ROUND_CEILING).plus(needed))
    changes = [
        change_label(*(bare_choice(looser.model, index, option) for option in pair))
        for index, pair in enumerate(zip(before.options, plan.options))
        if pair[0] != pair[1]
    ]
    names = looser.model.names
    for function, old, new in zip(looser.model.functions, before.placement, plan.placement):
        if old != new:
            changes.append(f"{function.name} on {' + '.join(names[host] for host in new)}")
    changes += [f"{new} copies" for old, new in zip(before.counts, plan.counts) if old != new]
    buys = "; ".join(changes) or None
    return replace(margin, binds=True, extra=extra, objective=objective, unreliability=q, buys=buys)
