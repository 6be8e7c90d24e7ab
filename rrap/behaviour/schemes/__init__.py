"""The redundancy schemes. To add one, write its file and list it in SCHEMES."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import PlainValidator, SerializeAsAny

from rrap.base.errors import InputError, shown, unknown
from rrap.base.keys import OneOf
from rrap.behaviour.schemes.markov import Markov
from rrap.behaviour.schemes.partial_tmr import PartialTMR
from rrap.behaviour.schemes.scheme import Scheme
from rrap.behaviour.schemes.staged import DeepMajority, Quad
from rrap.behaviour.schemes.standby import Standby
from rrap.behaviour.schemes.voting import K_OF_N, Active, KofN, Majority, Single

SCHEMES: dict[str, type[Scheme]] = {
    "none": Single,
    "active": Active,
    "tmr": KofN,
    "majority": Majority,
    "deep-majority": DeepMajority,
    "quad": Quad,
    "partial-tmr": PartialTMR,
    "standby": Standby,
    "markov": Markov,
}


def parse_scheme(value: Any) -> Scheme:
    """A scheme from its name, or from a table with `type` and parameters."""
    if isinstance(value, Scheme):
        return value
    keys = {"type": value} if isinstance(value, str) else value
    if not isinstance(keys, dict) or "type" not in keys:
        raise InputError(f'{shown(value)} is no scheme. Write a name, or {{ type = "...", ... }}')
    name = str(keys["type"]).strip().lower()
    kind = KofN if K_OF_N.fullmatch(name) else SCHEMES.get(name)
    if kind is None:
        raise unknown("scheme", keys["type"], [*SCHEMES, "3-of-5"])
    return kind(**{**keys, "type": name})


AnyScheme = Annotated[
    SerializeAsAny[Scheme],
    PlainValidator(parse_scheme, json_schema_input_type=reduce(or_, SCHEMES.values(), str)),
    OneOf(tuple(SCHEMES.values())),
]
