"""Cells of transfers: ranges of shares, with lines below ln q and ln r of the subsystems in them.

In pairs, a cell is a giver and a taker, each with an option, over a range of the share; or one
subsystem alone. With free pairing it is one subsystem over a range of its hazard.
"""

from typing import NamedTuple

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import Chance
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.space import Space
from rrap.solvers.core.transfers import Transfers
from rrap.solvers.exact.continuous.cells import chord_sag, growth_of, line_below, logs_of


class ShareCells(NamedTuple):
    """Arrays by cell, and then by side (giver, taker) and by end as far as they apply.

    A cell of one subsystem has it on both sides. Hazards are linear between a cell's ends.
    """

    options: Ints  # by side
    shares: Floats  # by end
    hazards: Floats  # by side and end
    logs: Floats  # by side and end: ln q and ln r on a line below the true ones. 0 for a repeat
    slack: Floats  # by side: how far below, for ln q and ln r

    def rows(self, which: Bools | Ints) -> "ShareCells":
        """The cells picked by a mask or by indices."""
        options, *others = self
        return ShareCells(options[which], *(field[which] for field in others))

    @property
    def is_pair(self) -> Bools:
        """For each cell, whether it has two subsystems."""
        return np.asarray(self.options[:, 0] != self.options[:, 1])


class Encloser:
    """Makes and refines the cells of a space. `relief` is the hazard that common causes take."""

    def __init__(self, space: Space, moves: Transfers) -> None:
        self._space, self._moves, groups = space, moves, space.group_batch.groups
        self._growth = np.array([growth_of(space.task.measure, group) for group in groups])

    def first(self, relief: Floats) -> ShareCells:
        """Cells that cover all designs."""
        space, moves, before = self._space, self._moves, self._space.group_batch.hazards
        alone = np.arange(len(before))
        if not moves.paired:
            carried = moves.rules.carried(alone[:, None], alone, before[:, None], before)
            low = before * np.maximum(1 - moves.most.sum(axis=1), 0.0)
            ends = np.column_stack([low, before + (moves.most * carried).sum(axis=0)])
            return self._made(
                np.column_stack([alone, alone]), 0 * ends, np.stack([ends, ends], 1), relief
            )
        sizes = np.diff(space.starts)
        size_limits.JOINT_COLUMNS.check(sizes @ (moves.most > 0) @ sizes)
        givers, takers = np.nonzero((moves.most > 0)[np.ix_(space.owner, space.owner)])
        edges, alone = (
            (space.owner[givers], space.owner[takers]),
            alone[~moves.overloaded[space.owner]],
        )
        shares = np.column_stack([moves.least[edges], moves.most[edges]])
        carried = moves.rules.carried(*edges, before[givers], before[takers])
        sides = (
            before[givers, None] * (1 - shares),
            before[takers, None] + shares * carried[:, None],
        )
        return self._made(
            np.vstack([np.column_stack([givers, takers]), np.column_stack([alone, alone])]),
            np.vstack([shares, np.zeros((len(alone), 2))]),
            np.concatenate(
                [np.stack(sides, axis=1), np.tile(before[alone, None, None], (1, 2, 2))]
            ),
            relief,
        )

    def refined(self, cells: ShareCells, which: Bools, pieces: int, relief: Floats) -> ShareCells:
        """The cells, with each one marked in `which` cut into `pieces` of equal width."""
        edges = np.linspace(0, 1, pieces + 1)
        parts = np.tile(np.column_stack([edges[:-1], edges[1:]]), (int(which.sum()), 1))
        old = cells.rows(np.repeat(np.flatnonzero(which), pieces))
        shares = old.shares[:, :1] * (1 - parts) + old.shares[:, 1:] * parts
        hazards = (
            old.hazards[..., :1] * (1 - parts[:, None]) + old.hazards[..., 1:] * parts[:, None]
        )
        new = self._made(old.options, shares, hazards, relief)
        return ShareCells._make(map(np.concatenate, zip(cells.rows(~which), new)))

    def without_shock_rate(self, cells: ShareCells, relief: Floats) -> ShareCells:
        """The same cells, enclosed at another relief."""
        return self._made(cells.options, cells.shares, cells.hazards, relief)

    def _made(self, options: Ints, shares: Floats, hazards: Floats, relief: Floats) -> ShareCells:
        space, flat = self._space, options.ravel()
        ends = np.maximum(hazards.reshape(-1, 2) - relief[space.owner[flat], None], 0.0)
        low, high = np.minimum(*ends.T), np.maximum(*ends.T)
        with np.errstate(all="ignore"):
            width = np.where(high > low, np.log(high / low), 0.0)
            step = np.exp(np.minimum(width, 3.0))  # a wider cell is bounded by its better end
            points = np.column_stack([low / step, low, high, high * step])
            found = Curves(space.task, space.group_batch, np.repeat(flat, 4)).chance(points.ravel())
            columns = []
            for logs in logs_of(Chance(*(side.reshape(-1, 4) for side in found))):
                true = logs[:, 1:3]
                sag = chord_sag(space.task.measure, self._growth[flat], logs, points, width)
                # A falling line in ln(hazard) is convex in the hazard, and sags by this much more.
                sag = sag + np.maximum(true[:, 0] - true[:, 1], 0.0) * width / 8
                sag = np.where(width > 3, np.inf, np.where(width > 0, sag, 0.0))
                columns.append(line_below(true, true - sag[:, None], true.min(axis=1)))
        lines, slack = (np.stack(side, axis=-1) for side in zip(*columns))
        lines = np.where((ends[:, 0] > ends[:, 1])[:, None, None], lines[:, ::-1], lines)
        counts = np.column_stack([np.ones(len(options)), options[:, 0] != options[:, 1]])
        lines = lines.reshape(-1, 2, 2, 2) * counts[..., None, None]
        return ShareCells(
            options, shares, hazards, lines, slack.reshape(-1, 2, 2) * counts[..., None]
        )
