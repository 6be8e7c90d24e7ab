"""Repair and local improvement of the discrete options, by changing one or two subsystems."""

from dataclasses import replace

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.solvers.core.batch import Batch, Scorer, Scores, beats
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import largest_of_each
from rrap.solvers.local.placements import improve_placement

_PAIRED_CHANGES = 120
_CHECKED = 12
_ONE_BY_ONE = 30
_CERTAIN = 10.0  # a risk at which 1 - Q is too coarse


class Swaps:
    """Local search that changes the options of one or two subsystems at a time."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._space = scorer, scorer.space
        space, task = scorer.space, scorer.task
        self._capped = np.flatnonzero(np.isfinite(scorer.caps))
        self._is_plain = scorer.is_discrete and not (task.measure.columns or task.dependence)
        additive = task.tree.is_series and self._is_plain
        self._table = np.column_stack([space.chance.hazard(), space.uses]) if additive else None

    def changed(self, design: Batch, *changes: Ints) -> Batch:
        """Copies of one design, each with one option from every array of changes."""
        copies = design.rows(np.zeros(len(changes[0]), dtype=np.int64))
        options = copies.options
        for change in changes:
            options[np.arange(len(change)), self._space.owner[change]] = change
        return replace(copies, options=options)

    def effects(self, design: Batch, totals: Floats) -> Floats:
        """What switching to each option, alone, does to the totals."""
        if self._table is not None:
            return self._table - self._table[design.options[0][self._space.owner]]
        space, task = self._space, self._scorer.task
        if (
            self._scorer.is_discrete
            and task.tree.is_series
            and task.measure.weighing
            and not task.dependence
        ):
            held, hazards = design.options[0], space.chance.hazard()
            summed = np.maximum(hazards[held].sum(axis=0) - hazards[held[space.owner]], 0) + hazards
            uses = space.uses[held].sum(axis=0) - space.uses[held[space.owner]] + space.uses
            table = self._scorer.totals(Chance.of_hazard(summed[None]), uses)
            return table - table[held[space.owner]]
        if self._is_plain and max(task.model.copies) == 1:
            # Q is linear in each subsystem's q, so one pass over the diagram prices every option.
            held = design.options[0]
            if_works, if_fails, _ = task.tree.conditionals(space.chance.at(held))
            q = np.minimum(
                space.chance.r * if_works[space.owner] + space.chance.q * if_fails[space.owner], 1
            )
            table = np.column_stack([Chance(1 - q, q).hazard(), space.uses])
            if totals[0] < _CERTAIN:
                return table - table[held[space.owner]]
        everything = np.arange(len(self._space.owner))
        return self._scorer.score(self.changed(design, everything)).totals - totals

    def improve(self, design: Batch, search: Search) -> tuple[Batch, Scores]:
        """First reach feasibility, then a design that no single or double change betters."""
        scorer = self._scorer
        if scorer.placements:
            return improve_placement(scorer, design, search)
        scores = scorer.score(design)
        if self._space.subsystems > _ONE_BY_ONE and self._is_far_off(scores, search):
            design, scores = self._stride(design, scores)
        while True:
            scorer.update_incumbent(search, design, scores)
            search.check()
            totals, key = scores.totals[0], scores.key()
            effects = self.effects(design, totals)
            proposals = self._repairs(totals, effects) if key[0] else self._gains(totals, effects)
            if key[0] and not len(proposals[0]):
                proposals = self._gains(totals, effects)
            if not len(proposals[0]):
                return design, scores
            neighbours = self.changed(design, *proposals)
            found = scorer.score(neighbours)
            if not beats(found.key(row := found.best()), key):
                return design, scores
            design = neighbours.rows([row])
            scores = Scores(found.totals[[row]], found.loss[[row]], found.violation[[row]])

    @staticmethod
    def _is_far_off(scores: Scores, search: Search) -> bool:
        return bool(
            scores.violation[0] > 0.1 or scores.loss[0] > 3 * search.loss or not search.found
        )

    def _pressure(self, effects: Floats) -> Floats:
        """What each change adds to the capped totals, in parts of their caps."""
        caps = np.maximum(self._scorer.caps[self._capped], 1e-100)
        return (effects[:, self._capped] / caps).sum(axis=1)

    def _repairs(self, totals: Floats, effects: Floats) -> tuple[Ints, ...]:
        """The change that removes the most violation for the least loss."""
        scorer = self._scorer
        relief = scorer.excess(totals) - scorer.excess(totals + effects)
        helpful = np.flatnonzero(relief > 1e-12)
        price = effects[helpful, scorer.goal] / relief[helpful]
        return (helpful[np.argsort(price)[:1]],)

    def _stride(self, design: Batch, scores: Scores) -> tuple[Batch, Scores]:
        """In a large system: change every subsystem at once, at several prices of the limits."""
        scorer, space = self._scorer, self._space
        effects = self.effects(design, scores.totals[0])
        pressure = self._pressure(effects)
        goal, low, high = effects[:, scorer.goal], -40.0, 40.0
        for _ in range(16):
            middle = (low + high) / 2
            trial = replace(
                design,
                options=largest_of_each(-goal - np.exp(middle) * pressure, space.starts)[None],
            )
            found = scorer.score(trial)
            low, high = (middle, high) if found.violation[0] else (low, middle)
            if beats(found.key(), scores.key()):
                design, scores = trial, found
        return design, scores

    def _ranked(self, effects: Floats) -> Ints:
        """The changes by what they cost at the going price of the capped totals."""
        goal, pressure = effects[:, self._scorer.goal], self._pressure(effects)
        freeing = pressure < 0
        price = np.quantile(goal[freeing] / -pressure[freeing], 0.02) if freeing.any() else 0.0
        return np.argsort(np.where(effects.any(axis=1), goal + max(price, 0.0) * pressure, np.inf))

    def _gains(self, totals: Floats, effects: Floats) -> tuple[Ints, ...]:
        """The best changes and pairs of changes, judged as if their effects added up."""
        scorer, owner = self._scorer, self._space.owner
        goal, spare = effects[:, scorer.goal], np.maximum(scorer.caps - totals, 0.0)
        capped = self._capped
        near = self._ranked(effects)[:_PAIRED_CHANGES]
        gain = goal[near, None] + goal[near]
        fits = owner[near, None] < owner[near]
        for column in capped:
            fits &= effects[near, column, None] + effects[near, column] <= spare[column]
        if scorer.excess(totals):
            gain = scorer.excess(totals + effects[near, None] + effects[near]) - scorer.excess(
                totals
            )
            fits = owner[near, None] < owner[near]
        first, second = np.nonzero(fits & (gain < 0))
        pairs = np.argsort(gain[first, second])[:_CHECKED]
        alone = np.flatnonzero((goal < 0) & (effects[:, capped] <= spare[capped]).all(axis=1))
        alone = alone[np.argsort(goal[alone])[:_CHECKED]]
        return tuple(np.concatenate([alone, near[side[pairs]]]) for side in (first, second))
