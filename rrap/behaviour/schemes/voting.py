"""Schemes in which every unit runs and some number of them must work."""

import re
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError
from rrap.base.keys import declare
from rrap.base.record import Count
from rrap.behaviour.parts.component import Units
from rrap.behaviour.schemes.scheme import Redundant, Scheme
from rrap.behaviour.stages.stage import KofNStage, Stage

K_OF_N = re.compile(r"(\d{1,9})(?:-of-|oo)(\d{1,9})")


class Single(Scheme):
    """One unit, with no redundancy."""

    type: Literal["none"] = declare("Which kind it is", "none")

    @property
    def fixed_size(self) -> int:
        return 1

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        return [KofNStage(units)]


class Vote(Redundant):
    """A scheme that is one k-out-of-n stage, with k from `threshold`."""

    def kofn_stages(self, units: tuple[Units, ...]) -> list[KofNStage]:
        size = sum(kind.number for kind in units)
        size = size if isinstance(size, int) else int(np.max(size))
        return [KofNStage(units, self.threshold(size) or size)]


class Active(Vote):
    """Any number of units, of which `required` must work."""

    type: Literal["active"] = declare("Which kind it is", "active")
    required: Count = declare(
        "How many units must work",
        1,
        headers="quantity required; k required; required units; minimum required; "
        "quantity duty; duty units; quantity operating; quantity required "
        "units; minimum quantity required",
    )

    def sizes(self, least: int, most: int) -> range:
        return range(max(least, self.required), most + 1)

    def threshold(self, size: int) -> int:
        return self.required


class Majority(Vote):
    """An odd number of units, of which most must work."""

    type: Literal["majority"] = declare("Which kind it is", "majority")

    def sizes(self, least: int, most: int) -> range:
        return range(max(least, 3) | 1, most + 1, 2)

    def threshold(self, size: int) -> int:
        return size // 2 + 1


class KofN(Vote):
    """A vote of fixed size: "tmr", or a name such as "3-of-5"."""

    type: str = declare("Which kind it is", "tmr")

    @cached_property
    def _numbers(self) -> tuple[int, int]:
        match = K_OF_N.fullmatch("2-of-3" if self.type == "tmr" else self.type)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"{self.type!r} is no vote. Write K-of-N with K from 1 to N")
        return int(match[1]), int(match[2])

    @model_validator(mode="after")
    def _possible(self) -> Self:
        size_limits.UNITS.check(self.fixed_size)
        return self

    @property
    def fixed_size(self) -> int:
        return self._numbers[1]

    def threshold(self, size: int) -> int:
        return self._numbers[0]
