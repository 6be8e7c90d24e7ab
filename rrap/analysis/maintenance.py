"""What crews, stocks and overhauls do in a design: its downtime by cause, and their own figures."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.system import EvaluatedDesign
from rrap.base import methods
from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.base.gates import Gate
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group
from rrap.behaviour.groups.iec61508 import stages_under_tests

_SECONDS = 10.0  # for each of these figures
_PRECISION = 0.05
_QUICK_STATES = 5_000  # up to so many in a module, each member gets figures of its own


def _roughly() -> AbstractContextManager[None]:
    """The effort for a simulated figure that explains the answer."""
    return methods.with_effort(precision=max(_PRECISION, methods.effort().precision))


def _without_overhaul_time(group: Group) -> Group:
    def instant(units: Units) -> Units:
        work = units.traits.overhaul
        return (
            units._replace(traits=units.traits._replace(overhaul=work._replace(duration=0.0)))
            if work
            else units
        )

    return group.having(tuple(map(instant, group.units)))


def _with_all_parts(group: Group) -> Group:
    is_stock = group.pool and group.pool.type == "stock"
    return replace(group, scheme=group.scheme.but(count=None)) if is_stock else group


def _with_all_crews(group: Group) -> Group:
    if group.pool:
        return replace(group, scheme=group.scheme.but(count=None))
    has_crews = getattr(group.scheme, "crews", None)
    return replace(group, scheme=group.scheme.but(crews=None)) if has_crews else group


_REMEDIES: dict[str, Callable[[Group], Group]] = {
    "planned": _without_overhaul_time,
    "part": _with_all_parts,
    "crew": _with_all_crews,
}


def downtime_by_cause(design: EvaluatedDesign) -> dict[str, float] | None:
    """The hours down a year for `repair`, a `crew`, a `part` and `planned` work. They add up.

    Each is what would be saved without its cause. First overhauls take no time, then parts never
    run out, and then neither do crews. What remains is repair. None if there is nothing to split.
    """
    if design.figures.unavailability is None:
        return None
    groups = design.own_groups
    if all(remedy(g) == g for g in groups for remedy in _REMEDIES.values()):
        return None
    with design.optional("The downtime by cause", _SECONDS), _roughly():
        left = [float(design.having(groups).availability.q)]
        for remedy in _REMEDIES.values():
            before, groups = groups, list(map(remedy, groups))
            down = left[-1] if groups == before else float(design.having(groups).availability.q)
            left.append(min(down, left[-1]))  # a simulation's noise must not turn one negative
        hours = (design.figures.downtime or 0.0) / (left[0] or 1.0)
        saved = [(more - less) * hours for more, less in pairwise([*left, 0.0])]
        return dict(reversed(list(zip([*_REMEDIES, "repair"], saved))))
    return None


def _modules(design: EvaluatedDesign) -> list[DynamicModule]:
    """The smallest modules that hold crews or stocks."""
    if not design.model.pool_couplings:
        return []
    modules = design.system.coupled_modules
    return [one for one in modules if any(design.own_groups[i].pool for i in one.members)]


def _mean(
    design: EvaluatedDesign, module: DynamicModule, figure: Callable[[Process], Value]
) -> Floats:
    """A figure of a module's process, on average over the demand."""
    groups, loss_of_load = design.own_groups, design.system.loss_of_load
    if design.model.measure.needs_tests:
        return np.asarray(figure(module.process(groups, stages_under_tests)))
    return loss_of_load.over_levels(
        [groups[index] for index in module.members],
        lambda level: figure(loss_of_load.process(module, groups, level)),
    )


def _busy_crews(process: Process) -> list[float]:
    """By Little's law, each is the repairs an hour times the hours that each takes."""

    def busy(stage: int) -> float:
        kinds = zip(getattr(process.stages[stage], "units", ()), process.repairs_an_hour(stage))
        return float(sum(repairs / u.repair_rate for u, repairs in kinds if u.repair_rate))

    return [sum(map(busy, crews.stages)) / crews.size for crews in process.crews]


def _empty_shelves(process: Process) -> list[float]:
    return [process.empty_shelf(stock) for stock in range(len(process.stocks))]


def pool_figures(design: EvaluatedDesign) -> dict[int, dict[str, float]]:
    """By index, the long-run `utilization` of crews, and a stock's chance of an `empty_shelf`."""
    found: dict[int, dict[str, float]] = {}
    for module in () if design.model.phases else _modules(design):
        for kind, key, figure in (
            ("crews", "utilization", _busy_crews),
            ("stock", "empty_shelf", _empty_shelves),
        ):
            pools = [i for i in module.members if design.own_groups[i].scheme.type == kind]
            # Where the availability is asked for, its runs hold these figures too.
            effort = nullcontext() if design.model.measure.needs_repair else _roughly()
            with design.optional("The use of crews and stocks", _SECONDS), effort:
                values = _mean(design, module, figure).tolist() if pools else []
                found |= {index: {key: min(value, 1.0)} for index, value in zip(pools, values)}
    return found


def member_chances(design: EvaluatedDesign, t: float) -> dict[int, tuple[float | None, ...]]:
    """By index, the chance that each member of a crew or stock lasts until t, and that it fails.

    At infinity they are its availability. They are None for the crews and stocks themselves, and
    where only a large chain or a simulation would give them.
    """
    groups = design.own_groups
    found: dict[int, tuple[float | None, ...]] = {
        index: (None, None) for coupling in design.model.pool_couplings for index in coupling
    }
    for module in _modules(design):
        own = [groups[index] for index in module.members]
        is_chain = all(u.is_memoryless for g in own for u in g.units)
        is_chain &= not any(group.pool and group.pool.mobilisation for group in own)
        if module.size(groups) > _QUICK_STATES or not is_chain:
            continue
        is_asked = t is math.inf or design.scope.is_about_mission
        for index in (i for i in module.members if i in found and is_asked and not groups[i].pool):
            with design.optional("Some subsystems' figures", _SECONDS):
                alone = partial(_alone, design, module, index, t)
                found[index] = tuple(_mean(design, module, alone).tolist())
    return found


def _alone(
    design: EvaluatedDesign, module: DynamicModule, index: int, t: float, process: Process
) -> Chance:
    """One member's chance within a process. If it can meet the demand alone, it must."""
    stages = [stage[0] for own in module.stages(design.own_groups) for stage in own]
    first, count = stages.index(index), stages.count(index) // design.system.copies[index]
    leaves = [process.gates.index(Gate("subsystem", number=first + n)) for n in range(count)]
    gate = Gate("series", tuple(leaves))
    if not design.system.loss_of_load.redundancy(index, design.own_groups[index]):
        process = replace(process, gates=(*process.gates, gate))
        gate = Gate("kofn", (len(process.gates) - 1,), 1)
    process = replace(process, gates=(*process.gates, gate)).asking_for(len(process.gates))
    return process.availability(t) if t is math.inf else process.reliability(t)
