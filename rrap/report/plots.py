"""The plots of one result, of a front, and of solvers side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rrap.base.errors import NoExactMethod
from rrap.base.text import figure
from rrap.model.result import Result
from rrap.reliability.importance import conditionals, criticalities
from rrap.reliability.system import Installation
from rrap.report.canvas import (
    AFTER,
    ALERT,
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
from rrap.report.summary import is_changed

_MOST_BARS = 20


def over_time(result: Result, installed: Installation) -> Iterator[Plot]:
    if not installed.timed:
        return
    mission = installed.system.mission
    times = np.linspace(0.02, 2, 60) * mission
    sides = {"before": installed.system.baseline} if is_changed(result) else {}
    try:
        curves = {name: one.chance(times).q for name, one in (sides | {"after": installed}).items()}
    except NoExactMethod:
        return

    far_apart = curves.get("before", curves["after"])[-1] > 8 * curves["after"][-1]

    def draw(axes: Any) -> None:
        colours = {"before": BEFORE, "after": AFTER}
        lines = [axes.plot(times, q, color=colours[name])[0] for name, q in curves.items()]
        lines.append(axes.axvline(mission, color="#444", linestyle=":"))
        axes.set(xlabel="hours", ylabel="failure probability", xlim=(0, times[-1]))
        scale(axes.yaxis, list(curves.values()) if far_apart else [])
        scale(axes.xaxis, [])
        legend(axes, lines, [*(curves if sides else ["this design"]), "mission time"])

    yield drawn("Failure probability over time", draw)


def risk_shares(installed: Installation) -> Iterator[Plot]:
    system, risks = installed.system, np.zeros(1)
    measure = installed.problem.measure.probability
    with installed.optional("Importance", 5.0):
        q, if_works, _, birnbaum = conditionals(installed)
        risks = np.fmax(criticalities(installed, q, if_works, birnbaum), 0) * system.copies
    if not risks.sum() > 0:
        return
    order = np.argsort(-risks, kind="stable")
    shares = 100 * risks[order] / risks.sum()
    labels = [system.names[index] for index in order[:_MOST_BARS]]
    caption = "Criticality importance, scaled to add up to 100 %."
    if len(order) > _MOST_BARS:
        rest = len(order) - _MOST_BARS
        caption += f" The other {rest:,} subsystems carry {shares[_MOST_BARS:].sum():.3g} %."

    def draw(axes: Any) -> None:
        bars = axes.barh(range(len(labels)), shares[:_MOST_BARS], color=AFTER)
        axes.bar_label(bars, fmt="%.3g %%", padding=3)
        rows_of(axes, labels)
        axes.set(xlabel=f"share of the {'downtime' if measure.needs_repair else 'risk'}, %")
        axes.margins(x=0.12)

    yield drawn("Each subsystem's share of the risk", draw, caption, rows_height(len(labels)))


def limits(result: Result) -> Iterator[Plot]:
    if not (stated := result.problem.limits):
        return
    used = [result.uses[name] for name in stated]
    parts = [100 * use / limit if limit else 100.0 for use, limit in zip(used, stated.values())]

    def draw(axes: Any) -> None:
        colours = [ALERT if use > limit else AFTER for use, limit in zip(used, stated.values())]
        axes.barh(range(len(parts)), parts, color=colours)
        labels = [f"{figure(use)} of {figure(limit)}" for use, limit in zip(used, stated.values())]
        for row, (part, label) in enumerate(zip(parts, labels)):
            axes.text(1.015 * max(part, 100), row, label, va="center")
        axes.axvline(100, color="#444", linestyle=":")
        rows_of(axes, list(stated))
        axes.set(xlabel="% of the limit", xlim=(0, 1.25 * max(100, *parts)))

    yield drawn("Use of each limit", draw, height=rows_height(len(parts)))


def convergence(results: Mapping[str, Result]) -> Iterator[Plot]:
    results = {name: one for name, one in results.items() if len(one.convergence) > 1}
    if not results:
        return
    objective = next(iter(results.values())).problem.objective
    label = objective.saved or objective.kind.complement or f"{objective.figure}, h"

    def draw(axes: Any) -> None:
        lines, names, seen = [], [], []
        for (name, result), colour in zip(results.items(), PALETTE):
            seconds = [step.seconds for step in result.convergence]
            for side, style in (("best", "o-"), ("bound", "--")):
                values = [getattr(step, side) or np.nan for step in result.convergence]
                if np.isfinite(values).any():
                    lines += axes.step(seconds, values, style, where="post", color=colour, ms=3)
                    names.append(f"{name}: {side}")
                    seen += values
        axes.set(xlabel="seconds", ylabel=short(label), xlim=(0, None))
        scale(axes.yaxis, seen)
        legend(axes, lines, names)

    yield drawn("Convergence", draw, "The best design so far, and the bound that none can pass.")


def front(points: Sequence[Mapping[str, Any]], goal: str, resources: Sequence[str]) -> Plot:
    q = np.array([point[goal] for point in points])
    uses = [[point[name] for point in points] for name in resources[:2]]

    def draw(axes: Any) -> None:
        many = len(q) > 500
        style = {"s": 5 if many else 18, "rasterized": many, "linewidths": 0}
        if len(uses) == 1:
            axes.step(uses[0], q, where="post", color=BEFORE, linewidth=1)
            axes.scatter(uses[0], q, color=AFTER, zorder=3, **style)
        else:
            dots = axes.scatter(uses[0], q, c=uses[1], **style)
            axes.figure.colorbar(dots, label=short(resources[1]))
        axes.set(xlabel=short(resources[0]), ylabel=goal)
        scale(axes.yaxis, q[q > 0])

    return drawn("Pareto front", draw, "Lower and further left is better.", height=4)


def solvers(runs: Mapping[str, Sequence[tuple[float | None, float]]]) -> Plot:
    """Each solver's runs, as pairs of the gap to the best design and the seconds."""

    def draw(left: Any, right: Any) -> None:
        for row, own in enumerate(runs.values()):
            gaps, seconds = np.array(own, dtype=float).T
            heights = row + (np.linspace(-0.25, 0.25, len(own)) if len(own) > 1 else np.zeros(1))
            style = {"color": PALETTE[row % len(PALETTE)], "s": 16, "rasterized": len(own) > 500}
            left.scatter(100 * gaps, heights, **style)
            right.scatter(seconds, heights, **style)
        rows_of(left, list(runs))
        rows_of(right, [""] * len(runs))
        most = max(left.get_xlim()[1], 0.1)
        left.set(xlabel="gap to the best design found, %", xlim=(-0.04 * most, most))
        right.set(xlabel="seconds")
        scale(right.xaxis, [seconds for own in runs.values() for _, seconds in own])

    caption = "Each dot is one run."
    return drawn("The solvers' gaps and times", draw, caption, 0.9 + 0.45 * len(runs), panels=2)
