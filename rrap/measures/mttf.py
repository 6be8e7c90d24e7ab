"""The mean time to failure: the integral of R, as a sum over a column for each time.

The rule is the trapezoid in log time, whose error falls exponentially once the step is below the
width of R's steepest fall. docs/solvers.md gives the argument.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import TINY, Chance
from rrap.behaviour.groups.group import Group
from rrap.measures.duration import Duration
from rrap.measures.measure import Reached, Tree, Weighing

_CUT_OFF = 1e-9  # the part of the shortest MTTF that each end of the grid may leave out
_MOST_POINTS = 20_000
_FOREVER = 1e150


class TimeGrid(NamedTuple):
    """`missed` bounds the hours that the sum can fall short by. It is infinite if unknown."""

    times: Floats
    weights: Floats
    missed: float


_POWERS = np.append(10.0 ** np.arange(-40, 64), _FOREVER)
DECADES = TimeGrid(_POWERS, 9 * _POWERS, math.inf)


class MenuOutline(NamedTuple):
    """A subsystem's options at the DECADES, and how sharply they can fall in log time."""

    chance: Chance
    copies: int
    steepest: float
    power: float  # of time, at which Q can grow at most
    information: float
    is_smooth: bool = True  # the argument does not cover the kinks of scrubs and locations


@dataclass(frozen=True)
class Mttf(Duration):
    """The mean time to failure, as a weighted sum of R over a grid of times."""

    grid: TimeGrid = field(default_factory=lambda: DECADES, compare=False)

    name = "mttf"

    @property
    def columns(self) -> tuple[int, ...]:
        return self.grid.times.shape

    def of_group(self, group: Group) -> Chance:
        return group.chance(self.grid.times)

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        flat = Chance(*(side.reshape(len(side), -1) for side in subsystems))
        r = tree.chance(flat).r.reshape(subsystems.r.shape[1:])
        return 1 / np.maximum(r @ self.grid.weights, TINY)

    def of_survival_function(self, survival_function: Any) -> Reached:
        return Reached(survival_function.mttf)

    @property
    def goal(self) -> str:
        return "longest MTTF"

    @property
    def weighing(self) -> Weighing | None:
        if self.grid.times[-1] == _FOREVER:
            return None
        return Weighing(
            self.grid.weights, True, lambda risk: -1 / risk, lambda level: 1 / max(-level, TINY)
        )

    def proved(self, bound: float) -> float:
        return 1 / (1 / bound + self.grid.missed) if 0 < bound < math.inf else bound

    def fitted(self, tree: Tree, outlines: list[MenuOutline]) -> "Mttf":
        """The measure on a grid that is fine and long enough for every option in `outlines`."""
        return replace(self, grid=_fitted_grid(tree, outlines))


def _fitted_grid(tree: Tree, outlines: list[MenuOutline]) -> TimeGrid:
    options = [outline.chance for outline in outlines]

    def envelope(better: np.ufunc, worse: np.ufunc) -> Floats:
        r = np.array([better.reduce(chance.r) for chance in options])
        return tree.chance(Chance(r, np.array([worse.reduce(c.q) for c in options]))).r

    best, worst = envelope(np.maximum, np.minimum), envelope(np.minimum, np.maximum)
    shortest = max((_POWERS * worst)[:-1].max(), _POWERS[0])
    # R falls with time, so its value at a decade bounds it until the next.
    yet_to_fail = sum(
        copies * (chance.r - chance.r[:, -1:]).max(axis=0) for chance, copies, *_ in outlines
    )
    mortal = np.minimum(best, np.where(yet_to_fail > 1e-14 * best[-1], yet_to_fail, 0.0))
    tails = np.cumsum((DECADES.weights * mortal)[::-1])[::-1]
    last = min(int(np.argmax(tails <= _CUT_OFF * shortest)), len(_POWERS) - 2)
    shortest = min(shortest, _POWERS[last])
    first, end = math.log(_CUT_OFF * shortest), math.log(_POWERS[last])
    fine = _step(tree, outlines)
    step = max(fine, (end - first) / _MOST_POINTS)
    step /= 1 if all(outline.is_smooth for outline in outlines) else 4
    times = np.exp(np.arange(first, end + step, step))
    weights = step * times
    weights[0] /= -math.expm1(-step)  # stands for all earlier nodes
    missed = times[0] + tails[last] if step == fine else math.inf
    if best[-1]:  # a design that may never fail must beat all others
        times, weights = np.append(times, _FOREVER), np.append(weights, _FOREVER)
    return TimeGrid(times, weights, missed)


def _step(tree: Tree, outlines: list[MenuOutline]) -> float:
    """By Cramér and Rao, no fall is narrower than 1 / sqrt(the units' summed information)."""
    steepest = max(outline.steepest for outline in outlines)
    sharpest = math.sqrt(sum(outline.copies * outline.information for outline in outlines))
    if tree.is_series:  # the hazards add up, so the whole grows no faster than one of them can
        sharpest = min(sharpest, max(outline.power for outline in outlines))
    return min(0.3 / steepest, 0.4 / sharpest)
