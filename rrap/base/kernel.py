"""Hot loops that run as plain Python while the work is small, and under numba after that.

Loading numba takes longer than solving a small problem, and a first compilation far longer.
"""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

_SMALL_INPUT = 600  # array elements
_PYTHON_SECONDS = 0.25


class Kernel:
    """Decorates a function written in numba's subset of Python. Kernels may call each other."""

    interpreted_seconds: ClassVar[float] = 0.0
    compile_seconds: ClassVar[float] = 0.0  # time limits leave this out
    use_numba: ClassVar[bool] = False
    busy_compiling: ClassVar[bool] = False
    _interpreting: ClassVar[bool] = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        if Kernel._interpreting:
            return self._function(*arguments)
        started = time.perf_counter()
        if Kernel.use_numba or _elements(arguments) > _SMALL_INPUT:
            Kernel.use_numba = True
            dispatcher = self._dispatcher
            if not dispatcher.overloads:
                Kernel.busy_compiling = True
                try:
                    dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments)))
                finally:
                    Kernel.busy_compiling = False
                    Kernel.compile_seconds += time.perf_counter() - started
            return dispatcher(*arguments)
        Kernel._interpreting = True
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments)
        finally:
            Kernel._interpreting = False
            Kernel.interpreted_seconds += time.perf_counter() - started
            Kernel.use_numba = Kernel.interpreted_seconds > _PYTHON_SECONDS

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        try:
            return njit(cache=True, error_model="numpy")(self._function)
        except RuntimeError:  # no writable cache folder
            return njit(error_model="numpy")(self._function)

    @property
    def _numba_type_(self) -> Any:
        """How numba types this object when another kernel calls it."""
        return self._dispatcher._numba_type_


def _elements(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_elements, argument))
    return argument.size if isinstance(argument, np.ndarray) else 0
