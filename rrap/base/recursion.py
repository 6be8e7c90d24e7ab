"""Recursion that Python's stack does not limit, for structures thousands of gates deep."""

from collections.abc import Generator
from typing import Any, TypeVar

T = TypeVar("T")
Recursive = Generator[Any, Any, T]


def recurse(call: Recursive[T]) -> T:
    """Run a generator in which `value = yield other(...)` stands for a recursive call."""
    stack = [call]
    value: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(value))
            value = None
        except StopIteration as finished:
            stack.pop()
            value = finished.value
    return value
