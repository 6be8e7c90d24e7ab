"""Lifetime distributions, each defined by its cumulative hazard."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, SerializeAsAny, model_validator

from rrap.base.algebra import Value
from rrap.base.chance import TINY, Chance
from rrap.base.errors import InputError, shown, unknown
from rrap.base.keys import OneOf, declare
from rrap.base.record import Duration, Few, Hours, Positive, Rate, Record
from rrap.behaviour.dynamics.units import Life, Units
from rrap.behaviour.parts import open_psa_expressions

_LARGEST_HAZARD = 1e200  # finite, so that a stress of 0 still gives 0


class Lifetime(Record):
    """The time to failure of a running unit."""

    type: str

    is_exponential: ClassVar[bool] = False
    is_monotone: ClassVar[bool] = True  # whether a unit that has failed stays failed

    @abstractmethod
    def cumulative(self, t: Value) -> Value:
        """The cumulative hazard, -ln R(t)."""

    @abstractmethod
    def log_hazard(self, t: Value) -> Value:
        """The logarithm of the failure rate at age t."""

    @abstractmethod
    def age_at(self, cumulative: Value) -> Value:
        """The inverse of `cumulative`."""

    @property
    def steepness(self) -> float:
        """How sharply R falls in log time: the root of the Fisher information on its scale."""
        return 1.0

    @property
    def is_smooth(self) -> bool:
        """Whether R has no kink. The rules of integration for lifetimes count on that."""
        return True

    def slowed(self, duty: float) -> "Lifetime":
        """The lifetime on the clock, if the unit ages for a share of the time."""
        raise InputError(f"a {self.type} lifetime cannot have one. Remove it", "duty")

    def model_post_init(self, context: Any) -> None:
        self.model_fields_set.add("type")


class UnitRate(Lifetime):
    """A constant rate of 1. A unit's stress scales it, so that all constant rates batch."""

    type: str = "exponential"
    is_exponential = True

    def cumulative(self, t: Value) -> Value:
        return t

    def log_hazard(self, t: Value) -> Value:
        return np.zeros_like(t)

    def age_at(self, cumulative: Value) -> Value:
        return cumulative


class Exponential(Record):
    """A constant `rate`, or its `mean`. It is another way to write a failure or a repair rate."""

    type: Literal["exponential"] = declare("Which kind it is", "exponential")
    rate: Rate | None = declare("The constant rate", None)
    mean: Hours | None = declare("The mean time, in the place of the rate", None)

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        if (self.rate is None) == (self.mean is None):
            raise InputError("it needs either rate or mean. Give one of them")
        return self


class Weibull(Lifetime):
    """R = exp(-((t - location) / scale)^shape). The `mean` life may stand for the scale."""

    type: Literal["weibull"] = declare("Which kind it is", "weibull")
    shape: Annotated[Positive, Field(ge=0.1, le=100)] = declare(
        "Above 1 it wears out, and below 1 it fails early",
        headers="weibull shape; weibull beta; shape parameter; shape beta; weibull "
        "shape parameter; shape",
    )
    scale: Hours | None = declare(
        "The time past the location by which 63 % have failed",
        None,
        headers="weibull scale; weibull eta; eta; scale parameter; characteristic life;"
        " scale eta; weibull scale parameter; scale",
    )
    mean: Hours | None = declare("The mean time, in the place of the scale", None)
    location: Duration = declare(
        "The time before which none fails",
        0.0,
        headers="weibull location; weibull gamma; location parameter; location gamma; "
        "failure free time; failure free period; minimum life",
    )

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if (self.scale is None) == (self.mean is None):
            raise InputError("it needs either scale or mean. Give one of them")
        if self.mean and self.mean <= self.location:
            raise InputError(
                f"the mean {self.mean:g} includes the location {self.location:g}, and must be "
                "above it. Correct one"
            )
        return self

    @property
    def _scale(self) -> float:
        return self.scale or ((self.mean or 0.0) - self.location) / math.gamma(1 + 1 / self.shape)

    @property
    def steepness(self) -> float:
        return min(self.shape * (1 + self.location / self._scale), 100.0)

    @property
    def is_smooth(self) -> bool:
        return not self.location

    def slowed(self, duty: float) -> Lifetime:
        times = {"scale": self._scale / duty, "mean": None, "location": self.location / duty}
        return self.model_copy(update=times)

    def without_location(self) -> "Weibull":
        """What is left of the life once the time without failures has passed."""
        return self.model_copy(update={"scale": self._scale, "mean": None, "location": 0.0})

    def cumulative(self, t: Value) -> Value:
        age = np.maximum(t - self.location, 0.0) if self.location else t
        with np.errstate(over="ignore"):
            return np.minimum(np.power(age / self._scale, self.shape), _LARGEST_HAZARD)

    def log_hazard(self, t: Value) -> Value:
        if self.location:
            after = self.without_location().log_hazard(np.maximum(t - self.location, 1e-100))
            return np.where(t > self.location, after, math.log(TINY))
        return math.log(self.shape / self._scale) + (self.shape - 1) * np.log(t / self._scale)

    def age_at(self, cumulative: Value) -> Value:
        return self.location + self._scale * cumulative ** (1 / self.shape)


