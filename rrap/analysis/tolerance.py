"""Fault tolerance: the fewest units whose failure brings a design down, or below its
peak demand.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from rrap.analysis.structure.cuts import lightest_cut, single_failures
from rrap.analysis.system import EvaluatedDesign
from rrap.analysis.system_model import SystemModel
from rrap.base import size_limits
from rrap.base.algebra import Floats
from rrap.base.gates import AMPLE, delivered
from rrap.behaviour.groups.capacity_distribution import has_capacity
from rrap.behaviour.groups.group import Group, fatal_failures
from rrap.model.logic import Logic
from rrap.model.static_logic import ordered_subsystems, worst_case_logic

_MOST_COUNTED = 128  # failures, with a demand


class Failures(NamedTuple):
    """So many of a subsystem's units are down, the largest first, and it supplies what is left."""

    subsystem: int
    units: int
    supply: int


class Cut(NamedTuple):
    """Failures that leave the system with this `supply`, whatever the other subsystems have."""

    supply: int
    failures: tuple[Failures, ...] = ()

    @property
    def units(self) -> int:
        """How many units are down in all."""
        return sum(one.units for one in self.failures)


def supply_after(system: SystemModel, group: Group, failed: int) -> int:
    """What a group supplies at least with so many units down: AMPLE or 0 without a demand."""
    if failed >= fatal_failures(group):
        return 0
    if not (system.model.load_curve and has_capacity(group)):
        return AMPLE
    scale = system.loss_of_load.scale
    steps = sorted(scale.of(u.traits.capacity) for u in group.units for _ in range(u.number))
    return min(sum(steps[: len(steps) - failed]), scale.most)


def weakest_cut(design: EvaluatedDesign) -> Cut | None:
    """The fewest failures that bring a coherent design down, or None if none or very many do."""
    if design.model.load_curve:
        flow, groups = design.system.loss_of_load.flow, design.own_groups
        is_shared = flow and any(has_capacity(groups[index]) for index in flow.shared)
        is_ordered = ordered_subsystems(design.model.logic)
        return _by_listing(design) if is_ordered or is_shared else _below_peak(design)
    weights = _weights(design)
    if (members := lightest_cut(design.system.cut_tree, weights)) is None:
        return None
    return Cut(0, tuple(Failures(index, int(weights[index]), 0) for index in members))


def is_tolerant(design: EvaluatedDesign, failures: int) -> bool:
    """Whether a design works, and meets its peak demand, with any so many units down."""
    return (cut := weakest_cut(design)) is None or cut.units > failures


def single_points(design: EvaluatedDesign) -> list[str]:
    """The subsystems in which one unit's failure brings down a design that is otherwise up."""
    system, groups = design.system, design.own_groups
    if not design.model.load_curve:
        weights = _weights(design)
        found = np.flatnonzero(
            single_failures(system.cut_tree, weights > 0) & (weights == 1)
        ).tolist()
        return [system.names[index] for index in found]
    logic, originals, levels = _flow(design)
    supplies = [
        np.where(
            np.arange(len(originals)) == place,
            *(supply_after(system, groups[index], n) for n in (1, 0)),
        )
        for place, index in enumerate(originals)
    ]
    flows = delivered(logic.gates, supplies)
    is_short = reduce(np.logical_or, (flows[top] < level for top, level in zip(logic.tops, levels)))
    return [system.names[index] for index in np.unique(np.array(originals)[is_short]).tolist()]


def stated_causes(design: EvaluatedDesign) -> Iterator[str]:
    """The common causes between subsystems, and those among the units of one."""
    yield from (cause.label for cause in design.model.common_causes)
    for name, group in zip(design.model.names, design.own_groups):
        if getattr(group.scheme, "common_cause", 0) and group.size > 1:
            yield f"common cause within {name}"


def _weights(design: EvaluatedDesign) -> Floats:
    causes = [math.inf] * len(design.model.common_causes)
    known: dict[tuple[str, int], int] = {}  # a large system has few kinds of group

    def weight(group: Group) -> int:
        if len(group.scheme.model_fields_set) > 1:
            return fatal_failures(group)
        if (key := (group.scheme.type, group.size)) not in known:
            known[key] = fatal_failures(group)
        return known[key]

    return np.array([*map(weight, design.own_groups), *causes], dtype=float)


def _flow(design: EvaluatedDesign) -> tuple[Logic, list[int], list[int]]:
    """The gates of the flow, the subsystem of each of their leaves, and each phase's peak."""
    loss_of_load = design.system.loss_of_load
    assert loss_of_load.flow is not None
    worst = worst_case_logic(loss_of_load.flow.logic)
    logic, originals = worst.without_copies(worst.tops)
    return logic, originals, list(loss_of_load.levels_at(loss_of_load.peak))


