"""How fast a subsystem ages in each phase of a mission."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Value


class AgeingProfile(NamedTuple):
    """The time at which each phase ends, and its factor on ageing. The last phase goes
    on for ever.
    """

    ends: tuple[float, ...]
    factors: tuple[float, ...]

    @property
    def _corners(self) -> tuple[Floats, Floats]:
        times = np.array([0.0, *self.ends])
        return times, np.append(0.0, np.cumsum(np.diff(times) * self.factors))

    def age(self, t: Value) -> Value:
        """The age reached at the time t."""
        times, ages = self._corners
        return np.interp(t, times, ages) + np.maximum(t - times[-1], 0.0) * self.factors[-1]

    def time(self, age: Floats) -> Floats:
        """When an age is first reached."""
        times, ages = self._corners
        phase = np.clip(np.searchsorted(ages, age) - 1, 0, len(self.ends) - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return times[phase] + np.fmax((age - ages[phase]) / np.array(self.factors)[phase], 0.0)
