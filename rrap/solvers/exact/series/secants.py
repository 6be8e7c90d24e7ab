"""Series systems under a weighted sum of columns: the MTTF, several demand levels, total cost.

A column is one time or one demand level. Its Q is 1 - exp(-H), where the cumulative hazard H adds
up over the subsystems.

Technique: spatial branch and bound with secant underestimators and bound tightening.

Bound: Q is concave in H, so over a range of H its secant lies below it. The weights are not
negative, so putting secants in place of the curves lowers every design's objective and constraints.
What remains is linear in the options: a knapsack, whose optimum is a lower bound. Each range
shrinks to what a better design could still have, and menus are split until no knapsack promises
one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import whole_above
from rrap.solvers.exact.search.lp_relaxation import relax
from rrap.solvers.exact.series import knapsack

_TOLERANCE = 2e-7
_NARROWINGS = 30
_MOST_NARROWED = 24  # columns in one round


class _Node(NamedTuple):
    """A set of designs: the options that are left, with a lower bound on the goal."""

    bound: float
    options: Ints
    low: Floats  # each column's range of H
    high: Floats


class _Linear(NamedTuple):
    """Each row as a constant and a term for each option. The terms are 0 or more."""

    constants: Floats
    terms: Floats
    starts: Ints


class Secants:
    """Rows are the measure's level and then the resources, as in a Scorer's totals."""

    def __init__(self, scorer: Scorer, search: Search) -> None:
        self._scorer, self._space, self._search = scorer, scorer.space, search
        space, weighing = scorer.space, scorer.task.measure.weighing
        assert weighing is not None
        self._weighing, self._goal = weighing, scorer.goal
        self._hazards = space.chance.hazard()
        self._added = np.column_stack([np.zeros(len(space.owner)), space.uses])
        self._weights = np.column_stack([weighing.weights, scorer.charges])
        self._limits = np.array([weighing.level_at(scorer.caps[0]), *space.limits])
        self._limits[0] = self._limits[0] if scorer.caps[0] < math.inf else math.inf
        self._whole = space.cost is not None and space.integral[space.cost]

    def _curve(self, hazards: Floats) -> Floats:
        return -np.exp(-hazards) if self._weighing.by_r else -np.expm1(-hazards)

    def _caps(self) -> Floats:
        """The limits, with the most that a better design can have of the goal."""
        caps, loss = self._limits.copy(), self._search.loss
        if loss < math.inf:
            best = loss * self._scorer.goal_scale if self._goal else self._weighing.level_at(loss)
            better = whole_above(best) - 1 if self._whole else best - _TOLERANCE * abs(best)
            caps[self._goal] = min(caps[self._goal], better)
        return caps

    def _update_bound(self, level: float) -> None:
        if level == math.inf and self._search.found:
            level = self._caps()[self._goal] + self._whole
        if self._goal or level == math.inf:
            self._search.update_bound(level / self._scorer.goal_scale)
        else:
            self._search.update_bound(
                self._scorer.task.measure.proved(self._weighing.risk_at(level))
            )

    def solve(self) -> None:
        """Run the search to its proof or the time limit. Incumbents and bounds go into `search`."""
        columns = self._hazards.shape[1]
        everything = np.arange(len(self._space.owner))
        root = _Node(-math.inf, everything, np.zeros(columns), np.full(columns, np.inf))
        self._descend(everything, np.zeros(columns))

        def branch(node: _Node) -> list[tuple[float, _Node]]:
            narrowed = self._narrowed(node)
            return [(one.bound, one) for one in self._split(narrowed)] if narrowed else []

        def cutoff() -> float:
            return self._caps()[self._goal]

        for bound in branch_and_bound(root, branch, cutoff, self._search, depth_first=True):
            self._update_bound(bound)
        self._update_bound(math.inf)

    def _linear(self, options: Ints, at: Floats, slopes: Floats) -> _Linear:
        """The rows, with each column's curve replaced by a line through its point `at`."""
        starts = np.searchsorted(self._space.owner[options], np.arange(self._space.subsystems + 1))
        weights = slopes[:, None] * self._weights
        terms = self._added[options] + self._hazards[options] @ weights
        least = np.minimum.reduceat(terms, starts[:-1])
        constants = least.sum(axis=0) + self._curve(at) @ self._weights - at @ weights
        rounding = 1e-14 * (least.sum(axis=0) + np.abs(constants)) * self._weights.any(axis=0)
        return _Linear(constants - rounding, terms - least[self._space.owner[options]], starts)

    def _designs(self, options: Ints, linear: _Linear) -> Iterator[tuple[Ints | None, float]]:
        room = self._caps() - linear.constants
        if (room < 0).any():
            return
        capped = np.flatnonzero(np.isfinite(room) & (np.arange(len(room)) != self._goal))
        model = knapsack.Knapsack(
            np.ascontiguousarray(linear.terms[:, self._goal]),
            np.ascontiguousarray(linear.terms[:, capped]),
            self._space.owner[options],
            room[capped],
            float(self._whole),
            options,
        )
        most = room[self._goal] + 1 if self._whole else math.nextafter(room[self._goal], math.inf)
        for design, value in knapsack.solve(model, most, self._search):
            if design is not None:
                self._scorer.update_incumbent(self._search, Batch.of(design))
            yield design, value + linear.constants[self._goal] if value < most else math.inf

    def _descend(self, options: Ints, at: Floats) -> None:
        """Find designs by successive linearization. Tangents lie above the curves, so they are
        feasible.
        """
        loss = math.nan
        with self._search.part(0.2).running():
            while loss != self._search.loss:
                loss, found = self._search.loss, None
                for design, _ in self._designs(options, self._linear(options, at, np.exp(-at))):
                    found = found if design is None else design
                at = at if found is None else self._hazards[found].sum(axis=0)

    def _secants(self, node: _Node) -> tuple[_Linear, Floats]:
        """The relaxation, and by how much it can be off in each column."""
        width = np.maximum(node.high - node.low, TINY)
        fall = np.exp(-node.low) * -np.expm1(-width)
        linear = self._linear(node.options, node.low, fall / width)
        caps = self._caps()
        share = self._weights / np.where(np.isfinite(caps), np.abs(caps) + 1e-100, np.inf)
        share[:, self._goal] += self._weights[:, self._goal] * 1e-100
        return linear, share.sum(axis=1) * fall * np.minimum(width / 8, 1.0)

    def _narrowed(self, node: _Node) -> _Node | None:
        """The node without the options and the values of H that no better design has."""
        error, owner = math.inf, self._space.owner
        for _ in range(_NARROWINGS):
            self._search.check()
            starts = np.searchsorted(owner[node.options], np.arange(self._space.subsystems + 1))
            if (starts[:-1] == starts[1:]).any():
                return None
            hazards, caps = self._hazards[node.options], self._caps()
            least, most = (f.reduceat(hazards, starts[:-1]) for f in (np.minimum, np.maximum))
            low = np.maximum(node.low, least.sum(axis=0))
            added = np.minimum.reduceat(self._added[node.options], starts[:-1]).sum(axis=0)
            slack = caps + 1e-13 * np.abs(caps) - added - self._curve(low) @ self._weights
            if (slack < 0).any():
                return None
            with np.errstate(all="ignore"):  # one column alone can use up the slack
                part = np.fmin.reduce(slack / (self._weights * np.exp(-low)[:, None]), axis=1)
                high = np.fmin(np.minimum(node.high, most.sum(axis=0)), low - np.log1p(-part))
            node = node._replace(low=low, high=np.maximum(high, low))
            linear, errors = self._secants(node)
            if (within := self._within(node, linear, errors)) is None:
                return None
            node, kept = within
            kept &= (
                hazards - least[owner[node.options]]
                <= (node.high - least.sum(axis=0)) + 1e-12 * node.high
            ).all(axis=1)
            node = node._replace(options=node.options[kept])
            if errors.sum() >= 0.8 * error and kept.mean() > 0.9:
                break
            error = errors.sum()
        return node if len(np.unique(owner[node.options])) == self._space.subsystems else None

    def _within(self, node: _Node, linear: _Linear, errors: Floats) -> tuple[_Node, Bools] | None:
        """What the linear relaxation leaves of the ranges, and of the options."""
        room, goal, starts = self._caps() - linear.constants, self._goal, linear.starts
        if (room < 0).any():
            return None
        capped, room = np.flatnonzero(np.isfinite(room)), room * (1 + 1e-12)

        def lowest(values: Floats, rows: Ints) -> tuple[float, Floats]:
            uses, values = np.ascontiguousarray(linear.terms[:, rows]), np.ascontiguousarray(values)
            found = relax(values, uses, starts, room[rows], math.inf, 1e-6)
            return found.bound - 1e-12 * min(abs(found.bound), 1e200), values + uses @ found.prices

        bound, priced = lowest(linear.terms[:, goal], capped[capped != goal])
        if bound > room[goal] or bound == math.inf:
            return None
        floors = np.repeat(np.minimum.reduceat(priced, starts[:-1]), np.diff(starts))
        kept = bound + priced - floors <= room[goal] + 1e-12 * priced
        low, high = node.low.copy(), node.high.copy()
        for column in np.argsort(-errors)[:_MOST_NARROWED]:
            if errors[column] > 1e-3 * errors.max():
                hazards = self._hazards[node.options, column]
                low[column] = max(low[column], lowest(hazards, capped)[0])
                high[column] = min(high[column], -lowest(-hazards, capped)[0])
        if (low > high * (1 + 1e-9)).any():
            return None
        bound = max(node.bound, bound + linear.constants[goal])
        return _Node(bound, node.options, low, np.maximum(high, low)), kept

    def _split(self, node: _Node) -> list[_Node]:
        """Solve the knapsack. If that settles nothing, part the menu that widens ranges most."""
        (linear, errors), bound, best = self._secants(node), math.inf, None
        for design, bound in self._designs(node.options, linear):  # noqa: B007 (the last counts)
            best = best if design is None else design
        sizes = np.diff(linear.starts)
        if bound > self._caps()[self._goal] or bound == math.inf or sizes.max() == 1:
            return []
        if node.bound == -math.inf or not self._search.found:
            self._descend(node.options, node.low)
        hazards, firsts = np.minimum(self._hazards[node.options], node.high), linear.starts[:-1]
        spread = np.maximum.reduceat(hazards, firsts) - np.minimum.reduceat(hazards, firsts)
        error_shares = spread / (spread.sum(axis=0) + TINY) * errors
        index = np.argmax(np.where(sizes > 1, error_shares.sum(axis=1), -1.0))
        own = self._space.owner[node.options] == index
        keys = hazards[:, error_shares[index].argmax()]
        lower = keys <= (keys[own].min() + keys[own].max()) / 2
        if lower[own].all():
            lower = np.arange(len(keys)) == firsts[index]
        halves = [node.options[~own | half] for half in (lower, ~lower)]
        halves.sort(key=lambda options: best is not None and best[index] in options)
        return [node._replace(bound=max(bound, node.bound), options=one) for one in halves]
