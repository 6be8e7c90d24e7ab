"""Reliability-redundancy allocation, where component reliabilities are continuous decisions.

Technique: spatial branch and bound over cells (`cells.py`), with a local NLP solve for designs.

Bound: within a cell, the true ln q, ln r and uses all lie above one straight line between the
cell's two ends. So every real design is matched or beaten by a mix of cell ends, and the
relaxation over the ends bounds it: the linear one in series, Jensen's in other structures. The
enclosures' error falls with the square of the width, so refining cells closes the gap.
"""

import math

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import TimeUp
from rrap.behaviour.parts.component import hazard_of
from rrap.model.plan import Plan
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space, largest_of_each
from rrap.solvers.core.task import Task
from rrap.solvers.exact.continuous.cells import LOG_Q, LOG_R, RISK, USES, Cells, first_cells
from rrap.solvers.exact.search.bisection import for_goal
from rrap.solvers.exact.search.lp_relaxation import relax
from rrap.solvers.exact.structures.jensen_bound import SMALLEST_Q, graph_of, tighten
from rrap.solvers.local.nlp import polish

_TOLERANCE = 3e-7
_FIRST_PIECES, _PIECES, _ROUNDS = 96, 8, 16
_NARROWEST = 1e-11
_MOST_CELLS = 8_000_000


def solve(task: Task, search: Search) -> None:
    """Solve a task with open reliabilities. Incumbents and bounds go into `search`."""
    space = Space(task, search)
    method = _CellSearch(space, search)
    if search.plan:
        method.polish_known(search.plan)
    for_goal(space, method.run, 2 * _TOLERANCE, search)


def _root_cells(space: Space) -> Cells:
    return first_cells(space, _FIRST_PIECES)


def _log_q(risk: Floats | float) -> Floats:
    return np.log(np.maximum(Chance.of_hazard(np.maximum(risk, 0.0)).q, TINY))


def _risk(log_q: float) -> float:
    if log_q == math.inf:
        return math.inf
    return float(Chance.of_hazard(max(-log_q, 0.0)).flipped().hazard())


