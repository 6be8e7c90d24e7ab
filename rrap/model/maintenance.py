"""Repair crews and stocks of spare parts that subsystems share."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, field_validator

from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import CountOrZero, Hours, Name, Record, UnitRange, as_list
from rrap.hardware.parts.component import Use
from rrap.hardware.schemes.pool import PoolScheme
from rrap.model.subsystem import Subsystem

_NAMED_MEMBERS = 3


class Pool(Record):
    """What crews and stocks have in common."""

    name: Name | None = None
    members: Annotated[
        tuple[Name, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=str | list[str]),
    ]
    count: CountOrZero | UnitRange = 1
    uses: dict[Name, Use] = Field(default_factory=dict)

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

    def as_subsystem(self, members: tuple[int, ...]) -> Subsystem:
        """The subsystem whose units stand for its count. `members` are its members' indices."""
        if isinstance(self.count, UnitRange):
            least, most = 1 if self.count.min is None else self.count.min, self.count.max
        else:
            least = most = self.count
        if self.kind == "crews" and not least:
            raise InputError("with 0 crews nothing is repaired. Allow 1 or more", "count")
        lead_time = getattr(self, "lead_time", 1.0)
        scheme = PoolScheme(type=self.kind, members=members, lead_time=lead_time, is_empty=not most)
        return Subsystem(
            name=self.label,
            scheme=(scheme,),
            units=UnitRange(min=least, max=most) if most else None,
            installed=None if least else 0,
            failure_rate=0.0,
            uses=self.uses,
        )


class Crews(Pool):
    """Repair crews that several subsystems share.

    Args:
        members: The subsystems, in their order of priority. A crew leaves a later one for an
            earlier one.
        count: The number of crews, or a range { min, max } to choose from.
        uses: What each crew takes of each resource.
        name: What results call them.
    """

    kind = "crews"


class Stock(Pool):
    """Spare parts on a shelf. Each repair needs one, and each failure orders one.

    Args:
        members: The subsystems that draw on it, in their order of priority.
        count: The parts on a full shelf, or a range { min, max } to choose from.
        lead_time: The mean time until an order arrives.
        uses: What each part takes of each resource.
        name: What results call it.
    """

    lead_time: Hours

    kind = "stock"


def pool_subsystems(pools: Sequence[Pool], blocks: Sequence[Subsystem]) -> Iterator[Subsystem]:
    """A subsystem for each of the crews and stocks. Raises InputError on an unfit member."""
    index = {block.name: number for number, block in enumerate(blocks)}
    served: dict[tuple[str, str], Pool] = {}
    for pool in pools:
        with within(shown(pool.label)):
            refuse_repeats("member", pool.members)
            for name in pool.members:
                if name not in index:
                    raise unknown("subsystem", name, index).inside("members")
                _check_member(blocks[index[name]])
                if (other := served.setdefault((pool.kind, name), pool)) is not pool:
                    raise InputError(
                        f"{shown(name)} is a member of {shown(other.label)} too. Keep it in one"
                    )
            yield pool.as_subsystem(tuple(index[name] for name in pool.members))


def _check_member(block: Subsystem) -> None:
    if not all(scheme.has_units for scheme in block.schemes):
        raise InputError(
            f"{shown(block.name)} has a markov scheme, with repair rates of its own. Remove it here"
        )
    if not any(part.is_repaired for part in block.parts) or any(p.is_steady for p in block.parts):
        raise InputError(f"{shown(block.name)} has no repair time. Add mttr to it")
