"""Many designs at once, as arrays, and their scores. The heuristics search with these."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrap.analysis.functions import misplaced
from rrap.analysis.installed_design import after_moves
from rrap.base.algebra import Floats, Ints
from rrap.base.chance import Chance
from rrap.base.clock import checkpoint, until
from rrap.model.plan import Plan
from rrap.schema.objective import TOTAL_COST
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import Space
from rrap.solvers.core.transfers import Transfers

_BATCH_ELEMENTS = 2**21


@dataclass(frozen=True)
class Batch:
    """A row for each design. `levels` place open reliabilities from 0 (the best) to 1."""

    options: Ints
    levels: Floats
    givers: Ints
    takers: Ints
    shares: Floats

    @classmethod
    def of(cls, options: Ints, levels: Floats | None = None) -> "Batch":
        """Designs without transfers, from one row of options or many."""
        options = np.atleast_2d(options)
        levels = np.full(options.shape, 0.5) if levels is None else np.atleast_2d(levels)
        none = np.zeros((len(options), 0), dtype=np.int64)
        return cls(options, levels, none, none, none.astype(float))

    def __len__(self) -> int:
        return len(self.options)

    def rows(self, which: slice | Ints | list[int]) -> "Batch":
        """The designs at these positions."""
        return Batch(*(array[which] for array in vars(self).values()))

    def moving(self, givers: Ints, takers: Ints, shares: Floats) -> "Batch":
        """This one design with other transfers: one row of them, or many."""
        givers, takers, shares = np.broadcast_arrays(*map(np.atleast_2d, (givers, takers, shares)))
        copies = self.rows([0] * len(shares))
        return replace(copies, givers=givers, takers=takers, shares=shares.astype(float))


@dataclass(frozen=True)
class Scores:
    """`totals` has the risk and then the resources. A violation of 0 is a feasible design."""

    totals: Floats
    loss: Floats
    violation: Floats

    def key(self, row: int = 0) -> tuple[float, float]:
        """A design's (violation, loss), by which designs are ranked."""
        return float(self.violation[row]), float(self.loss[row])

    def best(self) -> int:
        """The row with the least violation and, among those, the least loss."""
        return int(np.lexsort((self.loss, self.violation))[0])


def beats(key: tuple[float, float], other: tuple[float, float], by: float = 1e-12) -> bool:
    """Whether a (violation, loss) is better by more than noise."""
    if key[0] or other[0]:
        return key[0] < other[0] * (1 - by)
    return key[1] < other[1] * (1 - by)


