"""Importance measures, and the smallest cut sets and path sets."""

import heapq
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.leaves import InstalledModule, Leaves
from rrap.analysis.structure import bdd
from rrap.analysis.structure.tree import Tree
from rrap.analysis.system import EvaluatedDesign
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.behaviour.groups.capacity_distribution import amounts_of, has_capacity
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import CERTAIN_FAILURE, Traits, Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.schemes import Single
from rrap.model.logic import FAILS, WORKS
from rrap.model.result import Importance

_MOST_PATHS = 300_000


def conditionals(installed: EvaluatedDesign) -> tuple[float, Floats, Floats, Floats]:
    """Q, then for each subsystem: Q if it never fails, Q if it has failed, and their difference."""
    if installed.model.load_curve:
        return _with_demand(installed)
    if not is_by_trial(installed):
        tree, chances = installed.system.tree, installed.judged
        return float(tree.chance(chances).q), *tree.conditionals(chances)
    leaves, mission = _judged_leaves(installed), installed.system.mission

    def figure(leaf: Any) -> Chance:
        return leaf.chance(mission) if installed.scope.is_about_mission else leaf.availability()

    chances, plain = leaves.measure(figure), leaves.modules.plain
    of_leaves = np.array(leaves.tree.conditionals(chances))
    found = np.empty((3, len(installed.groups)))
    found[:, plain] = of_leaves[:, : len(plain)]
    for installed_module, (if_works, if_fails, birnbaum) in zip(
        leaves.dynamic, of_leaves.T[len(plain) :]
    ):
        counted = _from_the_runs(installed, installed_module.module)
        for index, group in installed_module.groups.items():
            perfect, failed = counted.get(index) or (
                figure(
                    InstalledModule(
                        installed_module.module, {**installed_module.groups, index: one}
                    )
                )
                for one in _extremes(group)
            )
            found[:2, index] = [one.r * if_works + one.q * if_fails for one in (perfect, failed)]
            found[2, index] = birnbaum * (failed.q - perfect.q)
    return float(leaves.tree.chance(chances).q), found[0], found[1], found[2]


def _from_the_runs(installed: EvaluatedDesign, module: DynamicModule) -> dict[int, list[Chance]]:
    """A simulated module's availability if a member were up, and if it were down.

    It has the members that are one stage, and is empty where the runs do not tell.
    """
    groups, loss_of_load = installed.groups, installed.system.loss_of_load
    own, curve = [groups[index] for index in module.members], loss_of_load.curve
    if installed.scope.is_about_mission or not any(group.pool for group in own):
        return {}
    if loss_of_load.flow and len(curve.split(amounts_of(own, curve.scale))) > 1:
        return {}
    if (found := loss_of_load.process(module, groups, curve.level).conditionals()) is None:
        return {}
    owners = [index for stages in module.stages(groups) for index, *_ in stages]
    stages_of = Counter(owners)
    return {
        index: [Chance(1 - q, q) for q in found[:, stage].tolist()]
        for stage, index in enumerate(owners)
        if stages_of[index] == 1
    }


def _extremes(group: Group) -> list[Group]:
    """In its place: a group that never fails, and one that is down from the start."""
    if group.pool:
        return [group, group]
    capacities = (units.number * (units.traits.capacity or 0.0) for units in group.units)
    traits = Traits(sum(capacities) if has_capacity(group) else None)
    return [
        replace(group, scheme=Single(), units=(Units(UNIT_RATE, 0.0, 1, None, at_start, traits),))
        for at_start in (0.0, CERTAIN_FAILURE)
    ]


def _with_demand(installed: EvaluatedDesign) -> tuple[float, Floats, Floats, Floats]:
    loss_of_load, groups = installed.system.loss_of_load, installed.groups
    t = installed.system.mission if installed.scope.is_about_mission else math.inf
    given = np.empty((2, len(groups)))
    whole, counted = loss_of_load.outcome(groups, t)[0], dict[int, list[float]]()
    for module in loss_of_load.modules_of(groups, t is math.inf).dynamic:
        if found := _from_the_runs(installed, module):
            own = loss_of_load.process(module, groups, loss_of_load.curve.level).availability(t)
            rest = float(whole.r / own.r) if own.r else 0.0  # which is in series with the module
            counted |= {i: [whole.q + rest * (x.q - own.q) for x in found[i]] for i in found}
    for index, group in enumerate(groups):
        if index in counted or group.pool:
            given[:, index] = counted.get(index, whole.q)
            continue
        for side, one in zip(given, _extremes(group)):
            side[index] = loss_of_load.outcome([*groups[:index], one, *groups[index + 1 :]], t)[0].q
    return float(whole.q), given[0], given[1], given[1] - given[0]


