"""The architectural constraints of IEC 61508-2: the SIL that a subsystem's redundancy allows.

The tables are second-hand, and were not checked against the printed standard.
"""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from rrap.analysis.structure.cuts import lightest_companions
from rrap.analysis.system_model import SystemModel
from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.errors import TooLarge, shown
from rrap.behaviour.groups.group import Group, fatal_failures
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.safe_failures import safe_failure_fraction
from rrap.behaviour.schemes import Scheme
from rrap.model.model import Model
from rrap.model.plan import Option
from rrap.model.result import Conflict

# The highest SIL at a hardware fault tolerance (HFT) of 0, 1 and 2
_SFF_BANDS = (0.6, 0.9, 0.99)
_ROUTE_1H = {
    "A": ((1, 2, 3), (2, 3, 4), (3, 4, 4), (3, 4, 4)),
    "B": ((0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 4)),
}
_ROUTE_2H = {"pfd": (2, 3, 4), "pfh": (1, 3, 4)}


_MOST_COUNTED = 2  # faults: the tables end there


class Architecture(NamedTuple):
    """A subsystem's. Of unlike units, `sff` is the least, and the type is B if any is."""

    fault_tolerance: int  # HFT: one less than the fewest units in a minimal cut set with its own
    sff: float | None
    device_type: str | None
    sil_architecture: int | None  # None if its route lacks data


def _highest_sil(model: Model, part: Component, tolerance: int) -> int | None:
    if model.objective.route == "2H":
        return _ROUTE_2H[model.measure.name][min(tolerance, _MOST_COUNTED)]
    if part.device_type is None or (sff := safe_failure_fraction(part, model.mission)) is None:
        return None
    band = bisect_right(_SFF_BANDS, sff + 1e-12)  # a typed 90 % must not round to below 90 %
    return _ROUTE_1H[part.device_type][band][min(tolerance, _MOST_COUNTED)]


def _levels(
    model: Model, scheme: Scheme, parts: Sequence[Component], size: int, companions: int
) -> list[int | None]:
    """For each of some parts in a scheme, and then for its voter, which is a single channel.

    `companions` are the units of other subsystems that must fail too.
    """
    tolerance = size - scheme.required_of(size) + companions
    own = [_highest_sil(model, part, tolerance) for part in parts]
    return own + [_highest_sil(model, part, companions) for part, _ in scheme.auxiliaries()]


def _companions(system: SystemModel, groups: Sequence[Group]) -> Floats:
    """For each subsystem, the fewest units of others in a minimal cut set that holds it."""
    if not system.tree.is_series and system.tree.is_coherent:
        weights = [*map(fatal_failures, groups), *[np.inf] * len(system.model.common_causes)]
        try:
            return lightest_companions(system.cut_tree, np.array(weights, dtype=float))
        except TooLarge:
            if system.model.objective.least_sil:  # else it is not asked for, and 0 is safe
                raise
    return np.zeros(len(groups))


def architectures_of(
    system: SystemModel, options: Sequence[Option], groups: Sequence[Group]
) -> dict[int, Architecture]:
    """The architecture of each subsystem with units whose failure can count, by its index."""
    model, found = system.model, {}
    for index, (option, others) in enumerate(zip(options, _companions(system, groups))):
        block, size = model.blocks[index], sum(option.counts)
        if option.is_absent or index in model.pools or others == np.inf:
            continue
        scheme, parts = block.schemes[option.scheme], list(compress(block.parts, option.counts))
        levels = _levels(model, scheme, parts, size, int(others))
        fractions = [safe_failure_fraction(part, model.mission) for part in parts]
        types = [part.device_type for part in parts]
        found[index] = Architecture(
            size - scheme.required_of(size) + int(others),
            None if None in fractions else min(one or 0.0 for one in fractions),
            None if None in types else max(one or "" for one in types),
            None if None in levels else min(one or 0 for one in levels),
        )
    return found


def loop_sil(architectures: Mapping[int, Architecture]) -> int | None:
    """The least of the subsystems' SIL by architecture, or None if one is not known."""
    levels = [one.sil_architecture for one in architectures.values()]
    return None if None in levels else min((one or 0 for one in levels), default=0)


def below_route(model: Model, architectures: Mapping[int, Architecture]) -> dict[int, int]:
    """The subsystems whose architecture allows less than the target's SIL, each with its own."""
    levels = {index: one.sil_architecture or 0 for index, one in architectures.items()}
    return {index: sil for index, sil in levels.items() if sil < model.objective.least_sil}


def meets_route(model: Model, index: int, scheme: Scheme, counts: Ints) -> Bools:
    """For each row of counts of a subsystem in series, whether it allows the target's SIL."""
    block, sizes = model.blocks[index], counts.sum(axis=1)
    fits = np.ones(len(counts), dtype=bool)
    for size in np.unique(sizes).tolist():
        levels = _levels(model, scheme, block.parts, size, 0)
        is_low = np.array([(level or 0) < model.objective.least_sil for level in levels])
        units, voters = np.split(is_low, [len(block.parts)])
        fits[sizes == size] = ~(counts[sizes == size][:, units].any(axis=1) | voters.any())
    return fits


def _conflict(model: Model, index: int, sil: int, subject: str, remedy: str) -> Conflict:
    least, allowed = model.objective.least_sil, f"SIL {sil} at most" if sil else "no SIL"
    message = (
        f"Under route {model.objective.route}, {subject}{shown(model.names[index])} allows "
        f"{allowed}; the target is SIL {least}.{remedy}"
    )
    return Conflict("objective.route", least, sil, message)


def route_conflicts(model: Model, architectures: Mapping[int, Architecture]) -> Iterator[Conflict]:
    """A conflict for each subsystem of a design that is `below_route`."""
    for index, sil in below_route(model, architectures).items():
        yield _conflict(model, index, sil, "", "")


def unreachable_route(system: SystemModel) -> Iterator[Conflict]:
    """A conflict for each subsystem in which no option allows the target's SIL."""
    model = system.model
    for index, block in model.equipment.items():
        if not model.objective.least_sil or block.is_optional:
            continue
        others = 0 if index in system.in_series else _MOST_COUNTED
        each = (
            _levels(model, scheme, [part], block.sizes(scheme)[-1], others)
            for scheme in block.schemes
            for part in block.parts
        )
        best = max(min(level or 0 for level in levels) for levels in each)
        if best < model.objective.least_sil:
            remedy = " Offer a vote that tolerates more faults there, or a better device."
            yield _conflict(model, index, best, "the best option of ", remedy)
