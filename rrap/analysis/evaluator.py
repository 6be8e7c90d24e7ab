"""From an installed design to a Result. No figure in a Result comes from anywhere else."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rrap.analysis import caveats
from rrap.analysis.architecture import route_conflicts
from rrap.analysis.functions import TARGET_SLACK, function_figures, misplaced
from rrap.analysis.importance import importances, is_by_trial, smallest_sets
from rrap.analysis.intervals import OBJECTIVE, failure_at_most, intervals_of
from rrap.analysis.maintenance import downtime_by_cause, member_chances, pool_figures
from rrap.analysis.outages import is_down_for_good
from rrap.analysis.system import EvaluatedDesign, System
from rrap.analysis.tolerance import is_tolerant, single_points, stated_causes, weakest_cut
from rrap.analysis.uncertainty import uncertainty_of
from rrap.base import clock, methods
from rrap.base.chance import Chance
from rrap.base.decimals import plain
from rrap.base.diagnostics import setting
from rrap.base.errors import InputError, TooLarge, shown, within
from rrap.base.record import Duration, Record, Seconds
from rrap.base.text import counted, listed
from rrap.base.time_limit import TimeLimit
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import CERTAIN_FAILURE
from rrap.behaviour.schemes.absent import ABSENT
from rrap.model.design import Choice, Design, SubsystemFigures, Transfer
from rrap.model.model import Model
from rrap.model.plan import Option, Plan, read_plan
from rrap.model.result import Conflict, Figures, Milestone, Moment, PhaseRisk, Result
from rrap.model.static_logic import ordered_subsystems

# Fussell-Vesely by cut sets costs about inputs² × nodes for each module.
_USUAL_EFFORT, _EFFORT_ON_REQUEST = 4e6, 2e9


_COUPLED_SECONDS = 5.0
_FEW_TO_TRY = 5
Progress = Callable[[Milestone, float | None], None]  # also gets the gap


class _Request(Record):
    times: Sequence[Duration] | None = None
    cut_sets: int = 0
    path_sets: int = 0
    time_limit: Seconds | None = None


def evaluate(
    model: Model,
    design: Any = None,
    times: Sequence[float | str] | None = None,
    cut_sets: int = 0,
    path_sets: int = 0,
    importance: bool | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    began: float | None = None,
) -> Result:
    """The Result for a design, with importance and curves. `rrap.evaluate` has the arguments.

    The time limit counts from `began`, on the clock of `clock.now`.
    """
    asked = None if times is None else np.array(times, dtype=object).ravel().tolist()
    request = _Request(times=asked, cut_sets=cut_sets, path_sets=path_sets, time_limit=time_limit)
    limit = TimeLimit(request.time_limit, began)

    def first_figures() -> EvaluatedDesign:
        installed = install(model, design)
        _ = installed.system.tree
        broken(installed)
        reached = installed.reached
        if progress:
            best = reached.value if reached.failure is None else reached.failure
            progress(Milestone(clock.now() - limit.began, best, None, 1), None)
        return installed

    with limit.running():
        if (installed := limit.attempt(first_figures)) is None:
            return without_figures(model, "none", limit)
        result = limit.finished(lambda: _explained(installed, request, importance))
    if limit.is_interrupted:
        notes = (*result.notes, "Interrupted: these are the figures so far.")
        result = replace(result, interrupted=True, notes=notes)
    return replace(result, seconds=clock.now() - limit.began)


def without_figures(model: Model, solver: str, limit: TimeLimit) -> Result:
    """The Result where not even the first figure was ready in time."""
    return Result(
        problem=model.problem,
        name=model.name,
        solver=solver,
        status="unknown",
        baseline=Figures(),
        interrupted=limit.is_interrupted or None,
        notes=(f"{limit.reason} before the first figure was ready. Give it more time.",),
        seconds=clock.now() - limit.began,
    )


def _explained(installed: EvaluatedDesign, request: _Request, importance: bool | None) -> Result:
    model, cut_sets, path_sets = installed.model, request.cut_sets, request.path_sets
    tree, names = installed.system.tree, installed.system.names
    conflicts = broken(installed)
    ranking = []
    _ = installed.figures  # the chains that they need are then at hand
    if importance is None and len(ordered_subsystems(model.logic)) > _FEW_TO_TRY:
        installed.omitted["Importance"] = (
            f"is left out, since it is slow here. {setting('importance')} gives it"
        )
    elif importance is not False and not model.measure.needs_tests:
        is_hurried = is_by_trial(installed) and not importance
        with installed.optional("Importance", _COUPLED_SECONDS if is_hurried else math.inf):
            effort = _EFFORT_ON_REQUEST if cut_sets else _usual_effort(model)
            ranking = importances(installed, effort)
    if model.load_curve and (cut_sets or path_sets):
        raise InputError("with a demand, supply comes in degrees and has no cut sets or path sets")
    extras: dict[str, Any] = {}
    for key, most in (("cut_sets", cut_sets), ("path_sets", path_sets)):
        with installed.in_time(f"The list of {key.replace('_', ' ')}"):
            if most > 0:
                cuts = key == "cut_sets"
                extras[key] = tuple(smallest_sets(installed.system.cut_tree, names, most, cuts))
    with installed.in_time("The curve over time"):
        has_curve = installed.scope.timed and installed.figures.reliability is not None
        if request.times or (has_curve and not intervals_of(installed)[1]):
            extras |= _over_time(installed, request.times or None)
    result = describe(installed, solver="none", status="infeasible" if conflicts else "feasible")
    notes = list(result.notes)
    if (
        tree.is_coherent
        and not is_by_trial(installed)
        and result.unreliability
        and any(r.fussell_vesely is None for r in ranking)
    ):
        notes.append(
            "Fussell-Vesely by cut sets is left out in large modules"
            + ("." if cut_sets else "; asking for cut sets lets it take longer.")
        )
    return replace(
        result,
        conflicts=tuple(conflicts) or None,
        importance=tuple(ranking),
        notes=tuple(notes),
        **extras,
    )


def _usual_effort(model: Model) -> float:
    """A large network has far more cut sets than its small diagram suggests."""
    network = getattr(model.structure, "network", None)
    return _USUAL_EFFORT / (10 if network and len(network.all_links) > 40 else 1)


def install(model: Model, design: Any) -> EvaluatedDesign:
    """A user's design, or the baseline if it is None, in a new model of the problem."""
    system = System(model)
    if design is None:
        return system.baseline
    with within("design"):
        return system.install(read_plan(model, design))


