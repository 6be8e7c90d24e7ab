"""The solver that proves. Each kind of task has its method; docs/solvers.md describes them."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from rrap.measures.phased import Phased
from rrap.measures.robust import BudgetedWorstCase
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_WITH_MEMORY = ("lifetime", "repair_time", "overhaul")


class Method(NamedTuple):
    """An exact method: its module in this package, and which tasks it takes."""

    module: str
    takes: Callable[[Task], object]
    solves_parts: bool = False  # whether it hands simpler tasks back to `solve`


def _is_sum(task: Task) -> bool:
    return task.tree.is_series and not task.model.common_causes


def _is_budgeted_series(task: Task) -> bool:
    return isinstance(task.measure, BudgetedWorstCase) and task.tree.is_series


# The first that takes a task proves it.
METHODS = (
    Method("placement.methods", lambda task: task.model.functions),
    Method("reallocation.transfers", lambda task: task.rules and task.settled_options is not None),
    Method("reallocation.joint", lambda task: task.rules and _is_sum(task)),
    Method("reallocation.any_structure", lambda task: task.rules),
    Method(
        "crews.search",
        lambda task: task.dependence and task.model.pool_couplings,
        solves_parts=True,
    ),
    Method("enumeration", lambda task: task.dependence, solves_parts=True),
    Method("allocation.phased_mission", lambda task: isinstance(task.measure, Phased)),
    Method("allocation.budgeted_uncertainty", _is_budgeted_series),
    Method("structures.depth_first", lambda task: task.measure.columns),
    Method("continuous.open_reliability", lambda task: task.has_open_reliability),
    Method("allocation.discrete", lambda task: True),
)


def refusal(task: Task) -> str | None:
    """What in the task no exact method covers, in words for a message, or None if one does."""
    dependence = None if _has_plain_causes(task) else task.dependence
    if (dependence or not task.measure.response) and (task.rules or task.has_open_reliability):
        subject = dependence or task.measure.subject
        return f"{subject} together with transfers or open reliabilities"
    if task.measure.response == "odds" and (task.rules or task.has_open_reliability):
        # The bound on the curvature of an availability holds for birth-death chains.
        for block in task.model.blocks:
            keys = {key for scheme in block.schemes for key in scheme.parameters}
            keys |= {key for part in block.parts for key in part.given(_WITH_MEMORY)}
            for key in sorted(keys & {"switch", "running", "scrub_interval", *_WITH_MEMORY}):
                return f"availability with {key}, together with transfers or open reliabilities"
    if task.rules and task.settled_options is None:
        if task.has_open_reliability:
            return "transfers together with open reliabilities"
        if task.rules.pairing != "pairs":
            return "free pairing together with open options"
    return None


def _has_plain_causes(task: Task) -> bool:
    """Whether transfers meet common causes, each with a rate that follows its members' hazards."""
    model, system = task.model, task.system
    if not (task.rules and model.common_causes) or system.dependence(task.measure):
        return False
    for members in system.causes.members:
        blocks = [model.blocks[index] for index in members]
        parts = [part for block in blocks for part in block.parts]
        if any(block.mixing or block.is_optional for block in blocks):
            return False
        if not all(part.is_memoryless for part in parts):
            return False
        if len({(p.mttr, p.repair_rate) for p in parts}) > 1:
            return False
    return system.tree.is_coherent


def solve(task: Task, search: Search) -> None:
    """Run the first of the METHODS that takes the task. Designs and bounds go into `search`."""
    search.update_bound(0.0)
    method = next(one for one in METHODS if one.takes(task))
    # Imported on demand, so that a run loads only its own method's compiled kernels.
    module = import_module(f"{__name__}.{method.module}")
    module.solve(task, search, *[solve] * method.solves_parts)
