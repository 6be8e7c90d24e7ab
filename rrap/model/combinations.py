"""What a demand, economics, proof tests or an assumption cannot go with."""

from collections.abc import Iterator
from typing import Any

from rrap.base.errors import InputError, shown, within
from rrap.hardware.schemes.standby import Standby
from rrap.hardware.schemes.voting import Single, Vote
from rrap.model.objective import TOTAL_COST, AtWorst
from rrap.model.subsystem import Subsystem

Problem = Any  # it asks for these checks, so it lies above them


def _features(problem: Problem) -> Iterator[str]:
    for key in ("phases", "common_causes", "reallocation", "demand", "economics"):
        if getattr(problem, key):
            yield key
    if any(block.has_open_reliability for block in problem.blocks):
        yield "an open reliability"
    for op in ("standby", "copies"):
        if problem.logic.inside(op):
            yield f"{op}(...)"
    if problem.measure.needs_lifetimes or problem.measure.needs_tests:
        yield f"the objective {problem.measure.name}"


def _refuse(problem: Problem, key: str, *others: str) -> None:
    for feature in _features(problem):
        if feature.startswith(others):
            raise InputError(f"{key} cannot go with {feature}. Remove one of them")


def check_combinations(problem: Problem) -> None:
    objective = problem.objective
    if problem.demand:
        _refuse(problem, "demand", "phases", "standby", "the objective")
        _check_capacities(problem)
    if problem.economics:
        _refuse(
            problem, "economics", "phases", "reallocation", "an open", "standby", "the objective"
        )
        _check_economics(problem)
    if problem.measure.needs_tests:
        others = "phases", "common_causes", "reallocation", "an open", "standby"
        _refuse(problem, problem.measure.name, *others)
        for block in problem.blocks:
            with within(f"subsystem {shown(block.name)}"):
                _check_tests(block)
    elif objective.spurious_rate is not None:
        raise InputError("it needs a pfd, pfh or sil. Add one", "objective", "spurious_rate")
    if objective.assume != "nominal":
        _refuse(
            problem,
            "assume",
            "common_causes",
            "standby",
            "the objective mttf",
            "the objective life",
        )
        if isinstance(objective.assume, AtWorst):
            _refuse(problem, "assume = { worst }", "demand", "economics")
        else:
            _refuse(problem, 'assume = "mean"', "copies")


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
                        f"capacity cannot go with the scheme {scheme.type}. Use active"
                    )
                for key in scheme.parameters.keys() & {"switch", "running", "scrub_interval"}:
                    raise InputError(f"capacity cannot go with {key}. Remove one of them")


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
                part.is_steady or part.is_constant or part.mttr or part.repair_rate is not None
            ):
                raise InputError(
                    f"downtime needs repair, and {shown(part.name or 'voter')} has none. Add mttr"
                )


def _check_tests(block: Subsystem) -> None:
    fixed = all(
        p.has_availability or p.is_constant or (p.lifetime and not p.lifetime.is_monotone)
        for p in block.parts
    )
    for scheme in block.schemes:
        if scheme.test_interval is None:
            if not fixed:
                raise InputError(
                    "its failures stay hidden until a proof test. "
                    "Add test_interval, or give its PFD as an unavailability"
                )
            continue
        if not isinstance(scheme, Single | Vote):
            raise InputError(
                f"test_interval cannot go with the scheme {scheme.type}. Use a vote such as 1oo2"
            )
        for key in scheme.parameters.keys() & {"crews", "scrub_interval"}:
            raise InputError(f"test_interval cannot go with {key}. Remove one of them")
        for part in (*block.parts, *(part for part, _ in scheme.fittings())):
            for key in part.given(
                ("lifetime", "availability", "unavailability", "reliability", "unreliability")
            ):
                raise InputError(
                    f"test_interval needs a failure rate, not {key}. Give one, "
                    "or remove the interval"
                )
