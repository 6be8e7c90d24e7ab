"""Functions in series on few hosts, as a set-partitioning problem.

Technique: a column is a subsystem with one option and, for a host, one set of functions that fits
it. The column's failure rate is then known, so its risk and its share in each function's target
are constants, and everything is linear (`search/set_partitioning.py`). Fractions of an option make
the relaxation weak, so branch and bound settles the options before HiGHS gets the rest.

Bound: without copies, -ln R is the sum over the hosts that carry something, so the program is
exact. With copies it counts the critical hosts only (`program.criticalities`), and is a relaxation;
the options for which it leaves a gap go to `tree_search.py`.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.solvers.core.batch import Scorer
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.linear import SCALE
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.exact.placement import program, tree_search
from rrap.solvers.exact.search.set_partitioning import SetPartitioning, scaled_limits

_MOST_COLUMNS = 150_000


class _Columns(NamedTuple):
    option: Ints
    runs: Bools  # by column and function
    totals: Floats  # the risk, and then the resources
    covers: Floats  # by column and function; each row of the program needs 1 in all

    def rows(self, kept: Bools | Ints) -> "_Columns":
        return _Columns(self.option[kept], self.runs[kept], self.totals[kept], self.covers[kept])


def solve(scorer: Scorer, placements: Placements, search: Search) -> bool:
    """Update the incumbent and the bound. Returns False, at once, if the columns are too many."""
    space, sets, count = scorer.space, [], 0
    for host, index in enumerate(placements.hosts.tolist()):
        options = space.starts[index + 1] - space.starts[index]
        if (own := _sets_that_fit(placements, host, (_MOST_COLUMNS - count) // options)) is None:
            return False
        sets.append(own)
        count += len(own) * options
    parts = [
        _host_columns(scorer, placements, host, option, sets[host])
        for host, index in enumerate(placements.hosts.tolist())
        for option in range(*space.starts[index : index + 2])
    ]
    parts.append(_other_columns(placements, parts[0].covers.shape[1]))
    columns = _Columns(*map(np.concatenate, zip(*parts)))
    modes = 2 * columns.option + (columns.totals[:, 0] > 0)  # and whether its risk counts
    unsettled: list[tuple[float, Ints]] = []  # leaves with a gap: their bound and their options

    def cutoff() -> float:
        better = program.caps_for_better(scorer, search.loss)[scorer.goal] / scorer.goal_scale
        return float(min(better, search.loss * (1 - 1e-7), 1e300))

    def branch(kept: Ints) -> list[tuple[float, Ints]]:
        caps = program.caps_for_better(scorer, search.loss)
        if not len(kept := kept[(columns.totals[kept] <= caps).all(axis=1)]):
            return []
        reference = program.reference_loss(scorer, columns.totals[kept], search.loss)
        milp = _program(scorer, placements, columns.rows(kept), reference, search)
        relaxation = milp.relaxed(search)
        if relaxation.bound > cutoff():
            return []
        is_useful = relaxation.through <= cutoff()
        if halves := _halves(space, modes[kept], relaxation.parts, is_useful):
            return [(relaxation.bound, kept[half]) for half in halves]
        bound = milp.solve(
            relaxation._replace(through=np.where(is_useful, relaxation.through, np.inf)), search
        )
        if search.loss <= reference / 100:  # HiGHS's tolerances are absolute: solve at this scale
            return [(0.0, kept)]
        options = np.unique(columns.option[kept[is_useful]])
        if bound <= cutoff() and len(options) == placements.first:
            unsettled.append((bound, options))
        return []

    everything: Ints = np.arange(len(columns.option))
    for bound in branch_and_bound(everything, branch, cutoff, search):
        search.update_bound(min([bound, *(own for own, _ in unsettled)]))
    searched = set[bytes]()
    for bound, options in sorted(unsettled, key=lambda leaf: leaf[0]):
        search.update_bound(min(bound, cutoff()))
        if bound <= cutoff() and options.tobytes() not in searched:
            searched.add(options.tobytes())
            deque(tree_search.bounds(scorer, placements, search, options), maxlen=0)
    is_whole = space.cost is not None and space.integral[space.cost]
    search.update_bound(search.loss * (1 if is_whole else 1 - 1e-7))
    return True


def _halves(space: Space, modes: Ints, parts: Floats, is_useful: Bools) -> list[Bools]:
    """Split the useful columns on the mode that the relaxation is least sure of.

    There is no split if each subsystem has one mode left.
    """
    owner, left = np.repeat(space.owner, 2), np.unique(modes[is_useful])
    left = left[np.bincount(owner[left])[owner[left]] > 1]
    if not len(left):
        return []
    taken = np.bincount(modes, parts)[left]
    mode = left[np.argmax(taken * (1.001 - taken))]
    is_own = owner[modes] == owner[mode]
    return [is_useful & (modes != mode), is_useful & (~is_own | (modes == mode))]


def _sets_that_fit(placements: Placements, host: int, most: int) -> Bools | None:
    """Every set of functions that a host can carry, or None if there are more than `most`."""
    hosting = placements.hosting
    sets, loads = np.zeros((1, len(hosting.names)), dtype=bool), np.zeros(1)
    for number in np.flatnonzero(program.allowed_on(placements, host)).tolist():
        rivals = [one for one, other in hosting.apart if other == number]
        fits = (loads + hosting.loads[number] <= placements.room[host]) & ~sets[:, rivals].any(
            axis=1
        )
        grown = sets[fits]
        grown[:, number] = True
        sets = np.vstack([sets, grown])
        loads = np.append(loads, loads[fits] + hosting.loads[number])
        if len(sets) > most:
            return None
    return sets


def _host_columns(
    scorer: Scorer, placements: Placements, host: int, option: int, sets: Bools
) -> _Columns:
    sets = sets[:1] if placements.is_absent[option] else sets
    rates = sets @ placements.rates[:, host]
    uses = scorer.space.uses[option] + sets @ program.move_uses(placements, host)
    risks = placements.chance(scorer.task.measure, option, rates).hazard()
    is_single = np.array([counts[-1] == 1 for counts in placements.hosting.counts])
    shares = program.shares_of_targets(placements, option, rates)
    fits = np.ones(len(sets), dtype=bool)
    for share in shares:  # a function without copies must meet its target on this host alone
        fits &= ~(sets & is_single & (share < 1)).any(axis=1)
    criticalities, parts = program.criticalities(scorer, placements), []
    for is_critical in criticalities:
        kept = fits.copy()
        if len(criticalities) > 1:
            kept &= sets.any(axis=1) if is_critical else ~(sets & is_single).any(axis=1)
        # A function needs one critical host, or else two hosts.
        criticality = [np.full(sets.shape, 1.0 if is_critical else 0.5)] * (len(criticalities) > 1)
        covers = [(sets * share)[:, ~is_single] for share in (*shares, *criticality)]
        whole = _Columns(
            np.full(len(sets), option),
            sets,
            np.column_stack([risks * is_critical, uses]),
            np.hstack([np.zeros((len(sets), 0)), *covers]),
        )
        parts.append(whole.rows(kept))
    return _Columns(*map(np.concatenate, zip(*parts)))


def _other_columns(placements: Placements, width: int) -> _Columns:
    """The options of the subsystems that host nothing."""
    space = placements.space
    options = np.arange(space.starts[placements.first])
    options = options[~np.isin(space.owner[options], placements.hosts)]
    return _Columns(
        options,
        np.zeros((len(options), len(placements.hosting.names)), dtype=bool),
        np.column_stack([space.chance.at(options).hazard(), space.uses[options]]),
        np.zeros((len(options), width)),
    )


def _program(
    scorer: Scorer, placements: Placements, columns: _Columns, reference: float, search: Search
) -> SetPartitioning:
    space, rows = scorer.space, program.Rows()
    owners = space.owner[columns.option]
    rows.add(owners == np.arange(placements.first)[:, None], 1.0, is_equation=True)
    least, most = np.array([(own[0], own[-1]) for own in placements.hosting.counts]).T
    is_fixed, runs = least == most, columns.runs.T
    rows.add(runs[is_fixed], least[is_fixed], is_equation=True)
    rows.add(runs[~is_fixed], most[~is_fixed])
    rows.add(-1.0 * runs[~is_fixed], -least[~is_fixed])
    rows.add(-columns.covers.T, -1.0)
    rows.add(*scaled_limits(space, scorer.caps, columns.totals))

    def try_design(chosen: Ints) -> bool:
        on_hosts = columns.runs[chosen].T @ (owners[chosen, None] == placements.hosts)
        design = program.design_of(placements, columns.option[chosen].tolist(), on_hosts)
        if design is None:
            return False
        scores = scorer.score(design)
        # With copies the true risk may miss a target that the relaxation meets. The bound stands.
        is_relaxed = placements.has_copies and scorer.caps[0] < math.inf
        return scorer.update_incumbent(search, design, scores) or is_relaxed

    costs = columns.totals[:, scorer.goal] * SCALE / (reference * scorer.goal_scale)
    return SetPartitioning(costs, *rows.stacked(), placements.first, SCALE / reference, try_design)
