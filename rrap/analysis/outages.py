"""How often a design goes down, or falls short of its demand, in the long run."""

import math

import numpy as np

from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.installed_design import InstalledDesign
from rrap.base.methods import remembered
from rrap.base.units import HOURS_PER_YEAR
from rrap.behaviour.groups.capacity_distribution import amounts_of


def outages_a_year(design: InstalledDesign) -> float:
    """The rate of steps from up to down. The structure must be coherent."""
    compute = _under_demand if design.model.load_curve else _by_birnbaum
    return remembered(vars(design), "_outages", lambda: HOURS_PER_YEAR * compute(design))


def _by_birnbaum(design: InstalledDesign) -> float:
    """Each independent part's failures an hour, times the chance that the rest make it critical."""
    leaves = design.in_long_run
    if not design.availability.r:
        return 0.0
    *_, birnbaum = leaves.tree.conditionals(design.leaf_availabilities)
    each = [leaf.failure_frequency() for leaf in leaves.each]
    return float(birnbaum * leaves.modules.copies @ each)


def _under_demand(design: InstalledDesign) -> float:
    """The mean over the demand's levels. A rise of the demand itself counts as no outage.

    The inputs of the top series are independent, and each must meet the level.
    """
    groups, loss_of_load, total = design.groups, design.system.loss_of_load, 0.0
    modules: list[DynamicModule] = loss_of_load.inputs_in_series
    curve = loss_of_load.curve
    is_sum = any(not one.is_one_block for one in modules)  # whose amounts are not one group's
    amounts = np.unique(curve.needed) if is_sum else amounts_of(groups, curve.scale)
    for band in curve.split(amounts):
        processes = [loss_of_load.process(module, groups, band.level) for module in modules]
        ups = [float(one.availability(math.inf).r) for one in processes]
        if all(ups):
            rate = sum(one.failure_frequency() / up for one, up in zip(processes, ups))
            total += band.shares[band.needed > 0].sum() * rate * math.prod(ups)
    return float(total)


def is_down_for_good(design: InstalledDesign) -> bool:
    """Whether it never works, or never meets some level of its demand, and so has no outages."""
    loss_of_load = design.system.loss_of_load
    if not design.model.load_curve:
        return not design.availability.r
    each = loss_of_load.inputs_in_series
    processes = (loss_of_load.process(one, design.groups, loss_of_load.curve.level) for one in each)
    return not all(one.availability(math.inf).r for one in processes)