class Normal(Lifetime):
    """R = 1 - Φ((t - mean) / std). What that puts below 0 fails in the first moments.

    Those moments are a millionth of `std`, so that R still starts at 1 and has a density.
    """

    type: Literal["normal"] = declare("Which kind it is", "normal")
    mean: Hours = declare("The mean time")
    std: Hours = declare("The standard deviation")

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if not self.mean / 100 <= self.std <= self.mean:
            raise InputError(
                f"{self.std:g} is not allowed. It should be from 1 % to 100 % of the mean", "std"
            )
        return self

    @property
    def steepness(self) -> float:
        return math.hypot(self.mean / self.std, math.sqrt(2))

    def slowed(self, duty: float) -> Lifetime:
        return self.model_copy(update={"mean": self.mean / duty, "std": self.std / duty})

    @property
    def _onset(self) -> float:
        return 1e-6 * self.std

    def _score(self, t: Value) -> Value:
        return np.minimum(t - self.mean, 1e90 * self.std) / self.std

    def _tail(self, t: Value) -> Value:
        from scipy.special import log_ndtr

        return -log_ndtr(-self._score(t))

    def cumulative(self, t: Value) -> Value:
        return self._tail(t) * -np.expm1(-t / self._onset)

    def log_hazard(self, t: Value) -> Value:
        from scipy.special import erfcx

        with np.errstate(over="ignore"):
            rate = math.sqrt(2 / math.pi) / erfcx(self._score(t) / math.sqrt(2)) / self.std
        early = self._tail(t) * np.exp(-t / self._onset) / self._onset
        return np.log(np.maximum(rate * -np.expm1(-t / self._onset) + early, TINY))

    def age_at(self, cumulative: Value) -> Value:
        from scipy.special import ndtri_exp

        share = np.minimum(cumulative, at_zero := max(self._tail(0.0), TINY)) / at_zero
        early = -self._onset * np.log1p(-np.minimum(share, 1 - 1e-16))
        return np.maximum(self.mean - self.std * ndtri_exp(-cumulative), early)


class LinearHazard(Lifetime):
    """A failure rate of slope * t."""

    type: Literal["linear-hazard"] = declare("Which kind it is", "linear-hazard")
    slope: Positive = declare("By how much the failure rate rises each hour", unit="1/h²")

    @property
    def steepness(self) -> float:
        return 2.0

    def slowed(self, duty: float) -> Lifetime:
        return self.model_copy(update={"slope": self.slope * duty**2})

    def cumulative(self, t: Value) -> Value:
        with np.errstate(over="ignore"):
            return np.minimum(self.slope * np.square(t) / 2, _LARGEST_HAZARD)

    def log_hazard(self, t: Value) -> Value:
        return np.log(self.slope * t)

    def age_at(self, cumulative: Value) -> Value:
        return np.sqrt(2 / self.slope * cumulative)


