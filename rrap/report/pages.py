"""Reports: one HTML file each, with the answer first and the assumptions last."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment

from rrap.base.text import figure, percent, printable, probability, small
from rrap.base.versions import versions
from rrap.io.files import write_text
from rrap.model.design import Choice
from rrap.model.model import Model
from rrap.model.result import Result
from rrap.report import drawing, lead, plots, safety, tables
from rrap.report.blocks import MOST_IN_DETAIL, BlockDiagram, block_diagrams
from rrap.report.canvas import Plot, short
from rrap.report.columns import unused_line
from rrap.report.hosts import host_plots
from rrap.report.sections import Section
from rrap.report.summary import of_result
from rrap.report.wording import answer as answer_of

if TYPE_CHECKING:
    from rrap.experiments.outcome import Outcome
    from rrap.questions.compare import Comparison
    from rrap.questions.pareto import Pareto

_MOST_RUNS = 200
_ALWAYS_ASSUMED = (
    "Subsystems fail independently, unless a common cause or a dependency is stated.",
    "Voters and switches are perfect, and units share no cause of failure, "
    "unless their scheme says otherwise.",
    "Optimal means a proved gap of 1e-6 or less, relative to the failure probability "
    "or to the minimized resource.",
)


@dataclass(frozen=True)
class Arrows:
    """For each transfer: the giver's lines of text, the share, and the taker's."""

    rows: list[tuple[list[str], str, list[str]]]


@dataclass(frozen=True)
class Listing:
    """A block of preformatted text in a page."""

    title: str
    text: str


@dataclass(frozen=True)
class Page:
    """A report: its title, the lines of its answer, and its sections and figures."""

    title: str
    answer: Sequence[str]
    parts: Sequence[Any]

    @property
    def html(self) -> str:
        """The whole report as one file's text."""
        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        environment.filters["text"] = printable
        template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(
            title=self.title,
            answer=[line for line in self.answer if line != self.title],
            parts=[(type(part).__name__, part) for part in self.parts],
            diagram_style=drawing.STYLE,
        )

    def write_figures(self, folder: Path, formats: Sequence[str] = ("svg", "pdf")) -> list[Path]:
        """Write each figure into a folder, and return the files. Block diagrams are SVG only."""
        written: list[Path] = []
        figures = (one for one in self.parts if isinstance(one, Plot | BlockDiagram))
        for number, part in enumerate(figures, 1):
            folder.mkdir(parents=True, exist_ok=True)
            words = re.findall(r"[a-z0-9]+", part.title.lower())
            stem = "-".join([f"{number:02}", *words])[:80]
            for suffix in formats if isinstance(part, Plot) else ("svg",):
                written.append(folder / f"{stem}.{suffix}")
                part.save(written[-1])
        return written


def _assumptions(model: Model | None, used: list[dict[str, str]] | None = None) -> list[Section]:
    lines = [*_ALWAYS_ASSUMED, *(_assumed_of(model) if model else ())]
    stamps = [", ".join(map(" ".join, one.items())) for one in used or [versions()]]
    return [Section("Assumptions", lines), Section("Versions", stamps)]


def _assumed_of(model: Model) -> Iterator[str]:
    parts = [part for block in model.blocks for part in block.parts]
    if model.mission_time:
        yield f"The mission lasts {figure(model.mission_time)} hours. A year has 8,760."
    yield "Failure rates are constant, except where a lifetime distribution is given."
    if any(part.is_repaired for part in parts):
        but = ", except where a repair_time is given" * any(part.repair_time for part in parts)
        yield f"Repair times are exponential{but}. Reliability runs to the system's first failure."
    if any(part.overhaul for part in parts):
        yield "An overhaul makes a unit new and takes no crew. Its outages count as failures."
    if model.measure.needs_tests:
        yield from safety.ASSUMPTIONS
    if any(pool.service.mobilisation for pool in model.pools.values()):
        yield "A crew with a mobilisation time is taken for it before each repair that it begins."
    if model.pools:
        yield (
            "A repair needs a part, if there is a stock, and then a crew. Both go to the members "
            "in their order. Each failure orders a part, and lead times are exponential."
        )
    if rules := model.reallocation:
        rates = {"same": "keep their rate", "host": "run at their host's rate"}
        rate = rates.get(str(rules.rate), "have their rate times the stated factor")
        yield f"Moved functions {rate}, and moving them uses no resource."
    if model.functions:
        yield "A function adds its rate to each unit of its hosts, and is up while one of them is."
    yield (
        "P_in, or before, is what is installed. Where that is not stated it is the simplest "
        "design: the first scheme and component, the fewest units, and no transfers."
    )


def _arrows(result: Result) -> Iterator[Arrows]:
    def lines(choice: Choice) -> list[str]:
        if len(result.design) > MOST_IN_DETAIL or not (was := choice.baseline):
            return [choice.subsystem]
        before, after = (probability(one.reliability, one.unreliability) for one in (was, choice))
        return [choice.subsystem, f"R before {before}", f"R after {after}"]

    blocks = {choice.subsystem: lines(choice) for choice in result.design}
    if moves := result.transfers:
        yield Arrows([(blocks[t.source], percent(t.share), blocks[t.target]) for t in moves])


