"""Dependencies and sequences as gates, and the checks of all that couples subsystems."""

from collections.abc import Iterable
from itertools import islice

from rrap.base import gates
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.text import listed
from rrap.model.blocks import Block
from rrap.model.logic import Logic
from rrap.model.structure import Names, build_logic, check_logic
from rrap.schema.dependence import CommonCause, Dependency, FailureSequence, Phase
from rrap.schema.structure import Structure


def linked_logic(
    structures: dict[str, Structure | str | None],
    names: Names,
    dependencies: tuple[Dependency, ...],
    sequences: tuple[FailureSequence, ...],
) -> Logic:
    """The structures as gates, with the dependencies and the sequences. See `build_logic`."""
    places = [f"dependencies entry {number + 1}" for number in range(len(dependencies))]
    watched = {f"{place}: trigger": one.trigger for place, one in zip(places, dependencies)}
    for number, sequence in enumerate(sequences, 1):
        for member, text in enumerate(sequence.members, 1):
            watched[f"sequences entry {number}: members entry {member}"] = text
    logic, found = build_logic(structures, names, watched)
    nodes = iter(found)
    for place, one, trigger in zip(places, dependencies, nodes):
        with within(place):
            refuse_repeats("member", one.members)
            for name in (name for name in one.members if name not in names.subsystems):
                raise unknown("subsystem", name, names.subsystems)
        members = tuple(names.hosts[name][0] for name in one.members)
        if one.probability:
            logic.dependencies.append(gates.Dependency(trigger, members, one.probability))
    logic.sequences = [tuple(islice(nodes, len(one.members))) for one in sequences]
    with within("structure"):
        check_logic(logic, names)
    return logic


def check_links(logic: Logic, blocks: tuple[Block, ...]) -> None:
    """Raise InputError if a dependency or a sequence has a member that cannot obey it."""
    affected = {index for one in logic.dependencies for index in one.members}
    for block in (blocks[index] for index in sorted(affected)):
        if not all(scheme.has_units for scheme in block.schemes):
            raise InputError(
                f"{shown(block.name)} has a markov scheme, and so no units to fail. Give it a rate",
                "dependencies",
            )
    for index in logic.members(*(node for one in logic.sequences for node in one[1:])):
        may_not_start = any(p.constant or p.per_demand is not None for p in blocks[index].parts)
        if index in affected or may_not_start:
            cause = "can fail on demand" if may_not_start else "is a member of a dependency"
            raise InputError(
                f"{shown(blocks[index].name)} {cause}, which keeps to no order. "
                "Put it first in its sequence, take it out of a mutex, or remove one of the two",
                "sequences",
            )


def check_causes(causes: tuple[CommonCause, ...], blocks: tuple[Block, ...], logic: Logic) -> None:
    """Raise InputError unless each cause's members exist and have enough failure rate to share."""
    index, shares = {block.name: number for number, block in enumerate(blocks)}, [0.0] * len(blocks)
    refuse_repeats("common cause", [*index, *(cause.label for cause in causes)])
    copied = logic.inside("copies")
    for cause in causes:
        with within(f"common cause {shown(cause.name or ', '.join(cause.members))}"):
            refuse_repeats("member", cause.members)
            for name in cause.members:
                if name not in index:
                    raise unknown("subsystem", name, index)
                block = blocks[index[name]]
                has_units = all(scheme.has_units for scheme in block.schemes)
                if not has_units or any(p.is_constant or p.is_curve for p in block.parts):
                    raise InputError(f"{shown(name)} has no failure rate to share. Give it one")
                if index[name] in copied:
                    raise InputError(
                        f"{shown(name)} is inside copies(...), which are independent. "
                        "Name each copy, and make them all members"
                    )
                shares[index[name]] += cause.beta
                if shares[index[name]] > 1 + 1e-12:
                    raise InputError(
                        f"the betas of {shown(name)} add up to more than 1. Lower them"
                    )


def check_timed(blocks: Iterable[Block], feature: str) -> None:
    """Raise InputError if a part has no failure rate, which `feature` needs to age and
    repair it.
    """
    for block in blocks:
        for part in (part for part in block.parts if part.is_curve or part.is_steady):
            known = "an availability" if part.is_steady else "its chance of being down"
            raise InputError(
                f"{feature} needs to know how {shown(block.name)} fails, and it has only {known}. "
                "Give it a failure_rate, and an mttr if it is repaired"
            )


def check_phases(
    phases: tuple[Phase, ...], blocks: tuple[Block, ...], causes: tuple[CommonCause, ...]
) -> None:
    """Raise InputError on repeated phases, or factors that name no subsystem or split a common
    cause.
    """
    refuse_repeats("phase", (phase.name for phase in phases))
    names = [block.name for block in blocks]
    for phase in phases:
        with within(f"phase {shown(phase.name)}", "factor"):
            if isinstance(phase.factor, dict):
                for name in phase.factor.keys() - set(names):
                    raise unknown("subsystem", name, names)
            for cause in (c for c in causes if len(set(map(phase.factor_of, c.members))) > 1):
                raise InputError(
                    f"{listed(list(cause.members))} share a common cause, which ages at one pace. "
                    "Give them one factor"
                )
