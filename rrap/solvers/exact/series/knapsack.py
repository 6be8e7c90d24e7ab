"""The multiple-choice multidimensional knapsack: one option from each menu, least total value.

In series, -ln R is a sum over the subsystems, so redundancy allocation is this problem.

Technique: a core algorithm on reduced costs, with dynamic programming over two halves of the menus
that are then joined (meet in the middle).

Bound: at the prices of the linear relaxation, a design's value equals the Lagrangian bound, plus
its options' reduced costs, plus the price of what it leaves unused. No such term is negative. So a
design within a gap of the bound has only options, and partial sums, whose reduced cost is within
that gap. Listing those, less the dominated ones, finds each such design or one as good, and all
others are worse than bound + gap. The gap widens until the best design lies within it.

If the lists outgrow memory, note that one half of any design within the gap is within half of it.
So each half in turn is listed to half the gap, and the other is joined to it piece by piece.
If even those short lists are too long, HiGHS takes over. Its bound holds within its tolerances.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.clock import slices
from rrap.base.kernels.kernel import Kernel
from rrap.solvers.core.dominance import KdTree, kd_tree, undominated
from rrap.solvers.core.linear import SCALE, solve_linear
from rrap.solvers.core.search import Search
from rrap.solvers.exact.search.lp_relaxation import relax

_STATE_BYTES = 150e6  # for one list; a step holds about ten such at its peak
_SHORT_STATES = 400_000  # in a list to half the gap. The other half then has about 100 times more
_PIECE_STATES = 60_000


@dataclass(frozen=True)
class Knapsack:
    """An instance: each option's value (0 or more), its uses, and the menu that owns it.

    Options are sorted by `owner`. `step` is 1 if all values are integers, and otherwise 0.
    """

    values: Floats
    uses: Floats
    owner: Ints
    limits: Floats
    step: float
    labels: Ints  # what the caller calls each option

    def only(self, kept: Bools) -> "Knapsack":
        """The instance with only the options marked in `kept`."""
        return replace(
            self,
            values=self.values[kept],
            uses=self.uses[kept],
            owner=self.owner[kept],
            labels=self.labels[kept],
        )


def solve(model: Knapsack, best: float, search: Search) -> Iterator[tuple[Ints | None, float]]:
    """Search for designs with a value below `best`.

    Yields (labels of the options, value) for each better design, and (None, bound) for each lower
    bound. The last bound equals the best value unless time or memory ran out.
    """
    menus, gap = int(model.owner[-1]) + 1, 0.0
    priced_at, in_pieces = math.nan, False
    while True:
        # Options far worse than the best design would only blur the prices.
        if not best > priced_at / 4:
            model = model.only((model.values < best) & (model.uses <= model.limits).all(axis=1))
            starts = np.searchsorted(model.owner, np.arange(menus + 1))
            if (starts[:-1] == starts[1:]).any():
                break
            bound, prices, _, _ = relax(model.values, model.uses, starts, model.limits, best, 1e-11)
            if bound >= best:
                break
            priced = model.values + model.uses @ prices
            floors = np.minimum.reduceat(priced, starts[:-1])
            reduced = priced - floors[model.owner]
            rounding = 1e-15 * (10 + menus) * (floors.sum() + prices @ model.limits)
            bound = floors.sum() - prices @ model.limits
            everything = np.maximum.reduceat(model.values, starts[:-1]).sum() - bound
            alternatives = np.sort(reduced[reduced > 2 * rounding])[: 6 + 4 * len(prices)]
            gap = alternatives[-1] if len(alternatives) else everything
            priced_at = min(best, max(abs(bound), alternatives[0] if len(alternatives) else 0) * 8)
            yield None, _rounded_up(bound - rounding, model.step)
        gap = min(gap, best - model.step - bound, everything)
        if gap + rounding < 0:
            break
        core = _Core(model, reduced, prices, max(gap, 0.0) + 2 * rounding, search)
        core.in_pieces = in_pieces
        for design, best in core.designs(best, bound - rounding):  # noqa: B020 (it only improves)
            yield model.labels[design], best
        if not core.truncated and (gap >= best - model.step - bound or gap >= everything):
            break
        if core.truncated:
            useful = reduced <= best - model.step - bound + 2 * rounding
            yield from _by_highs(model.only(useful), best, search)
            return
        yield None, min(_rounded_up(bound + core.gap - 3 * rounding, model.step), best)
        in_pieces = core.in_pieces
        gap = max(gap, rounding, 1e-300) * _growth(core.size)
    yield None, best


def _growth(states: int) -> float:
    """The factor that widens the gap: smaller as the lists grow, since they grow steeply."""
    if states < 300:
        return 3
    return 1.7 if states < 20_000 else 1.2


def _until_next_filter(before: int, after: int, most: int) -> float:
    """The size that a list may reach, by what the last filter for dominance left of it.

    Filtering is costly, and with many resources hardly any state beats another.
    """
    long = min(20_000, most / 20)
    if after > max(0.98 * before, long):
        return math.inf
    return max(2 * after, 64, min(8 * after, 1.1 * long) if after > before / 2 else 0)


def _by_highs(model: Knapsack, best: float, search: Search) -> Iterator[tuple[Ints | None, float]]:
    """Where the lists outgrow memory, branch and cut goes on with the options that can matter."""
    from scipy import sparse

    places, ones = np.arange(len(model.owner)), np.ones(len(model.owner))
    cover = sparse.csr_array((ones, (model.owner, places)))
    most = best if best < math.inf else model.values.max() * cover.shape[0]
    per_value, per_use = SCALE / max(most, 1e-280), SCALE / np.maximum(model.limits, 1e-280)
    matrix = sparse.vstack([cover, sparse.csr_array((model.uses * per_use).T)])
    once, designs = np.ones(cover.shape[0]), list[Floats]()
    rows = np.append(once, -np.inf * per_use), np.append(once, model.limits * per_use)
    found = solve_linear(
        model.values * per_value, matrix, rows, ones, ones > 0, search.part(0.98), designs.append
    )
    for chosen in (np.flatnonzero(x > 0.5) for x in designs):
        fits = (model.uses[chosen].sum(axis=0) <= model.limits).all()
        if fits and (value := model.values[chosen].sum()) < best:
            best = value
            yield model.labels[chosen], best
    if found.bound > SCALE / 100:  # HiGHS's tolerances are absolute
        yield None, min(found.bound / per_value, best)


def _rounded_up(bound: float, step: float) -> float:
    return math.ceil(bound - 1e-6) if step else bound


class _States(NamedTuple):
    """Partial designs of some menus, and for each menu every state's parent and option."""

    menus: Ints
    rows: Floats
    trail: list[Ints]

    def only(self, part: slice) -> "_States":
        return _States(self.menus, self.rows[part], [*self.trail[:-1], self.trail[-1][part]])


