"""Finding the series and parallel parts that a structure has, however its gates are written.

A fault tree that repeats an event hides most of its modules from a search of the gates. The diagram
does not: R is a polynomial, and polynomial identities show at a random point modulo a prime.
"""

from collections import defaultdict
from functools import lru_cache, reduce
from operator import and_

import numpy as np

from rrap.analysis.structure.diagram import Diagram
from rrap.analysis.structure.tree import HELPS, Module, Tree
from rrap.base.algebra import Ints
from rrap.base.clock import checkpoint
from rrap.base.kernels.kernel import Kernel
from rrap.base.recursion import Recursive, recurse
from rrap.model.logic import FAILS, WORKS

_PRIME = 2**31 - 1
# A false identity holds at one point with a chance below 1e-5, and at all of these below 1e-25.
_CHECKS = 5
_KINDS = {FAILS: "series", WORKS: "parallel"}  # by the state in which one input decides

_Term = int | tuple[str, list["_Term"], list[int], Diagram | None]  # a slot, or a module to be


@Kernel
def _residues(variables: Ints, works: Ints, fails: Ints, root: int, r: Ints, slopes: Ints) -> int:
    """R modulo the prime. Fills `slopes` with its derivatives."""
    values, reach = np.zeros((2, len(variables)), dtype=np.int64)
    values[WORKS], reach[root], slopes[:] = 1, 1, 0
    for node in range(2, len(variables)):
        gain = values[works[node]] - values[fails[node]]
        values[node] = (values[fails[node]] + r[variables[node]] * gain) % _PRIME
    for node in range(len(variables) - 1, 1, -1):
        variable, up, down = variables[node], works[node], fails[node]
        onward = reach[node] * r[variable] % _PRIME
        reach[up] = (reach[up] + onward) % _PRIME
        reach[down] = (reach[down] + reach[node] - onward) % _PRIME
        slopes[variable] = (slopes[variable] + reach[node] * (values[up] - values[down])) % _PRIME
    return values[root]


def _at(diagram: Diagram, r: Ints) -> tuple[int, Ints]:
    checkpoint()
    slopes = np.empty_like(r)
    nodes = diagram.variables, diagram.works, diagram.fails, diagram.root
    return int(_residues(*nodes, r, slopes)), slopes


@lru_cache(maxsize=1)
def factored(tree: Tree) -> Tree:
    """The same structure, in modules that are as small as series and parallel can make them."""
    if not any(len(module.inputs) > 2 for module in tree.modules if module.built):
        return tree
    rng = np.random.default_rng(0)
    terms: list[_Term] = list(range(tree.subsystems))
    idle: list[_Term] = []
    for module in tree.modules:
        inputs = [terms[slot] for slot in module.inputs]
        if module.built is None:
            terms.append(_joined(module.kind, inputs))
            continue
        if module.kind == "copies":  # its inputs are one and the same, so it stays whole
            terms.append(("copies", inputs, module.signs.tolist(), module.built))
            continue
        used = {level.variable for level in module.built.levels}
        idle += [term for variable, term in enumerate(inputs) if variable not in used]
        terms.append(_factors(module.built, inputs, module.signs.tolist(), rng))
    top = terms[-1]
    sure: list[_Term] = [("diagram", [term], [0], Diagram.constant(WORKS)) for term in idle]
    if idle or isinstance(top, int):
        top = _joined("series", [top, *sure])
    found = Tree(tree.subsystems, _listed(top, tree.subsystems))
    points = rng.integers(2, _PRIME, (_CHECKS, tree.subsystems))
    return found if all(_residue(found, r) == _residue(tree, r) for r in points) else tree


def _residue(tree: Tree, r: Ints) -> int:
    slots = r.tolist()
    for module in tree.modules:
        slots.append(_at(module.diagram, np.array([slots[s] for s in module.inputs], int))[0])
    return slots[-1]


def _joined(kind: str, inputs: list[_Term]) -> _Term:
    flat: list[_Term] = []
    for term in inputs:
        flat += term[1] if isinstance(term, tuple) and term[0] == kind != "copies" else [term]
    return kind, flat, [HELPS] * len(flat), None


def _factors(
    diagram: Diagram, inputs: list[_Term], signs: list[int], rng: np.random.Generator
) -> _Term:
    inputs, signs, r = list(inputs), list(signs), rng.integers(2, _PRIME, len(inputs))
    live, settled = [level.variable for level in diagram.levels], dict[int, int]()
    while found := _twins(diagram, r, live):
        state, groups = found
        for first, *others in groups:
            inputs[first] = _joined(_KINDS[state], [inputs[one] for one in (first, *others)])
            signs[first] = reduce(and_, (signs[one] for one in others), signs[first])
            r[others] = 1 - state
            settled |= dict.fromkeys(others, 1 - state)
        live = [variable for variable in live if variable not in settled]
    diagram = diagram.given(settled)
    if len(live) == 1 and diagram.works[diagram.root] == WORKS:
        return inputs[live[0]]
    for state, kind in _KINDS.items():
        if len(parts := _independent(diagram, r, live, state, rng)) > 1:
            neutral = diagram.way_to(1 - state)
            alone = (
                diagram.given({one: neutral.get(one, WORKS) for one in set(live) - set(part)})
                for part in parts
            )
            return _joined(kind, [_factors(one, inputs, signs, rng) for one in alone])
    numbers = {variable: number for number, variable in enumerate(live)}
    levels = [level._replace(variable=numbers[level.variable]) for level in diagram.levels]
    renumbered = Diagram(levels, diagram.works, diagram.fails, diagram.root)
    return "diagram", [inputs[one] for one in live], [signs[one] for one in live], renumbered


def _twins(diagram: Diagram, r: Ints, live: list[int]) -> tuple[int, list[list[int]]] | None:
    """Variables are in series if the failure of either leaves the same system; so for parallel."""
    value, slopes = _at(diagram, r)
    for state in _KINDS:
        given, alike = (value + slopes * (state - r)) % _PRIME, defaultdict(list)
        for variable in live:
            alike[given[variable]].append(variable)
        if groups := [group for group in alike.values() if len(group) > 1]:
            return state, groups
    return None


def _independent(
    diagram: Diagram, r: Ints, live: list[int], state: int, rng: np.random.Generator
) -> list[list[int]]:
    """Where R, or Q, is a product, one factor does not change another's relative slopes."""
    value, slopes = _at(diagram, r)
    parts, left = [], list(live)
    while left:
        part = fresh = [left.pop()]
        while fresh and left:
            moved = r.copy()
            moved[fresh] = rng.integers(2, _PRIME, len(fresh))
            other, its_slopes = _at(diagram, moved)
            coupled = (its_slopes * (value - state) - slopes * (other - state)) % _PRIME != 0
            fresh, left = [v for v in left if coupled[v]], [v for v in left if not coupled[v]]
            part = part + fresh
        parts.append(part)
    return parts


def _listed(top: _Term, subsystems: int) -> list[Module]:
    modules: list[Module] = []

    def slot_of(term: _Term) -> Recursive[int]:
        if isinstance(term, int):
            return term
        kind, inputs, signs, diagram = term
        slots = []
        for one in inputs[:1] if kind == "copies" else inputs:
            slots.append((yield slot_of(one)))
        slots *= len(inputs) if kind == "copies" else 1
        modules.append(Module(kind, np.array(slots, int), np.array(signs, int), diagram))
        return subsystems + len(modules) - 1

    recurse(slot_of(top))
    return modules
