"""The continuous part of a design, optimized locally by SLSQP with analytic gradients."""

from dataclasses import replace
from typing import Any

import numpy as np

from rrap.base.algebra import Dual, Floats, as_dual
from rrap.base.chance import TINY
from rrap.base.streams import no_warnings
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.search import Search

# SLSQP ends slightly past its constraints, so it aims this far inside them; further if need be.
_MARGINS = (1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2)


class Nlp:
    """The variables are the open levels, then each share as a part of its largest value."""

    def __init__(self, scorer: Scorer, design: Batch) -> None:
        self._scorer, self._design = scorer, design
        space, moves = scorer.space, scorer.transfers
        self._options = design.options[0]
        self._curves = Curves(scorer.task, space.group_batch, self._options)
        self._open = np.flatnonzero([option in space.spans for option in self._options.tolist()])
        low, high = (ends[self._options[self._open]] for ends in space.hazard_ranges)
        self._stretch = np.log(high / low)
        self._givers, self._takers = design.givers[0], design.takers[0]
        self._most = moves.most[self._givers, self._takers] if moves else np.zeros(0)
        least = moves.least[self._givers, self._takers] if moves else np.zeros(0)
        parts = design.shares[0] / self._most
        frozen = bool(moves and moves.whole)
        self.start = np.concatenate([design.levels[0, self._open] * self._stretch, parts])
        self._lower = np.concatenate([0 * self._stretch, parts if frozen else least / self._most])
        self._upper = np.concatenate([self._stretch, parts if frozen else np.ones(len(parts))])
        self._last: tuple[bytes, tuple[Floats, Floats]] | None = None

    def design(self, x: Floats) -> Batch:
        """The design at the point x."""
        x = np.clip(x, self._lower, self._upper)
        levels = self._design.levels.copy()
        levels[0, self._open] = x[: len(self._open)] / np.maximum(self._stretch, TINY)
        return replace(
            self._design, levels=levels, shares=(x[len(self._open) :] * self._most)[None]
        )

    def totals(self, x: Floats) -> tuple[Floats, Floats]:
        """The risk and the resources, with their Jacobian."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._totals(self.design(x))
        return self._last[1]

    def _totals(self, design: Batch) -> tuple[Floats, Floats]:
        scorer, space, task = self._scorer, self._scorer.space, self._scorer.task
        before = scorer.hazards(design)
        chances, slopes = self._curves.with_slope(scorer.moved(design, before, as_hazards=True)[0])
        before, risk = before[0], float(task.risk(chances))
        if task.tree.is_series:
            effect = slopes / np.maximum(chances.r, TINY)
        else:
            birnbaum = task.tree.conditionals(chances)[2] * task.model.copies
            effect = slopes * birnbaum / max(np.exp(-risk), TINY)
        jacobian = np.zeros((1 + len(space.limits), len(self.start)))
        if scorer.transfers:
            givers, takers, shares = self._givers, self._takers, design.shares[0]
            carried = scorer.transfers.rules.carried
            by_giver = effect[takers] * carried(givers, takers, 1.0, 0.0) - effect[givers]
            by_taker = effect[takers] * carried(givers, takers, 0.0, 1.0)
            by_share = by_giver * before[givers] + by_taker * before[takers]
            jacobian[0, len(self._open) :] = by_share * self._most
            effect = effect + np.bincount(givers, shares * by_giver, len(before))
            effect = effect + np.bincount(takers, shares * by_taker, len(before))
        jacobian[0, : len(self._open)] = (effect * before)[self._open]
        uses = space.uses[self._options]
        for column, index in enumerate(self._open):
            span = space.spans[self._options[index]]
            r = np.clip(np.exp(-before[index]), span.min, span.max)
            amounts = map(
                as_dual, space.open_uses(self._options[index], Dual(r, -before[index] * r))
            )
            for resource, amount in enumerate(amounts):
                uses[index, resource], jacobian[1 + resource, column] = amount.value, amount.slope
        jacobian = np.nan_to_num(jacobian, posinf=1e30, neginf=-1e30)
        return np.array([risk, *uses.sum(axis=0)]), jacobian

    def _logs(self, x: Floats) -> tuple[Floats, Floats]:
        """In logarithms, a risk of 1e-12 is as well scaled as one of 0.1."""
        totals, jacobian = self.totals(x)
        totals = np.maximum(totals, 1e-200)
        return np.log(totals), jacobian / totals[:, None]

    def _linear_rows(self, margin: float) -> tuple[Floats, Floats]:
        """Rows A·x <= b for free pairing: no one gives more than all, or ends up overloaded."""
        moves = self._scorer.transfers
        if moves is None or moves.paired or moves.whole:
            return np.zeros((0, len(self.start))), np.zeros(0)
        columns = len(self._open) + np.arange(len(self._most))
        given, load = np.zeros((2, len(moves.loads), len(self.start)))
        unit = max(moves.loads.max(), TINY)
        given[self._givers, columns] = self._most
        load[self._takers, columns] = self._most * moves.loads[self._givers] / unit
        load[self._givers, columns] = -load[self._takers, columns]
        spare = (moves.max_loads - moves.loads) / unit
        rows = np.vstack([given, load])
        ends = np.concatenate(
            [np.full(len(given), 1 - margin), spare - margin * (load < 0).any(axis=1)]
        )
        needed = np.maximum(rows, 0).sum(axis=1) > ends
        return rows[needed], ends[needed]

    def minimized(self, start: Floats, margin: float, search: Search) -> Floats:
        """The local optimum from a start, with the limits tightened by a relative `margin`."""
        from scipy.optimize import minimize

        scorer = self._scorer
        varies = [True] + [len(self._open) > 0] * len(scorer.space.limits)
        probes = start, (start + self._upper) / 2
        moving = np.hstack([self.totals(x)[1] for x in probes]).any(axis=1)
        capped = np.flatnonzero(np.isfinite(scorer.caps) & varies & moving)
        caps = np.log(np.maximum(scorer.caps[capped], 1e-200)) - margin
        rows, ends = self._linear_rows(margin)
        constraints: dict[str, Any] = {
            "type": "ineq",
            "fun": lambda x: np.concatenate([caps - self._logs(x)[0][capped], ends - rows @ x]),
            "jac": lambda x: -np.vstack([self._logs(x)[1][capped], rows]),
        }

        def objective(x: Floats) -> tuple[float, Floats]:
            search.check()
            logs, gradients = self._logs(x)
            return logs[scorer.goal], gradients[scorer.goal].copy()

        with no_warnings:
            found = minimize(
                objective,
                start,
                jac=True,
                method="SLSQP",
                bounds=np.column_stack([self._lower, self._upper]),
                constraints=[constraints] if len(capped) + len(rows) else [],
                options={"ftol": 1e-11, "maxiter": 100},
            )
        if not np.isfinite(x := found.x).all():
            return start
        for _ in range(2):  # SLSQP stalls a hair outside; Newton steps cover the rest
            x = np.clip(x, self._lower, self._upper)
            slack, free = constraints["fun"](x), (self._lower < x) & (x < self._upper)
            if not -1e-4 < slack.min(initial=0) < -margin / 2 or not free.any():
                break
            tight = slack < 1e-6
            slopes = constraints["jac"](x)[tight][:, free]
            x[free] -= np.linalg.lstsq(slopes, np.minimum(slack[tight], 0), rcond=None)[0]
        return x

    @property
    def has_freedom(self) -> bool:
        return bool((self._lower < self._upper).any())


def polish(scorer: Scorer, design: Batch, search: Search) -> tuple[Batch, Scores]:
    """The nearest local optimum in levels and shares, offered to the search if it is feasible."""
    best, scores = design, scorer.score(design)
    if not scorer.update_incumbent(search, best, scores) and not scores.violation[0]:
        scores = replace(scores, violation=np.array([TINY]))
    if not scorer.is_discrete and (nlp := Nlp(scorer, design)).has_freedom:
        x = nlp.start
        for margin in _MARGINS:
            x = nlp.minimized(x, margin, search)
            found = scorer.score(candidate := nlp.design(x))
            if not scorer.update_incumbent(search, candidate, found) and not found.violation[0]:
                continue
            if beats(found.key(), scores.key(), by=0):
                best, scores = candidate, found
            if not 0 < found.violation[0] < 1e-4 or margin >= 1e-6:
                break
    return best, scores
