"""From a model to the graph of its states, by following the rules from the first state."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats, Ints, totals
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.base.gates import AMPLE
from rrap.behaviour.dynamics.caching import cached_with_failures
from rrap.behaviour.dynamics.rules import RULES
from rrap.behaviour.dynamics.stage_model import Action, Clock, Outcomes, Rule, StageModel, State
from rrap.behaviour.dynamics.supply import apparent_supply, supply
from rrap.behaviour.dynamics.unit_set import UnitSet
from rrap.behaviour.dynamics.units import PlannedWork, Traits, Units


class Moves(NamedTuple):
    """Weighted edges between states, listed by source."""

    source: Ints
    target: Ints
    weight: Floats


def leaving(firsts: Ints, states: Ints) -> tuple[Ints, Ints]:
    """Every edge that leaves each of some states: that state's position, and the edge.

    `firsts` says where each state's edges begin, and at last where they end.
    """
    counts = firsts[states + 1] - firsts[states]
    rows = np.repeat(np.arange(len(states)), counts)
    return rows, np.arange(len(rows)) + (firsts[states] - np.cumsum(counts) + counts)[rows]


@dataclass(frozen=True, eq=False)
class StateGraph:
    """The states in which time passes. It holds no rate, so it serves any rates.

    An event's rate is its weight times the rate of its clock. An action's weights are chances.
    """

    start: Floats  # the chance of each state at time 0
    events: Moves
    clock_of: Ints  # each event's place in `clocks`
    clocks: list[Clock]
    actions: dict[Action, Moves]
    supplies: Ints  # by output and state. A single stage is its own one output
    apparent: Ints  # by state, what a single stage seems able to supply
    variables: list[dict[Hashable, Ints]]  # of each stage, by state

    def __len__(self) -> int:
        return len(self.start)

    def speeds(self, clock: int) -> Floats:
        """By state, the summed weight of the events of the clock at a place in `clocks`."""
        own = self.clock_of == clock
        return totals(self.events.source[own], self.events.weight[own], len(self))

    @cached_property
    def stays_down(self) -> bool:
        """Whether each output is simply up or down, and never comes back."""
        each = (self.events, *self.actions.values())
        rises = any((self.supplies[:, m.target] > self.supplies[:, m.source]).any() for m in each)
        return not rises and not (self.supplies % AMPLE).any()


def graph_of(model: StageModel) -> StateGraph:
    """Models that differ only in their rates and lifetimes share one graph."""

    def without_rates(units: Units) -> Units:
        ages, repaired = float(np.any(units.stress)), 1.0 if units.repair_rate else None
        if overhaul := units.traits.overhaul:
            overhaul = PlannedWork(1.0, float(overhaul.duration > 0), overhaul.one_at_a_time)
        traits = Traits(
            coverage=units.traits.coverage, overhaul=overhaul, dormancy=units.traits.dormancy
        )
        return Units(None, ages, int(units.number), repaired, float(units.at_start), traits)  # type: ignore[arg-type]

    stage = model.stage
    if isinstance(stage, UnitSet):
        stage = replace(stage, units=tuple(map(without_rates, stage.units)))
    return _explored(replace(model, stage=stage))


@cached_with_failures(2_000)
def _explored(model: StageModel) -> StateGraph:
    return _Explorer(model).graph()


class _Explorer:
    def __init__(self, model: StageModel) -> None:
        self._model = model
        self._rules = [rule(model) for rule in RULES if rule.applies(model)]
        self._settling = [one for one in self._rules if type(one).settle is not Rule.settle]
        self._first = {k: v for rule in self._rules for k, v in rule.variables().items()}
        self._numbers: dict[tuple[int, ...], int] = {}
        self._states: list[tuple[int, ...]] = []
        self._settled: dict[tuple[int, ...], list[tuple[int, float]]] = {}

    def graph(self) -> StateGraph:
        model, rules = self._model, self._rules
        start = self._targets(_in_turn(self._first, (rule.begin for rule in rules)))
        events, supplies = list[tuple[int, int, float, int]](), list[list[int]]()
        clocks: dict[Clock, int] = {}
        actors = [(rule, set(rule.actions())) for rule in rules]
        jumps: dict[Action, list[tuple[int, int, float]]] = {
            action: [] for rule in rules for action in rule.actions()
        }
        for number, values in enumerate(self._states):  # the list grows as states are found
            checkpoint()
            state = dict(zip(self._first, values))
            supplies.append([supply(model, state), apparent_supply(model, state)])
            if model.until_down and not supplies[-1][0]:
                continue
            for clock, speed, after in (one for rule in rules for one in rule.events(state)):
                place = clocks.setdefault(clock, len(clocks))
                for target, chance in self._targets(self._reactions(after, clock)).items():
                    events.append((number, target, speed * chance, place))
            for action, own in jumps.items():
                after = state
                for rule in (rule for rule, known in actors if action in known):
                    after = rule.act(after, action)
                own += ((number, *one) for one in self._targets([(1.0, after)]).items())
        real, apparent = np.array(supplies, dtype=np.int64).T
        return StateGraph(
            totals(np.array([*start]), [*start.values()], len(self._states)),
            _moves(events),
            np.array([event[3] for event in events], dtype=np.int64),
            list(clocks),
            {action: _moves(own) for action, own in jumps.items()},
            real[None],
            apparent,
            [dict(zip(self._first, np.array(self._states).T))],
        )

    def _reactions(self, state: State, clock: Clock) -> Outcomes:
        steps = (lambda one, rule=rule: rule.react(one, clock) for rule in self._rules)
        return _in_turn(state, steps)

    def _targets(self, outcomes: Outcomes) -> dict[int, float]:
        """The numbers of the states that the outcomes settle in, each with its chance."""
        found: dict[int, float] = {}
        for chance, state in outcomes:
            if (values := tuple(state.values())) not in self._settled:
                self._settled[values] = self._settle(state)
            for target, share in self._settled[values]:
                found[target] = found.get(target, 0.0) + chance * share
        return found

    def _settle(self, state: State) -> list[tuple[int, float]]:
        """Breadth first, so that paths which lead to one state are followed on as one."""
        pending, found = {tuple(state.values()): (1.0, state)}, []
        while pending:
            checkpoint()
            chance, state = pending.pop(values := next(iter(pending)))
            outcomes = next(filter(None, (rule.settle(state) for rule in self._settling)), None)
            if outcomes is None:
                found.append((self._number(values), chance))
            for share, after in (one for one in outcomes or () if one[0] > 0):
                known, _ = pending.get(key := tuple(after.values()), (0.0, None))
                pending[key] = known + chance * share, after
        return found

    def _number(self, values: tuple[int, ...]) -> int:
        if values not in self._numbers:
            if len(self._states) == size_limits.COUPLED_STATES.most:
                raise too_many_states()
            self._numbers[values] = len(self._states)
            self._states.append(values)
        return self._numbers[values]


def too_many_states() -> NoExactMethod:
    """The error for a graph past the limit on its size."""
    return NoExactMethod.of(
        f"over {size_limits.COUPLED_STATES.most:,} states of units that interact"
    )


def _in_turn(state: State, steps: Iterable[Callable[[State], Outcomes | None]]) -> Outcomes:
    """The outcomes of some steps, each of which takes those of the one before."""
    outcomes = [(1.0, state)]
    for step in steps:
        outcomes = [
            (chance * share, after)
            for chance, before in outcomes
            for share, after in step(before) or [(1.0, before)]
            if share > 0
        ]
    return outcomes


def _moves(edges: list[tuple]) -> Moves:
    source, target, weight = (np.array([edge[n] for edge in edges]) for n in range(3))
    return Moves(source.astype(np.int64), target.astype(np.int64), weight.astype(float))
