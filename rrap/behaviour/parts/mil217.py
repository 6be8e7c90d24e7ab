"""A microcircuit's failure rate by MIL-HDBK-217F, section 5.1."""

import math
from bisect import bisect_left
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rrap.base.errors import InputError, unknown
from rrap.base.keys import Quantity, declare
from rrap.base.record import Amount, Positive, Record

# For each measure of size: the bands' upper ends, then C1 for bipolar and for MOS parts.
_COMPLEXITY = {
    "gates": (
        (100, 1_000, 3_000, 10_000, 30_000, 60_000),
        (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08),
        (0.01, 0.02, 0.04, 0.08, 0.16, 0.29),
    ),
    "transistors": ((100, 300, 1_000, 10_000), (0.01, 0.02, 0.04, 0.06), (0.01, 0.02, 0.04, 0.06)),
    "bits": ((8, 16, 32), (0.06, 0.12, 0.24), (0.14, 0.28, 0.56)),
}
_ACTIVATION_EV = {
    "MOS": 0.35, "CMOS": 0.35, "TTL": 0.40, "ECL": 0.40, "F": 0.45, "LTTL": 0.45, "STTL": 0.45,
    "BiCMOS": 0.50, "LSTTL": 0.50, "IIL": 0.60,
}  # fmt: skip
_LINEAR_ACTIVATION_EV = 0.65
_BOLTZMANN_EV = 8.617e-5
_PACKAGES = {
    "hermetic": (2.8e-4, 1.08),
    "glass-seal": (9.0e-5, 1.51),
    "flatpack": (3.0e-5, 1.82),
    "can": (3.0e-5, 2.01),
    "non-hermetic": (3.6e-4, 1.08),
}
_ENVIRONMENTS = {
    "GB": 0.5, "GF": 2, "GM": 4, "NS": 4, "NU": 6, "AIC": 4, "AIF": 5, "AUC": 5, "AUF": 8,
    "ARW": 8, "SF": 0.5, "MF": 5, "ML": 12, "CL": 220,
}  # fmt: skip
_QUALITIES = {"S": 0.25, "B": 1.0, "B-1": 2.0, "commercial": 10.0}
_CHOICES: dict[str, Any] = {
    "technology": _ACTIVATION_EV,
    "package": _PACKAGES,
    "environment": _ENVIRONMENTS,
    "quality": _QUALITIES,
}
_Size = Annotated[int, Field(ge=1, le=10**9)]


class Mil217(Record):
    """A digital (`gates`), linear (`transistors`) or microprocessor (`bits`) circuit."""

    gates: _Size | None = declare("The gates of a digital circuit", None)
    transistors: _Size | None = declare("The transistors of a linear circuit", None)
    bits: _Size | None = declare("The word length of a microprocessor", None)
    technology: str = declare("The logic family, such as MOS or TTL", "MOS")
    pins: _Size = declare("The number of pins")
    package: str = declare("The kind of package, such as hermetic", "hermetic")
    temperature: Annotated[float, Field(ge=-100, le=300)] = declare(
        "The junction's temperature", unit="°C"
    )
    environment: str = declare("The handbook's code of the environment, such as GB or AIC")
    quality: Annotated[Positive | Literal["S", "B", "B-1", "commercial"], Quantity("any")] = (
        declare("The quality level, or its factor")
    )
    years: Amount = declare("The time in production", 2, unit="years")

    @field_validator(*_CHOICES, mode="before")
    @classmethod
    def _known_name(cls, value: Any, info: Any) -> Any:
        if info.field_name == "quality" and not isinstance(value, str):
            return value
        for name in _CHOICES[info.field_name]:
            if name.lower() == str(value).lower():
                return name
        raise unknown(info.field_name, value, _CHOICES[info.field_name])

    @model_validator(mode="after")
    def _covered(self) -> Self:
        self.factors()
        return self

    def factors(self) -> dict[str, float]:
        """The handbook's factors, and the failure rate per hour that they give."""
        measures = [measure for measure in _COMPLEXITY if getattr(self, measure)]
        if len(measures) != 1:
            raise InputError("give exactly one of gates, transistors and bits")
        size = getattr(self, measures[0])
        bands, bipolar, mos = _COMPLEXITY[measures[0]]
        if size > bands[-1]:
            raise InputError(
                f"{size} is past the handbook's {bands[-1]:,}. Give a failure_rate", measures[0]
            )
        c1 = (mos if "MOS" in self.technology else bipolar)[bisect_left(bands, size)]
        factor, power = _PACKAGES[self.package]
        c2 = factor * self.pins**power
        energy = _LINEAR_ACTIVATION_EV if self.transistors else _ACTIVATION_EV[self.technology]
        heat = 0.1 * math.exp(-energy / _BOLTZMANN_EV * (1 / (self.temperature + 273) - 1 / 298))
        environment = _ENVIRONMENTS[self.environment]
        quality = _QUALITIES[self.quality] if isinstance(self.quality, str) else self.quality
        learning = 1.0 if self.years >= 2 else min(2.0, 0.01 * math.exp(5.35 - 0.35 * self.years))
        return {
            "C1": c1,
            "pi_T": heat,
            "C2": c2,
            "pi_E": environment,
            "pi_Q": quality,
            "pi_L": learning,
            "failure_rate": (c1 * heat + c2 * environment) * quality * learning * 1e-6,
        }
