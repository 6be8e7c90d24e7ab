"""Pareto filters, and the k-d tree behind them. Less is better in every column."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.clock import slices
from rrap.base.kernels.kernel import Kernel, without_allocation

LEAF = 16
_WITHOUT_TREE = 1_000


class KdTree(NamedTuple):
    """Nodes are in heap order. Each has a box from `low` to `high`, and a range of `points`."""

    order: Ints  # where each of the points came from
    points: Floats
    low: Floats
    high: Floats
    ranges: Ints


@without_allocation
def _partition(points: Floats, axis: int, rows: Ints) -> bool:
    """Put the half of `rows` that is lower on an axis first, by Hoare's quickselect.

    Returns False, and leaves them as they are, if they are all equal there.
    """
    first, last, half = 0, len(rows) - 1, len(rows) // 2
    while first <= last and points[rows[first], axis] == points[rows[0], axis]:
        first += 1
    if first > last:
        return False
    first = 0
    while first < last:
        one, two, three = (
            points[rows[first], axis],
            points[rows[half], axis],
            points[rows[last], axis],
        )
        pivot, left, right = max(min(one, two), min(max(one, two), three)), first, last
        while left <= right:
            while points[rows[left], axis] < pivot:
                left += 1
            while points[rows[right], axis] > pivot:
                right -= 1
            if left <= right:
                rows[left], rows[right] = rows[right], rows[left]
                left, right = left + 1, right - 1
        if right < half:
            first = left
        if left > half:
            last = right
    return True


@_partition.on_arrays
def _(points: Floats, axis: int, rows: Ints) -> bool:
    keys = points[rows, axis]
    if differ := bool(keys.min() < keys.max()):
        rows[:] = rows[np.argpartition(keys, len(rows) // 2)]
    return differ


@without_allocation
def _split_at_medians(points: Floats, order: Ints, ranges: Ints, axes: Ints) -> None:
    for node in range(1, len(ranges) // 2):
        start, stop, axis = ranges[node, 0], ranges[node, 1], axes[node]
        for _ in range(points.shape[1]):  # the next column that tells these points apart
            axis = (axis + 1) % points.shape[1]
            if _partition(points, axis, order[start:stop]):
                break
        middle = start + (stop - start) // 2
        axes[2 * node] = axes[2 * node + 1] = axis
        ranges[2 * node, 0], ranges[2 * node, 1] = start, middle
        ranges[2 * node + 1, 0], ranges[2 * node + 1, 1] = middle, stop


@without_allocation
def _enclose(points: Floats, ranges: Ints, low: Floats, high: Floats) -> None:
    for node in range(len(ranges) - 1, 0, -1):
        for axis in range(points.shape[1]):
            if 2 * node < len(ranges):
                low[node, axis] = min(low[2 * node, axis], low[2 * node + 1, axis])
                high[node, axis] = max(high[2 * node, axis], high[2 * node + 1, axis])
                continue
            for row in range(ranges[node, 0], ranges[node, 1]):
                low[node, axis] = min(low[node, axis], points[row, axis])
                high[node, axis] = max(high[node, axis], points[row, axis])


def kd_tree(points: Floats) -> KdTree:
    """A k-d tree over the rows of `points`, split at medians."""
    (count, width), nodes = points.shape, 2
    while nodes * LEAF < 2 * count:
        nodes *= 2
    order, ranges = np.arange(count), np.zeros((nodes, 2), dtype=np.int64)
    ranges[1, 1] = count
    _split_at_medians(points, order, ranges, np.zeros(nodes, dtype=np.int64))
    arranged = points.take(order, 0)
    low, high = np.full((nodes, width), np.inf), np.full((nodes, width), -np.inf)
    _enclose(arranged, ranges, low, high)
    return KdTree(order, arranged, low, high, ranges)


@without_allocation
def _covers(first: Floats, row: int, second: Floats, other: int) -> bool:
    for axis in range(first.shape[1]):  # noqa: SIM110 (numba has no generators)
        if first[row, axis] > second[other, axis]:
            return False
    return True


@without_allocation
def _scan(points: Floats, kept: Ints) -> int:
    """`kept` comes as all rows, by their first column. Returns how many stay at its front."""
    count = 0
    for next_place in range(len(kept)):
        row = kept[next_place]
        place = count - 1
        while place >= 0 and not _covers(points, kept[place], points, row):
            place -= 1
        if place >= 0:
            continue
        # Only a tie in the first column lets a later point beat an earlier one.
        place = count - 1
        while place >= 0 and points[kept[place], 0] == points[row, 0]:
            if _covers(points, row, points, kept[place]):
                count -= 1
                kept[place] = kept[count]
            place -= 1
        kept[count] = row
        count += 1
    return count


def _by_scanning(points: Floats) -> Ints:
    kept = np.argsort(points[:, 0], kind="stable")
    return kept[: _scan(points, kept)]


@Kernel
def _strike_covered(tree: KdTree, alive: Bools, start: int, stop: int) -> None:
    arranged, low, ranges = tree.points, tree.low, tree.ranges
    stack = np.empty(128, dtype=np.int64)
    for row in range(len(alive) - 1 - start, len(alive) - 1 - stop, -1):
        stack[0], depth = 1, 1
        while depth and alive[row]:
            depth -= 1
            node = stack[depth]
            if not _covers(low, node, arranged, row):
                continue
            if 2 * node < len(low):
                stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                depth += 2
                continue
            for other in range(ranges[node, 0], ranges[node, 1]):
                if other != row and alive[other] and _covers(arranged, other, arranged, row):
                    alive[row] = False
                    break


def _by_tree(points: Floats) -> Ints:
    tree, alive = kd_tree(points), np.ones(len(points), dtype=np.bool_)
    for rows in slices(len(points), 2_000):
        _strike_covered(tree, alive, rows.start, rows.stop)
    kept = tree.order[alive]
    return kept[np.argsort(points[kept, 0])]


def undominated(points: Floats) -> Ints:
    """The rows that no other row covers, one of each set of equals, by their first column."""
    if len(points) <= 1:
        return np.arange(len(points))
    small = len(points) <= _WITHOUT_TREE or points.shape[1] <= 2
    return (_by_scanning if small else _by_tree)(np.ascontiguousarray(points))
