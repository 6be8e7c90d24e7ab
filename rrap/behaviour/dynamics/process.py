"""The figures of a process: by a Markov chain where there is one, and otherwise by simulation."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rrap.base import clock, methods
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import Chance
from rrap.base.errors import NoExactMethod
from rrap.behaviour.dynamics.chains.solution import MarkovSolution
from rrap.behaviour.dynamics.description import Description

if TYPE_CHECKING:
    from rrap.behaviour.dynamics.simulation.solution import SimulatedSolution


class Process(Description):
    """Figures broadcast against a batch of rates, with times on the last axis."""

    def reliability(self, t: Value) -> Chance:
        """The chance of lasting until t without once being down."""
        return Chance(*self._figure("reliability", t))

    def mean_life(self) -> float | None:
        """The mean time to its first failure, if one graph without repair gives it directly."""
        is_plain = all(u.is_memoryless and not u.repair_rate for u in self.units) and not self.batch
        if not is_plain or len(self.places) > 1 or len(self.ends) > 1 or self.schedules:
            return None
        methods.note(methods.MARKOV)
        return self._markov.mean_life()

    def availability(self, t: Value) -> Chance:
        """The chance of being up at t, or at infinity in the long run."""
        return Chance(*self._figure("availability", t))

    def supply(self, t: Value) -> tuple[Ints, Floats]:
        """The amounts that it can deliver, and the chance of each at t, which may be infinite.

        Amounts above the level of the demand may be given as that level.
        """
        if (found := self._at_once("supply", t)) is not None:
            return found
        each = [self.one_of(place).supply(t) for place in np.ndindex(self.batch)]
        values = np.unique(np.concatenate([own for own, _ in each]))
        masses = np.zeros((len(values), len(each), *np.shape(t)))
        for place, (own, chances) in enumerate(each):
            masses[np.searchsorted(values, own), place] = chances
        return values, masses.reshape(-1, *np.broadcast_shapes(self.batch, np.shape(t)))

    def output_patterns(self, t: Value) -> list[Floats]:
        """For each graph, the chance of each pattern of its outputs at t, on a first axis.

        A pattern has a bit for each output that is up. The process must have constant rates, no
        phases and no schedules.
        """
        methods.note(methods.MARKOV)
        return self._markov.output_patterns(t)

    def failure_frequency(self) -> float:
        """Failures per hour in the long run."""
        return float(self._figure("failure_frequency"))

    def under_tests(self, times: Floats) -> tuple[Chance, Floats]:
        """The probabilities of being up and down, and the frequency of hidden failures.

        They hold at `times` within the period of its proof tests, once the start is forgotten.
        """
        chance, frequency = self._figure("under_tests", times)
        return chance, frequency

    def repairs_an_hour(self, stage: int) -> Sequence[Value]:
        """The long-run repairs an hour of each kind of unit in a stage.

        Its overhauls follow, in the same order. They may be left out if it has none.
        """
        return list(self._figure("repairs_an_hour", stage))

    def empty_shelf(self, stock: int) -> float:
        """The share of the time for which one of its stocks has no part, in the long run."""
        if runs := self._simulated_in_long_run():
            return runs.empty_shelf(stock)
        return float(self.shelf(stock).availability(math.inf).q)

    def conditionals(self) -> Floats | None:
        """By stage, its unavailability if the stage supplied its best, and if it supplied nothing.

        The stage's demands on crews and stocks stay as they are. They come from the runs of its
        availability, and are None if that is not simulated or the runs did not count them.
        """
        runs = self._simulated_in_long_run()
        return runs.conditionals() if runs else None

    def _simulated_in_long_run(self) -> "SimulatedSolution | None":
        with methods.tracing() as needed:
            self.supply(math.inf)
        methods.note(*needed)
        return self._simulation if methods.SIMULATION in needed and not self.batch else None

    @cached_property
    def _simulation(self) -> "SimulatedSolution":
        from rrap.behaviour.dynamics.simulation.solution import SimulatedSolution

        return SimulatedSolution(self.one_of(()))

    def _figure(self, name: str, *arguments: Any) -> Any:
        if (found := self._at_once(name, *arguments)) is not None:
            return found
        each = [self.one_of(place)._figure(name, *arguments) for place in np.ndindex(self.batch)]
        shape = np.broadcast_shapes(self.batch, *map(np.shape, arguments))
        return np.moveaxis(np.array(each, dtype=float), 0, 1).reshape(-1, *shape)

    def _at_once(self, name: str, *arguments: Any) -> Any:
        """None if the processes of its batch have to be taken one by one."""
        if self.batch and (len(self.ends) > 1 or self.schedules):
            return None
        if any(np.ndim(units.at_start) for units in self.units):
            return None
        most = methods.effort().most_states
        if all(u.is_memoryless for u in self.units) and self._refused.get(name, 0) < most:
            try:
                with self._in_time_for_a_chain(name):
                    found = getattr(self._markov, name)(*arguments)
            except NoExactMethod:
                self._refused[name] = most
            else:
                methods.note(methods.MARKOV)
                return found
        if self.batch:
            return None
        methods.note(methods.SIMULATION)
        return getattr(self._simulation, name)(*arguments)

    @contextmanager
    def _in_time_for_a_chain(self, figure: str) -> Iterator[None]:
        """Raises NoExactMethod if the block takes more than the time limit gives one chain."""
        limit = methods.effort().time_limit
        if limit is None or self.batch:
            yield
        elif limit.slow_chains and (self, figure) in limit.slow_chains:
            raise NoExactMethod.of("this chain in time")
        else:
            try:
                with clock.within(limit.chain_seconds):
                    yield
            except clock.TimeUp:
                clock.checkpoint()
                limit.slow_chains.add((self, figure))
                raise NoExactMethod.of("this chain in time") from None

    def __getstate__(self) -> dict[str, Any]:
        """Without its chains."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _markov(self) -> MarkovSolution:
        return MarkovSolution(self)

    @cached_property
    def _refused(self) -> dict[str, int]:
        """For each figure, the limit on states under which the chain was out of reach."""
        return {}
