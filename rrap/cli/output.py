"""Where an answer goes: the terminal, JSON, a table or a report. And the exit codes."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

from rrap.base.errors import InputError, within
from rrap.base.streams import STDOUT, muted
from rrap.base.text import printable
from rrap.cli.flags import Loaded
from rrap.io.files import check_output, write_text
from rrap.io.tables.files.writing import SUFFIXES, Table, write_table
from rrap.report.sections import Section, as_text

FAILURE, BAD_INPUT = 1, 2
_CODES = {"infeasible": 3, "unknown": 4}


def strict_json(value: Any) -> str:
    """Indented JSON that has no NaN or Infinity."""
    return json.dumps(value, indent=2, allow_nan=False)


def tell(message: str) -> None:
    """Print a message on standard error, without control characters."""
    print(printable(message), file=sys.stderr)


def exit_by(status: str) -> None:
    """End the command with the exit code of a result's status."""
    raise typer.Exit(_CODES.get(status, 0))


@dataclass(frozen=True)
class Output:
    """The places that a command's flags name for its answer."""

    loaded: Loaded
    as_json: bool
    out: Path | None
    report: Path | None = None
    figures: Path | None = None

    @contextmanager
    def working(self) -> Iterator[None]:
        """Refuse bad paths before the work, and keep what libraries print off standard output."""
        for path in filter(None, (self.out, self.report)):
            check_output(path, self.loaded.files)
        if self.out and self.out.suffix.lower() not in (".json", *SUFFIXES):
            raise InputError(f"end the name in .json, {', '.join(SUFFIXES)}", str(self.out))
        if self.out and self.report and self.out.resolve() == self.report.resolve():
            raise InputError("--out and --report name the same file. Change one", str(self.out))
        if self.figures and self.figures.is_file():
            raise InputError("this is a file. Name a folder for the figures", str(self.figures))
        with muted(STDOUT), within(*self.loaded.place):
            yield

    def deliver(
        self,
        sections: Callable[[], Sequence[Section]],
        keys: Callable[[], Any],
        table: Callable[[], Table],
        page: Callable[[ModuleType], Any] | None = None,
        sheets: Callable[[], dict[str, Table]] = dict,
    ) -> None:
        """Print first: a file that cannot be written must not cost the answer."""
        try:
            print(strict_json(keys()) if self.as_json else as_text(sections()), flush=True)
        finally:
            if self.out and self.out.suffix.lower() == ".json":
                write_text(self.out, strict_json(keys()) + "\n")
            elif self.out:
                write_table(self.out, *table(), sheets())
            if (self.report or self.figures) and page:
                from rrap.report import pages

                built = page(pages)
                if self.report:
                    write_text(self.report, built.html)
                if self.figures:
                    built.write_figures(self.figures)
        for path in filter(None, (self.out, self.report, self.figures)):
            tell(f"Wrote {path}")
