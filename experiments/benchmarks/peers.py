"""The same problems, given to RePyability and to HiGHS."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import timed

import rrap

Edges = list[tuple[str, str]]
BRIDGE = [
    ("s", "1"), ("s", "3"), ("1", "2"), ("3", "4"), ("1", "5"), ("3", "5"), ("5", "2"), ("5", "4"),
    ("2", "t"), ("4", "t"),
]  # fmt: skip


def chain(names: list[str]) -> Edges:
    return list(zip(["s", *names], [*names, "t"]))


def side_by_side(paths: list[list[int]]) -> Edges:
    """Path sets in parallel. A name such as "3/7" repeats subsystem 3."""
    seen, edges = set(), []
    for number, path in enumerate(paths):
        edges += chain([f"{j}/{number}" if j in seen else str(j) for j in path])
        seen.update(path)
    return edges


def _diagram(edges: Edges) -> Any:
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    nodes = {node for edge in edges for node in edge} - {"s", "t"}
    models = {
        node: node.split("/")[0] if "/" in node else FixedEventProbability.from_params(0.1)
        for node in nodes
    }
    return NonRepairableRBD(edges, models)


def repyability_allocation(problem: rrap.Problem, edges: Edges) -> tuple[float, float] | None:
    """Seconds and reliability, or None if it gives up."""
    from repyability import ComponentOption

    costs = {
        block.name: [ComponentOption(p.name, p.reliability, cost=dict(p.uses)) for p in block.parts]
        for block in problem.model.blocks
    }
    solve, most = _diagram(edges).allocate_redundancy, problem.model.blocks[0].units.max
    try:
        seconds, found = timed(solve, costs, budget=dict(problem.limits), max_units=most)
    except ValueError:
        return None
    return seconds, found.reliability


def repyability_reliabilities(problem: rrap.Problem, edges: Edges) -> tuple[float, float]:
    def uses(part: rrap.Component) -> Callable[[float, int], dict[str, float]]:
        # Plain compiled Python, as its users would write. The formulas are our own instances'.
        table = ", ".join(f"{name!r}: {formula}" for name, formula in part.uses.items())
        return eval(f"lambda r, n: {{{table}}}", {"exp": math.exp, "ln": math.log})

    seconds, found = timed(
        _diagram(edges).allocate_reliability_redundancy,
        {block.name: uses(block.parts[0]) for block in problem.model.blocks},
        budget=dict(problem.limits),
        bounds=(0.5, 1 - 1e-6),
        max_units=10,
    )
    return seconds, found.reliability


def _pruned_menu(block: rrap.Subsystem, resources: list[str]) -> np.ndarray:
    kinds = range(len(block.parts))
    mixes = (
        mix
        for size in range(1, block.units.max + 1)
        for mix in combinations_with_replacement(kinds, size)
    )
    counts = np.array([np.bincount(mix, minlength=len(kinds)) for mix in mixes])
    q = np.exp(counts @ np.log([1 - part.reliability for part in block.parts]))
    uses = counts @ np.array([[part.uses[name] for name in resources] for part in block.parts])
    menu = np.unique(np.column_stack([-np.log1p(-q), uses]), axis=0)
    return menu[(menu[:, None] >= menu).all(axis=2).sum(axis=1) == 1]


def highs_allocation(
    problem: rrap.Problem, seconds: float, repeats: int = 1
) -> tuple[float, float, float]:
    """Seconds in HiGHS alone, on pruned menus with zero gap; then reliability and gap."""
    menus = [_pruned_menu(block, list(problem.limits)) for block in problem.model.blocks]
    table, scale = np.vstack(menus), 1e4
    one_each = sparse.block_diag([np.ones((1, len(menu))) for menu in menus])
    rules = [
        LinearConstraint(one_each, 1, 1),
        LinearConstraint(table[:, 1:].T, ub=list(problem.limits.values())),
    ]
    took, found = timed(
        milp,
        table[:, 0] * scale,
        repeats=repeats,
        constraints=rules,
        integrality=np.ones(len(table)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": seconds},
    )
    if found.x is None:
        return took, math.nan, math.inf
    best, bound = -math.expm1(-found.fun / scale), -math.expm1(-found.mip_dual_bound / scale)
    return took, 1 - best, max(1 - bound / best, 0.0)
