"""Hot loops that run as plain Python while the work is small, and under numba after that.

Loading numba takes longer than solving a small problem, and a first compilation far longer.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rrap.base import clock
from rrap.base.rebinding import rebound

_SMALL_INPUT = 600  # array elements
_PYTHON_SECONDS = 0.25


@dataclass
class Compiler:
    """What the kernels of a process share, since numba is loaded once for all of them."""

    in_use: bool = False
    busy: bool = False
    interpreted_seconds: float = 0.0


COMPILER = Compiler()


class Kernel:
    """Decorates a function written in numba's subset of Python. Kernels may call each other."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        if COMPILER.in_use or _elements(arguments) > _SMALL_INPUT:
            return self._compiled(arguments)(*arguments)
        started = time.thread_time()
        try:
            with np.errstate(all="ignore"):
                return self._interpreted(*arguments)
        finally:
            COMPILER.interpreted_seconds += time.thread_time() - started
            COMPILER.in_use |= COMPILER.interpreted_seconds > _PYTHON_SECONDS

    @cached_property
    def _interpreted(self) -> Callable[..., Any]:
        """The function, with the kernels that it calls interpreted too."""
        names, called = self._function.__globals__, self._function.__code__.co_names
        inner = {n: names[n]._interpreted for n in called if isinstance(names.get(n), Kernel)}
        return rebound(self._function, names | inner)

    def _compiled(self, arguments: tuple[Any, ...]) -> Any:
        if not ("_dispatcher" in vars(self) and self._dispatcher.overloads):
            with clock.paused():
                COMPILER.in_use = COMPILER.busy = True
                try:
                    self._dispatcher.compile(tuple(map(self._dispatcher.typeof_pyval, arguments)))
                finally:
                    COMPILER.busy = False
        return self._dispatcher

    @cached_property
    def _dispatcher(self) -> Any:
        from rrap.base.compiling import dispatcher_of

        return dispatcher_of(self._function)

    @property
    def _numba_type_(self) -> Any:
        """How numba types this object when another kernel calls it."""
        return self._dispatcher._numba_type_


def _elements(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_elements, argument))
    return argument.size if isinstance(argument, np.ndarray) else 0
