"""A part that can be bought, and the units of it that are installed."""

import math
import re
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from rrap.base.algebra import Floats, Value
from rrap.base.decimals import EXACT, complement, typed
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.formula import TEST_COUNTS, parse_formula
from rrap.base.keys import Quantity, declare, saying
from rrap.base.record import (
    LARGEST,
    Amount,
    Hours,
    Name,
    Positive,
    Probability,
    Rate,
    Record,
)
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.dynamics.units import PlannedWork, Traits, Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE, AnyLifetime, Exponential, Weibull
from rrap.behaviour.parts.mil217 import Mil217
from rrap.behaviour.parts.overhaul import NEVER, Overhaul
from rrap.behaviour.parts.rate_distribution import ErrorFactor, Observed, RateDistribution
from rrap.behaviour.parts.repair_time import RepairTime, distribution_of

CERTAIN_FAILURE = 1e9  # stands for the infinite hazard of a part with reliability 0

_AS_RATES = {"lifetime": ("failure_rate", "mttf"), "repair_time": ("repair_rate", "mttr")}
_ANY_REPAIR_RATE = 1 / 24  # an availability fixes only the ratio of the two rates


class Range(Record):
    """A component reliability that the solver chooses."""

    min: Probability = declare("The lowest, above 0")
    max: Probability = declare("The highest, below 1")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise InputError(f"min {self.min} is above max {self.max}. Swap them")
        return self

    def edges(self, cells: int) -> Floats:
        """`cells` + 1 reliabilities from min to max, evenly spaced in the logarithm of their
        hazard.
        """
        edges = np.exp(-np.geomspace(-np.log(self.min), -np.log(self.max), cells + 1))
        edges[[0, -1]] = self.min, self.max
        return edges


def _number_or_formula(value: Any) -> float | str:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            return parse_formula(value).text
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{shown(value)} is not allowed. Write a number, or a formula in quotes")
    if not 0 <= value <= LARGEST:
        raise InputError(f"{shown(value)} is not allowed. It should be from 0 to 1e30")
    return float(value)


Use = Annotated[Any, PlainValidator(_number_or_formula, json_schema_input_type=float | str)]


def hazard_of(reliability: float) -> float:
    """The cumulative hazard -ln R, at full precision near R = 1."""
    if reliability < 0.5:
        return -math.log(reliability) if reliability else CERTAIN_FAILURE
    return -math.log1p(-complement(reliability))


def hazard_of_failure(q: float) -> float:
    """The cumulative hazard -ln(1 - q), at full precision near q = 0."""
    return -math.log1p(-q) if q < 0.5 else hazard_of(complement(q))


def _type_letter(value: Any) -> Any:
    return value.strip().upper().removeprefix("TYPE").strip() if isinstance(value, str) else value


DeviceType = Annotated[Literal["A", "B"], BeforeValidator(_type_letter), Quantity("any")]


