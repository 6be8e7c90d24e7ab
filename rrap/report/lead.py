"""The top of a report, for the person who pays: what to buy, its cost, its risk, and the change."""

from collections.abc import Iterator

from rrap.analysis.evaluator import baseline_design
from rrap.base.text import clipped, percent
from rrap.base.units import HOURS_PER_YEAR
from rrap.io.labels import changes_in_words, name_label, units_label
from rrap.model.model import Model
from rrap.model.result import Figures, Result
from rrap.report.wording import amount, asked, down_a_year, duration, has_baseline
from rrap.schema.functions import MOVES
from rrap.schema.objective import TOTAL_COST

_MOST_NAMED, _MOST_RESOURCES = 8, 4


def odds(chance: float) -> str:
    """A probability in plain words, such as "1 in 2,400"."""
    if not 1e-15 < chance < 0.05:
        return percent(chance) if chance >= 0.05 else "next to 0"
    return f"1 in {float(f'{1 / chance:.3g}'):,.0f}"


def risk_in_words(model: Model, figures: Figures) -> str:
    """The nominal figure that the problem is about, in plain units."""
    measure, reached = model.measure, asked(model, figures)
    failure = reached.failure or 0.0
    if measure.needs_lifetimes:
        what = "mean life" if measure.name == "mttf" else "life"
        return f"a {what} of {duration(model, reached.value, 4)}"
    if measure.name == "pfh":
        return (
            f"a chance of {odds(min(failure * HOURS_PER_YEAR, 1.0))} of a dangerous failure a year"
        )
    if measure.needs_tests:
        return f"a chance of {odds(failure)} of failing on a demand"
    if measure.needs_repair:
        return down_a_year(failure * HOURS_PER_YEAR)
    over = f" within {duration(model, model.mission)}" if model.mission_time else ""
    return f"a chance of {odds(failure)} of failing{over}"


def costs_in_words(model: Model, figures: Figures) -> str:
    """What a design costs, and uses of the resources that the problem asks about."""
    price = model.economics and model.economics.price
    asked_for = {model.objective.saved, *model.limits, price, "price", "cost", TOTAL_COST}
    names = [name for name in figures.uses if name not in (MOVES, "spurious_rate", "outage_rate")]
    names = [name for name in names if name in asked_for] or names
    return ", ".join(
        f"{name.replace('_', ' ')} {amount(model, name, figures.uses[name])}"
        for name in names[:_MOST_RESOURCES]
    )


def _has_plant(model: Model) -> bool:
    return any(block.installed for block in model.blocks)


def baseline_name(model: Model) -> str:
    """What to call the baseline."""
    return "today's plant" if _has_plant(model) else "the simplest design"


def _few(items: list[str]) -> str:
    more = f"; and {len(items) - _MOST_NAMED:,} more" * (len(items) > _MOST_NAMED)
    return "; ".join(clipped(item, 160) for item in items[:_MOST_NAMED]) + more


def of_result(result: Result) -> Iterator[str]:
    """The sentences that follow the answer."""
    if not result.design:
        return
    model, before = result.problem.model, result.baseline
    today, is_solved = baseline_name(model), result.solver != "none"
    changes = changes_in_words(baseline_design(model), result.design) * has_baseline(result)
    is_upgrade = is_solved and _has_plant(model) and has_baseline(result)
    units = [f"{name_label(one)}: {units_label(one)}" for one in result.design if one.units]
    if is_upgrade:
        yield f"What to buy or change: {_few(changes) or 'nothing'}."
    yield f"{'What to buy' if is_solved and not is_upgrade else 'The design'}: {_few(units)}."
    if costs := costs_in_words(model, result):
        yield f"What it takes{' in all' * is_upgrade}: {costs}."
    nominally = " at the nominal failure rates" * (result.uncertainty is not None)
    yield f"What to expect{nominally}: {risk_in_words(model, result)}."
    if changes and not is_upgrade:
        yield f"What changes from {today}: {_few(changes)}."
    if changes:
        costs = costs_in_words(model, before)
        was = risk_in_words(model, before) + f", with {costs}" * bool(costs)
        yield f"{today.capitalize()} has {was}."
