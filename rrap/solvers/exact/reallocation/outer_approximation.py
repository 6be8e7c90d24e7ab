"""Transfers with free pairing, in series with convex risks.

Technique: outer approximation (Kelley's cutting planes). Tangents stand in for each subsystem's
risk, a linear program chooses the shares, and new tangents are added there.

Bound: a convex risk lies above its tangents, and so above any mix of them. The program's duals
give such a mix and prices for the load limits. The result is linear in the shares, and its least
value over their ranges is computed directly, so the bound does not rest on the LP's tolerances.
"""

import math

import numpy as np
from scipy import sparse

from rrap.analysis.system import EvaluatedDesign
from rrap.base.algebra import Floats, Ints
from rrap.model.plan import Plan
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.linear import SCALE, Solution, solve_linear
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task
from rrap.solvers.core.transfers import Transfers

_TOLERANCE = 2e-9
_PATIENCE = 8


class OuterApproximation:
    """Columns: each share as a part of its largest value, then each hazard, then each risk."""

    def __init__(self, task: Task, start: EvaluatedDesign, moves: Transfers) -> None:
        self._task, self._options, self._moves = task, start.plan.options, moves
        self._count = count = len(start.groups)
        self._curves = Curves(task, start.group_batch, np.arange(count))
        self._givers, self._takers = givers, takers = moves.edges()
        self._most, self._before = moves.most[givers, takers], start.group_batch.hazards
        carried = moves.rules.carried(givers, takers, self._before[givers], self._before[takers])

        def spread(ends: Ints, amounts: Floats) -> sparse.csr_array:
            return sparse.csr_array(
                (amounts * self._most, (ends, np.arange(len(ends)))), (count, len(ends))
            )

        self._given = spread(givers, np.ones(len(givers)))
        self._hazard = spread(takers, carried) - spread(givers, self._before[givers])
        unit = max(moves.loads.max(), 1e-100)
        capped = np.flatnonzero(np.isfinite(moves.max_loads))
        moved_loads = spread(takers, moves.loads[givers]) - spread(givers, moves.loads[givers])
        self._load = moved_loads[capped] / unit
        self._spare = (moves.max_loads - moves.loads)[capped] / unit
        self._tangents: list[tuple[Floats, Floats]] = []

    def _add_tangents(self, hazards: Floats, scale: float) -> None:
        risk, slope = self._curves.risk_with_slope(hazards)
        # A tangent far above any useful risk would wreck the scaling; a nearer one cuts as well.
        for _ in range(200):
            if not (far := (risk > 16 * scale) & (hazards > 1e-200)).any():
                break
            hazards = np.where(far, hazards * 0.7, hazards)
            risk, slope = self._curves.risk_with_slope(hazards)
        self._tangents.append((risk - slope * hazards, slope))

    def solve(self, search: Search) -> None:
        """Add tangents until the gap closes or stops shrinking. Incumbents and bounds go into
        `search`.
        """
        scale = max(float(self._curves.chance(self._before).hazard().sum()), 1e-280)
        for factor in (0.0, 0.5, 1.0, 2.0):
            self._add_tangents(self._before * factor, scale)
        hazards, stalled = self._before, 0
        while stalled < _PATIENCE and (search.bound or 0) < search.loss * (1 - _TOLERANCE):
            gap = search.loss - (search.bound or 0)
            unit = np.maximum(hazards, 1e-3 * hazards.max() + 1e-280)
            found, offsets, slopes = self._program(unit, scale, search)
            if found.x is None:
                search.update_bound(found.bound * scale / SCALE)
                return
            parts = np.clip(found.x[: len(self._most)], 0.0, 1.0)
            self._try_design(parts, search)
            if self._moves.whole:
                search.update_bound(found.bound * scale / SCALE)
            else:
                search.update_bound(self._dual_bound(found.duals, offsets, slopes, unit, scale))
            hazards = np.maximum(self._before + self._hazard @ parts, 0.0)
            self._add_tangents(hazards, scale)
            scale = max(min(search.loss, scale) if search.found else scale * 4, 1e-280)
            stalled = 0 if search.loss - (search.bound or 0) < gap * 0.99 else stalled + 1

    def _program(
        self, unit: Floats, scale: float, search: Search
    ) -> tuple[Solution, Floats, Floats]:
        count, edges = self._count, len(self._most)
        offsets, slopes = (np.array(side) for side in zip(*self._tangents))
        usable = slopes * unit < 1e5 * scale
        offsets, slopes = offsets * usable, slopes * usable
        repeat = sparse.vstack([sparse.eye_array(count)] * len(offsets))
        matrix = sparse.block_array(
            [
                [
                    None,
                    sparse.diags_array((slopes * unit).ravel() * SCALE / scale) @ repeat,
                    -repeat,
                ],
                [self._load, None, None],
                [self._given, None, None],
                [-sparse.diags_array(1 / unit) @ self._hazard, sparse.eye_array(count), None],
            ]
        )
        upper = np.concatenate(
            [-offsets.ravel() * SCALE / scale, self._spare, np.ones(count), self._before / unit]
        )
        lower = np.concatenate([np.full(len(upper) - count, -np.inf), upper[-count:]])
        columns = np.arange(edges + 2 * count)
        costs = (columns >= edges + count).astype(float)
        ends = np.where(columns < edges, 1.0, np.inf)
        integer = (columns < edges) & self._moves.whole
        return solve_linear(costs, matrix, (lower, upper), ends, integer, search), offsets, slopes

    def _try_design(self, parts: Floats, search: Search) -> None:
        """The shares as found or, if rounding overloads a subsystem, moved inside by a hair."""
        relieving = self._moves.overloaded[self._givers]
        for margin in (0.0, 1e-12, 1e-9):
            shares = parts * self._most * (1 + np.where(relieving, margin, -margin))
            plan = Plan(self._options, self._moves.moves(self._givers, self._takers, shares))
            if (loss := self._task.verify(plan)) < math.inf:
                search.update_incumbent(loss, plan)
                return

    def _dual_bound(
        self, duals: Floats, offsets: Floats, slopes: Floats, unit: Floats, scale: float
    ) -> float:
        weights = np.maximum(-duals[: offsets.size], 0.0).reshape(offsets.shape)
        weights /= np.maximum(weights.sum(axis=0), 1.0)
        prices = np.maximum(-duals[offsets.size :], 0.0) * scale / SCALE
        load_prices, share_prices = np.split(
            prices[: len(self._spare) + self._count], [len(self._spare)]
        )
        # Hazards are never negative, so a lower slope is valid too. It is the tighter one for a
        # subsystem that gives all it has.
        slope = np.minimum(
            (weights * slopes).sum(axis=0), duals[-self._count :] * scale / SCALE / unit
        )
        reduced = slope @ self._hazard + load_prices @ self._load + share_prices @ self._given
        terms = np.array(
            [
                (weights * offsets).sum(),
                slope @ self._before,
                np.minimum(reduced, 0.0).sum(),
                -load_prices @ self._spare - share_prices.sum(),
            ]
        )
        return float(terms.sum() - 1e-14 * np.abs(terms).sum())
