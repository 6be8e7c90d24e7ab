"""Repair crews and stocks of spare parts that subsystems share."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from rrap.base.errors import InputError, shown
from rrap.base.keys import declare
from rrap.base.record import CountOrZero, Duration, Hours, Name, Names, Record, UnitRange
from rrap.behaviour.parts.component import Use

_NAMED_MEMBERS = 3


class Shared(Record):
    """What crews and stocks have in common."""

    name: Name | None = declare("What results call it", None)
    members: Annotated[Names, Field(min_length=1)] = declare(
        "The subsystems that it serves, in their order of priority"
    )
    count: CountOrZero | UnitRange = declare(
        "The number of crews or of parts on a full shelf, or a range { min, max }", 1
    )
    uses: dict[Name, Use] = declare("What each crew or part takes of each resource", factory=dict)

    kind: ClassVar[Literal["crews", "stock"]]

    @field_validator("count", mode="wrap")
    @classmethod
    def _number_or_range(cls, value: Any, validate: Any) -> Any:
        if isinstance(value, dict):
            if (span := UnitRange(**value)).max is None:
                raise InputError("it has no max. Add the most that may be chosen")
            return span
        try:
            return validate(value)
        except ValueError:
            raise InputError(
                f"{shown(value)} is not allowed. Write a whole number, or {{ min, max }}"
            ) from None

    @property
    def label(self) -> str:
        """Its name, or one made from its members."""
        more = len(self.members) - _NAMED_MEMBERS
        members = " + ".join(name[:150] for name in self.members[:_NAMED_MEMBERS])
        return self.name or f"{self.kind} for {members}" + f" + {more} more" * (more > 0)


class Crews(Shared):
    """Repair crews that several subsystems share."""

    mobilisation: Duration = declare(
        "The fixed time for which a crew is taken before each repair that it begins", 0.0
    )

    kind = "crews"


class Stock(Shared):
    """Spare parts on a shelf. Each repair needs one, and each failure orders one."""

    lead_time: Hours = declare("The mean time until an order arrives")

    kind = "stock"
