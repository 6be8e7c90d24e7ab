"""A worker process. It reads a spec as two lines, and answers with the three of a `Finished`."""

import gc
import json
import os
import signal
import sys
import threading
from functools import lru_cache
from queue import SimpleQueue
from typing import Any

from rrap.analysis.evaluator import evaluate, install
from rrap.base import clock
from rrap.base.cores import at_most
from rrap.base.errors import InputError
from rrap.base.kernels.kernel import COMPILER
from rrap.base.sampling import spread
from rrap.base.versions import versions
from rrap.experiments.spec import FIGURES, Finished, as_json
from rrap.io.changes import changed
from rrap.io.labels import design_label
from rrap.model.model import Model
from rrap.model.problem import Problem
from rrap.model.result import Result
from rrap.questions.solve import solve
from rrap.solvers.custom import Function

_parsed = lru_cache(maxsize=2)(json.loads)


@at_most(1)  # runs share the cores out among them, and must repeat on any machine
def perform(base: str, settings: str, function: Function | None = None) -> Finished:
    """Do one run, from its problem and its settings as JSON. An error becomes its record.

    `function` is a user's own solver, for runs in this process.
    """
    started = clock.now()
    try:
        spec = json.loads(settings)
        model = Problem(**changed(_parsed(base), spec["changes"])).model
        if spec["command"] == "evaluate":
            row, result = _tabled(evaluate(model, spec["design"]))
        elif spec["command"] == "simulate":
            row, result = _simulated(model, spec["design"], spec["request"])
        else:
            command = _front if spec["command"] == "pareto" else _solved
            row, result = command(
                model, function or spec["solver"], spec["seed"], spec["time_limit"]
            )
    except Exception as error:  # whatever ends one run must not end the others
        message = str(error) if isinstance(error, InputError) else repr(error)
        return Finished.failed(message, clock.now() - started)
    return Finished(as_json(row), as_json(result), as_json(versions()))


def _solved(model: Model, solver: Any, seed: int, seconds: float) -> tuple[Any, Any]:
    return _tabled(solve(model, solver, seed, seconds, margins=False))


def _must_be_whole(outcome: Any) -> None:
    """A run that was cut short must never be stored as finished."""
    if outcome.interrupted:
        raise KeyboardInterrupt


def _tabled(result: Result) -> tuple[Any, Any]:
    _must_be_whole(result)
    model, steps = result.problem.model, [step for step in result.convergence if step.best]
    curve = [
        (steps[n].seconds, steps[n].best, steps[n].evaluations) for n in spread(len(steps), 25)
    ]
    row = {key: getattr(result, key) for key in (*FIGURES, "solver") if hasattr(result, key)}
    row |= {
        "objective_value": result.objective,
        "baseline_reliability": result.baseline.reliability,
        "baseline_unreliability": result.baseline.unreliability,
        "design": design_label(result.design) or None,
        "goal": model.objective.saved or model.objective.figure,
        "minimized": bool(model.objective.saved),
        "notes": result.notes or None,
        "assumed": result._assumed,
        "why": " ".join(one.message for one in result.conflicts or ()) or None,
        "curve": curve if result.evaluations else None,
    }
    row |= dict(zip(("low", "high"), result.interval or ()))
    row |= {f"uses.{name}": amount for name, amount in result.uses.items()}
    return {key: value for key, value in row.items() if value is not None}, result.to_dict()


def _simulated(model: Model, design: Any, keys: dict[str, Any]) -> tuple[Any, Any]:
    from rrap.analysis import monte_carlo

    keys["runs"] = keys["runs"] or (None if keys["precision"] else monte_carlo.USUAL_RUNS)
    found = monte_carlo.simulate(install(model, design), monte_carlo.Request(**keys))
    _must_be_whole(found)
    goal = model.measure.name
    row = {key: getattr(found, key, None) for key in FIGURES} | (found.yearly_downtime or {})
    row |= {"status": "simulated", "goal": goal, "minimized": False, "notes": found.notes or None}
    row |= {
        "objective_value": getattr(found, goal, None),
        **dict(zip(("low", "high"), found.intervals.get(goal, ()))),
    }
    return {key: value for key, value in row.items() if value is not None}, found.to_dict()


def _front(model: Model, solver: Any, seed: int, seconds: float) -> tuple[Any, Any]:
    from rrap.questions.pareto import pareto

    started = clock.now()
    front = pareto(model, None, solver, seed, seconds)
    _must_be_whole(front)
    row = {"solver": front.solver, "status": front.status, "points": len(front.points)}
    return row | {"seconds": clock.now() - started, "notes": front.notes}, front.to_dict()


def serve() -> None:
    """Answer the specs on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers itself
    gc.set_threshold(50_000)  # compiling makes many objects, and little garbage
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a solver's own printing must not pass for one
    COMPILER.always = True  # or the last digit could depend on what this process ran before
    lines: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            lines.put(line)
        os._exit(0)  # the parent is gone, perhaps in the middle of a run

    threading.Thread(target=listen, daemon=True).start()
    while True:
        finished = perform(lines.get(), lines.get())
        try:
            answers.write(f"{finished.row}\n{finished.result}\n{finished.versions}\n")
            answers.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    serve()