class _Core:
    """All partial designs within a gap. A state's row holds its value, uses and reduced cost."""

    def __init__(
        self, model: Knapsack, reduced: Floats, prices: Floats, gap: float, search: Search
    ) -> None:
        self.gap, self.truncated, self.in_pieces, self.size = gap, False, False, 0
        self._prices, self._search, self._step = prices, search, model.step
        kept = np.flatnonzero(reduced <= gap)
        self._options = kept = kept[np.lexsort((reduced[kept], model.owner[kept]))]
        self._rows = np.column_stack([model.values[kept], model.uses[kept], reduced[kept]])
        self._starts = starts = np.searchsorted(model.owner[kept], np.arange(model.owner[-1] + 2))
        self._least = np.minimum.reduceat(self._rows[:, 1:-1], starts[:-1])
        self._most = np.maximum.reduceat(self._rows[:, 1:-1], starts[:-1])
        # A half rounds its use up to L - M, with M the most that the other half can use. That
        # rejects no pair that fits, since M is then free for the other half, and if both are
        # rounded they sum to 2L - M1 - M2, which is within L as long as L <= M1 + M2.
        self._limits = np.minimum(model.limits, self._most.sum(axis=0) * (1 + 2e-13))
        several = np.diff(starts) > 1
        self._settled = np.flatnonzero(~several)
        # Menus with costly alternatives come first, so that the lists grow as late as they can.
        order = np.flatnonzero(several)
        self._order = order[np.argsort(-self._rows[starts[order] + 1, -1])]

    def _pieces(self, side: int, gap: float, most: int, may_split: bool) -> Iterator[_States]:
        """The states of one half within a gap, in pieces of fewer than `most`.

        Unless it `may_split` them, there is one piece, or none if they are too many.
        """
        menus, others = self._order[side::2], self._order[1 - side :: 2]
        settled = self._rows[self._starts[self._settled]].sum(axis=0)  # the first half holds these
        to_come, spare = np.concatenate([menus, others]), self._limits - side * settled[1:-1]
        ceilings, floors = (
            spare - np.vstack([np.cumsum(end[to_come[::-1]], axis=0)[-2::-1], 0 * spare])
            for end in (self._least, self._most)
        )
        floors = floors - 1e-12 * self._limits
        waiting, unfiltered = [_States(menus, (1 - side) * settled[None], [])], 64.0
        while waiting:
            self._search.check()
            states = waiting.pop()
            if (step := len(states.trail)) == len(menus):
                self.size = max(self.size, len(states.rows))
                yield states
                continue
            if may_split and (count := len(states.rows)) > most / 2:
                waiting += [states.only(np.s_[count // 2 :]), states.only(np.s_[: count // 2])]
                continue
            options = self._rows[slice(*self._starts[menus[step] : menus[step] + 2])]
            room = len(states.rows) * len(options) + 1 if may_split else most
            grown, links = _expand(
                states.rows, options, floors[step], ceilings[step], self._prices, gap, room
            )
            if len(grown) == room:
                return
            if len(grown) > unfiltered:
                kept = undominated(grown[:, :-1])
                unfiltered = _until_next_filter(len(grown), len(kept), most)
                grown, links = grown[kept], links[kept]
            waiting.append(_States(menus, grown, [*states.trail, links]))

    def _whole_lists(self, gap: float, most: int) -> list[_States]:
        """Both halves within a gap, or nothing if one has too many states."""
        lists = []
        for side in (0, 1):
            if (states := next(self._pieces(side, gap, most, may_split=False), None)) is None:
                return []
            lists.append(states)
        return lists

    def designs(self, best: float, bound: float) -> Iterator[tuple[Ints, float]]:
        """Ever better designs below `best`, as (options, value). `bound` is the Lagrangian's."""
        most = int(_STATE_BYTES / (8 * self._rows.shape[1]))
        if not self.in_pieces and (lists := self._whole_lists(self.gap, most)):
            yield from self._joined(lists[:1], lists[1], best, bound)
            return
        self.in_pieces = True
        lists = self._whole_lists(self.gap / 2, _SHORT_STATES)
        self.truncated = not lists
        for side, short in enumerate(lists):
            pieces = self._pieces(1 - side, self.gap, _PIECE_STATES, may_split=True)
            for design, best in self._joined(pieces, short, best, bound):  # noqa: B020 (it improves)
                yield design, best

    def _joined(
        self, pieces: Iterable[_States], right: _States, best: float, bound: float
    ) -> Iterator[tuple[Ints, float]]:
        """Ever better designs from a state of some piece, and one of the other half."""
        if not len(right.rows):
            return
        tree = kd_tree(right.rows)
        # Designs somewhat past the gap come cheaply here, and may end the search sooner.
        reach = math.inf if self.size < 300 else 2 * self.gap
        for left in pieces:
            promising = np.argsort(left.rows[:, -1])
            for rows in (promising[part] for part in slices(len(promising), 1_000)):
                goal = self._limits, self._prices, best, self._step, bound, reach
                one, other, value = _join(left.rows[rows], tree, *goal)
                if one >= 0:
                    best, places = value, self._starts[:-1].copy()
                    for half, state in ((left, rows[one]), (right, other)):
                        for menu, links in zip(half.menus[::-1], half.trail[::-1]):
                            state, offset = links[state]
                            places[menu] += offset
                    yield self._options[places], value


@Kernel
def _expand(
    states: Floats,
    options: Floats,
    floor: Floats,
    ceiling: Floats,
    prices: Floats,
    gap: float,
    most: int,
) -> tuple[Floats, Ints]:
    """Each state with each option that keeps it within the gap and lets it still fit."""
    last = states.shape[1] - 1
    room = 0
    for state in range(len(states)):
        for option in range(len(options)):
            if states[state, last] + options[option, last] > gap:
                break
            room += 1
    room = min(room, most)
    grown, links, count = np.empty((room, last + 1)), np.empty((room, 2), dtype=np.int32), 0
    for state in range(len(states)):
        for option in range(len(options)):
            reduced = states[state, last] + options[option, last]
            if reduced > gap or count == room:
                break
            for resource in range(len(prices)):
                used = states[state, 1 + resource] + options[option, 1 + resource]
                if used > ceiling[resource]:
                    reduced = np.inf
                # What the rest cannot use up is as good as spent, which lets more states compare.
                reduced += prices[resource] * max(floor[resource] - used, 0.0)
                grown[count, 1 + resource] = max(used, floor[resource])
            if reduced <= gap:
                grown[count, 0], grown[count, last] = states[state, 0] + options[option, 0], reduced
                links[count, 0], links[count, 1] = state, option
                count += 1
    return grown[:count], links[:count]


@Kernel
def _join(
    left: Floats,
    tree: KdTree,
    limits: Floats,
    prices: Floats,
    best: float,
    step: float,
    bound: float,
    reach: float,
) -> tuple[int, int, float]:
    """The pair of states with the least value below `best` that fits the limits."""
    order, right, low, high, ranges = tree
    last, one, other = left.shape[1] - 1, -1, -1
    stack = np.empty(128, dtype=np.int64)
    for state in range(len(left)):
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            reduced = left[state, last] + low[node, last]
            for resource in range(len(limits)):
                spare = limits[resource] - left[state, 1 + resource]
                if low[node, 1 + resource] > spare:
                    reduced = np.inf
                reduced += prices[resource] * max(spare - high[node, 1 + resource], 0.0)
            hopeless = reduced == np.inf or reduced > min(best - step - bound, reach)
            if hopeless or left[state, 0] + low[node, 0] >= best:
                continue
            if 2 * node < len(low):
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
                continue
            for row in range(ranges[node, 0], ranges[node, 1]):
                fits = left[state, 0] + right[row, 0] < best
                for resource in range(len(limits)):
                    fits &= left[state, 1 + resource] + right[row, 1 + resource] <= limits[resource]
                if fits:
                    one, other, best = state, order[row], left[state, 0] + right[row, 0]
    return one, other, best
