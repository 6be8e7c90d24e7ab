"""Pareto fronts of modules, by dynamic programming up each module's diagram.

A state is a partial design: its uses, and the probability at each node that later levels refer to.
The module's probability is a mixture of those with weights that are not negative. So a state that
is no worse at every node and in every resource gives a design that is no worse, whatever follows,
and dropping dominated states loses no optimum. Where the system is not monotone in the module, only
states with equal probabilities are compared.
"""

from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np

from rrap.analysis.structure.diagram import Level
from rrap.analysis.structure.tree import Module
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.model.logic import FAILS, WORKS
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.menus import merits
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space

_CHUNK = 400_000


class FrontTooLarge(Exception):
    """The front would take more states or work than allowed; branch on the parts instead."""

    pass


@dataclass(frozen=True)
class Front:
    """Points of a module. Each is one point of every part; a subsystem's points are its options."""

    chance: Chance
    uses: Floats
    parts: tuple[tuple["Front", Ints], ...] = ()
    subsystem: int = -1

    def __len__(self) -> int:
        return len(self.uses)

    def resolve(self, points: Ints, space: Space, options: Ints) -> None:
        """Write the options behind `points` into the rows of `options`."""
        stack = [(self, points)]
        while stack:
            front, rows = stack.pop()
            if front.subsystem >= 0:
                options[:, front.subsystem] = space.starts[front.subsystem] + rows
            stack += [(part, links[rows]) for part, links in front.parts]


def subsystem_fronts(space: Space) -> dict[int, Front]:
    """Each subsystem's menu as a front, by its index."""
    return dict(enumerate(space.shared(_menus_as_fronts)))


def _menus_as_fronts(space: Space) -> list[Front]:
    menus = starmap(slice, pairwise(space.starts.tolist()))
    return [
        Front(space.chance.at(rows), space.uses[rows], subsystem=index)
        for index, rows in enumerate(menus)
    ]


def module_front(
    space: Space,
    module: Module,
    sign: int,
    fronts: dict[int, Front],
    most_states: int,
    most_work: float,
    search: Search,
) -> Front:
    """The undominated designs of a module.

    Args:
        space: The menus and limits.
        module: The part of the structure.
        sign: 1 if the system gains when the module works, -1 if it loses, 0 if either.
        fronts: Those of the module's inputs, by slot.
        most_states: Raise FrontTooLarge past about this many states.
        most_work: Or past this many probabilities computed in one step.
        search: The running solve, for its clock.
    """
    if module.kind == "copies":
        return _copied(module, fronts[module.inputs[0]])
    diagram = module.diagram
    needed_until = np.zeros(len(diagram), dtype=np.int64)
    for step, (_, start, stop) in enumerate(diagram.levels):
        needed_until[diagram.works[start:stop]] = needed_until[diagram.fails[start:stop]] = step
    needed_until[[FAILS, WORKS, diagram.root]] = len(module.inputs)
    idle = set(range(len(module.inputs))) - {level.variable for level in diagram.levels}
    levels = [*diagram.levels, *(Level(variable, 0, 0) for variable in sorted(idle))]
    nodes = np.array([FAILS, WORKS])
    state = Front(
        Chance(np.array([[0.0, 1.0]]), np.array([[1.0, 0.0]])), np.zeros((1, len(space.limits)))
    )
    spare = space.limits - space.least.sum(axis=0)
    for step, (variable, start, stop) in enumerate(levels):
        part = fronts[module.inputs[variable]]
        spare = spare + part.uses.min(axis=0)
        up, down = (
            np.searchsorted(nodes, side[start:stop]) for side in (diagram.works, diagram.fails)
        )
        carried = np.flatnonzero(needed_until[nodes] > step)
        nodes = np.concatenate([nodes[carried], np.arange(start, stop)])
        if len(state) * len(part) * len(nodes) > most_work:
            raise FrontTooLarge
        state = _extended(state, part, (carried, up, down), spare, sign, search)
        if len(state) * len(nodes) > 3 * most_states:
            raise FrontTooLarge
    root = np.searchsorted(nodes, diagram.root)
    return Front(state.chance.at(np.s_[:, root]), state.uses, state.parts)


def _copied(module: Module, one: Front) -> Front:
    each = (np.broadcast_to(side, (len(module.inputs), len(one))) for side in one.chance)
    return Front(module.chance(Chance(*each)), one.uses, ((one, np.arange(len(one))),))


def _extended(
    state: Front,
    part: Front,
    columns: tuple[Ints, Ints, Ints],
    spare: Floats,
    sign: int,
    search: Search,
) -> Front:
    carried, up, down = columns

    def chance_of(rows: Ints, points: Ints) -> Chance:
        before = state.chance.at(rows)
        added = part.chance.at(points[:, None]).pick(
            before.at(np.s_[:, up]), before.at(np.s_[:, down])
        )
        return Chance(*(np.hstack([old[:, carried], new]) for old, new in zip(before, added)))

    rows = points = np.zeros(0, dtype=np.int64)
    step = max(1, max(_CHUNK // (len(up) + len(carried)), len(state)) // len(part))
    first = 0
    while first < len(state):
        search.check()
        fits = state.uses[first : first + step, None] + part.uses <= spare + 1e-14 * np.abs(spare)
        new_rows, new_points = np.nonzero(fits.all(axis=2))
        rows, points = np.append(rows, new_rows + first), np.append(points, new_points)
        worth = merits(chance_of(rows, points).at(np.s_[:, 2:]), sign)
        padding = np.zeros((len(rows), int(not worth.size)))  # the filter needs a column
        kept = undominated(np.hstack([worth, state.uses[rows] + part.uses[points], padding]))
        rows, points, first = rows[kept], points[kept], first + step
        step = max(step, len(rows) // len(part))
    if not len(rows):
        raise NoOption
    earlier = Front(Chance(None, None), np.zeros((0, 0)), state.parts)  # keeps the links alone
    uses = state.uses[rows] + part.uses[points]
    return Front(chance_of(rows, points), uses, ((earlier, rows), (part, points)))
