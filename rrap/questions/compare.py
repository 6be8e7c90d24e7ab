"""Every solver on one problem."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rrap.base.errors import InputError, Unsupported
from rrap.measures import MEASURES
from rrap.model.model import Model
from rrap.model.result import Result
from rrap.questions.solve import solve
from rrap.schema.problem import FORMAT
from rrap.solvers.custom import Function
from rrap.solvers.registry import is_random, name_of


def loss_of(figure: str, minimized: bool, figures: Mapping[str, Any]) -> float:
    """A result or a stored row on the scale that gaps are relative to. Less is better."""
    if (value := figures.get("objective_value", figures.get("objective"))) is None:
        return math.inf
    if minimized:
        return value
    complement = MEASURES[figure].complement
    if (assumed := figures.get("assumed")) is not None:
        return assumed
    return figures.get(complement) or 0.0 if complement else 1 / max(value, 1e-300)


def shortfall(loss: float, best: float) -> float | None:
    """How far a loss is above the best, as a share of itself. None if there is no design."""
    if loss == math.inf:
        return None
    return 1 - best / loss if loss > best * (1 + 1e-12) else 0.0


@dataclass(frozen=True)
class Attempt:
    """A solver's result, or why it cannot take the problem."""

    solver: str
    seed: int | None
    result: Result | None
    refusal: str | None = None

    @property
    def loss(self) -> float:
        """Its objective on a scale where less is better; infinite without a design."""
        if (result := self.result) is None:
            return math.inf
        objective = result.problem.model.objective
        return loss_of(
            objective.figure, bool(objective.saved), vars(result) | {"assumed": result._assumed}
        )


@dataclass(frozen=True)
class Comparison:
    """The attempts of several solvers on one problem."""

    model: Model
    attempts: list[Attempt]

    @cached_property
    def best(self) -> Attempt:
        """The best design, with a proof if one of the equal ones has it."""
        least = min(attempt.loss for attempt in self.attempts) * (1 + 1e-9)

        def weakness(attempt: Attempt) -> tuple[bool, bool, bool]:
            status = attempt.result and attempt.result.status
            return attempt.loss > least, status not in ("optimal", "infeasible"), not status

        return min(self.attempts, key=weakness)

    def shortfall(self, attempt: Attempt) -> float | None:
        """The gap to the best design that any solver found."""
        return shortfall(attempt.loss, self.best.loss)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as strict JSON values."""
        results = [
            (one.result.to_dict() if one.result else {"solver": one.solver, "status": "refused"})
            | {"seed": one.seed, "gap_to_best": self.shortfall(one), "error": one.refusal}
            for one in self.attempts
        ]
        return {"format": FORMAT, "name": self.model.name, "results": results}


def compare(
    model: Model,
    solvers: Sequence[str | Function],
    seeds: Sequence[int],
    time_limit: float | None,
) -> Comparison:
    """Run each solver on the problem, once for each seed if it is random."""
    names = dict(zip(map(name_of, solvers), solvers))
    if len(names) < len(set(solvers)):
        raise InputError("two solvers have one name. Give each function its own")
    return Comparison(model, list(_attempts(model, names, seeds, time_limit)))


def _attempts(
    model: Model,
    solvers: dict[str, str | Function],
    seeds: Sequence[int],
    time_limit: float | None,
) -> Iterator[Attempt]:
    for solver in solvers:
        for seed in seeds if is_random(solver) else [None]:
            try:
                result = solve(model, solvers[solver], seed or 0, time_limit, margins=False)
            except Unsupported as error:
                yield Attempt(solver, None, None, str(error))
                break
            yield Attempt(solver, seed, result)
            if result.interrupted:
                return