class Erlang(Lifetime):
    """The sum of `shape` exponential phases, each at `rate`."""

    type: Literal["erlang"] = declare("Which kind it is", "erlang")
    shape: Few = declare("The number of phases")
    rate: Annotated[Rate, Field(gt=0)] = declare("The rate of each phase")

    @property
    def steepness(self) -> float:
        return math.sqrt(self.shape)

    def slowed(self, duty: float) -> Lifetime:
        return self.model_copy(update={"rate": self.rate * duty})

    def cumulative(self, t: Value) -> Value:
        from scipy.special import gammainc, gammaincc

        mean = np.maximum(self.rate * t, TINY)
        q, r = gammainc(self.shape, mean), gammaincc(self.shape, mean)
        # Where R underflows, its last Poisson term is all but the whole of it.
        late = np.where(r > TINY, -np.log(np.maximum(r, TINY)), -self._log_last_term(mean))
        return np.where(q < 0.5, -np.log1p(-np.minimum(q, 0.5)), late)

    def _log_last_term(self, mean: Value) -> Value:
        return (self.shape - 1) * np.log(mean) - mean - math.lgamma(self.shape)

    def log_hazard(self, t: Value) -> Value:
        return math.log(self.rate) + self._log_last_term(self.rate * t) + self.cumulative(t)

    def age_at(self, cumulative: Value) -> Value:
        from scipy.special import gammainccinv

        return gammainccinv(self.shape, np.exp(-cumulative)) / self.rate


class Lognormal(Lifetime):
    """ln(lifetime in hours) is normal, with mean mu and standard deviation sigma."""

    type: Literal["lognormal"] = declare("Which kind it is", "lognormal")
    mu: Annotated[float, Field(ge=-60, le=60)] = declare("The mean of ln(time in hours)")
    sigma: Annotated[Positive, Field(ge=0.01, le=8)] = declare("Its standard deviation")

    @property
    def steepness(self) -> float:
        return 1 / self.sigma

    def slowed(self, duty: float) -> Lifetime:
        return self.model_copy(update={"mu": self.mu - math.log(duty)})

    def _score(self, t: Value) -> Value:
        return (np.log(np.maximum(t, TINY)) - self.mu) / self.sigma

    def cumulative(self, t: Value) -> Value:
        from scipy.special import log_ndtr

        return -log_ndtr(-self._score(t))

    def log_hazard(self, t: Value) -> Value:
        log_density = -(self._score(t) ** 2) / 2 - np.log(t * self.sigma * math.sqrt(math.tau))
        return log_density + self.cumulative(t)

    def age_at(self, cumulative: Value) -> Value:
        from scipy.special import ndtri_exp

        return np.exp(self.mu - self.sigma * ndtri_exp(-cumulative))


class Curve(Lifetime):
    """The chance of being down at each time, as an Open-PSA `expression`. It may fall again."""

    type: Literal["open-psa"] = declare("Which kind it is", "open-psa")
    expression: Annotated[Any, AfterValidator(open_psa_expressions.checked)] = declare(
        'A term of Open-PSA as nested lists, in which "t" is the time'
    )

    is_monotone = False

    def cumulative(self, t: Value) -> Value:
        q = np.clip(open_psa_expressions.value_of(self.expression, t) + 0.0 * t, 0.0, 1.0)
        return Chance(1 - q, q).hazard()

    def log_hazard(self, t: Value) -> Value:
        raise InputError("an Open-PSA event has no lifetime. Give it a failure_rate")

    def age_at(self, cumulative: Value) -> Value:
        return self.log_hazard(cumulative)


UNIT_RATE = UnitRate()


class _ByCumulativeHazard(ABC):
    """A life of which only the cumulative hazard has a formula."""

    is_exponential, is_monotone = False, True

    @abstractmethod
    def cumulative(self, t: Value) -> Value:
        """-ln R(t)."""

    def log_hazard(self, t: Value) -> Value:
        grown = self.cumulative(t * (1 + 1e-5)) - self.cumulative(t * (1 - 1e-5))
        return np.log(np.maximum(grown / (2e-5 * t), TINY))

    def age_at(self, cumulative: Value) -> Value:
        """By bisection on the logarithm of the age."""
        position = np.zeros(np.shape(cumulative))
        for step in 300 * 0.5 ** np.arange(1, 56):
            position += np.where(self.cumulative(np.exp(position)) < cumulative, step, -step)
        return np.exp(position)


