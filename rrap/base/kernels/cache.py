"""Where compiled kernels are kept, and under which name.

Numba stamps its cache with the caller's file alone, so a caller would keep an old copy of a kernel
from another file, or of a constant. Here each kernel has a folder whose name holds a hash of all
that went into it, with a stand-in for its source file, beside which numba then keeps its cache. An
upgrade cannot find old code, and whether a kernel is stored shows without loading numba.
"""

import hashlib
import json
import os
import platform
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_SOURCE, _SEAL = "kernel.py", "seal.json"
_KEPT_SECONDS = 30 * 86_400  # another environment may still use another version's code


class Entry:
    """One kernel's folder in the cache."""

    def __init__(self, function: Any) -> None:
        digest = hashlib.sha256(_compiler_stamp())
        for ingredient in _ingredients(function, set()):
            digest.update(ingredient)
        self._kernel = f"{function.__module__}.{function.__name__}"
        self._name = f"{self._kernel}-{digest.hexdigest()[:24]}"

    @cached_property
    def _folder(self) -> Path:
        for folder in _candidate_folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder / self._name
        raise OSError("no folder is writable")

    @property
    def is_stored(self) -> bool:
        """Whether it has been compiled into the cache."""
        with suppress(OSError):
            return (self._folder / _SEAL).is_file()
        return False

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """The stand-in for the kernel's source, while no other process compiles the kernel.

        Machine code with a flipped bit would crash the process. So unless numba's files are as they
        were sealed, the source is written anew, which makes numba compile again.
        """
        from filelock import FileLock

        self._folder.mkdir(exist_ok=True)
        with FileLock(self._folder / "lock"):
            if not self._is_intact():
                self._clear()
            yield self._folder / _SOURCE

    def seal(self, numba_folder: Path) -> None:
        """Record the files that numba has written into its folder."""
        with suppress(OSError):
            text = json.dumps([str(numba_folder), _digests(numba_folder)])
            if not self.is_stored or (self._folder / _SEAL).read_text() != text:
                (self._folder / _SEAL).write_text(text)

    def _is_intact(self) -> bool:
        with suppress(OSError, ValueError, TypeError):
            folder, digests = json.loads((self._folder / _SEAL).read_text())
            if _digests(Path(folder)) == digests and (self._folder / _SOURCE).is_file():
                return True
            for path in Path(folder).glob("*.nb[ic]"):
                path.unlink()
        return False

    def _clear(self) -> None:
        (self._folder / _SEAL).unlink(missing_ok=True)
        (self._folder / _SOURCE).write_text(f"# {self._kernel}, compiled at {time.time()}\n")
        for other in self._folder.parent.glob(f"{self._kernel}-*"):
            if other != self._folder and time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(other, ignore_errors=True)


def _digests(folder: Path) -> dict[str, str]:
    files = sorted(folder.glob("*.nb[ic]"))
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def _candidate_folders() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(variable):
            yield Path(folder, "rrap")
    with suppress(RuntimeError):  # a user with no home
        yield Path.home() / ".cache" / "rrap"
    yield Path(__file__).with_name("__pycache__")


@cache
def _compiler_stamp() -> bytes:
    """The versions of Python, numpy and numba, the processor, and our options for numba."""
    stamp = f"{sys.version} {np.__version__} {platform.machine()}".encode()
    numba = find_spec("numba")
    sources = [Path(__file__).with_name("kernel.py")]
    if numba and numba.origin:
        sources.append(Path(numba.origin).with_name("_version.py"))
    for source in sources:
        with suppress(OSError):
            stamp += source.read_bytes()
    return stamp


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """The code of a function, and of every kernel, record and constant that it reaches by name."""
    value = getattr(value, "__wrapped__", value)  # a Kernel stands for its function
    if isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients(value.__defaults__, seen)
            for kind in value.__annotations__.values():  # the records that it is given
                yield from _ingredients(kind, seen)
            yield from _of_code(value.__code__, value.__globals__, seen)
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, int | float | str | tuple | np.generic):
        yield repr(value).encode()
    elif isinstance(value, type):
        fields = getattr(value, "_fields", ())
        yield repr((value.__module__, value.__name__, fields)).encode()
        for field in fields:
            yield from _ingredients(value.__annotations__.get(field), seen)


def _of_code(code: CodeType, namespace: dict[str, Any], seen: set[int]) -> Iterator[bytes]:
    yield code.co_code + repr((code.co_names, code.co_varnames, code.co_argcount)).encode()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _of_code(constant, namespace, seen)
        else:
            yield from _ingredients(constant, seen)
    for name in code.co_names:
        value = namespace.get(name)
        yield from _ingredients(value, seen)
        if isinstance(value, ModuleType) and value.__name__.startswith("rrap."):
            for attribute in code.co_names:
                yield from _ingredients(vars(value).get(attribute), seen)
