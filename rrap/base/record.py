"""The frozen, validated base of everything that a user states, and its field types."""

import re
from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from rrap.base import size_limits
from rrap.base.decimals import EXACT
from rrap.base.errors import MOST_FAULTS, InputError, shown, unknown
from rrap.base.keys import Quantity, declare, documented
from rrap.base.units import hours_in, rate_factor

# Wide enough for any real figure, narrow enough that sums and products stay finite.
LARGEST = 1e30


class Record(BaseModel):
    """A table of a problem or experiment file. Bad values raise InputError."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__doc__ = documented(cls)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _explain(error, type(self), keys) from None
        except TypeError as error:
            if "keywords must be strings" not in str(error):
                raise
            raise InputError("a table has a key that is not text. Put it in quotes") from None

    def to_dict(self) -> dict[str, Any]:
        """The keys that were stated, as they would stand in a JSON file."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True, by_alias=True)


def _explain(error: ValidationError, record: type[Record], keys: dict[str, Any]) -> InputError:
    """Pydantic's errors in the user's terms: one for each key, and unknown keys first."""
    known = [field.alias or name for name, field in record.model_fields.items()]
    errors = error.errors()
    strays = [one["loc"][-1] for one in errors if one["type"] == "extra_forbidden"]
    found = [unknown("key", name, known) for name in strays]
    by_place: dict[tuple[str, ...], Any] = {}
    for one in (one for one in errors if one["type"] != "extra_forbidden"):
        # A misspelt key also shows up as a missing one, and a bad entry as a list that is too
        # short.
        is_echo = (strays and one["type"] == "missing") or (by_place and one["type"] == "too_short")
        if not is_echo:
            by_place.setdefault(tuple(_place(one["loc"], keys)), one)
    found += [_fault(one).inside(*where) for where, one in list(by_place.items())[:MOST_FAULTS]]
    return type(found[0]).of_all(one for each in found for one in each.diagnostics)


def _fault(error: Any) -> InputError:
    value = error["input"]
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        if isinstance(value, str | int | float):
            return cause.of_all(replace(one, value=value) for one in cause.diagnostics)
        return cause
    if error["type"] == "missing" and isinstance(error["loc"][-1], int):
        return InputError(
            f"{shown(value)} has only {len(value)} entries. Add the rest", value=value
        )
    if error["type"] == "missing":
        return InputError("this key is missing. Add it", code="missing")
    wanted = re.sub(r"^(Input|String|Tuple|Dictionary) ", "It ", error["msg"])
    wanted = re.sub(r"(valid )?dictionary( or instance of \w+)?", "table", wanted)
    wanted = re.sub(r",? unable to .*| after validation.*", "", wanted.replace("tuple", "list"))
    wanted = wanted.replace(str(int(LARGEST)), "1e30").replace("1" + "0" * 30, "1e30")
    return InputError(f"{shown(value)} is not allowed. {wanted}", value=value)


def _place(location: tuple[int | str, ...], keys: Any) -> list[str]:
    """Name list entries as the user knows them: by their name, or counting from 1."""
    place: list[str] = []
    for step in location:
        try:
            keys = keys[step]
        except (KeyError, IndexError, TypeError):
            if place and isinstance(step, str):  # pydantic's name for one of several types
                continue
            keys = None
        if isinstance(step, str):
            place.append(step)
        elif isinstance(keys, dict) and "name" in keys:
            place[-1] = f"{place[-1].removesuffix('s')} {shown(str(keys['name']))}"
        elif keys is not None:
            place[-1] += f" entry {step + 1}"
    return place


def to_hours(value: Any) -> Any:
    """A time as a number of hours, from a number or from text such as "5 years"."""
    if not isinstance(value, str):
        return _not_boolean(value)
    match = re.fullmatch(r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?) *([a-zA-Z]*)", value.strip()[:80])
    factor = hours_in(match[2] or "h") if match else None
    if match is None or factor is None:
        raise InputError(
            f'{shown(value)} is not a time. Write hours, or text such as "10 years" '
            "(seconds, minutes, hours, days, weeks, months, years)"
        )
    return float(match[1]) * factor


