"""The flags that commands share, among them those that state or change a problem."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from rrap.base import clock
from rrap.base.cores import at_most
from rrap.base.errors import InputError, shown
from rrap.base.text import typed_value

if TYPE_CHECKING:
    from rrap.model.problem import Problem

_KEPT_WITH_A_NEW_GOAL = ("assume", "spurious_rate", "outage_rate", "route", "tolerate")


def flag(name: str, metavar: str | None, text: str) -> Any:
    """A command-line option with its placeholder and its help text."""
    return Option(name, metavar=metavar, help=text)


Solver = Annotated[
    str, flag("--solver", "NAME", "auto, exact, scipy, pyomo, deap, or an installed one.")
]
Seed = Annotated[int, flag("--seed", "N", "For whatever draws random numbers.")]
TimeLimit = Annotated[float, flag("--time-limit", "SECONDS", "Then the best so far is the answer.")]
Runs = Annotated[int | None, flag("--runs", "N", "How many missions to simulate: 100,000.")]
Jobs = Annotated[int | None, flag("--jobs", "N", "The most cores to use. Default: all.")]
Json = Annotated[bool, flag("--json", None, "Print strict JSON, and nothing else.")]
Out = Annotated[Path | None, flag("--out", "FILE", "Save as .json, .csv, .tsv or .xlsx.")]
Report = Annotated[Path | None, flag("--report", "FILE.html", "Write a report.")]
Figures = Annotated[Path | None, flag("--figures", "FOLDER", "Write the figures as SVG and PDF.")]
DesignFile = Annotated[
    Path | None, flag("--design", "FILE", "A saved result or a design. Default: the baseline.")
]
Encoding = Annotated[
    str | None, flag("--encoding", "NAME", "Of files that are not Unicode: cp1250, cp1251, ...")
]


@dataclass(frozen=True)
class Loaded:
    """A problem as a command read it, with the files that it came from."""

    problem: "Problem"
    files: list[Path]
    place: list[str]
    encoding: str | None
    began: float  # when reading did, which a time limit counts from

    def design(self, path: Path | None) -> Any:
        """The design in a file, or None without one. The file joins those that must not be
        overwritten.
        """
        from rrap.io.problems import read_design

        self.files.extend(filter(None, [path]))
        return read_design(path, self.encoding)


def _load(
    file: Annotated[Path, Argument(metavar="FILE", help="A problem, a catalog or a fault tree.")],
    limit: Annotated[list[str] | None, flag("--limit", "NAME=AMOUNT", "Limit a resource.")] = None,
    max_units: Annotated[
        int | None, flag("--max-units", "N", "For subsystems that state no units.")
    ] = None,
    mixing: Annotated[
        bool | None, flag("--mixing/--no-mixing", None, "Unlike components in one subsystem.")
    ] = None,
    scheme: Annotated[
        list[str] | None, flag("--scheme", "NAME", "A scheme to choose from. Repeat for more.")
    ] = None,
    mission_time: Annotated[
        str | None, flag("--mission-time", "TIME", 'Hours, or text such as "10 years".')
    ] = None,
    maximize: Annotated[
        str | None, flag("--maximize", "FIGURE", "reliability, availability, mttf or life.")
    ] = None,
    minimize: Annotated[
        str | None,
        flag("--minimize", "RESOURCE", "The least that meets a target. Or pfd, pfh, total_cost."),
    ] = None,
    reliability: Annotated[
        str | None, flag("--reliability", "R", "The target, or the level for life.")
    ] = None,
    unreliability: Annotated[str | None, flag("--unreliability", "Q", "The target.")] = None,
    availability: Annotated[
        str | None, flag("--availability", "A", "The target, as 0.999 or 99.9%.")
    ] = None,
    downtime: Annotated[str | None, flag("--downtime", "TIME", "The target, in a year.")] = None,
    pfd: Annotated[str | None, flag("--pfd", "P", "The target.")] = None,
    sil: Annotated[int | None, flag("--sil", "N", "The target.")] = None,
    settings: Annotated[
        list[str] | None, flag("--set", "KEY=VALUE", "Any key, as in reallocation.share=0.2.")
    ] = None,
    rows: Annotated[
        str | None, flag("--rows", "HOW", "A table's rows are parts, or alternatives.")
    ] = None,
    column: Annotated[
        list[str] | None, flag("--column", "HEADER=KEY", "What a table's column is, or ignore.")
    ] = None,
    top: Annotated[str | None, flag("--top", "GATE", "A fault tree's top gate.")] = None,
    encoding: Encoding = None,
) -> Loaded:
    from rrap.io.problems import Source

    began, source = clock.now(), Source.of(file, encoding)
    targets = {
        "reliability": reliability,
        "unreliability": unreliability,
        "availability": availability,
        "downtime": downtime,
        "pfd": pfd,
        "sil": sil,
    }
    changes = {
        "objective": _objective(source.keys.get("objective"), maximize, minimize, _given(targets)),
        "mission_time": mission_time,
        "catalog.rows": rows,
        **{f"catalog.columns.{header}": key for header, key in _columns(column)},
        "structure.top": top,
        "defaults.units.max": max_units,
        "defaults.mixing": mixing,
        "defaults.scheme": scheme and list(map(typed_value, scheme)),
        **{f"limits.{name}": amount for name, amount in _assignments("--limit", limit)},
        **dict(_assignments("--set", settings)),
    }
    problem = source.problem(_given(changes))
    return Loaded(problem, source.files, source.place, encoding, began)


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _objective(stated: Any, maximize: Any, minimize: Any, target: dict[str, Any]) -> Any:
    """A new goal replaces the file's objective; a new target alone keeps the file's goal."""
    stated = stated if isinstance(stated, dict) else {}
    old_goal = {key: value for key, value in stated.items() if key in ("maximize", "minimize")}
    goal = _given({"maximize": maximize, "minimize": minimize})
    if minimize and minimize not in ("pfd", "pfh") and not target and "minimize" in old_goal:
        return stated | goal
    kept = {key: value for key, value in stated.items() if key in _KEPT_WITH_A_NEW_GOAL}
    return kept | (goal or old_goal) | target if goal or target else None


def _assignments(name: str, texts: list[str] | None) -> list[tuple[str, Any]]:
    pairs = [text.partition("=") for text in texts or ()]
    for key, _, value in pairs:
        if not key.strip() or not value.strip():
            raise InputError(f"{shown(key)} needs a name and a value. Write NAME=VALUE", name)
    return [(key.strip(), typed_value(value.strip())) for key, _, value in pairs]


def _columns(texts: list[str] | None) -> Iterator[tuple[str, str]]:
    for text in texts or ():
        header, _, key = text.rpartition("=")  # a header may hold an equals sign
        if not header.strip() or not key.strip():
            raise InputError(
                f"{shown(text)} needs a header and a key. Write HEADER=KEY", "--column"
            )
        yield header.strip(), key.strip()


def on_a_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's first parameter, a `Loaded`, into the file and flags that state it."""
    file, *shared = inspect.signature(_load).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def run(jobs: int | None, **given: Any) -> None:
        with at_most(jobs):
            command(_load(**{one.name: given.pop(one.name) for one in (file, *shared)}), **given)

    cores = inspect.Parameter("jobs", file.kind, default=None, annotation=Jobs)
    parameters = [file, *own, cores, *shared]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {one.name: one.annotation for one in parameters}
    return run
