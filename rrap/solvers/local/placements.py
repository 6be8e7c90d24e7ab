"""Local search over where functions run, and over the options of their hosts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rrap.base.algebra import Ints
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.search import Search

_MOST_NEIGHBOURS = 4_000  # of one kind in one step


def improve_placement(scorer: Scorer, design: Batch, search: Search) -> tuple[Batch, Scores]:
    """Steepest descent from a design, first to feasibility. It updates the incumbent."""
    assert scorer.placements is not None
    kinds = [_function_changes, _option_changes, _exchanges]
    kinds += [_option_pairs] if scorer.placements.is_static else []
    return _descend(scorer, design, search, kinds)


def search_placement(scorer: Scorer, design: Batch, search: Search, patience: int = 100) -> None:
    """Iterated local search for the incumbent, until `patience` tries in a row bring nothing.

    Another option for a host pays only once its functions have moved. So each try changes some
    options, places the functions anew on them, and only then lets everything change.
    """
    assert scorer.placements is not None
    rng, fruitless = np.random.default_rng(search.seed), 0
    design, scores = improve_placement(scorer, design, search)
    while fruitless < patience:
        fruitless += 1
        rows = np.vstack(
            [
                kind(scorer.placements, design.options[0])
                for kind in (_option_changes, _option_pairs)
            ]
        )
        totals = np.column_stack([np.zeros(len(rows)), scorer.space.uses[rows].sum(axis=1)])
        is_hopeful = (totals <= scorer.caps).all(axis=1)
        if scorer.goal and not scores.violation[0]:
            is_hopeful &= totals[:, scorer.goal] <= scores.totals[0, scorer.goal]
        if not is_hopeful.any():
            return
        trial = replace(design, options=rng.choice(rows[is_hopeful], 1))
        trial, _ = _descend(scorer, trial, search, [_function_changes, _exchanges])
        trial, found = improve_placement(scorer, trial, search)
        if beats(found.key(), scores.key()):
            fruitless = 0
        if not beats(scores.key(), found.key()):
            design, scores = trial, found
        patience = min(patience, 3 * int(is_hopeful.sum()))


def _descend(
    scorer: Scorer,
    design: Batch,
    search: Search,
    kinds: Sequence[Callable[[Placements, Ints], Ints]],
) -> tuple[Batch, Scores]:
    """Take the best neighbour of the first kind that has a better one, until none has."""
    assert scorer.placements is not None
    rng, scores = np.random.default_rng(search.seed), scorer.score(design)
    while True:
        scorer.update_incumbent(search, design, scores)
        for neighbours_of in kinds:
            search.check()
            rows = neighbours_of(scorer.placements, design.options[0])
            rows = rows[rng.permutation(len(rows))[:_MOST_NEIGHBOURS]]
            if not len(rows):
                continue
            neighbours = replace(design.rows([0] * len(rows)), options=rows)
            found = scorer.score(neighbours)
            if beats(found.key(row := found.best()), scores.key()):
                design = neighbours.rows([row])
                scores = Scores(found.totals[[row]], found.loss[[row]], found.violation[[row]])
                break
        else:
            return design, scores


def _changed(placements: Placements, design: Ints, *changes: Ints) -> Ints:
    """Copies of the design, each with one option from every array of changes."""
    rows = np.tile(design, (len(changes[0]), 1))
    for change in changes:
        rows[np.arange(len(change)), placements.space.owner[change]] = change
    return rows


def _function_changes(placements: Placements, design: Ints) -> Ints:
    options = np.arange(len(placements.is_absent), len(placements.space.owner))
    return _changed(placements, design, np.setdiff1d(options, design))


def _option_changes(placements: Placements, design: Ints) -> Ints:
    return _changed(placements, design, np.setdiff1d(np.arange(len(placements.is_absent)), design))


def _exchanges(placements: Placements, design: Ints) -> Ints:
    """Two functions that each move a copy to where the other left one."""
    owner = placements.space.owner
    options = np.arange(placements.space.starts[placements.first], len(owner))
    now, then = placements.runs[design[owner[options]]], placements.runs[options]
    leaves, enters = now & ~then, then & ~now
    is_one_move = (leaves.sum(axis=1) == 1) & (enters.sum(axis=1) == 1)
    options = options[is_one_move]
    source, target = (side[is_one_move].argmax(axis=1) for side in (leaves, enters))
    are_opposite = (source[:, None] == target) & (target[:, None] == source)
    one, other = np.nonzero(are_opposite & (owner[options, None] < owner[options]))
    return _changed(placements, design, options[one], options[other])


def _option_pairs(placements: Placements, design: Ints) -> Ints:
    """Two subsystems with other options, as when one gives up a unit for the other."""
    owner = placements.space.owner
    options = np.setdiff1d(np.arange(placements.space.starts[placements.first]), design)[:1_000]
    one, other = np.nonzero(owner[options, None] < owner[options])
    return _changed(placements, design, options[one], options[other])
