"""A failure that diagnostics miss stays hidden until a test that covers its mode.

Until then the unit keeps its place, so it calls no spare, and it may fail in further modes. Once
all of them are found it is repaired, at once if it has no repair time.
"""

from collections.abc import Iterator

from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    HIDDEN,
    RUNNING,
    UNREVEALED,
    WAITING,
    Action,
    Clock,
    Event,
    Outcomes,
    State,
    UnitSetRule,
    is_called,
)
from rrap.behaviour.dynamics.unit_set import UnitSet

# A set of modes has a bit for each. (MODES, status, kind, modes) counts the hidden units that have
# failed in just those. The others have only the proof test's mode, as every other rule leaves them.
MODES = "modes"
_PLAIN = 1


class ProofTests(UnitSetRule):
    """Splits failures into detected and hidden ones, and reveals the hidden at their tests."""

    @staticmethod
    def has_formulas(unit_set: UnitSet) -> bool:
        return True

    @staticmethod
    def concerns(unit_set: UnitSet) -> bool:
        return bool(unit_set.tests)

    def _keys(self, status: str, kind: int) -> dict[int, tuple[str, str, int, int]]:
        sets = range(_PLAIN + 1, 2 ** len(self.unit_set.tests[kind]))
        return {modes: (MODES, status, kind, modes) for modes in sets}

    def _places(self) -> Iterator[tuple[str, int]]:
        return ((status, kind) for kind in self.kinds for status in (HIDDEN, UNREVEALED))

    def _counts(self, state: State, status: str, kind: int) -> dict[int, int]:
        """The hidden units, by their set of modes."""
        counts = {modes: state[key] for modes, key in self._keys(status, kind).items()}
        return counts | {_PLAIN: state[status, kind] - sum(counts.values())}

    def _with_modes(
        self, state: State, status: str, kind: int, old: int, new: int, number: int = 1
    ) -> State:
        keys, changed = self._keys(status, kind), dict(state)
        for modes, change in ((old, -number), (new, number)):
            if modes in keys:
                changed[keys[modes]] += change
        return changed

    def variables(self) -> State:
        keys = (key for place in self._places() for key in (place, *self._keys(*place).values()))
        return dict.fromkeys(keys, 0)

    def react(self, state: State, clock: Clock) -> Outcomes | None:
        if clock.role not in (RUNNING, WAITING):
            return None
        kind, units = clock.kind, self.unit_set.units[clock.kind]
        detected = state if units.repair_rate else self.moved(state, kind, DOWN, clock.role)
        status = HIDDEN if clock.role == RUNNING else UNREVEALED
        missed = self.moved(state, kind, DOWN, status)
        return [(units.traits.coverage, detected)] + [
            (
                (1 - units.traits.coverage) * mode.share,
                self._with_modes(missed, status, kind, _PLAIN, 2**bit),
            )
            for bit, mode in enumerate(self.unit_set.tests[kind])
        ]

    def events(self, state: State) -> Iterator[Event]:
        for status, kind in self._places():
            units, modes = self.unit_set.units[kind], self.unit_set.tests[kind]
            speed = 1.0 if status == HIDDEN else self.unit_set.dormancy
            speed = (speed if is_called(state) else units.traits.dormancy) * (
                1 - units.traits.coverage
            )
            for failed, number in (
                self._counts(state, status, kind).items() if len(modes) > 1 else ()
            ):
                for bit, mode in enumerate(modes):
                    if (own := number * speed * mode.share) and not failed >> bit & 1:
                        after = self._with_modes(state, status, kind, failed, failed | 2**bit)
                        yield Event(Clock("latent", kind), own, after)

    def settle(self, state: State) -> Outcomes | None:
        """A scrub has renewed the hidden units."""
        emptied = (place for place in self._places() if not state[place])
        stale = {key: 0 for place in emptied for key in self._keys(*place).values() if state[key]}
        return [(1.0, state | stale)] if stale else None

    def actions(self) -> list[Action]:
        schedules = (mode.schedule for own in self.unit_set.tests for mode in own)
        return [Action("test", schedule) for schedule in dict.fromkeys(schedules)]

    def act(self, state: State, action: Action) -> State:
        for status, kind in self._places():
            modes = enumerate(self.unit_set.tests[kind])
            revealed = sum(2**bit for bit, mode in modes if mode.schedule == action.schedule)
            fate = DOWN if self.unit_set.units[kind].repair_rate else WAITING
            for failed, number in self._counts(state, status, kind).items():
                state = self._with_modes(state, status, kind, failed, failed & ~revealed, number)
                if not failed & ~revealed:
                    state = self.moved(state, kind, status, fate, number)
        return state
