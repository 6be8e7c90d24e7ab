"""Transfers in any static structure, with options and common causes.

Technique: spatial branch and bound over cells (`share_cells.py`). A node is a set of cells. It is
split on the subsystem whose mix of cells is furthest from a real one, and cells are refined where
their enclosures are what keeps the gap open.

Bound: Jensen's (`structures/jensen_bound.py`) makes ln Q a sum over the subsystems, with weights
that are not negative. So lines below each ln q and ln r keep it a bound, and its least value is at
least that of the cheapest fractional cover by cells (`cover.py`).

Each common cause is split into cases by its lowest member, whose cells then carry it
(`cause_cells.py`). Members are relieved of the highest rate that it can have in the node, which in
a coherent structure can only lower Q.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints, totals
from rrap.base.chance import TINY, risk_of
from rrap.base.clock import TimeUp
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.reallocation.cause_cells import Cause
from rrap.solvers.exact.reallocation.cover import Cover, cheapest_cover
from rrap.solvers.exact.reallocation.share_cells import Encloser, ShareCells
from rrap.solvers.exact.search.bisection import for_goal
from rrap.solvers.exact.structures.jensen_bound import SMALLEST_Q, failure, graph_of, tangent

_TOLERANCE = 8e-7
_ROUNDS, _PIECES = 4, 4
_LONGEST_STEP = 4.0  # down, in a logarithm. A hazard of 0 would drag the reference out of reach
_NARROWEST = 1e-10  # of a cell, relative to its hazard
_MOST_CELLS = 5_000_000


def solve(task: Task, search: Search) -> None:
    """Solve a task with transfers. Incumbents and bounds go into `search`."""
    method = _ShareSearch(Scorer(space := Space(task, search)), search)
    for_goal(space, method.run, 1e-7, search)


class _Node(NamedTuple):
    cells: ShareCells
    reference: Floats  # ln q and ln r of each subsystem and common cause
    causes: tuple[Cause, ...]


class _Lines(NamedTuple):
    """The cells' lines, with a further side for each common cause."""

    variables: Ints  # of the diagram, by cell and side
    logs: Floats
    slack: Floats


class _Relaxed(NamedTuple):
    bound: float
    through: Floats  # by cell
    fractions: Floats  # by cell and end, over the rounds
    weights: Floats


