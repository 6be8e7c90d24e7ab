"""Figures that follow from R(t): the mean time to failure, the life, and the hazard."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.chance import TINY, Chance
from rrap.base.methods import traced_property

_FOREVER = 1e150


class SurvivalFunction:
    """`chance` gives R and Q at an array of times. `mttf` and `life` need R to fall with time."""

    def __init__(
        self,
        chance: Callable[[Floats], Chance],
        typical: float,
        precise: bool,
        mean_life: Callable[[], float | None] = lambda: None,
    ) -> None:
        self._mean_life = mean_life  # a quicker way to the MTTF, where there is one
        self._chance = chance
        self._typical = typical
        self._tolerance = 1e-9 if precise else 1e-6

    @traced_property
    def _scan(self) -> tuple[Floats, Chance]:
        """R at every power of ten, from where it is still high to where nothing is left."""
        low, high = -6, 6
        while True:
            times = self._typical * 10.0 ** np.arange(low, high + 1)
            found = self._chance(times)
            area = times * found.r
            too_late = found.r[0] < 0.9 and low > -96
            too_early = area[-1] > 1e-14 * area.max() and times[-1] < _FOREVER
            if not (too_late or too_early):
                return times, found
            low, high = low * (2 if too_late else 1), min(high * (3 if too_early else 1), 200)

    def _quadrature(self, step: float, offset: float) -> tuple[Floats, Floats]:
        """Times and weights for the integral of R: a trapezoid rule in stretched log time."""
        times, found = self._scan
        area = times * found.r
        start = times[max(int(np.argmax(found.r < 0.9)) - 1, 0)]
        end = times[min(np.flatnonzero(area >= 1e-14 * area.max())[-1] + 1, len(times) - 1)]
        position = np.arange(-3.6 + offset, math.log(end / start) + 1, step)
        nodes = start * np.exp(position - np.exp(-position))
        return nodes, step * nodes * (1 + np.exp(-position))

    @traced_property
    def mttf(self) -> float:
        """The integral of R(t), in hours. It is infinite if the system may never fail."""
        if (hours := self._mean_life()) is not None:
            return hours
        times, found = self._scan
        if times[-1] >= _FOREVER and found.r[-1] > 0:
            return math.inf

        def integral(step: float, offset: float) -> float:
            nodes, weights = self._quadrature(step, offset)
            return float(weights @ self._chance(nodes).r)

        step = 0.2
        total = integral(step, 0.0)
        for _ in range(10):
            between = integral(step, step / 2)
            step, total = step / 2, (total + between) / 2
            if abs(total - between) <= self._tolerance * total:
                break
        return total

    def life(self, unreliability: float) -> float:
        """The last time at which Q is at most `unreliability`."""
        times, found = self._scan
        while found.q[0] > unreliability:
            if times[0] < 1e-200:
                return 0.0
            times = times[0] * np.logspace(-24, 0, 25)
            found = self._chance(times)
        if found.q[-1] <= unreliability:
            return math.inf
        # Each round narrows the bracket 32-fold; the last is closed by interpolation.
        for _ in range(5):
            after = max(int(np.argmax(found.q > unreliability)), 1)
            times = np.geomspace(times[after - 1], times[after], 33)
            found = self._chance(times)
        return float(np.interp(unreliability, np.maximum.accumulate(found.q), times))

    def hazard(self, times: Floats, jumps: Sequence[float] = ()) -> Floats:
        """-R'/R just before each time. NaN at 0, and where R has underflowed.

        It is a backward five-point difference in log time, which crosses none of the `jumps`.
        """
        starts = np.array([0.0, *jumps])
        latest = starts[np.maximum(np.searchsorted(starts, times * (1 - 1e-9)) - 1, 0)]
        step = np.minimum(2e-3, (1 - latest / np.maximum(times, TINY)) / 5)
        around = times[:, None] * np.exp(step[:, None] * np.arange(-4, 1) - 1e-9 * bool(jumps))
        found = self._chance(around.ravel())
        cumulative = np.where(found.r > TINY, found.hazard(), np.nan).reshape(around.shape)
        slope = cumulative @ np.array([3, -16, 36, -48, 25])
        return slope / np.where(times > 0, 12 * step * times, np.nan)
