"""A cache for building state graphs, where giving up takes the longest."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import TypeVar

from rrap.base.errors import NoExactMethod

Key = TypeVar("Key", bound=Hashable)
Built = TypeVar("Built")


def cached_with_failures(size: int) -> Callable[[Callable[[Key], Built]], Callable[[Key], Built]]:
    """Like `lru_cache`, but a NoExactMethod is remembered too, and raised again."""

    def decorate(build: Callable[[Key], Built]) -> Callable[[Key], Built]:
        @lru_cache(maxsize=size)
        def outcome(key: Key) -> Built | NoExactMethod:
            try:
                return build(key)
            except NoExactMethod as error:
                return error.inside()  # a copy, without the frames that hold the states

        @wraps(build)
        def cached(key: Key) -> Built:
            if isinstance(found := outcome(key), NoExactMethod):
                raise found.inside()
            return found

        return cached

    return decorate
