"""Light cut sets of a coherent structure: the lightest, and the lightest with each subsystem."""

import numpy as np

from rrap.analysis.structure.diagram import Diagram
from rrap.analysis.structure.tree import Module, Tree
from rrap.base import size_limits
from rrap.base.algebra import Bools, Floats
from rrap.base.recursion import Recursive, recurse
from rrap.model.logic import FAILS, WORKS


def lightest_cut(tree: Tree, weights: Floats) -> list[int] | None:
    """The subsystems of the cut set with the least summed weight, one for each copy in it.

    None if no cut set has a finite weight.
    """
    slots, chosen = np.append(weights, np.zeros(len(tree.modules))), {}
    for slot, module in enumerate(tree.modules, tree.subsystems):
        slots[slot], chosen[slot] = _of_module(module, slots[module.inputs])
    if np.isinf(slots[tree.top]):
        return None
    members, stack = [], [tree.top]
    while stack:
        if (slot := stack.pop()) < tree.subsystems:
            members.append(slot)
        else:
            stack += tree.module(slot).inputs[chosen[slot]].tolist()
    return members


def _of_module(module: Module, weights: Floats) -> tuple[float, list[int]]:
    """The least weight of its inputs' failures that brings it down, and their places."""
    if module.built is None:
        places = [int(weights.argmin())] if module.kind == "series" else list(range(len(weights)))
        return float(weights[places].sum()), places
    diagram, places = module.built, []
    distance = np.zeros(len(diagram))  # the shortest path from each node to failure
    distance[WORKS] = np.inf
    for variable, start, stop in diagram.levels:
        if_fails = distance[diagram.fails[start:stop]] + weights[variable]
        distance[start:stop] = np.minimum(if_fails, distance[diagram.works[start:stop]])
    node = diagram.root
    while node > WORKS:
        if distance[diagram.works[node]] == distance[node]:
            node = diagram.works[node]
        else:
            places.append(int(diagram.variables[node]))
            node = diagram.fails[node]
    return float(distance[diagram.root]), places


def single_failures(tree: Tree, is_up: Bools) -> Bools:
    """For each subsystem, whether the system is down once one copy of it fails too."""
    states, is_fatal = np.append(is_up, np.zeros(len(tree.modules), dtype=bool)), {}
    for slot, module in enumerate(tree.modules, tree.subsystems):
        own = states[module.inputs]
        if module.built is not None:
            states[slot], is_fatal[slot] = _walked(module.built, own)
        elif module.kind == "series":
            states[slot], is_fatal[slot] = own.all(), own
        else:
            states[slot], is_fatal[slot] = own.any(), own & (own.sum() == 1)
    found = np.arange(tree.top + 1) == tree.top
    for slot, module in tree.downward():
        found[module.inputs] = found[slot] & states[slot] & is_fatal[slot]
    return found[: tree.subsystems]


def _walked(diagram: Diagram, is_up: Bools) -> tuple[bool, Bools]:
    """Whether the diagram is up, and for each input whether it is down without that one."""
    nodes = np.full(len(is_up) + 1, diagram.root)  # the last walk has no further failure
    for variable, start, stop in reversed(diagram.levels):
        here = np.flatnonzero((start <= nodes) & (nodes < stop))
        works = is_up[variable] & (here != variable)
        nodes[here] = np.where(works, diagram.works[nodes[here]], diagram.fails[nodes[here]])
    return bool(nodes[-1] == WORKS), nodes[:-1] == FAILS


def lightest_companions(tree: Tree, weights: Floats) -> Floats:
    """For each subsystem, the least summed weight of the others in a minimal cut set that holds it.

    A subsystem of weight 0 has failed already. The result is infinite for one that is in no such
    set. The others must leave the system up, and down without it: module by module from the top,
    each input must be critical for its module.
    """
    slots = np.append(weights, np.zeros(len(tree.modules)))
    for slot, module in enumerate(tree.modules, tree.subsystems):
        slots[slot] = _of_module(module, slots[module.inputs])[0]
    found = np.full(tree.top + 1, np.inf)
    found[tree.top] = 0.0
    for slot, module in tree.downward():
        found[module.inputs] = found[slot] + _making_critical(module, slots[module.inputs])
    return found[: tree.subsystems]


def _making_critical(module: Module, weights: Floats) -> Floats:
    """For each input, the least weight of the others' failures with which it decides the module."""
    if module.built is not None:
        return _critical_paths(module.built, weights)
    if module.kind == "series":
        return np.where(np.count_nonzero(weights == 0) > (weights == 0), np.inf, 0.0)
    return np.array([np.delete(weights, place).sum() for place in range(len(weights))])


def _critical_paths(diagram: Diagram, weights: Floats) -> Floats:
    """Shortest paths to each node, and on from its children in step, to success and to failure."""
    works, fails, variables = diagram.works.tolist(), diagram.fails.tolist(), diagram.variables
    if_works = np.where(weights == 0, np.inf, 0.0)
    known: dict[tuple[int, int], float] = {(WORKS, FAILS): 0.0}

    def parting(up: int, down: int) -> Recursive[float]:
        if up in (down, FAILS) or down == WORKS:
            return np.inf
        if (up, down) not in known:
            size_limits.CRITICAL_PAIRS.check(len(known))
            variable, ways = variables[max(up, down)], []
            for children, weight in ((works, if_works), (fails, weights)):
                pair = (
                    children[n] if n > WORKS and variables[n] == variable else n for n in (up, down)
                )
                ways.append(weight[variable] + (yield parting(*pair)))
            known[up, down] = min(ways)
        return known[up, down]

    reach, found = np.full(len(diagram), np.inf), np.full(len(weights), np.inf)
    reach[diagram.root] = 0.0
    for variable, start, stop in reversed(diagram.levels):
        for node in range(start, stop):
            up, down = works[node], fails[node]
            found[variable] = min(found[variable], reach[node] + recurse(parting(up, down)))
            reach[up] = min(reach[up], reach[node] + if_works[variable])
            reach[down] = min(reach[down], reach[node] + weights[variable])
    return found
