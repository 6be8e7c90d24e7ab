"""The architectural constraints of IEC 61508-2: the SIL that a subsystem's redundancy allows.

The tables are second-hand, and were not checked against the printed standard.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Ints
from rrap.base.errors import shown
from rrap.hardware.parts.component import Component
from rrap.hardware.parts.safe_failures import safe_failure_fraction
from rrap.hardware.schemes import Scheme
from rrap.model.plan import Option
from rrap.model.problem import Problem
from rrap.model.result import Conflict

# The highest SIL at a hardware fault tolerance (HFT) of 0, 1 and 2
_SFF_BANDS = (0.6, 0.9, 0.99)
_ROUTE_1H = {
    "A": ((1, 2, 3), (2, 3, 4), (3, 4, 4), (3, 4, 4)),
    "B": ((0, 1, 2), (1, 2, 3), (2, 3, 4), (3, 4, 4)),
}
_ROUTE_2H = {"pfd": (2, 3, 4), "pfh": (1, 3, 4)}


class Architecture(NamedTuple):
    """A subsystem's. Of unlike units, `sff` is the least, and the type is B if any is."""

    sff: float | None
    device_type: str | None
    sil_architecture: int | None  # None if its route lacks data


def _highest_sil(problem: Problem, part: Component, tolerance: int) -> int | None:
    if problem.objective.route == "2H":
        return _ROUTE_2H[problem.measure.name][min(tolerance, 2)]
    if part.device_type is None or (sff := safe_failure_fraction(part, problem.mission)) is None:
        return None
    band = bisect_right(_SFF_BANDS, sff + 1e-12)  # a typed 90 % must not round to below 90 %
    return _ROUTE_1H[part.device_type][band][min(tolerance, 2)]


def _levels(
    problem: Problem, scheme: Scheme, parts: Sequence[Component], size: int
) -> list[int | None]:
    """For each of some parts in a scheme, and then for its voter, which is a single channel."""
    tolerance = size - scheme.required_of(size)
    own = [_highest_sil(problem, part, tolerance) for part in parts]
    return own + [_highest_sil(problem, part, 0) for part, _ in scheme.fittings()]


def architecture_of(problem: Problem, index: int, option: Option) -> Architecture | None:
    """The architecture of a subsystem's option, or None if it has no units."""
    block = problem.blocks[index]
    if option.is_absent or block.pool:
        return None
    parts = [part for part, count in zip(block.parts, option.counts) if count]
    levels = _levels(problem, block.schemes[option.scheme], parts, sum(option.counts))
    fractions = [safe_failure_fraction(part, problem.mission) for part in parts]
    types = [part.device_type for part in parts]
    return Architecture(
        None if None in fractions else min(one or 0.0 for one in fractions),
        None if None in types else max(one or "" for one in types),
        None if None in levels else min(one or 0 for one in levels),
    )


def _each(problem: Problem, options: Sequence[Option]) -> dict[int, int | None]:
    found = ((index, architecture_of(problem, index, one)) for index, one in enumerate(options))
    return {index: one.sil_architecture for index, one in found if one}


def loop_sil(problem: Problem, options: Sequence[Option]) -> int | None:
    """The least of the subsystems' SIL by architecture, or None if one is not known."""
    levels = list(_each(problem, options).values())
    return None if None in levels else min((one or 0 for one in levels), default=0)


def below_route(problem: Problem, options: Sequence[Option]) -> dict[int, int]:
    """The subsystems whose architecture allows less than the target's SIL, each with its own."""
    if not (least := problem.objective.least_sil):
        return {}
    return {index: sil or 0 for index, sil in _each(problem, options).items() if (sil or 0) < least}


def meets_route(problem: Problem, index: int, scheme: Scheme, counts: Ints) -> Bools:
    """For each row of a subsystem's counts in a scheme, whether it allows the target's SIL."""
    block, sizes = problem.blocks[index], counts.sum(axis=1)
    fits = np.ones(len(counts), dtype=bool)
    for size in () if block.pool else np.unique(sizes).tolist():
        levels = _levels(problem, scheme, block.parts, size)
        is_low = np.array([(level or 0) < problem.objective.least_sil for level in levels])
        units, voters = np.split(is_low, [len(block.parts)])
        fits[sizes == size] = ~(counts[sizes == size][:, units].any(axis=1) | voters.any())
    return fits


def _conflict(problem: Problem, index: int, sil: int, subject: str, remedy: str) -> Conflict:
    least, allowed = problem.objective.least_sil, f"SIL {sil} at most" if sil else "no SIL"
    message = (
        f"Under route {problem.objective.route}, {subject}{shown(problem.names[index])} allows "
        f"{allowed}; the target is SIL {least}.{remedy}"
    )
    return Conflict("objective.route", least, sil, message)


def route_conflicts(problem: Problem, options: Sequence[Option]) -> Iterator[Conflict]:
    """A conflict for each subsystem of a design that is `below_route`."""
    for index, sil in below_route(problem, options).items():
        yield _conflict(problem, index, sil, "", "")


def unreachable_route(problem: Problem) -> Iterator[Conflict]:
    """A conflict for each subsystem in which no option allows the target's SIL."""
    for index, block in enumerate(problem.blocks):
        if not problem.objective.least_sil or block.is_optional or block.pool:
            continue
        best = max(
            min(level or 0 for level in _levels(problem, scheme, [part], block.sizes(scheme)[-1]))
            for scheme in block.schemes
            for part in block.parts
        )
        if best < problem.objective.least_sil:
            remedy = " Offer a vote that tolerates more faults there, or a better device."
            yield _conflict(problem, index, best, "the best option of ", remedy)
