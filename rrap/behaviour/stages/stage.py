"""The building blocks of a scheme. Every scheme is a series of k-out-of-n stages or
state graphs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Value
from rrap.base.chance import LONGEST_SUM, TINY, Chance, at_least, binomial, series, tally
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.dynamics.rules import is_beyond_formulas
from rrap.behaviour.dynamics.unit_set import StateDiagram, UnitSet
from rrap.behaviour.parts.component import CERTAIN_FAILURE, Units
from rrap.behaviour.parts.lifetimes import UNIT_RATE, Erlang
from rrap.behaviour.parts.overhaul import at_constant_rates, work_an_hour
from rrap.behaviour.stages import cold_standby, convolution
from rrap.behaviour.stages.ageing_profile import AgeingProfile

_MOST_PHASES = 30


class KofNStage(UnitSet):
    """Units of which some must run. Each figure comes from a formula if it has one, or from
    `process`.
    """

    @cached_property
    def process(self) -> Process:
        """The stage as a stochastic process, for a Markov chain or the simulator."""
        return Process((self,))

    @cached_property
    def needs_process(self) -> bool:
        """Whether a rule acts on it that no formula knows of. Every shortcut must ask this."""
        return is_beyond_formulas(self)

    @property
    def is_repaired(self) -> bool:
        """Whether any of its units is repaired."""
        return any(units.repair_rate for units in self.units)

    @property
    def is_restored(self) -> bool:
        """Whether repairs, scrubs or further rules change the chance of lasting the mission."""
        is_renewed = self.is_repaired or self.scrub_interval is not None
        return (is_renewed and self.spares > 0) or self._scrubs_undo_wear or self.needs_process

    @property
    def _scrubs_undo_wear(self) -> bool:
        return self.scrub_interval is not None and not self.constant_rates

    @property
    def repairable(self) -> bool:
        """Whether every unit that can fail has a repair rate, so that it has an availability."""
        return all(one.repair_rate is not None or _is_ageless(one) for one in self.units)

    @property
    def _runs_freely(self) -> bool:
        """Whether every unit runs whenever it is up."""
        if self.needs_process:
            return False
        is_alone = self.spares + self.required == 1 and not self._scrubs_undo_wear
        return (self.all_run and not self.scrub_interval) or is_alone

    @property
    def _has_crews_for_all(self) -> bool:
        return self.crews is None or self.crews >= self.spares + self.required

    @property
    def independent(self) -> bool:
        """Whether each unit fails, at a constant rate, and is repaired as if it were alone."""
        return self._runs_freely and self._has_crews_for_all and self.constant_rates

    @cached_property
    def static(self) -> bool:
        """Whether it only matters which units have failed by the end, not when."""
        return (self.all_age or self.waiting == 0) and not self.is_restored

    @property
    def closed_form(self) -> bool:
        """Whether `chance` takes any kind of number as a stress."""
        is_plain = not (self.is_restored or self.may_not_start)
        return self.static or (is_plain and cold_standby.is_poisson(self))

    @property
    def precise(self) -> bool:
        """Whether `chance` is good to rounding, not to the tolerance of a quadrature."""
        return self.static or (self.constant_rates and not self.scrub_interval)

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
        if self.fault_coverage < 1 and replace(self, fault_coverage=1.0)._all_fail_freely:
            return self._with_coverage(t)
        if self.is_restored or not (cold_standby.is_poisson(self) or convolution.applies(self)):
            return self.process.reliability(t)
        if self.may_not_start:
            return self._given_start_failures(t)
        if self.switch and (works := self.switch.per_mission) is not None:
            running, _ = cold_standby.split(self)
            unswitched = KofNStage(
                tuple(one for one in running if one.number), self.required
            ).chance(t)
            return Chance(works, 1 - works).pick(replace(self, switch=None).chance(t), unswitched)
        return cold_standby.chance(self, t) if self.constant_rates else convolution.chance(self, t)

    @property
    def _all_fail_freely(self) -> bool:
        return self.static and self.all_run

    def _with_coverage(self, t: Value) -> Chance:
        """No failure is uncovered, and given that, enough units work (Amari and others, 1999)."""
        all_covered, each = [], []
        for units in self.units:
            lasts = Chance.of_hazard(units.hazard(t))
            covered, uncovered = self.fault_coverage * lasts.q, (1 - self.fault_coverage) * lasts.q
            harmless = np.maximum(lasts.r + covered, TINY)
            all_covered.append(Chance(harmless, uncovered).in_series(units.number))
            each.append(Chance(lasts.r / harmless, covered / harmless))
        return series([*all_covered, self.vote(each)])

    @cached_property
    def in_long_run(self) -> "KofNStage":
        """The stage with constant rates in the place of lives, if its steady state depends on means
        alone.

        That holds for units with crews of their own that never wait for each other, and for like
        active units with any crews, if repairs are exponential and there is no overhaul.
        """
        if self.constant_rates:
            return self
        size = self.spares + self.required
        for units in self.units:
            overhaul = units.traits.overhaul
            needs_own_crew = overhaul or units.traits.repair_time or len(self.units) > 1
            if needs_own_crew and not self._has_crews_for_all:
                return self
            if overhaul and overhaul.one_at_a_time and size > 1:
                return self
        if self.scrub_interval or not (self.all_run or size == 1):
            return self
        twin = replace(self, units=tuple(map(at_constant_rates, self.units)))
        return twin if twin._runs_freely else self

    def up_at(self, t: Value) -> Chance:
        """The availability at a time, or at infinity in the long run."""
        kofn_stage = self.in_long_run if t is math.inf else self
        if kofn_stage.independent:
            return kofn_stage.vote([units.up_at(t) for units in kofn_stage.units])
        stays_down = not (self.is_repaired or self.scrub_interval or self.needs_process)
        if self.all_age and stays_down and t is not math.inf:
            return self.chance(t)
        return kofn_stage.process.availability(t)

    def failure_frequency(self) -> float:
        """Failures per hour in the long run."""
        kofn_stage = self.in_long_run
        if kofn_stage.independent and kofn_stage.spares == 0:
            return float(
                sum(u.number * u.stress for u in kofn_stage.units) * kofn_stage.up_at(math.inf).r
            )
        return kofn_stage.process.failure_frequency()

    def repairs_an_hour(self) -> list[Value]:
        """See `Process.repairs_an_hour`."""
        kofn_stage = self.in_long_run
        if kofn_stage.independent:
            repairs, overhauls = zip(*map(work_an_hour, self.units))
            return [*repairs, *overhauls]
        return list(kofn_stage.process.repairs_an_hour(0))

    def _given_start_failures(self, t: Value) -> Chance:
        """A unit that would not start is skipped, so it might as well never have been there."""
        sizes = [units.number * units.may_not_start for units in self.units]
        size_limits.COUPLED_STATES.check(math.prod(size + 1 for size in sizes))
        each = [
            tally([Chance.of_hazard(units.at_start).flipped()] * size, size + 1)
            for units, size in zip(self.units, sizes)
        ]
        r = q = 0.0
        for failed in product(*(range(size + 1) for size in sizes)):
            left = (
                u._replace(number=u.number - n, at_start=0.0) for u, n in zip(self.units, failed)
            )
            kofn_stage = replace(self, units=tuple(units for units in left if units.number))
            found = kofn_stage.chance(t) if sum(failed) <= self.spares else Chance(0.0, 1.0)
            mass = math.prod(own[n] for own, n in zip(each, failed))
            r, q = r + mass * found.r, q + mass * found.q
        return Chance(r, q)

    def vote(self, each: list[Chance]) -> Chance:
        """The probability that enough units work, from that of one unit of each kind."""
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

    def in_phases(self) -> "KofNStage":
        """One unit with an Erlang life and no repair, as its phases in turn. Else the stage."""
        units = self.units[0]
        is_plain = self == KofNStage((units,)) and not (units.repair_rate or units.may_not_start)
        if not (is_plain and isinstance(units.life, Erlang) and units.number == 1):
            return self
        if np.any(units.stress != 1) or units.life.shape % 1 or units.life.shape > _MOST_PHASES:
            return self
        phases = units._replace(
            life=UNIT_RATE, stress=units.life.rate, number=int(units.life.shape)
        )
        return KofNStage((phases,), dormancy=0.0, are_phases=True)

    def slots(self, each: list[Chance]) -> Iterator[Chance]:
        """Each unit's chance. Where the counts are arrays, an empty slot counts as failed."""
        for units, one in zip(self.units, each):
            if isinstance(units.number, int):
                yield from [one] * units.number
                continue
            for slot in range(units.number.max()):
                filled = units.number > slot
                yield Chance(np.where(filled, one.r, 0.0), np.where(filled, one.q, 1.0))


