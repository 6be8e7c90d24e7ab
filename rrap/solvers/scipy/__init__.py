"""Local search with SciPy: a relaxation and rounding for options, SLSQP for levels and shares."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from rrap.base.algebra import Floats, Ints
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space, largest_of_each
from rrap.solvers.core.task import Task
from rrap.solvers.local.nlp import polish
from rrap.solvers.local.pairings import importance_weights, improve_transfers
from rrap.solvers.local.swaps import Swaps

_LEVELS = np.linspace(0, 1, 41)
_RELAXATIONS = 8
_NEAREST = 2


def refusal(task: Task) -> str | None:
    return f"the {task.measure.goal} as a goal" if task.measure.columns else None


def solve(task: Task, search: Search) -> None:
    scorer = Scorer(Space(task, search))
    best: tuple[Batch, Scores] | None = None
    for start in _rounded_relaxations(scorer, search):
        found = _refined(scorer, start, search)
        if best is None or beats(found[1].key(), best[1].key()):
            best = found
    while best is not None and not scorer.is_discrete:
        design, scores = best
        tried = (polish(scorer, other, search) for other in _neighbours(scorer, design))
        better = next((new for new, its in tried if beats(its.key(), scores.key(), by=1e-9)), None)
        best = None if better is None else _refined(scorer, better, search)


def _refined(scorer: Scorer, design: Batch, search: Search) -> tuple[Batch, Scores]:
    if not scorer.space.spans:
        design, scores = Swaps(scorer).improve(design, search)
        scorer.offer(search, design, scores)
    return (improve_transfers if scorer.transfers else polish)(scorer, design, search)


def _points(scorer: Scorer) -> tuple[Ints, Floats, Floats]:
    """Options, with open ones sampled over their range: the option, its level, risk and uses."""
    space = scorer.space
    if not space.spans:
        options = np.arange(len(space.owner))
        return options, np.zeros(len(options)), np.column_stack([space.chance.hazard(), space.uses])
    samples = [_LEVELS if option in space.spans else [0.0] for option in range(len(space.owner))]
    options = np.repeat(np.arange(len(samples)), [len(levels) for levels in samples])
    points = Batch.of(options[:, None], np.concatenate(samples)[:, None])
    risk = Curves(scorer.task, space.fleet, options).chance(scorer.hazards(points)[:, 0]).hazard()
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
    options, levels, table = _points(scorer)
    owner = space.owner[options]
    starts = np.searchsorted(owner, np.arange(space.subsystems + 1))
    one_each = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    chosen = largest_of_each(table[:, 0], starts)
    seen = set()
    for _ in range(_RELAXATIONS):
        design = Batch.of(options[chosen], levels[chosen])
        totals = scorer.score(design).totals[0]
        weights = importance_weights(scorer, design)
        if not scorer.task.tree.is_series:
            weights = weights * np.exp(totals[0])
        columns = np.column_stack([weights[owner] * table[:, 0], table[:, 1:]])
        caps = scorer.caps + (columns[chosen].sum(axis=0) - totals) * np.eye(1, len(totals))[0]
        capped = np.flatnonzero(np.isfinite(caps))
        unit = np.maximum(np.abs(caps[capped]), 1e-100)
        cost = columns[:, scorer.goal] / max(abs(totals[scorer.goal]), 1e-300)
        relaxed = linprog(
            np.clip(cost, -1e6, 1e6),
            np.clip(columns[:, capped] / unit, -1e6, 1e6).T,
            caps[capped] / unit,
            one_each,
            np.ones(space.subsystems),
            options={"time_limit": max(search.remaining / 2, 1e-3)},
        )
        if relaxed.x is not None:
            chosen = largest_of_each(relaxed.x, starts)
        if chosen.tobytes() in seen:
            return
        seen.add(chosen.tobytes())
        yield Batch.of(options[chosen], levels[chosen])


def _neighbours(scorer: Scorer, design: Batch) -> Iterator[Batch]:
    """Designs with another option in one subsystem, or a next one up or down in two."""
    space, current = scorer.space, design.options[0]
    others = [option for option in range(len(space.owner)) if option not in current]
    distance = {option: abs(option - current[space.owner[option]]) for option in others}
    close = [(option,) for option in others if distance[option] <= _NEAREST or not space.spans]
    steps = [option for option in others if distance[option] == 1]
    doubles = [(a, b) for a, b in combinations(steps, 2) if space.owner[a] != space.owner[b]]
    far = [(option,) for option in others if distance[option] > _NEAREST and space.spans]
    for change in map(list, (*close, *doubles, *far)):
        options = current.copy()
        options[space.owner[change]] = change
        if (space.uses[options].sum(axis=0) <= space.limits).all():
            yield replace(design, options=options[None])
