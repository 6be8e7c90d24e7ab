"""The figures of a process with constant rates, by Markov chains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints, Value, totals
from rrap.base.chance import Chance
from rrap.base.gates import delivered
from rrap.behaviour.dynamics.chains.chain import Chain
from rrap.behaviour.dynamics.chains.piecewise import (
    Periodic,
    Phase,
    action_times,
    common_period,
    through_phases,
    time_average,
)  # fmt: skip
from rrap.behaviour.dynamics.chains.product import Product
from rrap.behaviour.dynamics.description import Description
from rrap.behaviour.dynamics.graph import Moves, StateGraph, graph_of
from rrap.behaviour.dynamics.stage_model import Action, Clock

_SMALL = 2_000  # states. Of larger chains, few are kept


def _chain_of(graph: StateGraph, rates: bytes, shape: tuple[int, ...]) -> Periodic:
    """A graph with its events' rates. Designs and figures that share it share its solution."""
    return (_large_chain if len(graph) > _SMALL else _small_chain)(graph, rates, shape)


def _new_chain(graph: StateGraph, rates: bytes, shape: tuple[int, ...]) -> Periodic:
    source, target, _ = graph.events
    moving, each = source != target, np.frombuffer(rates).reshape(shape)
    chain = Chain(source[moving], target[moving], each[..., moving], graph.start)
    return Periodic(chain, [(one.schedule, m) for one, m in graph.actions.items() if one.schedule])


_small_chain, _large_chain = lru_cache(128)(_new_chain), lru_cache(4)(_new_chain)