def _is_ageless(units: Units) -> bool:
    return units.may_not_start and not np.any(units.stress)


class MarkovStage(StateDiagram):
    """A user's own Markov chain as a stage. Its members mean what KofNStage's do."""

    copies = 1
    static = closed_form = convex = independent = is_restored = False
    precise = True

    @cached_property
    def process(self) -> Process:
        return Process((self,))

    @property
    def repairable(self) -> bool:
        return not self.down or any(self.moves[state] for state in self.down)

    @cached_property
    def is_repaired(self) -> bool:
        return any(to not in self.down for state in self.down for to, _ in self.moves[state])

    def chance(self, t: Value) -> Chance:
        return self.process.reliability(t)

    def up_at(self, t: Value) -> Chance:
        return self.process.availability(t)

    def failure_frequency(self) -> float:
        return self.process.failure_frequency()


@dataclass(frozen=True)
class Scrubbed:
    """A stage whose scrubs leave it as it began, so that R(t) is R(interval) to a power.

    Its members mean what KofNStage's do, but its times are on the clock, not ages.
    """

    kofn_stage: KofNStage
    interval: float
    profile: AgeingProfile | None = None

    closed_form = precise = repairable = independent = is_repaired = False

    @property
    def copies(self) -> int:
        return self.kofn_stage.copies

    @property
    def static(self) -> bool:
        return self.kofn_stage.static

    @property
    def convex(self) -> bool:
        return self.kofn_stage.convex

    @cached_property
    def unit_set(self) -> KofNStage:
        """As the rules of behaviour take it."""
        return replace(self.kofn_stage, scrub_interval=self.interval)

    def chance(self, t: Value) -> Chance:
        interval, hazard = self.interval, 0.0
        ends, factors = self.profile or ((math.inf,), (1.0,))
        age = self.profile.age if self.profile else lambda time: time
        done = np.floor(t / interval)

        def over(wear: Value, times: Value) -> Value:
            return self.kofn_stage.chance(wear + 0 * done).hazard() * np.maximum(times, 0.0)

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
        return self.unit_set.up_at(t)

    def failure_frequency(self) -> float:
        return self.unit_set.failure_frequency()


def scrubbed(kofn_stage: KofNStage, interval: float) -> KofNStage | Scrubbed:
    """The stage under scrubs every `interval` hours: as a formula where each scrub
    renews it whole.
    """
    fixed_switch = kofn_stage.switch and kofn_stage.switch.per_mission is not None
    has_memory = kofn_stage.is_repaired or kofn_stage.may_not_start or fixed_switch
    if has_memory or kofn_stage.needs_process:
        return replace(kofn_stage, scrub_interval=interval)
    return Scrubbed(kofn_stage, interval)


Stage = KofNStage | MarkovStage | Scrubbed
