"""Spares that wait until a running unit fails."""

from typing import Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from rrap.base.errors import InputError
from rrap.base.keys import Quantity, declare
from rrap.base.record import Count, Probability, UnitRange, count_or_range
from rrap.behaviour.dynamics.unit_set import Switch
from rrap.behaviour.parts.component import Units
from rrap.behaviour.schemes.scheme import Redundant
from rrap.behaviour.stages.stage import KofNStage


def _running(value: Any) -> int | UnitRange | None:
    span = None if value is None else count_or_range(value)
    span = UnitRange(**span) if isinstance(span, dict) else span
    return span.min if span and span.min and span.min == span.max else span


class Standby(Redundant):
    """`required` units must run, and `running` do from the start.

    Spares age at `dormancy`, and enter in the order of the components.
    """

    type: Literal["standby"] = declare("Which kind it is", "standby")
    required: Count = declare("How many units must run", 1)
    running: Annotated[
        Any,
        Quantity("count"),
        PlainValidator(_running, json_schema_input_type=int | UnitRange),
        PlainSerializer(lambda value: value.to_dict() if isinstance(value, UnitRange) else value),
    ] = declare(
        "How many run from the start, or a range to choose from",
        None,
        headers="quantity running; running units",
    )
    dormancy: Probability = declare(
        "The share of its rate at which a waiting unit ages: 0 is cold, and 1 hot",
        0.0,
        needs="spare",
    )
    switch: Switch | None = declare(
        "What brings a spare into service. By default it is perfect", None, needs="spare"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        most = self.running.max if isinstance(self.running, UnitRange) else self.running
        if most and most < self.required:
            raise InputError(f"{most} is below the {self.required} required. Raise it", "running")
        return self

    @property
    def _started(self) -> int:
        least = self.running.min if isinstance(self.running, UnitRange) else self.running
        return max(least or 1, self.required)

    def variants(self, most_units: int | None) -> list[Self]:
        if not isinstance(self.running, UnitRange):
            return [self]
        if not (ends := [end for end in (self.running.max, most_units) if end]):
            raise InputError("neither it nor units has a max. Give one of them a max", "running")
        return [
            self.but(running=n) for n in range(self._started, max(min(ends), self._started) + 1)
        ]

    def sizes(self, least: int, most: int) -> range:
        return range(max(least, self._started), most + 1)

    @property
    def default_size(self) -> int:
        return self._started + 1

    def running_of(self, size: int) -> int:
        return min(self._started, size)

    def kofn_stages(self, units: tuple[Units, ...]) -> list[KofNStage]:
        extra = self._started - self.required
        switch = None if self.switch and self.switch.is_perfect else self.switch
        # A hot spare differs from an active unit if it may not start, if no failure calls it, or
        # if it takes no share of the load.
        on_call = (
            any(kind.may_not_start for kind in units)
            or self.test_interval is not None
            or self.load_sharing > 0
        )
        return [
            KofNStage(units, self.required, self.dormancy, switch, extra=extra, on_call=on_call)
        ]
