"""Figures in the user's terms, and the line that answers the question."""

import math

from rrap.analysis.caveats import perfectly_tested
from rrap.base.decimals import EXACT, typed
from rrap.base.text import figure, percent, probability
from rrap.base.units import HOURS_PER_YEAR, hours_in
from rrap.measures.measure import Reached
from rrap.model.model import Model
from rrap.model.plan import read_plan
from rrap.model.result import Figures, Result
from rrap.schema.objective import TOTAL_COST, AtWorst, Objective

_SPANS = {
    HOURS_PER_YEAR: "year",
    HOURS_PER_YEAR / 12: "month",
    168.0: "week",
    24.0: "day",
    1 / 60: "minute",
    1 / 3600: "second",
}


def time_unit(model: Model) -> tuple[float, str]:
    """The hours in the unit that the mission time was given in, and its name."""
    usual = "year" if model.phases and model.mission >= HOURS_PER_YEAR else "h"
    hours = hours_in(model.problem.reading.unit_labels.get("") or usual) or 1.0
    return hours, f"{_SPANS[hours]}s" if hours in _SPANS else "h"


def duration(model: Model, hours: float, digits: int = 6) -> str:
    """Hours as text, in the unit that the problem's mission time was given in."""
    if math.isinf(hours):
        return "infinite"
    length, name = time_unit(model)
    return f"{figure(hours / length, digits)} {name.removesuffix('s') if hours == length else name}"


def plain_time(hours: float) -> str:
    """Hours as text, in a unit that suits their size."""
    for least, length, name in ((48, 24, "days"), (1.5, 1, "hours"), (1 / 40, 1 / 60, "minutes")):
        if hours >= least:
            return f"{hours / length:.3g} {name}"
    return f"{hours * 3600:.2g} seconds"


def down_a_year(hours: float) -> str:
    """Hours down a year as text."""
    return f"{plain_time(hours)} down a year"


def service_level(q: float, digits: int = 3) -> str:
    """1 - q as a percentage that shows so many digits of q."""
    if not 1e-13 < q < 0.9:
        return probability(1 - q, q)
    short = typed(float(f"{q:.{digits}g}"))
    return f"{EXACT.scaleb(EXACT.subtract(1, short), 2).normalize():f} %"


def with_unit(model: Model, name: str) -> str:
    """A resource's name with its unit, if it has one."""
    unit = _unit(model, name)
    return f"{name}, {unit}" if unit else name


def _unit(model: Model, name: str) -> str:
    if model.economics and name == TOTAL_COST:
        name = model.economics.price or name
    return model.problem.reading.unit_labels.get(name, "")


def number(value: float) -> str:
    """An amount as text, with commas between thousands."""
    return f"{value:,.0f}" if 1e4 <= value < 1e15 else f"{value:,.9g}"


def amount(model: Model, name: str, value: float) -> str:
    """An amount of a resource as text, with its unit."""
    unit = _unit(model, name)
    if unit in ("$", "€", "£"):
        return f"{unit}{number(value)}"
    return f"{number(value)} {unit}".strip()


def objective_label(objective: Objective, value: float | None, q: float | None = None) -> str:
    """An objective's value with its name. `q` is its complement at full precision."""
    if objective.saved:
        return f"{objective.saved} {figure(value, 9)}"
    return objective.kind.label(Reached(value or 0.0, q))


def goal_label(model: Model) -> str:
    """What the problem asks for, in words."""
    measure, saved = model.measure, model.objective.saved
    if not saved:
        return measure.goal
    target = f" for {measure.label(measure.at_failure(measure.target))}"
    return f"least {saved}{target * (measure.target < 1)}"


def _target(model: Model) -> str:
    measure, objective = model.measure, model.objective
    if measure.target >= 1:
        return ""
    if objective.sil:
        return f" for SIL {objective.sil}"
    if objective.downtime:
        return f" for {down_a_year(objective.downtime)}"
    if measure.needs_repair:
        return f" for {service_level(measure.target, 9)}"
    if measure.needs_tests:
        return f" for {measure.label(measure.at_failure(measure.target))}"
    return f" for reliability {1 - measure.target:.15g}{_over(model)}"


