"""What repairs and overhauls cost an hour, in the long run."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import cycle
from typing import Any

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule, Groups
from rrap.base.algebra import Value
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Component
from rrap.behaviour.stages.stage import KofNStage
from rrap.model.plan import Option


def hourly_repair_costs(
    parts: Sequence[Component], group: Group, repairs_of: Callable[[Group, int], Sequence[Value]]
) -> Value:
    """What repairs cost an hour in a group of these parts, with its voters.

    `repairs_of` gives what `Process.repairs_an_hour` does, for one of the group's stages.
    """
    auxiliaries = [part for part, _ in group.scheme.auxiliaries()]
    first_fitting, total = len(group.stages) - len(auxiliaries), 0.0
    for place, stage in enumerate(group.stages):
        if not isinstance(stage, KofNStage) or stage.is_shock:
            continue
        # A scheme that splits its units into stages has units of one part.
        own = [auxiliaries[place - first_fitting]] if place >= first_fitting else parts
        costs = [part.repair_cost or 0.0 for part, _ in zip(cycle(own), stage.units)]
        costs += [work.cost if (work := u.traits.overhaul) else 0.0 for u in stage.units]
        if any(costs):
            total += stage.copies * sum(c * n for c, n in zip(costs, repairs_of(group, place)))
    return total


def coupled_repair_costs(
    system_model: Any, module: DynamicModule, options: Mapping[int, Option], groups: Groups
) -> dict[int, float]:
    """The repair costs over the mission of a module's coupled subsystems, by their index."""
    model, costs = system_model.model, {}
    groups = {index: groups[index].without_common_cause() for index in module.members}
    stages = [stage[:2] for own in module.stages(groups) for stage in own]

    loss_of_load = system_model.loss_of_load
    process_at = cache(partial(loss_of_load.process, module, groups))

    def repairs_of(index: int, _: Group, place: int) -> Any:
        """On average over the stage's copies and over the demand."""
        copies = [n for n, stage in enumerate(stages) if stage == (index, place)]
        return loss_of_load.over_levels(
            list(groups.values()),
            lambda level: np.mean([process_at(level).repairs_an_hour(n) for n in copies], axis=0),
        )

    for index in model.coupled.intersection(module.members):
        parts = [p for p, n in zip(model.blocks[index].parts, options[index].counts) if n]
        hourly = hourly_repair_costs(parts, groups[index], partial(repairs_of, index))
        worth = system_model.copies[index] * loss_of_load.worth_of_an_hour
        costs[index] = float(hourly) * worth
    return costs
