"""Importance measures, and the smallest cut sets and path sets."""

import heapq
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import Chance, series
from rrap.hardware.component import CERTAIN_FAILURE, Traits, Units
from rrap.hardware.lifetimes import UNIT_RATE
from rrap.hardware.schemes import Single
from rrap.hardware.supply import has_capacity
from rrap.model.logic import FAILS, WORKS
from rrap.model.result import Importance
from rrap.reliability import bdd
from rrap.reliability.system import Installation
from rrap.reliability.tree import Tree

_MOST_PATHS = 300_000


def conditionals(installed: Installation) -> tuple[float, Floats, Floats, Floats]:
    """Q, then for each subsystem: Q if it never fails, Q if it has failed, and their difference."""
    if installed.problem.demand:
        return _with_demand(installed)
    tree, chances = installed.system.tree, installed.judged
    if not (installed.tied and installed.is_about_mission):
        return float(tree.chance(chances).q), *tree.conditionals(chances)
    end, chances = np.array([installed.system.mission]), installed.untied(chances)
    parts = {number: lasting(end).at(0) for number, lasting in installed.lastings.items()}
    tied, rest = series(parts.values()), tree.chance(chances)
    *given, birnbaum = tree.conditionals(chances)
    given, birnbaum = [tied.both(Chance(1 - q, q)).q for q in given], birnbaum * tied.r
    for number, part in installed.tied.items():
        others = series([rest, *(chance for n, chance in parts.items() if n != number)])
        for index in part.members:
            for side, at_start in zip(given, (0.0, CERTAIN_FAILURE)):
                groups, fixed = list(installed.groups), Units(UNIT_RATE, 0.0, at_start=at_start)
                groups[index] = replace(groups[index], scheme=Single(), units=(fixed,))
                side[index] = others.both(part.lasting(groups)(end).at(0)).q
            birnbaum[index] = given[1][index] - given[0][index]
    return float(installed.reliability.q), given[0], given[1], birnbaum


def _with_demand(installed: Installation) -> tuple[float, Floats, Floats, Floats]:
    service, t = (
        installed.system.service,
        installed.system.mission if installed.is_about_mission else math.inf,
    )
    given = np.empty((2, len(installed.groups)))
    for index, group in enumerate(installed.groups):
        capacities = (units.number * (units.traits.capacity or 0.0) for units in group.units)
        traits = Traits(sum(capacities) if has_capacity(group) else None)
        for side, at_start in zip(given, (0.0, CERTAIN_FAILURE)):
            groups, fixed = list(installed.groups), Units(UNIT_RATE, 0.0, 1, None, at_start, traits)
            groups[index] = replace(group, scheme=Single(), units=(fixed,))
            side[index] = service.outcome(groups, t)[0].q
    return float(service.outcome(installed.groups, t)[0].q), given[0], given[1], given[1] - given[0]


def is_by_trial(installed: Installation) -> bool:
    return bool(installed.problem.demand or (installed.tied and installed.is_about_mission))


def criticalities(installed: Installation, q: float, if_works: Floats, birnbaum: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if is_by_trial(installed):
            return np.maximum(q - if_works, 0.0) / q
        return birnbaum * installed.judged.q / q


def importances(installed: Installation, effort: float) -> list[Importance]:
    tree, names = installed.system.tree, installed.system.names
    q, if_works, if_fails, birnbaum = conditionals(installed)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        in_cut_set = np.full(len(names), np.nan)
        if not is_by_trial(installed):
            in_cut_set = _cut_set_shares(tree, installed.judged, effort)
        critical = criticalities(installed, q, if_works, birnbaum)
        columns = critical, in_cut_set, if_fails / q, q / if_works
    return [
        Importance(name, effect, critical, None if np.isnan(share) else share, raw, rrw)
        for name, effect, critical, share, raw, rrw in zip(
            names, birnbaum.tolist(), *(column.tolist() for column in columns)
        )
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
        elif module.kind != "diagram":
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
