"""Local search over the options of a design that also has levels or shares to set."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.search import Search
from rrap.solvers.local.nlp import polish
from rrap.solvers.local.pairings import improve_transfers
from rrap.solvers.local.swaps import Swaps

_NEAREST = 2


def refined(scorer: Scorer, design: Batch, search: Search) -> tuple[Batch, Scores]:
    if not scorer.space.spans:
        design, scores = Swaps(scorer).improve(design, search)
        scorer.offer(search, design, scores)
    return (improve_transfers if scorer.transfers else polish)(scorer, design, search)


def climb(scorer: Scorer, design: Batch, scores: Scores, search: Search) -> None:
    while True:
        tried = (polish(scorer, other, search) for other in _neighbours(scorer, design))
        better = next((new for new, its in tried if beats(its.key(), scores.key(), by=1e-9)), None)
        if better is None:
            return
        design, scores = refined(scorer, better, search)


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
