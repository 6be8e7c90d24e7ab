"""Dependencies and shared spares as plain gates, for questions in which time plays no part."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, permutations, product

from rrap.base import size_limits
from rrap.base.gates import PRIORITY, Dependency
from rrap.base.grouping import overlapping
from rrap.model.logic import FAILS, WORKS, Logic


def with_triggers(
    logic: Logic, tops: Sequence[int], dependencies: Sequence[Dependency], draws: Sequence[int]
) -> list[int]:
    """Add the tops again, with each member of a dependency in series with its trigger.

    `draws` has a node for each dependency, which works if the members are spared. A member may be a
    trigger too, so the substitution is repeated: a chain of them is no longer than their number.
    """
    spared: dict[int, int] = {}

    def affected(node: int) -> int | None:
        op, _, number, *_ = logic.gates[node]
        return logic.series([node, spared.get(number, WORKS)]) if op == "subsystem" else None

    affected_ones = {index for one in dependencies for index in one.members}
    chained = sum(not affected_ones.isdisjoint(logic.members(one.trigger)) for one in dependencies)
    for _ in range(min(chained + 1, len(dependencies))):
        threats = defaultdict(list)
        for (trigger, members, _), draw in zip(dependencies, draws):
            holds = logic.parallel([logic.is_up(logic.rebuild(logic, trigger, affected)), draw])
            for index in members:
                threats[index].append(holds)
        before, spared = spared, {index: logic.series(own) for index, own in threats.items()}
        if spared == before:
            break
    return [logic.rebuild(logic, top, affected) for top in tops]


def sharing_gates(logic: Logic) -> list[list[int]]:
    """The groups of standby gates that share branches."""
    if not any(gate.op == "standby" for gate in logic.gates):
        return []
    used = logic.below(logic.top, *logic.watched)
    gates = [node for node in used if logic.gates[node].op == "standby"]
    groups = overlapping(logic.gates[node].inputs for node in gates)
    return [[gates[place] for place in group] for group in groups if len(group) > 1]


def ordered_subsystems(logic: Logic) -> set[int]:
    """Those under a shared spare's gates or a priority gate, or in a dependency or a sequence."""
    sharing = logic.members(*chain(*sharing_gates(logic)))
    return logic.inside(*PRIORITY).union(sharing, *logic.couplings)


def _served_in_order(logic: Logic, top: int, order: Sequence[int]) -> int:
    """The top, if the gates take their branches one gate after another."""
    built: dict[int, int] = {}
    left_free: dict[int, list[int]] = defaultdict(list)  # by branch, for each gate before

    def known(node: int) -> int | None:
        return node if logic.gates[node].op == "subsystem" else built.get(node)

    for gate in order:
        usable: list[int] = []
        for branch in logic.gates[gate].inputs:
            own = logic.series([logic.rebuild(logic, branch, known), *left_free[branch]])
            left_free[branch].append(logic.is_up(logic.parallel(usable)))
            usable.append(own)
        built[gate] = logic.standby(usable)
    return logic.rebuild(logic, top, known)


def worst_case_logic(stated: Logic) -> Logic:
    """A logic that fails in each set of failures that can bring the system down in some order.

    Every dependency strikes, and the gates that share a spare call it in any order.
    """
    groups = sharing_gates(stated)
    if not (groups or stated.dependencies):
        return stated
    size_limits.CALL_ORDERS.check(math.prod(math.factorial(len(group)) for group in groups))
    logic, orders = stated.copy(), list(product(*map(permutations, groups)))
    tops = [
        logic.series(_served_in_order(logic, top, list(chain(*order))) for order in orders)
        for top in stated.tops
    ]
    logic.tops = with_triggers(logic, tops, stated.dependencies, [FAILS] * len(stated.dependencies))
    logic.top, logic.dependencies, logic.sequences = logic.series(logic.tops), [], []
    return logic
