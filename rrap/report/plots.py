"""The plots of one result, of a front, and of solvers side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rrap.analysis.evaluator import install
from rrap.analysis.importance import conditionals, criticalities
from rrap.analysis.system import EvaluatedDesign
from rrap.base.errors import NoExactMethod
from rrap.base.sampling import spread
from rrap.base.text import figure
from rrap.behaviour.groups.iec61508 import test_times
from rrap.model.result import Result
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
from rrap.report.wording import amount, time_unit, with_unit

_MOST_TESTS = 4_000  # in the curve of a PFD
_MOST_BARS = 20
_LETTERS = "ABCDEFGHIJ"


def of_design(result: Result) -> Iterator[Plot]:
    """The charts of a result, the one that bears most on its question first."""
    if not result.design:
        return
    installed = install(result.problem.model, result)
    if result.problem.model.measure.needs_tests:
        yield from _sawtooth(result, installed)
    yield from _costs(result)
    if not result.problem.model.measure.needs_repair:
        yield from _over_time(result, installed)
    yield from _uncertainty(result)
    yield from _risk_shares(installed)
    yield from _limits(result)


def _sawtooth(result: Result, installed: EvaluatedDesign) -> Iterator[Plot]:
    tests = test_times(installed.groups)
    model, period = result.problem.model, tests[-1]
    renewals = (group.scheme.renewal_interval or 0.0 for group in installed.groups)
    life = max(model.mission_time or 0.0, *renewals) or 2 * period
    periods = np.arange(min(np.ceil(life / period), _MOST_TESTS))
    tests = (period * periods[:, None] + tests[:-1]).ravel()
    tests = np.append(tests[tests < life], life)[:_MOST_TESTS]
    steps = np.linspace(1e-6, 1 - 1e-6, max(4, min(40, 4_000 // len(tests)))) ** 2
    times = (tests[:-1, None] + np.diff(tests)[:, None] * steps).ravel()
    down, mean = installed.loop.down_at(times), result.pfd_exact or 0.0
    if not mean:
        return

    def draw(axes: Any) -> None:
        low, high = min(mean / 30, 1e-3), min(max(down.max() * 3, 1e-2), 1.0)
        for level in range(1, 5):
            top = 10.0**-level
            axes.axhspan(top / 10, top, color=PALETTE[2], alpha=0.05 * level, linewidth=0)
            if low < top / 3 < high:
                axes.text(
                    1.01, top / 3, f"SIL {level}", transform=axes.get_yaxis_transform(), va="center"
                )
        lines = [
            *axes.plot(times / 8760, down, color=AFTER),
            axes.axhline(mean, color=ALERT, linestyle="--"),
        ]
        axes.set(
            xlabel="years", ylabel="probability of failure on demand", xlim=(0, times[-1] / 8760)
        )
        scale(axes.yaxis, [low, high])
        axes.set_ylim(low, high)
        axes.grid(visible=False)
        legend(axes, lines, ["at each moment", "average"])

    yield drawn(
        "PFD over time", draw, "It grows between proof tests. The average decides the band."
    )


def _bars(
    labels: Sequence[str], values: Any, texts: Sequence[str], axis: str
) -> Callable[[Any], None]:
    def draw(axes: Any) -> None:
        axes.bar_label(axes.barh(range(len(labels)), values, color=AFTER), texts, padding=3)
        rows_of(axes, labels)
        axes.set(xlabel=axis)
        axes.margins(x=0.14)
        scale(axes.xaxis, [])

    return draw


def _costs(result: Result) -> Iterator[Plot]:
    if costs := {name: cost for name, cost in (result.costs or {}).items() if cost}:
        texts = [amount(result.problem.model, "total_cost", cost) for cost in costs.values()]
        draw = _bars(list(costs), list(costs.values()), texts, "in today's money")
        yield drawn("What the total cost is made of", draw, height=rows_height(len(costs)))


def _uncertainty(result: Result) -> Iterator[Plot]:
    found, model = result.uncertainty, result.problem.model
    if found is None or not 0 < found.p05 < found.p95:
        return
    marks = {"nominal": (getattr(result, found.figure), BEFORE), "mean": (found.mean, PALETTE[2])}
    if model.objective.saved and 0 < model.measure.target < 1:
        marks["target"] = model.measure.target, ALERT

    def draw(axes: Any) -> None:
        lines = axes.plot(
            found.quantiles, np.linspace(0.5, 99.5, len(found.quantiles)), color=AFTER
        )
        lines += [axes.axvline(at, color=colour, linestyle="--") for at, colour in marks.values()]
        axes.set(xlabel=found.figure, ylabel="% of draws at or below", ylim=(0, 100))
        scale(axes.xaxis, [one for one in found.quantiles if one > 0], ratio=8)
        legend(axes, lines, ["over the uncertain rates", *marks])

    met = np.mean(np.array(found.quantiles) <= model.measure.target)
    caption = f"The target is met in about {100 * met:.0f} % of the draws." * ("target" in marks)
    yield drawn("If the rates are wrong", draw, caption)


def _over_time(result: Result, installed: EvaluatedDesign) -> Iterator[Plot]:
    if not installed.scope.timed:
        return
    mission, (hours, unit) = installed.system.mission, time_unit(result.problem.model)
    times = np.linspace(0.02, 1 if result.phases else 2, 60) * mission
    sides = {"before": installed.system.baseline} if is_changed(result) else {}
    try:
        curves = {name: one.chance(times).q for name, one in (sides | {"after": installed}).items()}
    except NoExactMethod:
        return

    if not curves["after"].any():
        return
    far_apart = curves.get("before", curves["after"])[-1] > 8 * curves["after"][-1]

    def draw(axes: Any) -> None:
        colours = {"before": BEFORE, "after": AFTER}
        lines = [axes.plot(times / hours, q, color=colours[name])[0] for name, q in curves.items()]
        lines.append(axes.axvline(mission / hours, color="#444", linestyle=":"))
        axes.set(
            xlabel="hours" if hours == 1 else unit,
            ylabel="failure probability",
            xlim=(0, 1.01 * times[-1] / hours),
        )
        scale(axes.yaxis, list(curves.values()) if far_apart else [])
        scale(axes.xaxis, [])
        legend(axes, lines, [*(curves if sides else ["this design"]), "mission time"])

    yield drawn("Failure probability over time", draw)


def _risk_shares(installed: EvaluatedDesign) -> Iterator[Plot]:
    system, risks = installed.system, np.zeros(1)
    measure = installed.model.measure.probability
    with installed.optional("Importance", 5.0):
        if measure.needs_tests:
            risks = installed.loop.shares
        else:
            q, if_works, _, birnbaum = conditionals(installed)
            risks = np.fmax(criticalities(installed, q, if_works, birnbaum), 0) * system.copies
    if not risks.sum() > 0:
        return
    order = np.argsort(-risks, kind="stable")
    shares = 100 * risks[order] / risks.sum()
    labels = [system.names[index] for index in order[:_MOST_BARS]]
    caption = "" if measure.needs_tests else "Criticality importance, scaled to add up to 100 %."
    if len(order) > _MOST_BARS:
        rest = len(order) - _MOST_BARS
        caption += f" The other {rest:,} subsystems carry {shares[_MOST_BARS:].sum():.3g} %."

    if measure.needs_tests:
        what = "PFD"
    elif measure.needs_repair:
        what = "downtime"
    else:
        what = "risk"
    shown = shares[:_MOST_BARS]
    draw = _bars(labels, shown, [f"{share:.3g} %" for share in shown], f"share of the {what}, %")
    yield drawn("Each subsystem's share of the risk", draw, caption, rows_height(len(labels)))


def _limits(result: Result) -> Iterator[Plot]:
    if not (stated := result.problem.model.limits):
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
        rows_of(axes, [with_unit(result.problem.model, name) for name in stated])
        axes.set(xlabel="% of the limit", xlim=(0, 1.25 * max(100, *parts)))

    yield drawn("Use of each limit", draw, height=rows_height(len(parts)))


def convergence(results: Mapping[str, Result]) -> Iterator[Plot]:
    """The plot of each named result's best design and bound over time, if they took long enough."""
    results = {
        name: one
        for name, one in results.items()
        if len({step.best for step in one.convergence} - {None}) > 2 and one.seconds > 0.5
    }
    if not results:
        return
    objective = next(iter(results.values())).problem.model.objective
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


def front(
    points: Sequence[Mapping[str, Any]], goal: str, resources: Sequence[str], labels: Sequence[str]
) -> Plot:
    """The plot of a front's failure probability, the key `goal`, against its first resources.

    Some points get a letter, and the legend gives their `labels`.
    """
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
        marked = dict(zip(_LETTERS, spread(len(q), len(_LETTERS))))
        for letter, place in marked.items():
            axes.annotate(letter, (uses[0][place], q[place]), (4, 4), textcoords="offset points")
        handles = [axes.plot([], color="none")[0] for _ in marked]
        legend(axes, handles, [f"{letter}   {labels[place]}" for letter, place in marked.items()])

    caption = "Lower and further left is better. Designs list the subsystems in order."
    return drawn("Pareto front", draw, caption, height=4)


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
