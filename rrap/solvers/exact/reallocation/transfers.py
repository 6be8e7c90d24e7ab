"""Failure-rate reallocation between subsystems whose options are settled.

In series with pairs, risks add up and a subsystem is in one pair at most. So the best design is a
maximum-weight matching on what each pair can gain, and gains taken from the pairs' lower bounds
give the bound. Free pairing with convex risks goes to outer approximation, and anything else to
`any_structure.py`.
"""

import math
from itertools import product

import numpy as np

from rrap.analysis.system import EvaluatedDesign
from rrap.model.plan import Plan
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.core.transfers import Transfers
from rrap.solvers.exact.reallocation import any_structure
from rrap.solvers.exact.reallocation.matching import matchings
from rrap.solvers.exact.reallocation.pair_shares import Pairs
from rrap.solvers.local.pairings import improve_transfers

_MOST_LISTED = 16  # transfers that are each on or off


def solve(task: Task, search: Search) -> None:
    """Choose the transfers of a task whose options are settled. Incumbents and bounds go into
    `search`.
    """
    start = task.system.install(Plan(task.settled_options or ()))
    if any(start.uses[name] > limit for name, limit in task.limits.items()):
        raise NoOption
    if task.minimize:
        _meet_target(task, search)
        return
    moves = Transfers.of(task)
    search.update_incumbent(task.loss_of(start), start.plan)
    convex = task.measure.response == "exposure" and start.group_batch.have("convex").all()
    if not moves.most.any():
        search.update_bound(math.inf)
    elif task.model.common_causes:
        _by_search(task, start, moves, search)
    elif task.tree.is_series and moves.paired:
        _by_matching(task, start, moves, search)
    elif task.tree.is_series and convex:
        from rrap.solvers.exact.reallocation.outer_approximation import OuterApproximation

        OuterApproximation(task, start, moves).solve(search)
    else:
        _by_search(task, start, moves, search)


def _meet_target(task: Task, search: Search) -> None:
    """Transfers cost nothing, so the only question is whether the best of them reach the target."""
    with search.part().running() as best:
        solve(task.but(minimize=None, target=1.0), best)
    if best.plan and (cost := task.verify(best.plan)) < math.inf:
        search.update_incumbent(cost, best.plan)
    if search.found or (best.bound or 0) > task.most_risk:
        search.update_bound(math.inf)


def _by_matching(task: Task, start: EvaluatedDesign, moves: Transfers, search: Search) -> None:
    group_batch, count = start.group_batch, len(start.groups)
    givers, takers = moves.edges()
    carried = moves.rules.carried(
        givers, takers, group_batch.hazards[givers], group_batch.hazards[takers]
    )
    least, most = moves.least[givers, takers], moves.most[givers, takers]
    best = Pairs(task, group_batch, givers, takers, carried, least, most).best(search)
    shares, risks, bounds = np.full((3, count, count), np.inf)
    shares[givers, takers], risks[givers, takers], bounds[givers, takers] = best
    either_way = np.minimum(bounds, bounds.T)
    alone = np.where(moves.overloaded, np.inf, task.measure.of_group_batch(group_batch).hazard())
    feasible_at_most = alone[~moves.overloaded].sum() + count * best.risk.max()
    while True:
        # Capping the risks of standing alone keeps the gains from drowning in them. The cap is
        # above any useful design's whole risk, so it changes no optimum.
        cap = 2 * min(search.loss, feasible_at_most) + 1e-300
        capped = np.minimum(alone, cap)
        together = capped[:, None] + capped
        gains = together - either_way
        gains[gains <= 1e-14 * together] = 0.0
        for edges, most_gain in matchings(gains, 1e-11 * capped.sum(), search):
            one, other = np.array(edges, dtype=np.int64).reshape(-1, 2).T
            forward = risks[one, other] <= risks[other, one]
            one, other = np.where(forward, one, other), np.where(forward, other, one)
            useful = risks[one, other] < alone[one] + alone[other]
            one, other = one[useful], other[useful]
            risk = risks[one, other].sum() + np.delete(alone, [*one, *other]).sum()
            search.update_incumbent(
                risk, Plan(start.plan.options, moves.moves(one, other, shares[one, other]))
            )
            bound = capped.sum() * (1 - 2e-14) - most_gain
            search.update_bound(math.inf if bound > 1.5 * feasible_at_most else bound)
        if not 0 < search.loss < cap / 1_000:
            return


def _by_search(task: Task, start: EvaluatedDesign, moves: Transfers, search: Search) -> None:
    """Other structures and non-convex risks: few designs are listed, and others searched."""
    scorer = Scorer(Space(task, search))
    design = Batch.of(scorer.space.starts[:-1])
    givers, takers = moves.edges()
    if moves.whole and not moves.paired and len(givers) <= _MOST_LISTED:
        shares = np.array(list(product((0, 1), repeat=len(givers)))) * moves.most[givers, takers]
        scorer.update_incumbent(search, design.moving(givers, takers, shares))
        search.update_bound(math.inf)
        return
    if not task.dependence:
        with search.part(0.3).running():
            improve_transfers(scorer, design, search)
    any_structure.solve(task, search)
