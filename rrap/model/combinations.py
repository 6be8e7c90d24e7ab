"""The combinations of features that have no meaning. docs/behaviour.md lists them."""

from typing import Any

import numpy as np

from rrap.base.errors import InputError, shown, within
from rrap.hardware.schemes.standby import Standby
from rrap.hardware.schemes.voting import Single, Vote
from rrap.model.functions import MOVES
from rrap.model.objective import TOTAL_COST
from rrap.model.safety import check_coverages, check_rates, check_route
from rrap.model.subsystem import Subsystem

Problem = Any  # it asks for these checks, so it lies above them


def check_combinations(problem: Problem) -> None:
    """Raise InputError if the problem combines features that have no meaning together."""
    measure = problem.measure
    if problem.phases and (problem.economics or measure.name != "reliability"):
        subject = "economics" if problem.economics else measure.name
        raise InputError(
            f"{subject} cannot go with phases, since it looks past the mission's end. "
            "Ask for reliability, or describe one phase as a problem of its own"
        )
    if measure.needs_tests:
        if problem.demand:
            raise InputError(
                f"{measure.name} cannot go with demand: a safety function waits, and carries no "
                "load. Describe the plant as a problem of its own"
            )
        for block in (block for block in problem.blocks if not block.pool):
            with within(f"subsystem {shown(block.name)}"):
                _check_tests(block, problem.mission_time is not None)
                check_coverages(block, problem.mission_time)
                check_route(block, problem.objective.route, problem.mission)
        if measure.name == "pfh":
            check_rates(problem.blocks, problem.logic)
    else:
        for key in (
            key for key in ("spurious_rate", "route") if getattr(problem.objective, key) is not None
        ):
            raise InputError("it needs a pfd, pfh or sil. Add one", "objective", key)
    if problem.load_curve:
        _check_capacities(problem)
        for structure in (problem.structure, *(phase.structure for phase in problem.phases)):
            if (network := getattr(structure, "network", None)) and len(network.ends) > 2:
                raise InputError("it flows from a source to a sink, not among terminals", "demand")
    if problem.economics:
        _check_economics(problem)
    if measure.needs_lifetimes and problem.objective.assume == "mean" and measure.name == "mttf":
        for part in (p for p in problem.parts if p.observed and not p.observed.failures):
            raise InputError(
                f"the mean MTTF is infinite, since {shown(part.name)} was observed without a "
                'failure. Maximize "life"',
                "objective",
            )


def _check_capacities(problem: Problem) -> None:
    sized = [
        block for block in problem.blocks if any(part.capacity is not None for part in block.parts)
    ]
    if not sized:
        raise InputError("no component has a capacity to meet it. Add capacity", "demand")
    for block in sized:
        with within(f"subsystem {shown(block.name)}"):
            for part in (part for part in block.parts if part.capacity is None):
                raise InputError(f"{shown(part.name)} has no capacity, and the others do. Add it")
            for scheme in block.schemes:
                if not isinstance(scheme, Single | Vote | Standby):
                    raise InputError(
                        f"capacity cannot go with the scheme {scheme.type}, which has no whole "
                        "units to add up. Make it a subsystem without a capacity, in series"
                    )


def _check_economics(problem: Problem) -> None:
    with within("economics"):
        if problem.mission_time is None:
            raise InputError("it needs the years that it covers. Add mission_time")
        if problem.economics.price:
            problem.check_resource(problem.economics.price, "price")
        for part in problem.parts:
            if TOTAL_COST in part.uses:
                raise InputError(
                    f"it computes {TOTAL_COST}, which {shown(part.name)} uses. Rename that"
                )
            if not (
                problem.measure.needs_tests
                or part.is_steady
                or part.is_constant
                or part.is_repaired
                or part.repair_rate == 0
            ):
                raise InputError(
                    f"downtime needs repair, and {shown(part.name or 'voter')} has none. Add mttr"
                )


def _check_tests(block: Subsystem, has_mission_time: bool) -> None:
    fixed = all(part.has_availability or part.is_constant or part.is_curve for part in block.parts)
    for scheme in block.schemes:
        if scheme.test_interval is None:
            if not fixed:
                raise InputError(
                    "its failures stay hidden until a proof test. "
                    "Add test_interval, or give its PFD as an unavailability"
                )
            continue
        if not isinstance(scheme, Single | Vote | Standby):
            raise InputError(
                f"test_interval cannot go with the scheme {scheme.type}, which has no whole "
                "channels to test. Describe it by votes such as 2oo3, in series"
            )
        untimed = () if has_mission_time else ("reliability", "unreliability")
        for part in (*block.parts, *(part for part, _ in scheme.fittings())):
            keys = part.given(("availability", "unavailability", *untimed))
            for key in keys + ["constant"] * part.constant + ["lifetime"] * part.is_curve:
                raise InputError(
                    f"test_interval needs a failure rate, not {key}. Give one, "
                    "or remove the interval"
                )


def check_functions(problem: Problem) -> None:
    """Raise InputError if the functions are invalid, or meet a feature that has no
    meaning there.
    """
    hosting, count = problem.hosting, len(problem.names)
    if problem.reallocation:
        raise InputError(
            "functions and [reallocation] are two ways to move the same work. Keep one"
        )
    for op in ("copies", "standby"):
        for index in problem.function_logic.inside(op):
            if index >= count or index in hosting.hosts:
                raise InputError(
                    f"{shown([*problem.names, *hosting.names][index])} cannot stand in {op}(...), "
                    "since a host may run other functions too. Give the function copies",
                    "structure",
                )
    structures = [problem.structure, *(phase.structure for phase in problem.phases)]
    if problem.load_curve and any(getattr(one, "network", None) for one in structures):
        raise InputError("a function carries no flow through a network. Remove demand", "functions")
    for part in (part for part in problem.parts if MOVES in part.uses):
        raise InputError(f"{shown(part.name)} uses {MOVES}, which counts functions. Rename that")
    for function, allowed in zip(problem.functions, hosting.allowed):
        with within(f"function {shown(function.name)}"):
            if function.targets and problem.measure.needs_tests:
                raise InputError("a safety function has one PFD. Set its target in [objective]")
            if function.unavailability is not None and problem.phases:
                raise InputError("it looks past the last phase. Give an unreliability instead")
            for host in (problem.blocks[index] for index in allowed):
                is_repaired = all(part.is_repaired for part in host.parts)
                if function.unavailability is not None and not is_repaired:
                    raise InputError(f"unavailability needs repair. Add mttr to {shown(host.name)}")
            if (
                np.any(function.failure_rate)
                and not (
                    problem.mission_time
                    or problem.measure.needs_repair
                    or problem.measure.needs_tests
                )
                and not all(part.timed for part in problem.parts)
            ):
                raise InputError("a rate beside a reliability needs a mission_time. Add one")
