"""A key's one declaration, and how the rest of rrap reads it.

The validator, the JSON Schema, the reader of tables, the notes on unused keys and the manual's
reference all follow from a field's type and its `declare(...)`.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

Kind = Literal["chance", "time", "rate", "fit", "number", "count", "flag", "text", "any"]
# What a problem must have for a key to take effect. model/remarks.py says what each means.
Need = Literal["", "demand", "economics", "safety", "tests", "spare", "loop costs", "plant costs"]


@dataclass(frozen=True)
class Quantity:
    """Marks a type with what a table's cell of it holds, and with its unit."""

    kind: Kind
    unit: str = ""


@dataclass(frozen=True)
class OneOf:
    """Marks a type whose value is one of several records, which its `type` chooses."""

    records: tuple[type[BaseModel], ...]


def declare(
    meaning: str,
    default: Any = ...,
    *,
    factory: Callable[[], Any] | None = None,
    unit: str = "",
    headers: str = "",
    needs: Need = "",
    says: str = "",
) -> Any:
    """Declare a key, as the default of a record's field.

    Args:
        meaning: One line of help.
        default: Its value where it is not stated, or use a `factory`. Without both, it is required.
        unit: Its unit, unless its type has one.
        headers: Its other names in tables, between semicolons. Their words may come in any order.
        needs: What a problem must have for it to take effect. Without that, it gets a note.
        says: What it says, if other keys say the same. Only one of them may be stated.
    """
    extra: Any = {"unit": unit, "headers": headers, "needs": needs, "says": says}
    extra = {name: text for name, text in extra.items() if text} or None
    if factory:
        return Field(default_factory=factory, description=meaning, json_schema_extra=extra)
    return Field(default, description=meaning, json_schema_extra=extra)


class Key(NamedTuple):
    """A declaration, read back. `records` are those that its value may be a table of."""

    name: str
    meaning: str
    default: Any  # Ellipsis if it is required
    kind: Kind | None  # None if one cell cannot hold it
    unit: str
    headers: str
    needs: Need
    says: str
    records: tuple[type[BaseModel], ...]


def keys_of(record: type[BaseModel]) -> list[Key]:
    """A record's keys, in their order."""
    return [_declared(name, field) for name, field in record.model_fields.items()]


def saying(what: str, record: type[BaseModel]) -> tuple[str, ...]:
    """The names of a record's keys that each say the same thing."""
    return tuple(one.name for one in keys_of(record) if one.says == what)


def _declared(name: str, field: FieldInfo) -> Key:
    parts = [*_parts(field.annotation), *field.metadata]
    quantities = [Quantity("flag")] * (bool in parts) + [
        p for p in parts if isinstance(p, Quantity)
    ]
    records = [p for p in parts if isinstance(p, type) and issubclass(p, BaseModel)]
    records = [one for p in parts if isinstance(p, OneOf) for one in p.records] or records
    extra: Any = field.json_schema_extra or {}
    last = quantities[-1] if quantities else None  # the outermost type has the last word
    return Key(
        field.alias or name,
        field.description or "",
        ... if field.is_required() else None if field.default_factory else field.default,
        last.kind if last else None,
        extra.get("unit", last.unit if last else ""),
        extra.get("headers", ""),
        extra.get("needs", ""),
        extra.get("says", ""),
        tuple(records),
    )


def _parts(annotation: Any) -> Iterator[Any]:
    """The types and marks within a type. A table by name, such as `uses`, has none."""
    if get_origin(annotation) is None:
        yield annotation
    elif get_origin(annotation) is Annotated:
        yield from _parts(annotation.__origin__)
        yield from annotation.__metadata__
    elif get_origin(annotation) is not dict:
        for argument in get_args(annotation):
            yield from _parts(argument)


def documented(record: type[BaseModel]) -> str:
    """A record's docstring, with a line for each of its keys."""
    fields = record.model_fields.items()
    lines = [f"    {name}: {field.description}." for name, field in fields if field.description]
    return "\n".join([inspect.cleandoc(record.__doc__ or ""), *["\nArgs:"] * bool(lines), *lines])
