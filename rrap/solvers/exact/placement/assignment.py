"""Functions in series on many hosts, as a generalized assignment problem with convex costs.

Technique: a mixed-integer program, solved by HiGHS. A mode is a subsystem with one option, and for
a host whether it is critical (`program.criticalities`). Binary variables choose the modes and put
functions on them. A mode's risk must lie above some lines in the rate that its functions add, and
each line is scaled by the mode's own variable (the perspective form).

Bound: the risk rises with the rate. So between two points of a grid it is at least its value at
the first, and the lines are edges of the lower convex hull of those steps. A function's share of
its target is taken as if it ran alone. Both relax the problem, so the program's bound holds, and
local search repairs what its solutions miss.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rrap.base.algebra import Bools, Floats, Ints
from rrap.solvers.core.batch import Scorer
from rrap.solvers.core.linear import SCALE, solve_linear
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.search import Search
from rrap.solvers.exact.placement import program
from rrap.solvers.exact.search.set_partitioning import scaled_limits
from rrap.solvers.local.placements import improve_placement

_GRID, _LINES = 4_096, 24


class _Mode(NamedTuple):
    option: int
    host: int  # -1 for a subsystem that hosts nothing
    is_critical: bool
    functions: Ints  # those that may run on it


def solve(scorer: Scorer, placements: Placements, search: Search) -> None:
    """Update the incumbent and the bound until the program is solved or the time is up."""
    milp = _Milp(scorer, placements, search.loss)

    def try_design(x: Floats) -> None:
        if design := program.design_of(placements, *milp.choices(x > 0.5)):
            with search.part(0.05).running():
                improve_placement(scorer, design, search)

    upper = np.where(milp.is_binary, 1.0, np.inf)
    matrix, limits = milp.rows.stacked()
    found = solve_linear(
        milp.costs, matrix, limits, upper, milp.is_binary, search.part(0.95), try_design
    )
    if search.loss > milp.reference / 100:  # HiGHS's tolerances are absolute
        search.update_bound(found.bound * milp.reference / SCALE)


def _modes(scorer: Scorer, placements: Placements) -> list[_Mode]:
    hosting, criticalities, modes = (
        placements.hosting,
        program.criticalities(scorer, placements),
        [],
    )
    has_copies = np.array([counts[-1] > 1 for counts in hosting.counts])
    for option, index in enumerate(scorer.space.owner[: len(placements.is_absent)].tolist()):
        if index not in hosting.hosts:
            modes.append(_Mode(option, -1, True, np.zeros(0, dtype=np.int64)))
            continue
        host = hosting.hosts.index(index)
        fits = program.allowed_on(placements, host) & (hosting.loads <= placements.room[host])
        fits &= not placements.is_absent[option]
        for is_critical in criticalities if fits.any() else [False]:
            able = fits & (has_copies | is_critical | (len(criticalities) == 1))
            modes.append(_Mode(option, host, is_critical, np.flatnonzero(able)))
    return modes


def _lower_lines(rates: Floats, risks: Floats) -> tuple[Floats, Floats]:
    """The offsets and slopes of lines below any rising curve through these points."""
    chords = np.maximum(np.diff(risks), 0.0) / np.maximum(np.diff(rates), 1e-300)
    slopes = np.unique([0.0, *chords[np.geomspace(1, len(chords), _LINES).astype(int) - 1],
                        *chords[:: len(chords) // _LINES]])  # fmt: skip
    return (risks[:-1] - slopes[:, None] * rates[1:]).min(axis=1), slopes


class _Milp:
    """Each mode has these columns: whether it is chosen, its risk, and one for each function."""

    def __init__(self, scorer: Scorer, placements: Placements, best: float) -> None:
        self._scorer, self._placements, space = scorer, placements, scorer.space
        self._modes = modes = _modes(scorer, placements)
        self._starts = starts = np.cumsum([0, *(2 + len(mode.functions) for mode in modes)])
        self._function = np.concatenate([[-1, -1, *mode.functions] for mode in modes])
        self._host = np.repeat([mode.host for mode in modes], np.diff(starts))
        self.is_binary = ~np.isin(np.arange(starts[-1]), starts + 1)
        grids = [self._grid(mode) for mode in modes]
        risks = [self._risks(mode, rates) for mode, rates in zip(modes, grids)]
        totals = np.zeros((starts[-1], len(scorer.caps)))
        for mode, first in zip(modes, starts):
            totals[first, 1:] = space.uses[mode.option]
            moves = program.move_uses(placements, max(mode.host, 0))[mode.functions]
            totals[first + 2 : first + 2 + len(moves), 1:] = moves
        totals[starts[:-1] + 1, 0] = [own[-1] for own in risks]
        self.reference = program.reference_loss(scorer, totals, best)
        typical = self.reference if scorer.goal == 0 else min(scorer.caps[0], 1.0)
        self._unit = max(typical, 1e-280) / SCALE  # of the risk columns
        totals[starts[:-1] + 1, 0] = self._unit
        self.costs = totals[:, scorer.goal] * SCALE / (self.reference * scorer.goal_scale)

        self.rows = program.Rows()
        blocks = [self._own_rows(*one) for one in zip(modes, grids, risks)]
        self.rows.add(sparse.block_diag(blocks), 0.0)
        chosen = np.zeros((placements.first, starts[-1]))
        chosen[space.owner[[mode.option for mode in modes]], starts[:-1]] = 1.0
        self.rows.add(chosen, 1.0, is_equation=True)
        self.rows.add(*scaled_limits(space, scorer.caps, totals))
        self._add_function_rows()

    def _grid(self, mode: _Mode) -> Floats:
        """Added rates, up to the most that fits the host's load (the fractional knapsack's)."""
        placements = self._placements
        rates = placements.rates[mode.functions, mode.host]
        loads = np.maximum(placements.hosting.loads[mode.functions], 1e-100)
        order = np.argsort(-rates / loads)
        spare = placements.room[mode.host] - (np.cumsum(loads[order]) - loads[order])
        most = rates[order] @ np.clip(spare / loads[order], 0.0, 1.0)
        return np.linspace(0.0, most * (1 + 1e-9), _GRID + 1)

    def _risks(self, mode: _Mode, rates: Floats) -> Floats:
        risks = self._placements.chance(self._scorer.task.measure, mode.option, rates).hazard()
        return np.asarray(risks * mode.is_critical)

    def _own_rows(self, mode: _Mode, grid: Floats, risks: Floats) -> Floats:
        """A mode's rows over its own columns, each at most 0."""
        placements, functions = self._placements, mode.functions
        hosting, rates, count = (
            placements.hosting,
            placements.rates[functions, mode.host],
            len(functions),
        )
        # Capping a hopeless risk keeps the rows' scale, and only lowers the bound.
        offsets, slopes = _lower_lines(grid, np.minimum(risks / self._unit, 100 * SCALE))
        rows = [np.column_stack([offsets, -np.ones(len(slopes)), np.outer(slopes, rates)])]
        rows.append(np.column_stack([-np.ones(count), np.zeros(count), np.eye(count)]))
        if count and np.isfinite(room := placements.room[mode.host]):
            rows.append(np.array([[-room, 0.0, *hosting.loads[functions]]]) / max(room, 1e-100))
        for pair in hosting.apart:
            rows.append(np.array([[-1.0, 0.0, *np.isin(functions, pair)]]))
        for share in program.shares_of_targets(placements, mode.option, grid) if grid[-1] else ():
            for place, number in enumerate(functions.tolist()):
                missed = np.flatnonzero(share[:, number] < 1)
                if len(missed) and hosting.counts[number][-1] == 1:
                    # With this function on it, the host's rate must stay below the first miss.
                    row = np.array([[-1.0, 0.0, *(rates / grid[-1])]])
                    row[0, 2 + place] += 1 - grid[missed[0]] / grid[-1]
                    rows.append(row)
        return np.vstack(rows)

    def _add_function_rows(self) -> None:
        placements, hosting = self._placements, self._placements.hosting
        runs = 1.0 * (self._function == np.arange(len(hosting.names))[:, None])
        self.rows.add(runs, np.array([counts[-1] for counts in hosting.counts]))
        self.rows.add(-runs, -np.array([counts[0] for counts in hosting.counts]))
        covers = np.zeros((1 + len(placements.targets), len(self._function)))
        counts_risk = len(program.criticalities(self._scorer, placements)) > 1
        for mode, first in zip(self._modes, self._starts + 2):
            own = slice(first, first + len(mode.functions))
            covers[0, own] = 0.5 if counts_risk and not mode.is_critical else 1.0
            alone = placements.rates[mode.functions, mode.host]
            if len(alone):
                for kind, share in enumerate(
                    program.shares_of_targets(placements, mode.option, alone), 1
                ):
                    covers[kind, own] = share[np.arange(len(alone)), mode.functions]
        for cover in covers:
            self.rows.add(-runs * cover, -1.0)

    def choices(self, x: Bools) -> tuple[list[int], Bools]:
        """A solution's options, and where it runs the functions, by function and host."""
        runs = np.zeros(self._placements.rates.shape, dtype=bool)
        placed = x & (self._function >= 0)
        runs[self._function[placed], self._host[placed]] = True
        return [mode.option for mode, first in zip(self._modes, self._starts) if x[first]], runs
