"""Named functions, which run on subsystems."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from rrap.base.errors import InputError, shown
from rrap.base.keys import declare
from rrap.base.record import (
    Amount,
    Counts,
    Name,
    Names,
    Probability,
    Rate,
    Record,
)

MOVES = "moves"  # the resource that counts the copies which start on a new host


class Function(Record):
    """Work that runs whole on a host, and is up while one of its hosts is."""

    name: Name = declare("What structures and results call it")
    failure_rate: Rate | dict[Name, Rate] = declare(
        "What it adds to each unit of its host: a rate, or a table of them by host", 0.0
    )
    load: Amount = declare("What it takes of each host's max_load", 0.0)
    host: Names = declare("Where it runs today, for P_in: one subsystem or several", ())
    hosts: Annotated[Names, Field(min_length=1)] | None = declare(
        "Where it may run. By default, on every subsystem with a max_load", None
    )
    copies: Counts | None = declare(
        "On how many hosts it runs, or a range { min, max } to choose from", None
    )
    apart: Names = declare("The functions with which it never shares a host", ())
    unreliability: Probability | None = declare("Its own target over the mission", None)
    unavailability: Probability | None = declare("Its own target in the long run", None)

    @field_validator("failure_rate", mode="wrap")
    @classmethod
    def _rate_or_table(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise InputError(
                f"{shown(value)} is not allowed. Write a rate from 0, or a table of them by host"
            ) from None

    @model_validator(mode="after")
    def _runs_somewhere(self) -> Self:
        if self.copies and self.copies.min == 0:
            raise InputError("a function runs at least once. Raise min to 1", "copies")
        return self

    @property
    def targets(self) -> dict[str, float]:
        """Its own targets, by their key."""
        stated = {"unreliability": self.unreliability, "unavailability": self.unavailability}
        return {key: target for key, target in stated.items() if target is not None}
