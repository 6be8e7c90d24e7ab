"""Redundancy allocation for a phased mission.

Technique: best-first branch and bound on one diagram of all phases, with a variable for each
subsystem in each phase.

Bound: Jensen's (`structures/jensen_bound.py`), with a subsystem's variables tied to one option. It
needs only that Q is a sum of products. A quick first bound gives each subsystem, in each phase, its
best remaining option.
"""

import math
from collections.abc import Iterator

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY, risk_of
from rrap.measures.phased import Phased
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.branch_and_bound import branch_and_bound
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.task import Task
from rrap.solvers.exact.search.bisection import least_budget
from rrap.solvers.exact.structures.jensen_bound import SMALLEST_Q, failure, graph_of, tighten
from rrap.solvers.local.swaps import Swaps

_ROUNDS = 12
_TOLERANCE = 1e-9


def solve(task: Task, search: Search) -> None:
    """Solve a task with phases. Incumbents and bounds go into `search`."""
    scorer = Scorer(space := Space(task, search))
    with search.part(0.2).running():
        Swaps(scorer).improve(Batch.of(space.starts[:-1]), search)
    method = _PhasedSearch(scorer, search)

    def attempt(budget: float, effort: float) -> bool:
        before, limits = search.loss, space.limits.copy()
        limits[space.cost] = budget
        for _ in method.bounds(limits):
            if search.loss < before:
                break
        return True

    if space.cost is not None:
        least_budget(space, attempt, 1e-9, search)
        return
    for bound in method.bounds(space.limits):
        search.update_bound(risk_of(min(math.exp(bound), 1.0)))
    search.update_bound(math.inf)


class _PhasedSearch:
    def __init__(self, scorer: Scorer, search: Search) -> None:
        self._scorer, self._space, self._search = scorer, scorer.space, search
        measure = scorer.task.measure
        assert isinstance(measure, Phased)
        self._graph = graph_of(measure.layers.flattened(), list(range(measure.layers.subsystems)))
        self._chances = np.stack(scorer.space.chance[::-1], axis=-1)  # by option, phase and side
        self._logs = np.log(np.maximum(self._chances, TINY)).reshape(len(self._chances), -1)
        self._nodes = np.empty(len(self._graph.blocks))

    def _cutoff(self) -> float:
        """On ln Q."""
        if self._space.cost is not None:
            return math.log(-math.expm1(-self._scorer.caps[0]) + SMALLEST_Q) + _TOLERANCE
        loss = self._search.loss
        return math.log(-math.expm1(-loss) + TINY) - _TOLERANCE if loss < math.inf else math.inf

    def bounds(self, limits: Floats) -> Iterator[float]:
        """Search within `limits`, updating the incumbent. Yields the least ln Q that is
        still open.
        """
        space = self._space
        limits = np.minimum(
            limits, np.maximum.reduceat(space.uses, space.starts[:-1]).sum(axis=0) * (1 + 1e-12)
        )

        def branch(node: tuple[Bools, Floats]) -> list[tuple[float, tuple[Bools, Floats]]]:
            alive, reference = node[0], node[1].copy()
            if (found := space.affordable(alive, limits)) is None:
                return []
            bound, halves = self._examine(*found, limits, reference)
            return [(bound, (half, reference)) for half in halves]

        root = np.ones(len(space.owner), dtype=bool), self._logs[space.starts[:-1]]
        return branch_and_bound(root, branch, self._cutoff, self._search)

    def _q(self, chances: Floats) -> float:
        return failure(self._graph, chances.reshape(-1, 2), self._nodes)

    def _examine(
        self, options: Ints, starts: Ints, limits: Floats, reference: Floats
    ) -> tuple[float, list[Bools]]:
        """A node's bound on ln Q, and its two halves as masks of options (none if it is
        settled).
        """
        space, logs, firsts = self._space, self._logs[options], starts[:-1]
        best = np.minimum.reduceat(self._chances[options], firsts)
        best[..., 1] = np.maximum.reduceat(self._chances[options, :, 1], firsts)
        if (at_best := math.log(self._q(best) + TINY)) > self._cutoff():
            return at_best, []
        low, high = (side.reduceat(logs, firsts) for side in (np.minimum, np.maximum))
        reference[:] = np.clip(reference, low, high)
        bound, through, fractions, weights, _, trials = tighten(
            self._graph,
            logs,
            space.uses[options],
            starts,
            limits,
            1,
            reference,
            self._cutoff(),
            _ROUNDS,
        )
        if bound > self._cutoff() or bound == math.inf:
            return bound, []
        for design in options[trials]:
            fits = (space.uses[design].sum(axis=0) <= limits).all()
            if fits and math.log(self._q(self._chances[design]) + TINY) <= self._cutoff():
                self._scorer.update_incumbent(self._search, Batch.of(design))
        if (sizes := np.diff(starts)).max() == 1:
            return bound, []
        # Branch on the subsystem whose relaxed option is furthest from a real one.
        parts = (fractions / np.repeat(np.add.reduceat(fractions, firsts) + TINY, sizes))[:, None]
        mean = np.add.reduceat(parts * logs, firsts)
        jensen_gap = np.log(np.add.reduceat(parts * np.exp(logs), firsts) + TINY) - mean
        scores = (weights * (jensen_gap + 0.01 * np.minimum(high - low, 10))).sum(axis=1)
        index = np.argmax(np.where(sizes > 1, scores, -np.inf))
        own = space.owner[options] == index
        keys = logs[own] @ weights[index]
        cut = np.clip(np.sum(keys <= mean[index] @ weights[index]), 1, len(keys) - 1)
        halves = np.zeros((2, len(space.owner)), dtype=bool)
        halves[:, options] = through <= self._cutoff()
        ranked = options[own][np.argsort(keys)]
        halves[0, ranked[:cut]] = halves[1, ranked[cut:]] = False
        return max(bound, at_best), list(halves)
