"""What every scheme declares, and the voter and common cause that redundant ones share."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainSerializer, model_validator

from rrap.base.algebra import Value
from rrap.base.errors import InputError
from rrap.base.keys import declare
from rrap.base.record import Amount, Count, Hours, Probability, Record, Times
from rrap.behaviour.parts.component import Component, Units
from rrap.behaviour.stages.stage import KofNStage, Stage, scrubbed


class PartialTest(Record):
    """A test between the proof tests, such as a partial stroke of a valve."""

    interval: Annotated[
        Times,
        Field(min_length=1),
        PlainSerializer(lambda hours: hours[0] if len(hours) == 1 else list(hours)),
    ] = declare(
        "The time between two of them, or a list to choose from",
        headers="pst interval; pvst interval; partial stroke interval; partial stroke "
        "test interval; partial valve stroke test interval",
    )
    coverage: Probability = declare(
        "The share of the undetected failures that it finds",
        headers="pst coverage; pvst coverage; partial stroke coverage; pstc; partial "
        "stroke test coverage; partial valve stroke test coverage",
    )


class Scheme(Record):
    """A way to arrange units. A subclass gives its parameters, its sizes and its stages."""

    type: str = declare("Which kind it is")
    test_interval: Hours | None = declare(
        "The time between its proof tests, in the place of the subsystem's", None, needs="tests"
    )
    staggered: bool = declare("Whether its units are tested in turn", False, needs="tests")
    partial_test: PartialTest | None = declare(
        "A test between the proof tests", None, needs="tests"
    )
    renewal_interval: Hours | None = declare(
        "The time after which it is as new", None, needs="tests"
    )

    mixes: ClassVar[bool] = True  # whether unlike components may share it
    has_units: ClassVar[bool] = True  # False if it brings its own failure model

    def model_post_init(self, context: Any) -> None:
        self.model_fields_set.add("type")

    @abstractmethod
    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        """The stages, in series, that these units form."""

    @property
    def fixed_size(self) -> int | None:
        """The number of units, unless the subsystem's `units` decides it."""
        return None

    def sizes(self, least: int, most: int) -> range:
        """The unit counts within a range that a scheme without a fixed size can take."""
        return range(least, most + 1)

    @property
    def default_size(self) -> int:
        """The number of units where the subsystem states none."""
        return self.fixed_size or self.sizes(1, 10**6)[0]

    def threshold(self, size: int) -> int | None:
        """k, if the scheme is a plain vote of k among its units. It lets menus prune mixes."""
        return None

    def required_of(self, size: int) -> int:
        """How many of so many channels must work: the K of KooN."""
        return self.threshold(size) or getattr(self, "required", 1)

    def variants(self, most_units: int | None) -> list[Self]:
        """Itself, with each value of a parameter that the solver chooses."""
        return [self]

    def but(self, **changes: Any) -> Self:
        """A copy with some parameters changed, validated anew."""
        return type(self)(**{key: getattr(self, key) for key in self.model_fields_set} | changes)

    @property
    def partial_interval(self) -> float | None:
        """The time between its partial tests, once one is chosen."""
        return self.partial_test.interval[0] if self.partial_test else None

    def running_of(self, size: int) -> int:
        """How many of so many units run at the start. The others wait."""
        return size

    def charged(self, number: Value) -> Value:
        """How many units' worth of resources this number of units takes."""
        return number

    @property
    def is_partly_idle(self) -> bool:
        """Whether it lists transitions that can never be taken."""
        return False

    def auxiliaries(self) -> list[tuple[Component, int]]:
        """Voters and couplers, with their numbers."""
        return []

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The keys that the user gave it, apart from `type`."""
        return {key: value for key, value in self.to_dict().items() if key != "type"}

    @cached_property
    def key(self) -> str:
        """Text that is equal for equal schemes."""
        return self.model_dump_json()


class Redundant(Scheme):
    """A scheme with spare units, which may need a voter and may share a cause of failure."""

    voter: Component | None = declare(
        "A component in series with the units, such as a voter or a coupler", None
    )
    common_cause: Probability = declare(
        "The beta factor: the share of failures that strike all units at once",
        0.0,
        headers="beta; beta factor; ccf; ccf beta; ccf factor; common cause factor; "
        "common cause beta; ccf beta factor; common cause failure; beta du",
    )
    common_cause_detected: Probability | None = declare(
        "The same for detected failures. By default half of it",
        None,
        needs="tests",
        headers="beta d; beta d factor; beta dd; beta detected",
    )
    crews: Count | None = declare(
        "How many of its units can be repaired at once. By default all",
        None,
        headers="repair crews; quantity crews",
    )
    scrub_interval: Hours | None = declare(
        "The time after which a group that is still up is renewed", None, needs="spare"
    )
    load_sharing: Annotated[Amount, Field(le=20)] = declare(
        "With j units running, each ages at (required / j) to this power of its rate",
        0.0,
        needs="spare",
    )
    fault_coverage: Probability = declare(
        "The chance that a unit's failure leaves the others working", 1.0, needs="spare"
    )

    @model_validator(mode="after")
    def _voter_is_settled(self) -> Self:
        if self.voter and (self.voter.open_range or not self.voter.says_how_it_fails):
            raise InputError("it needs a fixed reliability, failure_rate or lifetime", "voter")
        if self.voter:
            self.voter.check()
            for key in self.voter.given(("error_factor", "observed", "capacity", "common_cause")):
                raise InputError(f"a voter takes no {key}. Make it a subsystem", "voter")
        return self

    @abstractmethod
    def kofn_stages(self, units: tuple[Units, ...]) -> list[KofNStage]:
        """The k-out-of-n stages, in series, that these units form if they fail independently."""

    @property
    def voters(self) -> int:
        """How many voters it needs, if it has one."""
        return 1

    def auxiliaries(self) -> list[tuple[Component, int]]:
        return (
            [(self.voter.tested_every(self.test_interval, self.partial_interval), self.voters)]
            if self.voter
            else []
        )

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        stages: list[Stage] = []
        if beta := self.common_cause:
            size = sum(kind.number for kind in units)
            shares = (kind.scaled(beta * kind.number / size, 1).as_shock() for kind in units)
            stages += [KofNStage((share,), is_shock=True) for share in shares]
            units = tuple(kind.scaled(1 - beta) for kind in units)
        for kofn_stage in self.kofn_stages(units):
            if self.crews or self.load_sharing or self.fault_coverage < 1:
                kofn_stage = replace(
                    kofn_stage,
                    crews=self.crews,
                    load_sharing=self.load_sharing,
                    fault_coverage=self.fault_coverage,
                )
            stages.append(
                scrubbed(kofn_stage, self.scrub_interval) if self.scrub_interval else kofn_stage
            )
        return stages + [
            KofNStage((part.units(mission),), copies=n) for part, n in self.auxiliaries()
        ]
