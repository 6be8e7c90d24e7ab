"""An experiment file, validated and spelt out into runs."""

import glob
import inspect
import marshal
import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice, product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_repeats, shown, unknown, within
from rrap.base.record import Positive, Record, Seed, as_list
from rrap.base.sampling import spread
from rrap.base.text import listed
from rrap.experiments.axes import Sample, swept
from rrap.experiments.expectations import Expectation
from rrap.experiments.spec import FIGURES, Base, Spec, as_json
from rrap.io.changes import Keys, changed, is_scaling, split
from rrap.io.files import read_keys
from rrap.io.problems import Source, read_design
from rrap.model.plan import read_plan
from rrap.model.problem import Problem
from rrap.model.reading import IGNORE
from rrap.questions.solve import task_of
from rrap.schema.problem import FORMAT, check_format
from rrap.solvers.registry import choose, is_random, name_of

_ONE_OR_MORE = (Field(min_length=1), BeforeValidator(as_list))
_VALIDATED_WHOLE = 1_000


FIXED = "none"  # the solver of a run that evaluates a given design


class _Seeds(Record):
    start: Seed = Field(alias="from")
    stop: Seed = Field(alias="to")


def _seeds(value: Any) -> Any:
    if isinstance(value, dict):
        span = _Seeds(**value)
        value = range(span.start, span.stop + 1)
    if isinstance(value, range):
        size_limits.SWEEP.check(value.stop - value.start)
        return list(value)
    return as_list(value)


def _fingerprint(function: Any) -> str:
    """Of its code, so that an edited function does not take over the old one's runs."""
    try:
        text = inspect.getsource(function)
    except (OSError, TypeError):
        if hasattr(function, "__code__"):
            text = marshal.dumps(function.__code__).hex()
        else:
            text = repr(function)
    held = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    plain = [one for one in held if isinstance(one, int | float | str)]
    return Base(f"{text}{plain}").digest


class ExperimentKeys(Record):
    """An experiment file: problems × sweep × solvers × seeds."""

    format: int = FORMAT
    name: str = ""
    description: str = ""
    command: Literal["solve", "pareto", "evaluate", "simulate"] = "solve"
    runs: Annotated[int, Field(ge=1, le=10**12)] | None = None
    precision: Annotated[float, Field(gt=0, lt=1)] | None = None
    design: Any = None
    problems: Annotated[tuple[Any, ...], *_ONE_OR_MORE]
    solvers: Annotated[tuple[Any, ...], *_ONE_OR_MORE] = ("auto",)
    seeds: Annotated[
        tuple[Seed, ...],
        Field(min_length=1),
        BeforeValidator(_seeds, json_schema_input_type=int | list[int] | _Seeds),
    ] = (0,)
    time_limit: Positive = 60
    kill_after: Positive | None = None
    sweep: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    sample: Sample | None = None
    expect: tuple[Expectation, ...] = ()

    _readable = field_validator("format", mode="before")(check_format)

    @field_validator("solvers")
    @classmethod
    def _known(cls, solvers: tuple[Any, ...]) -> tuple[Any, ...]:
        distinct = {id(one) if callable(one) else str(one): one for one in solvers}.values()
        refuse_repeats("solver", map(name_of, distinct))
        return tuple(distinct)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.command != "simulate":
            for key in sorted({"runs", "precision"} & self.model_fields_set):
                raise InputError('only a simulation takes it. Add command = "simulate"', key)
        if self.is_of_one_design and "solvers" in self.model_fields_set:
            raise InputError(
                'an evaluation runs none. For both, use command = "solve" with design', "solvers"
            )
        if self.command == "pareto" and (
            self.design is not None or any(map(callable, self.solvers))
        ):
            raise InputError(
                "pareto takes neither a design nor a solver of one's own. Remove it", "command"
            )
        return self

    @property
    def is_of_one_design(self) -> bool:
        return self.command in ("evaluate", "simulate")

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(seeds))


