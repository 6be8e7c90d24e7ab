"""Intervals of a design's simulated figures, by the jackknife through the whole evaluator."""

from rrap.analysis.estimates import by_jackknife
from rrap.analysis.system import EvaluatedDesign
from rrap.base import methods
from rrap.schema.objective import TOTAL_COST

OBJECTIVE = "objective"
CONFIDENCE = 0.95


def _objective(installed: EvaluatedDesign) -> float:
    """The figure that is optimized, or that the target is set on."""
    objective = installed.model.objective
    if objective.saved == TOTAL_COST and objective.target >= 1:
        return installed.assumed_uses[TOTAL_COST]
    return installed.reached.value


def intervals_of(installed: EvaluatedDesign) -> tuple[set[str], dict[str, tuple[float, float]]]:
    """The methods that the objective needs, and an interval for each figure that is simulated."""
    with methods.tracing() as needed:
        _objective(installed)
    with methods.tracing() as all_needed:
        stated = vars(installed.figures)
    if methods.SIMULATION not in needed | all_needed:
        return needed, {}
    omitted = dict(installed.omitted)

    def figures(left_out: int | None) -> dict[str, float]:
        with methods.with_effort(left_out=left_out):
            found = vars(installed.figures) | installed.uses | {OBJECTIVE: _objective(installed)}
        return {name: value for name, value in found.items() if isinstance(value, float)}

    estimates = by_jackknife(figures, CONFIDENCE)
    installed.omitted = omitted
    kept = (name for name in estimates if stated.get(name, 0) is not None)
    is_chance = installed.reached.failure is not None and estimates[OBJECTIVE].value <= 1
    intervals = {
        name: estimates[name][1:]
        for name in kept
        if estimates[name].high - estimates[name].low > 1e-13 * estimates[name].value
    }
    if methods.SIMULATION in needed:
        _, low, high = estimates[OBJECTIVE]
        intervals[OBJECTIVE] = low, min(high, 1.0) if is_chance else high
    return needed, intervals


def failure_at_most(installed: EvaluatedDesign) -> float:
    """The objective's failure probability, or the upper end of its interval if it is simulated."""
    with methods.tracing() as needed:
        failure = installed.reached.failure or 0.0
    if methods.SIMULATION not in needed:
        return failure

    def figures(left_out: int | None) -> dict[str, float]:
        with methods.with_effort(left_out=left_out):
            return {"failure": installed.reached.failure or 0.0}

    return by_jackknife(figures, CONFIDENCE)["failure"].high
