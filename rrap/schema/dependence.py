"""What couples subsystems: common causes, dependencies, sequences and phases."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from rrap.base.errors import InputError, shown
from rrap.base.keys import declare
from rrap.base.record import Amount, Hours, Name, Probability, Record
from rrap.schema.structure import AnyStructure


class CommonCause(Record):
    """The beta-factor model: one event that fails all its members at once.

    Its rate is `beta` times the lowest failure rate among the members' units.
    """

    name: Name | None = declare("What results call it", None)
    members: Annotated[tuple[Name, ...], Field(min_length=1)] = declare(
        "The subsystems that it fails at once"
    )
    beta: Probability = declare("Its rate, as a share of the lowest among the members' units")

    @property
    def label(self) -> str:
        """Its name, or one made from its members."""
        return self.name or f"common cause of {' + '.join(self.members)}"[:500]


class Dependency(Record):
    """A functional dependency: when the trigger fails, one draw decides whether all members do."""

    trigger: Annotated[str, Field(min_length=1)] = declare(
        "A subsystem, or an expression as in a structure"
    )
    members: Annotated[tuple[Name, ...], Field(min_length=1)] = declare(
        "The subsystems whose units all fail with it"
    )
    probability: Probability = declare("The chance that they do", 1.0)


class FailureSequence(Record):
    """Subsystems or expressions that can fail only in the order of `members`."""

    members: Annotated[tuple[Annotated[str, Field(min_length=1)], ...], Field(min_length=2)] = (
        declare("Subsystems or expressions, in the only order in which they can fail")
    )


class Phase(Record):
    """`factor` speeds up the ageing of every subsystem, or of those that a table names.

    Its `structure` and its `demand` take the place of the problem's.
    """

    name: Name = declare("What results call it")
    duration: Hours = declare("How long it lasts")
    structure: AnyStructure = declare(
        "What it needs, in the place of the problem's structure", None
    )
    factor: Amount | dict[Name, Amount] = declare(
        "How many times faster the units age: a number, or a table by subsystem", 1.0
    )
    demand: Amount | None = declare("Its demand, in the place of the problem's", None)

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
        """How many times faster than nominal the named subsystem ages in this phase."""
        return self.factor.get(subsystem, 1.0) if isinstance(self.factor, dict) else self.factor
