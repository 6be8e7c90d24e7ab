"""The building blocks of a scheme. Every scheme is a series of banks or state graphs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrap.base.algebra import Value
from rrap.base.chance import LONGEST_SUM, Chance, at_least, binomial
from rrap.base.errors import NoExactMethod
from rrap.hardware import convolution, standby
from rrap.hardware.chains import Chain
from rrap.hardware.component import CERTAIN_FAILURE, Units
from rrap.hardware.profile import Profile
from rrap.hardware.repair import dud_counts, repair_chain
from rrap.hardware.roster import Roster


class Bank(Roster):
    """A roster as a stage: its reliability, and its chain of failures and repairs."""

    @property
    def repaired(self) -> bool:
        """Whether repairs change the chance of lasting the mission."""
        return any(units.repair_rate for units in self.units) and self.spares > 0

    @property
    def repairable(self) -> bool:
        return all(one.repair_rate is not None or _is_ageless(one) for one in self.units)

    @property
    def independent(self) -> bool:
        """Whether each unit fails and is repaired as if it were alone."""
        size = self.spares + self.required
        all_run = (self.dormancy == 1 and self.switch is None) or size == 1
        return all_run and self.constant_rates and (self.crews or size) >= size

    @property
    def static(self) -> bool:
        """Whether it only matters which units have failed by the end, not when."""
        all_run = (self.dormancy == 1 and self.switch is None) or self.waiting == 0
        return (all_run and not self.repaired) or self.spares == 0

    @property
    def closed_form(self) -> bool:
        """Whether `chance` takes any kind of number as a stress."""
        return self.static or (
            not (self.repaired or self.may_not_start) and standby.is_poisson(self)
        )

    @property
    def precise(self) -> bool:
        """Whether `chance` is good to rounding, not to the tolerance of a quadrature."""
        return self.static or self.constant_rates

    @property
    def convex(self) -> bool:
        """Whether -ln R is known to be convex in a factor on every stress."""
        if self.static:
            return len(self.units) == 1 or self.spares == 0  # a shift of the hazard keeps that
        return self.closed_form and not (self.switch and self.switch.per_mission is not None)

    def chance(self, t: Value) -> Chance:
        """The chance of lasting until t without once being down."""
        if self.static:
            return self.vote([Chance.of_hazard(units.hazard(t)) for units in self.units])
        if self.repaired:
            return self.first_failure.at(t)
        if self.may_not_start:
            return self._without_duds(t)
        if self.switch and (works := self.switch.per_mission) is not None:
            running, _ = standby.split(self)
            unswitched = Bank(tuple(one for one in running if one.number), self.required).chance(t)
            return Chance(works, 1 - works).pick(replace(self, switch=None).chance(t), unswitched)
        if self.constant_rates:
            return standby.chance(self, t)
        return convolution.chance(self, t)

    def up_at(self, t: Value) -> Chance:
        """The availability at a time, or at infinity in the long run."""
        if self.independent:
            return self.vote([units.up_at(t) for units in self.units])
        return self.chain().steady()[0] if t is math.inf else self.chain().at(t)

    def _without_duds(self, t: Value) -> Chance:
        """A unit that would not start is skipped, so it might as well never have been there."""
        r = q = 0.0
        for duds, mass in dud_counts(self.units).items():
            left = (
                units._replace(number=units.number - lost, at_start=0.0)
                for units, lost in zip(self.units, duds)
            )
            bank = replace(self, units=tuple(units for units in left if units.number))
            found = bank.chance(t) if sum(duds) <= self.spares else Chance(0.0, 1.0)
            r, q = r + mass * found.r, q + mass * found.q
        return Chance(r, q)

    def vote(self, each: list[Chance]) -> Chance:
        """That enough units work, from the chance of one unit of each kind."""
        size = self.units[0].number
        if len(each) == 1 and isinstance(size, int):
            return binomial(self.required, size, each[0])
        if self.required == 1 and isinstance(size, np.ndarray):
            log_q: Value = 0.0
            for units, one in zip(self.units, each):
                log_q = (
                    log_q
                    + np.where(one.q > 0, one.flipped().hazard(), CERTAIN_FAILURE) * units.number
                )
            return Chance.of_hazard(log_q).flipped()
        if len(each) == 1 and size.max() > LONGEST_SUM:
            return binomial(self.required, size, each[0])
        return at_least(self.required, list(self.slots(each)))

    def slots(self, each: list[Chance]) -> Iterator[Chance]:
        """Each unit's chance. Where the counts are arrays, an empty slot counts as failed."""
        for units, one in zip(self.units, each):
            if isinstance(units.number, int):
                yield from [one] * units.number
                continue
            for slot in range(units.number.max()):
                filled = units.number > slot
                yield Chance(np.where(filled, one.r, 0.0), np.where(filled, one.q, 1.0))

    def chain(self, until_down: bool = False) -> Chain:
        return repair_chain(self, until_down)

    @cached_property
    def first_failure(self) -> Chain:
        return self.chain(until_down=True)


def _is_ageless(units: Units) -> bool:
    return units.may_not_start and not np.any(units.stress)


@dataclass(frozen=True)
class StateGraph:
    """A user's own Markov chain as a stage."""

    graph: Chain
    copies: int = 1
    static = closed_form = convex = independent = False
    precise = True

    @property
    def repairable(self) -> bool:
        graph = self.graph
        return bool(graph.down[graph.source].any() or not graph.down.any())

    def chance(self, t: Value) -> Chance:
        return self.graph.absorbing().at(t)

    def up_at(self, t: Value) -> Chance:
        return self.graph.steady()[0] if t is math.inf else self.graph.at(t)

    def chain(self) -> Chain:
        return self.graph


@dataclass(frozen=True)
class Scrubbed:
    """A bank that is renewed at each interval, if it is still up. Its times are not ages."""

    bank: Bank
    interval: float
    profile: Profile | None = None

    closed_form = precise = repairable = independent = False

    @property
    def copies(self) -> int:
        return self.bank.copies

    @property
    def static(self) -> bool:
        return self.bank.static

    @property
    def convex(self) -> bool:
        return self.bank.convex

    def chance(self, t: Value) -> Chance:
        interval, hazard = self.interval, 0.0
        ends, factors = self.profile or ((math.inf,), (1.0,))
        age = self.profile.age if self.profile else lambda time: time
        done = np.floor(t / interval)

        def over(wear: Value, times: Value) -> Value:
            return self.bank.chance(wear + 0 * done).hazard() * np.maximum(times, 0.0)

        first = 0.0  # the first interval that is not yet counted
        for end, factor in zip((*ends[:-1], math.inf), factors):
            last = np.floor(end / interval)
            hazard = hazard + over(factor * interval, np.minimum(done, last) - first)
            if first <= last < math.inf:  # an interval that spans the end of a phase
                spanning = age((last + 1) * interval) - age(last * interval)
                hazard, first = hazard + over(spanning, 1.0 * (done > last)), last + 1
        rest = np.clip(age(t) - age(done * interval), 0.0, max(factors) * interval)
        return Chance.of_hazard(hazard + over(rest, 1.0))

    def up_at(self, t: Value) -> Chance:
        raise NoExactMethod.of("scrubbing together with repair")

    def chain(self) -> Chain:
        raise NoExactMethod.of("scrubbing together with repair")


Stage = Bank | StateGraph | Scrubbed