def _over_time(installed: EvaluatedDesign, asked: Sequence[float] | None) -> dict[str, Any]:
    if not installed.scope.has_mission:
        raise InputError("this problem has no reliability over time. Leave them out", "times")
    if not installed.scope.timed and installed.model.mission_time is None:
        raise InputError("the problem has no time scale. Add mission_time", "times")
    mission = installed.system.mission
    times = np.array(
        [*(asked or installed.model.ends or mission * np.array([0.1, 0.25, 0.5, 1, 2])), mission]
    )
    *hazards, hazard = installed.survival_function.hazard(times, installed.model.ends).tolist()
    columns = [times[:-1].tolist(), *(side.tolist() for side in installed.chance(times)), hazards]
    if installed.figures.point_availability is not None:
        columns.append(installed.point_availability(times).r.tolist())
    return {"hazard": hazard, "curve": tuple(Moment(*row) for row in zip(*columns))}


def overloads(installed: EvaluatedDesign) -> list[Conflict]:
    """A conflict for each subsystem whose load is above its max_load."""
    conflicts = []
    for index in np.flatnonzero(installed.loads > installed.system.max_loads):
        name = installed.model.names[index]
        cap, load = float(installed.system.max_loads[index]), float(installed.loads[index])
        message = (
            f"Subsystem {shown(name)} carries a load of {plain(load)}, "
            f"above its max_load of {plain(cap)}."
        )
        conflicts.append(Conflict(f"subsystems.{name}.max_load", cap, load, message))
    return conflicts


def broken(installed: EvaluatedDesign) -> list[Conflict]:
    """The limits and the target that a design does not meet."""
    model, objective = installed.model, installed.model.objective
    conflicts = [
        Conflict(
            f"limits.{name}",
            limit,
            used,
            f"It uses {plain(used)} of {name}; the limit is {plain(limit)}.",
        )
        for name, limit in model.caps.items()
        if (used := installed.assumed_uses[name]) > limit
    ]
    measure = model.measure
    if measure.needs_tests and installed.never_works and objective.target < 1:
        message = "It never works, so it has no SIL and meets no target."
        most = objective.target if objective.saved else 0.0
        conflicts.append(Conflict(f"objective.{measure.name}", most, None, message))
    elif objective.saved and objective.target < 1:
        reached = installed.reached
        if failure_at_most(installed) > objective.target * (1 + TARGET_SLACK):
            target = measure.at_failure(objective.target)
            message = f"It has {measure.label(reached)}; the target is {measure.label(target)}."
            if (reached.failure or 0.0) <= objective.target:
                message += " Part of the simulation's interval misses it."
            conflicts.append(
                Conflict(f"objective.{measure.name}", target.value, reached.value, message)
            )
    if objective.outage_rate is not None and is_down_for_good(installed):
        message = "It never works, or never meets its peak demand, so it meets no outage target."
        conflicts.append(Conflict("objective.outage_rate", objective.outage_rate, None, message))
    if (wanted := objective.tolerate) is not None and not is_tolerant(installed, wanted):
        cut = weakest_cut(installed)
        assert cut is not None
        names = list(dict.fromkeys(model.names[one.subsystem] for one in cut.failures if one.units))
        message = (
            f"It is down after {counted(cut.units, 'failure')}"
            + f", in {listed(names)}" * bool(names)
        )
        message += f"; it must tolerate {wanted}."
        conflicts.append(Conflict("objective.tolerate", wanted, cut.units - 1, message))
    conflicts += route_conflicts(model, installed.architectures) if objective.least_sil else []
    return [*conflicts, *overloads(installed), *misplaced(installed)]