class Scorer:
    """Scores batches of designs from a space's tables, without building each one."""

    def __init__(self, space: Space) -> None:
        self.space, self.task = space, space.task
        self.transfers = Transfers.of(self.task) if self.task.rules else None
        self.placements = Placements(space) if self.task.model.functions else None
        self.caps = np.array([self.task.most_risk, *space.limits])
        self.goal = 0 if space.cost is None else 1 + space.cost  # the column of `totals` to lower
        self.goal_scale = 1.0 if space.cost is None else space.scale[space.cost]

    @cached_property
    def is_discrete(self) -> bool:
        """Whether options alone make a design: no transfers and no open reliability."""
        return not self.transfers and not self.space.spans

    @cached_property
    def _hazards(self) -> Floats | None:
        """Each option's risk, where risks add up."""
        task = self.task
        adds_up = task.tree.is_series and not (task.measure.columns or task.dependence)
        return self.space.chance.hazard() if adds_up and self.is_discrete else None

    @cached_property
    def _checks_redundancy(self) -> bool:
        """Whether the menus leave `Task.is_redundant_enough` to the whole design."""
        task = self.task
        if task.model.objective.outage_rate is not None:
            return True
        if task.model.objective.least_sil and (task.dependence or not task.tree.is_series):
            return True
        return task.tolerate is not None and not self.placements

    @cached_property
    def charges(self) -> Floats:
        """What each column's Q adds to each resource."""
        weighing = self.task.measure.weighing
        assert weighing is not None
        return np.outer(weighing.charges + 0 * weighing.weights, self._is_charged)

    @cached_property
    def _is_charged(self) -> Floats:
        economics = self.task.model.economics
        return np.array(
            [name == TOTAL_COST and bool(economics) for name in self.task.resources], float
        )

    def totals(self, chances: Chance, uses: Floats) -> Floats:
        """A row of the risk and each resource, from each subsystem's chances and the
        summed uses.
        """
        risk, charge = self.task.measure.risk_and_charge(self.task.tree, chances)
        return np.column_stack([risk, uses + np.multiply.outer(charge, self._is_charged)])

    def hazards(self, designs: Batch) -> Floats:
        """Each subsystem's hazard before any transfer."""
        low, high = (ends[designs.options] for ends in self.space.hazard_ranges)
        return low * np.divide(high, low, out=np.ones_like(low), where=low > 0) ** designs.levels

    def moved(self, designs: Batch, amounts: Floats, as_hazards: bool) -> Floats:
        """Hazards or loads after the transfers, for all designs in one pass."""
        if self.transfers is None:
            return amounts
        offset = np.arange(len(designs))[:, None] * amounts.shape[1]
        givers, takers, flat = designs.givers + offset, designs.takers + offset, amounts.ravel()
        carried = flat[givers]
        if as_hazards:
            carried = self.transfers.rules.carried(
                designs.givers, designs.takers, carried, flat[takers]
            )
        arrays = (array.ravel() for array in (givers, takers, designs.shares, carried))
        return after_moves(flat, *arrays).reshape(amounts.shape)

    def chances(self, designs: Batch) -> Chance:
        """A row for each subsystem, and a column for each design."""
        options = designs.options.T
        if self.is_discrete:
            return self.space.chance.at(options)
        hazards = self.moved(designs, self.hazards(designs), as_hazards=True)
        found = Curves(self.task, self.space.group_batch, options.ravel()).chance(hazards.T.ravel())
        return Chance(*(side.reshape(*options.shape, *side.shape[1:]) for side in found))

    def uses(self, designs: Batch) -> Floats:
        """What the designs use, by design, subsystem and resource."""
        space = self.space
        uses = space.uses[designs.options]
        if space.spans:
            r = np.exp(-self.hazards(designs))
            for option in space.spans.keys() & set(designs.options.ravel().tolist()):
                where, span = designs.options == option, space.spans[option]
                amounts = space.open_uses(option, np.clip(r[where], span.min, span.max))
                for column, amount in enumerate(amounts):
                    uses[where, column] = amount
                for level, exact in zip((1, 0), space.uses_at_ends[option]):
                    uses[where & (np.abs(designs.levels - level) < 1e-15)] = exact
        return uses

    def excess(self, totals: Floats) -> Floats:
        """How far totals are past their caps, each relative to its cap."""
        with np.errstate(over="ignore", invalid="ignore"):
            over = np.log1p(np.maximum(totals - self.caps, 0.0) / np.maximum(self.caps, 1e-100))
        return over.sum(axis=-1)

    def score(self, designs: Batch) -> Scores:
        """Each design's totals, loss and violation of the limits."""
        checkpoint()
        width = (
            designs.options.shape[1] * max(self.task.measure.columns, default=1)
            + designs.shares.shape[1]
        )
        step = max(1, _BATCH_ELEMENTS // width)
        if len(designs) > step:
            parts = [
                self.score(designs.rows(np.s_[at : at + step]))
                for at in range(0, len(designs), step)
            ]
            return Scores(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))
        self.space.tally["evaluations"] += len(designs)
        uses = self.uses(designs).sum(axis=1)
        misplacement: Floats | float = 0.0
        if self.placements:
            totals, misplacement = self._placed(self.placements, designs, uses)
        elif self._hazards is not None:
            totals = np.column_stack([self._hazards[designs.options].sum(axis=1), uses])
        elif self.task.dependence:
            totals = self._evaluated(designs, uses)
        else:
            totals = self.totals(self.chances(designs), uses)
        violation = self.excess(totals) + misplacement
        if self._checks_redundancy:
            for row in np.flatnonzero(violation == 0).tolist():
                installed = self.task.system.install(self.plan(designs, row))
                violation[row] = not self.task.is_redundant_enough(installed)
        if moves := self.transfers:
            loads = self.moved(designs, np.tile(moves.loads, (len(designs), 1)), as_hazards=False)
            overload = np.maximum(loads - moves.max_loads * (1 + 4e-15), 0.0)
            given = np.zeros(designs.options.shape)
            np.add.at(given, (np.arange(len(designs))[:, None], designs.givers), designs.shares)
            violation += overload.sum(axis=1) / max(moves.loads.max(), 1e-100)
            violation += np.maximum(given - 1 - 1e-14, 0.0).sum(axis=1)
        return Scores(totals, totals[:, self.goal] / self.goal_scale, violation)

    def _placed(
        self, placements: Placements, designs: Batch, uses: Floats
    ) -> tuple[Floats, Floats]:
        """The totals of designs with functions, and how far they break the functions' rules."""
        violation = placements.violation(designs.options)
        if placements.is_static:
            risks, missed = placements.figures(designs.options)
            return np.column_stack([risks, uses]), violation + missed
        totals = np.column_stack([np.zeros(len(designs)), uses])
        # The evaluator is slow, so it only sees the designs that are placed within the rules.
        for row in np.flatnonzero(violation + self.excess(totals) == 0).tolist():
            totals[row] = self._evaluated(designs.rows([row]), uses[[row]])[0]
            for conflict in misplaced(self.task.system.install(self.plan(designs, row))):
                violation[row] += 1 - conflict.value / (conflict.nearest or math.inf)
        return totals, violation

    def _evaluated(self, designs: Batch, uses: Floats) -> Floats:
        measure, risks = self.task.measure, []
        for row in range(len(designs)):
            installed = self.task.system.install(self.plan(designs, row))
            risks.append(measure.risk_of(measure.reached(installed)))
            for column, name in enumerate(self.task.resources):
                if name in self.task.system.derived:
                    uses[row, column] = installed.assumed_uses[name] * self.space.scale[column]
        return np.column_stack([risks, uses])

    def plan(self, designs: Batch, row: int = 0) -> Plan:
        """The design in one row, as a Plan."""
        one = designs.rows([row])
        hazards = self.hazards(one)[0] if self.space.spans else None
        if self.transfers:
            moves = self.transfers.moves(one.givers[0], one.takers[0], one.shares[0])
        else:
            moves = ()
        return self.space.plan(one.options[0], hazards, moves)

    def update_incumbent(
        self, search: Search, designs: Batch, scores: Scores | None = None
    ) -> bool:
        """Make the best of the designs the incumbent, if it is better.

        Returns False if it is infeasible, if only by a rounding.
        """
        with until(math.inf):
            scores = scores or self.score(designs)
            row = scores.best()
            if scores.violation[row] or scores.loss[row] >= search.loss:
                return not scores.violation[row]
            plan, loss = self.plan(designs, row), scores.loss[row]
        # Near r = 1 the floats of a plan are coarser than its levels, and so are sums of loads.
        if not self.is_discrete or self.placements:
            loss = self.task.verify(plan)
        search.update_incumbent(loss, plan)
        return loss < math.inf
