"""Which methods a figure needed, and how much effort they may take.

The methods decide a result's `method`, and whether a proof stands.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from rrap.base.algebra import Floats

FORMULA, MARKOV, SIMULATION = "formula", "markov", "simulation"
SAMPLED_MEAN = "sampled mean"  # over uncertain rates that are too many for a quadrature
ESTIMATES = frozenset({SIMULATION, SAMPLED_MEAN})

CUT_SHORT = "cut short"  # a simulation that had no time to reach its precision
REPLICATES = 16  # independent parts of every simulation, whose spread gives its intervals


class Effort(NamedTuple):
    """For the figures that need a large chain or a simulation."""

    seed: int = 0
    precision: float = 0.01  # the relative half-width at which a simulation stops
    left_out: int | None = None  # a replicate, for the jackknife
    most_states: int = 1_100_000  # of a Markov chain, which then takes under 2 GB
    time_limit: Any = None  # the TimeLimit of the question that is being answered


_T = TypeVar("_T")
_effort: ContextVar[Effort] = ContextVar("effort", default=Effort())  # noqa: B039 (immutable)
_needed: ContextVar[set[str] | None] = ContextVar("needed", default=None)


def effort() -> Effort:
    """The effort that holds here: that of the innermost `with_effort`."""
    return _effort.get()


@contextmanager
def with_effort(**changes: Any) -> Iterator[None]:
    """Change some fields of the Effort for a block."""
    token = _effort.set(effort()._replace(**changes))
    try:
        yield
    finally:
        _effort.reset(token)


def last_rung(needed: set[str]) -> str:
    """The most general of the methods needed: simulation, else a Markov chain, else a formula."""
    return next((method for method in (SIMULATION, MARKOV) if method in needed), FORMULA)


def jackknife_error(estimates: Floats) -> Floats:
    """The standard error, from the estimates that each leave out one replicate."""
    return np.sqrt(len(estimates) - 1) * np.std(estimates, axis=0)


def note(*methods: str) -> None:
    """Tell whoever is `tracing` that these methods were needed."""
    if (needed := _needed.get()) is not None:
        needed.update(methods)


@contextmanager
def tracing(needed: set[str] | None = None) -> Iterator[set[str]]:
    """Collect the methods that the block needs. An outer trace does not see them."""
    needed = set() if needed is None else needed
    token = _needed.set(needed)
    try:
        yield needed
    finally:
        _needed.reset(token)


def remembered(cache: dict[Any, Any], key: Hashable, compute: Callable[[], _T]) -> _T:
    """A cached value. Its methods are noted each time, as if it were computed anew.

    One that was simulated only holds for the seed, precision and replicates that it had.
    """
    value, needed, simulated_with = cache.get(key, (None, None, None))
    if needed is None or (SIMULATION in needed and simulated_with != effort()[:3]):
        with tracing() as needed:
            value = compute()
        cache[key] = value, needed, effort()[:3]
    note(*needed)
    return value


class traced_property(Generic[_T]):
    """A cached property that is `remembered`."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> _T:
        return remembered(
            vars(owner), f"_traced {self._compute.__name__}", lambda: self._compute(owner)
        )
