"""Subsystems that depend on each other: every design of each independent part is evaluated."""

import math

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.measures import Reliability
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.allocation import Allocation
from rrap.solvers.exact.fronts import Front, subsystem_fronts
from rrap.solvers.local.swaps import Swaps

_MOST_LISTED = 300_000
_QUICKLY_LISTED = 500


def solve(task: Task, search: Search) -> None:
    space = Space(task, search)
    scorer, parts = Scorer(space), task.system.course.parts
    # Only -ln R adds up over the parts.
    apart = isinstance(task.measure, Reliability) and not (
        task.problem.common_causes or task.problem.demand or task.problem.economics
    )
    members = [part.members for part in parts] if apart else [list(range(space.subsystems))]
    listed = [_designs(space, own) for own in members]
    if any(one is None or len(one) > _QUICKLY_LISTED for one in listed):
        with search.part(0.4).running():
            Swaps(scorer).improve(Batch.of(space.starts[:-1]), search)
    designs = [one for one in listed if one is not None]
    if len(designs) < len(listed):
        search.notes.append("There are too many designs of dependent subsystems to list them all.")
    elif apart:
        fronts = [_front(space, number, one, search) for number, one in enumerate(designs)]
        Allocation(space, search, fronts).solve(space.limits, search)
    else:
        _one_by_one(scorer, designs[0], search)


def _designs(space: Space, members: list[int]) -> Ints | None:
    """Rows of the members' options that fit beside the least of all others."""
    rows, extra = np.zeros((1, 0), dtype=np.int64), np.zeros((1, len(space.limits)))
    spare = space.limits * (1 + 1e-14) - space.least.sum(axis=0)
    for index in members:
        options = np.arange(*space.starts[index : index + 2])
        if len(rows) * len(options) > 20 * _MOST_LISTED:
            return None
        grown = extra[:, None] + space.uses[options] - space.least[index]
        earlier, added = np.nonzero((grown <= spare).all(axis=2))
        rows, extra = np.column_stack([rows[earlier], options[added]]), grown[earlier, added]
    if not len(rows):
        raise NoOption
    return rows if len(rows) <= _MOST_LISTED else None


def _front(space: Space, number: int, designs: Ints, search: Search) -> Front:
    system, fronts = space.task.system, subsystem_fronts(space)
    members, chances = system.course.parts[number].members, []
    for row in designs.tolist():
        search.check()
        options = tuple(map(space.option, row))
        chances.append(system.part_chance(number, options, space.task.measure.time))
    chance, uses = Chance(*np.array(chances, dtype=float).T), space.uses[designs].sum(axis=1)
    kept = undominated(np.column_stack([chance.hazard(), uses]))
    links = (designs[kept] - space.starts[members]).T
    return Front(chance.at(kept), uses[kept], tuple(zip(map(fronts.__getitem__, members), links)))


def _one_by_one(scorer: Scorer, designs: Ints, search: Search) -> None:
    space = scorer.space
    uses: Floats = space.uses[designs].sum(axis=1)
    costs = np.zeros(len(designs)) if space.cost is None else uses[:, space.cost]
    for row in np.argsort(costs):
        if space.cost is not None:
            search.prove(costs[row] / scorer.goal_scale)
            if costs[row] >= search.loss * scorer.goal_scale:
                break
        search.check()
        scorer.offer(search, Batch.of(designs[row]))
    search.prove(math.inf)
