"""Keeping what native libraries print away from the user's output."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

STDOUT, STDERR = 1, 2


@contextmanager
def muted(descriptor: int) -> Iterator[None]:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    kept = os.dup(descriptor)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), descriptor)
    try:
        yield
    finally:
        os.dup2(kept, descriptor)
        os.close(kept)
