"""Where compiled kernels are kept, and under which name.

Numba stamps its cache with the caller's file alone, so a caller would keep an old copy of a kernel
from another file, or of a constant. Here a file's name holds a hash of all that went into it. An
upgrade then cannot find old code, and whether a kernel is stored shows without loading numba.
"""

import hashlib
import os
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_KEPT_SECONDS = 30 * 86_400  # another environment may still use another version's code


def cache_folder() -> Path | None:
    """The first folder that can be written to, or None if there is none."""
    for folder in _candidate_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _candidate_folders() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(variable):
            yield Path(folder, "rrap")
    with suppress(RuntimeError):  # a user with no home
        yield Path.home() / ".cache" / "rrap"
    yield Path(__file__).with_name("__pycache__")


def file_stem(function: Any) -> str:
    """The name, without a suffix, of the files that hold a kernel's machine code."""
    digest = hashlib.sha256(_compiler_stamp())
    for ingredient in _ingredients(function, set()):
        digest.update(ingredient)
    return f"{function.__module__}.{function.__name__}-{digest.hexdigest()[:24]}"


def is_stored(stem: str) -> bool:
    """Whether the cache has both the index and the machine code of a `file_stem`."""
    folder = cache_folder()
    return folder is not None and all(
        (folder / f"{stem}{suffix}").is_file() for suffix in (".nbi", ".1.nbc")
    )


def remove_outdated(folder: Path, stem: str) -> None:
    """Delete old files of other versions of the same kernel."""
    for path in folder.glob(f"{stem.rpartition('-')[0]}-*"):
        with suppress(OSError):
            if (
                not path.name.startswith(stem)
                and time.time() - path.stat().st_mtime > _KEPT_SECONDS
            ):
                path.unlink()


@cache
def _compiler_stamp() -> bytes:
    """The versions of Python, numpy and numba, the processor, and our options for numba."""
    stamp = f"{sys.version} {np.__version__} {platform.machine()}".encode()
    numba = find_spec("numba")
    sources = [Path(__file__).with_name(name) for name in ("compiling.py", "linking.py")]
    if numba and numba.origin:
        sources.append(Path(numba.origin).with_name("_version.py"))
    for source in sources:
        with suppress(OSError):
            stamp += source.read_bytes()
    return stamp


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """The code of a function, and of every kernel and constant that it reaches by name."""
    value = getattr(value, "__wrapped__", value)  # a Kernel stands for its function
    if isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients(value.__defaults__, seen)
            yield from _of_code(value.__code__, value.__globals__, seen)
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, int | float | str | tuple | np.generic):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value.__name__)).encode()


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
