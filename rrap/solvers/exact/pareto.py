"""The complete front of the risk against some resources."""

import math

import numpy as np

from rrap.base import ceilings
from rrap.base.algebra import Floats, Ints
from rrap.base.errors import TooLarge
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.exact.allocation import Allocation
from rrap.solvers.exact.fronts import FrontTooLarge, module_front, subsystem_fronts

_SWEEP_STATES = 150_000  # past this in a general structure, one solve for each point is faster


def front(space: Space, columns: list[int], search: Search) -> Ints:
    """The options of each point."""
    tree = space.task.tree
    plain = all(module.kind != "diagram" for module in tree.modules)
    fronts = subsystem_fronts(space)
    try:
        most = ceilings.FRONT.most if plain else _SWEEP_STATES
        for slot in range(tree.subsystems, tree.top + 1):
            fronts[slot] = module_front(
                space, slot, fronts, most, math.inf if plain else 100 * most, search
            )
    except FrontTooLarge:
        if plain:
            raise ceilings.FRONT.error() from None
        return _point_by_point(space, columns, search)
    top = fronts[tree.top]
    points = np.flatnonzero((top.uses <= space.limits).all(axis=1))
    points = points[
        undominated(np.column_stack([top.chance.hazard(), top.uses[:, columns]])[points])
    ]
    if len(points) * space.subsystems > 25 * ceilings.FRONT.most:
        raise TooLarge(
            f"the front has {len(points):,} designs, too many to list. Tighten the limits"
        )
    options = np.empty((len(points), space.subsystems), dtype=np.int64)
    top.resolve(points, space, options)
    return options


def _point_by_point(space: Space, columns: list[int], search: Search) -> Ints:
    """Solve within the limits, then again with less of each resource than that answer used."""
    allocation = Allocation(space, search)
    found, waiting = [], [space.limits]
    solved: list[tuple[Floats, Floats]] = []  # limits, and what their answer used (-inf: none)
    seen = set()
    while waiting:
        limits = waiting.pop()
        if limits.tobytes() in seen:
            continue
        seen.add(limits.tobytes())
        used = next(
            (u for caps, u in solved if (u <= limits).all() and (limits <= caps).all()), None
        )
        if used is None:
            options = allocation.most_reliable(limits, search)
            used = (
                np.full(len(limits), -np.inf)
                if options is None
                else space.uses[options].sum(axis=0)
            )
            solved.append((limits, used))
            found += [] if options is None else [options]
        for column in columns if np.isfinite(used).all() else ():
            less = used[column] - 1 if space.integral[column] else used[column] * (1 - 1e-12)
            if used[column] > 0:
                waiting.append(np.where(np.arange(len(limits)) == column, less, limits))
    if not found:
        raise NoOption
    return np.array(found)
