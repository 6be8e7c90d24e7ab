"""What a stage supplies, read off the state."""

from rrap.base.gates import AMPLE
from rrap.behaviour.dynamics.stage_model import (
    HIDDEN,
    RUNNING,
    STUCK,
    WAITING,
    StageModel,
    State,
    is_called,
)
from rrap.behaviour.dynamics.unit_set import UnitSet


def supply(model: StageModel, state: State) -> int:
    """The capacity of its running units, or 0 if they are too few. AMPLE without capacities.

    While its branch waits, it is that of its sound units.
    """
    return supply_of(model, state, (RUNNING,) if is_called(state) else (WAITING,))


def apparent_supply(model: StageModel, state: State) -> int:
    """What it seems able to supply: with its spares, and as if no failure were hidden."""
    return supply_of(model, state, (RUNNING, HIDDEN, WAITING))


def supply_of(model: StageModel, state: State, statuses: tuple[str, ...]) -> int:
    """The supply of the units with these statuses. Spares count only if they can be called."""
    unit_set = model.stage
    if not isinstance(unit_set, UnitSet):
        return 0 if state["state"] in unit_set.down else AMPLE
    usable = [one for one in statuses if one != WAITING or not state.get(STUCK)]
    counts = [
        sum(state.get((status, kind), 0) for status in usable)
        for kind in range(len(unit_set.units))
    ]
    if sum(counts) < unit_set.required:
        return 0
    if not unit_set.capacities:
        return AMPLE
    return min(sum(n * capacity for n, capacity in zip(counts, unit_set.capacities)), AMPLE)
