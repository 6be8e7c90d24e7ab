"""Enclosures of what an option can be over a range of its component's reliability.

A cell spans a range of u = ln(hazard). For each of ln q, ln r, the risk and every resource it holds
two end values whose straight line stays below the true curve, by a margin of the order of width².
"""

from dataclasses import dataclass, fields

import numpy as np

from rrap.base.algebra import Bools, Dual, Floats, Interval, Ints, Value, as_dual, as_interval
from rrap.base.chance import TINY, Chance
from rrap.behaviour.groups.group import Group
from rrap.measures.measure import Measure
from rrap.solvers.core.space import Space

LOG_Q, LOG_R, RISK, USES = 0, 1, 2, 3
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Cells:
    """Sorted by option, then u. `ends` is by cell, end and column; `slack` by cell and column."""

    option: Ints
    low: Floats
    high: Floats
    ends: Floats
    slack: Floats

    def __len__(self) -> int:
        return len(self.option)

    def rows(self, which: Bools | Ints) -> "Cells":
        """The cells picked by a mask or by indices."""
        return Cells(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        """All the cells of `parts`, sorted."""
        cells = cls(
            *(np.concatenate([getattr(p, field.name) for p in parts]) for field in fields(cls))
        )
        return cells.rows(np.lexsort((cells.low, cells.option)))

    def refined(self, space: Space, which: Bools, pieces: int) -> "Cells":
        """The cells, with each one marked in `which` cut into `pieces` of equal width."""
        parts = [self.rows(~which)]
        for option in np.unique(self.option[which]).tolist():
            own = which & (self.option == option)
            edges = np.linspace(self.low[own], self.high[own], pieces + 1, axis=1)
            parts.append(enclose(space, option, edges[:, :-1].ravel(), edges[:, 1:].ravel()))
        return Cells.joined(parts)


def first_cells(space: Space, pieces: int) -> Cells:
    """Cells that cover all options: one for a fixed option, `pieces` for each open one."""
    closed = np.array([o for o in range(len(space.owner)) if o not in space.spans], dtype=np.int64)
    chance = space.chance.at(closed)
    exact = np.column_stack([*logs_of(chance), chance.hazard(), space.uses[closed]])
    nowhere = np.zeros(len(closed))
    parts = [Cells(closed, nowhere, nowhere, np.stack([exact, exact], axis=1), 0 * exact)]
    for option in space.spans:
        low, high = (np.log(end[option]) for end in space.hazard_ranges)
        edges = np.linspace(low, high, pieces + 1)
        parts.append(enclose(space, option, edges[:-1], edges[1:]))
    return Cells.joined(parts)


def logs_of(chance: Chance) -> tuple[Floats, Floats]:
    """ln q and ln r, each at full precision."""
    return -chance.flipped().hazard(), -chance.hazard()


def enclose(space: Space, option: int, low: Floats, high: Floats) -> Cells:
    """Cells for one option, over the ranges of u from `low` to `high`.

    Each line is the chord, lowered by a bound on how far the curve can sag below it. For
    probabilities that bound comes from convexity (`core/curves.py`), for resources from interval
    arithmetic on the slope.
    """
    with np.errstate(all="ignore"):
        columns = [
            *_chance_columns(space, option, low, high),
            *_use_columns(space, option, low, high),
        ]
    ends, slack = (np.stack(side, axis=-1) for side in zip(*columns))
    return Cells(np.full(len(low), option), low, high, ends, slack)


def line_below(true: Floats, line: Floats, floor: Value) -> tuple[Floats, Floats]:
    """The better of a line and a constant that both lie below a curve, and how far below."""
    floor = np.reshape(floor, (-1, 1))
    ends = np.where(line[:, :1] + line[:, 1:] > 2 * floor, line, floor)
    below = np.maximum(true - ends, 0.0)
    return ends, np.maximum(below[:, 0], below[:, 1])


def growth_of(measure: Measure, group: Group) -> float:
    """What bounds the curvature of a group's ln q and ln r, for `chord_sag`."""
    if measure.response == "odds":
        return (group.size + 1) * sum(stage.copies for stage in group.stages)
    return float(group.size * group.age(measure.time) / group.mission)


def chord_sag(
    measure: Measure, growth: Value, logs: Floats, hazards: Floats, width: Floats
) -> Floats:
    """How far ln q or ln r can lie below its chord in u, over each of some cells.

    Rows of `logs` and `hazards` have four points a `width` apart, the inner two at a cell's ends.
    """
    if measure.response == "odds":
        # A ratio of polynomials with no negative coefficient: its degree bounds the curvature.
        sag = (growth * width) ** 2 / 32
    else:
        # With the exposure added it is convex (see curves.py), so secants bound its slope.
        convex = logs + np.reshape(growth, (-1, 1)) * hazards
        sag = np.maximum(convex[:, 3] - convex[:, 2] - convex[:, 1] + convex[:, 0], 0.0) / 4
    return np.where(logs.min(axis=1) > np.log(TINY) + 1, sag, np.inf)


def _chance_columns(
    space: Space, option: int, low: Floats, high: Floats
) -> list[tuple[Floats, Floats]]:
    task, group, width = space.task, space.group_batch.groups[option], high - low
    hazards = np.exp(np.column_stack([low - width, low, high, high + width]))
    chance = Chance(
        *(
            side.reshape(hazards.shape)
            for side in task.measure.of_group(group.with_hazard(hazards.ravel()))
        )
    )
    columns = []
    for logs in (both := logs_of(chance)):
        sag = chord_sag(task.measure, growth_of(task.measure, group), logs, hazards, width)
        true = logs[:, 1:3]
        columns.append(line_below(true, true - sag[:, None], np.minimum(logs[:, 1], logs[:, 2])))
    # The risk is convex and rising in ln q, so its tangent there lies below it.
    log_q, risk = columns[LOG_Q][0], -both[LOG_R][:, 1:3]
    middle = (log_q[:, :1] + log_q[:, 1:]) / 2
    at = Chance(-np.expm1(middle), np.exp(middle))
    line = np.where(at.r > 1e-6, at.hazard() + at.q / at.r * (log_q - middle), -np.inf)
    return [*columns, line_below(risk, line, risk[:, 0])]


def _use_columns(
    space: Space, option: int, low: Floats, high: Floats
) -> list[tuple[Floats, Floats]]:
    span = space.spans[option]
    hazards = np.exp(np.column_stack([low, high]))
    r = np.clip(np.exp(-hazards), span.min, span.max)
    over = Interval(r[:, 1], r[:, 0])
    enclosures = space.open_uses(option, Dual(over, -over * Interval(*hazards.T)))
    columns = []
    for true, enclosure in zip(space.open_uses(option, r), map(as_dual, enclosures)):
        true = np.broadcast_to(true, r.shape)
        value, slope = as_interval(enclosure.value), as_interval(enclosure.slope)
        # Rounding r to a float moves u by 1e-16 / hazard, which matters close to r = 1.
        blur = np.maximum(np.abs(slope.low), np.abs(slope.high)) * 3e-16 / hazards[:, 0]
        sag = (slope.high - slope.low) * (high - low) / 4 + blur
        line = true - sag[:, None]
        columns.append(
            line_below(
                true,
                line - _ROUNDING * np.abs(line) * isinstance(enclosure.value, Interval),
                np.fmax(value.low, 0.0),
            )
        )
    return columns
