"""The finished runs of a folder, in SQLite. docs/experiments.md describes the tables."""

import json
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rrap.base.errors import InputError, within
from rrap.experiments.spec import Finished, Spec
from rrap.schema.problem import FORMAT, check_format

FILE = "runs.sqlite"
_WAIT_SECONDS = 60
_NO_LOCKS = "This file system may not lock files. Move the folder to a local disk"
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS problems (digest TEXT PRIMARY KEY, keys TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY,
    problem TEXT NOT NULL REFERENCES problems,
    settings TEXT NOT NULL,
    row TEXT NOT NULL,
    versions TEXT NOT NULL,
    result TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Store:
    """The runs of one folder, by the hash of their spec."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._known_bases: set[str] = set()

    def add(self, spec: Spec, finished: Finished) -> None:
        """Store a finished run with its problem, in one transaction."""
        with self._database as database:
            if (digest := spec.base.digest) not in self._known_bases:
                database.execute(
                    "INSERT OR IGNORE INTO problems VALUES (?, ?)", (digest, spec.base.text)
                )
            database.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?)",
                (spec.key, digest, spec.settings, finished.row, finished.versions, finished.result),
            )
        self._known_bases.add(digest)

    def read(self, spec: Spec, column: str = "row") -> Any:
        """A finished run's `row`, `versions` or `result`, or None."""
        query = f"SELECT {column} FROM runs WHERE key = ?"
        found = self._database.execute(query, (spec.key,)).fetchone()
        return found and json.loads(found[0])

    def versions(self) -> list[dict[str, str]]:
        """The distinct sets of library versions that its runs were made with."""
        found = self._database.execute("SELECT DISTINCT versions FROM runs WHERE versions != '{}'")
        return [json.loads(text) for (text,) in found]


def _remedy(error: sqlite3.OperationalError) -> str:
    """What to do about an error of SQLite's, by its primary result code."""
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
        case sqlite3.SQLITE_FULL:
            return "Make room"
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
            return "Close the program that has this file open"
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return "Make the file and its folder writable"
        case sqlite3.SQLITE_PROTOCOL | sqlite3.SQLITE_NOLFS:
            return _NO_LOCKS
        case sqlite3.SQLITE_IOERR if re.search("LOCK|SHM(OPEN|MAP)", error.sqlite_errorname):
            return _NO_LOCKS
        case sqlite3.SQLITE_IOERR:
            return "Check that the disk works and has room"
    return "Check that rrap wrote this file, or choose another folder"


@contextmanager
def opened(folder: Path, tell: Callable[[str], None]) -> Iterator[Store]:
    """The folder's store. A second command waits its turn, and then finds the first one's runs."""
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file. Name a folder for the results", str(folder))
    folder.mkdir(parents=True, exist_ok=True)
    lock, path = FileLock(folder / ".lock"), folder / FILE
    try:
        lock.acquire(blocking=False)
    except Timeout:
        tell(f"Another command is using {folder}. Waiting for it.")
        lock.acquire()
    try:
        with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS)) as database:
            with within(str(path)):
                check_format(database.execute("PRAGMA user_version").fetchone()[0] or FORMAT)
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            database.executescript(_SCHEMA)
            yield Store(database)
    except sqlite3.OperationalError as error:
        raise OSError(
            f"{path}: cannot store runs ({error}). {_remedy(error)}, "
            "then run the same command to resume"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"it is damaged ({error}). Choose another folder", str(path)) from None
    finally:
        lock.release()
