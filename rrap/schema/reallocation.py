"""Which functions may move between subsystems, and how failure-prone they are when moved."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from rrap.base import size_limits
from rrap.base.algebra import Floats, Value
from rrap.base.errors import InputError, shown, unknown
from rrap.base.keys import declare
from rrap.base.record import LARGEST, Record


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows give and columns take. The diagonal is 0."""

    values: Floats

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matrix) and np.array_equal(self.values, other.values)


def _number_or_matrix(value: Any, most: float, words: tuple[str, ...] = ()) -> Any:
    if isinstance(value, Matrix) or (isinstance(value, str) and value in words):
        return value
    allowed = f"It should be from 0 to {most:g}"
    try:
        values = np.array(value, dtype=float)
    except (ValueError, TypeError, OverflowError):
        if isinstance(value, str) and words:
            raise unknown("rate", value, words) from None
        raise InputError(
            f"{shown(value)} is not allowed. Write a number, a CSV file's name, "
            "or a square matrix of numbers with rows of equal length"
        ) from None
    if values.ndim == 0:
        if isinstance(value, bool) or not 0 <= values <= most:
            raise InputError(f"{shown(value)} is not allowed. {allowed}")
        return float(values)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        shape = " by ".join(map(str, values.shape))
        raise InputError(f"its shape is {shape}. Give a row and a column for each subsystem")
    np.fill_diagonal(values, 0.0)
    if len(bad := np.argwhere(~((values >= 0) & (values <= most)))):
        row, column = bad[0]
        place = f"row {row + 1}, column {column + 1}"
        raise InputError(f"{values[row, column]} is not allowed. {allowed}", place)
    values.flags.writeable = False
    return Matrix(values)


_AS_LISTS = PlainSerializer(lambda v: v.values.tolist() if isinstance(v, Matrix) else v)
_STATED = float | str | list[list[float]]


class Reallocation(Record):
    """Burdyshev's transfers of failure rate between subsystems."""

    share: Annotated[Any, PlainValidator(lambda v: _number_or_matrix(v, 1), _STATED), _AS_LISTS] = (
        declare("The most that one subsystem can give to another: a number, or the matrix A")
    )
    rate: Annotated[
        Any,
        PlainValidator(lambda v: _number_or_matrix(v, LARGEST, ("same", "host")), _STATED),
        _AS_LISTS,
    ] = declare(
        'How failure-prone a moved function is: "same", "host", a factor, or the matrix B', "same"
    )
    pairing: Literal["pairs", "free"] = declare(
        '"pairs" puts each subsystem in one transfer at most, and "free" allows any', "pairs"
    )
    split: Literal["optimal", "whole"] = declare(
        '"optimal" chooses each share, and "whole" moves all of it or none', "optimal"
    )

    def check(self, subsystems: int) -> None:
        """Raise InputError if the matrices do not fit this number of subsystems."""
        size_limits.REALLOCATED.check(subsystems)
        for key, matrix in (("share", self.share), ("rate", self.rate)):
            if isinstance(matrix, Matrix) and (size := len(matrix.values)) != subsystems:
                raise InputError(
                    f"the matrix is {size} by {size}, for {subsystems} subsystems. "
                    "Give a row and a column for each subsystem",
                    key,
                )

    def shares(self, subsystems: int) -> Floats:
        """The most that each subsystem can give to each other one. Crews and stocks give none."""
        if isinstance(self.share, Matrix):
            return np.pad(self.share.values, (0, subsystems - len(self.share.values)))
        return self.share * (1 - np.eye(subsystems))

    def carried(
        self, giver: Value, taker: Value, givers_hazard: Value, takers_hazard: Value
    ) -> Value:
        """The hazard that all of the giver's functions would add to the taker."""
        if self.rate == "host":
            return takers_hazard
        if isinstance(self.rate, Matrix):
            last = len(self.rate.values) - 1  # crews and stocks follow, and have no share
            return (
                givers_hazard * self.rate.values[np.minimum(giver, last), np.minimum(taker, last)]
            )
        return givers_hazard if self.rate == "same" else givers_hazard * self.rate
