"""Each subsystem's menu: the options that it can afford and that no other option beats.

Subsystems that differ in their rates alone are measured together. Most of a small menu's time would
otherwise go into setting up its formula.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from rrap.analysis.tolerance import supply_after
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.base.errors import within
from rrap.model.plan import absent_option
from rrap.schema.functions import MOVES
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.menus import Menu, MenuBuilder, NoOption, merits
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_ROWS_AT_ONCE = 8_000  # more would not stay in the processor's cache


class _Listed(NamedTuple):
    builder: MenuBuilder
    counts: Ints
    uses: Floats


def build_menus(
    task: Task,
    builders_of: dict[int, list[MenuBuilder]],
    rooms: Floats,
    prune: bool,
    search: Search,
) -> Iterator[tuple[int, Menu]]:
    """Subsystems with their menus, from a builder for each of their schemes.

    Options use no more than the subsystem's row of `rooms`. With `prune`, dominated ones are
    dropped where that is safe. Raises NoOption if a menu is empty.
    """
    for batch in _batches(task, builders_of, rooms, search):
        by_subsystem = defaultdict(list)
        for (builder, counts, uses), chance in zip(batch, _measured(task, batch)):
            schemes = np.full(len(counts), builder.number)
            by_subsystem[builder.index].append(Menu(schemes, counts, uses, *chance))
        for index, menus in by_subsystem.items():
            with within(task.system.place(index)):
                menu = _whole_menu(task, index, menus, prune)
            if not len(menu.uses):
                raise NoOption
            yield index, menu


def _batches(
    task: Task, builders_of: dict[int, list[MenuBuilder]], rooms: Floats, search: Search
) -> Iterator[list[_Listed]]:
    batch, rows = list[_Listed](), 0
    for index, builders in builders_of.items():
        search.check()
        with within(task.system.place(index)):
            own = [_Listed(builder, *builder.options(rooms[index])) for builder in builders]
        batch, rows = batch + own, rows + sum(len(one.counts) for one in own)
        if rows >= _ROWS_AT_ONCE:
            yield batch
            batch, rows = [], 0
    yield batch


def _measured(task: Task, batch: list[_Listed]) -> list[Chance]:
    alike = defaultdict[Hashable, list[int]](list)
    for place, (builder, _, _) in enumerate(batch):
        alike[builder.shape if builder.shape and builder.is_static else place].append(place)
    found: dict[int, Chance] = {}
    for places in alike.values():
        builders, counts, _ = zip(*(batch[place] for place in places))
        ends, stresses = np.cumsum([0, *map(len, counts)]), None
        if len(places) > 1:
            each = [[units.stress for units in builder.units] for builder in builders]
            stresses = np.repeat(each, np.diff(ends), axis=0)
        with within(task.system.place(builders[0].index)):
            chance = builders[0].measured(np.concatenate(counts), stresses)
        for place, start, stop in zip(places, ends, ends[1:]):
            found[place] = chance.at(slice(start, stop))
    return [found[place] for place in range(len(batch))]


def _left_out(task: Task, index: int) -> Menu:
    """The menu with the option that leaves a subsystem out, if this task's case allows that."""
    option = absent_option(task.model.blocks[index])
    r, q = np.empty((2, 1, *task.measure.columns))
    r[0], q[0] = task.measure.of_group(task.system.group(index, option))
    counts = np.array([option.counts])
    menu = Menu(np.array([option.scheme]), counts, np.zeros((1, len(task.resources))), r, q)
    case = task.system.case
    return menu.rows(np.flatnonzero(case.admits(index, counts))) if case else menu


def _whole_menu(task: Task, index: int, menus: list[Menu], prune: bool) -> Menu:
    """A subsystem's menu, from one for each of its schemes."""
    pinned = dict(task.pinned).get(index)
    if task.model.blocks[index].is_optional and (pinned is None or pinned.is_absent):
        menus.append(_left_out(task, index))
    menu = Menu.joined(menus)
    for _, units, least, most in (one for one in task.requirements if one.subsystem == index):
        groups = (task.system.group(index, menu.option(row)) for row in range(len(menu.uses)))
        supplies = np.array([supply_after(task.system, group, units) for group in groups])
        menu = menu.rows(np.flatnonzero((least <= supplies) & (supplies <= most)))
    # Where rates can still change, an option that is worse now may be the better one then.
    if (
        not prune
        or task.rules
        or task.dependence
        or (task.by_modules and index not in task.modules.leaf_of)
        or task.model.blocks[index].has_open_reliability
    ):
        return menu
    worth = merits(Chance(menu.r, menu.q), task.system.tree.signs[index])
    return menu.rows(undominated(np.concatenate([worth, menu.uses], axis=1)))


def function_menu(task: Task, number: int) -> Menu:
    """A row for each set of hosts that a function may have. Only its moves are a resource."""
    hosting = task.model.hosting
    moves = np.array([hosting.moves(number, hosts) for hosts in hosting.choices[number]])
    uses = np.outer(moves, [name == MOVES for name in task.resources]).astype(float)
    r = np.ones((len(moves), *task.measure.columns))
    return Menu(0 * moves, np.zeros((len(moves), 0), dtype=np.int64), uses, r, 0 * r)
