"""Algebraic models through Pyomo: HiGHS for the linear ones and SCIP for the rest."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from rrap.base.errors import InputError, Unsupported
from rrap.base.streams import STDERR, STDOUT, muted
from rrap.solvers.candidates import Candidates, Judge
from rrap.solvers.exact.linear import STRICT
from rrap.solvers.nlp import polish
from rrap.solvers.pyomo_model import Formulation
from rrap.solvers.search import Search
from rrap.solvers.space import NoOption, Space, largest_of_each
from rrap.solvers.swaps import Swaps
from rrap.solvers.task import Task

_SCIP = [{"display/verblevel": 0, "numerics/feastol": t, "limits/gap": 4e-7} for t in (1e-7, 1e-6)]
# SCIP takes numbers below 1e-9 for zero. Near that, its bounds are not proofs.
_SMALLEST_TRUSTED = 1e-6
_SMALLEST_SCALED = 1e-240
_LARGEST_DIAGRAM = 20_000


def refusal(task: Task) -> str | None:
    if task.figure == "mttf":
        return "the MTTF as an objective"
    if sum(len(module.diagram) for module in task.tree.modules if module.built) > _LARGEST_DIAGRAM:
        return f"a structure of more than {_LARGEST_DIAGRAM:,} diagram nodes"
    system = task.system
    for index, block in enumerate(task.problem.blocks):
        for scheme in block.schemes if task.rules or block.has_open_reliability else ():
            size = block.sizes(scheme)[-1]
            number = 1 if block.mixing and scheme.mixes and len(block.parts) > 1 else size
            units = [part.units(system.mission, number) for part in block.parts]
            if number == 1 and size > 1:
                groups = [(*units, units[0]._replace(number=size))]
            else:
                groups = [(one,) for one in units]
            stages = [
                stage for group in groups for stage in scheme.stages_of(group, system.mission)
            ]
            algebraic = task.figure != "availability" and all(stage.closed_form for stage in stages)
            if scheme.has_units and not algebraic:
                return f"a changing rate in {system.place(index)}, whose model has no closed form"
    return None


@contextmanager
def _uncaptured() -> Iterator[None]:
    """Pyomo would catch SCIP's warnings in a pipe that nothing can drain while SCIP holds the
    interpreter: a deadlock once the pipe is full. They are discarded instead."""
    capturing = tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with muted(STDOUT), muted(STDERR):
            yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = capturing


def _run(formulation: Formulation, search: Search) -> Any:
    """The solver's outcome, or None if SCIP breaks down numerically with each of its settings."""
    name, settings = ("highs", [STRICT]) if formulation.is_linear else ("scip_direct", _SCIP)
    for options in settings:
        search.check()
        try:
            with _uncaptured():
                return SolverFactory(name).solve(
                    formulation.model,
                    load_solutions=False,
                    raise_exception_on_nonoptimal_result=False,
                    time_limit=max(search.remaining, 0.01),
                    solver_options=dict(options),
                )
        except Exception as error:  # SCIP has no error type of its own
            if not str(error).startswith("SCIP:"):
                raise
    return None


def _first_reference(judge: Judge) -> Candidates:
    return Candidates.of(largest_of_each(judge.space.chance.q, judge.space.starts))


def solve(task: Task, search: Search) -> None:
    """Solve, and again at the answer's scale if it turned out far below the reference's."""
    judge = Judge(Space(task, search))
    reference = _first_reference(judge)
    formulation = Formulation(judge, reference)
    while True:
        if (outcome := _run(formulation, search)) is None:
            return
        ending = outcome.termination_condition
        if outcome.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            is_infeasible = ending == TerminationCondition.provenInfeasible
            if is_infeasible and not search.found and _trusted(formulation, task.most_risk):
                search.prove(math.inf)
            search.check()
            return
        outcome.solution_loader.load_vars()
        # The solver's answer may overshoot a limit by its tolerance; this steps back inside.
        design, scores = polish(judge, formulation.solution(), Search(2.0))
        judge.offer(search, design, scores)
        if ending == TerminationCondition.interrupted:
            raise KeyboardInterrupt
        if scores.violation[0] and judge.is_discrete:
            formulation.forbid(design)
        elif 0 < scores.loss[0] < judge.score(reference).loss[0] / 30:
            reference, formulation = design, Formulation(judge, design, search.loss)
        else:
            break
    if outcome.objective_bound is not None and _trusted(formulation, scores.totals[0, 0]):
        bound = formulation.loss(outcome.objective_bound)
        # A bound that a real design beats was computed too coarsely, and proves nothing.
        if bound <= search.loss * (1 + 1e-6):
            search.prove(bound)
    search.check()


def _trusted(formulation: Formulation, risk: float) -> bool:
    return risk >= _SMALLEST_TRUSTED or (formulation.is_linear and not 0 < risk < _SMALLEST_SCALED)


def export(task: Task, path: Path, kind: str) -> None:
    """Write the model, scaled to a design that a short local search finds."""
    reason = (
        "the longest life, which is a sequence of models"
        if task.figure == "life"
        else refusal(task)
    )
    if reason:
        raise Unsupported(f"no Pyomo model covers {reason}. Solve it with `rrap solve`")
    search = Search(math.inf)
    try:
        judge = Judge(Space(task, search))
    except NoOption:
        raise InputError("no design fits the limits. `rrap solve` says which to raise") from None
    reference = _first_reference(judge)
    if judge.is_discrete:
        reference, _ = Swaps(judge).improve(reference, search)
    scores = judge.score(reference)
    formulation = Formulation(judge, reference, math.inf if scores.violation[0] else scores.loss[0])
    if kind == "lp" and not formulation.is_linear:
        raise InputError("this model is not linear, so it has no LP form. Export to a .nl file")
    options = {"symbolic_solver_labels": kind == "lp"}
    formulation.model.write(str(path), format=kind, io_options=options)
