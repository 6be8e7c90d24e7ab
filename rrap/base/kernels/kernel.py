"""Hot loops that run as plain Python while the work is small, and under numba after that.

Loading numba takes longer than solving a small problem, and a first compilation far longer.
"""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from rrap.base import clock
from rrap.base.garbage import without_collection
from rrap.base.kernels.cache import Entry

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


class _Threshold(NamedTuple):
    """The work above which a kernel is no longer interpreted."""

    elements: int  # in the arrays of one call
    seconds: float  # of all calls together


_BEFORE_LOADING, _BEFORE_COMPILING = _Threshold(20_000, 1.0), _Threshold(60_000, 3.0)


@dataclass
class Compiler:
    """What the kernels of a process share, since numba is loaded once for all of them."""

    always: bool = False
    loaded: bool = False
    busy: bool = False
    interpreted_seconds: float = 0.0


COMPILER = Compiler()


def rebound(function: Any, namespace: dict[str, Any]) -> FunctionType:
    """A copy of the function that looks its globals up in `namespace`."""
    return FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)


class Kernel:
    """Decorates a function written in numba's subset of Python. Kernels may call each other."""

    def __init__(
        self, function: Callable[..., Any], allocates: bool = True, is_inlined: bool = False
    ) -> None:
        self._allocates, self._is_inlined = allocates, is_inlined
        self.__wrapped__ = self._plain = function
        self._compiled: Any = None
        self._signatures = 0

    def on_arrays(self, function: Callable[..., Any]) -> None:
        """Decorates a twin on whole arrays, for use until it is compiled. It must round alike."""
        self._plain = function

    def calling(self, **others: "Kernel") -> "Kernel":
        """A variant that calls other kernels in the place of those with these names."""
        function = rebound(self.__wrapped__, self.__wrapped__.__globals__ | others)
        names = (other.__wrapped__.__name__ for other in others.values())
        function.__name__ = function.__qualname__ = "_".join([function.__name__, *names])
        return Kernel(function, self._allocates, self._is_inlined)

    @property
    def is_compiled(self) -> bool:
        """Whether its calls now run as machine code."""
        return self._compiled is not None

    def __call__(self, *arguments: Any) -> Any:
        if not self.is_compiled and self._is_worth_compiling(arguments):
            self.compile(arguments)
        if self.is_compiled:
            found = self._compiled(*arguments)
            if len(self._compiled.signatures) > self._signatures:  # numba met other types
                self._seal(self._compiled)
            return found
        started = time.thread_time()
        try:
            with np.errstate(all="ignore"):
                return self._interpreted(*arguments)
        finally:
            COMPILER.interpreted_seconds += time.thread_time() - started

    def _is_worth_compiling(self, arguments: tuple[Any, ...]) -> bool:
        if COMPILER.always or (COMPILER.loaded and self._is_stored):
            return True
        elements, seconds = _BEFORE_LOADING if self._is_stored else _BEFORE_COMPILING
        return COMPILER.interpreted_seconds > seconds or _elements(arguments) > elements

    @cached_property
    def _entry(self) -> Entry:
        return Entry(self.__wrapped__)

    @cached_property
    def _is_stored(self) -> bool:
        return self._entry.is_stored

    def _linked(self, function: Callable[..., Any], form: str) -> FunctionType:
        """A copy of the function that calls this form of each other kernel."""
        names, called = function.__globals__, function.__code__.co_names
        inner = {n: getattr(names[n], form) for n in called if isinstance(names.get(n), Kernel)}
        return rebound(function, names | inner)

    @cached_property
    def _interpreted(self) -> Callable[..., Any]:
        return self._linked(self._plain, "_interpreted")

    @cached_property
    def _jitable(self) -> Callable[..., Any]:
        """For calls from other kernels. It is compiled, and cached, as a part of each of them."""
        from numba.extending import register_jitable

        function = self._linked(self.__wrapped__, "_jitable")
        register_jitable(**self._options)(function)
        return function

    @property
    def _options(self) -> dict[str, Any]:
        options = _OPTIONS | _supported("no_cfunc_wrapper", True)
        options |= {} if self._allocates else _supported("_nrt", False)
        return options | ({"forceinline": True} if self._is_inlined else {})

    def compile(self, arguments: tuple[Any, ...]) -> None:
        """Compile it for arguments of these types, or load it from the cache. For large work."""
        if self.is_compiled or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return
        COMPILER.loaded, COMPILER.busy = True, not self._is_stored
        try:
            with clock.paused(), without_collection():
                self._compiled = self._dispatcher_for(arguments)
        finally:
            COMPILER.busy = False

    def _dispatcher_for(self, arguments: tuple[Any, ...]) -> Any:
        from numba import njit, typeof

        function, types = self._linked(self.__wrapped__, "_jitable"), tuple(map(typeof, arguments))
        try:
            with self._entry.opened() as source:
                function.__code__ = function.__code__.replace(co_filename=str(source))
                dispatcher: Any = njit(cache=True, **self._options)(function)
                dispatcher.compile(types)
                self._seal(dispatcher)
        except (OSError, RuntimeError):  # no folder can be written to
            dispatcher = njit(**self._options)(function)
            dispatcher.compile(types)
            self._signatures = sys.maxsize
        return dispatcher

    def _seal(self, dispatcher: Any) -> None:
        self._signatures = len(dispatcher.signatures)
        self._entry.seal(Path(dispatcher.stats.cache_path))


@cache
def _supported(option: str, value: bool) -> dict[str, bool]:
    """An option of njit that only saves time, or nothing if this numba does not have it."""
    from numba import njit

    try:
        njit(**{option: value})(lambda: 0)()  # type: ignore[call-overload]
    except Exception:  # numba has used several types of error for an unknown option
        return {}
    return {option: value}


def without_allocation(function: Callable[..., Any]) -> Kernel:
    """A kernel that makes no array. It can skip the reference counts of those that it passes on."""
    return Kernel(function, allocates=False)


def inlined(function: Callable[..., Any]) -> Kernel:
    """Such a kernel as a small step of another."""
    return Kernel(function, allocates=False, is_inlined=True)


def _elements(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_elements, argument))
    return argument.size if isinstance(argument, np.ndarray) else 0
