"""The forms in which a user states how the subsystems make up the system."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from rrap.base.errors import InputError, shown
from rrap.base.keys import OneOf, declare
from rrap.base.record import Name, Record
from rrap.schema.network import Network

_Sets = Annotated[tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...], Field(min_length=1)]
_FORMS = ("paths", "cuts", "network", "fault_tree", "top")


class Structure(Record):
    """How the subsystems make up the system. Give exactly one of the forms."""

    paths: _Sets | None = declare(
        "Minimal path sets: it works while all subsystems of some set do", None
    )
    cuts: _Sets | None = declare(
        "Minimal cut sets: it fails once all subsystems of some set have", None
    )
    network: Network | None = declare("A graph whose links are subsystems", None)
    fault_tree: str | tuple[str, ...] | None = declare(
        "Open-PSA or Galileo files, which only rrap.load reads", None
    )
    histogram: Literal["values", "weights"] | None = declare(
        'How a fault tree\'s histograms are read: "values" or "weights"', None
    )
    top: str | None = declare(
        "An expression, which may use the gates. Beside fault_tree, the top gate", None
    )
    gates: dict[Name, str] = declare("Named expressions", factory=dict)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.fault_tree is not None:
            raise InputError("files are read by rrap.load. Pass it these keys", "fault_tree")
        if self.histogram:
            raise InputError("it applies to a fault_tree only. Remove it", "histogram")
        forms = [form for form in _FORMS if getattr(self, form) is not None]
        if len(forms) != 1 or (self.gates and self.top is None):
            raise InputError("give exactly one of paths, cuts, network, fault_tree and top")
        return self


def _expression_or_table(value: Any) -> Any:
    if isinstance(value, str | Structure | None):
        return value
    if not isinstance(value, dict):
        raise InputError(f"{shown(value)} is not allowed. Write an expression or a table")
    return Structure(**value)


AnyStructure = Annotated[
    Any,
    PlainValidator(_expression_or_table, json_schema_input_type=str | Structure),
    OneOf((Structure,)),
    PlainSerializer(lambda value: value.to_dict() if isinstance(value, Structure) else value),
]
