"""Common causes within the cells of transfers, once each cause's lowest member is settled."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY, Chance
from rrap.behaviour.groups.group import Group
from rrap.measures.measure import Measure
from rrap.solvers.exact.continuous.cells import logs_of
from rrap.solvers.exact.reallocation.share_cells import ShareCells


class Cause(NamedTuple):
    """A common cause, whose hazard is `beta` times that of its member `lowest`."""

    beta: float
    members: list[int]
    shock: Group
    lowest: int = -1

    def admits(self, cells: ShareCells, owners: Ints, low: Floats, high: Floats) -> Bools:
        """The cells in which `lowest` can be the lowest, given each subsystem's range
        of hazards.
        """
        too_low = np.isin(owners, self.members) & (cells.hazards.max(axis=2) < low[self.lowest])
        too_high = (owners == self.lowest) & (cells.hazards.min(axis=2) > high[self.members].min())
        return np.asarray(~(too_low | too_high).any(axis=1))

    def lines(self, cells: ShareCells, owners: Ints, measure: Measure) -> tuple[Floats, Floats]:
        """Lines below its ln q and ln r, by cell and end, and their slack.

        They are 0 in the cells without its lowest member. One unit's ln q is concave in its hazard,
        so the chord lies below it. Its ln r is linear without repair, and with repair it falls.
        """
        own = np.flatnonzero((owners == self.lowest).any(axis=1))
        hazards = self.beta * cells.hazards[own, (owners[own, 0] != self.lowest).astype(int)]
        found = measure.of_group(self.shock.with_hazard(hazards.ravel()))
        log_q, log_r = logs_of(Chance(*(side.reshape(-1, 2) for side in found)))
        lines, slack = np.zeros((len(owners), 2, 2)), np.zeros((len(owners), 2))
        lines[own, :, 0], lines[own, :, 1] = log_q, log_r
        slack[own, 0] = np.minimum(np.ptp(np.log(hazards + TINY), axis=1) ** 2 / 8, 1.0)
        if measure.needs_repair:
            lines[own, :, 1], slack[own, 1] = log_r.min(axis=1)[:, None], np.ptp(log_r, axis=1)
        return lines, slack
