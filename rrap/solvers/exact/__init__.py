"""The solver that proves. Each kind of task has its method; docs/solvers.md describes them."""

from importlib import import_module

from rrap.measures.phased import Phased
from rrap.measures.robust import BudgetedWorstCase
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_WITH_MEMORY = ("lifetime", "repair_time", "overhaul")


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
    """Run the exact method that fits the task; designs and bounds go into `search`."""
    search.update_bound(0.0)
    if task.dependence and not (task.rules or task.model.functions):
        has_crews = any(pool.service.type == "crews" for pool in task.model.pools.values())
        method = "crews.search" if has_crews and task.model.pool_couplings else "enumeration"
        import_module(f"{__name__}.{method}").solve(task, search, solve)
    else:
        # Imported on demand, so that a run loads only its own method's compiled kernels.
        import_module(f"{__name__}.{_method(task)}").solve(task, search)


def _method(task: Task) -> str:
    """The module, within this package, whose method proves the task."""
    if task.model.functions:
        return "placement.methods"
    if task.rules and task.settled_options is not None:
        return "reallocation.transfers"
    if task.rules:
        is_sum = task.tree.is_series and not task.model.common_causes
        return "reallocation.joint" if is_sum else "reallocation.any_structure"
    if isinstance(task.measure, Phased):
        return "allocation.phased_mission"
    if isinstance(task.measure, BudgetedWorstCase) and task.tree.is_series:
        return "allocation.budgeted_uncertainty"
    if task.measure.columns:
        return "structures.depth_first"
    return "continuous.open_reliability" if task.has_open_reliability else "allocation.discrete"
