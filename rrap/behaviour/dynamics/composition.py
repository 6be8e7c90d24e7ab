"""The graph of stages that act on each other, composed of their own graphs.

It is a breadth-first search that takes a whole frontier of joint states at a time.
"""

import math
from itertools import count

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Bools, Ints, totals
from rrap.base.clock import checkpoint
from rrap.behaviour.dynamics.caching import cached_with_failures
from rrap.behaviour.dynamics.graph import Moves, StateGraph, leaving, too_many_states
from rrap.behaviour.dynamics.interactions import INTERACTIONS
from rrap.behaviour.dynamics.interactions.joint import Coupling, Joint, States
from rrap.behaviour.dynamics.relevance import Relevance, can_forget
from rrap.behaviour.dynamics.stage_model import DOWN, Action

_SMALL = 50  # states at least. Of larger graphs, few are kept
_CHUNK_ELEMENTS = 2**21  # of the gates times the states, after one event in each stage


def composed(coupling: Coupling) -> StateGraph:
    """The joint graph, with the supplies of the outputs. Raises NoExactMethod if too large."""
    return (_large if _at_least(coupling) > _SMALL else _small)(coupling)


def _graph(coupling: Coupling) -> StateGraph:
    return _Composer(coupling).graph()


_small, _large = cached_with_failures(256)(_graph), cached_with_failures(6)(_graph)


def _at_least(coupling: Coupling) -> int:
    """A quick lower bound on the states: stages that no gate switches can fail in any way."""
    if not (coupling.crews or coupling.stocks) or coupling.in_reserve or coupling.sequences:
        return 1
    if coupling.dependencies:
        return math.prod(1 + bool(graph.clocks) for graph in coupling.graphs)
    if coupling.stocks:  # which units have their parts follows largely from which are down
        each = (graph.variables[0].get((DOWN, 0), [0]) for graph in coupling.graphs)
        return math.prod(len(np.unique(down)) for down in each)
    return math.prod(map(len, coupling.graphs))


