"""Operations on whole arrays, for kernels to use in place of numpy's own.

Numba takes up to a few seconds to compile each array expression or slice assignment, with its
broadcasting and error messages. These loops take a tenth of that.
"""

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.kernels.kernel import Kernel, without_allocation


@without_allocation
def assign(target: np.ndarray, source: np.ndarray) -> None:
    """Copy one vector into another."""
    for place in range(len(source)):
        target[place] = source[place]


@assign.on_arrays
def _(target: np.ndarray, source: np.ndarray) -> None:
    target[:] = source


@without_allocation
def fill(vector: Floats, value: float) -> None:
    """Set every entry of a vector."""
    for place in range(len(vector)):
        vector[place] = value


@fill.on_arrays
def _(vector: Floats, value: float) -> None:
    vector[:] = value


@without_allocation
def scale(vector: Floats, factor: float) -> None:
    """Multiply a vector in place."""
    for place in range(len(vector)):
        vector[place] *= factor


@scale.on_arrays
def _(vector: Floats, factor: float) -> None:
    vector *= factor


@without_allocation
def dot(one: Floats, other: Floats) -> float:
    """The inner product of two vectors."""
    total = 0.0
    for place in range(len(one)):
        total += one[place] * other[place]
    return total


@Kernel
def exponentials(table: Floats) -> Floats:
    """The exponential of each entry of a table."""
    found = np.empty(table.shape)
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            found[row, column] = np.exp(table[row, column])
    return found


@exponentials.on_arrays
def _(table: Floats) -> Floats:
    return np.exp(table)


@Kernel
def rows_of(table: Floats, rows: np.ndarray) -> Floats:
    """A copy of some rows of a table."""
    found = np.empty((len(rows), table.shape[1]))
    for place in range(len(rows)):
        for column in range(table.shape[1]):
            found[place, column] = table[rows[place], column]
    return found


@rows_of.on_arrays
def _(table: Floats, rows: np.ndarray) -> Floats:
    return table[rows]
