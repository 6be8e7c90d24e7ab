"""The relaxation of shared crews: each member has all of them to itself, and parts never run out.

Why it bounds: let both systems run on the same random numbers. Whenever a kind of unit has as many
down in both, it fails no faster in the relaxed one, where the kinds before it have no more down,
and it is repaired no slower. So the relaxed system never has more units of any kind down, and a
coherent one is up whenever the real one is. The argument needs constant rates and plain spares.
Units that are up more often also fail more often, so the members' repair costs count as 0.
"""

from collections.abc import Mapping
from dataclasses import replace

from rrap.evaluation.system import System
from rrap.hardware.parts.component import Component
from rrap.hardware.schemes.scheme import Redundant
from rrap.model.problem import Problem
from rrap.model.subsystem import Subsystem
from rrap.solvers.core.task import Task

_BEYOND_THE_ARGUMENT = {"switch", "running", "scrub_interval", "load_sharing", "fault_coverage"}


def members_of(problem: Problem) -> list[int]:
    """The members of all crews and stocks, those of crews first and by priority."""
    return list(dict.fromkeys(index for _, *members in problem.pool_ties for index in members))


def is_bound(task: Task) -> bool:
    """Whether no design is better than it is with dedicated crews."""
    problem, members = task.problem, members_of(task.problem)
    if task.measure.needs_tests or not task.tree.is_coherent or problem.logic.tied & set(members):
        return False
    for block in (problem.blocks[index] for index in members):
        parts = [*block.parts, *(part for one in block.schemes for part, _ in one.fittings())]
        if any(not part.is_memoryless or part.per_demand or part.constant for part in parts):
            return False
        if any(_BEYOND_THE_ARGUMENT & scheme.parameters.keys() for scheme in block.schemes):
            return False
    return True


def with_dedicated_crews(
    task: Task, counts: Mapping[int, int], delays: Mapping[int, float] | None = None
) -> Task:
    """The relaxed task. Its plans are the task's own.

    Args:
        task: A task with crews.
        counts: The number of each crews, by their index.
        delays: For a heuristic, a factor on each member's repair time. Repairs then keep their
            cost, and the task is no relaxation.
    """
    problem, blocks = task.problem, list(task.problem.blocks)
    crews_of = {
        index: counts.get(pool) for pool, *own in reversed(problem.pool_ties) for index in own
    }
    for index, crews in crews_of.items():
        blocks[index] = _served_alone(
            blocks[index], crews, None if delays is None else delays.get(index, 1.0), problem
        )
    logic, pools = problem.logic.copy(), [tie[0] for tie in problem.pool_ties]
    for index in pools:
        schemes = (blocks[index].scheme[0].but(members=()),)
        blocks[index] = blocks[index].model_copy(update={"scheme": schemes, "schemes": schemes})
    logic.tops = [logic.series([top, *map(logic.subsystem, pools)]) for top in logic.tops]
    logic.top = logic.series(logic.tops)
    system = System(problem.with_blocks(blocks, logic), task.system.patience, task.system.case)
    measure = system.measure
    if task.measure != task.system.measure:
        stated = replace(problem.measure.probability, time=task.measure.time)
        measure = system.assumed(system.in_context(stated))
    return task.but(system=system, measure=measure, cache={})


def _served_alone(
    block: Subsystem, crews: int | None, delay: float | None, problem: Problem
) -> Subsystem:
    def changed(part: Component) -> Component:
        if not delay:
            return part.model_copy(update={"repair_cost": None})
        rate = (part.units(problem.mission).repair_rate or 0.0) / delay
        return part.model_copy(update={"mttr": None, "repair_time": None, "repair_rate": rate})

    schemes = []
    for scheme in block.schemes:
        if isinstance(scheme, Redundant):
            voter = scheme.voter and changed(scheme.voter)
            fewest = min(filter(None, (crews, scheme.crews)), default=None)
            scheme = scheme.but(crews=fewest, voter=voter)
        schemes.append(scheme)
    known = {"schemes": tuple(schemes), "parts": tuple(map(changed, block.parts))}
    return block.model_copy(update=known | {"_tested_parts": {}})
