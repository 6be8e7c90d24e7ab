"""The plots of an experiment: before and after, curves, heat maps, and the solvers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, NullFormatter

from rrap.base.sampling import spread
from rrap.base.text import figure, probability
from rrap.experiments.experiment import FIXED, Case
from rrap.experiments.outcome import Outcome
from rrap.experiments.spec import as_json
from rrap.measures import MEASURES
from rrap.report import plots as single
from rrap.report.canvas import (
    AFTER,
    BEFORE,
    PALETTE,
    Plot,
    drawn,
    legend,
    rows_height,
    rows_of,
    scale,
    short,
)

_MOST_PLOTS, _MOST_ROWS, _MOST_CASES = 8, 40, 20_000


def plots(outcome: Outcome) -> Iterator[Plot]:
    """The plots that suit an experiment's command and axes."""
    if outcome.experiment.keys.command == "pareto":
        for run in islice(outcome.experiment.runs(), _MOST_PLOTS):
            if (found := outcome.store.read(run.spec, "result")) and found["points"]:
                goal = (
                    next(m.complement for m in MEASURES.values() if m.name in found["points"][0])
                    or ""
                )
                labels = ["; ".join(map(_units, point["design"])) for point in found["points"]]
                plot = single.front(found["points"], goal, found["resources"], labels)
                yield replace(plot, title=f"{plot.title}: {run.case}, {found['solver']}")
        return
    axes = outcome.experiment.axis_names
    failures = dict.fromkeys(filter(None, (kind.complement for kind in MEASURES.values())))
    figures = ["objective_value", *failures, "baseline_unreliability", "assumed"]
    frame = outcome.frame(["problem", "solver", "seed", *axes, "goal", "minimized", *figures])
    frame = frame[frame["objective_value"].notna()]
    factors = {name: f"factor on {name}" for name in outcome.experiment.scaling_axes}
    frame, axes = frame.rename(columns=factors), [factors.get(name, name) for name in axes]
    for name in axes:
        if frame[name].dtype.kind not in "if":
            frame[name] = frame[name].map(lambda v: v if isinstance(v, str) else as_json(v))
    for (goal, minimized), runs in frame.groupby(["goal", "minimized"], sort=False):
        failure = None if minimized else MEASURES[str(goal)].complement
        fixed = runs["solver"] == FIXED
        if minimized and fixed.any():  # a given design's cost is constant, and its risk is not
            yield from _of_fixed(runs[fixed], list(failures), axes, outcome)
            runs, fixed = runs[~fixed].copy(), fixed[~fixed]
        runs["y"] = runs["assumed"].fillna(runs[failure]) if failure else runs["objective_value"]
        runs["design"] = np.where(fixed, "given", "optimized")
        runs = runs.sort_values("y", ascending=bool(minimized or failure), kind="stable")
        best = runs.drop_duplicates(["problem", "design", *axes]).sort_index()
        label = failure or str(goal)
        if best.empty:
            continue
        varied = [name for name in (*axes, "design") if best[name].nunique() > 1]
        yield from islice(_of_cases(best, varied, label, outcome), _MOST_PLOTS)
    if by_solver := outcome.standings:
        yield single.solvers({name: [run[1:3] for run in own] for name, own in by_solver.items()})
    firsts: dict[str, Case] = {}
    for case in islice(outcome.experiment.cases(), _MOST_CASES):
        firsts.setdefault(case.problem, case)
    for case in firsts.values():
        yield from _convergence(outcome, case)


def _units(row: dict[str, Any]) -> str:
    """The units of one subsystem in a stored design."""
    counts = row["units"].items()
    return " + ".join(f"{n}" if part == row["subsystem"] else f"{n} x {part}" for part, n in counts)


def _of_fixed(
    runs: pd.DataFrame, failures: list[str], axes: list[str], outcome: Outcome
) -> Iterator[Plot]:
    label = next(name for name in ("pfd", "unavailability", *failures) if runs[name].notna().any())
    for plot in _of_cases(runs.assign(y=runs[label]), axes, label, outcome):
        yield replace(plot, title=f"The given design: {plot.title}", caption="")


def _convergence(outcome: Outcome, case: Case) -> Iterator[Plot]:
    """Of one case: a line for each run against its evaluations, and the proved optimum."""
    rows = list(map(outcome.row, outcome.experiment.runs_of(case)))
    if not (curves := [row for row in rows if row.get("curve")][:200]):
        return
    first = curves[0]
    # Older runs were stored without their counts of evaluations.
    effort = "evaluations" if all(len(row["curve"][0]) > 2 for row in curves) else "seconds"
    column = 2 if effort == "evaluations" else 0
    failure = None if first["minimized"] else MEASURES[first["goal"]].complement
    proved = [
        row.get("assumed") or row[failure] if failure else row["objective_value"]
        for row in rows
        if row["status"] == "optimal"
    ]

    def draw(axes: Any) -> None:
        lines: dict[str, Any] = {}
        colours = dict(zip(dict.fromkeys(row["solver"] for row in curves), cycle(PALETTE)))
        for row in curves:
            steps = [(step[column], step[1]) for step in row["curve"]]
            spent, best = np.array([*steps, (row[effort], steps[-1][1])]).T
            (lines[row["solver"]],) = axes.step(
                spent, best, where="post", color=colours[row["solver"]], alpha=0.6
            )
        if proved:
            lines["proved optimum"] = axes.axhline(proved[0], color="#444", linestyle="--")
        axes.set(xlabel=effort, ylabel=short(failure or first["goal"]))
        scale(axes.xaxis, [step[column] for row in curves for step in row["curve"]])
        scale(axes.yaxis, [*proved, *(step[1] for row in curves for step in row["curve"])], ratio=8)
        legend(axes, list(lines.values()), list(lines))

    yield drawn(f"Convergence: {case}", draw, "Each line is one run's best design so far.")


