"""The candidate links of an all-terminal network, and the Q of designs on them."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.kernels.kernel import Kernel, without_allocation
from rrap.solvers.core.space import Space

_MOST_NODES = 12  # a design's Q takes 3^(nodes - 1) steps
_MOST_STARS = 250_000
_MOST_INTERPRETED_STEPS = 300_000


class Candidates(NamedTuple):
    """A row for each link, which is the subsystem of the same number."""

    ends: Ints
    nodes: int

    def failure(self, q: Floats, kept: int = _MOST_NODES) -> Floats:
        """For each row of the links' failure probabilities, the chance that nodes are cut off.

        With few nodes `kept` apart it is a lower bound, and far quicker.
        """
        arguments = self.ends, self.nodes, np.ascontiguousarray(q), kept
        if len(q) * 3 ** (self.nodes - 1) > _MOST_INTERPRETED_STEPS:
            _failures.compile(arguments)
        return np.asarray(_failures(*arguments))


def candidates_of(space: Space) -> Candidates | None:
    """The task's links. None unless it is a small all-terminal network whose nodes never fail."""
    task = space.task
    network = getattr(task.model.structure, "network", None)
    if network is None or network.nodes or network.one_way or task.model.phases:
        return None
    if task.by_modules or not task.resources:
        return None
    numbers = {node: number for number, node in enumerate(network.neighbours)}
    if not 3 <= len(network.ends) == len(numbers) <= _MOST_NODES:
        return None
    if sorted(name for *_, name in network.links) != sorted(task.model.names):
        return None
    pairs = {name: (numbers[one], numbers[other]) for one, other, name in network.links}
    ends, sizes = np.array([pairs[name] for name in task.model.names]), np.diff(space.starts)
    if len(sizes) != len(ends) or (ends[:, 0] == ends[:, 1]).any():
        return None
    stars = sum(sizes[(ends == node).any(axis=1)].prod(dtype=float) for node in numbers.values())
    return Candidates(ends, len(numbers)) if stars <= _MOST_STARS else None


@Kernel
def _failures(ends: Ints, nodes: int, q: Floats, kept: int) -> Floats:
    found, between = np.empty(len(q)), np.empty((nodes, nodes))
    degrees, sums = np.empty(nodes, dtype=np.int64), np.empty((2 + nodes, 1 << nodes - 1))
    left, sets = np.empty(nodes, dtype=np.int64), np.empty(1 << nodes - 1, dtype=np.uint32)
    for row in range(len(q)):
        between[:] = 1.0  # that no link between two nodes works
        for link in range(len(ends)):
            between[ends[link, 0], ends[link, 1]] *= q[row, link]
            between[ends[link, 1], ends[link, 0]] *= q[row, link]
        lost = _reduce(between, degrees)
        count = _merge(between, degrees, kept, left)
        found[row] = lost + (1 - lost) * _buzacott(between, left, count, sums, sets)
    return found


@without_allocation
def _reduce(between: Floats, degrees: Ints) -> float:
    """Remove the nodes with at most two neighbours. Returns the chance that this cuts one off.

    Given that it does not, two links in series act as one. Removed nodes get the degree -1.
    """
    nodes = count = len(degrees)
    for node in range(nodes):
        degrees[node] = 0
        for other in range(nodes):
            degrees[node] += between[node, other] < 1
    lost, node = 0.0, 0
    while node < nodes and count > 1:
        if not 0 <= degrees[node] <= 2:
            node += 1
            continue
        first, second, q1, q2 = -1, -1, 1.0, 1.0
        for other in range(nodes):
            if degrees[other] >= 0 and between[node, other] < 1:
                first, second, q1, q2 = other, first, between[node, other], q1
                degrees[other] -= 1
        lost += (1 - lost) * q1 * q2
        if second >= 0:
            was_joined = between[first, second] < 1
            between[first, second] *= min((q1 * (1 - q2) + q2 * (1 - q1)) / (1 - q1 * q2), 1.0)
            between[second, first] = between[first, second]
            if between[first, second] < 1 and not was_joined:
                degrees[first] += 1
                degrees[second] += 1
        degrees[node], node, count = -1, 0, count - 1
    return lost


@without_allocation
def _merge(between: Floats, degrees: Ints, kept: int, left: Ints) -> int:
    """List the nodes in `left`, and return their count. Past `kept`, the best linked become one.

    That is the same as perfect links between them, so it cannot raise Q.
    """
    count = 0
    for node in range(len(degrees)):
        if degrees[node] >= 0:
            place = count
            while place and degrees[left[place - 1]] > degrees[node]:
                left[place] = left[place - 1]
                place -= 1
            left[place] = node
            count += 1
    for merged in range(kept, count):
        for place in range(kept - 1):
            between[left[kept - 1], left[place]] *= between[left[merged], left[place]]
    return min(count, kept)


@without_allocation
def _buzacott(between: Floats, left: Ints, count: int, sums: Floats, sets: Ints) -> float:
    """Q by Buzacott's recursion (1980), over the sets of nodes that hold the last one, as bits.

    A set is split if the last node reaches only a smaller set, which is then connected and has
    lost every link to the rest. All terms are positive, so small Qs keep their digits.
    """
    others = count - 1
    split, terms, parted = sums[0], sums[1], sums[2:]  # parted: a node from a set
    split[: 1 << others] = 0.0
    for node in range(others):
        parted[node, 0] = between[left[others], left[node]]
        for added in range(others):
            for reached in range(1 << added):
                parted[node, reached | 1 << added] = (
                    parted[node, reached] * between[left[added], left[node]]
                )
    for reached in range((1 << others) - 1):
        if split[reached] >= 1.0:
            continue
        terms[0], sets[0], size = 1.0 - split[reached], reached, 1
        for node in range(others):
            if not reached >> node & 1:
                for known in range(size):
                    term, larger = terms[known] * parted[node, reached], sets[known] | 1 << node
                    terms[size + known], sets[size + known] = term, larger
                    split[larger] += term
                size *= 2
    return min(split[(1 << others) - 1], 1.0)
