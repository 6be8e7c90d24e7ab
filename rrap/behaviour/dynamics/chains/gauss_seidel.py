"""The steady state of a large chain, by Gauss-Seidel sweeps over its balance equations.

A sweep only adds and divides positive numbers, so rare states keep their relative accuracy.
"""

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.chance import TINY
from rrap.base.clock import checkpoint

_SWEEPS, _MOST_ROUNDS = 8, 1_000
_TOLERANCE = 1e-11


def steady_state(source: Ints, target: Ints, rates: Floats, size: int) -> Floats | None:
    """The limiting distribution. None if it depends on the start, or the sweeps are too slow."""
    from scipy.sparse import csr_array, diags_array, tril, triu
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    source, target, rates = source[rates > 0], target[rates > 0], rates[rates > 0]
    inflow = csr_array((rates, (target, source)), shape=(size, size))
    classes, labels = connected_components(inflow, connection="strong")
    closed = np.setdiff1d(np.arange(classes), labels[source[labels[source] != labels[target]]])
    if len(closed) > 1 or (is_kept := labels == closed[0]).sum() == 1:
        return None
    leaving = np.bincount(source, rates, size)
    if classes > 1:
        inflow, leaving = inflow[is_kept][:, is_kept], leaving[is_kept]
    lower = (diags_array(leaving) - tril(inflow, -1)).tocsc()
    # A triangle is its own factor. Relaxed supernodes would fill it with zeros.
    solve = splu(lower, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve
    upper = triu(inflow, 1).tocsr()
    masses = np.full(len(leaving), 1 / len(leaving))
    changes = [np.inf, np.inf]
    for _ in range(_MOST_ROUNDS):
        checkpoint()
        before = masses
        for _ in range(_SWEEPS):
            earlier, masses = masses, solve(upper @ masses)
        masses = masses + earlier  # so that a periodic chain settles too
        masses /= masses.sum()
        changes.append(float(np.max(np.abs(masses - before) / (masses + TINY))))
        # The error falls geometrically, so what is left of it is the sum of such a series.
        ratio = changes[-1] / (changes[-2] + TINY)
        if changes[-1] <= max(_TOLERANCE * (1 - ratio), 1e-14):
            found = np.zeros(size)
            found[is_kept] = masses
            return found
    return None