class Case(NamedTuple):
    """One problem at one point of the sweep."""

    problem: str
    values: Keys

    @property
    def labels(self) -> Keys:
        """The problem's name and the swept values, as the table shows them."""
        values = {key: one["times"] if is_scaling(one) else one for key, one in self.values.items()}
        return {"problem": self.problem, **values}

    def __str__(self) -> str:
        return ", ".join([self.problem, *(f"{k} = {as_json(v)}" for k, v in self.values.items())])


class Run(NamedTuple):
    """One case with a solver and a seed, and the spec that a worker gets for it."""

    case: Case
    solver: str
    seed: int
    spec: Spec


class Experiment:
    """An experiment's keys with its problems read, from which its runs follow."""

    def __init__(self, keys: ExperimentKeys, path: Path | None = None, encoding: str | None = None):
        self.keys, self._path = keys, path
        self.solvers = [] if keys.is_of_one_design else list(map(name_of, keys.solvers))
        self.solvers += [FIXED] * (keys.is_of_one_design or keys.design is not None)
        self.functions = {name_of(one): one for one in keys.solvers if callable(one)}
        self._code = {name: {"code": _fingerprint(one)} for name, one in self.functions.items()}
        self._design_file: Path | None = None
        if isinstance(keys.design, str | os.PathLike):
            self._design_file = (path.parent if path else Path()) / keys.design
        design = read_design(self._design_file or keys.design, encoding)
        design = design.to_dict() if hasattr(design, "to_dict") else design
        if isinstance(design, dict):
            self._design = {k: design[k] for k in ("design", "transfers") if k in design}
        else:
            self._design = design
        self.remarks: list[str] = []
        with within("problems"):
            self._sources = _sources(keys.problems, path, encoding)
        with within("sweep"):
            self._axes = swept(keys.sweep)
        with within("sample"):
            self._axes += [keys.sample.axis()] if keys.sample else []
        self.axis_names = [name for axis in self._axes for name in axis.columns]
        refuse_repeats("axis", self.axis_names)
        firsts = (first for axis in self._axes for first in axis.at(0).items())
        self.scaling_axes = [name for name, value in firsts if is_scaling(value)]
        self._case_count = len(self._sources) * math.prod(axis.size for axis in self._axes)
        repeats = (len(keys.seeds) if self.is_random(name) else 1 for name in self.solvers)
        self._fewest_runs = self._case_count * sum(repeats)
        size_limits.SWEEP.check(self._fewest_runs)
        self._bases: dict[tuple[str, str], tuple[Keys, Base]] = {}
        self._auto_is_random: dict[tuple[str, str], bool] = {}
        self._validate()

    @classmethod
    def read(cls, source: Any, encoding: str | None = None, **changes: Any) -> "Experiment":
        """Read an experiment from a path, or from a dict with the file's keys. `changes` override
        keys.
        """
        if isinstance(source, Mapping):
            return cls._of({**source, **changes}, None, encoding)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"{shown(source)} is not an experiment. Give a path or a dict")
        with within(str(path := Path(source))):
            keys = {"name": path.stem, **read_keys(path, encoding), **changes}
            if "problems" not in keys and keys.keys() & {"subsystems", "catalog"}:
                raise InputError("this is a problem, not an experiment. Use `rrap solve`")
            return cls._of(keys, path, encoding)

    @classmethod
    def _of(cls, keys: Keys, path: Path | None, encoding: str | None) -> "Experiment":
        experiment = cls(ExperimentKeys(**keys), path, encoding)
        if isinstance(seed := keys.get("seeds"), int) and seed > 1:
            experiment.remarks.append(
                f"seeds = {seed} is one run, with the seed {seed}. "
                f"For {seed} runs write seeds = {{ from = 1, to = {seed} }}."
            )
        return experiment

    @property
    def files(self) -> list[Path]:
        """Every file that it reads."""
        named = [path for source in self._sources.values() for path in source.files]
        return [*filter(None, [self._path, self._design_file]), *named]

    @property
    def kill_after(self) -> float:
        """Seconds after which a run counts as hung. It leaves room to load and to compile."""
        return min(self.keys.kill_after or 2 * self.keys.time_limit + 45, 1e6)

    @cached_property
    def size(self) -> int:
        """The number of its runs."""
        if "auto" in self.solvers and len(self.keys.seeds) > 1:
            return sum(1 for _ in self.runs())
        return self._fewest_runs

    def cases(self) -> Iterator[Case]:
        """Each problem at each point of the axes."""
        for problem, *places in product(self._sources, *(range(a.size) for a in self._axes)):
            yield self._case(problem, places)

    def runs(self) -> Iterator[Run]:
        """All runs, case by case."""
        for case in self.cases():
            yield from self.runs_of(case)

    def runs_of(self, case: Case) -> Iterator[Run]:
        """A case's runs: one for each solver and seed."""
        (_, base), late = self._base(case)
        for solver in self.solvers:
            for seed in self._seeds(case, solver):
                settings = {
                    "command": self.keys.command,
                    "changes": late,
                    "solver": solver,
                    "seed": seed,
                    "time_limit": float(self.keys.time_limit),
                }
                if solver == FIXED:
                    settings = {"command": "evaluate", "changes": late, "design": self._design}
                if self.keys.command == "simulate":
                    request = {
                        "runs": self.keys.runs,
                        "precision": self.keys.precision,
                        "seed": seed,
                    }
                    settings |= {
                        "command": "simulate",
                        "request": request | {"time_limit": self.keys.time_limit},
                    }
                settings |= self._code.get(solver, {})
                yield Run(case, solver, seed, Spec(base, as_json(settings)))

    def _case(self, problem: Any, places: list[Any]) -> Case:
        points = (axis.at(place) for axis, place in zip(self._axes, places))
        return Case(problem, {key: value for point in points for key, value in point.items()})

    def _base(self, case: Case) -> tuple[tuple[Keys, Base], Keys]:
        """Files are read once, so that an edit during the experiment cannot part its runs."""
        early, late = split(case.values, self._sources[case.problem].keys)
        if (key := (case.problem, as_json(early))) not in self._bases:
            keys = self._sources[case.problem].resolved(early, late)
            self._bases[key] = keys, Base(as_json(keys))
        return self._bases[key], late

    def _problem(self, case: Case) -> Problem:
        (keys, _), late = self._base(case)
        with within(str(case)):
            return Problem(**changed(keys, late))

    def is_random(self, solver: str) -> bool:
        """Whether the seed matters to this solver's runs."""
        return self.keys.command == "simulate" or is_random(solver)

    def _seeds(self, case: Case, solver: str) -> tuple[int, ...]:
        seeds = self.keys.seeds
        if solver != "auto":
            return seeds if self.is_random(solver) else (0,)
        return seeds if len(seeds) == 1 or self._is_auto_random(case) else seeds[:1]

    def _is_auto_random(self, case: Case) -> bool:
        """Remembered, since it takes building the problem and the runs are listed many times."""
        if (key := (case.problem, as_json(case.values))) not in self._auto_is_random:
            try:
                chosen = choose("auto", task_of(self._problem(case).model))
            except InputError:  # the run reports it
                chosen = None
            self._auto_is_random[key] = is_random(chosen)
        return self._auto_is_random[key]

    def _telling_cases(self) -> Iterator[Case]:
        """Every case of a small sweep. Of a large one, each axis in turn at two corners."""
        if self._case_count <= _VALIDATED_WHOLE:
            yield from self.cases()
            return
        corners = [0] * len(self._axes), [axis.size - 1 for axis in self._axes]
        for problem, corner, (number, axis) in product(
            self._sources, corners, enumerate(self._axes)
        ):
            for place in axis.telling_places():
                yield self._case(problem, [*corner[:number], place, *corner[number + 1 :]])

    def _validate(self) -> None:
        resources = {
            name for case in self._telling_cases() for name in self._problem(case).model.resources
        }
        if self._design is not None:
            for case in islice(self._telling_cases(), 20):
                with within("design"):
                    read_plan(self._problem(case).model, self._design)
        for number, expectation in enumerate(self.keys.expect, 1):
            with within(f"expect entry {number}"):
                self._check(expectation, [*FIGURES, *(f"uses.{name}" for name in resources)])

    @cached_property
    def notes(self) -> list[str]:
        """How the files were read, and the keys that change nothing."""
        notes = list(self.remarks)
        for reading in (source.reading for source in self._sources.values()):
            unread = [header for header, key in reading.columns.items() if key == IGNORE]
            notes += [*reading.notes, *[f"Columns not read: {listed(unread, 12)}."] * bool(unread)]
        notes += [
            f"The axis {name} changes nothing: each of its values gives the same problem."
            for number, axis in enumerate(self._axes)
            for name in axis.columns
            if self._is_idle(number, name)
        ]
        if len(self.keys.seeds) > 1 and self.size == self._case_count * len(self.solvers):
            notes.append("seeds has no effect: none of the solvers draws random numbers.")
        return list(dict.fromkeys(notes))

    def _is_idle(self, number: int, name: str) -> bool:
        """Tried at two corners of the other axes."""
        values = self._axes[number].columns[name]
        tried = {as_json(values[at]): values[at] for at in spread(len(values), 40)}.values()
        for problem, end in product(self._sources, (0, -1)):
            corner = self._case(problem, [end] * len(self._axes)).values
            with suppress(InputError):  # the run reports it
                meanings = (self._problem(Case(problem, corner | {name: one})) for one in tried)
                first = _meaning(next(meanings))
                if any(_meaning(other) != first for other in meanings):
                    return False
        return len(tried) > 1

    def _check(self, expectation: Expectation, figures: list[str]) -> None:
        if expectation.figure not in figures:
            raise unknown("figure", expectation.figure, figures)
        known = ["problem", "solver", *self.axis_names]
        for key in expectation.where.keys() - set(known):
            raise unknown("key", key, known).inside("where")
        if (solver := expectation.where.get("solver")) and solver not in self.solvers:
            raise unknown("solver", solver, self.solvers).inside("where")
        selected = sum(expectation.selects(case.labels) for case in self.cases())
        if not selected:
            raise InputError(f"{shown(expectation.where)} selects no run. Correct it", "where")
        if len(expectation.value) not in (1, selected):
            raise InputError(
                f"it has {len(expectation.value)} values for {selected} cases. "
                "Give one for all, or one for each"
            )


