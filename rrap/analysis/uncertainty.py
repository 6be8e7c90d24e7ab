"""How far a design's risk can be from the nominal one, and which rates are to blame."""

from contextlib import suppress
from typing import Any

import numpy as np

from rrap.analysis.system import EvaluatedDesign
from rrap.base import methods
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.base.errors import NoExactMethod
from rrap.behaviour.groups.iec61508 import is_standard
from rrap.measures import Measure
from rrap.measures.robust import BudgetedWorstCase, drawn
from rrap.model.result import Driver, Uncertainty
from rrap.schema.objective import AtWorst

_DRAWS, _SLOW_DRAWS, _DRAWS_ONE_BY_ONE = 20_000, 2_000, 200
_MOST_DRIVERS = 200
_Factors = dict[tuple[int, int], Floats]  # by subsystem and kind of unit


def _is_separable(installed: EvaluatedDesign) -> bool:
    system = installed.system
    flows = installed.model.load_curve and not system.tree.is_series
    return not (system.dependence(system.probability) or installed.model.common_causes or flows)


@methods.with_effort(precision=0.1)  # enough for one of many draws
def _failures(installed: EvaluatedDesign, factors: _Factors, count: int) -> Floats:
    """The unreliability, unavailability or PFD in each draw."""
    measure, groups = installed.system.probability, installed.own_groups

    def of_kinds(index: int, draws: Any) -> list[Any]:
        kinds = range(len(groups[index].units))
        return [factors[index, kind][draws] if (index, kind) in factors else 1.0 for kind in kinds]

    uncertain = {index for index, _ in factors}
    if not _is_separable(installed):
        each = (
            installed.at_rates([f for index in range(len(groups)) for f in of_kinds(index, draw)])
            for draw in range(count)
        )
        return np.array([measure.reached(one).failure for one in each], dtype=float)
    r, q = np.empty((2, len(groups), count, *measure.columns))
    for index, group in enumerate(groups):
        if index in uncertain:
            varied = drawn(group, of_kinds(index, slice(None)), len(measure.columns))
        else:
            varied = group
        r[index], q[index] = measure.of_group(varied)
    risks = measure.risk(installed.system.tree, Chance(r, q))
    return risks if measure.needs_tests else -np.expm1(-risks)


def _draws(installed: EvaluatedDesign) -> int:
    measure = installed.system.probability
    with methods.tracing() as needed:
        _ = installed.reached
    if methods.SIMULATION in needed or not _is_separable(installed):
        return _DRAWS_ONE_BY_ONE
    if measure.needs_tests:
        return _DRAWS if all(map(is_standard, installed.groups)) else _DRAWS_ONE_BY_ONE
    quick = all(map(measure.takes_arrays, installed.groups))
    width = len(installed.groups) * max(measure.columns, default=1)
    return int(np.clip(2e6 / width, _SLOW_DRAWS, _DRAWS)) if quick else _SLOW_DRAWS


def _drivers(
    installed: EvaluatedDesign, rate_distributions: dict[tuple[int, int], Any]
) -> list[Driver]:
    """The system with one rate at each end of its range, and all others nominal."""
    ranked = sorted(
        rate_distributions,
        key=lambda key: -float(installed.groups[key[0]].hazard) * (rate_distributions[key].bad - 1),
    )
    ranked = ranked[:_MOST_DRIVERS]
    factors = {key: np.ones(2 * len(ranked)) for key in ranked}
    for place, key in enumerate(ranked):
        factors[key][2 * place : 2 * place + 2] = rate_distributions[key].ends()
    ends = _failures(installed, factors, 2 * len(ranked)).reshape(-1, 2)
    swings = np.abs(ends[:, 1] - ends[:, 0])
    drivers = []
    for place in np.argsort(-swings, kind="stable").tolist():
        index, kind = ranked[place]
        block, option = installed.model.blocks[index], installed.plan.options[index]
        part = [part for part, count in zip(block.parts, option.counts) if count][kind]
        share = float(swings[place] / (swings.sum() or 1.0))
        drivers.append(
            Driver(block.name, part.name or "", float(ends[place, 0]), float(ends[place, 1]), share)
        )
    return drivers


def _culprits(installed: EvaluatedDesign, worst: Measure) -> list[int]:
    """The subsystems that are at their worst in the worst case."""
    system = installed.system
    if isinstance(worst, BudgetedWorstCase):
        return worst.culprits(system.tree, worst.of_group_batch(installed.group_batch))
    each = (one for _, one in installed.scenarios)
    found = max(each, key=lambda one: system.nominal.risk_of(system.nominal.reached(one)))
    pairs = enumerate(zip(found.own_groups, installed.own_groups))
    return [index for index, (bad, nominal) in pairs if bad.units != nominal.units]


def uncertainty_of(installed: EvaluatedDesign) -> Uncertainty | None:
    """The spread of a design's risk over its uncertain rates, or None if it has none."""
    system, measure = installed.system, installed.system.probability
    rate_distributions = {
        (index, kind): units.traits.rate_distribution
        for index, group in enumerate(installed.own_groups)
        for kind, units in enumerate(group.units)
        if units.traits.rate_distribution and group.scheme.has_units
    }
    if not rate_distributions and installed.model.objective.assume == "nominal":
        return None
    rng, count = np.random.default_rng(0), _draws(installed)
    drawn_failures = _failures(
        installed,
        {
            key: rate_distribution.draw(rng, count)
            for key, rate_distribution in rate_distributions.items()
        },
        count,
    )
    fields: dict[str, Any] = {"mean": float(drawn_failures.mean()), "sampled_mean": True}
    assume = installed.model.objective.assume
    averaged = system.assumed(measure, "mean")
    if assume == "mean" or not system.dependence(averaged):
        with suppress(NoExactMethod), methods.tracing() as needed:
            mean = averaged.reached(installed).failure
            fields = {"mean": mean, "sampled_mean": methods.SAMPLED_MEAN in needed or None}
    if isinstance(assume, AtWorst):
        fields["worst"] = (worst := system.assumed(measure)).reached(installed).failure
        fields["worst_subsystems"] = tuple(system.names[i] for i in _culprits(installed, worst))
    quantiles = np.quantile(drawn_failures, np.linspace(0.005, 0.995, 199)).tolist()
    return Uncertainty(
        figure=measure.complement or "",
        p05=quantiles[9],
        median=quantiles[99],
        p95=quantiles[189],
        draws=count,
        drivers=tuple(_drivers(installed, rate_distributions) if rate_distributions else ()),
        quantiles=tuple(quantiles),
        **fields,
    )
