"""The best share for each of many transfers, with a proved lower bound on the pair's risk.

Where both risks are convex, regula falsi finds the root of the slope, and the tangent at the last
share lies below the risk over the bracket. Otherwise interval bisection drops ranges of shares by
two bounds: the giver's risk falls and the taker's rises with the share, so each is at least its
value at its best end; and the sum sags below its chord by no more than its curvature allows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.behaviour.groups.group import GroupBatch
from rrap.behaviour.stages import convolution
from rrap.solvers.core.curves import Curves
from rrap.solvers.core.search import Search
from rrap.solvers.core.task import Task

_CHUNK = 2**14  # keeps the working arrays in the processor's cache
_TOLERANCE = 1e-10
_MOST_PIECES = 2_000_000


class BestShares(NamedTuple):
    """For each pair: the best share found, the pair's risk at it, and a lower bound on
    that risk.
    """

    share: Floats
    risk: Floats
    bound: Floats


@dataclass(frozen=True)
class Pairs:
    """Candidate transfers between groups. `carried` is the hazard that a share of 1 would add."""

    task: Task
    group_batch: GroupBatch
    givers: Ints
    takers: Ints
    carried: Floats
    least: Floats
    most: Floats
    tolerance: float = 0.0  # where a rough bound will do for pairs that are not convex

    def _sides(self, rows: Ints, shares: Floats) -> list[tuple[Curves, Floats, Floats]]:
        """For the giver and the taker: its curve, its hazard at the shares, and its slope."""
        sides = []
        for groups, slope in ((self.givers[rows], None), (self.takers[rows], self.carried[rows])):
            own = self.group_batch.hazards[groups]
            hazards = own * (1 - shares) if slope is None else own + shares * slope
            sides.append(
                (
                    Curves(self.task, self.group_batch, groups),
                    hazards,
                    -own if slope is None else slope,
                )
            )
        return sides

    def _risks(self, rows: Ints, shares: Floats) -> Floats:
        return np.array([curves.chance(x).hazard() for curves, x, _ in self._sides(rows, shares)])

    def _with_slope(self, rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        found = [
            (*curves.risk_with_slope(x), rate) for curves, x, rate in self._sides(rows, shares)
        ]
        (giver, giver_slope, falls), (taker, taker_slope, rises) = found
        return giver + taker, giver_slope * falls + taker_slope * rises

    def best(self, search: Search) -> BestShares:
        """Optimize every pair's share between its `least` and `most`."""
        group_batch = self.group_batch
        convex = group_batch.have("convex") & (self.task.measure.response == "exposure")
        everyone = np.arange(len(convex))
        if convex.any():
            risks, slopes = Curves(self.task, group_batch, everyone).risk_with_slope(
                group_batch.hazards
            )
        else:
            risks = self.task.measure.of_group_batch(group_batch).hazard()
            slopes = np.zeros(len(convex))
        start = risks[self.givers] + risks[self.takers]
        best = BestShares(self.least.copy(), start, start.copy())
        slope = slopes[self.takers] * self.carried - (slopes * group_batch.hazards)[self.givers]
        both_convex = convex[self.givers] & convex[self.takers]
        # A convex pair that does not gain at first never does.
        hopeless = both_convex & (slope >= 0)
        single = self.least == self.most
        for method, chosen in (
            (self._at_one_share, single),
            (self._by_slopes, ~single & both_convex & ~(hopeless & (self.least == 0))),
            (self._by_bisection, ~single & ~both_convex),
        ):
            rows = np.flatnonzero(chosen)
            for first in range(0, len(rows), _CHUNK):
                search.check()
                chunk = rows[first : first + _CHUNK]
                found = method(chunk, start[chunk], slope[chunk], search)
                best.share[chunk], best.risk[chunk], best.bound[chunk] = found
        return best

    def _at_one_share(self, rows: Ints, *_: object) -> BestShares:
        risk = self._risks(rows, self.most[rows]).sum(axis=0)
        return BestShares(self.most[rows], risk, risk)

    def _by_slopes(self, rows: Ints, start: Floats, descent: Floats, search: Search) -> BestShares:
        """Convex pairs: the root of the slope by regula falsi. A tangent gives the bound."""
        low, high = self.least[rows], self.most[rows]
        if (forced := np.flatnonzero(low)).size:
            start[forced], descent[forced] = self._with_slope(rows[forced], low[forced])
        risk, ascent = self._with_slope(rows, high)
        stays = descent >= 0
        risk = np.where(stays, start, risk)
        best = BestShares(np.where(stays, low, high), risk, risk.copy())
        active = np.flatnonzero(~stays & (ascent > 0))
        low, high, descent, ascent = low[active], high[active], descent[active], ascent[active]
        for turn in range(200):
            if not len(active):
                break
            part = 0.5 if turn > 5 and turn % 2 else descent / (descent - ascent)
            share = low + part * (high - low)
            risk, slope = self._with_slope(rows[active], share)
            past = slope > 0
            # The Anderson-Björck step: shrink the slope at the end that stays, so that it moves.
            shrink = np.clip(1 - slope / np.where(past, ascent, descent), 0.1, 1.0)
            descent = np.where(past, descent * shrink, slope)
            ascent = np.where(past, slope, ascent * shrink)
            low, high = np.where(past, low, share), np.where(past, share, high)
            error = np.abs(slope) * (high - low)
            best.share[active], best.risk[active] = share, risk
            best.bound[active] = np.maximum(risk - error, 0.0)
            going = error > _TOLERANCE * risk
            active, low, high = active[going], low[going], high[going]
            descent, ascent = descent[going], ascent[going]
        return best

    def _by_bisection(self, rows: Ints, _: Floats, __: Floats, search: Search) -> BestShares:
        """Any pair: halve the ranges of shares whose bound is still below the best risk found."""
        pair, low, high = np.arange(len(rows)), self.least[rows], self.most[rows]
        at_low, at_high = self._risks(rows, low), self._risks(rows, high)
        risk = np.minimum(at_low.sum(axis=0), at_high.sum(axis=0))
        best = BestShares(np.where(at_low.sum(axis=0) <= risk, low, high), risk, risk.copy())
        noise = 0.0 if self.group_batch.have("precise").all() else convolution.TOLERANCE
        for turn in range(60):
            search.check()
            bound = self._bound(rows[pair], low, high, at_low, at_high) * (1 - noise)
            live = bound < best.risk[pair] * (1 - max(100 * _TOLERANCE, 4 * noise, self.tolerance))
            if turn == 59 or live.sum() > _MOST_PIECES:
                live[:] = False
            np.minimum.at(best.bound, pair[~live], bound[~live])
            if not live.any():
                break
            pair, low, high = pair[live], low[live], high[live]
            at_low, at_high = at_low[:, live], at_high[:, live]
            middle = (low + high) / 2
            at_middle = self._risks(rows[pair], middle)
            np.minimum.at(best.risk, pair, total := at_middle.sum(axis=0))
            better = total == best.risk[pair]
            best.share[pair[better]] = middle[better]
            pair, low, high = np.tile(pair, 2), np.append(low, middle), np.append(middle, high)
            at_low, at_high = np.hstack([at_low, at_middle]), np.hstack([at_middle, at_high])
        return best._replace(bound=np.minimum(best.bound, best.risk))

    def _bound(
        self, rows: Ints, low: Floats, high: Floats, at_low: Floats, at_high: Floats
    ) -> Floats:
        """The better of two bounds: each side at its best end, and the chord less the curvature."""
        first, last = at_low.sum(axis=0), at_high.sum(axis=0)
        sag = np.zeros(len(rows))
        with np.errstate(all="ignore"):
            for curves, start, rate in self._sides(rows, low):
                change = rate * (high - low)
                ends = np.sort(np.maximum([start, start + change], 0.0), axis=0)
                sag += np.where(change == 0, 0.0, curves.curvature(*ends) * change**2 / 2)
            place = np.clip(0.5 - (last - first) / (2 * sag), 0.0, 1.0)
            parabola = first + place * (last - first) - sag * place * (1 - place)
        underflown = np.maximum(first, last) > 690
        return np.fmax(at_high[0] + at_low[1], np.where(underflown, np.nan, parabola))