def _meaning(problem: Problem) -> Any:
    """What is left of a problem once defaults and shared keys have reached its parts."""
    blocks = [
        (vars(block) | {"parts": [part.model_dump() for part in block.parts]})
        for block in problem.model.blocks
    ]
    return problem.model_dump(exclude={"name", "defaults", "subsystems"}), blocks


def _sources(entries: tuple[Any, ...], own: Path | None, encoding: str | None) -> dict[str, Source]:
    """The problems by label: a file's stem or, where stems repeat, its path."""
    folder = own.parent if own else Path()
    found: list[tuple[str, str, Source]] = []
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, Problem | Mapping):
            keys = entry.to_dict() if isinstance(entry, Problem) else dict(entry)
            name = str(keys.get("name") or number)
            found.append((name, f"{name} ({number})", Source(keys, folder, encoding=encoding)))
            continue
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"{shown(entry)} is not allowed. Write a path, a glob or a table")
        if os.path.exists(folder / entry):
            names = [str(entry)]
        else:
            names = _matches(str(entry), folder, own)
        found += [(Path(name).stem, name, Source.of(folder / name, encoding)) for name in names]
    distinct = {path: (stem, source) for stem, path, source in found}
    stems = Counter(stem for stem, _ in distinct.values())
    return {stem if stems[stem] == 1 else path: one for path, (stem, one) in distinct.items()}


def _matches(pattern: str, folder: Path, own: Path | None) -> list[str]:
    names = sorted(glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True))
    names = [name for name in names if not (own and own.samefile(folder / name))]
    if not names:
        raise InputError(f"no file matches {shown(pattern)}. Paths start from the experiment file")
    return names