def _over(model: Model) -> str:
    if model.phases:
        return " over all phases"
    is_timed = model.mission_time and model.measure.name == "reliability"
    return f" over {duration(model, model.mission)}" if is_timed else ""


def _question(model: Model) -> str:
    saved = model.objective.saved
    if saved:
        text = f"least {saved.replace('_', ' ')}{_target(model)}"
    else:
        text = model.measure.goal + _over(model)
    return text[0].upper() + text[1:] + _assumption(model)


def _value(model: Model, reached: Reached) -> str:
    measure = model.measure
    if measure.needs_lifetimes:
        return duration(model, reached.value)
    if measure.name == "availability":
        return service_level(reached.failure or 0.0)
    return f"{reached.value:.3g}" if measure.needs_tests else probability(*reached)


def _as_assumed(result: Result) -> Reached:
    """The figure that was asked for: nominal, on average, or at the worst."""
    if (failure := result._assumed) is None:
        return asked(result.problem.model, result)
    return result.problem.model.measure.at_failure(failure)


def _assumption(model: Model) -> str:
    if isinstance(assume := model.objective.assume, AtWorst):
        return f", with any {assume.worst} at their worst"
    return ", on average" * (assume == "mean")


def sil_label(level: int | None) -> str:
    """A SIL in words, where 0 is below SIL 1."""
    return f"SIL {level}" if level else "no SIL"


def _asides(result: Result) -> list[str]:
    model, reached, asides = result.problem.model, _as_assumed(result), []
    is_saving = model.objective.saved and result.solver != "none"
    nominally = "nominally " * (result._assumed is not None)
    if model.measure.needs_tests:
        asides += [model.measure.label(reached)] if is_saving else []
        asides.append(
            nominally + (f"in the band of SIL {result.sil}" if result.sil else "below SIL 1")
        )
        if result.sil_limited_by == "architecture":
            asides.append(f"but its architecture allows {sil_label(result.sil_architecture)}")
        if perfectly_tested(model, read_plan(model, result.design).options):
            asides.append("assuming perfect tests")
    elif model.measure.needs_repair and result.downtime is not None:
        asides.append(down_a_year((reached.failure or 0.0) * HOURS_PER_YEAR))
    elif is_saving:
        asides.append(f"it reaches {probability(*reached)}")
    elif result.solver == "none" and result.mttf is not None and not model.measure.needs_lifetimes:
        asides.append(f"{nominally}MTTF {duration(model, result.mttf, 4)}")
    return asides


def asked(model: Model, figures: Figures) -> Reached:
    """The nominal figure that the problem is about."""
    measure = model.measure
    return Reached(
        getattr(figures, measure.name, None) or 0.0,
        getattr(figures, measure.complement or "", None),
    )


def has_baseline(result: Result) -> bool:
    """Whether the baseline is worth a comparison. One that never works, or mostly falls short of
    its demand, is nobody's plant.
    """
    model = result.problem.model
    failure = getattr(result.baseline, model.measure.probability.complement or "", None) or 0.0
    if model.measure.needs_tests:  # a PFH of 0 does not tell
        failure = (result.baseline.pfd_exact or 0.0) * (1 + 1e-9)
    return failure < (0.5 if model.load_curve and model.measure.needs_repair else 1.0)


def answer(result: Result) -> str:
    """The one line that answers the user's question."""
    model, saved = result.problem.model, result.problem.model.objective.saved
    if result.solver == "none":
        name = model.measure.name
        name = name.upper() if name in ("mttf", "pfd", "pfh") else name.capitalize()
        value = _value(model, _as_assumed(result))
        line = f"{name}{_over(model)}{_assumption(model)}: {value}"
    elif not result.design:
        if result.status == "infeasible":
            verdict = "no design can do it, proved"
        else:
            verdict = "none was found"
        return f"{_question(model)}: {verdict}"
    else:
        if saved:
            value = amount(model, saved, result.objective or 0.0)
        else:
            value = _value(model, result._reached)
        gap = "not proved" if result.gap is None else f"within {percent(result.gap)} of the best"
        line = f"{_question(model)}: {value}, {'proved' if result.status == 'optimal' else gap}"
    return "; ".join([line, *_asides(result)])
