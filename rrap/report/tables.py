"""Fronts and comparisons in words, and every answer as rows for a spreadsheet."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from rrap.base.sampling import spread
from rrap.base.text import clipped, figure, percent, probability, small
from rrap.io.labels import design_label, scheme_label, units_label
from rrap.io.tables.files.writing import Table
from rrap.model.blocks import Block
from rrap.model.design import Choice, Design, jsonable
from rrap.model.remarks import unused_columns
from rrap.model.result import Figures, Result
from rrap.report.columns import columns_read, unused_line
from rrap.report.sections import Section
from rrap.report.wording import answer, goal_label, has_baseline, objective_label, with_unit

if TYPE_CHECKING:
    from rrap.questions.compare import Comparison
    from rrap.questions.pareto import Pareto

_LONGEST_DESIGN = 90


def subsystem_rows(result: Result) -> list[dict[str, Any]]:
    """A flat row for each subsystem of a result's design."""
    gives, rows = defaultdict(list), []
    for move in result.transfers:
        gives[move.source].append(f"{move.share} to {move.target}")
    for choice in result.design:
        row = jsonable(choice)
        if placement := result.placement:
            row["functions"] = "; ".join(n for n in placement if choice.subsystem in placement[n])
        row |= {"scheme": scheme_label(choice), "units": sum(choice.units.values())}
        row["components"] = units_label(choice)
        row |= {f"baseline_{key}": value for key, value in row.pop("baseline", {}).items()}
        row |= {f"uses.{key}": value for key, value in row.pop("uses", {}).items()}
        if choice.subsystem in gives:
            row["gives"] = "; ".join(gives[choice.subsystem])
        rows.append({key: value for key, value in row.items() if not isinstance(value, dict)})
    return rows


def result_table(result: Result) -> Table:
    """A row for each subsystem, each with the system's figures beside it."""
    keys = ("status", "reliability", "unreliability", "objective", "bound", "gap")
    system = {f"system_{key}": getattr(result, key) for key in keys}
    rows = subsystem_rows(result) or [{}]
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return [*columns, *system], [[*map(row.get, columns), *system.values()] for row in rows]


def result_sheets(result: Result) -> dict[str, Table]:
    """What a workbook has beside the table of subsystems."""
    model, parts = result.problem.model, []
    for block, choice in zip(model.blocks, result.design):
        named = {part.name: part for part in block.parts}
        for name, count in choice.units.items():
            each = (named[name].uses.get(resource) for resource in model.resources)
            amounts = [
                use * named[name].quantity if isinstance(use, float) else use for use in each
            ]
            parts.append(
                [block.name, name, count * (choice.copies or 1), scheme_label(choice), *amounts]
            )
    header = [
        "subsystem",
        "part",
        "count",
        "scheme",
        *(f"{with_unit(model, name)}, each" for name in model.resources),
    ]
    figures: list[list[Any]] = [["answer", None, answer(result)]]
    figures += [
        [key, None, getattr(result, key)] for key in ("status", "objective", "bound", "gap")
    ]
    for key, before in vars(result.baseline if has_baseline(result) else Figures()).items():
        after = getattr(result, key)
        if isinstance(after, dict):
            figures += [
                [with_unit(model, name), (before or {}).get(name), after[name]] for name in after
            ]
        elif after is not None:
            figures.append([key, before, after])
    notes = [*(c.message for c in result.conflicts or ()), *result.notes]
    figures += [["note", None, n] for n in (unused_line(result.unused_columns), *notes) if n]
    sheets: dict[str, Table] = {"parts list": (header, parts)}
    sheets["figures"] = ["figure", "before", "after"], figures
    if result.functions:
        rows = [
            [" + ".join(cell) if isinstance(cell, tuple) else cell for cell in vars(one).values()]
            for one in result.functions
        ]
        sheets["functions"] = list(vars(result.functions[0])), rows
    return sheets


def _brief(block: Block, choice: Choice) -> str:
    """A choice, without what every point of a front has in common."""
    twins = sum(scheme.type == choice.scheme for scheme in block.schemes) > 1
    scheme = scheme_label(choice) if twins else choice.scheme
    return f"{scheme} " * (len(block.schemes) > 1) + units_label(choice)


def point_label(front: "Pareto", design: Design) -> str:
    """The design of a point on a front, with its subsystems in order."""
    label = "; ".join(map(_brief, front.model.blocks, design))
    return label + "".join(f"; {' + '.join(hosts)}" for hosts in (design.placement or {}).values())


def of_front(front: "Pareto", most: int = 40, width: int = _LONGEST_DESIGN) -> list[Section]:
    """The sections of a front, with up to `most` of its points and designs cut to a `width`."""
    rows = []
    for place in spread(len(front.points), most):
        point = front.points[place]
        r, q, design = point[front.figure], point[front.failure], point["design"]
        amounts = [point[name] for name in front.resources]
        label = clipped(point_label(front, design), width)
        chances = [probability(r, q), small(q)][front.figure == front.failure :]
        rows.append([*chances, *(figure(one, 9) for one in amounts), label])
    status = f"Status: {front.status}, by solver {front.solver}. {front.explanation}"
    unused = unused_line(unused_columns(front.model, front.resources))
    sections = [Section(lines=[*filter(None, [front.model.name, status, unused])])]
    shown = f"{len(rows)} of {len(front.points):,} points are shown. " * (len(front.points) > most)
    note = f"{shown}Designs list the subsystems in order; --out FILE.csv saves them all in full."
    sections += [Section("Front", [note], front.columns, rows)] if rows else []
    sections += columns_read(front.model.problem.reading.columns)
    return [*sections, Section("Notes", front.notes)] if front.notes else sections


def front_table(front: "Pareto") -> Table:
    """The header and rows of a front, with every point."""
    labelled = (point | {"design": design_label(point["design"])} for point in front.points)
    mark = ["partial"] * front.partial
    rows = [[*(point[column] for column in front.columns), *mark] for point in labelled]
    return [*front.columns, *["front"] * front.partial], rows


def of_comparison(comparison: "Comparison") -> list[Section]:
    """The sections of a comparison of solvers."""
    objective, rows = comparison.model.objective, []
    for attempt in comparison.attempts:
        name = attempt.solver + ("" if attempt.seed is None else f", seed {attempt.seed}")
        if (result := attempt.result) is None:
            rows.append([name, "refused", *"-----"])
            continue
        q = getattr(result, result.problem.model.measure.probability.complement or "")
        reached = objective_label(objective, result.objective, q) if result.design else "-"
        gaps = percent(result.gap), percent(comparison.shortfall(attempt))
        rows.append([name, result.status, reached, small(q), *gaps, f"{result.seconds:.2f}"])
    header = ("solver", "status", "objective", "Q", "proved gap", "gap to best", "seconds")
    refusals = [f"{one.refusal}." for one in comparison.attempts if one.refusal]
    unused = unused_line(unused_columns(comparison.model))
    title = Section(lines=[*filter(None, [comparison.model.name, unused])])
    solvers = Section(f"Solvers, for {goal_label(comparison.model)}", refusals, header, rows)
    return [title, solvers] if title.lines else [solvers]


def comparison_table(comparison: "Comparison") -> Table:
    """The header and rows of a comparison, with a row for each attempt."""
    columns = "solver seed status reliability unreliability objective gap gap_to_best seconds error"
    results = comparison.to_dict()["results"]
    return columns.split(), [[row.get(key) for key in columns.split()] for row in results]
