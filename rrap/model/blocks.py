"""What a design decides on: each subsystem with its candidates, and each crew or stock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Ints
from rrap.base.record import UnitRange
from rrap.behaviour.parts.component import Component
from rrap.behaviour.schemes import Scheme
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.schemes.scheme import Redundant

_OPEN_ENDED = 1_000  # counts that are tried where there is no `max`
_BETAS = ("common_cause", "common_cause_detected")


@dataclass(frozen=True)
class Block:
    """A subsystem with every default and shared key in its place.

    An option of it is one of its `schemes`, with a count of each of its `parts`.
    """

    name: str
    parts: tuple[Component, ...]
    schemes: tuple[Scheme, ...]
    units: UnitRange | None = None
    installed: int | None = None
    is_optional: bool = False  # whether a design may leave it out
    mixing: bool = False
    load: float = 0.0
    max_load: float | None = None
    lists_components: bool = False  # as against carrying one component's keys itself

    @property
    def can_transfer(self) -> bool:
        """Whether it can give and take shares of failure rate."""
        return not self.is_optional and all(scheme.has_units for scheme in self.schemes)

    @property
    def has_open_reliability(self) -> bool:
        """Whether the solver chooses some component's reliability."""
        return any(part.open_range for part in self.parts)

    def sizes(self, scheme: Scheme) -> range:
        """The unit counts allowed in a scheme. With no `max` there are a thousand of them."""
        if scheme.fixed_size or not (self.units or self.installed):
            return range(scheme.default_size, scheme.default_size + 1)
        fewest = max(self.installed or 1, (self.units and self.units.min) or 1)
        if self.units is None or (self.units.max or fewest) < fewest:
            return scheme.sizes(fewest, fewest)
        least = scheme.sizes(fewest, 10**6)[0]
        most = _OPEN_ENDED if least < _OPEN_ENDED / 2 else least + _OPEN_ENDED
        return scheme.sizes(least, self.units.max or min(most, size_limits.UNITS.most))

    def is_unbounded(self, scheme: Scheme) -> bool:
        """Whether nothing but the limits caps the number of units in a scheme."""
        return not scheme.fixed_size and self.units is not None and self.units.max is None

    def parts_in(self, scheme: Scheme) -> tuple[Component, ...]:
        """The components, with the scheme's tests in their formulas."""
        if scheme.test_interval is None:
            return self.parts
        tests = scheme.test_interval, scheme.partial_interval
        return tuple(part.tested_every(*tests) for part in self.parts)

    @property
    def failing_parts(self) -> list[Component]:
        """The components whose failures count: those of its units, and the voters."""
        has_units = any(scheme.has_units for scheme in self.schemes)
        own = [part for part in self.parts if has_units and part.says_how_it_fails]
        return own + [part for scheme in self.schemes for part, _ in scheme.auxiliaries()]

    @cached_property
    def has_own_betas(self) -> bool:
        """Whether some component brings its own common-cause factor."""
        return any(part.given(_BETAS) for part in self.parts)

    def scheme_for(self, number: int, counts: Sequence[int]) -> Scheme:
        """One of its schemes. Where it states no beta, it takes the largest of the units' own."""
        scheme = self.schemes[number]
        if not (self.has_own_betas and isinstance(scheme, Redundant)):
            return scheme
        used = [part for part, count in zip(self.parts, counts) if count]
        stated = {key: [getattr(p, key) for p in used if p.given((key,))] for key in _BETAS}
        open_keys = (key for key in _BETAS if stated[key] and key not in scheme.parameters)
        return scheme.but(**{key: max(stated[key]) for key in open_keys})

    @cached_property
    def is_repairable(self) -> bool:
        """Whether some option of it can come back after it has failed."""
        parts = [*self.parts, *(part for s in self.schemes for part, _ in s.auxiliaries())]
        graphs = (s.stages_of((), 1.0)[0] for s in self.schemes if not s.has_units)
        repaired = any(part.is_repaired or part.is_steady for part in parts)
        return (repaired and any(s.has_units for s in self.schemes)) or any(
            g.is_repaired for g in graphs
        )

    @cached_property
    def is_settled(self) -> bool:
        """Whether nothing is left to choose."""
        one_way = len(self.parts) == len(self.schemes) == len(self.sizes(self.schemes[0])) == 1
        return one_way and not (self.has_open_reliability or self.is_optional)

    def steepness(self, counts: Ints) -> tuple[float, float, float]:
        """How sharply its options, given as rows of counts, can fall in log time.

        Returns the steepest unit's steepness, and the largest sum and sum of squares over an
        option's units.
        """
        parts = [*self.parts, *(part for s in self.schemes for part, _ in s.auxiliaries())]
        each = np.array([part.lifetime.steepness if part.lifetime else 1.0 for part in parts])
        own, fitted = np.split(np.maximum(each, 1.0), [len(self.parts)])
        states = max(len(scheme.parameters.get("transitions", ())) for scheme in self.schemes)
        first, second = ((counts @ own**k).max() + (fitted**k).sum() + states for k in (1, 2))
        return max([1.0, *own[counts.any(axis=0)], *fitted]), first, second


@dataclass(frozen=True, kw_only=True)
class Pool(Block):
    """Crews or spare parts that subsystems share. An option of it is a count.

    Its one part only says what each crew or spare uses. As a Block it has a menu in every solver.
    """

    service: PoolScheme

    @property
    def is_settled(self) -> bool:
        """Whether its count is no choice."""
        return self.units is None or self.units.min == self.units.max

    def scheme_for(self, number: int, counts: Sequence[int]) -> Scheme:
        return self.service.but(count=sum(counts))
