"""Hot loops that run as plain Python while the work is small, and under numba after that.

Loading numba takes longer than solving a small problem, and a first compilation far longer.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rrap.base import clock
from rrap.base.cores import cores
from rrap.base.garbage import without_collection
from rrap.base.kernels import cache
from rrap.base.kernels.helper import Helper
from rrap.base.kernels.rebinding import rebound


class _Patience(NamedTuple):
    elements: int  # in the arrays of one call
    seconds: float  # of all calls together


_BEFORE_LOADING, _BEFORE_COMPILING = _Patience(20_000, 1.0), _Patience(60_000, 3.0)


@dataclass
class Compiler:
    """What the kernels of a process share, since numba is loaded once for all of them."""

    always: bool = False
    loaded: bool = False
    busy: bool = False
    interpreted_seconds: float = 0.0


COMPILER = Compiler()


class Kernel:
    """Decorates a function written in numba's subset of Python. Kernels may call each other."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        self._options = options
        self.__wrapped__ = self._plain = function
        self.is_compiled = False
        self._helper: Helper | None = None

    def on_arrays(self, function: Callable[..., Any]) -> None:
        """Decorates a twin on whole arrays, for use until it is compiled. It must round alike."""
        self._plain = function

    def calling(self, **others: "Kernel") -> "Kernel":
        """A variant that calls other kernels in the place of those with these names."""
        function: Any = rebound(self.__wrapped__, self.__wrapped__.__globals__ | others)
        names = (other.__wrapped__.__name__ for other in others.values())
        function.__name__ = function.__qualname__ = "_".join([function.__name__, *names])
        return Kernel(function, **self._options)

    def __call__(self, *arguments: Any) -> Any:
        if self.is_compiled or self._is_worth_compiling(arguments):
            return self.compile(arguments)(*arguments)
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
    def _is_stored(self) -> bool:
        return cache.is_stored(cache.file_stem(self.__wrapped__))

    @cached_property
    def _interpreted(self) -> Callable[..., Any]:
        """The function, with the kernels that it calls interpreted too."""
        names, called = self._plain.__globals__, self._plain.__code__.co_names
        inner = {n: names[n]._interpreted for n in called if isinstance(names.get(n), Kernel)}
        return rebound(self._plain, names | inner)

    def will_compile(self, arguments: tuple[Any, ...]) -> bool:
        """Whether a call with these arguments would wait for the compiler, not only the cache."""
        return not (self.is_compiled or self._is_stored) and self._is_worth_compiling(arguments)

    def compile_aside(self, arguments: tuple[Any, ...]) -> None:
        """Have another process compile it for arguments like these, if there is a core for that."""
        is_needed = not (self.is_compiled or self._is_stored or self._helper)
        if is_needed and cores() > 1 and cache.cache_folder():
            self._helper = Helper(self.__wrapped__, self._types_of(arguments))

    def compile(self, arguments: tuple[Any, ...]) -> Any:
        """Compile now for arguments of these types, and return numba's function. For large work."""
        if not self.is_compiled:
            COMPILER.loaded, COMPILER.busy = True, not self._is_stored
            try:
                self.compile_for(self._types_of(arguments))
            finally:
                COMPILER.busy = False
            self.is_compiled = True
        return self._dispatcher

    def compile_for(self, types: tuple[Any, ...]) -> None:
        """Compile it for numba's types of its arguments, or load it from the cache."""
        with clock.paused(), without_collection():
            if self._helper:
                self._helper.wait()
            self._dispatcher.compile(types)

    def _types_of(self, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        with clock.paused(), without_collection():  # the first call imports numba
            return tuple(map(self._dispatcher.typeof_pyval, arguments))

    @cached_property
    def _dispatcher(self) -> Any:
        from rrap.base.kernels.compiling import dispatcher_of

        return dispatcher_of(self.__wrapped__, **self._options)

    @cached_property
    def _inner_dispatcher(self) -> Any:
        """For calls from other kernels. It has no wrapper for Python, so it compiles sooner."""
        from rrap.base.kernels.compiling import inner_dispatcher_of

        return inner_dispatcher_of(self.__wrapped__, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """How numba types this object when another kernel calls it."""
        return self._inner_dispatcher._numba_type_


def without_allocation(function: Callable[..., Any]) -> Kernel:
    """A kernel that makes no array. It can skip the reference counts of those that it passes on."""
    return Kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Kernel:
    """Such a kernel as a small step of another."""
    return Kernel(function, _nrt=False, forceinline=True)


def _elements(argument: Any) -> int:
    if isinstance(argument, tuple):
        return sum(map(_elements, argument))
    return argument.size if isinstance(argument, np.ndarray) else 0