def to_rate(value: Any) -> Any:
    """A rate per hour, from a number or from text such as "0.1 / year" or "120 FIT"."""
    if not isinstance(value, str):
        return _not_boolean(value)
    match = re.fullmatch(r"([-+]?\d*\.?\d+(?:[eE][-+]?\d{1,3})?) *(.*)", value.strip()[:80])
    factor = rate_factor(match[2] or "/h") if match else None
    if match is None or factor is None:
        raise InputError(
            f"{shown(value)} is not a rate. Write a number per hour, or text such as "
            '"0.1 / year", "120 FIT" or "5 per million hours"'
        )
    return float(EXACT.multiply(Decimal(match[1]), factor))


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{str(value).lower()} is not a number. Write a number")
    return value


def _from_percent(value: Any) -> Any:
    if not isinstance(value, str) or not value.strip().endswith("%"):
        return _not_boolean(value)
    try:
        return float(EXACT.scaleb(Decimal(value.strip()[:-1][:80].replace(",", ".")), -2))
    except (ArithmeticError, ValueError):
        raise InputError(f'{shown(value)} is not a percentage. Write one as "99.9%"') from None


def _not_tiny(value: float) -> float:
    if 0 < value < 1 / LARGEST:
        raise InputError(f"{value} is not allowed. No figure can be below 1e-30")
    return value


def as_list(value: Any) -> Any:
    """Let one item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


_NUMERIC = BeforeValidator(_not_boolean)
_NUMBER, _COUNT = Quantity("number"), Quantity("count")
_TIME, _RATE = Quantity("time", "h"), Quantity("rate", "1/h")
_AS_TEXT_TOO: dict[str, Any] = {"json_schema_input_type": float | str}
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), _NUMERIC, _NUMBER]
Amount = Annotated[float, Field(ge=0, le=LARGEST), _NUMERIC, AfterValidator(_not_tiny), _NUMBER]
Positive = Annotated[float, Field(gt=0, le=LARGEST), _NUMERIC, AfterValidator(_not_tiny), _NUMBER]
Probability = Annotated[
    float, Field(ge=0, le=1), BeforeValidator(_from_percent, **_AS_TEXT_TOO), Quantity("chance")
]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=True)]
Count = Annotated[int, Field(ge=1, le=size_limits.UNITS.most), _NUMERIC, _COUNT]
CountOrZero = Annotated[int, Field(ge=0, le=size_limits.UNITS.most), _NUMERIC, _COUNT]
Few = Annotated[int, Field(ge=1, le=size_limits.COPIES.most), _NUMERIC, _COUNT]
Hours = Annotated[Positive, BeforeValidator(to_hours, **_AS_TEXT_TOO), _TIME]
Duration = Annotated[Amount, BeforeValidator(to_hours, **_AS_TEXT_TOO), _TIME]
Rate = Annotated[Amount, BeforeValidator(to_rate, **_AS_TEXT_TOO), _RATE]
Name = Annotated[str, Field(min_length=1, max_length=500)]
Names = Annotated[
    tuple[Name, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])
]
Times = Annotated[  # one time, or a list for the solver to choose from
    tuple[Hours, ...],
    BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str]),
]


class UnitRange(Record):
    """The counts that the solver may choose from."""

    min: CountOrZero | None = declare(
        "The fewest. By default, the fewest that work", None, headers="minimum units"
    )
    max: Count | None = declare(
        "The most. By default, as many as the limits allow", None, headers="maximum units"
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min and self.max and self.min > self.max:
            raise InputError(f"min {self.min} is above max {self.max}. Swap them")
        return self


def count_or_range(value: Any) -> Any:
    """A stated count as a range with one value. A range is returned as it is."""
    if isinstance(value, dict | UnitRange):
        return value
    try:
        return UnitRange(min=value, max=value)
    except InputError as error:
        raise InputError(error.message) from None


Counts = Annotated[
    UnitRange, BeforeValidator(count_or_range, json_schema_input_type=Count | UnitRange)
]
