"""The top level of a problem file: a system, its limits, and what is left open."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError, shown
from rrap.base.keys import declare
from rrap.base.record import Amount, Hours, Name, Record
from rrap.schema.demand import AnyDemand, Economics
from rrap.schema.dependence import CommonCause, Dependency, FailureSequence, Phase
from rrap.schema.functions import Function
from rrap.schema.maintenance import Crews, Stock
from rrap.schema.objective import Objective
from rrap.schema.reallocation import Reallocation
from rrap.schema.structure import AnyStructure
from rrap.schema.subsystem import Defaults, Subsystem

FORMAT = 1


def check_format(version: Any) -> Any:
    """Return a stored format's version, or raise InputError if this release cannot read it."""
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"{shown(version)} is not a format that this rrap reads. It reads {FORMAT}; "
            "a later one needs a newer rrap"
        )
    return version


def _not_a_file(value: Any) -> Any:
    if isinstance(value, str):
        raise InputError("files are read by rrap.load. Pass it these keys")
    return value


class Catalog(Record):
    """A table of components. `rows` says whether a subsystem's rows add up, or are choices.

    `columns` says what a header is: a key, "resource" or "ignore".
    """

    file: Any = declare("A CSV, TSV or xlsx file")
    columns: dict[str, Name] = declare(
        'What each header is: a key, "resource" or "ignore"', factory=dict
    )
    rows: Literal["parts", "alternatives"] | None = declare(
        'Whether a subsystem\'s rows are "parts" that add up, or "alternatives"', None
    )


class ProblemKeys(Record):
    """The keys of a problem file. Each is valid alone; the compiler checks how they go together."""

    format: int = declare("The version of the file format", FORMAT)
    name: str = declare("A title for reports. By default the file's name", "")
    mission_time: Hours | None = declare(
        "The time over which reliability and costs count. Rates and lifetimes need it", None
    )
    structure: AnyStructure = declare(
        "How the subsystems combine: an expression or a table. By default they are in series", None
    )
    catalog: str | Catalog | None = declare(
        "A table of components, which only rrap.load reads", None
    )
    objective: Objective = declare(
        "What to optimize. By default the reliability", factory=Objective
    )
    limits: dict[Name, Amount] = declare(
        "The most of each resource. They are compared as typed: three units at 0.1 fit 0.3",
        factory=dict,
    )
    defaults: Defaults | None = declare(
        "Subsystem keys, for the subsystems that leave them out", None
    )
    subsystems: Annotated[tuple[Subsystem, ...], Field(min_length=1)] = declare(
        "The blocks of the system"
    )
    functions: Annotated[
        tuple[Function, ...],
        BeforeValidator(_not_a_file, json_schema_input_type=str | list[Function]),
    ] = declare("Named functions to place on the subsystems, or a table of them", ())
    reallocation: Reallocation | None = declare(
        "Which shares of failure rate may move between subsystems", None
    )
    common_causes: tuple[CommonCause, ...] = declare(
        "Events that fail several subsystems at once", ()
    )
    dependencies: tuple[Dependency, ...] = declare(
        "Failures that take other subsystems with them", ()
    )
    sequences: tuple[FailureSequence, ...] = declare(
        "Subsystems that can fail only in an order", ()
    )
    crews: tuple[Crews, ...] = declare("Repair crews that subsystems share", ())
    stocks: tuple[Stock, ...] = declare("Spare parts on a shelf", ())
    phases: tuple[Phase, ...] = declare(
        "The parts of a mission, each with its own structure or stress", ()
    )
    demand: AnyDemand = declare(
        "The load to meet: a number, a list of { level, hours }, or a table", None
    )
    economics: Economics | None = declare("What downtime, shortfall and trips cost", None)

    _readable = field_validator("format", mode="before")(check_format)

    @field_validator("subsystems", mode="before")
    @classmethod
    def _not_too_many(cls, value: Any) -> Any:
        size_limits.SUBSYSTEMS.check(len(value) if isinstance(value, list | tuple) else 0)
        return value

    @model_validator(mode="after")
    def _has_no_files(self) -> Self:
        if self.catalog is not None:
            raise InputError("files are read by rrap.load. Pass it these keys", "catalog")
        return self
