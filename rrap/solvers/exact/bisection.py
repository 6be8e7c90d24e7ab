"""The least of a resource, from a method that says whether the target can be met on a budget."""

import math
from collections.abc import Callable

from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space


def least_budget(
    space: Space, attempt: Callable[[float], None], tolerance: float, search: Search
) -> None:
    """`attempt` offers a design that meets the target on a budget, or proves that none does."""
    assert space.cost is not None
    scale, integral = space.scale[space.cost], space.integral[space.cost]
    low = space.least[:, space.cost].sum()
    search.prove(low / scale)
    if search.loss == math.inf:
        attempt(space.limits[space.cost])
    halve = True
    while search.loss < math.inf:
        best = search.loss
        just_below = round(best * scale) - 1 if integral else best * (1 - tolerance)
        if just_below < low or best == 0:
            break
        budget = (low + just_below) / 2 if halve else just_below
        budget = math.floor(budget) if integral else budget
        attempt(budget)
        if search.loss == best:
            low = budget + 1 if integral else math.nextafter(budget, math.inf)
            search.prove(low / scale)
        halve = not halve
    if search.loss in (0, math.inf) or integral:
        search.prove(search.loss)
