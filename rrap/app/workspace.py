"""The work in progress: the problem's text, its answer, its front and the kept scenarios.

It lives in the server, so a reload of the page loses nothing. It knows nothing of the page.
"""

import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import rrap
from rrap.app.keys import Keys, as_toml
from rrap.app.parts import stated_keys
from rrap.base.clock import stoppable
from rrap.base.diagnostics import addressing
from rrap.base.errors import InputError, shown
from rrap.base.text import figure, percent
from rrap.behaviour.parts.component import REPAIR_KEYS
from rrap.io import bundled
from rrap.io.files import confined_to, decode, parse_keys, read_bytes
from rrap.io.problems import Source
from rrap.model.reading import Reading
from rrap.model.result import Milestone
from rrap.schema.objective import TOTAL_COST

_MOST_UNDONE = 100
_FRONT_SECONDS = 20
_FIRST_MOST_UNITS = 5


class Workspace:
    """One problem being worked on. Its methods keep a fault in `error`, and raise none.

    Args:
        start: The folder where the app started. Files outside it are not read.
        uploads: A folder of its own, for uploads and examples.
    """

    def __init__(self, start: Path, uploads: Path) -> None:
        self._start, self._uploads, self._readable = start, uploads, [start, uploads]
        self._lock, self._stop = threading.RLock(), threading.Event()
        self.scenarios: dict[str, rrap.Result] = {}
        self.seconds: float | None = 60  # for a solve
        self.join = "parallel"  # how a dragged block joins another
        self.activity = ""  # what is running, with its progress
        self.revision = 0  # rises whenever there is something new to show
        self._history: list[tuple[str, Path, Reading]] = []
        self.text, self.folder, self._reading = "", uploads, Reading()
        self._forget()

    def _forget(self) -> None:
        self.keys: Keys = {}  # as stated
        self.resolved: Keys = {}  # with what its files hold
        self.columns: dict[str, str] = {}  # how its tables' headers were read
        self.problem: rrap.Problem | None = None
        self.result: rrap.Result | None = None
        self.today: rrap.Result | None = None
        self.front: Any = None
        self.error, self.error_field = "", ""

    def confined(self) -> AbstractContextManager[None]:
        """A block that reads only the files which the app may read."""
        return confined_to(*self._readable)

    @property
    def is_changing(self) -> bool:
        """Whether another thread is in the middle of a change."""
        if is_free := self._lock.acquire(blocking=False):
            self._lock.release()
        return not is_free

    @contextmanager
    def _attempt(self, field: str = "") -> Iterator[None]:
        """Confine a block's reading, and keep its fault for the page to show beside `field`."""
        try:
            with self.confined(), addressing("app"):
                yield
        except (InputError, TimeoutError) as error:
            self.error, self.error_field = str(error), field
            for folder in (self.folder, self._uploads, self._start):
                self.error = self.error.replace(f"{folder}{os.sep}", "")
        finally:
            self.revision += 1

    def open_file(self, path: Path) -> None:
        """Open the file that the command named. It and the files that it names may be anywhere."""
        source = Source.of(path)
        with suppress(InputError):
            source.resolved({})
        self._readable += [path, *source.files]
        self._open(path.absolute())

    def open_example(self, name: str) -> None:
        """Open a copy of a bundled example."""
        self._open(bundled.copy_instance(name, Path(tempfile.mkdtemp(dir=self._uploads)))[0])

    def upload(self, name: str, content: bytes) -> None:
        """Open an uploaded file, unless it is one that the problem is waiting for."""
        path = self._uploads / PureWindowsPath(name).name
        try:
            path.write_bytes(content)
        except (OSError, ValueError):
            self.error, self.error_field = f"{shown(name)} is no name for a file. Rename it", "open"
            self.revision += 1
            return
        if self.folder == self._uploads and f'"{path.name}"' in self.text:
            self.set_text(self.text, "open")
        else:
            self._open(path)

    def _open(self, path: Path) -> None:
        with self._lock, self._attempt("open"):
            source = Source.of(path)
            if source.files and path.suffix.lower() == ".toml":
                text = decode(read_bytes(path))
            else:
                text = as_toml(source.keys)
            self._remember()
            self.folder, self._reading, self.result = path.parent, Reading(), None
            self._load(text, "open")

    def _remember(self) -> None:
        self._history = [*self._history[-_MOST_UNDONE:], (self.text, self.folder, self._reading)]

    def set_text(self, text: str, field: str) -> None:
        """Take the problem's text. A fault in it is shown beside `field`."""
        with self._lock:
            self._remember()
            self._load(text, field)

    def edit(
        self, change: Callable[[Keys], Keys], field: str, reading: Reading | None = None
    ) -> None:
        """Change the problem's keys. `reading` is what the files said that it stops naming."""
        with self._lock, self._attempt(field):
            if self.text.strip() and not self.keys:
                raise InputError("the problem's text cannot be read. Correct it, or undo")
            text = as_toml(change(self.keys), self.text)
            self._remember()
            self._reading = reading or self._reading
            self._load(text, field)

    def edit_parts(self, change: Callable[[Keys], Keys], field: str) -> None:
        """The same, after what the problem's files hold has been copied into its text."""
        with self._lock:
            resolved, reading = self.resolved, self.problem.reading if self.problem else None
            self.edit(lambda keys: change(resolved or keys), field, reading)

    def undo(self) -> None:
        """Go back to the problem as it was before the last change."""
        with self._lock:
            if self._history:
                text, self.folder, self._reading = self._history.pop()
                self._load(text, "")

    def _load(self, text: str, field: str) -> None:
        """Read the text, and evaluate the design on show if the problem can still have it."""
        self.stop()
        shown_design, self.text = self.result, text
        self._forget()
        with self._attempt(field):
            self.keys = parse_keys(text) if text.strip() else {}
            if not self.keys:
                return
            reading = self._read_files()
            self.columns = reading.columns
            if self.keys.keys() == {"name", "catalog"}:
                start = _first_goal(self.resolved)
                self.keys, self.resolved = self.keys | start, self.resolved | start
                self.text = as_toml(self.keys, text)
            problem = rrap.load(self.resolved)
            problem.reading.add(reading)
            problem.reading.add(self._reading)
            self.problem = problem
            self.result = self.today = rrap.evaluate(problem, importance=False)
            if shown_design and shown_design.design:
                with suppress(InputError):
                    self.result = rrap.evaluate(problem, shown_design, importance=False)

    def _read_files(self) -> Reading:
        """Fill `resolved`. An uploaded problem may also name files in the start folder."""
        try:
            self.resolved = (source := Source(self.keys, self.folder)).resolved({})
        except InputError:
            if self.folder != self._uploads or all(map(os.path.exists, source.files)):
                raise
            self.resolved = (source := Source(self.keys, self._start)).resolved({})
        return source.reading

    def show(self, design: Any, field: str = "") -> None:
        """Evaluate a design of the problem, and make it the one on show."""
        with self._lock, self._attempt(field):
            if self.problem:
                self.result = rrap.evaluate(self.problem, design, importance=False)
                self.error, self.error_field = "", ""

    def set_count(self, row: int, part: str, count: Any, field: str) -> None:
        """What if the design on show had so many units of a part, in the subsystem at `row`?"""
        with self._lock:
            if self.result and self.result.design:
                design = self.result.design.to_dict()
                design["design"][row]["units"][part] = count
                self.show(design, field)

    def solve(self) -> None:
        """Search for the best design. `activity` tells of its progress."""

        def progress(step: Milestone, gap: float | None) -> None:
            if step.best is not None:
                known = "" if gap is None else f", within {percent(gap)} of the best possible"
                self.activity = f"Searching: the best so far is {figure(step.best, 4)}{known}"

        def work(problem: rrap.Problem) -> rrap.Result:
            return rrap.solve(problem, time_limit=self.seconds, progress=progress)

        if found := self._run("Searching", work):
            self.result = found
            self.revision += 1

    @property
    def traded(self) -> str | None:
        """The resource against which the front is drawn."""
        if not self.problem:
            return None
        model = self.problem.model
        price = model.economics.price if model.economics else None
        named = (price, model.objective.saved, *model.limits, "price", "cost")
        names = [*(name for name in named if name in model.resources), *model.resources]
        return next((name for name in names if name != TOTAL_COST or not price), None)

    def find_front(self) -> None:
        """Find the least risk at each cost."""

        def work(problem: rrap.Problem) -> Any:
            front = rrap.pareto(problem, self.traded, time_limit=_FRONT_SECONDS, partial=True)
            return None if front.attrs["status"] == "unknown" else front  # stopped before a point

        self.front = self._run("Drawing the curve", work)
        self.revision += 1

    def _run(self, activity: str, work: Callable[[rrap.Problem], Any]) -> Any:
        """The outcome of long work, or None if it failed or the problem has changed since."""
        with self._lock:
            if self.activity or not (problem := self.problem):
                return None
            self._stop.clear()
            self.activity, self.error, self.error_field = activity, "", ""
        try:
            with self._attempt(), stoppable(self._stop), suppress(KeyboardInterrupt):
                found = work(problem)
                return found if self.problem is problem else None
        finally:
            self.activity = ""

    def stop(self) -> None:
        """End the running search, which then gives its best design so far."""
        self._stop.set()

    def keep(self, name: str) -> None:
        """Keep the design on show as a scenario."""
        if self.result and self.result.design:
            name = name.strip() or f"Scenario {len(self.scenarios) + 1}"
            while name in self.scenarios:
                name += "'"
            self.scenarios[name] = self.result
            self.revision += 1

    def drop(self, name: str) -> None:
        """Forget a scenario."""
        self.scenarios.pop(name, None)
        self.revision += 1

    def problem_file(self) -> str:
        """The problem as one file, which holds what its other files do."""
        if not self.resolved or self.resolved == self.keys:
            return self.text
        return as_toml(self.resolved, self.text)


def _first_goal(keys: Keys) -> Keys:
    """A table states no goal. This one suits its columns, and the form shows it."""
    stated = stated_keys(keys)
    if "test_interval" in stated:
        return {"objective": {"minimize": "pfd"}}
    room = {"defaults": {"units": {"max": _FIRST_MOST_UNITS}}}
    counts = (block.get("installed", 1) for block in keys["subsystems"])
    room = room if max(counts) < _FIRST_MOST_UNITS else {}
    if stated & {*REPAIR_KEYS, "availability", "unavailability"}:
        return room | {"objective": {"maximize": "availability"}}
    return room | ({} if stated & {"reliability", "unreliability"} else {"mission_time": "1 year"})