class ComponentKeys(Record):
    """The keys of a component, which a subsystem with one component may carry itself."""

    reliability: Probability | Range | None = declare(
        "The chance of lasting the mission, or a range { min, max } for the solver to choose from",
        None,
        says="failure",
    )
    unreliability: Probability | None = declare(
        "The chance of failing within the mission", None, says="failure"
    )
    failure_rate: Rate | None = declare(
        'A constant rate, or text such as "0.1 / year" or "120 FIT"',
        None,
        says="failure",
        headers="failurerate; lambda; hazard rate; fr; mean failure rate; failure rate "
        "lambda; lambda p; part failure rate; predicted failure rate; failure "
        "frequency; rate",
    )
    fit: Annotated[Amount, Quantity("fit", "FIT")] | None = declare(
        "A constant rate, in failures per billion hours",
        None,
        says="failure",
        headers="fit rate; failure rate fit; lambda fit",
    )
    mttf: Hours | None = declare(
        "The mean time to failure, at a constant rate",
        None,
        says="failure",
        headers="mean time failure; mean life",
    )
    mtbf: Hours | None = declare(
        "The same as mttf, as data sheets use it",
        None,
        says="failure",
        headers="mean time between failures",
    )
    availability: Probability | None = declare(
        "The share of the time that it is up. Without mttr it gives no rate",
        None,
        says="failure",
        headers="sla; uptime",
    )
    unavailability: Probability | None = declare(
        "The share of the time that it is down",
        None,
        says="failure",
        headers="forced outage rate; efor; efor d; eford",
    )
    constant: bool = declare("Whether its reliability is the same at all times", False)
    per_demand: Probability | None = declare(
        "The chance that a unit starts when it is called. One that does not is skipped",
        None,
        headers="start reliability; starting reliability; start probability",
    )
    dormancy: Probability | None = declare(
        "The share of its rate at which it ages while its branch of a standby(...) waits", None
    )
    quantity: Positive = declare(
        "So many of the part in series make one unit. It multiplies the rate and the uses",
        1.0,
        headers="quantity parts; quantity board; quantity assembly; quantity used; "
        "quantity components; quantity items",
    )
    duty: Annotated[Probability, Field(gt=0)] = declare(
        "The share of the time in which it runs and ages", 1.0, headers="duty cycle"
    )
    observed: Observed | None = declare(
        "Field data, { failures, hours }, which give an uncertain rate", None, says="failure"
    )
    error_factor: ErrorFactor | None = declare(
        "The 95 % point of its uncertain rate, over the median", None
    )
    capacity: Amount | None = declare(
        "What one unit supplies towards a demand",
        None,
        needs="demand",
        headers="rated capacity; nameplate capacity",
    )
    repair_cost: Amount | None = declare("What each repair costs", None, needs="economics")
    diagnostic_coverage: Probability | None = declare(
        "The share of its dangerous failures that are found at once",
        None,
        needs="tests",
        headers="dc; coverage; dcd; dc d; dc avg; diag coverage",
    )
    proof_test_coverage: Probability | None = declare(
        "The share of its undetected failures that a proof test finds",
        None,
        needs="tests",
        headers="ptc; cpt; c pt; proof coverage; test coverage; pte; proof test "
        "effectiveness; proof test coverage factor; proof test coverage ptc",
    )
    safe_rate: Rate | None = declare(
        "Its rate of failures that trip a safety function",
        None,
        needs="tests",
        headers="spurious trip rate; spurious rate; spurious failure rate",
    )
    sff: Probability | None = declare(
        "Its safe failure fraction as stated. It counts only where no safe_rate gives one",
        None,
        needs="safety",
        headers="safe failure fraction; safe failure fraction sff",
    )
    device_type: DeviceType | None = declare(
        '"A" for a simple device, or "B" for a complex one, as in IEC 61508-2',
        None,
        needs="safety",
        headers="element type; subsystem type; hardware type",
    )
    mil217: Mil217 | None = declare(
        "The inputs from which MIL-HDBK-217F gives a microcircuit's rate", None, says="failure"
    )
    lifetime: AnyLifetime | None = declare(
        'The distribution of its life, such as { type = "weibull", shape, scale }',
        None,
        says="failure",
    )
    repair_rate: Rate | None = declare(
        "Its repairs an hour while it is down", None, says="repair", headers="mu"
    )
    mttr: Hours | None = declare(
        "The mean time to repair",
        None,
        says="repair",
        headers="repair time; mean time repair; mean repair time; mean time restore; "
        "mean time restoration; mdt; mean down time; mean downtime; restoration"
        " time; repair duration; repairtime; active repair time",
    )
    repair_time: RepairTime | None = declare(
        'The distribution of a repair: { type = "fixed", hours }, or any lifetime',
        None,
        says="repair",
    )
    overhaul: Overhaul | None = declare("Planned work that makes a unit new", None)
    uses: dict[Name, Use] = declare(
        "For each resource, what one unit takes, or a formula in n and r for all of them",
        factory=dict,
    )
    spare_uses: dict[Name, Amount] = declare(
        "What a waiting unit of the scheme standby takes, where that differs", factory=dict
    )

    @model_validator(mode="before")
    @classmethod
    def _exponentials_as_rates(cls, keys: Any) -> Any:
        """A constant rate is exact in every method, however it is written."""
        for key, (rate, mean) in _AS_RATES.items() if isinstance(keys, dict) else ():
            stated = keys.get(key)
            if isinstance(stated, dict) and str(stated.get("type")).lower() == "exponential":
                with within(key):
                    life = Exponential(**{k: v for k, v in stated.items() if k != "type"})
                name, value = (mean, life.mean) if life.mean else (rate, life.rate)
                if keys.get(name) is not None:
                    raise InputError(f"both {name} and {key} are given. Keep one")
                keys = {k: v for k, v in keys.items() if k != key} | {name: value}
        return keys

    @field_validator("reliability", mode="wrap")
    @classmethod
    def _number_or_range(cls, value: Any, validate: Any) -> Any:
        if isinstance(value, dict):
            return Range(**value)
        try:
            return validate(value)
        except ValueError:
            raise InputError(
                f"{shown(value)} is not allowed. It should be from 0 to 1, or {{ min, max }}"
            ) from None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for keys in (LIFE_KEYS, REPAIR_KEYS):
            if len(given := self.given(keys)) > 1:
                raise InputError(f"both {given[0]} and {given[1]} are given. Keep one")
        return self

    def given(self, keys: tuple[str, ...]) -> list[str]:
        """Those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]


LIFE_KEYS, REPAIR_KEYS = saying("failure", ComponentKeys), saying("repair", ComponentKeys)


class Component(ComponentKeys):
    """A part: how it fails, how it is repaired, and what it uses.

    One key says how it fails: `reliability`, `unreliability`, `failure_rate`, `fit`, `mttf`,
    `mtbf`, `lifetime`, `mil217`, `observed`, `availability` or `unavailability`. Times are in hours
    and rates per hour, unless text such as "2 / year" says otherwise.
    """

    name: Name | None = declare("What results call it. By default its number in the list", None)
    common_cause: Probability | None = declare(
        "Its beta factor, for the schemes that state none", None
    )
    common_cause_detected: Probability | None = declare("The same for its detected failures", None)

    @property
    def open_range(self) -> Range | None:
        """The range within which the solver chooses its reliability, if it is open."""
        return self.reliability if isinstance(self.reliability, Range) else None

    @property
    def says_how_it_fails(self) -> bool:
        """Whether it has any failure data."""
        return self.per_demand is not None or bool(self.given(LIFE_KEYS))

    @property
    def is_constant(self) -> bool:
        """Whether it fails at the start or never."""
        return self.constant or (self.per_demand is not None and not self.given(LIFE_KEYS))

    @property
    def is_curve(self) -> bool:
        """Whether only its chance of being down at each time is known, as for Open-PSA events."""
        return self.lifetime is not None and not self.lifetime.is_monotone

    @property
    def has_availability(self) -> bool:
        """Whether its failure data is an availability or an unavailability."""
        return self.availability is not None or self.unavailability is not None

    @property
    def is_steady(self) -> bool:
        """Whether only its availability is known, and no rate."""
        return self.has_availability and not self.given(REPAIR_KEYS)

    @property
    def is_repaired(self) -> bool:
        """Whether it has a repair time, or a repair rate above 0."""
        return bool(self.mttr or self.repair_rate or self.repair_time)

    @property
    def is_memoryless(self) -> bool:
        """Whether it fails and is repaired at constant rates, and is never overhauled."""
        return not (self.lifetime or self.repair_time or self.overhaul)

    @property
    def timed(self) -> bool:
        """Whether its reliability is known at all times, not only over the mission."""
        over_mission = self.reliability is not None or self.unreliability is not None
        return self.constant or not (over_mission or self.is_steady)

    def check(self) -> None:
        """What can only be checked once the subsystem's keys are in."""
        if self.constant and (self.open_range or not self.given(LIFE_KEYS[:2])):
            raise InputError("it needs a fixed reliability or unreliability", "constant")
        if self.open_range and (self.quantity != 1 or self.duty != 1 or self.spare_uses):
            raise InputError(
                "an open reliability cannot have a quantity, a duty or spare_uses. Remove one"
            )
        if self.observed and self.error_factor:
            raise InputError("both observed and error_factor are given. Keep one")
        if self.repair_cost and self.is_steady:
            raise InputError(
                "an availability does not say how often it fails. Add mttr", "repair_cost"
            )
        if self.has_availability and self.repair_rate == 0:
            raise InputError("0 is not allowed beside an availability. Remove it", "repair_rate")
        if self.overhaul and (
            self.is_constant or self.is_curve or self.has_availability or self.open_range
        ):
            raise InputError("it needs a unit with an age. Give a rate or a lifetime", "overhaul")
        if self.overhaul and not self.is_repaired:
            raise InputError(
                "a unit that fails before it is due needs repair. Add mttr", "overhaul"
            )
        if self.duty != 1 and self.lifetime:
            self.lifetime.slowed(self.duty)
        for name in self.spare_uses.keys() - self.uses.keys():
            raise unknown("resource", name, self.uses).inside("spare_uses")

    @property
    def rate_distribution(self) -> RateDistribution | None:
        """The distribution of its failure rate, if that is uncertain."""
        if self.observed:
            return RateDistribution(shape=self.observed.shape)
        if self.error_factor and self.error_factor > 1:
            return RateDistribution(self.error_factor)
        return None

    @property
    def test_counts(self) -> set[str]:
        """Which of `tests` and `partial_tests` its resources' formulas depend on."""
        formulas = (parse_formula(use) for use in self.uses.values() if isinstance(use, str))
        return {name for formula in formulas for name in formula.names if name in TEST_COUNTS}

    def tested_every(self, interval: float | None, partial: float | None = None) -> "Component":
        """The component with its tests a year in the place of their names in its formulas."""
        if interval is None or not self.test_counts:
            return self
        counts = dict(zip(TEST_COUNTS, (interval, partial or math.inf)))

        def count(name: re.Match[str]) -> str:
            return f"({HOURS_PER_YEAR / counts[name[0]]!r})"

        uses = {
            name: re.sub(rf"\b({'|'.join(TEST_COUNTS)})\b", count, use)
            if isinstance(use, str)
            else use
            for name, use in self.uses.items()
        }
        return self.model_copy(update={"uses": uses})

    def units(self, mission: float, number: Value = 1, reliability: float | None = None) -> Units:
        """Installed units. `reliability` closes an open range, whose minimum is the default."""
        units = self._without_overhaul(mission, number, reliability)
        if self.overhaul is None or self.overhaul.age == (NEVER,):
            return units
        ages, duration = self.overhaul.age, self.overhaul.duration
        if len(ages) > 1:
            raise InputError("only a subsystem's own units can choose. Give one", "overhaul.age")
        if units.life.is_exponential:  # the same life, but one whose age is kept
            scale = 1 / max(units.stress, 1 / LARGEST)
            units = units._replace(life=Weibull.model_construct(shape=1.0, scale=scale), stress=1.0)
        work = PlannedWork(
            ages[0] / self.duty, duration, self.overhaul.one_at_a_time, self.overhaul.cost
        )
        return units._replace(traits=units.traits._replace(overhaul=work))

    def by_overhaul_age(self) -> list["Component"]:
        """A component for each overhaul age that it may choose, or else just itself."""
        if self.overhaul is None:
            return [self]
        parts = []
        for age in dict.fromkeys(self.overhaul.age):
            update: dict[str, Any] = {"overhaul": None, "name": f"{self.name}, no overhaul"}
            if age != NEVER:
                update["overhaul"] = self.overhaul.model_copy(update={"age": (age,)})
                update["name"] = f"{self.name}, overhaul at {age:.12g} h"
            if len(self.overhaul.age) == 1:
                del update["name"]
            parts.append(self.model_copy(update=update))
        return parts

    def _without_overhaul(self, mission: float, number: Value, reliability: float | None) -> Units:
        repair_time, mttr = None, self.mttr
        if self.repair_time:
            repair_time, mttr = distribution_of(self.repair_time)
        repair_rate = 1 / mttr if mttr else self.repair_rate
        at_start = 0.0 if self.per_demand is None else hazard_of(self.per_demand) * self.quantity
        safe_rate = (self.safe_rate or 0.0) * self.quantity * self.duty
        traits = Traits(
            self.capacity,
            self.diagnostic_coverage or 0.0,
            safe_rate,
            self.rate_distribution,
            repair_time,
            dormancy=self.dormancy or 0.0,
            test_coverage=1.0 if self.proof_test_coverage is None else self.proof_test_coverage,
        )
        if self.lifetime:
            life = self.lifetime if self.duty == 1 else self.lifetime.slowed(self.duty)
            return Units(life, self.quantity, number, repair_rate, at_start, traits)
        if self.has_availability:
            repair_rate, down = repair_rate or _ANY_REPAIR_RATE, self.unavailability
            if down is None:
                hazard = hazard_of(self.availability or 0.0)
            else:
                hazard = hazard_of_failure(down)
            rate = math.expm1(min(hazard * self.quantity, 50)) * self.duty * repair_rate
        else:
            rate = self._rate(mission, reliability) * self.quantity * self.duty
        if self.constant:
            rate, at_start = 0.0, at_start + rate * mission
        return Units(UNIT_RATE, rate, number, repair_rate, at_start, traits)

    def _rate(self, mission: float, chosen: float | None) -> float:
        if isinstance(self.reliability, Range):
            return hazard_of(self.reliability.min if chosen is None else chosen) / mission
        if self.reliability is not None:
            return hazard_of(self.reliability) / mission
        if self.unreliability is not None:
            return hazard_of_failure(self.unreliability) / mission
        if self.observed:
            return self.observed.shape / self.observed.hours
        if self.mil217:
            return self.mil217.factors()["failure_rate"]
        if self.fit is not None:
            return self.fit / 1e9
        hours = self.mttf or self.mtbf
        return 1 / hours if hours else self.failure_rate or 0.0

    @cached_property
    def by_role(self) -> tuple["Component", "Component", "Component"]:
        """Itself three times, with the uses of all units, of running ones, and of waiting ones."""
        shared = {name: use for name, use in self.uses.items() if name not in self.spare_uses}
        running = {name: self.uses[name] for name in self.spare_uses}
        first, second, third = (
            self.model_copy(update={"uses": uses}) for uses in (shared, running, self.spare_uses)
        )
        return first, second, third

    def mission_reliability(self, mission: float) -> float:
        """The `r` of a formula."""
        if self.unreliability is not None:
            return complement(self.unreliability)
        if self.reliability is None:
            return math.exp(-self.units(mission).hazard(mission))
        return self.reliability.min if isinstance(self.reliability, Range) else self.reliability

    def amount(self, resource: str, n: Value, r: Value) -> Value:
        """What n units use, in any kind of number."""
        use = self.uses.get(resource, 0.0)
        return (parse_formula(use)(n, r) if isinstance(use, str) else use * n) * self.quantity

    def exact_amount(self, resource: str, n: float, r: float) -> Decimal:
        """What n units of reliability r use of a resource, in decimal arithmetic."""
        use = self.uses.get(resource, 0.0)
        if isinstance(use, str):
            with within(f"uses.{resource}"):
                amount = parse_formula(use).exact(n, r)
        else:
            amount = EXACT.multiply(typed(use), typed(n))
        return amount if self.quantity == 1 else EXACT.multiply(amount, typed(self.quantity))

    def check_formulas(self, n: float, mission: float) -> None:
        """Refuse a formula that is undefined for n units, at any reliability they may have."""
        for resource, use in self.uses.items():
            if not isinstance(use, str):
                continue
            with within(f"uses.{resource}"):
                if span := self.open_range:
                    parse_formula(use).check_range(n, span.min, span.max)
                else:
                    parse_formula(use).checked(n, self.mission_reliability(mission))
