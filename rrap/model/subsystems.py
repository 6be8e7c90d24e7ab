"""From stated subsystems, crews and stocks to Blocks, and the checks that each passes alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import UnitRange
from rrap.behaviour.parts.component import LIFE_KEYS, REPAIR_KEYS, Component, ComponentKeys
from rrap.behaviour.schemes import Scheme
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.schemes.scheme import PartialTest
from rrap.behaviour.schemes.standby import Standby
from rrap.behaviour.schemes.voting import Single, Vote
from rrap.model.blocks import Block, Pool
from rrap.schema.maintenance import Shared
from rrap.schema.subsystem import Defaults, Subsystem, stated

_COMPONENT_KEYS = frozenset(ComponentKeys.model_fields)
_BLANK = Component.model_construct()


def with_defaults(subsystem: Subsystem, defaults: Defaults | None) -> Subsystem:
    """The subsystem with the keys that it leaves out taken from the defaults."""
    if defaults is None:
        return subsystem
    return Subsystem(**defaults.under(stated(subsystem), ("components",)))


def block_of(subsystem: Subsystem) -> Block:
    """The Block of a subsystem that has its defaults. Raises InputError if it has no option."""
    units, installed = subsystem.units, subsystem.installed
    may_be_absent = subsystem.optional or (units is not None and units.min == 0)
    block = Block(
        subsystem.name,
        _parts(subsystem),
        stated_schemes(subsystem),
        units,
        installed,
        installed == 0 or (may_be_absent and not installed),  # what is installed stays
        subsystem.mixing,
        subsystem.load,
        subsystem.max_load,
        subsystem.components is not None,
    )
    variants = (
        one for scheme in block.schemes for one in scheme.variants(units.max if units else None)
    )
    schemes = tuple(
        one for scheme in filter(block.sizes, variants) for one in _tested(subsystem, scheme)
    )
    if not schemes:
        scheme = block.schemes[0]
        raise InputError(
            f"no count in this range suits the scheme {scheme.type}, "
            f"whose smallest is {scheme.sizes(1, 10**6)[0]}. Widen the range",
            "units",
        )
    is_same = len(schemes) == 1 == len(block.schemes) and schemes[0] is block.schemes[0]
    return block if is_same else replace(block, schemes=schemes)


def _parts(subsystem: Subsystem) -> tuple[Component, ...]:
    """The candidate components, once for each overhaul age that they may have."""
    parts = _stated_parts(subsystem)
    if (dormancy := _branch_dormancy(subsystem)) is not None:
        parts = tuple(p.model_copy(update={"dormancy": p.dormancy or dormancy}) for p in parts)
    if not any(part.overhaul for part in parts):
        return parts
    return tuple(one for part in parts for one in part.by_overhaul_age())


def _branch_dormancy(subsystem: Subsystem) -> float | None:
    """A table's column of dormancy is the components' where no scheme has spares for it."""
    if "dormancy" not in subsystem.scheme_parameters or any(
        isinstance(s, Standby) for s in subsystem.scheme
    ):
        return None
    with within("scheme_parameters"):
        return ComponentKeys(dormancy=subsystem.scheme_parameters["dormancy"]).dormancy


def _stated_parts(subsystem: Subsystem) -> tuple[Component, ...]:
    """Component keys on the subsystem apply to each of its components."""
    if subsystem.components is None:
        own = {key: getattr(subsystem, key) for key in subsystem.model_fields_set & _COMPONENT_KEYS}
        return (_BLANK.model_copy(update=own | {"name": subsystem.name}),)
    shared = subsystem.model_fields_set & _COMPONENT_KEYS
    if not shared and all(part.name for part in subsystem.components):
        return subsystem.components
    common = Defaults(**{key: getattr(subsystem, key) for key in shared})
    parts = []
    for number, part in enumerate(subsystem.components, 1):
        keys = common.under(stated(part))
        keys |= {"name": part.name or str(number), "uses": subsystem.uses | part.uses}
        keys |= (
            {"spare_uses": subsystem.spare_uses | part.spare_uses} if subsystem.spare_uses else {}
        )
        parts.append(Component(**keys))
    return tuple(parts)


def stated_schemes(subsystem: Subsystem) -> tuple[Scheme, ...]:
    """`scheme`, each with the `scheme_parameters` that it takes and does not state itsubsystem."""
    if not (shared := subsystem.scheme_parameters):
        return subsystem.scheme
    schemes, required = [], shared.get("required", 1)
    for scheme in subsystem.scheme:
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


def _tested(subsystem: Subsystem, scheme: Scheme) -> list[Scheme]:
    """The scheme with each choice of tests. A partial test comes more often than a full one."""
    shared = {
        key: getattr(subsystem, key)
        for key in ("staggered", "renewal_interval")
        if getattr(subsystem, key) and not getattr(scheme, key)
    }
    intervals = [scheme.test_interval] if scheme.test_interval else subsystem.test_interval
    if not (partial := scheme.partial_test or subsystem.partial_test) or not intervals:
        each = [{"test_interval": hours} for hours in dict.fromkeys(intervals)]
        return [scheme.but(**shared | one) for one in each] or [
            scheme.but(**shared) if shared else scheme
        ]
    choices = [PartialTest(interval=(one,), coverage=partial.coverage) for one in partial.interval]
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


def check_units_fit(subsystem: Subsystem) -> None:
    """`units` on the subsystem itself must not contradict schemes of a fixed size."""
    sizes = [scheme.fixed_size or 0 for scheme in subsystem.scheme]
    if subsystem.units is None or subsystem.units.min == 0 or not all(sizes):
        return
    least, most = subsystem.units.min or 1, subsystem.units.max or size_limits.UNITS.most
    if not any(least <= size <= most for size in sizes):
        raise InputError(
            f"the scheme {subsystem.scheme[0].type} always has {sizes[0]}. Remove this key", "units"
        )


def check_block(block: Block, mission: float) -> None:
    """Raise InputError if its parts and its schemes do not go together."""
    if any(part.is_curve for part in block.parts):
        for scheme in block.schemes:
            if (
                scheme.type == "standby"
                or "scrub_interval" in scheme.parameters
                or any(p.given(REPAIR_KEYS) for p in block.parts)
            ):
                raise InputError(
                    "an Open-PSA event that changes with time takes no standby, scrubbing or "
                    "repair. Give it a failure_rate"
                )
    for scheme in block.schemes if any(part.overhaul for part in block.parts) else ():
        if not isinstance(scheme, Single | Vote | Standby):
            raise InputError(
                f"overhaul cannot go with the scheme {scheme.type}, which has no whole units "
                "to take out. Describe it by votes such as 2oo3, in series"
            )
    if block.mixing and len(block.parts) > 1 and block.has_open_reliability:
        raise InputError("an open reliability cannot be mixed. Set mixing = false", "mixing")
    needs_life = any(scheme.has_units for scheme in block.schemes)
    for part in block.parts:
        with within(*([f"component {shown(part.name)}"] if block.lists_components else [])):
            part.check()
            if needs_life and not part.says_how_it_fails:
                raise InputError(f"say how it fails. Add one of: {', '.join(LIFE_KEYS)}")
            if part.uses:
                _check_formulas(block, part, mission)
            if (span := part.open_range) and not (span.min > 0 and span.max < 1):
                raise InputError(
                    f"{span.min} to {span.max} is not allowed. Keep the range strictly "
                    "between 0 and 1, such as 0.5 to 0.999999",
                    "reliability",
                )


def _check_formulas(block: Block, part: Component, mission: float) -> None:
    counted, checked = part.test_counts, set()
    for scheme in block.schemes:
        if counted and not scheme.test_interval:
            raise InputError("a formula counts tests, and it has none. Add test_interval")
        units = scheme.charged(block.sizes(scheme)[0])
        if (key := (units, scheme.test_interval, scheme.partial_interval)) not in checked:
            checked.add(key)
            part.tested_every(*key[1:]).check_formulas(units, mission)


def pools_of(pools: Sequence[Shared], blocks: Sequence[Block]) -> Iterator[Pool]:
    """A Pool for each of the crews and stocks. Raises InputError on an unfit member."""
    index = {block.name: number for number, block in enumerate(blocks)}
    served: dict[tuple[str, str], Shared] = {}
    for pool in pools:
        with within(shown(pool.label)):
            refuse_repeats("member", pool.members)
            for name in pool.members:
                if name not in index:
                    raise unknown("subsystem", name, index).inside("members")
                _check_member(blocks[index[name]])
                if (other := served.setdefault((pool.kind, name), pool)) is not pool:
                    raise InputError(
                        f"{shown(name)} is a member of {shown(other.label)} too. Keep it in one"
                    )
            yield _pool_of(pool, tuple(index[name] for name in pool.members))


def _check_member(block: Block) -> None:
    if not all(scheme.has_units for scheme in block.schemes):
        raise InputError(
            f"{shown(block.name)} has a markov scheme, with repair rates of its own. Remove it here"
        )
    if not any(part.is_repaired for part in block.parts) or any(p.is_steady for p in block.parts):
        raise InputError(f"{shown(block.name)} has no repair time. Add mttr to it")


def _pool_of(shared: Shared, members: tuple[int, ...]) -> Pool:
    if isinstance(shared.count, UnitRange):
        least, most = 1 if shared.count.min is None else shared.count.min, shared.count.max
    else:
        least = most = shared.count
    if shared.kind == "crews" and not least:
        raise InputError("with 0 crews nothing is repaired. Allow 1 or more", "count")
    times = shared.model_dump(include={"lead_time", "mobilisation"})
    service = PoolScheme(type=shared.kind, members=members, **times)
    return Pool(
        shared.label,
        (Component(name=shared.label, failure_rate=0.0, uses=shared.uses),),
        (service,),
        UnitRange(min=least, max=most) if most else None,
        installed=None if least else 0,
        is_optional=not least,
        service=service,
    )
