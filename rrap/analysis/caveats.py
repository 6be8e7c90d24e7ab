"""What a reader of a result could easily overlook."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from rrap.analysis.importance import conditionals
from rrap.analysis.system import EvaluatedDesign
from rrap.base import clock, methods
from rrap.base.diagnostics import setting
from rrap.base.errors import NoExactMethod, shown
from rrap.base.text import listed, percent
from rrap.behaviour.groups.iec61508 import is_standard, mean_interval
from rrap.behaviour.parts.component import REPAIR_KEYS
from rrap.model.model import Model
from rrap.model.plan import Option
from rrap.model.safety import without_rates
from rrap.schema.functions import MOVES
from rrap.schema.objective import TOTAL_COST

_ADVICE_SECONDS = 1.0


def of_statement(model: Model) -> list[str]:
    """The notes that hold for any answer about the problem: how it was read, and unused keys."""
    return [*model.problem.reading.notes, *model.remarks]


def of_front(model: Model) -> Iterator[str]:
    """The notes for a Pareto front."""
    yield from of_statement(model)
    if model.objective.saved or model.measure.needs_lifetimes:
        yield "objective has no effect on a front, which covers every level within the limits."


def of_figures(installed: EvaluatedDesign) -> Iterator[str]:
    """The notes on a design's figures: what was left out, assumed or approximated."""
    model, tree = installed.model, installed.system.tree
    yield from of_statement(model)
    yield from of_never_working(installed)
    if model.mission_time is None and installed.scope.timed:
        yield "There is no mission_time, so reliability is stated for one year."
    if model.measure.needs_tests:
        yield from _of_loop(installed)
    elif any(part.is_steady for part in installed.parts):
        yield "Some parts have only an availability, so there is no reliability or MTTF."
    yield from (f"{what} {reason}." for what, reason in installed.omitted.items())
    if installed.scope.has_mission and not tree.is_coherent and _has_repair(installed):
        yield "With not or xor, reliability takes a subsystem that has failed to stay failed."
    yield from _of_shocks(installed)
    yield from _of_overhauls(installed)
    spare_hosts = model.hosting.hosts if model.functions else ()
    idle = np.flatnonzero(tree.signs[: tree.subsystems] == 0)
    if certain := [model.names[index] for index in model.certain]:
        yield (
            f"The probability of {listed(certain)} is 0 or 1, so the structure is simplified. Such "
            "events have no importance, and stand in no cut set."
        )
    explained = np.array([*spare_hosts, *model.coupled, *model.certain], dtype=int)
    if len(idle := np.setdiff1d(idle, explained)):
        names = [installed.system.names[index] for index in idle]
        yield f"The structure gives {listed(names)} no influence on the system."


def of_never_working(installed: EvaluatedDesign) -> Iterator[str]:
    """A note if the design is down from the start, which its counts of failures do not show."""
    if installed.never_works:
        options = zip(installed.model.names, installed.plan.options)
        absent = [name for name, option in options if option.is_absent]
        cause = f", with {listed(absent)} left out" if absent else ""
        yield f"This design never works{cause}. It has no failures only because it is never up."


def of_methods(needed: set[str], simulated: Collection[str]) -> Iterator[str]:
    """The notes on estimates. `needed` are the objective's methods; `simulated` names figures."""
    if names := [name for name in simulated if not name.startswith("un")]:
        yield (
            "These figures are simulated, since no formula or Markov chain is within reach: "
            f"{', '.join(names)}."
        )
    if methods.CUT_SHORT in needed:
        yield "The simulation had no time to reach its usual precision, so its intervals are wider."
    if methods.SAMPLED_MEAN in needed:
        yield "So many uncertain rates act together that their mean is sampled, to two digits."


def _of_loop(installed: EvaluatedDesign) -> Iterator[str]:
    pfd, exact = installed.loop.stated[0], installed.loop.exact[0]
    if abs(pfd - exact) > 0.1 * exact:
        apart = percent(abs(pfd / exact - 1) if exact else 1)
        yield f"The simplified PFD and the exact one differ by {apart}."
    strained = [
        name
        for name, group in zip(installed.model.names, installed.groups)
        for units in group.units[:1]
        if is_standard(group)
        and units.stress * (1 - units.traits.coverage) * mean_interval(group, units) > 0.1
    ]
    if strained and installed.system.tree.is_series:
        yield (
            f"Undetected rate times test interval is above 0.1 in {listed(strained)}, "
            "too large for the simplified formulas. Go by pfd_exact."
        )
    if rateless := without_rates(installed.model.blocks):
        names = [installed.model.names[index] for index in rateless]
        yield f"The PFH counts no failures of {listed(names)}: only a probability is given."
    if lone := _without_common_cause(installed):
        yield (
            f"No common cause is given for the redundant units of {listed(lone)}, so they count as "
            "independent. A usual beta of 2 to 10 % can make the figure ten times as high. "
            "Give common_cause, or a column Beta."
        )
    if untried := perfectly_tested(installed.model, installed.plan.options):
        yield (
            f"No proof_test_coverage is given for {listed(untried)}, so the figures assume perfect "
            "tests. Real ones miss failures, which can cost a SIL."
        )
    unchecked = "systematic capability is"
    if installed.figures.sil_architecture is None:
        unchecked = "architectural constraints and systematic capability are"
    yield (
        f"A SIL band is no certification: {unchecked} the assessor's. The formulas and tables "
        "were not checked against the printed standard."
    )


