"""Algebraic models through Pyomo: HiGHS for the linear ones and SCIP for the rest."""

import math
from importlib import import_module
from pathlib import Path

from rrap.base.clock import TimeUp
from rrap.base.errors import InputError, Unsupported
from rrap.measures import Life
from rrap.solvers.core.batch import Batch, Scorer
from rrap.solvers.core.search import Search
from rrap.solvers.core.space import NoOption, Space, largest_of_each
from rrap.solvers.core.task import Task
from rrap.solvers.local.climbing import climb
from rrap.solvers.local.nlp import polish
from rrap.solvers.local.swaps import Swaps
from rrap.solvers.pyomo import placement
from rrap.solvers.pyomo.engines import by_highs, by_scip
from rrap.solvers.pyomo.model import Formulation

# SCIP takes numbers below 1e-9 for zero. Near that, its bounds are not proofs.
_SMALLEST_TRUSTED, _LARGEST_TRUSTED = 1e-6, 10.0
_SMALLEST_SCALED = 1e-240
_LARGEST_DIAGRAM = 20_000

AnyFormulation = Formulation | placement.PlacementFormulation


def refusal(task: Task) -> str | None:
    """What in the task has no algebraic model, or None."""
    if task.model.functions:
        return placement.refusal(task)
    task = task.with_module_menus
    if task.measure.columns or task.dependence:
        return task.dependence or task.measure.subject
    if sum(len(module.diagram) for module in task.tree.modules if module.built) > _LARGEST_DIAGRAM:
        return f"a structure of more than {_LARGEST_DIAGRAM:,} diagram nodes"
    system = task.system
    for index, block in enumerate(task.model.blocks):
        if task.rules or block.has_open_reliability:
            for scheme in block.schemes:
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
                algebraic = task.measure.response == "exposure" and all(
                    s.closed_form for s in stages
                )
                if scheme.has_units and not algebraic:
                    return (
                        f"a changing rate in {system.place(index)}, whose model has no closed form"
                    )
    return None


def _reference(scorer: Scorer, search: Search) -> Batch:
    """A design of about the answer's size, from a short local search. It sets the scale."""
    design = Batch.of(largest_of_each(scorer.space.chance.q, scorer.space.starts))
    with search.part(0.1).running() as scouting:
        if scorer.is_discrete:
            design, _ = Swaps(scorer).improve(design, scouting)
    return design


def solve(task: Task, search: Search) -> None:
    """Solve, and again at the answer's scale if it turned out far below the reference's."""
    scorer = Scorer(Space(task.with_module_menus, search))
    reference = _reference(scorer, search)
    formulation = _formulated(scorer, reference, search)
    while True:
        engine = by_highs if formulation.is_linear else by_scip
        verdict = engine(formulation.program, search.part(0.9 if scorer.is_discrete else 0.75))
        design = formulation.solution() if verdict.solved else reference
        scores = scorer.score(design)
        fits = scorer.update_incumbent(search, design, scores)
        if verdict.interrupted:
            raise KeyboardInterrupt
        if not scorer.is_discrete:
            # The answer may overshoot a limit by the engine's tolerance; this steps back inside.
            import_module("scipy.optimize")
            with Search(max(search.remaining, 0.5)).running() as polishing:
                design, scores = polish(scorer, design, polishing)
                if scorer.space.spans:  # SCIP's own heuristics miss nearby counts
                    climb(scorer, design, scores, polishing)
            if polishing.plan:
                search.update_incumbent(polishing.loss, polishing.plan)
        if not verdict.solved:
            if verdict.bound == math.inf and _trusts_infeasible(formulation, scorer, search):
                search.update_bound(math.inf)
            elif search.remaining > search.elapsed:
                search.notes.append("The model is out of the numerical range of pyomo's solvers.")
            return
        if not fits and scorer.is_discrete:
            formulation.forbid(design)
        elif 0 < scores.loss[0] < scorer.score(reference).loss[0] / 30:
            reference, formulation = design, _formulated(scorer, design, search)
        else:
            break
    risk = scores.totals[0, 0]
    if scorer.placements:  # its rows must be within the engine's range too
        risk = min([risk, *(targets.min() for _, targets in scorer.placements.targets)])
    if verdict.bound is not None and _trusted(formulation, risk):
        bound = formulation.loss(verdict.bound)
        # A bound that a real design beats was computed too coarsely, and proves nothing.
        if bound <= search.loss * (1 + 1e-6):
            search.update_bound(bound)


def _formulated(scorer: Scorer, reference: Batch, search: Search) -> AnyFormulation:
    """Writing a model out cannot be stopped, and takes about as long as building it."""
    scores = scorer.score(reference)
    with search.part(0.5).running():
        kind = placement.PlacementFormulation if scorer.placements else Formulation
        return kind(scorer, reference, math.inf if scores.violation[0] else scores.loss[0])
    scorer.update_incumbent(search, reference, scores)
    search.notes.append("The time limit was too short to build the Pyomo model.")
    raise TimeUp


def _trusts_infeasible(formulation: AnyFormulation, scorer: Scorer, search: Search) -> bool:
    if search.found:
        return False
    if scorer.task.most_risk == math.inf:  # no figure is asked for, so none can be the cause
        return formulation.is_linear
    return _trusted(formulation, scorer.task.most_risk)


def _trusted(formulation: AnyFormulation, risk: float) -> bool:
    if formulation.is_linear:
        return not 0 < risk < _SMALLEST_SCALED
    return _SMALLEST_TRUSTED <= risk <= _LARGEST_TRUSTED


def export(task: Task, path: Path, kind: str) -> None:
    """Write the model, scaled to a design that a short local search finds."""
    in_steps = isinstance(task.measure, Life)
    reason = "the longest life, which is a sequence of models" if in_steps else refusal(task)
    if reason:
        raise Unsupported(f"no Pyomo model covers {reason}. Solve it with `rrap solve`")
    search = Search(math.inf)
    try:
        scorer = Scorer(Space(task.with_module_menus, search))
    except NoOption:
        raise InputError("no design fits the limits. `rrap solve` says which to raise") from None
    formulation = _formulated(scorer, _reference(scorer, search), search)
    if kind == "lp" and not formulation.is_linear:
        raise InputError("this model is not linear, so it has no LP form. Export to a .nl file")
    options = {"symbolic_solver_labels": kind == "lp"}
    formulation.program.write(str(path), format=kind, io_options=options)
