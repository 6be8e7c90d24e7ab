"""A design in the indices that solvers work with, and the check of a user's design."""

from collections import Counter
from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, ConfigDict, Field

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import Name, Probability, Record, as_list
from rrap.behaviour.schemes.absent import ABSENT
from rrap.model.blocks import Block
from rrap.model.design import Design, jsonable
from rrap.model.hosting import Placement
from rrap.model.model import Model
from rrap.schema.problem import check_format


class Option(NamedTuple):
    """One option of a subsystem: indices into its `schemes`, and a count for each of its parts."""

    scheme: int
    counts: tuple[int, ...]
    reliability: float | None = None  # where the component's is open

    @property
    def is_absent(self) -> bool:
        """Whether it leaves the subsystem out."""
        return not any(self.counts)


class Move(NamedTuple):
    """A transfer of a share of the giver's functions to the taker, both by index."""

    giver: int
    taker: int
    share: float


class Plan(NamedTuple):
    """A design in indices: an option for each subsystem, the transfers, and functions' hosts."""

    options: tuple[Option, ...]
    moves: tuple[Move, ...] = ()
    placement: Placement = ()
    counts: tuple[int, ...] = ()  # of each copies(...) whose count is open


def baseline_option(block: Block) -> Option:
    """A subsystem's first scheme, with the fewest units of its first component."""
    if block.installed == 0:
        return absent_option(block)
    span = block.parts[0].open_range
    counts = (block.sizes(block.schemes[0])[0],) + (0,) * (len(block.parts) - 1)
    return Option(0, counts, span.min if span else None)


def absent_option(block: Block) -> Option:
    """The option that leaves a subsystem out."""
    return Option(0, (0,) * len(block.parts))


def baseline(model: Model) -> Plan:
    """The design that P_in refers to: each subsystem's baseline option, and no transfer."""
    least = tuple(counts[0] for counts in model.open_counts)
    return Plan(tuple(map(baseline_option, model.blocks)), (), model.placement, least)


_Number = Annotated[int, Field(ge=0, le=size_limits.UNITS.most)]


class _Row(Record):
    model_config = ConfigDict(extra="ignore")  # a result's rows carry their figures too

    subsystem: Name
    scheme: Name | None = None
    parameters: dict[str, Any] | None = None
    units: dict[Name, _Number] | _Number | None = None
    component_reliability: Probability | None = None
    copies: int | None = None


class _Transfer(Record):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    share: Probability


class _Stored(Record):
    model_config = ConfigDict(extra="ignore")

    format: Any = 1
    design: tuple[_Row, ...] = ()
    transfers: tuple[_Transfer, ...] = ()
    copy_counts: tuple[int, ...] | None = None
    placement: dict[
        Name, Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(as_list)]
    ] = Field(default_factory=dict)


def read_plan(model: Model, design: Any) -> Plan:
    """The Plan of a Design, a result or its JSON, or a list of rows.

    Subsystems that it leaves out stay at their baseline. Raises InputError if the problem cannot
    have it.
    """
    if isinstance(design, list | tuple):
        design = {"design": jsonable(design)}
    elif isinstance(getattr(design, "design", design), Design):
        design = getattr(design, "design", design).to_dict()
    if not isinstance(design, Mapping) or not any(
        map(design.get, ("design", "transfers", "placement"))
    ):
        raise InputError(
            "it holds no design. Give a result, or rows of subsystem, scheme and units"
        )
    stored = _Stored(**design)
    check_format(stored.format)
    refuse_repeats("subsystem", (row.subsystem for row in stored.design))
    places = {name: place for place, name in enumerate(model.names)}

    def place_of(name: str) -> int:
        if name not in places:
            raise unknown("subsystem", name, places)
        return places[name]

    options = list(baseline(model).options)
    for row in stored.design:
        place = place_of(row.subsystem)
        with within(f"subsystem {shown(row.subsystem)}"):
            options[place] = _read_option(model.blocks[place], row)
    moves = [Move(place_of(t.source), place_of(t.target), t.share) for t in stored.transfers]
    with within("transfers"):
        check_moves(model, moves)
    with within("placement"):
        placement = _read_placement(model, stored.placement)
    return Plan(tuple(options), tuple(moves), placement, _read_counts(model, stored))


