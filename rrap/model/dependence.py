"""What ties subsystems together: common causes, and the phases of a mission."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import Amount, Hours, Name, Probability, Record
from rrap.base.text import listed
from rrap.model.logic import Logic
from rrap.model.structure import AnyStructure
from rrap.model.subsystem import Subsystem


class CommonCause(Record):
    """One shock, at `beta` times the lowest rate of its members' units, that fails them all."""

    name: Name | None = None
    members: Annotated[tuple[Name, ...], Field(min_length=1)]
    beta: Probability

    @property
    def label(self) -> str:
        return self.name or f"common cause of {' + '.join(self.members)}"[:500]


class Phase(Record):
    """`factor` speeds up the ageing of every subsystem, or of those that a table names."""

    name: Name
    duration: Hours
    structure: AnyStructure = None
    factor: Amount | dict[Name, Amount] = 1.0

    @field_validator("factor", mode="wrap")
    @classmethod
    def _number_or_table(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise InputError(
                f"{shown(value)} is not allowed. Write a number from 0, "
                "or a table of them by subsystem"
            ) from None

    def factor_of(self, subsystem: str) -> float:
        return self.factor.get(subsystem, 1.0) if isinstance(self.factor, dict) else self.factor


def check_causes(
    causes: tuple[CommonCause, ...], blocks: tuple[Subsystem, ...], logic: Logic
) -> None:
    index, shares = {block.name: number for number, block in enumerate(blocks)}, [0.0] * len(blocks)
    refuse_repeats("common cause", [*index, *(cause.label for cause in causes)])
    apart = {op: logic.inside(op) for op in ("copies", "standby")}
    for cause in causes:
        with within(f"common cause {shown(cause.name or ', '.join(cause.members))}"):
            refuse_repeats("member", cause.members)
            for name in cause.members:
                if name not in index:
                    raise unknown("subsystem", name, index)
                block = blocks[index[name]]
                if any(p.lifetime or p.is_constant for p in block.parts) or not all(
                    s.has_units for s in block.schemes
                ):
                    raise InputError(
                        f"{shown(name)} has no constant failure rate to share. Give it one"
                    )
                for op in (op for op, members in apart.items() if index[name] in members):
                    raise InputError(
                        f"{shown(name)} is inside {op}(...), which is independent. Use parallel"
                    )
                shares[index[name]] += cause.beta
                if shares[index[name]] > 1 + 1e-12:
                    raise InputError(
                        f"the betas of {shown(name)} add up to more than 1. Lower them"
                    )


def check_strings(blocks: tuple[Subsystem, ...], logic: Logic) -> None:
    for block in (blocks[index] for index in logic.inside("standby")):
        scrubbed = any("scrub_interval" in scheme.parameters for scheme in block.schemes)
        curved = any(part.lifetime and not part.lifetime.is_monotone for part in block.parts)
        if block.is_mended or scrubbed or curved:
            raise InputError(
                f"a string of standby(...) takes no repair or scrubbing, and {shown(block.name)} "
                "has it. Use parallel(...), or one subsystem with the scheme standby"
            )


def check_phases(
    phases: tuple[Phase, ...], blocks: tuple[Subsystem, ...], tied: list[list[str]]
) -> None:
    """`tied` has the sets of subsystems that must age alike."""
    refuse_repeats("phase", (phase.name for phase in phases))
    names = [block.name for block in blocks]
    for block in blocks:
        if block.is_mended or any(p.lifetime and not p.lifetime.is_monotone for p in block.parts):
            raise InputError(f"phases cannot go with the repair of {shown(block.name)}. Remove one")
    for phase in phases:
        with within(f"phase {shown(phase.name)}", "factor"):
            for name in phase.factor.keys() - set(names) if isinstance(phase.factor, dict) else ():
                raise unknown("subsystem", name, names)
            for members in (own for own in tied if len(set(map(phase.factor_of, own))) > 1):
                raise InputError(
                    f"{listed(members)} share a common cause or a standby(...). "
                    "Give them one factor"
                )
