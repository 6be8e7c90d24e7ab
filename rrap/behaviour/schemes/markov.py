"""A user's own state graph."""

from collections import defaultdict
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_near_duplicates, shown, unknown
from rrap.base.keys import declare
from rrap.base.record import Name, Rate, as_list
from rrap.behaviour.parts.component import Units
from rrap.behaviour.schemes.scheme import Scheme
from rrap.behaviour.stages.stage import MarkovStage, Stage


class Markov(Scheme):
    """States joined by `transitions` of [from, to, rate]. It has failed in the `down` states."""

    type: Literal["markov"] = declare("Which kind it is", "markov")
    start: Name = declare("The first state")
    down: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = declare(
        "The states in which it has failed"
    )
    transitions: tuple[tuple[Name, Name, Rate], ...] = declare(
        "[from, to, rate] for each transition"
    )
    has_units: ClassVar[bool] = False

    @model_validator(mode="after")
    def _states_exist(self) -> Self:
        states = dict.fromkeys(state for *ends, _ in self.transitions for state in ends)
        # "Ab" and "aB" are common names for states, but not for one that leads nowhere.
        dead_ends = states.keys() - {source for source, *_ in self.transitions} - set(self.down)
        suspects = {state.casefold() for state in dead_ends}
        refuse_near_duplicates("state", (state for state in states if state.casefold() in suspects))
        if self.start not in states:
            raise unknown("state", self.start, states).inside("start")
        for state in self.down:
            if state not in states:
                error = unknown("state", state, states)
                raise InputError(f"{error} (a transition of rate 0 declares a state)", "down")
        if self.start in self.down:
            raise InputError(f"the start {shown(self.start)} is down. Start in a working state")
        for source, target, _ in self.transitions:
            if source == target:
                raise InputError(f"{shown(source)} leads to itself. Remove that", "transitions")
        return self

    @cached_property
    def _graph(self) -> MarkovStage:
        """The states that can be reached from the start, numbered from it."""
        exits = defaultdict(list)
        for source, target, rate in (one for one in self.transitions if one[2]):
            exits[source].append((target, rate))
        numbers, states = {self.start: 0}, [self.start]
        for state in states:  # the list grows
            for target, _ in exits[state]:
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
        size_limits.COUPLED_STATES.check(len(states))
        return MarkovStage(
            tuple(tuple((numbers[to], rate) for to, rate in exits[state]) for state in states),
            frozenset(numbers[state] for state in self.down if state in numbers),
        )

    @property
    def fixed_size(self) -> int:
        return 1

    @property
    def is_partly_idle(self) -> bool:
        return sum(map(len, self._graph.moves)) < sum(rate > 0 for *_, rate in self.transitions)

    def stages_of(self, units: tuple[Units, ...], mission: float) -> list[Stage]:
        return [self._graph]