class _ShareSearch:
    """Bounds are on ln Q."""

    def __init__(self, scorer: Scorer, search: Search) -> None:
        self._scorer, self._space, self._search = scorer, scorer.space, search
        assert scorer.transfers is not None
        self._moves, system = scorer.transfers, scorer.task.system
        self._encloser = Encloser(self._space, self._moves)
        self._graph = graph_of(system.tree.flattened(), list(range(system.tree.subsystems)))
        self._nodes, self._count = np.empty(len(self._graph.blocks)), self._space.subsystems
        betas = (cause.beta for cause in scorer.task.model.common_causes)
        shocks = system.baseline.groups[self._count :]
        self._causes = tuple(map(Cause, betas, system.causes.members, shocks))

    def _cutoff(self) -> float:
        if self._space.cost is not None:
            return math.log(-math.expm1(-self._scorer.caps[0]) + SMALLEST_Q) + 1e-12
        loss = self._search.loss
        return math.log(-math.expm1(-loss) + TINY) - _TOLERANCE if loss < math.inf else 1.0

    def run(self, limits: Floats) -> None:
        """Find the most reliable design or, for a target, any design that meets it."""
        search, cost, self._limits = self._search, self._space.cost, limits
        cells = self._encloser.first(np.zeros(self._count))
        reference = np.tile(np.log([0.05, 0.95]), (self._count + len(self._causes), 1))
        root = _Node(cells, reference, self._causes)
        unresolved, held, lowest = math.inf, 0, -math.inf

        def branch(node: _Node) -> list[tuple[float, _Node]]:
            nonlocal unresolved, held
            for number, cause in enumerate(node.causes):
                if cause.lowest < 0:
                    before, after = node.causes[:number], node.causes[number + 1 :]
                    cases = ((*before, cause._replace(lowest=one), *after) for one in cause.members)
                    return [(-math.inf, _Node(cells, reference.copy(), case)) for case in cases]
            bound, children = self._examine(*node)
            if not children and bound <= self._cutoff():
                unresolved = min(unresolved, max(bound, lowest))
            held += sum(len(child.options) for child in children) - len(node.cells.options)
            return [(bound, _Node(child, node.reference.copy(), node.causes)) for child in children]

        def is_met() -> bool:
            if cost is None or not search.found:
                return False
            return search.loss * self._scorer.goal_scale <= limits[cost] * (1 + 1e-14)

        for lowest in branch_and_bound(root, branch, self._cutoff, search):
            self._update_bound(min(lowest, unresolved))
            if is_met():
                return
            if held > _MOST_CELLS:
                raise TimeUp
        self._update_bound(min(unresolved, self._cutoff()))
        if cost is not None and unresolved <= self._cutoff() and not is_met():
            raise TimeUp  # neither a design nor a proof: the bounds so far are all there is

    def _update_bound(self, log_q: float) -> None:
        if self._space.cost is None:
            q = max(math.exp(log_q) - SMALLEST_Q, 0.0)
            self._search.update_bound(math.inf if log_q > 1e-9 else risk_of(min(q, 1.0)))

    def _ranges(self, owners: Ints, values: Floats) -> tuple[Floats, Floats]:
        """Each subsystem's least and largest value, from values by cell, side and end."""
        low, high = np.full(self._count, np.inf), np.full(self._count, -np.inf)
        np.minimum.at(low, owners.ravel(), values.min(axis=2).ravel())
        np.maximum.at(high, owners.ravel(), values.max(axis=2).ravel())
        return low, high

    def _with_causes(
        self, cells: ShareCells, causes: tuple[Cause, ...]
    ) -> tuple[ShareCells, Floats, Floats]:
        """The cells that the cases admit, each subsystem's highest relief, and each
        cause's range.
        """
        relief, spread = np.zeros(self._count), np.zeros(len(causes))
        for number, cause in enumerate(causes):
            owners = self._space.owner[cells.options]
            low, high = self._ranges(owners, cells.hazards)
            cells = cells.rows(cause.admits(cells, owners, low, high))
            most = max(high[cause.members].min(), 0.0)
            relief[cause.members] += cause.beta * most
            spread[number] = max(1 - low[cause.lowest] / most, 0.0) if most else 0.0
        return cells, relief, spread

    def _lines(self, cells: ShareCells, owners: Ints, causes: tuple[Cause, ...]) -> _Lines:
        each = [cause.lines(cells, owners, self._scorer.task.measure) for cause in causes]
        rows = np.tile(np.arange(len(causes)) + self._count, (len(owners), 1))
        return _Lines(
            np.hstack([owners, rows]),
            np.concatenate([cells.logs, *(logs[:, None] for logs, _ in each)], axis=1),
            np.concatenate([cells.slack, *(slack[:, None] for _, slack in each)], axis=1),
        )

    def _relaxed(self, cells: ShareCells, lines: _Lines, reference: Floats) -> _Relaxed:
        """Move the reference towards the relaxation's optimum, keeping the best bounds
        on the way.
        """
        weights, fractions = np.zeros(reference.shape), np.zeros(cells.shares.shape)
        bound, through = -math.inf, np.full(len(fractions), -np.inf)
        for turn in range(_ROUNDS):
            constant = tangent(self._graph, reference, weights, self._nodes) - 1e-11
            values = np.einsum("csek,csk->ce", lines.logs, weights[lines.variables])
            cover = cheapest_cover(
                self._space, self._moves, cells, values, self._limits, self._search
            )
            bound = max(bound, cover.bound + constant) if cover.bound < math.inf else math.inf
            if bound > self._cutoff():
                break
            through = np.maximum(through, cover.through + constant)
            fractions += (cover.parts - fractions) / (turn + 1)
            reached = self._summed(lines.variables, cover.parts, lines.logs)
            if math.log(failure(self._graph, np.exp(reached), self._nodes) + TINY) < self._cutoff():
                self._try_design(cells, cover)
            reference += np.maximum(reached - reference, -_LONGEST_STEP) / (turn + 2)
        return _Relaxed(bound, through, fractions, weights)

    def _summed(self, variables: Ints, parts: Floats, figures: Floats) -> Floats:
        """Each variable's mix of a pair of figures, which are by cell, side and end."""
        used = np.flatnonzero(parts.any(axis=1))
        sums = np.zeros((self._count + len(self._causes), 2))
        np.add.at(sums, variables[used], np.einsum("ce,csek->csk", parts[used], figures[used]))
        return sums

    def _try_design(self, cells: ShareCells, cover: Cover) -> None:
        """The relaxation's optimum, if it is a design."""
        if cover.shares is not None:
            design = Batch.of(self._space.starts[:-1]).moving(*self._moves.edges(), cover.shares)
            if self._moves.whole:
                return
        else:
            used, ends = np.nonzero(cover.parts > 0.5)
            if len(options := np.unique(cells.options[used])) != self._count:
                return
            is_pair = cells.is_pair[used]
            givers, takers = self._space.owner[cells.options[used[is_pair]].T]
            design = Batch.of(options).moving(givers, takers, cells.shares[used, ends][is_pair])
        self._scorer.update_incumbent(self._search, design)

    def _examine(
        self, cells: ShareCells, reference: Floats, causes: tuple[Cause, ...]
    ) -> tuple[float, list[ShareCells]]:
        """A node's bound and its children: finer cells if they are too coarse, or else
        two halves.
        """
        cells, relief, spread = self._with_causes(cells, causes)
        if len(np.unique(owners := self._space.owner[cells.options])) < self._count:
            return math.inf, []
        if causes:
            cells = self._encloser.without_shock_rate(cells, relief)
        lines = self._lines(cells, owners, causes)
        is_there = np.asarray(lines.logs.any(axis=(2, 3)))
        low, high = np.full(reference.shape, np.inf), np.full(reference.shape, -np.inf)
        np.minimum.at(low, lines.variables[is_there], lines.logs[is_there].min(axis=1))
        np.maximum.at(high, lines.variables[is_there], lines.logs[is_there].max(axis=1))
        reference[:] = np.clip(reference, low, high)
        bound, through, fractions, weights = self._relaxed(cells, lines, reference)
        # Every design has one of each subsystem's cells.
        bound = max(
            bound, self._ranges(owners, np.tile(through[:, None, None], (1, 2, 1)))[0].max()
        )
        if bound > self._cutoff():
            return bound, []
        alive, mass = through <= self._cutoff(), fractions.sum(axis=1)
        if halves := self._by_option(cells.rows(alive), mass[alive]):
            return bound, halves
        widths = np.ptp(cells.hazards, axis=2)
        is_wide = alive & (widths > _NARROWEST * cells.hazards.max(axis=2)).any(axis=1)
        # What each cell's lines hide of Q, which a hazard of 0 would make endless in ln Q.
        above = lines.logs.max(axis=2) - reference[lines.variables]
        hidden = np.exp(np.minimum(above + lines.slack, 700.0)) * -np.expm1(-lines.slack)
        slack = np.minimum((hidden * weights[lines.variables]).sum(axis=(1, 2)), 1.0)
        gap, error = self._cutoff() - bound, mass @ slack
        coarse = (
            is_wide
            & (slack > 0.05 * min(gap, 1.0) / self._count)
            & ((through <= bound + 3 * error) & (gap < 0.3) | (mass > 0))
        )
        if error > 0.3 * min(gap, 1.0) and coarse.any():
            return bound, [
                self._encloser.refined(cells.rows(alive), coarse[alive], _PIECES, relief)
            ]
        mean = self._summed(lines.variables, fractions, lines.logs)
        real = self._summed(
            lines.variables, fractions, np.exp(lines.logs) * is_there[..., None, None]
        )
        # The weights at the real mix, since the reference may lie far below it.
        real = np.log(real + TINY)
        weights = np.minimum(weights * np.exp(np.minimum(real - reference, 700.0)), 1.0)
        scores = (weights * np.clip(real - mean, 0.0, 3.0)).sum(axis=1)
        scores += (weights[:, 0] + 1e-9) * 0.01 * np.minimum(high - low, 3.0)[:, 0] ** 2
        for row, (cause, width) in enumerate(zip(causes, spread), self._count):
            # The range of its rate also overstates its members' relief.
            scores[cause.lowest] += (
                scores[row] + 2 * cause.beta * width * weights[cause.members, 0].sum()
            )
        halves = self._halves(
            cells.rows(alive), is_wide[alive], mass[alive], scores[: self._count], relief
        )
        # One design may be left, whose bound was computed among others.
        return bound, halves or ([] if alive.all() else [cells.rows(alive)])

    def _by_option(self, cells: ShareCells, mass: Floats) -> list[ShareCells]:
        """The cells without and with the option that the mix is least sure of, if any."""
        owner, options = self._space.owner, cells.options
        if len(owner) == self._count:
            return []
        taken = totals(
            options.ravel(), np.column_stack([mass, mass * cells.is_pair]).ravel(), len(owner)
        )
        left = np.unique(options)
        left = left[np.bincount(owner[left])[owner[left]] > 1]
        if not len(left) or (taken * (1 - taken))[left].max() < 1e-6:
            return []
        option = left[np.argmax((taken * (1 - taken))[left])]
        has_it, has_rival = (
            (options == option).any(axis=1),
            (owner[options] == owner[option]).any(axis=1),
        )
        return [cells.rows(~has_it), cells.rows(has_it | ~has_rival)]

    def _halves(
        self, cells: ShareCells, is_wide: Bools, mass: Floats, scores: Floats, relief: Floats
    ) -> list[ShareCells]:
        """Two sets of cells that part one subsystem's, or finer cells if it has only one."""
        owners = self._space.owner[cells.options]
        is_open = (
            np.bincount(
                owners.ravel(),
                np.column_stack([1 + is_wide, (1 + is_wide) * cells.is_pair]).ravel(),
                self._count,
            )
            > 1
        )
        if not is_open.any():
            return []
        index = np.argmax(np.where(is_open, scores, -np.inf))
        own = np.flatnonzero((owners == index).any(axis=1))
        sides = (owners[own, 0] != index).astype(int)
        ends = cells.logs[own, sides, :, 0]
        if (coarse := is_wide[own] & (np.ptp(ends, axis=1) > 0.3 * np.ptp(ends))).any() or len(
            own
        ) == 1:
            which = np.isin(np.arange(len(owners)), own[coarse | (len(own) == 1)])
            return [self._encloser.refined(cells, which, _PIECES, relief)]
        keys = ends.mean(axis=1)
        keys = np.maximum(keys, keys.max() - 5)  # so that a hazard of 0 does not decide the cut
        middle = (keys.min() + keys.max()) / 2
        middle = (middle + (mass[own] @ keys + 1e-9 * middle) / (mass[own].sum() + 1e-9)) / 2
        cut = np.clip(np.sum(keys <= middle), 1, len(own) - 1)
        if np.ptp(keys) < 1e-9:  # equal figures: part the partners evenly
            cut = len(own) // 2
        ranked = own[np.argsort(keys, kind="stable")]
        everything = np.arange(len(owners))
        return [
            cells.rows(np.setdiff1d(everything, half, True))
            for half in (ranked[:cut], ranked[cut:])
        ]
