"""Functions that work on any kind of number, so that each formula is written once.

The same code then runs on arrays, on `Dual` (derivatives), on `Interval` (enclosures), on decimals
and on Pyomo expressions. Each kind registers itself here.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Value = Any


def is_numeric(value: Value) -> bool:
    """Whether a value is a plain number or array, not a Dual, an Interval or a Pyomo expression."""
    return isinstance(value, np.ndarray | np.generic | float | int)


@singledispatch
def exp(x: Value) -> Value:
    """e to the power x, for any kind of number."""
    return np.exp(x)


@singledispatch
def expm1(x: Value) -> Value:
    """exp(x) - 1 at full precision near 0, for any kind of number."""
    return np.expm1(x)


@singledispatch
def log(x: Value) -> Value:
    """The natural logarithm, for any kind of number."""
    return np.log(x)


exp.register(Decimal, Decimal.exp)
log.register(Decimal, Decimal.ln)


class Arithmetic:
    """The operators that follow from +, *, negation and powers."""

    __array_ufunc__ = None  # makes numpy defer to the reflected operators

    def __radd__(self: Value, other: Value) -> Value:
        return self + other

    def __rmul__(self: Value, other: Value) -> Value:
        return self * other

    def __neg__(self: Value) -> Value:
        return self * -1.0

    def __sub__(self: Value, other: Value) -> Value:
        return self + -other

    def __rsub__(self: Value, other: Value) -> Value:
        return -self + other

    def __truediv__(self: Value, other: Value) -> Value:
        return self * other**-1.0

    def __rtruediv__(self: Value, other: Value) -> Value:
        return self**-1.0 * other

    def __rpow__(self: Value, base: Value) -> Value:
        return exp(self * log(base))


@dataclass(frozen=True, slots=True)
class Dual(Arithmetic):
    """A value with its derivative: forward-mode differentiation."""

    value: Value
    slope: Value

    def __add__(self, other: Value) -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __mul__(self, other: Value) -> "Dual":
        if isinstance(other, Dual):
            slope = self.slope * other.value + self.value * other.slope
            return Dual(self.value * other.value, slope)
        return Dual(self.value * other, self.slope * other)

    def __pow__(self, power: Value) -> Value:
        if isinstance(power, Dual):
            return exp(power * log(self))
        if type(power) is int and power >= 0:  # as in a vote, where most of the time goes
            if power < 2:
                return self if power else self * 0.0 + 1.0
            lower = self.value ** (power - 1)
            return Dual(lower * self.value, lower * power * self.slope)
        lowered = power - 1.0 + 2.0 * (power == 0)  # 0 / 0 would be no slope of a constant
        return Dual(self.value**power, self.value**lowered * power * self.slope)


@exp.register
def _(x: Dual) -> Dual:
    value = exp(x.value)
    return Dual(value, value * x.slope)


@expm1.register
def _(x: Dual) -> Dual:
    return Dual(expm1(x.value), exp(x.value) * x.slope)


@log.register
def _(x: Dual) -> Dual:
    return Dual(log(x.value), x.slope / x.value)


def as_dual(x: Value) -> Dual:
    """The value as a Dual; a constant gets the slope 0."""
    return x if isinstance(x, Dual) else Dual(x, 0.0)


@dataclass(frozen=True, slots=True)
class Interval(Arithmetic):
    """Arrays of ranges that enclose a value. NaN ends mean that it may be undefined."""

    low: Value
    high: Value

    def __add__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        other = as_interval(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Dual):
            return NotImplemented
        if not isinstance(other, Interval):
            return _between(self.low * other, self.high * other)
        first, second = self * other.low, self * other.high
        return Interval(np.minimum(first.low, second.low), np.maximum(first.high, second.high))

    def __pow__(self, power: Value) -> Value:
        if isinstance(power, Interval | Dual):
            return exp(power * log(self))
        ends = _between(self.low**power, self.high**power)
        spans_zero = (self.low <= 0) & (self.high >= 0)
        low = np.where(spans_zero & (power > 0) & (power % 2 == 0), 0.0, ends.low)
        return _between(np.where(spans_zero & (power < 0), np.nan, low), ends.high)


def _between(first: Value, second: Value) -> Interval:
    return Interval(np.minimum(first, second), np.maximum(first, second))


def as_interval(x: Value) -> Interval:
    """The value as an Interval; a number gets the width 0."""
    return x if isinstance(x, Interval) else Interval(x, x)


exp.register(Interval, lambda x: Interval(np.exp(x.low), np.exp(x.high)))
log.register(Interval, lambda x: _between(np.log(x.low), np.log(x.high)))


def totals(places: Ints, amounts: Value, size: int) -> Floats:
    """The sum of the amounts at each of `size` places."""
    return np.bincount(places, amounts, size).astype(float, copy=False)