def _judged_leaves(installed: EvaluatedDesign) -> Leaves:
    return installed.in_mission if installed.scope.is_about_mission else installed.in_long_run


def is_by_trial(installed: EvaluatedDesign) -> bool:
    """Whether a subsystem's effect is found by evaluating the design without it."""
    return bool(installed.model.load_curve or _judged_leaves(installed).dynamic)


def criticalities(
    installed: EvaluatedDesign, q: float, if_works: Floats, birnbaum: Floats
) -> Floats:
    """Each subsystem's criticality: the share of the risk q that goes if it never fails."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if is_by_trial(installed):
            return np.maximum(q - if_works, 0.0) / q
        return birnbaum * installed.judged.q / q


def importances(installed: EvaluatedDesign, effort: float) -> list[Importance]:
    """Every subsystem's importance measures. `effort` caps the work on Fussell-Vesely."""
    tree, names = installed.system.tree, installed.system.names
    q, if_works, if_fails, birnbaum = conditionals(installed)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        in_cut_set = np.full(len(names), np.nan)
        if not is_by_trial(installed):
            in_cut_set = _cut_set_shares(tree, installed.judged, effort)
        critical = criticalities(installed, q, if_works, birnbaum)
        columns = critical, in_cut_set, if_fails / q, q / if_works
    left_out = {names[index] for index in installed.model.pools}
    left_out |= {names[index] for index in installed.model.certain}
    return [
        Importance(name, effect, critical, None if np.isnan(share) else share, raw, rrw)
        for name, effect, critical, share, raw, rrw in zip(
            names, birnbaum.tolist(), *(column.tolist() for column in columns)
        )
        if name not in left_out
    ]


def _cut_set_shares(tree: Tree, chances: Chance, effort: float) -> Floats:
    """Fussell-Vesely by cut sets, which multiplies down the tree. NaN where it is out of reach."""
    if not tree.is_coherent:
        return np.full(tree.subsystems, np.nan)
    slots = tree.slots(chances)
    shares = np.zeros(tree.top + 1)
    shares[tree.top] = 1.0 if slots.q[tree.top] else np.nan
    for slot, module in tree.downward():
        inputs, count = slots.at(module.inputs), len(module.inputs)
        if module.kind == "series":
            unions = inputs.q
        elif module.built is None:
            unions = slots.q[slot]
        elif count**2 * len(module.diagram) <= effort:
            unions = np.array(
                [u.chance(inputs).r for u in bdd.cut_set_unions(module.diagram, count)]
            )
        else:
            unions = np.nan
        shares[module.inputs] = shares[slot] * (unions / slots.q[slot] if slots.q[slot] else 0.0)
    return shares[: tree.subsystems]


def smallest_sets(tree: Tree, names: list[str], most: int, cuts: bool) -> list[tuple[str, ...]]:
    """Minimal cut sets or path sets, the smallest first, by best-first search of the diagram."""
    diagram = tree.flattened()
    goal = FAILS if cuts else WORKS
    counted, free = (diagram.fails, diagram.works) if cuts else (diagram.works, diagram.fails)
    distance = np.full(len(diagram), np.inf)
    distance[goal] = 0
    level_of = np.zeros(len(diagram), dtype=np.int64)
    instances, seen = Counter(level.variable for level in diagram.levels), Counter[int]()
    labels = []
    for number, (variable, start, stop) in enumerate(diagram.levels):
        nodes = slice(start, stop)
        distance[nodes] = np.minimum(distance[counted[nodes]] + 1, distance[free[nodes]])
        level_of[nodes] = number
        seen[variable] += 1
        copy = f" (copy {seen[variable]})" if instances[variable] > 1 else ""
        labels.append((variable, names[variable] + copy))
    found: list[int] = []  # a set is a bit for each level
    queue = [(distance[diagram.root], diagram.root, 0)]
    for _ in range(_MOST_PATHS):
        if not queue or len(found) == most or queue[0][0] == np.inf:
            break
        _, node, members = heapq.heappop(queue)
        if any(other & members == other for other in found):
            continue
        if node == goal:
            found.append(members)
            continue
        larger = members | 1 << int(level_of[node])
        for child, grown in ((free[node], members), (counted[node], larger)):
            heapq.heappush(queue, (grown.bit_count() + distance[child], child, grown))
    ordered = [
        sorted(label for level, label in enumerate(labels) if members >> level & 1)
        for members in found
    ]
    return [tuple(name for _, name in one) for one in sorted(ordered, key=lambda s: (len(s), s))]