def unmet_demand(system: System) -> list[Conflict]:
    """A conflict if even the largest design cannot supply the demand's peak."""
    if counts := system.model.open_counts:
        system = system.configured(
            system.baseline.plan._replace(counts=tuple(own[-1] for own in counts))
        )
    if not system.model.load_curve or (found := system.loss_of_load.bottleneck()) is None:
        return []
    peak, (most, names) = float(system.model.load_curve.levels.max()), found
    message = (
        f"No design meets a demand of {plain(peak)}. The most that can be met is {plain(most)}, "
        f"limited by {listed(names)}. Allow more units there, or larger ones."
    )
    return [Conflict("demand", peak, most, message)]


def describe(installed: EvaluatedDesign, **fields: Any) -> Result:
    """The Result that shows a design. `fields` are the solver's own, such as its status."""
    model, (needed, intervals) = installed.model, intervals_of(installed)
    figures, of_objective = installed.figures, intervals.pop(OBJECTIVE, None)
    before, saved = installed.system.baseline, model.objective.saved
    uncertainty = None
    if any(part.rate_distribution for part in model.parts):
        with installed.optional(
            "The uncertainty", 30.0 if model.objective.assume == "nominal" else math.inf
        ):
            uncertainty = uncertainty_of(installed)
    notes = [*fields.pop("notes", ())]
    design, gained = design_of(installed), None if intervals else _time_gained(before, installed)
    split = downtime_by_cause(installed)
    return Result(
        **vars(figures),
        uncertainty=uncertainty,
        problem=model.problem,
        functions=tuple(function_figures(installed)) or None,
        name=model.name,
        mission_time=installed.system.mission if installed.scope.timed else model.mission_time,
        baseline=before.figures,
        objective=installed.assumed_uses[saved] if saved else installed.reached.value,
        method=methods.last_rung(needed),
        interval=of_objective,
        intervals=intervals or None,
        design=design,
        downtime_by_cause=split,
        time_gained=gained,
        **_tolerance(installed),
        phases=tuple(_phase_risks(installed)) or None,
        notes=(*notes, *caveats.of_methods(needed, intervals), *caveats.of_figures(installed)),
        **fields,
    )


def _tolerance(installed: EvaluatedDesign) -> dict[str, Any]:
    with suppress(TooLarge), installed.in_time("The fault tolerance"):  # it was not asked for
        cut = weakest_cut(installed) if installed.system.tree.is_coherent else None
        if cut and cut.units:
            single = single_points(installed) if cut.units == 1 else ()
            return {
                "tolerates": cut.units - 1,
                "single_points_of_failure": tuple(single),
                "common_causes": tuple(stated_causes(installed)) or None,
            }
    return {}


def _phase_risks(installed: EvaluatedDesign) -> Iterator[PhaseRisk]:
    if phases := installed.model.phases:
        lost = installed.chance(np.array(installed.model.ends)).q
        for phase, q in zip(phases, np.maximum(np.diff(lost, prepend=0.0), 0.0).tolist()):
            yield PhaseRisk(phase.name, phase.duration, q, q / float(lost[-1] or 1.0))


def _time_gained(before: EvaluatedDesign, after: EvaluatedDesign) -> float | None:
    old = before.figures.unreliability or 0.0
    if after is before or after.figures.mttf is None or not 0 < old < 1 - 1e-9:
        return None
    if after.reliability.q == old:
        return 0.0
    with after.optional("The mission time gained"):
        return after.survival_function.life(old) - after.system.mission
    return None


def _rate(group: Group) -> float | None:
    if not all(units.life.is_monotone for units in group.units):
        return None
    if not group.hazard and any(units.may_not_start for units in group.units):
        return None
    is_dead = any(units.hazard(group.mission) > CERTAIN_FAILURE / 2 for units in group.units)
    return math.inf if is_dead else float(group.hazard) / group.mission


