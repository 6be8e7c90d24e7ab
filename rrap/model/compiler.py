"""The compiler: from what the user wrote to the Model, with every check on the way.

Each step reports all the faults that it finds. A later step needs the earlier ones to have passed.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from rrap.base import size_limits
from rrap.base.errors import Faults, InputError, refuse_repeats, shown, within
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.parts.component import REPAIR_KEYS
from rrap.model import checks
from rrap.model.blocks import Block
from rrap.model.hosting import Hosting
from rrap.model.logic import FAILS, WORKS, Logic
from rrap.model.model import Model
from rrap.model.remarks import with_remarks
from rrap.model.subsystems import block_of, check_block, check_units_fit, pools_of, with_defaults
from rrap.schema.demand import Demand
from rrap.schema.functions import MOVES
from rrap.schema.objective import OUTAGE_RATE, TOTAL_COST, Objective
from rrap.schema.problem import ProblemKeys
from rrap.schema.subsystem import Subsystem

_UNSETTLING = ("per_demand", "capacity", *REPAIR_KEYS)  # with these, a certain event can matter


def compiled(problem: ProblemKeys) -> Model:
    """The problem's Model. Raises InputError if its keys do not go together."""
    mission_time = _mission_time(problem)
    mission = mission_time or HOURS_PER_YEAR
    subsystems, blocks = _blocks(problem, mission)
    objective = _objective(problem, blocks)
    hosting = Hosting(problem.functions, blocks)
    model = Model(
        problem=problem,
        name=problem.name,
        objective=objective,
        measure=objective.kind(mission, objective.target),
        limits=problem.limits,
        caps=problem.limits | objective.caps,
        economics=problem.economics,
        resources=_resources(problem, blocks),
        mission_time=mission_time,
        mission=mission,
        phases=problem.phases,
        ends=tuple(accumulate(phase.duration for phase in problem.phases)),
        demand=problem.demand,
        load_curve=_load_curve(problem, mission),
        blocks=blocks,
        functions=problem.functions,
        hosting=hosting,
        reallocation=problem.reallocation,
        structure=problem.structure,
        common_causes=problem.common_causes,
        dependencies=problem.dependencies,
        sequences=problem.sequences,
        certain=_certain_events(problem, blocks),
        logic=Logic(),
    )
    checks.check_failure_data(model)
    model = model.configured(hosting.baseline if problem.functions else (), ())
    checks.check_model(model)
    return with_remarks(model, subsystems)


def _mission_time(problem: ProblemKeys) -> float | None:
    if not problem.phases:
        return problem.mission_time
    size_limits.PHASES.check(len(problem.phases))
    hours = sum(phase.duration for phase in problem.phases)
    if problem.mission_time and not math.isclose(problem.mission_time, hours):
        raise InputError(f"the phases last {hours:g} hours. Remove this key", "mission_time")
    return hours


def _blocks(problem: ProblemKeys, mission: float) -> tuple[list[Subsystem], tuple[Block, ...]]:
    """The subsystems with their defaults, and a Block for each of them and for each pool."""
    refuse_repeats("subsystem", (one.name for one in problem.subsystems))
    subsystems, blocks, faults = [], [], Faults()
    for stated in problem.subsystems:
        with faults, within(f"subsystem {shown(stated.name)}"):
            check_units_fit(stated)
            subsystems.append(with_defaults(stated, problem.defaults))
            blocks.append(block_of(subsystems[-1]))
            check_block(blocks[-1], mission)
    faults.check()
    if pools := list(pools_of((*problem.crews, *problem.stocks), blocks)):
        refuse_repeats("name", (one.name for one in (*blocks, *pools)))
    for pool in pools:
        with within(shown(pool.name)):
            check_block(pool, mission)
    return subsystems, (*blocks, *pools)


def _objective(problem: ProblemKeys, blocks: Sequence[Block]) -> Objective:
    """The objective, with the default measure if it names none."""
    if (objective := problem.objective).names_a_figure:
        return objective
    figure = _figure_of_data(problem, blocks)
    implied: dict[str, str | float]
    if not objective.saved:
        implied = {"minimize" if figure == "pfd" else "maximize": figure}
        return objective if figure == "reliability" else objective.model_copy(update=implied)
    if objective.saved == TOTAL_COST and problem.economics:
        figure = "pfd" if figure == "pfd" else "availability"
    elif (objective.tolerate, objective.outage_rate) == (None, None) and not any(
        one.targets for one in problem.functions
    ):
        raise objective.missing_target().inside("objective")
    implied = {figure: 1.0 if figure == "pfd" else 0.0}  # a target that every design meets
    return objective.model_copy(update=implied)


def _figure_of_data(problem: ProblemKeys, blocks: Sequence[Block]) -> str:
    """The measure that a problem's data point to."""
    if any(scheme.test_interval for block in blocks for scheme in block.schemes):
        return "pfd"
    parts = [part for block in blocks for part in block.failing_parts]
    is_plant = problem.demand and not problem.phases and all(p.given(REPAIR_KEYS) for p in parts)
    is_plant = is_plant or problem.objective.outage_rate is not None
    if problem.economics or is_plant or any(part.is_steady for part in parts):
        return "availability"
    is_steady = any(function.unavailability is not None for function in problem.functions)
    return "availability" if is_steady else "reliability"


def _resources(problem: ProblemKeys, blocks: Sequence[Block]) -> list[str]:
    names: list[str] = []
    for block in blocks:
        voters = (part for scheme in block.schemes for part, _ in scheme.auxiliaries())
        names += (name for part in (*block.parts, *voters) for name in part.uses)
    names += [TOTAL_COST] * bool(problem.economics)
    if OUTAGE_RATE in problem.objective.caps and OUTAGE_RATE in names:
        message = "a component uses a resource of this name. Rename it"
        raise InputError(message, "objective", OUTAGE_RATE)
    names += problem.objective.caps
    names += [MOVES] * any(function.host for function in problem.functions)
    return list(dict.fromkeys(names))


def _load_curve(problem: ProblemKeys, mission: float) -> Demand | None:
    peak = max((phase.demand or 0 for phase in problem.phases), default=0)
    if problem.demand or not peak:
        return problem.demand
    return Demand(np.array([peak]), np.array([mission]), peak)


def _certain_events(problem: ProblemKeys, blocks: Sequence[Block]) -> dict[int, int]:
    """The constant events of probability 0 or 1, each with the constant that stands for it.

    Plant models switch whole branches off with them, and are too large with those left in.
    """
    if problem.functions or problem.reallocation or problem.dependencies or problem.sequences:
        return {}
    return {
        index: FAILS if part.unreliability else WORKS
        for index, block in enumerate(blocks)
        for part in block.parts[:1]
        if part.constant
        and part.unreliability in (0, 1)
        and not (block.is_optional or block.lists_components or part.given(_UNSETTLING))
        and all(scheme.type == "active" and not scheme.parameters for scheme in block.schemes)
    }
