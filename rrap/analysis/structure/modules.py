"""Splitting a structure into independent modules, by Dutuit and Rauzy's visiting times."""

from collections.abc import Callable
from functools import lru_cache
from itertools import count

import numpy as np

from rrap.analysis.structure import bdd
from rrap.analysis.structure.diagram import Diagram
from rrap.analysis.structure.tree import HELPS, HURTS, Module, Tree
from rrap.base.gates import DYNAMIC
from rrap.base.recursion import Recursive, recurse
from rrap.model.logic import WORKS, Gate, Logic

_JOINS = ("series", "parallel")
_Span = tuple[int, int]


@lru_cache(maxsize=4)  # a sweep meets one structure again and again
def decompose(logic: Logic, subsystems: int) -> Tree:
    """A logic over so many subsystems as a tree of independent modules."""
    modules = _modules(logic, subsystems)
    placed = np.concatenate([module.inputs for module in modules])
    if len(idle := np.setdiff1d(np.arange(subsystems), placed)):
        # Subsystems without influence still use resources, so they hang on a top that ignores them.
        inputs = np.array([subsystems + len(modules) - 1, *idle])
        signs = np.array([HELPS] + [0] * len(idle))
        modules.append(Module("diagram", inputs, signs, Diagram.chain(1, in_series=True)))
    return Tree(subsystems, modules)


def _modules(logic: Logic, subsystems: int) -> list[Module]:
    if logic.top <= WORKS:
        nothing = np.zeros(0, dtype=np.int64)
        return [Module("diagram", nothing, nothing, Diagram.constant(logic.top))]
    gates = _coalesced(logic)
    roots = _find_modules(gates, logic.top)
    modules: list[Module] = []

    def slot_of(node: int) -> Recursive[int]:
        gate = gates[node]
        if gate.op == "subsystem":
            return gate.number
        diagram, leaves = None, list(gate.inputs)
        signs = [HELPS] * len(leaves)
        if gate.pivots and roots.issuperset(leaves) and len(set(leaves)) == len(leaves):
            diagram = Diagram.of(gate.pivots)
        elif gate.required > 1:
            vote = Gate("kofn", tuple(range(gate.number)), gate.required)
            diagram, _ = bdd.build({gate.number: vote}, [list(vote.inputs)])
        elif gate.op != "copies" and not (gate.op in _JOINS and roots.issuperset(leaves)):
            inner = _inner_gates(gates, roots, node)
            diagram, leaves = bdd.build(inner, _orders(inner, logic.well_ordered))
            directions = _signs(inner)
            signs = [directions[leaf] for leaf in leaves]
        slots = []
        for leaf in leaves:
            slots.append((yield slot_of(leaf)) if gates[leaf].inputs else gates[leaf].number)
        repeats = gate.number if gate.op == "copies" else 1
        kind = gate.op if diagram is None or gate.op == "copies" else "diagram"
        modules.append(Module(kind, np.repeat(slots, repeats), np.repeat(signs, repeats), diagram))
        return subsystems + len(modules) - 1

    top = recurse(slot_of(logic.top))
    if not modules:
        modules.append(Module("series", np.array([top]), np.array([HELPS])))
    return modules


def _static(gate: Gate) -> Gate:
    """A dynamic gate as the parallel that fails in the same sets."""
    if gate.op not in DYNAMIC:
        return gate
    return Gate("parallel", gate.inputs[:1] if gate.op == "por" else gate.inputs)


def _coalesced(logic: Logic) -> dict[int, Gate]:
    """The gates in use, with series inside series (and likewise parallel) merged."""
    if any(gate.op in DYNAMIC for gate in logic.gates):
        logic = logic.copy()
        logic.gates = list(map(_static, logic.gates))
    used = logic.below(logic.top)
    references = logic.references(used)
    gates, absorbed = {}, set()
    for node in used:
        gate = logic.gates[node]
        if node in absorbed:
            continue
        if gate.op in _JOINS:
            inputs, stack = [], list(reversed(gate.inputs))
            while stack:
                child = stack.pop()
                if logic.gates[child].op == gate.op and references[child] == 1:
                    absorbed.add(child)
                    stack += reversed(logic.gates[child].inputs)
                else:
                    inputs.append(child)
            gate = Gate(gate.op, tuple(dict.fromkeys(inputs)))
        gates[node] = gate
    return gates


