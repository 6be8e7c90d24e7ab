"""A design at each set of failure rates that the objective's assumption covers."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from rrap.analysis.installed_design import InstalledDesign
from rrap.analysis.survival_function import SurvivalFunction
from rrap.base.algebra import Floats
from rrap.base.chance import Chance
from rrap.behaviour.parts.cubature import cubature
from rrap.measures.robust import Scenarios, expected, worst_sets

_MOST_SCENARIOS = 1_024
_Design = TypeVar("_Design", bound=InstalledDesign)


def scenarios(design: _Design) -> list[tuple[float, _Design]]:
    """The design at each set of rates, after its weight: cubature nodes for a mean, or the worst
    cases.
    """
    assume, kinds = design.model.objective.assume, design.kinds
    owners = [index for index, group in enumerate(design.own_groups) for _ in group.units]
    if isinstance(assume, str):
        causes = [
            [n for n, i in enumerate(owners) if i in own] for own in design.system.causes.members
        ]
        factors, weights = cubature(
            kinds, _MOST_SCENARIOS, causes, design.model.measure.needs_lifetimes
        )
        rows = np.array(np.broadcast_arrays(*factors)).T.tolist()
        return list(zip(weights.tolist(), map(design.at_rates, rows)))
    bad = [
        units.traits.rate_distribution.bad if units.traits.rate_distribution else 1.0
        for units in kinds
    ]
    uncertain = sorted({owner for owner, factor in zip(owners, bad) if factor > 1})
    # A higher rate in one member moves a share of the others' into their common cause. Where the
    # order of failures counts, it can make a harmless order likelier.
    model = design.model
    is_monotone = design.system.tree.is_coherent and not (model.common_causes or model.coupled)
    return [
        (0.0, design.at_rates([factor if i in some else 1.0 for i, factor in zip(owners, bad)]))
        for some in worst_sets(uncertain, assume.worst, is_monotone)
    ]


def mean_survival_function(
    design: InstalledDesign, its_scenarios: Callable[[], Sequence[tuple[float, InstalledDesign]]]
) -> SurvivalFunction:
    """The design's reliability over time, on average over the uncertain rates."""
    measure = design.system.measure

    def chance(t: Floats) -> Chance:
        if isinstance(measure, Scenarios):
            return Chance(*np.sum([w * np.array(one.chance(t)) for w, one in its_scenarios()], 0))
        return design.leaves(measure).whole(
            lambda leaf: expected(leaf, lambda one: one.chance(t), least_axes=1, for_lives=True),
            t,
        )

    return SurvivalFunction(chance, design.system.mission, precise=False)
