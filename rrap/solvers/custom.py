"""Other people's algorithms: a problem as a box of vectors, and a function that searches it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrap.analysis.evaluator import design_of
from rrap.base.algebra import Floats
from rrap.base.clock import TimeUp, now, until
from rrap.base.errors import InputError, shown
from rrap.model.design import Design
from rrap.model.plan import Plan
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.task import Task

Function = Callable[["SearchSpace", int, float], ArrayLike]
_GRACE_SECONDS = 1.0


class SearchSpace:
    """A column for each decision, from `lower` to `upper`. Every point in the box is a design.

    A subsystem's column numbers its options. Open reliabilities and shares run from 0 to 1.
    """

    def __init__(self, task: Task, search: Search) -> None:
        self._scorer = scorer = Scorer(Space(task.but(as_a_whole=True), search))
        self._search = search
        space = scorer.space
        names = task.model.names
        moves = scorer.transfers
        self._open = np.unique(space.owner[list(space.spans)])
        self.names = [f"{name}: option" for name in names]
        self.names += [f"{function.name}: hosts" for function in task.model.functions]
        self.names += [f"{names[index]}: reliability" for index in self._open]
        if moves and moves.paired:
            self.names += [f"{name}: {what}" for what in ("place", "share") for name in names]
        elif moves:
            self.names += [f"{names[i]} to {names[j]}: share" for i, j in zip(*moves.edges())]
        self.integer = np.arange(len(self.names)) < space.subsystems
        self.lower, self.upper = np.zeros(len(self.names)), np.ones(len(self.names))
        self.upper[self.integer] = np.diff(space.starts) - 1

    def _batch(self, candidates: ArrayLike) -> Batch:
        try:
            points = np.atleast_2d(np.asarray(candidates, dtype=float))
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.ndim != 2 or points.shape[1] != len(self.names) or not np.isfinite(points).all():
            raise InputError(
                f"{shown(candidates)} is no candidate. Give rows of {len(self.names)} numbers"
            )
        points = np.clip(points, self.lower, self.upper)
        space = self._scorer.space
        moves = self._scorer.transfers
        options, levels, rest = np.split(
            points, np.cumsum([space.subsystems, len(self._open)]), axis=1
        )
        designs = Batch.of(space.starts[:-1] + np.rint(options).astype(np.int64))
        designs.levels[:, self._open] = 1 - levels
        if moves is None:
            return designs
        places, parts = np.split(rest, [space.subsystems * moves.paired], axis=1)
        return Batch(designs.options, designs.levels, *moves.decoded(places.argsort(axis=1), parts))

    def evaluate(self, candidates: ArrayLike) -> tuple[Floats, Floats]:
        """Each row's loss and excess. Less loss is better, and an excess of 0 is feasible."""
        designs = self._batch(candidates)
        if not len(designs):
            return np.zeros(0), np.zeros(0)
        scores = self._scorer.score(designs)
        self._scorer.update_incumbent(self._search, designs, scores)
        return scores.loss, scores.violation

    def _plan(self, candidate: ArrayLike) -> Plan:
        if len(designs := self._batch(candidate)) != 1:
            raise InputError(f"these are {len(designs)} candidates. Give one")
        return self._scorer.plan(designs)

    def design(self, candidate: ArrayLike) -> Design:
        """The design that one candidate stands for, with its figures."""
        return design_of(self._scorer.task.system.install(self._plan(candidate)))


class CustomSolver:
    """A function as a solver. It proves nothing, and its answer is checked like any other."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def refusal(self, task: Task) -> None:
        """It takes every task."""
        return None

    def solve(self, task: Task, search: Search) -> None:
        """Call the function, and make the design that it returns the incumbent."""
        space = SearchSpace(task, search)
        try:
            with until(now() + search.remaining + _GRACE_SECONDS):
                answer: Any = self._function(space, search.seed, search.remaining)
        except TimeUp:
            search.notes.append("The solver ran past its time. This is the best that it evaluated.")
            return
        with until(math.inf):
            plan = None if answer is None else space._plan(answer)
        loss = math.inf if plan is None else task.verify(plan)
        search.found, search.loss = [], math.inf  # what it saw and did not return does not count
        if plan is not None and loss < math.inf:
            search.update_incumbent(loss, plan)
        else:
            search.notes.append(
                "The solver returned no design that meets the limits and the target."
            )