@dataclass(frozen=True)
class Combined(_ByCumulativeHazard):
    """A life whose cumulative hazard is that of `own`, less each cause's, or the cause's alone.

    A cause has `beta` times the least cumulative hazard among some (life, stress) pairs.
    """

    own: tuple[Life, float] | None
    causes: tuple[tuple[float, tuple[tuple[Life, float], ...]], ...]

    @property
    def steepness(self) -> float:
        return max(life.steepness for _, lives in self.causes for life, _ in lives)

    @property
    def is_smooth(self) -> bool:
        return all(life.is_smooth for _, lives in self.causes for life, _ in lives)

    def cumulative(self, t: Value) -> Value:
        shared = sum(
            beta * reduce(np.minimum, (stress * life.cumulative(t) for life, stress in lives))
            for beta, lives in self.causes
        )
        if self.own is None:
            return shared
        return np.maximum(self.own[1] * self.own[0].cumulative(t) - shared, 0.0)


@dataclass(frozen=True)
class WithConstantRate(_ByCumulativeHazard):
    """A life under a stress, with a constant failure rate on top."""

    life: Life
    stress: float
    rate: float

    @property
    def steepness(self) -> float:
        return max(self.life.steepness, 1.0)

    @property
    def is_smooth(self) -> bool:
        return self.life.is_smooth

    def cumulative(self, t: Value) -> Value:
        return self.stress * self.life.cumulative(t) + self.rate * t


def with_added_rate(units: Units, rate: Value) -> Units:
    """The units with a constant failure rate added to each. For constant rates it may
    be an array.
    """
    if units.life.is_exponential:
        return units._replace(stress=units.stress + rate)
    return units._replace(life=WithConstantRate(units.life, units.stress, rate), stress=1.0)


@lru_cache(maxsize=4096)
def _mean_life(life: Life, stress: float, until: float) -> float:
    if not stress:
        return until
    if isinstance(life, Weibull) and life.location:
        if until <= life.location:
            return until
        return life.location + _mean_life(life.without_location(), stress, until - life.location)
    step = (0.2 if life.is_smooth else 0.01) / max(life.steepness, 1.0)
    positions = np.exp(np.arange(-110, 300, step))
    squeeze = 1 + positions / until  # so that the ages end there
    ages = positions / squeeze
    return float(step * ages / squeeze @ np.exp(-stress * life.cumulative(ages)))


def mean_life(life: Life, stress: Value, until: float = math.inf) -> Value:
    """The integral of R up to an age, by the trapezoid rule in log time.

    `stress` multiplies the hazard.
    """
    return np.vectorize(lambda one: _mean_life(life, one, until), otypes=[float])(stress)[()]


DISTRIBUTIONS: dict[str, type[Lifetime]] = {
    "weibull": Weibull,
    "erlang": Erlang,
    "normal": Normal,
    "lognormal": Lognormal,
    "linear-hazard": LinearHazard,
}


Distribution = Exponential | Weibull | Erlang | Normal | Lognormal | LinearHazard


def of_type(value: Any, types: Mapping[str, type[Record]], label: str, complaint: str) -> Any:
    """The record that a table's `type` names among `types`.

    `label` names that key in a message, and `complaint` follows a value that is no such table.
    """
    if not isinstance(value, dict) or "type" not in value:
        raise InputError(f"{shown(value)} {complaint}")
    if (kind := str(value["type"]).lower()) not in types:
        raise unknown(label, value["type"], [*types, "exponential"])
    return types[kind](**{**value, "type": kind})


def _parse(value: Any) -> Any:
    if isinstance(value, Lifetime):
        return value
    example = '{ type = "weibull", shape = 2, scale = 1e4 }'
    complaint = f"is not a lifetime. Write a table such as {example}"
    return of_type(value, {**DISTRIBUTIONS, "open-psa": Curve}, "lifetime type", complaint)


AnyLifetime = Annotated[
    SerializeAsAny[Lifetime],
    PlainValidator(_parse, json_schema_input_type=Distribution | Curve),
    OneOf(get_args(Distribution)),
]