def _of_result(result: Result) -> tuple[list[str], list[Any]]:
    """The lines of the answer, and the parts that follow it."""
    sections = of_result(result)
    answer = [answer_of(result), *lead.of_result(result), unused_line(result.unused_columns)]
    untitled = (line for section in sections if not section.title for line in section.lines)
    proof = Section("How it was found", [n for n in untitled if n not in (*answer, result.name)])
    titled = {section.title: section for section in sections if section.title}
    titled.pop("Transfers", None)

    def taken(*titles: str) -> list[Section]:
        return [titled.pop(title) for title in titles if title in titled]

    parts: list[Any] = taken("What cannot be met", "What to build", "Functions", "Moves")
    if result.design:
        parts += [*taken("Safety integrity"), *safety.of_inputs(result)]
        parts += [*host_plots(result), *block_diagrams(result), *_arrows(result)]
    parts += [
        *taken("Why this design", "System", "Maintenance", "Fault tolerance", "Notes"),
        *plots.of_design(result),
    ]
    return [*filter(None, answer)], [*parts, *titled.values(), proof]


def result_page(result: Result) -> Page:
    """The HTML report of a solve or an evaluation."""
    answer, parts = _of_result(result)
    parts += [*plots.convergence({result.solver: result}), *_assumptions(result.problem.model)]
    return Page(result.name or "rrap", answer, parts)


def front_page(front: "Pareto") -> Page:
    """The HTML report of a Pareto front."""
    head, *table = tables.of_front(front, most=60, width=240)
    labels = [tables.point_label(front, point["design"]) for point in front.points]
    plot = [plots.front(front.points, front.failure, front.resources, labels)] if labels else []
    parts = [*plot, *table, *_assumptions(front.model)]
    return Page(front.model.name or "Pareto front", head.lines, parts)


def comparison_page(comparison: "Comparison") -> Page:
    """The HTML report of solvers side by side."""
    best, runs, first = comparison.best.result, dict[str, list[Any]](), dict[str, Result]()
    for attempt in comparison.attempts:
        if attempt.result:
            run = comparison.shortfall(attempt), attempt.result.seconds
            runs.setdefault(attempt.solver, []).append(run)
            first.setdefault(attempt.solver, attempt.result)
    answer, details = _of_result(best) if best else ([], [])
    parts = [tables.of_comparison(comparison)[-1], *([plots.solvers(runs)] if runs else [])]
    parts += [*plots.convergence(first), *details, *_assumptions(comparison.model)]
    return Page(comparison.model.name or "Solvers compared", answer, parts)


def _runs(outcome: "Outcome") -> Iterator[Section]:
    columns = outcome.columns[: outcome.columns.index("error")]
    columns += [name for name in ("objective_value", "points") if name in outcome.columns]

    def cell(row: dict[str, Any], column: str) -> str:
        value = row.get(column)
        if column == "reliability":
            return probability(value, row.get("unreliability"))
        if column == "unreliability":
            return small(value)
        if isinstance(value, float | None):
            return figure(value, 2 if column in ("gap", "seconds") else 8)
        return str(value).lower() if isinstance(value, bool) else short(value, 240)

    rows = list(islice(outcome.rows(), _MOST_RUNS))
    if all(row.get("objective_value") == row.get("reliability") for row in rows):
        columns = [name for name in columns if name != "objective_value"]
    columns = [name for name in columns if any(row.get(name) is not None for row in rows)]
    note = f"These are the first {_MOST_RUNS}. " * (outcome.experiment.size > _MOST_RUNS)
    note += "results.csv holds every run, with its design."
    designs = list(dict.fromkeys(row["design"] for row in rows if row.get("design")))
    labels = {design: f"D{number}" for number, design in enumerate(designs, 1)}
    table = [[*(cell(row, n) for n in columns), labels.get(row.get("design"), "")] for row in rows]
    yield Section("Runs", [note], [*columns, "design" * bool(designs)], table)
    if designs:
        yield Section("Designs", rows=[(labels[one], short(one, 600)) for one in designs])


def write_experiment_page(outcome: "Outcome", formats: Sequence[str] = ("svg",)) -> None:
    """Write an experiment's HTML report, and its figures in some formats, into its folder."""
    from rrap.experiments.runner import FIGURES, LATEX, PAGE
    from rrap.report import sweeps, verdicts

    head, *sections = verdicts.of_outcome(outcome)
    errors = [section for section in sections if section.title == "Errors"]
    parts: list[Any] = [*errors, *sweeps.plots(outcome), *sections[len(errors) :]]
    if outcome.statistics:
        write_text(outcome.folder / LATEX, table := verdicts.as_latex(outcome))
        parts += [verdicts.of_statistics(outcome), Listing("The same table in LaTeX", table)]
    parts += _runs(outcome)
    parts += _assumptions(None, outcome.store.versions())
    page = Page(head.lines[0], head.lines, parts)
    write_text(outcome.folder / PAGE, page.html)
    page.write_figures(outcome.folder / FIGURES, formats)