class _CellSearch:
    """Bounds are on ln Q. A node is a set of cells, and a reference for Jensen's bound."""

    def __init__(self, space: Space, search: Search) -> None:
        self._space, self._search, self._scorer = space, search, Scorer(space)
        tree = space.task.tree
        if tree.is_series:
            self._graph = None
        else:
            self._graph = graph_of(tree.flattened(), list(range(tree.subsystems)))
        self._root = space.shared(_root_cells)
        self._polished: set[bytes] = set()

    def polish_known(self, plan: Plan) -> None:
        """Fit a design that was found under other limits to these. It is often still the best."""
        if (options := self._space.numbers_of(plan)) is not None:
            hazards = [hazard_of(option.reliability or 0.5) for option in plan.options]
            self._polish(options, np.log(hazards), again=False)

    def _cutoff(self) -> float:
        if self._space.cost is not None:
            return float(_log_q(self._space.task.most_risk + SMALLEST_Q)) + 1e-12
        return float(_log_q(self._search.loss)) - _TOLERANCE if self._search.found else math.inf

    def run(self, limits: Floats) -> None:
        """Find the most reliable design or, for a target, any design that meets it."""
        space, search, root = self._space, self._search, self._root
        firsts = np.searchsorted(space.owner[root.option], np.arange(space.subsystems))
        most = np.maximum.reduceat(
            root.ends[:, :, USES:].max(axis=1) + root.slack[:, USES:], firsts
        )
        self._limits = np.minimum(limits, most.sum(axis=0) * (1 + 1e-9))
        reference = np.tile(np.log([0.05, 0.95]), (space.subsystems, 1))
        unresolved, held = math.inf, len(root)

        def branch(node: tuple[Cells, Floats]) -> list[tuple[float, tuple[Cells, Floats]]]:
            nonlocal unresolved, held
            bound, children = self._examine(*node)
            if not children and bound <= self._cutoff() and bound < math.inf:
                unresolved = min(unresolved, max(bound, lowest))
            held += sum(map(len, children)) - len(node[0])
            return [(bound, (child, node[1].copy())) for child in children]

        for lowest in branch_and_bound((root, reference), branch, self._cutoff, search):
            if space.cost is None:
                search.update_bound(_risk(min(lowest, unresolved)))
            elif search.found and search.loss <= limits[space.cost]:
                return
            if held >= _MOST_CELLS:
                lowest = min(lowest, unresolved)
                break
        else:
            lowest = unresolved
        if space.cost is None:
            search.update_bound(_risk(min(lowest, self._cutoff())))
        elif lowest <= self._cutoff() and not (search.found and search.loss <= limits[space.cost]):
            raise TimeUp  # neither a design nor a proof: the bounds so far are all there is

    def _affordable(self, cells: Cells) -> tuple[Cells, Ints] | None:
        space = self._space
        for last in (False, True):
            owner = space.owner[cells.option]
            starts = np.searchsorted(owner, np.arange(space.subsystems + 1))
            if (starts[:-1] == starts[1:]).any():
                return None
            if not last:
                uses = cells.ends[:, :, USES:].min(axis=1)
                least = np.minimum.reduceat(uses, starts[:-1])
                cells = cells.rows(
                    (uses - least[owner] <= self._limits - least.sum(axis=0)).all(axis=1)
                )
        return cells, starts

    def _relaxed(
        self, cells: Cells, starts: Ints, reference: Floats
    ) -> tuple[float, Floats, Floats, Floats]:
        """The bound, one through each cell, the mix of cell ends, and each cell's slack."""
        points = cells.ends.reshape(2 * len(cells), -1)
        uses, owner = np.ascontiguousarray(points[:, USES:]), self._space.owner[cells.option]
        if self._graph is None:
            values = np.ascontiguousarray(points[:, RISK])
            risk, prices, designs, parts = relax(
                values, uses, 2 * starts, self._limits, math.inf, 1e-11
            )
            if risk == math.inf:
                return risk, values, values, values
            priced = (values + uses @ prices).reshape(-1, 2).min(axis=1)
            through = risk + priced - np.minimum.reduceat(priced, starts[:-1])[owner]
            fractions: Value = np.bincount(
                designs.ravel(), np.repeat(parts, designs.shape[1]), len(points)
            )
            slack = (cells.slack[:, RISK] + cells.slack[:, USES:] @ prices) / np.expm1(
                np.clip(risk, 1e-200, 50)
            )
            return float(_log_q(risk)), _log_q(through), fractions.reshape(-1, 2), slack
        logs = np.ascontiguousarray(points[:, LOG_Q : LOG_R + 1])
        reference[:] = np.clip(
            reference, *(f.reduceat(logs, 2 * starts[:-1]) for f in (np.minimum, np.maximum))
        )
        bound, through, fractions, weights, prices, _ = tighten(
            self._graph, logs, uses, 2 * starts, self._limits, 2, reference, self._cutoff(), _ROUNDS
        )
        slack = (cells.slack[:, :RISK] * weights[owner]).sum(axis=1)
        slack += cells.slack[:, USES:] @ prices
        return bound, through, fractions.reshape(-1, 2), slack

    def _examine(self, cells: Cells, reference: Floats) -> tuple[float, list[Cells]]:
        """A node's bound and its children: finer cells if they are too coarse, or else
        two halves.
        """
        if (affordable := self._affordable(cells)) is None:
            return math.inf, []
        cells, starts = affordable
        bound, through, fractions, slack = self._relaxed(cells, starts, reference)
        if bound > self._cutoff() or bound == math.inf:
            return bound, []
        space, owner, mass = self._space, self._space.owner[cells.option], fractions.sum(axis=1)
        by_option: Value = np.bincount(cells.option, mass, len(space.owner))
        chosen = largest_of_each(by_option, space.starts)
        own = (cells.option == chosen[owner]) / np.maximum(by_option[cells.option], TINY)
        means: Value = np.bincount(
            owner, own * (fractions[:, 0] * cells.low + fractions[:, 1] * cells.high)
        )
        mixed = 1 - by_option[chosen]
        enclosure_error, gap = mass @ slack, min(self._cutoff() - bound, 1.0)
        if mixed.max() < 1e-6 or not self._polished:
            self._polish(chosen, means, again=enclosure_error < 0.1 * gap)
            gap = min(self._cutoff() - bound, 1.0)
        if gap < 0:
            return bound, []
        alive = through <= self._cutoff()
        divisible = alive & (cells.high - cells.low > _NARROWEST)
        coarse = (
            divisible
            & (through <= bound + 4 * slack + enclosure_error)
            & (slack > 0.02 * enclosure_error / space.subsystems)
        )
        if enclosure_error > 0.2 * gap and coarse.any():
            return bound, [cells.rows(alive).refined(space, coarse[alive], _PIECES)]
        halves = self._halves(cells, alive, mass, chosen, means, mixed)
        if halves is not None:
            return bound, [cells.rows(alive & ~half) for half in halves]
        if divisible.any():
            return bound, [cells.rows(alive).refined(space, divisible[alive], 2)]
        return bound, []

    def _halves(
        self, cells: Cells, alive: Bools, mass: Floats, chosen: Ints, means: Floats, mixed: Floats
    ) -> tuple[Bools, Bools] | None:
        """Two sets of one subsystem's cells, parting the mix where it is least a design."""
        owner = self._space.owner[cells.option]
        middle = (cells.low + cells.high) / 2
        other = cells.option != chosen[owner]
        rivals = np.bincount(owner, alive & other) > 0
        if rivals.any() and (mixed * rivals).max() > 1e-6:
            index = (mixed * rivals).argmax()
            second = cells.option[np.argmax(mass * (other & (owner == index)))]
            lower = cells.option <= min(chosen[index], second)
        else:
            spread = np.bincount(owner, mass * ~other * (middle - means[owner]) ** 2)
            live = np.bincount(owner, alive)
            if live.max() < 2:
                return None
            index = np.argmax((spread + 1e-30 * live) * (live > 1))
            lower = (cells.option < chosen[index]) | (~other & (middle < means[index]))
        own = owner == index
        if not 0 < (lower & own & alive).sum() < (own & alive).sum():
            places = np.flatnonzero(own & alive)
            if len(places) < 2:
                return own & False, own
            lower = np.arange(len(cells)) < places[len(places) // 2]
        return own & lower, own & ~lower

    def _polish(self, options: Ints, means: Floats, again: bool) -> None:
        """Look for a design near the mix: once for these options, and again at each new place."""
        place = np.round(means * 20) if again else np.zeros(0)
        keys = {options.tobytes(), options.tobytes() + place.tobytes()}
        low, high = (np.log(np.maximum(end[options], TINY)) for end in self._space.hazard_ranges)
        design = Batch.of(options, np.clip((means - low) / np.maximum(high - low, TINY), 0, 1))
        if keys <= self._polished:
            if again:
                self._scorer.update_incumbent(self._search, design)
            return
        self._polished |= keys
        polish(self._scorer, design, self._search)
