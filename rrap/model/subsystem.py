"""A subsystem as the user states it, with what is still open."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base import size_limits
from rrap.base.algebra import Ints
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import (
    Amount,
    Count,
    CountOrZero,
    Hours,
    Name,
    Record,
    UnitRange,
    as_list,
    count_or_range,
)
from rrap.hardware.parts.component import LIFE_KEYS, REPAIR_KEYS, Component, ComponentKeys
from rrap.hardware.schemes import SCHEMES, AnyScheme, Scheme
from rrap.hardware.schemes.pool import PoolScheme
from rrap.hardware.schemes.scheme import PartialTest, Redundant
from rrap.hardware.schemes.standby import Standby
from rrap.hardware.schemes.voting import Active, Single, Vote

_ACTIVE = Active()
_OPEN_ENDED = 1_000  # counts that are tried where there is no `max`


_COMPONENT_KEYS = frozenset(ComponentKeys.model_fields)
_SCHEME_KEYS = {key for kind in SCHEMES.values() for key in kind.model_fields} - {"type"}
_BETAS = ("common_cause", "common_cause_detected")
_BLANK = Component.model_construct()


class Defaults(ComponentKeys):
    """Subsystem keys, for the subsystems that leave them out."""

    components: Annotated[tuple[Component, ...], Field(min_length=1)] | None = None
    scheme: Annotated[
        tuple[AnyScheme, ...],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=AnyScheme | list[AnyScheme]),
    ] = Field(default_factory=lambda: (_ACTIVE,))
    units: (
        Annotated[
            UnitRange, BeforeValidator(count_or_range, json_schema_input_type=Count | UnitRange)
        ]
        | None
    ) = None
    installed: CountOrZero | None = None  # today's units: the fewest that a design may have
    scheme_parameters: dict[str, Any] = Field(
        default_factory=dict
    )  # for each scheme that takes them
    optional: bool = False
    mixing: bool = False
    load: Amount = 0.0
    max_load: Amount | None = None
    test_interval: Annotated[
        tuple[Hours, ...],
        BeforeValidator(as_list, json_schema_input_type=float | str | list[float | str]),
    ] = ()
    staggered: bool = False
    partial_test: PartialTest | None = None
    renewal_interval: Hours | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_stray_parameters(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            for key in keys.keys() - cls.model_fields.keys():
                if key in _SCHEME_KEYS:
                    raise InputError(
                        f"{key!r} is a key of the scheme. "
                        f'Write scheme = {{ type = "...", {key} = ... }}'
                    )
        return keys

    @field_validator("scheme_parameters")
    @classmethod
    def _known_parameters(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        for key in parameters.keys() - _SCHEME_KEYS:
            raise unknown("key", key, sorted(_SCHEME_KEYS))
        return parameters

    @field_validator("components")
    @classmethod
    def _distinct(cls, components: tuple[Component, ...] | None) -> Any:
        names = (part.name or str(number) for number, part in enumerate(components or (), 1))
        refuse_repeats("component", names)
        return components

    def under(self, keys: dict[str, Any], exclusive: tuple[str, ...] = ()) -> dict[str, Any]:
        """`keys` with the stated ones added. A key shuts out the others that say the same thing."""
        inherited = {key: getattr(self, key) for key in self.model_fields_set}
        for rivals in ((*LIFE_KEYS, *exclusive), REPAIR_KEYS):
            if any(keys.get(key) is not None for key in rivals):
                inherited = {key: value for key, value in inherited.items() if key not in rivals}
        if self.scheme_parameters and "scheme_parameters" in keys:
            keys = keys | {"scheme_parameters": self.scheme_parameters | keys["scheme_parameters"]}
        return inherited | keys


def rivals_of(key: str) -> set[str]:
    """The keys that say the same thing, itself included."""
    return set(next((keys for keys in (LIFE_KEYS, REPAIR_KEYS) if key in keys), (key,)))


def stated(record: Record) -> dict[str, Any]:
    """The keys that the user gave a record, with their values."""
    return {key: getattr(record, key) for key in record.model_fields_set}


class Subsystem(Defaults):
    """One block of the system, with its candidate components and schemes.

    It takes every key of a Component, which then holds for all its components.

    Args:
        name: What structures and results call it.
        components: The parts to choose from. Without them, the subsystem is its own one part.
        scheme: A redundancy scheme such as "active", "tmr" or "standby", or a list to choose from.
        units: The number of units, or a range { min, max } to choose from.
        installed: Today's units: the fewest that a design may have. With 0 it is optional.
        optional: Whether the solver may leave it out. It then uses nothing and counts as failed.
        mixing: Whether unlike components may work side by side.
        scheme_parameters: Keys for each scheme that takes them.
        load: The work that it carries, which transfers move.
        max_load: The most work that it can carry.
        test_interval: The time between proof tests, or a list to choose from.
        staggered: Whether its units are tested in turn.
        partial_test: { interval, coverage } of a test between the proof tests.
        renewal_interval: The time after which it is as new. By default the mission time.
    """

    name: Name

    @cached_property
    def parts(self) -> tuple[Component, ...]:
        """The candidate components, once for each overhaul age that they may have."""
        parts = self._stated_parts()
        if (dormancy := self.string_dormancy) is not None:
            parts = tuple(p.model_copy(update={"dormancy": p.dormancy or dormancy}) for p in parts)
        if not any(part.overhaul for part in parts):
            return parts
        return tuple(one for part in parts for one in part.by_overhaul_age())

    @property
    def string_dormancy(self) -> float | None:
        """A table's column of dormancy is the components' where no scheme has spares for it."""
        if "dormancy" not in self.scheme_parameters or any(
            isinstance(s, Standby) for s in self.scheme
        ):
            return None
        with within("scheme_parameters"):
            return ComponentKeys(dormancy=self.scheme_parameters["dormancy"]).dormancy

    @property
    def pool(self) -> PoolScheme | None:
        """The crews or the stock that it stands for, if it does."""
        return self.scheme[0] if isinstance(self.scheme[0], PoolScheme) else None

    def _stated_parts(self) -> tuple[Component, ...]:
        """Component keys on the subsystem apply to each of its components."""
        if self.components is None:
            own = {key: getattr(self, key) for key in self.model_fields_set & _COMPONENT_KEYS}
            return (_BLANK.model_copy(update=own | {"name": self.name}),)
        shared = self.model_fields_set & _COMPONENT_KEYS
        if not shared and all(part.name for part in self.components):
            return self.components
        common = Defaults(**{key: getattr(self, key) for key in shared})
        parts = []
        for number, part in enumerate(self.components, 1):
            keys = common.under(stated(part))
            keys |= {"name": part.name or str(number), "uses": self.uses | part.uses}
            keys |= {"spare_uses": self.spare_uses | part.spare_uses} if self.spare_uses else {}
            parts.append(Component(**keys))
        return tuple(parts)

    @property
    def is_optional(self) -> bool:
        """Whether a design may leave it out. What is `installed` stays."""
        is_stated = self.optional or (self.units is not None and self.units.min == 0)
        return self.installed == 0 or (is_stated and not self.installed)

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

    @cached_property
    def stated_schemes(self) -> tuple[Scheme, ...]:
        """`scheme`, each with the `scheme_parameters` that it takes and does not state itself."""
        if not (shared := self.scheme_parameters):
            return self.scheme
        schemes, required = [], shared.get("required", 1)
        for scheme in self.scheme:
            taken = shared.keys() & type(scheme).model_fields.keys() - scheme.model_fields_set
            with within("scheme_parameters"):
                scheme = scheme.but(**{key: shared[key] for key in shared if key in taken})
            # A vote that fewer units can pass would not do the job.
            if (
                "required" in scheme.parameters
                or (scheme.threshold(scheme.default_size) or 1) >= required
            ):
                schemes.append(scheme)
        if not schemes:
            raise InputError(f"{required} units are required, and no scheme needs so many. Add one")
        return tuple(schemes)

    @cached_property
    def schemes(self) -> tuple[Scheme, ...]:
        """The schemes that `units` leaves possible."""
        most = self.units.max if self.units else None
        variants = (one for scheme in self.stated_schemes for one in scheme.variants(most))
        schemes = [one for one in variants if self.sizes(one)]
        return tuple(one for scheme in schemes for one in self._tested(scheme))

    def _tested(self, scheme: Scheme) -> list[Scheme]:
        """The scheme with each choice of tests. A partial test comes more often than a full one."""
        shared = {
            key: getattr(self, key)
            for key in ("staggered", "renewal_interval")
            if getattr(self, key) and not getattr(scheme, key)
        }
        intervals = [scheme.test_interval] if scheme.test_interval else self.test_interval
        if not (partial := scheme.partial_test or self.partial_test) or not intervals:
            each = [{"test_interval": hours} for hours in dict.fromkeys(intervals)]
            return [scheme.but(**shared | one) for one in each] or [
                scheme.but(**shared) if shared else scheme
            ]
        choices = [
            PartialTest(interval=(one,), coverage=partial.coverage) for one in partial.interval
        ]
        found = [
            scheme.but(**shared, test_interval=hours, partial_test=choice)
            for hours in dict.fromkeys(intervals)
            for choice in dict.fromkeys(choices)
            if choice.interval[0] < hours
        ]
        if not found:
            raise InputError(
                "it is no shorter than any test_interval. Shorten it", "partial_test", "interval"
            )
        return found

    def parts_in(self, scheme: Scheme) -> tuple[Component, ...]:
        """The components, with the scheme's tests in their formulas."""
        if scheme.test_interval is None:
            return self.parts
        if (key := (scheme.test_interval, scheme.partial_interval)) not in self._tested_parts:
            self._tested_parts[key] = tuple(part.tested_every(*key) for part in self.parts)
        return self._tested_parts[key]

    @cached_property
    def _tested_parts(self) -> dict[tuple[float, float | None], tuple[Component, ...]]:
        return {}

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
        parts = [*self.parts, *(part for s in self.schemes for part, _ in s.fittings())]
        graphs = (s.stages_of((), 1.0)[0] for s in self.schemes if not s.has_units)
        repaired = any(part.is_repaired or part.is_steady for part in parts)
        return (repaired and any(s.has_units for s in self.schemes)) or any(
            g.is_repaired for g in graphs
        )

    @cached_property
    def is_settled(self) -> bool:
        """Whether nothing is left to choose."""
        if self.pool and self.pool.is_empty:
            return True
        one_way = len(self.parts) == len(self.schemes) == len(self.sizes(self.schemes[0])) == 1
        return one_way and not (self.has_open_reliability or self.is_optional)

    def steepness(self, counts: Ints) -> tuple[float, float, float]:
        """How sharply its options, given as rows of counts, can fall in log time.

        Returns the steepest unit's steepness, and the largest sum and sum of squares over an
        option's units.
        """
        parts = [*self.parts, *(part for s in self.schemes for part, _ in s.fittings())]
        each = np.array([part.lifetime.steepness if part.lifetime else 1.0 for part in parts])
        own, fitted = np.split(np.maximum(each, 1.0), [len(self.parts)])
        states = max(len(scheme.parameters.get("transitions", ())) for scheme in self.schemes)
        first, second = ((counts @ own**k).max() + (fitted**k).sum() + states for k in (1, 2))
        return max([1.0, *own[counts.any(axis=0)], *fitted]), first, second

    def check_units_fit(self) -> None:
        """`units` on the subsystem itself must not contradict schemes of a fixed size."""
        sizes = [scheme.fixed_size or 0 for scheme in self.scheme]
        if self.units is None or self.units.min == 0 or not all(sizes):
            return
        least, most = self.units.min or 1, self.units.max or size_limits.UNITS.most
        if not any(least <= size <= most for size in sizes):
            raise InputError(
                f"the scheme {self.scheme[0].type} always has {sizes[0]}. Remove this key", "units"
            )

    def check(self, mission: float) -> None:
        """What can only be checked once the defaults are in."""
        if not self.schemes:
            scheme = self.stated_schemes[0]
            least = scheme.sizes(1, 10**6)[0]
            raise InputError(
                f"no count in this range suits the scheme {scheme.type}, "
                f"whose smallest is {least}. Widen the range",
                "units",
            )
        if any(part.is_curve for part in self.parts):
            for scheme in self.schemes:
                if (
                    scheme.type == "standby"
                    or "scrub_interval" in scheme.parameters
                    or any(p.given(REPAIR_KEYS) for p in self.parts)
                ):
                    raise InputError(
                        "an Open-PSA event that changes with time takes no standby, scrubbing or "
                        "repair. Give it a failure_rate"
                    )
        for scheme in self.schemes if any(part.overhaul for part in self.parts) else ():
            if not isinstance(scheme, Single | Vote | Standby):
                raise InputError(
                    f"overhaul cannot go with the scheme {scheme.type}, which has no whole units "
                    "to take out. Describe it by votes such as 2oo3, in series"
                )
        if self.mixing and len(self.parts) > 1 and self.has_open_reliability:
            raise InputError("an open reliability cannot be mixed. Set mixing = false", "mixing")
        needs_life = any(scheme.has_units for scheme in self.schemes)
        for part in self.parts:
            with within(*([f"component {shown(part.name)}"] if self.components else [])):
                part.check()
                if needs_life and not part.says_how_it_fails:
                    raise InputError(f"say how it fails. Add one of: {', '.join(LIFE_KEYS)}")
                if part.uses:
                    self._check_formulas(part, mission)
                if (span := part.open_range) and not (span.min > 0 and span.max < 1):
                    raise InputError(
                        f"{span.min} to {span.max} is not allowed. Keep the range strictly "
                        "between 0 and 1, such as 0.5 to 0.999999",
                        "reliability",
                    )

    def _check_formulas(self, part: Component, mission: float) -> None:
        counted, checked = part.test_counts, set()
        for scheme in self.schemes:
            if counted and not scheme.test_interval:
                raise InputError("a formula counts tests, and it has none. Add test_interval")
            units = scheme.charged(self.sizes(scheme)[0])
            if (key := (units, scheme.test_interval, scheme.partial_interval)) not in checked:
                checked.add(key)
                part.tested_every(*key[1:]).check_formulas(units, mission)
