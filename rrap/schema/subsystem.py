"""A subsystem as the user states it, with what is still open."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base.errors import InputError, refuse_repeats, unknown
from rrap.base.keys import declare
from rrap.base.record import (
    Amount,
    CountOrZero,
    Counts,
    Hours,
    Name,
    Record,
    Times,
    as_list,
)
from rrap.behaviour.parts.component import LIFE_KEYS, REPAIR_KEYS, Component, ComponentKeys
from rrap.behaviour.schemes import SCHEMES, AnyScheme
from rrap.behaviour.schemes.scheme import PartialTest
from rrap.behaviour.schemes.voting import Active

_ACTIVE = Active()


_SCHEME_KEYS = {key for kind in SCHEMES.values() for key in kind.model_fields} - {"type"}


class Defaults(ComponentKeys):
    """Subsystem keys, for the subsystems that leave them out."""

    components: Annotated[tuple[Component, ...], Field(min_length=1)] | None = declare(
        "The parts to choose from. Without them, the subsystem is its own one part", None
    )
    scheme: Annotated[
        tuple[AnyScheme, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=AnyScheme | list[AnyScheme]),
    ] = declare(
        "A scheme's name, a table with its type, or a list of these to choose from. By "
        "default active",
        factory=lambda: (_ACTIVE,),
        headers="architecture; vote; voting; moon; koon; m oo n; k oo n; k n; m n; "
        "redundancy; voting architecture; voting logic; redundancy scheme; "
        "redundancy type; sparing; voting scheme; voting arrangement",
    )
    units: Counts | None = declare(
        "The number of units, or a range { min, max }. By default the scheme's smallest", None
    )
    installed: CountOrZero | None = declare(
        "Today's units. They are the baseline, and the solver may only add to them. "
        "With 0 it is optional",
        None,
        headers="quantity installed; n installed; installed units; quantity installed units",
    )
    scheme_parameters: dict[str, Any] = declare(
        "Keys for each of its schemes that takes them. With required, weaker votes are left out",
        factory=dict,
    )
    optional: bool = declare(
        "Whether the solver may leave it out. It then uses nothing and counts as failed", False
    )
    mixing: bool = declare("Whether unlike components may work side by side", False)
    load: Amount = declare("The work that it carries, which moves with its functions", 0.0)
    max_load: Amount | None = declare("The most work that it can carry", None)
    test_interval: Times = declare(
        "The time between proof tests, or a list to choose from",
        (),
        needs="tests",
        headers="proof test interval; proof test period; test period; ti; t1; pti; "
        "tproof; t proof; proof test; proof interval",
    )
    staggered: bool = declare("Whether its units are tested in turn", False, needs="tests")
    partial_test: PartialTest | None = declare(
        "A test between the proof tests, such as a partial stroke", None, needs="tests"
    )
    renewal_interval: Hours | None = declare(
        "The time after which it is as new. By default the mission time",
        None,
        needs="tests",
        headers="renewal; replacement interval",
    )

    @model_validator(mode="before")
    @classmethod
    def _no_stray_parameters(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            for key in keys.keys() - cls.model_fields.keys():
                if key in _SCHEME_KEYS:
                    raise InputError(
                        f"{key!r} is a key of the scheme. "
                        f'Write scheme = {{ type = "...", {key} = ... }}'
                    )
        return keys

    @field_validator("scheme_parameters")
    @classmethod
    def _known_parameters(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        for key in parameters.keys() - _SCHEME_KEYS:
            raise unknown("key", key, sorted(_SCHEME_KEYS))
        return parameters

    @field_validator("components")
    @classmethod
    def _distinct(cls, components: tuple[Component, ...] | None) -> Any:
        names = (part.name or str(number) for number, part in enumerate(components or (), 1))
        refuse_repeats("component", names)
        return components

    def under(self, keys: dict[str, Any], exclusive: tuple[str, ...] = ()) -> dict[str, Any]:
        """`keys` with the stated ones added. A key shuts out the others that say the same thing."""
        inherited = {key: getattr(self, key) for key in self.model_fields_set}
        for rivals in ((*LIFE_KEYS, *exclusive), REPAIR_KEYS):
            if any(keys.get(key) is not None for key in rivals):
                inherited = {key: value for key, value in inherited.items() if key not in rivals}
        if self.scheme_parameters and "scheme_parameters" in keys:
            keys = keys | {"scheme_parameters": self.scheme_parameters | keys["scheme_parameters"]}
        return inherited | keys


def rivals_of(key: str) -> set[str]:
    """The keys that say the same thing, itself included."""
    return set(next((keys for keys in (LIFE_KEYS, REPAIR_KEYS) if key in keys), (key,)))


def stated(record: Record) -> dict[str, Any]:
    """The keys that the user gave a record, with their values."""
    return {key: getattr(record, key) for key in record.model_fields_set}


class Subsystem(Defaults):
    """One block of the system, with its candidate components and schemes.

    It takes every key of a Component, which then holds for all its components.
    """

    name: Name = declare("What structures and results call it")
