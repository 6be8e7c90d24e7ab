"""The vocabulary of the rules: a model, its states, and its events."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from rrap.behaviour.dynamics.unit_set import Schedule, StateDiagram, UnitSet

State = dict[Hashable, int]  # each variable's value. A rule returns a changed copy
Outcomes = list[tuple[float, State]]  # each with its probability

# The variables (RUNNING, kind) and so on count the units of one kind.
RUNNING, WAITING, DOWN, HIDDEN = "running", "waiting", "down", "hidden"
PLANNED = "planned"  # the status of a unit that is down for an overhaul
UNREVEALED = "unrevealed"  # the status of a unit that failed unnoticed while it waited
STUCK = "stuck"  # no waiting unit can be called
LEVEL = "level"  # of the demand
CALLED = "called"  # whether a stage in a branch is meant to run
FITTED = "fitted"  # (FITTED, kind): the units that are down, and have their spare part


class Clock(NamedTuple):
    """What sets the delay of an event.

    `running` and `waiting` are the life of such a unit, and `repair` its repair time. `overhaul`
    is the age at which one is due, and `planned` its duration. `delivery` is the lead time of the
    stage's stock. `latent` is a further failure of a unit that has a hidden one. `ageing` and
    `constant` tick once an hour.
    """

    role: Literal[
        "running",
        "waiting",
        "repair",
        "overhaul",
        "planned",
        "delivery",
        "latent",
        "ageing",
        "constant",
    ]
    kind: int = 0
    stage: int = 0  # in a graph of several

    @property
    def ages(self) -> bool:
        """Whether a phase's factor speeds it up."""
        return self.role not in ("repair", "planned", "delivery", "constant")

    @property
    def is_failure(self) -> bool:
        """Whether its events are failures."""
        return self.role in ("running", "waiting", "ageing")


class Event(NamedTuple):
    """A transition to `state`, at `speed` times the rate of its clock."""

    clock: Clock
    speed: float
    state: State


class Action(NamedTuple):
    """Something done to a stage from outside: on a schedule, in a new phase, or as a signal."""

    name: str
    schedule: Schedule | None = None
    level: int = 0


# The signals by which other stages act on one
SWITCH = Action("switch")  # its branch is called, or released
STRIKE = Action("strike")  # a dependency fails all its units
FIT = Action("fit")  # a spare part arrives for one of its units


@dataclass(frozen=True)
class StageModel:
    """One stage, with the signals that it may get."""

    stage: UnitSet | StateDiagram
    levels: tuple[int, ...] = (1,)  # of the demand in each phase
    signals: frozenset[Action] = frozenset()
    until_down: bool = False  # whether nothing matters once it is down


def is_called(state: State) -> bool:
    """Whether the stage is meant to run: it is in no branch that waits."""
    return bool(state.get(CALLED, 1))


class Rule:
    """One feature's behaviour in one stage. A subclass overrides what it needs.

    After every event each rule may `react` once, in the order of RULES. Then the first rule that
    has something to `settle` does so, again and again until none has.
    """

    def __init__(self, model: StageModel) -> None:
        self.model = model

    @classmethod
    def applies(cls, model: StageModel) -> bool:
        """Whether the rule has anything to do in this stage."""
        return True

    def variables(self) -> State:
        """Its state variables, with their first values."""
        return {}

    def begin(self, state: State) -> Outcomes | None:
        """What is drawn once, at time 0."""
        return None

    def events(self, state: State) -> Iterable[Event]:
        """What can happen next, after a random delay."""
        return ()

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        """What follows from an event. `state` is the one after that event."""
        return None

    def settle(self, state: State) -> Outcomes | None:
        """One step that takes no time, or None if there is nothing to do."""
        return None

    def actions(self) -> Iterable[Action]:
        """What is done to it at fixed times, or by other stages."""
        return ()

    def act(self, state: State, action: Action) -> State:
        """The state just after one of its actions."""
        return state


class UnitSetRule(Rule):
    """A rule about units. It applies to each set of units that it `concerns`."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        """Whether the closed forms know of it. If not, a chain or the simulator takes the units."""
        return False

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        """Whether the rule has anything to do in this set of units."""
        return True

    @classmethod
    def applies(cls, model: StageModel) -> bool:
        return isinstance(model.stage, UnitSet) and cls.concerns(model.stage)

    @cached_property
    def unit_set(self) -> UnitSet:
        """The units of its stage."""
        unit_set = self.model.stage
        assert isinstance(unit_set, UnitSet)
        return unit_set

    @cached_property
    def kinds(self) -> range:
        """The indices of its stage's kinds of unit."""
        return range(len(self.unit_set.units))

    def count(self, state: State, status: str) -> int:
        """Units of all kinds with a status."""
        return sum(state.get((status, kind), 0) for kind in self.kinds)

    def moved(self, state: State, kind: int, source: str, target: str, number: int = 1) -> State:
        """The state with some units of a kind in another status."""
        old, new = (source, kind), (target, kind)
        return state | {old: state[old] - number, new: state[new] + number}
