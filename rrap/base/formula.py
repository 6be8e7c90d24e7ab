"""Resource formulas in n and r: parsed into a tree, never passed to `eval`."""

import ast
import math
import operator
from collections.abc import Callable
from decimal import Decimal, DecimalException, localcontext
from functools import lru_cache

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats, Interval, Value, as_interval, exp, log
from rrap.base.decimals import EXACT, plain, typed
from rrap.base.errors import InputError, shown, unknown, within
from rrap.base.record import LARGEST
from rrap.base.streams import no_warnings

TEST_COUNTS = ("tests", "partial_tests")  # a year
# A node takes n, r, and the function that turns a constant into their kind of number.
_Node = Callable[[Value, Value, Callable[[float], Value]], Value]

_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda x: x,
}
_FUNCTIONS: dict[str, Callable[[Value], Value]] = {
    "exp": exp,
    "ln": log,
    "log": log,
    "sqrt": lambda x: x.sqrt() if isinstance(x, Decimal) else x**0.5,
}
_GRAMMAR = "Use numbers, n, r, + - * / **, exp, ln, log and sqrt"


def _magnifies(node: ast.AST) -> bool:
    match node:
        case ast.Sub() | ast.USub() | ast.Name(id="ln" | "log"):
            return True
        case ast.BinOp(op=ast.Pow(), right=power):
            return not (isinstance(power, ast.Constant) and power.value in (0.5, 1, 1.5, 2, 3))
    return False


class Formula:
    """What `n` units of reliability `r` use of a resource."""

    def __init__(self, text: str) -> None:
        size_limits.FORMULA_LENGTH.check(len(text))
        self.text = text
        try:
            with no_warnings:
                tree = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"cannot read the formula {shown(text)}. {_GRAMMAR}") from None
        self.names: set[str] = set()
        # Every side question of a solve asks these again.
        self.exact = lru_cache(256)(self._exact)
        self.check_range = lru_cache(256)(self._check_range)
        with within(f"formula {shown(text)}"):
            self._root = self._compile(tree.body, 0)
        # Sums, products and fixed powers of n lose a last digit at most. The rest can lose many.
        self.magnifies_rounding = "r" in self.names or any(map(_magnifies, ast.walk(tree)))

    def _compile(self, node: ast.expr, depth: int) -> _Node:
        size_limits.NESTING.check(depth)
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                constant = float(value) if value < 1e308 else math.inf
                return lambda n, r, number: number(constant)
            case ast.Name(id="n" | "r" as name):
                self.names.add(name)
                return lambda n, r, number: n if name == "n" else r
            case ast.Name(id=name) if name in TEST_COUNTS:  # its number is put in before any use
                self.names.add(name)
                return lambda n, r, number: number(math.nan)
            case ast.Name(id=name):
                raise unknown("variable", name, ("n", "r", *TEST_COUNTS))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                apply, operands = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                apply, operands = _OPERATORS[type(op)], [node.operand]
            case ast.Call(func=ast.Name(id=name)) if name not in _FUNCTIONS:
                raise unknown("function", name, _FUNCTIONS)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
                apply, operands = _FUNCTIONS[name], [argument]
            case _:
                raise InputError(f"a part of it is not arithmetic. {_GRAMMAR}")
        parts = [self._compile(operand, depth + 1) for operand in operands]
        return lambda n, r, number: apply(*[part(n, r, number) for part in parts])

    def __call__(self, n: Value, r: Value) -> Value:
        """The amount, in any kind of number. NaN or infinite where it is undefined."""
        n = n.astype(float) if isinstance(n, np.ndarray) else np.float64(n)
        with np.errstate(all="ignore"):
            return self._root(n, np.float64(r) if isinstance(r, float) else r, np.float64)

    def checked(self, n: Value, r: Value) -> Value:
        """The amount for numbers or arrays, or an error that names a bad point."""
        amount = self(n, r)
        bad = np.isnan(amount) | (amount < 0)
        if np.any(bad):
            amount, n, r, bad = np.broadcast_arrays(amount, n, r, bad)
            raise self._error(amount[bad][0], n[bad][0], r[bad][0])
        return amount

    def least(self, n: Floats, edges: Floats) -> Floats:
        """For each n, an amount that no r between the first and the last edge goes below."""
        # Widened, since the decimal that a user typed lies beside its float.
        cells = Interval(np.nextafter(edges[:-1], 0), np.nextafter(edges[1:], 1))
        low = np.fmax(as_interval(self(n[:, None], cells)).low, 0.0)
        return np.broadcast_to(low, (len(n), len(edges) - 1)).min(axis=1) * (1 - 1e-13)

    def _exact(self, n: float, r: float) -> Decimal:
        """The amount in decimal arithmetic, so that 0.1 * 3 is 0.3."""
        amount = float(self.checked(n, r))
        if amount > LARGEST:
            raise self._error(amount, n, r)
        try:
            with localcontext(EXACT):
                return self._root(typed(n), typed(r), typed)
        except DecimalException:  # 0**0, or an overflow that cancels
            return typed(amount)

    def _check_range(self, n: float, low: float, high: float) -> None:
        """Prove the formula finite for every r in a range, by bisecting doubtful intervals."""
        edges = np.linspace(low, high, 65)
        cells = Interval(edges[:-1], edges[1:])
        for _ in range(50):
            points = np.concatenate([cells.low, cells.high])
            amounts = np.broadcast_to(self.checked(n, points), points.shape)
            if amounts.max() > LARGEST:
                raise self._error(amounts.max(), n, points[amounts.argmax()])
            enclosure = as_interval(self(n, cells))
            uncertain = ~(np.isfinite(enclosure.low) & np.isfinite(enclosure.high))
            if not uncertain.any():
                return
            left, right = cells.low[uncertain], cells.high[uncertain]
            if len(left) > 10_000:
                break
            middle = (left + right) / 2
            cells = Interval(np.concatenate([left, middle]), np.concatenate([middle, right]))
        raise self._error(math.nan, n, left[0])

    def _error(self, amount: float, n: float, r: float) -> InputError:
        fault = "negative" if -math.inf < amount < 0 else "undefined or above 1e30"
        at = f"n = {plain(n)}" + (f", r = {plain(r)}" if "r" in self.names else "")
        return InputError(
            f"the formula {shown(self.text)} is {fault} at {at}. "
            "Change the formula, or narrow the range of units or reliability"
        )


parse_formula = lru_cache(maxsize=4096)(Formula)
