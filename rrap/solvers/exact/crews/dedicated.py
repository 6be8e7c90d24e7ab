"""The relaxation of shared crews: each member has all of them to itself, and parts never run out.

Why it bounds: let both systems run on the same random numbers. Whenever a kind of unit has as many
down in both, it fails no faster in the relaxed one, where the kinds before it have no more down,
and it is repaired no slower. So the relaxed system never has more units of any kind down, and a
coherent one is up whenever the real one is. The argument needs constant rates and plain spares.
Units that are up more often also fail more often, so the members' repair costs count as 0.
"""

from collections.abc import Mapping
from dataclasses import replace

from rrap.analysis.system import System
from rrap.behaviour.parts.component import Component
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.schemes.scheme import Redundant
from rrap.model.blocks import Block
from rrap.model.model import Model
from rrap.solvers.core.task import Task

_BEYOND_THE_ARGUMENT = {"switch", "running", "scrub_interval", "load_sharing", "fault_coverage"}


def members_of(model: Model) -> list[int]:
    """The members of all crews and stocks, those of crews first and by priority."""
    return list(dict.fromkeys(index for _, *members in model.pool_couplings for index in members))


def is_bound(task: Task) -> bool:
    """Whether no design is better than it is with dedicated crews."""
    model, members = task.model, members_of(task.model)
    if task.measure.needs_tests or not task.tree.is_coherent or model.logic.coupled & set(members):
        return False
    for block in (model.blocks[index] for index in members):
        parts = [*block.parts, *(part for one in block.schemes for part, _ in one.auxiliaries())]
        if any(not part.is_memoryless or part.per_demand or part.constant for part in parts):
            return False
        if any(_BEYOND_THE_ARGUMENT & scheme.parameters.keys() for scheme in block.schemes):
            return False
    return True


def with_dedicated_crews(task: Task, counts: Mapping[int, int]) -> Task:
    """The relaxed task, with the number of each crews by their index. Its plans are the task's."""
    model, blocks = task.model, list(task.model.blocks)
    crews_of = {
        index: counts.get(pool) for pool, *own in reversed(model.pool_couplings) for index in own
    }
    for index, crews in crews_of.items():
        blocks[index] = _served_alone(blocks[index], crews)
    services = {pool: model.pools[pool].service for pool, *_ in model.pool_couplings}
    relaxed = without_sharing(model, blocks, services)
    return moved_to(System(relaxed, task.system.case), task)


def without_sharing(model: Model, blocks: list[Block], services: Mapping[int, PoolScheme]) -> Model:
    """The model with these blocks. Its crews and stocks serve nobody, and stand in series."""
    logic, blocks = model.logic.copy(), list(blocks)
    for index, service in services.items():
        alone = service.but(members=())
        blocks[index] = replace(model.pools[index], schemes=(alone,), service=alone)
    logic.tops = [logic.series([top, *map(logic.subsystem, services)]) for top in logic.tops]
    logic.top = logic.series(logic.tops)
    return model.with_blocks(blocks, logic)


def moved_to(system: System, task: Task) -> Task:
    """The same task, about a variant of its system."""
    measure = system.measure
    if task.measure != task.system.measure:
        stated = replace(task.model.measure.probability, time=task.measure.time)
        measure = system.assumed(system.in_context(stated))
    return task.but(system=system, measure=measure, cache={})


def _served_alone(block: Block, crews: int | None) -> Block:
    def free(part: Component) -> Component:
        return part.model_copy(update={"repair_cost": None})

    schemes = []
    for scheme in block.schemes:
        if isinstance(scheme, Redundant):
            fewest = min(filter(None, (crews, scheme.crews)), default=None)
            scheme = scheme.but(crews=fewest, voter=scheme.voter and free(scheme.voter))
        schemes.append(scheme)
    return replace(block, schemes=tuple(schemes), parts=tuple(map(free, block.parts)))
