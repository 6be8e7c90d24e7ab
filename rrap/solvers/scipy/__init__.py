"""Local search with SciPy: a relaxation and rounding for options, SLSQP for levels and shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from rrap.base.algebra import Floats, Ints
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.linear import SCALE, solve_linear
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space, largest_of_each
from rrap.solvers.core.task import Task
from rrap.solvers.local.climbing import climb, refined
from rrap.solvers.local.pairings import importance_weights
from rrap.solvers.local.placements import search_placement
from rrap.solvers.local.swaps import Swaps

_LEVELS = np.linspace(0, 1, 41)
_RELAXATIONS = 8
_CORE = 150  # options beside those of the relaxation, among which it is rounded


def refusal(task: Task) -> str | None:
    """What in the task it has no gradients for, or None."""
    subject = task.dependence or (None if task.measure.response else task.measure.subject)
    changing = task.rules or task.has_open_reliability
    if subject and changing:
        return f"{subject} together with transfers or open reliabilities"
    return None


def solve(task: Task, search: Search) -> None:
    """Round several relaxations and improve each locally. It updates the incumbent, and gives no
    bound.
    """
    scorer = Scorer(Space(task, search))
    best: tuple[Batch, Scores] | None = None
    for start in _rounded_relaxations(scorer, search):
        found = refined(scorer, start, search)
        if best is None or beats(found[1].key(), best[1].key()):
            best = found
    if best is not None and scorer.placements:
        search_placement(scorer, best[0], search)
    if best is not None and not scorer.is_discrete:
        climb(scorer, *best, search)


def _points(scorer: Scorer) -> tuple[Ints, Floats, Floats]:
    """Options, with open ones sampled over their range: the option, its level, risk and uses."""
    space = scorer.space
    if not space.spans:
        options = np.arange(len(space.owner))
        risks = space.chance.hazard().reshape(len(options), -1).sum(axis=1)
        return options, np.zeros(len(options)), np.column_stack([risks, space.uses])
    samples = [_LEVELS if option in space.spans else [0.0] for option in range(len(space.owner))]
    options = np.repeat(np.arange(len(samples)), [len(levels) for levels in samples])
    points = Batch.of(options[:, None], np.concatenate(samples)[:, None])
    risk = (
        Curves(scorer.task, space.group_batch, options)
        .chance(scorer.hazards(points)[:, 0])
        .hazard()
    )
    return options, points.levels[:, 0], np.column_stack([risk, scorer.uses(points)[:, 0]])


def _rounded_relaxations(scorer: Scorer, search: Search) -> Iterator[Batch]:
    """Let each subsystem blend its options, solve that by linear programming, and round.

    The risk is linearized at the last rounded design, which also keeps it scaled near 1.
    """
    space = scorer.space
    design = Batch.of(space.starts[:-1])
    if len(space.owner) == space.subsystems and not space.spans:
        yield design
        return
    by_trial = scorer.task.dependence or scorer.task.measure.columns
    options, levels, table = _points(scorer)
    owner = space.owner[options]
    starts = np.searchsorted(owner, np.arange(space.subsystems + 1))
    one_each = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    # At a design that never meets its demand, no single change has any effect.
    chosen = largest_of_each(-table[:, 0] if scorer.task.model.load_curve else table[:, 0], starts)
    seen: set[bytes] = set()
    for _ in range(_RELAXATIONS):
        design = Batch.of(options[chosen], levels[chosen])
        totals = scorer.score(design).totals[0]
        if by_trial:
            columns = Swaps(scorer).effects(design, totals)
            caps = scorer.caps - totals
        else:
            weights = importance_weights(scorer, design)
            if not scorer.task.tree.is_series:
                weights = weights * np.exp(totals[0])
            columns = np.column_stack([weights[owner] * table[:, 0], table[:, 1:]])
            caps = scorer.caps + (columns[chosen].sum(axis=0) - totals) * np.eye(1, len(totals))[0]
        capped = np.flatnonzero(np.isfinite(caps))
        unit = np.maximum(np.abs(caps[capped]), 1e-100)
        cost = columns[:, scorer.goal] / max(abs(totals[scorer.goal]), 1e-300)
        cost, rows = np.clip(cost, -1e6, 1e6), np.clip(columns[:, capped] / unit, -1e6, 1e6).T
        ends, settings = caps[capped] / unit, {"time_limit": max(search.remaining / 2, 1e-3)}
        relaxed = linprog(cost, rows, ends, one_each, np.ones(space.subsystems), options=settings)
        if relaxed.x is not None:
            chosen = largest_of_each(relaxed.x, starts)
            if scorer.is_discrete and scorer.task.tree.is_series and len(seen) == 1:
                chosen = largest_of_each(
                    _rounded(relaxed, cost, rows, ends, one_each, search), starts
                )
        if chosen.tobytes() in seen:
            return
        seen.add(chosen.tobytes())
        yield Batch.of(options[chosen], levels[chosen])


def _rounded(
    relaxed: Any, cost: Floats, rows: Floats, ends: Floats, one_each: Any, search: Search
) -> Floats:
    """The best whole choice among the options that the relaxation all but takes."""
    once, whole = np.ones(one_each.shape[0]), relaxed.x / 2
    core = np.argsort(relaxed.lower.marginals - relaxed.x)[: np.count_nonzero(relaxed.x) + _CORE]
    sides = np.append(once, np.full(len(ends), -np.inf)), np.append(once, ends * SCALE)
    matrix = vstack([one_each[:, core], csr_array(rows[:, core] * SCALE)])
    found = solve_linear(
        cost[core] * SCALE, matrix, sides, np.ones(len(core)), core >= 0, search.part(0.3)
    )
    whole[core] += 0.0 if found.x is None else found.x
    return whole