class _Composer:
    def __init__(self, coupling: Coupling) -> None:
        if _at_least(coupling) > size_limits.COUPLED_STATES.most:
            raise too_many_states()
        self._coupling, graphs = coupling, coupling.graphs
        self._joint = joint = Joint(coupling, can_forget(coupling))
        self._rules = [kind(joint) for kind in INTERACTIONS if kind.applies(coupling)]
        self._relevance = Relevance(joint, self._rules) if joint.stays_down else None
        self._firsts, self._moves = joint.moves([graph.events for graph in graphs])
        clocks = [one._replace(stage=n) for n, graph in enumerate(graphs) for one in graph.clocks]
        self._clocks = dict(zip(clocks, count()))
        offsets = np.cumsum([0, *(len(graph.clocks) for graph in graphs)])
        self._clock_of = np.concatenate([g.clock_of + at for g, at in zip(graphs, offsets)])
        scheduled = [action for graph in graphs for action in graph.actions if action.schedule]
        scheduled.sort(key=lambda action: action.name == "scrub")  # a proof test comes first
        phases = [Action("phase", level=level) for level in coupling.levels]
        self._actions = list(dict.fromkeys(scheduled + phases * (len(set(phases)) > 1)))
        self._numbers: dict[bytes, int] = {}
        self._found: list[tuple[States, Bools]] = []  # in order, with the stages that matter

    def graph(self) -> StateGraph:
        start = self._settled(self._first_states())
        start_chances = self._numbered(start), start.weight
        edges, done = [], 0
        for states, matters in self._found:  # the list grows as states are found
            source, *others = self._successors(states, matters)
            edges.append((source + done, *others))
            done += len(states)
        source, target, weight, cause = map(np.concatenate, zip(*edges))
        order = np.argsort(source, kind="stable")
        source, target, weight, cause = source[order], target[order], weight[order], cause[order]

        def moves(which: Bools) -> Moves:
            return Moves(source[which], target[which], weight[which])

        values = np.hstack([states.values for states, _ in self._found])
        outputs, joint = list(self._coupling.outputs), self._joint
        return StateGraph(
            totals(*start_chances, done),
            moves(cause >= 0),
            cause[cause >= 0],
            list(self._clocks),
            {action: moves(cause == ~n) for n, action in enumerate(self._actions)},
            np.hstack([joint.flows(states)[outputs] for states, _ in self._found]),
            np.zeros(0, dtype=np.int64),
            [
                {key: column[own] for key, column in graph.variables[0].items()}
                for graph, own in zip(
                    self._coupling.graphs, values[: joint.stages] - joint.offsets[:-1, None]
                )
            ],
        )

    def _first_states(self) -> States:
        states = States(np.array(self._joint.firsts)[:, None], np.ones(1), np.zeros(1, dtype=int))
        for stage, graph in enumerate(self._coupling.graphs):
            own = np.flatnonzero(graph.start)
            if len(states) * len(own) > size_limits.COUPLED_STATES.most:
                raise too_many_states()
            rows, picks = np.divmod(np.arange(len(states) * len(own)), len(own))
            states = states.copies(rows)
            states.values[stage] += own[picks]
            states.weight *= graph.start[own[picks]]
        return states

    def _successors(self, states: States, matters: Bools) -> tuple[np.ndarray, ...]:
        """Sources, targets, weights and causes. A cause is a clock, or ~n for the action n."""
        parts = [self._stage_events(states, matters)]
        for clock, sources, after in (one for rule in self._rules for one in rule.events(states)):
            place = self._clocks.setdefault(clock, len(self._clocks))
            parts.append((sources, np.full(len(sources), place), after))
        for number, action in enumerate(self._actions):
            after = self._after(states, action)
            parts.append((after.origin, np.full(len(after), ~number), after))
        source, cause = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
        after = States.joined([part[2] for part in parts])
        after.origin = np.arange(len(after))
        after = self._settled(after)
        if self._coupling.sequences:
            before = self._joint.flows(states)[:, source[after.origin]]
            is_forbidden = np.zeros(len(after), dtype=bool)
            for rule in self._rules:
                is_forbidden |= rule.forbids(before, self._joint.flows(after))
            after = after.only(~is_forbidden | (cause[after.origin] < 0))
        return source[after.origin], self._numbered(after), after.weight, cause[after.origin]

    def _stage_events(self, states: States, matters: Bools) -> tuple[Ints, Ints, States]:
        stages, sources = np.nonzero(matters)
        which, edges = leaving(self._firsts, states.values[stages, sources])
        stages, sources, clocks = stages[which], sources[which], self._clock_of[edges]
        factors = np.ones((len(self._clocks), len(states)))
        for clock, factor in (one for rule in self._rules for one in rule.slowed(states)):
            factors[self._clocks[clock]] *= factor
        after = states.copies(sources)
        after.values[stages, np.arange(len(edges))] = self._moves.target[edges]
        after.weight = self._moves.weight[edges] * factors[clocks, sources]
        return sources, clocks, after

    def _after(self, states: States, action: Action) -> States:
        after = States(states.values.copy(), np.ones(len(states)), np.arange(len(states)))
        if not action.schedule:
            after.values[self._joint.level] = action.level
        return self._joint.act(after, action, np.ones((self._joint.stages, len(after)), dtype=bool))

    def _settled(self, states: States) -> States:
        """Where the steps that take no time lead."""
        done: list[States] = []
        while True:
            checkpoint()
            pending = []
            for rule in self._rules:
                if len(states) and (step := rule.settle(states)):
                    pending.append(step[1])
                    states = states.only(~step[0])
            done += [states] * (len(states) > 0 or not (done or pending))
            if not pending:
                return (whole := States.joined(done)).only(whole.weight > 0)
            states = States.joined(pending)

    def _numbered(self, states: States) -> Ints:
        """The number of each state. New ones join those that were found."""
        if self._relevance:
            keys, matters = self._relevance.of(states)
        else:
            keys, matters = states.values, np.ones((self._joint.stages, len(states)), dtype=bool)
        rows = np.ascontiguousarray(keys.T)
        known, numbers = len(self._numbers), self._numbers
        texts = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
        found = np.array([numbers.setdefault(text, len(numbers)) for text in texts], dtype=np.int64)
        if len(numbers) > size_limits.COUPLED_STATES.most:
            raise too_many_states()
        distinct, firsts = np.unique(found, return_index=True)
        fresh = firsts[distinct >= known]
        step = max(_CHUNK_ELEMENTS // (self._joint.stages * len(self._coupling.gates)), 16)
        for some in (fresh[at : at + step] for at in range(0, len(fresh), step)):
            self._found.append((states.only(some), matters[:, some]))
        return found