def _read_counts(model: Model, stored: _Stored) -> tuple[int, ...]:
    """The stated counts of copies, or else the least that give each row its `copies`."""
    if not model.open_counts:
        return ()
    wanted = {model.names.index(row.subsystem): row.copies for row in stored.design if row.copies}
    for counts in product(*model.open_counts):
        if stored.copy_counts in (None, counts):
            copies = model.configured(model.placement, counts).copies
            if all(copies[index] == number for index, number in wanted.items()):
                return counts
    raise InputError("the structure allows no such numbers of copies. Widen its range", "copies")


def _read_placement(model: Model, stated: Mapping[str, tuple[str, ...]]) -> Placement:
    """Functions that it leaves out stay where they are."""
    placement, hosting = list(model.placement), model.hosting
    for name, host_names in stated.items():
        if name not in hosting.names:
            raise unknown("function", name, hosting.names)
        number = hosting.names.index(name)
        placement[number] = hosting.indices(host_names, name)
        for host in set(placement[number]) - {*hosting.allowed[number], *hosting.today[number]}:
            raise InputError(f"{shown(model.names[host])} is none of its hosts. Add it there", name)
    return tuple(placement)


def _read_option(block: Block, row: _Row) -> Option:
    if row.scheme == ABSENT.type or row.units in (0, {block.name: 0}):
        if not block.is_optional:
            raise InputError("it cannot be left out. Give it units, or set optional = true")
        return absent_option(block)
    schemes = [s for s in block.schemes if row.scheme in (None, s.type)]
    if not schemes:
        raise unknown("scheme", row.scheme, [scheme.type for scheme in block.schemes])
    # A stored design meets a problem whose figures were revised: parameters only break ties.
    alike = [scheme for scheme in schemes if scheme.parameters == (row.parameters or {})]
    if not alike and row.parameters and len(schemes) > 1:
        raise InputError(f"no {row.scheme} scheme has the parameters {shown(row.parameters)}")
    scheme = (alike or schemes)[0]
    names = [part.name or "" for part in block.parts]
    units = block.sizes(scheme)[0] if row.units is None else row.units
    if isinstance(units, int):
        units = {names[0]: units}
    # A result may number the components that a catalog's column now names.
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    units = {key if key in names else numbered.get(key, key): n for key, n in units.items()}
    for name in units.keys() - set(names):
        raise unknown("component", name, names)
    counts = tuple(units.get(name, 0) for name in names)
    size = sum(counts)
    if size != scheme.fixed_size and (
        scheme.fixed_size or not size or not scheme.sizes(size, size)
    ):
        raise InputError(f"the scheme {scheme.type} cannot have {size} units. Change the counts")
    used = [part for part, count in zip(block.parts, counts) if count]
    spans = [part.open_range for part in used if part.open_range]
    if len(used) > 1 and (spans or not scheme.mixes):
        raise InputError("these components cannot be mixed here. Use one of them")
    chosen = row.component_reliability
    if chosen is not None and not spans:
        raise InputError("the component's reliability is not open. Remove component_reliability")
    reliability = spans[0].min if spans and chosen is None else chosen
    return Option(block.schemes.index(scheme), counts, reliability)


def check_moves(model: Model, moves: list[Move] | tuple[Move, ...]) -> None:
    """Refuse transfers that `[reallocation]` does not allow."""
    if not moves:
        return
    rules = model.reallocation
    if rules is None:
        raise InputError("the problem allows none. Add [reallocation] to it")
    allowed, names = rules.shares(len(model.names)), model.names
    given: Counter[int] = Counter()
    for giver, taker, share in moves:
        for index in (one for one in (giver, taker) if one in model.pools):
            raise InputError(f"{shown(names[index])} has no functions to give or take. Remove it")
        for index in (one for one in (giver, taker) if model.blocks[one].is_optional):
            raise InputError(f"{shown(names[index])} is optional, so it can neither give nor take")
        most = allowed[giver, taker]
        if share > most or (rules.split == "whole" and share not in (0, most)):
            exactly = "exactly" if rules.split == "whole" else "at most"
            raise InputError(
                f"{shown(names[giver])} gives {share} to {shown(names[taker])}. "
                f"It can give {exactly} {most}"
            )
        given[giver] += share  # type: ignore[assignment]
        if given[giver] > 1 + 1e-13:
            raise InputError(f"{shown(names[giver])} gives more than all it has. Lower its shares")
    if len({move[:2] for move in moves}) < len(moves):
        raise InputError("a transfer is repeated. Merge the two")
    busiest, times = Counter(end for move in moves for end in move[:2]).most_common(1)[0]
    if rules.pairing == "pairs" and times > 1:
        raise InputError(f'{shown(names[busiest])} is in {times} of them. Set pairing = "free"')
