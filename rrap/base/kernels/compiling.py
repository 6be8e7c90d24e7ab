"""Numba, with a cache whose faults cost a compilation and nothing else."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

from rrap.base.kernels import cache, linking

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


class _SealedFiles(IndexDataCacheFile):
    """Machine code with a flipped bit would crash the process, so each file ends in its hash."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(content[:-32]).digest() != content[-32:]:
            raise OSError("damaged")
        return super()._load_data(name)


class _Locator:
    """Tells numba the folder that `kernel_cache` chose."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return ""  # the file's name holds it


class _NamedByContent(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., Any]) -> None:
        if (folder := cache.cache_folder()) is None:
            raise OSError("no folder is writable")
        self._lineno = function.__code__.co_firstlineno
        self._locator, self._filename_base = _Locator(folder), cache.file_stem(function)


class _ForgivingCache(FunctionCache):
    _impl_class = _NamedByContent

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, "")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged index can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
            cache.remove_outdated(Path(self.cache_path), self._impl.filename_base)


def dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    """The function under numba's njit with `options`, cached on disk where that is possible."""
    dispatcher: Any = njit(**_OPTIONS, **options)(function)
    with suppress(OSError):
        dispatcher._cache = _ForgivingCache(function)
    return dispatcher


def inner_dispatcher_of(function: Callable[..., Any], **options: Any) -> Any:
    """The same for calls from other kernels only. It is cached as a part of each of them."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": linking.pipeline()}
    return njit(**_OPTIONS, **options)(function)
