"""The top of a report, for the person who pays: what to buy, its cost, its risk, and the change."""

from collections.abc import Iterator

from rrap.base.text import clipped, percent
from rrap.base.units import HOURS_PER_YEAR
from rrap.evaluation.evaluator import baseline_design
from rrap.io.labels import changes_in_words, name_label, units_label
from rrap.model.functions import MOVES
from rrap.model.objective import TOTAL_COST
from rrap.model.problem import Problem
from rrap.model.result import Figures, Result
from rrap.report.wording import amount, asked, down_a_year, duration, has_baseline

_MOST_NAMED, _MOST_RESOURCES = 8, 4


def odds(chance: float) -> str:
    """A probability in plain words, such as "1 in 2,400"."""
    if not 1e-15 < chance < 0.05:
        return percent(chance) if chance >= 0.05 else "next to 0"
    return f"1 in {float(f'{1 / chance:.3g}'):,.0f}"


def risk_in_words(problem: Problem, figures: Figures) -> str:
    """The nominal figure that the problem is about, in plain units."""
    measure, reached = problem.measure, asked(problem, figures)
    failure = reached.failure or 0.0
    if measure.needs_lifetimes:
        what = "mean life" if measure.name == "mttf" else "life"
        return f"a {what} of {duration(problem, reached.value, 4)}"
    if measure.name == "pfh":
        return (
            f"a chance of {odds(min(failure * HOURS_PER_YEAR, 1.0))} of a dangerous failure a year"
        )
    if measure.needs_tests:
        return f"a chance of {odds(failure)} of failing on a demand"
    if measure.needs_repair:
        return down_a_year(failure * HOURS_PER_YEAR)
    over = f" within {duration(problem, problem.mission)}" if problem.mission_time else ""
    return f"a chance of {odds(failure)} of failing{over}"


def costs_in_words(problem: Problem, figures: Figures) -> str:
    """What a design uses of its resources. Those that the problem asks about come first."""
    asked_for = (problem.objective.saved, *problem.limits)
    names = [name for name in figures.uses if name not in (MOVES, "spurious_rate")]
    names.sort(key=lambda name: (name == TOTAL_COST, name not in asked_for))
    return ", ".join(
        f"{name.replace('_', ' ')} {amount(problem, name, figures.uses[name])}"
        for name in names[:_MOST_RESOURCES]
    )


def baseline_name(problem: Problem) -> str:
    """What to call the baseline."""
    is_stated = any(block.installed is not None for block in problem.blocks)
    return "today's plant" if is_stated else "the simplest design"


def _few(items: list[str]) -> str:
    more = f"; and {len(items) - _MOST_NAMED:,} more" * (len(items) > _MOST_NAMED)
    return "; ".join(clipped(item, 160) for item in items[:_MOST_NAMED]) + more


def of_result(result: Result) -> Iterator[str]:
    """The sentences that follow the answer."""
    if not result.design:
        return
    problem, before = result.problem, result.baseline
    bought = [f"{name_label(one)}: {units_label(one)}" for one in result.design if one.units]
    yield f"{'This design has' if result.solver == 'none' else 'What to buy'}: {_few(bought)}."
    if costs := costs_in_words(problem, result):
        yield f"What it takes: {costs}."
    nominally = " at the nominal failure rates" * (result.uncertainty is not None)
    yield f"What to expect{nominally}: {risk_in_words(problem, result)}."
    if not has_baseline(result):
        return
    if not (changes := changes_in_words(baseline_design(problem), result.design)):
        yield from [f"Nothing changes from {baseline_name(problem)}."] * (result.solver != "none")
        return
    yield f"What changes from {baseline_name(problem)}: {_few(changes)}."
    costs = costs_in_words(problem, before)
    was = f"{risk_in_words(problem, before)}{f', with {costs}' * bool(costs)}"
    yield f"{baseline_name(problem).capitalize()} has {was}."