class MarkovSolution:
    """See Process for the figures. Rates may be a batch if there are no actions or phases."""

    def __init__(self, description: Description) -> None:
        self._of = description

    def _delivered(self, supplies: Ints) -> Ints:
        """By phase and state, from the supplies of the graphs' outputs."""
        flows = delivered(self._of.outer_gates, list(supplies))
        return np.array([flows[top] + 0 * supplies[0] for top in self._of.tops])

    def _is_up(self, supplies: Ints) -> Bools:
        return self._delivered(supplies) >= np.array(self._of.levels)[:, None]

    def _event_rates(self, place: int, graph: StateGraph, phase: int = 0) -> Floats:
        stages = self._of.places[place]
        rates = np.empty((*self._of.batch, len(graph.clocks)))
        for number, clock in enumerate(graph.clocks):
            rates[..., number] = self._of.clock_rate(stages, clock, phase)
        return rates[..., graph.clock_of] * graph.events.weight

    # Up to the first failure

    @cached_property
    def _surviving(self) -> Product:
        """Its last state stands for all in which no phase would be up."""
        return Product(self._graphs_until_down, lambda supplies: self._is_up(supplies).any(axis=0))

    @property
    def _graphs_until_down(self) -> list[StateGraph]:
        process = self._of
        if len(process.stages) > 1 or process.crews or process.stocks or process.dependencies:
            return process.graphs
        is_fatal = all(process.gates[top].op == "subsystem" for top in process.tops)
        return [graph_of(replace(process.models[0], until_down=is_fatal and all(process.levels)))]

    @cached_property
    def _phases(self) -> list[Phase]:
        product, phases = self._surviving, []
        source, target, event = product.events
        lost, states = len(product) - 1, np.arange(len(product), dtype=np.int32)
        for phase, is_up in enumerate(product.mapped(self._is_up)):
            fate = np.where(np.append(is_up, False), states, lost).astype(np.int32)

            def jump(action: Action, fate: Ints = fate) -> Moves:
                moves = product.jump(action)
                return moves._replace(target=fate[moves.target])

            each = (self._event_rates(*graph, phase) for graph in enumerate(product.graphs))
            rates = np.concatenate(list(each), axis=-1)[..., event]
            start = totals(fate, product.start, len(product))
            jumps = [(one.schedule, jump(one)) for one in product.actions if one.schedule]
            chain = Periodic(Chain(source, fate[target], rates, start), jumps)
            entry = jump(Action("phase", level=self._of.levels[phase]))
            phases.append(Phase(self._of.ends[phase], entry, chain))
        return phases

    def reliability(self, t: Value) -> Chance:
        """The chance of lasting until t without once being down."""
        first, *later = self._phases
        if not (later or first.chain.jumps):
            return first.chain.chain.survival(t)
        masses = through_phases(self._phases, first.chain.chain.start, np.ravel(t).astype(float))
        found = masses[:, :-1].sum(axis=1), masses[:, -1]
        return Chance(*(side.reshape(np.shape(t)) for side in found))

    def mean_life(self) -> float | None:
        """See `Process.mean_life`."""
        return self._phases[0].chain.chain.mean_life()

    # At one time, or in the long run

    @cached_property
    def _chains(self) -> list[Periodic]:
        chains = []
        for place, graph in enumerate(self._of.graphs):
            rates = self._event_rates(place, graph)
            chains.append(_chain_of(graph, rates.tobytes(), rates.shape))
        return chains

    @cached_property
    def _all_states(self) -> Product:
        return Product(self._of.graphs, lambda supplies: np.ones(supplies.shape[1], dtype=bool))

    def _masses(self, t: Value, long_run: bool = False) -> Floats:
        """The chance of each joint state, on a first axis.

        With `long_run`, t is the time within a period. Infinity gives the mean over the period.
        """
        if t is math.inf and self._of.schedules:
            period = common_period(one.interval for one in self._of.schedules)
            times, weights = time_average(action_times(self._of.schedules, period))
            return self._masses(times, long_run=True) @ weights
        times = np.ravel(t).astype(float)
        joint: Value = 1.0
        for place, (chain, jumps) in enumerate((one.chain, one) for one in self._chains):
            if not jumps.jumps:
                own = chain.masses(math.inf)[:, None] + 0 * times if long_run else chain.masses(t)
            else:
                if long_run:
                    rows = jumps.in_long_run(times)
                else:
                    rows = jumps.evolved(chain.start, 0, times)
                own = rows.T.reshape(-1, *np.shape(t))
            joint = joint * own[self._all_states.digits(place)]
        return np.asarray(joint)

    @cached_property
    def _flows(self) -> Ints:
        return self._all_states.mapped(self._delivered)[0]

    def supply(self, t: Value) -> tuple[Ints, Floats]:
        """The amounts that it can deliver, and the chance of each at t, which may be infinite."""
        values, which = np.unique(self._flows, return_inverse=True)
        masses_now = self._masses(t)
        summed = np.zeros((len(values), *masses_now.shape[1:]))
        np.add.at(summed, which, masses_now)
        return values, summed

    def output_patterns(self, t: Value) -> list[Floats]:
        """See `Process.output_patterns`."""
        found = []
        for graph, periodic in zip(self._of.graphs, self._chains):
            patterns = 2 ** np.arange(len(graph.supplies)) @ (graph.supplies > 0)
            sides = np.eye(2 ** len(graph.supplies))[patterns]
            found.append(periodic.chain.shares(t, sides))
        return found

    def availability(self, t: Value) -> Chance:
        """The chance of being up at t, or at infinity in the long run."""
        masses, is_up = self._masses(t), self._flows >= self._of.levels[0]
        return Chance(masses[is_up].sum(axis=0), masses[~is_up].sum(axis=0))

    def _outflow(self, counted: Callable[[Ints, Ints], Bools]) -> Floats:
        """For each joint state, the rate of the failures among the events that are counted."""
        source, target, event = self._all_states.events
        rates = np.concatenate([self._event_rates(*one) for one in enumerate(self._of.graphs)])[
            event
        ]
        is_up = self._flows >= self._of.levels[0]
        failing = is_up[source] & ~is_up[target] & counted(source, target)
        return totals(source, rates * failing, len(is_up))

    def failure_frequency(self) -> float:
        """Failures per hour in the long run."""
        return float(self._outflow(lambda source, _: source >= 0) @ self._masses(math.inf))

    def under_tests(self, times: Floats) -> tuple[Chance, Floats]:
        """See `Process.under_tests`."""
        hidden = sum(
            counts[self._all_states.digits(place)]
            for place, graph in enumerate(self._of.graphs)
            for variables in graph.variables
            for key, counts in variables.items()
            if isinstance(key, tuple) and key[0] == "hidden"
        ) + np.zeros(len(self._flows))
        masses, is_up = self._masses(times, long_run=True), self._flows >= self._of.levels[0]
        frequency = self._outflow(lambda source, target: hidden[target] > hidden[source]) @ masses
        return Chance(masses[is_up].sum(axis=0), masses[~is_up].sum(axis=0)), frequency

    def repairs_an_hour(self, stage: int) -> Sequence[Value]:
        """See `Process.repairs_an_hour`."""
        place = next(n for n, stages in enumerate(self._of.places) if stage in stages)
        graph, own = self._of.graphs[place], self._of.places[place].index(stage)
        joint, masses = self._masses(math.inf), np.zeros((len(graph), *self._of.batch))
        np.add.at(masses, self._all_states.digits(place), joint)
        flows = np.moveaxis(masses[graph.events.source], 0, -1) * self._event_rates(place, graph)
        kinds = range(len(getattr(self._of.stages[stage], "units", ())))
        clocks = ([one == Clock("repair", kind, own) for one in graph.clocks] for kind in kinds)
        return [flows @ np.array(counted, dtype=float)[graph.clock_of] for counted in clocks]
