"""Figures in the user's terms, and the line that answers the question."""

import math

from rrap.base.decimals import EXACT, typed
from rrap.base.text import figure, percent, probability
from rrap.base.units import HOURS_PER_YEAR, hours_in
from rrap.evaluation.caveats import perfectly_tested
from rrap.measures.measure import Reached
from rrap.model.objective import TOTAL_COST, AtWorst, Objective
from rrap.model.plan import read_plan
from rrap.model.problem import Problem
from rrap.model.result import Figures, Result

_SPANS = {
    HOURS_PER_YEAR: "year",
    HOURS_PER_YEAR / 12: "month",
    168.0: "week",
    24.0: "day",
    1 / 60: "minute",
    1 / 3600: "second",
}


def time_unit(problem: Problem) -> tuple[float, str]:
    """The hours in the unit that the mission time was given in, and its name."""
    usual = "year" if problem.phases and problem.mission >= HOURS_PER_YEAR else "h"
    hours = hours_in(problem.unit_labels.get("") or usual) or 1.0
    return hours, f"{_SPANS[hours]}s" if hours in _SPANS else "h"


def duration(problem: Problem, hours: float, digits: int = 6) -> str:
    """Hours as text, in the unit that the problem's mission time was given in."""
    if math.isinf(hours):
        return "infinite"
    length, name = time_unit(problem)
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


def with_unit(problem: Problem, name: str) -> str:
    """A resource's name with its unit, if it has one."""
    unit = _unit(problem, name)
    return f"{name}, {unit}" if unit else name


def _unit(problem: Problem, name: str) -> str:
    if problem.economics and name == TOTAL_COST:
        name = problem.economics.price or name
    return problem.unit_labels.get(name, "")


def number(value: float) -> str:
    """An amount as text, with commas between thousands."""
    return f"{value:,.0f}" if 1e4 <= value < 1e15 else f"{value:,.9g}"


def amount(problem: Problem, name: str, value: float) -> str:
    """An amount of a resource as text, with its unit."""
    unit = _unit(problem, name)
    if unit in ("$", "€", "£"):
        return f"{unit}{number(value)}"
    return f"{number(value)} {unit}".strip()


def objective_label(objective: Objective, value: float | None, q: float | None = None) -> str:
    """An objective's value with its name. `q` is its complement at full precision."""
    if objective.saved:
        return f"{objective.saved} {figure(value, 9)}"
    return objective.kind.label(Reached(value or 0.0, q))


def goal_label(problem: Problem) -> str:
    """What the problem asks for, in words."""
    measure, saved = problem.measure, problem.objective.saved
    if not saved:
        return measure.goal
    target = f" for {measure.label(measure.at_failure(measure.target))}"
    return f"least {saved}{target * (measure.target < 1)}"


def _target(problem: Problem) -> str:
    measure, objective = problem.measure, problem.objective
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
    return f" for reliability {1 - measure.target:.15g}{_over(problem)}"


def _over(problem: Problem) -> str:
    if problem.phases:
        return " over all phases"
    is_timed = problem.mission_time and problem.measure.name == "reliability"
    return f" over {duration(problem, problem.mission)}" if is_timed else ""


def _question(problem: Problem) -> str:
    saved = problem.objective.saved
    if saved:
        text = f"least {saved.replace('_', ' ')}{_target(problem)}"
    else:
        text = problem.measure.goal + _over(problem)
    return text[0].upper() + text[1:] + _assumption(problem)


def _value(problem: Problem, reached: Reached) -> str:
    measure = problem.measure
    if measure.needs_lifetimes:
        return duration(problem, reached.value)
    if measure.name == "availability":
        return service_level(reached.failure or 0.0)
    return f"{reached.value:.3g}" if measure.needs_tests else probability(*reached)


def _as_assumed(result: Result) -> Reached:
    """The figure that was asked for: nominal, on average, or at the worst."""
    if (failure := result._assumed) is None:
        return asked(result.problem, result)
    return result.problem.measure.at_failure(failure)


def _assumption(problem: Problem) -> str:
    if isinstance(assume := problem.objective.assume, AtWorst):
        return f", with any {assume.worst} at their worst"
    return ", on average" * (assume == "mean")


def sil_label(level: int | None) -> str:
    """A SIL in words, where 0 is below SIL 1."""
    return f"SIL {level}" if level else "no SIL"


def _asides(result: Result) -> list[str]:
    problem, reached, asides = result.problem, _as_assumed(result), []
    is_saving = problem.objective.saved and result.solver != "none"
    nominally = "nominally " * (result._assumed is not None)
    if problem.measure.needs_tests:
        asides += [problem.measure.label(reached)] if is_saving else []
        asides.append(
            nominally + (f"in the band of SIL {result.sil}" if result.sil else "below SIL 1")
        )
        if result.sil_limited_by == "architecture":
            asides.append(f"but its architecture allows {sil_label(result.sil_architecture)}")
        if perfectly_tested(problem, read_plan(problem, result.design).options):
            asides.append("assuming perfect tests")
    elif problem.measure.needs_repair and result.downtime is not None:
        asides.append(down_a_year((reached.failure or 0.0) * HOURS_PER_YEAR))
    elif is_saving:
        asides.append(f"it reaches {probability(*reached)}")
    elif (
        result.solver == "none" and result.mttf is not None and not problem.measure.needs_lifetimes
    ):
        asides.append(f"{nominally}MTTF {duration(problem, result.mttf, 4)}")
    return asides


def asked(problem: Problem, figures: Figures) -> Reached:
    """The nominal figure that the problem is about."""
    measure = problem.measure
    return Reached(
        getattr(figures, measure.name, None) or 0.0,
        getattr(figures, measure.complement or "", None),
    )


def has_baseline(result: Result) -> bool:
    """Whether the baseline is worth a comparison. One that never works, or mostly falls short of
    its demand, is nobody's plant.
    """
    problem = result.problem
    failure = getattr(result.baseline, problem.measure.probability.complement or "", None) or 0.0
    if problem.measure.needs_tests:  # a PFH of 0 does not tell
        failure = (result.baseline.pfd_exact or 0.0) * (1 + 1e-9)
    return failure < (0.5 if problem.load_curve and problem.measure.needs_repair else 1.0)


def answer(result: Result) -> str:
    """The one line that answers the user's question."""
    problem, saved = result.problem, result.problem.objective.saved
    if result.solver == "none":
        name = problem.measure.name
        name = name.upper() if name in ("mttf", "pfd", "pfh") else name.capitalize()
        value = _value(problem, _as_assumed(result))
        line = f"{name}{_over(problem)}{_assumption(problem)}: {value}"
    elif not result.design:
        if result.status == "infeasible":
            verdict = "no design can do it, proved"
        else:
            verdict = "none was found"
        return f"{_question(problem)}: {verdict}"
    else:
        if saved:
            value = amount(problem, saved, result.objective or 0.0)
        else:
            value = _value(problem, result._reached)
        gap = "not proved" if result.gap is None else f"within {percent(result.gap)} of the best"
        line = f"{_question(problem)}: {value}, {'proved' if result.status == 'optimal' else gap}"
    return "; ".join([line, *_asides(result)])