def _without_common_cause(installed: EvaluatedDesign) -> list[str]:
    """The tested subsystems with spare channels, for which nobody has stated a beta, even of 0."""
    model, tolerances = installed.model, installed.architectures
    shared = {name for cause in model.common_causes for name in cause.members}
    return [
        name
        for index, (name, group) in enumerate(zip(model.names, installed.own_groups))
        if group.scheme.test_interval
        and index in tolerances
        and tolerances[index].fault_tolerance
        and "common_cause" not in group.scheme.model_fields_set
        and name not in shared
    ]


def perfectly_tested(model: Model, options: Sequence[Option]) -> list[str]:
    """The subsystems of a design that have proof tests, and a part with no stated coverage."""
    return [
        block.name
        for block, option in zip(model.blocks, options)
        if block.schemes[option.scheme].test_interval
        and any(
            n and part.proof_test_coverage is None for part, n in zip(block.parts, option.counts)
        )
    ]


def _of_shocks(installed: EvaluatedDesign) -> Iterator[str]:
    """Say where more copies have stopped helping."""
    system, count = installed.system, len(installed.own_groups)
    if not installed.model.common_causes:
        return
    try:
        with clock.until(clock.now() + _ADVICE_SECONDS):
            q, if_works, *_ = conditionals(installed)
    except (clock.TimeUp, NoExactMethod):
        return
    for name, without in zip(system.names[count:], if_works[count:]):
        if without < q / 2:
            yield (
                f"{shown(name)} carries {percent(1 - without / q)} of the risk. More units do "
                "not lower that; a part with a lower failure rate in any member does."
            )


def _of_overhauls(installed: EvaluatedDesign) -> Iterator[str]:
    useless, together = [], []
    for name, group in zip(installed.model.names, installed.own_groups):
        for units in group.units:
            if (work := units.traits.overhaul) is None:
                continue
            hazards = units.life.log_hazard(work.age * np.geomspace(1e-3, 1, 31))
            if np.diff(hazards).max() <= 1e-6:
                useless.append(name)
            stage = group.main_kofn_stage
            running = group.size if stage.all_run else stage.required + stage.extra
            if work.duration and not work.one_at_a_time and running > 1:
                together.append(name)
    if useless:
        yield (
            f"An overhaul prevents no failure in {listed([*dict.fromkeys(useless)])}: "
            "the failure rate does not rise with age."
        )
    if together:
        yield (
            f"From new, the running units of {listed([*dict.fromkeys(together)])} are overhauled "
            "together. The long run's figures hold once failures have set them apart. "
            "Set one_at_a_time to take them in turn."
        )


def _has_repair(installed: EvaluatedDesign) -> bool:
    return any(part.given(REPAIR_KEYS) for block in installed.model.blocks for part in block.parts)


def of_choices(installed: EvaluatedDesign) -> Iterator[str]:
    """The notes on mistakes that leave a solver with too little or too much to choose from."""
    model = installed.model
    counted = list(dict.fromkeys([*model.limits, *filter(None, [model.objective.saved])]))
    counted = [name for name in counted if name != MOVES or not model.functions]
    schemes = (scheme for block in model.blocks for scheme in block.schemes)
    stated = any(b.units or b.is_optional or b.has_open_reliability for b in model.blocks)
    if (
        counted
        and not (stated or model.functions or installed.plan.counts)
        and not any(scheme.fixed_size for scheme in schemes)
    ):
        yield f"No subsystem may add units. To allow more, give {setting('defaults.units.max')}."
    if model.economics:
        counted = [
            model.economics.price or name if name == TOTAL_COST else name for name in counted
        ]
    for resource in dict.fromkeys(
        name for name in counted if name != TOTAL_COST or not model.economics
    ):
        free = [
            block.name
            for block, option in zip(model.blocks, installed.plan.options)
            if not block.is_settled
            and any(n and resource not in part.uses for part, n in zip(block.parts, option.counts))
        ]
        if free:
            yield f"A part in {listed(free)} states no {resource}, which counts as 0."