def _by_listing(design: EvaluatedDesign) -> Cut | None:
    """Try every way for ever more units to fail, since a subsystem may act in many places."""
    logic, originals, levels = _flow(design)
    system, groups, places = design.system, design.own_groups, range(len(originals))
    for failures in range(sum(fatal_failures(groups[index]) for index in originals) + 1):
        size_limits.FAILURE_SETS.check(math.comb(len(places) + failures - 1, failures))
        sets = np.array(list(combinations_with_replacement(places, failures)), dtype=np.int64)
        down = [(sets == place).sum(axis=1) for place in places]
        supplies = [
            np.array([supply_after(system, groups[index], n) for n in range(failures + 1)])[own]
            for index, own in zip(originals, down)
        ]
        flows = delivered(logic.gates, supplies)
        for top, level in zip(logic.tops, levels):
            for row in np.flatnonzero(flows[top] < level)[:1]:
                each = zip(originals, down, supplies)
                cut = (Failures(index, int(n[row]), int(x[row])) for index, n, x in each)
                return Cut(int(flows[top][row]), tuple(cut))
    return None


def _below_peak(design: EvaluatedDesign) -> Cut | None:
    """By dynamic programming up the gates, with ever more failures to share out.

    A subsystem that stands in several places has no capacity. It is fixed as up and as down in
    turn, so that its failures count once.
    """
    logic, originals, levels = _flow(design)
    flow = design.system.loss_of_load.flow
    assert flow is not None
    groups, most = design.own_groups, 2
    shared = [place for place, index in enumerate(originals) if index in flow.shared]
    while (most := 4 * most) <= _MOST_COUNTED:
        own = [
            [
                Cut(x := supply_after(design.system, groups[index], n), (Failures(index, n, x),))
                for n in range(most)
            ]
            for index in originals
        ]
        cuts = []
        for are_down in product((False, True), repeat=len(shared)):
            leaves, fixed = list(own), list[Failures]()
            for place, is_down in zip(shared, are_down):
                leaves[place] = [Cut(0 if is_down else AMPLE)] * most
                fixed += [
                    Failures(originals[place], fatal_failures(groups[originals[place]]), 0)
                ] * is_down
            worst = _worst_supplies(logic, leaves, most)
            for top, level in zip(logic.tops, levels):
                short = [cut for cut in worst[top] if cut.supply < level][:1]
                cuts += [Cut(cut.supply, (*cut.failures, *fixed)) for cut in short]
        if cuts and (best := min(cuts, key=lambda cut: cut.units)).units <= most:
            return best
    return None


def _worst_supplies(logic: Logic, leaves: list[list[Cut]], most: int) -> list[list[Cut]]:
    """For each gate, and each number of failures below `most`: the cut that leaves it least."""
    worst: list[list[Cut]] = []
    for op, children, number, *_ in logic.gates:
        if op in ("subsystem", "constant"):
            worst.append(leaves[number] if op == "subsystem" else [Cut(AMPLE * number)] * most)
        elif op == "series":
            each = zip(*(worst[child] for child in children))
            worst.append([min(cuts, key=lambda cut: cut.supply) for cuts in each])
        elif op == "kofn":
            downs = (
                next((cut for cut in worst[child] if not cut.supply), None) for child in children
            )
            fatal = sorted(filter(None, downs), key=lambda cut: cut.units)[
                : len(children) - number + 1
            ]
            down = Cut(0, tuple(one for cut in fatal for one in cut.failures))
            fewest = down.units if len(fatal) > len(children) - number else most
            worst.append([down if failures >= fewest else Cut(AMPLE) for failures in range(most)])
        else:  # a subsystem on several links of a network's cut supplies as often
            inputs = (
                [cut._replace(supply=cut.supply * times) for cut in worst[child]]
                for child, times in Counter(children).items()
            )
            worst.append(reduce(partial(_shared_out, max if op == "standby" else sum), inputs))
    return worst


def _shared_out(join: Callable[[list[int]], int], one: list[Cut], other: list[Cut]) -> list[Cut]:
    """The worst way to share each number of failures between two inputs."""
    found = []
    for failures in range(len(one)):
        pairs = zip(one, reversed(other[: failures + 1]))
        first, second = min(pairs, key=lambda pair: join([cut.supply for cut in pair]))
        found.append(Cut(join([first.supply, second.supply]), first.failures + second.failures))
    return found
