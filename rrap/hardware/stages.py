"""The building blocks of a scheme. Every scheme is a series of banks or state graphs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rrap.base.algebra import Value
from rrap.base.chance import Chance, at_least, binomial, series
from rrap.base.errors import NoExactMethod
from rrap.hardware import convolution, standby
from rrap.hardware.chains import Chain
from rrap.hardware.component import CERTAIN_FAILURE
from rrap.hardware.roster import Roster


class Bank(Roster):
    """A roster as a stage: its reliability, and its chain of failures and repairs."""

    @property
    def repaired(self) -> bool:
        """Whether repairs change the chance of lasting the mission."""
        return any(units.repair_rate for units in self.units) and self.spares > 0

    @property
    def repairable(self) -> bool:
        return all(units.repair_rate is not None for units in self.units)

    @property
    def static(self) -> bool:
        """Whether it only matters which units have failed by the end, not when."""
        all_run = self.dormancy == 1 and self.switch is None
        return (all_run and not self.repaired) or self.spares == 0

    @property
    def closed_form(self) -> bool:
        """Whether `chance` takes any kind of number as a stress."""
        return self.static or (not self.repaired and standby.is_poisson(self))

    @property
    def precise(self) -> bool:
        """Whether `chance` is good to rounding, not to the tolerance of a quadrature."""
        return self.static or self.constant_rates

    @property
    def convex(self) -> bool:
        """Whether -ln R is known to be convex in a factor on every stress."""
        if self.static:
            return len(self.units) == 1 or self.spares == 0
        return self.closed_form and not (self.switch and self.switch.per_mission is not None)

    def chance(self, t: Value) -> Chance:
        """The chance of lasting until t without once being down."""
        if self.static:
            return self._vote(t)
        if self.repaired:
            return self.chain().absorbing().at(t)
        if self.switch and (works := self.switch.per_mission) is not None:
            running, _ = standby.split(self)
            unswitched = series(
                Chance.of_hazard(units.hazard(t) * units.number) for units in running
            )
            return Chance(works, 1 - works).pick(replace(self, switch=None).chance(t), unswitched)
        if self.constant_rates:
            return standby.chance(self, t)
        return convolution.chance(self, t)

    def _vote(self, t: Value) -> Chance:
        if len(self.units) == 1 and isinstance(size := self.units[0].number, int):
            return binomial(self.required, size, Chance.of_hazard(self.units[0].hazard(t)))
        if self.required == 1 and isinstance(self.units[0].number, np.ndarray):
            log_q: Value = 0.0
            for units in self.units:
                one = Chance.of_hazard(units.hazard(t))
                each = np.where(one.q > 0, one.flipped().hazard(), CERTAIN_FAILURE)
                log_q = log_q + each * units.number
            return Chance.of_hazard(log_q).flipped()
        return at_least(self.required, list(self.slots(t)))

    def slots(self, t: Value) -> Iterator[Chance]:
        """Each unit's chance. Where the counts are arrays, an empty slot counts as failed."""
        for units in self.units:
            one = Chance.of_hazard(units.hazard(t))
            if isinstance(units.number, int):
                yield from [one] * units.number
                continue
            for slot in range(units.number.max()):
                filled = units.number > slot
                yield Chance(np.where(filled, one.r, 0.0), np.where(filled, one.q, 1.0))

    def chain(self) -> Chain:
        """The chain of failures and repairs. A state counts the failed units of each kind."""
        if not self.constant_rates:
            raise NoExactMethod.of("repair of units whose failure rate is not constant")
        if self.switch and self.spares:
            raise NoExactMethod.of("repair together with an imperfect switch")

        def moves(failed: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], Value]]:
            needed, crews = self.required, self.crews or sum(failed)
            for kind, (units, down) in enumerate(zip(self.units, failed)):
                up = units.number - down
                running, in_repair = min(up, needed), min(down, crews) if units.repair_rate else 0
                needed, crews = needed - running, crews - in_repair
                if load := running + self.dormancy * (up - running):
                    yield standby.changed(failed, kind, 1), load * units.stress
                if in_repair:
                    yield standby.changed(failed, kind, -1), in_repair * (units.repair_rate or 0.0)

        spares = self.spares
        return Chain.explore((0,) * len(self.units), moves, lambda failed: sum(failed) > spares)


@dataclass(frozen=True)
class StateGraph:
    """A user's own Markov chain as a stage."""

    graph: Chain
    copies: int = 1
    static = closed_form = convex = False
    precise = True

    @property
    def repairable(self) -> bool:
        graph = self.graph
        return bool(graph.down[graph.source].any() or not graph.down.any())

    def chance(self, t: Value) -> Chance:
        return self.graph.absorbing().at(t)

    def chain(self) -> Chain:
        return self.graph


Stage = Bank | StateGraph
