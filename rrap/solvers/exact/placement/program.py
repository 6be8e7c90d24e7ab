"""What the two integer programs for functions in series share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from rrap.base.algebra import Bools, Floats, Ints
from rrap.base.chance import TINY
from rrap.schema.functions import MOVES
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.placements import Placements
from rrap.solvers.core.space import whole_above


class Rows:
    """The rows of a program, collected one block at a time."""

    def __init__(self) -> None:
        self._blocks, self._lower, self._upper = list[Any](), list[Floats](), list[Floats]()

    def add(self, matrix: Any, upper: Floats | float, is_equation: bool = False) -> None:
        """Require that `matrix` times the columns is at most `upper`, or equal to it."""
        self._blocks.append(block := sparse.csr_array(matrix, dtype=float))
        self._upper.append(upper + np.zeros(block.shape[0]))
        self._lower.append(self._upper[-1] if is_equation else np.full(block.shape[0], -np.inf))

    def stacked(self) -> tuple[Any, tuple[Floats, Floats]]:
        """The matrix in CSC form, and its rows' lower and upper limits."""
        limits = np.concatenate(self._lower), np.concatenate(self._upper)
        return sparse.vstack(self._blocks, format="csc"), limits


def allowed_on(placements: Placements, host: int) -> Bools:
    """For each function, whether it may run on the host with this number."""
    return np.array([placements.hosts[host] in own for own in placements.hosting.allowed])


def move_uses(placements: Placements, host: int) -> Floats:
    """By function and resource: what it uses to run on a host, which is a move or nothing."""
    hosting, space = placements.hosting, placements.space
    moves = [hosting.moves(n, (int(placements.hosts[host]),)) for n in range(len(hosting.names))]
    return np.outer(moves, [name == MOVES for name in space.task.resources] * space.scale)


def shares_of_targets(placements: Placements, option: int, rates: Floats) -> list[Floats]:
    """For each kind of target, by added rate and function: how much of it one copy meets.

    A function's Q is the product of its hosts', so it meets its target if their shares of ln Q add
    up to 1. No share need be above 1.
    """
    shares = []
    for measure, targets in placements.targets:
        logs = np.log(np.maximum(placements.chance(measure, option, rates).q, TINY))
        wanted = np.log(np.maximum(targets, TINY))
        share = logs[:, None] / np.minimum(wanted, -1e-12) * (1 + 1e-11)
        shares.append(np.where(wanted < 0, np.minimum(share, 1.0), 1.0))
    return shares


def criticalities(scorer: Scorer, placements: Placements) -> list[bool]:
    """The ways in which a program may use a host: as critical (True), and as not (False).

    Where risk is neither the goal nor capped, no host needs to be critical.

    The system fails with a host that has the only copy of some function: a critical host. Counting
    only those leaves out the failures of several hosts together, so it bounds the risk from below.
    """
    counts_risk = scorer.goal == 0 or scorer.caps[0] < math.inf
    return [True, False] if counts_risk else [False]


def design_of(placements: Placements, options: Iterable[int], runs: Bools) -> Batch | None:
    """The design with these options, and functions where `runs` says, by function and host.

    None if some subsystem or function has no valid choice in them.
    """
    space, chosen = placements.space, sorted(options)
    for number, choices in enumerate(placements.hosting.choices):
        if (hosts := tuple(placements.hosts[runs[number]].tolist())) not in choices:
            return None
        chosen.append(space.starts[placements.first + number] + choices.index(hosts))
    design: Ints = np.array(chosen)
    return (
        Batch.of(design) if np.array_equal(space.owner[design], range(space.subsystems)) else None
    )


def reference_loss(scorer: Scorer, totals: Floats, best: float) -> float:
    """A loss to scale a program by: the best known, or else one that no design exceeds."""
    worst = totals[:, scorer.goal].max() * scorer.space.subsystems / scorer.goal_scale
    return max(min(best, worst), 1e-280)


def caps_for_better(scorer: Scorer, best: float) -> Floats:
    """The caps on the risk and the resources, with the goal's at what a better design can have."""
    caps, space, most = scorer.caps.copy(), scorer.space, best * scorer.goal_scale
    if space.cost is not None and space.integral[space.cost] and best < math.inf:
        most = whole_above(most) - 1
    caps[scorer.goal] = min(caps[scorer.goal], most * (1 + 1e-15))
    return caps