def _find_modules(gates: dict[int, Gate], top: int) -> set[int]:
    """The nodes whose inputs nothing else sees. Independent inputs get gates of their own."""
    clock, entered, left, last = count(), {}, {}, {}

    def visit(node: int) -> Recursive[None]:
        entered[node] = next(clock)
        for child in gates[node].inputs:
            if child not in entered:
                yield visit(child)
            last[child] = next(clock)
        left[node] = last[node] = next(clock)

    recurse(visit(top))
    roots, fresh = set(), count(max(gates) + 1)

    def module(op: str, members: list[int]) -> int:
        if len(members) == 1:
            return members[0]
        gates[added := next(fresh)] = Gate(op, tuple(members))
        roots.add(added)
        return added

    spans: dict[int, _Span] = {}
    for node in sorted(gates):
        gate = gates[node]
        spans[node] = (entered[node], last[node])
        groups = _overlapping(gate.inputs, spans)
        private = [
            nodes for (low, high), nodes in groups if entered[node] < low < high < left[node]
        ]
        if len(private) == len(groups):
            roots.add(node)
        if groups:
            spans[node] = (min(entered[node], groups[0][0][0]), max(last[node], groups[-1][0][1]))
        if gate.op not in _JOINS or len(groups) == 1 or not private:
            continue
        parts = [module(gate.op, nodes) for nodes in private]
        taken = {child for nodes in private for child in nodes}
        if shared := [child for child in gate.inputs if child not in taken]:
            parts = [*shared, module(gate.op, parts)]
        gates[node] = Gate(gate.op, tuple(parts))
    return roots


def _overlapping(inputs: tuple[int, ...], spans: dict[int, _Span]) -> list[tuple[_Span, list[int]]]:
    groups: list[tuple[_Span, list[int]]] = []
    for child in sorted(inputs, key=spans.__getitem__):
        low, high = spans[child]
        if groups and low <= groups[-1][0][1]:
            (low, reach), members = groups.pop()
            members.append(child)
            groups.append(((low, max(high, reach)), members))
        else:
            groups.append(((low, high), [child]))
    return groups


def _inner_gates(gates: dict[int, Gate], roots: set[int], top: int) -> dict[int, Gate]:
    """A module's own gates, each after its inputs."""
    inner: dict[int, Gate] = {}

    def visit(node: int) -> Recursive[None]:
        for child in gates[node].inputs:
            if child not in roots and child not in inner:
                yield visit(child)
        inner[node] = gates[node]

    recurse(visit(top))
    return inner


def _orders(inner: dict[int, Gate], well_ordered: bool) -> list[list[int]]:
    """Depth-first orders of the leaves. No one rule suits every tree, so there are several."""
    weight: dict[int, float] = {}
    for node, gate in inner.items():
        weight[node] = min(1e300, sum(weight.get(child, 1) for child in gate.inputs))

    def depth_first(rank: Callable[[int], float]) -> list[int]:
        seen: dict[int, None] = {}
        stack = [next(reversed(inner))]
        while stack:
            if (node := stack.pop()) not in seen:
                seen[node] = None
                stack += sorted(inner[node].inputs, key=rank)[::-1] if node in inner else ()
        return [node for node in seen if node not in inner]

    orders = [
        depth_first(lambda node: node not in inner),
        depth_first(lambda node: -weight.get(node, 1)),
        depth_first(lambda node: weight.get(node, 1)),
    ]
    return [sorted(orders[0]), *orders] if well_ordered else orders


def _signs(inner: dict[int, Gate]) -> dict[int, int]:
    """Whether each node's working can help the module, hurt it, or both."""
    signs = {next(reversed(inner)): HELPS}
    for node, gate in reversed(inner.items()):
        sign = signs[node]
        if gate.op == "xor":
            sign = HELPS | HURTS
        elif gate.op == "not" and sign != HELPS | HURTS:
            sign ^= HELPS | HURTS
        for child in gate.inputs:
            signs[child] = signs.get(child, 0) | sign
    return signs
