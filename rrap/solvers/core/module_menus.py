"""The designs of a dynamic module as a menu. Its `counts` are rows of its members' own menus."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.leaves import InstalledModule
from rrap.analysis.repair_costs import coupled_repair_costs
from rrap.base import size_limits
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.measures import Measure
from rrap.measures.loss_of_load import LossOfLoadMeasure
from rrap.measures.robust import RobustMeasure
from rrap.model.plan import Option
from rrap.schema.objective import TOTAL_COST
from rrap.solvers.core.dominance import undominated
from rrap.solvers.core.menus import Menu, NoOption, merits
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task


def affordable_rows(uses: Sequence[Floats], spare: Floats) -> Ints:
    """Each way to take a row of every table, with no more than `spare` beyond their least."""
    rows, extra = np.zeros((1, 0), dtype=np.int64), np.zeros((1, len(spare)))
    for own in uses:
        size_limits.MENU.check(len(rows) * len(own) / 20)
        grown = extra[:, None] + own - own.min(axis=0)
        earlier, added = np.nonzero((grown <= spare).all(axis=2))
        rows, extra = np.column_stack([rows[earlier], added]), grown[earlier, added]
    if not len(rows):
        raise NoOption
    size_limits.MENU.check(len(rows))
    return rows


def module_menus(
    task: Task, own: list[Menu], limits: Floats, search: Search, prune: bool
) -> list[Menu]:
    """One for each of the task's dynamic modules, from the menus of all subsystems.

    Every design is evaluated, since within a module more units can hurt. Only then do the
    module's own chance and uses say which designs are beaten.
    """
    modules = task.modules
    spare = limits - sum(menu.uses.min(axis=0) for menu in own)
    members = [[own[index] for index in one.members if index < len(own)] for one in modules.dynamic]
    listed = [affordable_rows([menu.uses for menu in menus], spare) for menus in members]
    found = []
    for leaf, (module, menus, rows) in enumerate(
        zip(modules.dynamic, members, listed), len(modules.plain)
    ):
        options = [tuple(map(Menu.option, menus, row)) for row in rows.tolist()]
        r, q = _measured(
            [task.system.installed_module(module, one) for one in options], task.measure, search
        )
        uses = np.sum([menu.uses[column] for menu, column in zip(menus, rows.T)], axis=0)
        if task.model.economics and TOTAL_COST in task.resources:
            column = task.resources.index(TOTAL_COST)
            uses[:, column] += [_repair_costs(task, module, one, search) for one in options]
        menu = Menu(np.zeros(len(rows), dtype=np.int64), rows, uses, r, q)
        worth = np.hstack([merits(Chance(r, q), task.tree.signs[leaf]), uses])
        found.append(menu.rows(undominated(worth)) if prune else menu)
    return found


def _repair_costs(
    task: Task, module: DynamicModule, options: tuple[Option, ...], search: Search
) -> float:
    """What the members' own menus leave out of a module's total cost."""
    search.check()
    groups = task.system.installed_module(module, options).own
    chosen = dict(zip(module.members, options))
    return sum(coupled_repair_costs(task.system, module, chosen, groups).values())


def _measured(installed_modules: list[InstalledModule], measure: Measure, search: Search) -> Chance:
    """Those that differ only in their rates share their states, and are measured as one batch."""
    alike = defaultdict(list)
    for row, one in enumerate(installed_modules):
        shape = tuple(group.shape for group in one.own.values())
        alike[row if isinstance(measure, RobustMeasure | LossOfLoadMeasure) else shape].append(row)
    r, q = np.empty((2, len(installed_modules), *measure.columns))
    for rows in alike.values():
        search.check()
        batch: Any = installed_modules[rows[0]]
        if len(rows) > 1:
            stresses = np.array(
                [[units.stress for units in installed_modules[row].units] for row in rows]
            ).T
            stresses = stresses[..., None] if measure.columns else stresses
            batch = batch.having(tuple(u._replace(stress=s) for u, s in zip(batch.units, stresses)))
        r[rows], q[rows] = measure.of_group(batch)
    return Chance(r, q)