def _own_chance(installed: EvaluatedDesign, index: int, t: float, chances: Chance) -> Chance:
    """With a demand, a subsystem that can meet it alone is up while it does."""
    system, group = installed.system, installed.groups[index]
    if installed.model.load_curve and system.loss_of_load.redundancy(index, group):
        return system.loss_of_load.alone(group, t)
    return chances.at(index)


def _subsystem_figures(installed: EvaluatedDesign) -> list[SubsystemFigures]:
    system = installed.system
    loaded = bool(system.loads.any() or installed.model.functions)
    rated = installed.model.mission_time is not None or installed.scope.timed
    if not installed.scope.has_mission:
        return [
            SubsystemFigures(None, None, None, load if loaded else None)
            for load in installed.loads.tolist()
        ]
    chances = installed.chances
    if installed.model.load_curve:
        each = (
            _own_chance(installed, i, system.mission, chances) for i in range(len(system.loads))
        )
        chances = Chance(*np.array(list(each), dtype=float).T)
    served = member_chances(installed, system.mission)
    return [
        SubsystemFigures(
            served[index][0] if index in served else r,
            served[index][1] if index in served else q,
            _rate(group) if rated and group.scheme.has_units else None,
            load if loaded else None,
        )
        for index, (group, r, q, load) in enumerate(
            zip(
                installed.own_groups,
                *(side.tolist() for side in chances),
                installed.loads.tolist(),
            )
        )
    ]


def bare_choice(model: Model, index: int, option: Option, **figures: Any) -> Choice:
    """An option of the subsystem `index` in the user's names, with only the given `figures`."""
    block, is_pool = model.blocks[index], index in model.pools
    scheme = ABSENT if option.is_absent and not is_pool else block.schemes[option.scheme]
    return Choice(
        block.name,
        scheme.type,
        {
            part.name or "": count
            for part, count in zip(block.parts, option.counts)
            if count or is_pool
        },
        scheme.parameters or None,
        option.reliability,
        model.copies[index] if model.copies[index] > 1 else None,
        _listed=block.lists_components or len(block.parts) > 1,
        **figures,
    )


def baseline_design(model: Model) -> Design:
    """The design that P_in stands for, without figures."""
    return named_design(model, System(model).baseline.plan)


def design_of(installed: EvaluatedDesign) -> Design:
    """An evaluated design in the user's names, with each subsystem's figures."""
    model, plan = installed.model, installed.plan
    before, after = _subsystem_figures(installed.system.baseline), _subsystem_figures(installed)
    choices, pools = [], pool_figures(installed)
    served = (
        member_chances(installed, math.inf) if installed.figures.availability is not None else {}
    )
    for index, option in enumerate(plan.options):
        figures = vars(after[index]) | {"baseline": before[index]}
        figures["description"] = model.problem.reading.descriptions.get(model.names[index])
        group = installed.groups[index]
        if model.load_curve:
            figures["redundancy"] = installed.system.loss_of_load.redundancy(index, group)
        figures |= pools.get(index, {})
        if model.measure.needs_tests and not group.pool:
            figures["pfd"] = float(installed.loop.each[index, 0])
            figures["pfd_share"] = float(installed.loop.shares[index])
            figures["fault_tolerance"] = 0
            if architecture := installed.architectures.get(index):
                figures |= architecture._asdict()
        if installed.figures.availability is not None:
            up, down = _own_chance(installed, index, math.inf, installed.availabilities)
            own = served.get(index, (float(up), float(down)))
            figures |= dict(zip(("availability", "unavailability"), own))
        if uses := installed.resources.by_subsystem[index]:
            figures["uses"] = {resource: float(amount) for resource, amount in uses.items()}
        parts = [part for part, _ in installed.system.charges(index, option)]
        if factors := {
            part.name or "voter": part.mil217.factors() for part in parts if part.mil217
        }:
            figures["mil217"] = factors
        choices.append(bare_choice(model, index, option, **figures))
    return named_design(model, plan, choices)


def named_design(model: Model, plan: Plan, choices: Iterable[Choice] | None = None) -> Design:
    """A plan in the user's names. Without `choices`, they are bare of figures."""
    names = model.names
    if choices is None:
        model = model.configured(plan.placement, plan.counts) if plan.counts else model
        choices = (bare_choice(model, *chosen) for chosen in enumerate(plan.options))
    transfers = (Transfer(names[giver], names[taker], share) for giver, taker, share in plan.moves)
    placement = {
        function.name: [names[host] for host in hosts]
        for function, hosts in zip(model.functions, plan.placement)
    }
    return Design(tuple(choices), tuple(transfers), placement or None, plan.counts or None)