def _of_cases(cases: pd.DataFrame, axes: list[str], label: str, outcome: Outcome) -> Iterator[Plot]:
    numeric = [name for name in axes if cases[name].dtype.kind in "if"]
    numeric.sort(key=lambda name: -cases[name].nunique())
    several = ["problem"] * (cases["problem"].nunique() > 1)
    others = [*several, *(name for name in axes if name not in numeric)]
    if not numeric:
        if label != "unreliability" or (cases["y"] != cases["baseline_unreliability"]).any():
            yield _side_by_side(cases, others or ["problem"], label)
    elif outcome.experiment.keys.sample:
        yield from (_curves(cases, name, others, label, joined=False) for name in numeric)
    elif len(numeric) == 1 or cases[numeric[1]].nunique() <= 3:
        yield _curves(cases, numeric[0], [*others, *numeric[1:]], label, joined=True)
    else:
        for name, group in _groups(cases, [*others, *numeric[2:]]):
            yield _heat_map(group, numeric[0], numeric[1], label, name)


def _groups(cases: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    for values, group in cases.groupby(keys, sort=False) if keys else [((), cases)]:
        words = (str(v) if key == "problem" else f"{key} = {v}" for key, v in zip(keys, values))
        yield ", ".join(words), group


def _side_by_side(cases: pd.DataFrame, keys: list[str], label: str) -> Plot:
    shown = cases.head(_MOST_ROWS)
    names, places = [name for name, _ in _groups(shown, keys)], np.arange(len(shown))
    paired = label == "unreliability"

    def draw(axes: Any) -> None:
        sides = [("y", AFTER, 0.0)]
        if paired:
            sides = [("baseline_unreliability", BEFORE, -0.2), ("y", AFTER, 0.2)]
        for column, colour, offset in sides:
            bars = axes.barh(places + offset, shown[column], 0.4 if paired else 0.7, color=colour)
            texts = [probability(1 - y, y) if paired else f"{y:.6g}" for y in shown[column]]
            axes.bar_label(bars, texts, padding=3, fontsize=8)
        rows_of(axes, names)
        axes.set(xlabel="failure probability, 1 - P" if paired else short(label))
        scale(axes.xaxis, shown[[column for column, *_ in sides]], ratio=100)
        axes.margins(x=0.16)
        if paired:
            legend(axes, axes.containers, ["P_in", "P_out"])

    caption = "Shorter is better. The figure at each bar is its reliability." * paired
    caption += f" The first {_MOST_ROWS} cases are shown." * (len(cases) > _MOST_ROWS)
    title = "P_in against P_out" if paired else f"The best {label} of each case"
    return drawn(title, draw, caption.strip(), rows_height(len(shown) * (1 + paired)))


def _curves(cases: pd.DataFrame, x: str, keys: list[str], label: str, joined: bool) -> Plot:
    groups = list(islice(_groups(cases, keys), 2 * len(PALETTE) + 1))

    def draw(axes: Any) -> None:
        for number, (_, group) in enumerate(groups[: 2 * len(PALETTE)]):
            group = group.sort_values(x).iloc[spread(len(group), 1_000)]
            line = ("--" if number >= len(PALETTE) else "-") * joined
            style = line + ("o" if len(group) <= 60 or not joined else "")
            axes.plot(group[x], group["y"], style, ms=3, color=PALETTE[number % len(PALETTE)])
        axes.set(xlabel=short(x, 80), ylabel=short(label))
        _scale_like_steps(axes.xaxis, cases[x])
        scale(axes.yaxis, cases["y"])
        if keys:
            legend(axes, axes.lines, [name for name, _ in groups[: len(axes.lines)]])

    if "design" in keys or (cases["solver"] == FIXED).all():
        caption = "Each point is the best design of its case, or the given one."
    else:
        caption = "Each point is the best design of its case."
    caption += " Further curves are left out." * (len(groups) > 2 * len(PALETTE))
    return drawn(f"{label} against {x}", draw, caption, height=3.6)


def _scale_like_steps(axis: Any, values: Any) -> None:
    """Logarithmic only where the values crowd towards the low end, as those of a log range do."""
    crowded = np.median(values) - values.min() < 0.25 * (values.max() - values.min())
    scale(axis, values if crowded else [], ratio=10)


def _heat_map(cases: pd.DataFrame, x: str, y: str, label: str, name: str) -> Plot:
    grid = cases.pivot_table(index=y, columns=x, values="y")

    def draw(axes: Any) -> None:
        wide = 0 < 30 * cases["y"].min() < cases["y"].max() < np.inf
        style = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        image = axes.imshow(grid.to_numpy(), norm=LogNorm() if wide else None, **style)
        ticks = FuncFormatter(lambda value, _: f"{value:.4g}")
        bar = axes.figure.colorbar(image, label=short(label), format=ticks)
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        for axis, values in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            places = range(0, len(values), -(-len(values) // 11))
            axis.set_ticks(places, [figure(values[place], 4) for place in places])
        axes.set(xlabel=short(x, 80), ylabel=short(y, 50))
        axes.grid(visible=False)

    title = f"{label} over {x} and {y}" + (f": {name}" if name else "")
    return drawn(title, draw, "A blank cell has no design.", height=4)
