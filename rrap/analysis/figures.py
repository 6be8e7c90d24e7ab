"""The figures that a result shows for a design, and which of them have a meaning for it."""

import math
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from rrap.analysis.architecture import loop_sil
from rrap.analysis.design_resources import DesignResources
from rrap.analysis.installed_design import InstalledDesign
from rrap.analysis.outages import outages_a_year
from rrap.base.algebra import Value
from rrap.base.chance import Chance
from rrap.base.units import HOURS_PER_YEAR
from rrap.measures.pfd import sil_of
from rrap.model.model import Model
from rrap.model.result import Figures
from rrap.schema.objective import OUTAGE_RATE

_OUTAGE_SECONDS = 10.0
_QUICK_STATES = 5_000  # of all chains together, for a reliability that was not asked for


class FigureScope:
    """Which kinds of figure a design's data can give."""

    def __init__(self, design: InstalledDesign) -> None:
        self._design, self._system, self._model = design, design.system, design.model

    @cached_property
    def timed(self) -> bool:
        """Whether its reliability is known at all times, and changes with them."""
        if self._model.measure.needs_lifetimes or not self.has_mission:
            return self.has_mission
        return all(p.timed for p in self._design.parts) and not all(
            p.is_constant for p in self._design.parts
        )

    @cached_property
    def has_mission(self) -> bool:
        """Whether it has a reliability. A part with only an availability has none."""
        model = self._model
        if model.measure.needs_tests or any(part.is_steady for part in self._design.parts):
            return False
        if not (model.load_curve and model.measure.needs_repair and self._system.is_repairable):
            return True
        # Beside an availability, the time to the first shortfall is given where it comes cheap.
        loss_of_load = self._system.loss_of_load
        if model.economics or model.mission_time is None or len(loss_of_load.curve.needed) > 10:
            return False
        if getattr(model.structure, "network", None) or not all(
            u.is_memoryless for u in self._design.kinds
        ):
            return False
        sizes = [
            one.size(self._design.groups)
            for one in loss_of_load.modules_of(self._design.groups, False).dynamic
        ]
        return sum(sizes) + sum(group.size for group in self._design.groups) <= _QUICK_STATES

    @cached_property
    def has_lifetime(self) -> bool:
        """Whether it has an MTTF. A system that a failure can bring back up has no single time of
        failure.
        """
        monotone = all(
            units.life.is_monotone for group in self._design.groups for units in group.units
        )
        return self.timed and monotone and not self._model.phases and self._system.tree.is_coherent

    @cached_property
    def repairable(self) -> bool:
        """Whether it has an availability."""
        asked = self._model.measure.needs_repair  # even of a chain with no way back
        if self._model.measure.needs_tests:
            return False
        if not asked and (
            self._model.phases or all(part.is_constant for part in self._design.parts)
        ):
            return False
        return asked or bool(self._design.group_batch.have("repairable").all())

    @property
    def has_outage_rate(self) -> bool:
        """Whether it has one that comes cheap, beside its availability."""
        if self._model.phases or any(part.is_steady for part in self._design.parts):
            return False
        if not (self._model.load_curve and self._system.tree.is_coherent):
            return self._system.tree.is_coherent
        loss_of_load, groups = self._system.loss_of_load, self._design.groups
        if len(loss_of_load.curve.needed) > 1 or getattr(self._model.structure, "network", None):
            return False
        solved = loss_of_load.modules_of(groups, True).dynamic
        return all(
            one.size(groups) <= _QUICK_STATES
            and all(u.is_memoryless for index in one.members for u in groups[index].units)
            for one in loss_of_load.inputs_in_series[len(solved) :]
        )

    @property
    def is_about_mission(self) -> bool:
        """Whether importance and shares refer to the reliability, not the availability."""
        return self.has_mission and not self._model.measure.needs_repair


def figures_of(design: InstalledDesign, scope: FigureScope, resources: DesignResources) -> Figures:
    """The figure that the objective is about, and every other that has a meaning and is
    in reach.
    """
    measure, found = design.system.nominal, dict[str, Value]()
    reached = design.reached if measure is design.system.measure else measure.reached(design)
    if scope.has_mission:
        with design.optional("The reliability") if measure.needs_repair else nullcontext():
            found["reliability"], found["unreliability"] = design.reliability
    if hasattr(Figures, measure.name):
        found[measure.name] = reached.value
    if scope.has_lifetime and "reliability" in found and "mttf" not in found:
        with design.optional("The MTTF"):
            found["mttf"] = design.survival_function.mttf
    if scope.repairable:
        with nullcontext() if measure.needs_repair else design.optional("Availability"):
            found |= long_run_figures(design.model, *design.served)
    if "availability" in found and scope.has_mission and not design.model.load_curve:
        with design.optional("The availability over time"):
            found |= _repair_figures(design)
    if "availability" in found and scope.has_outage_rate:
        with design.optional("The outage rate", _OUTAGE_SECONDS):
            found["outage_rate"] = outages_a_year(design)
    if design.model.objective.outage_rate is not None:
        found["outage_rate"] = resources.totals[OUTAGE_RATE]
    if design.model.load_curve and "availability" not in found:
        loss_of_load = design.system.loss_of_load
        if loss_of_load.has_shortfall_over_time(design.groups):
            found["shortfall"] = loss_of_load.outcome(design.groups, design.system.mission)[1]
    fields: dict[str, Any] = {key: float(value) for key, value in found.items()}
    fields |= _safety_figures(design) if measure.needs_tests else {}
    return Figures(
        **fields,
        uses=resources.totals,
        costs=resources.costs if design.model.economics else None,
    )


def long_run_figures(model: Model, up: Chance, shortfall: Value) -> dict[str, Value]:
    """The figures that follow from the share of time up and the mean shortfall."""
    found = {"availability": up.r, "unavailability": up.q, "downtime": up.q * HOURS_PER_YEAR}
    if demand := model.load_curve:
        found |= {"shortfall": shortfall, "hours_short": up.q * demand.hours.sum()}
        found["production_availability"] = demand.served_share(shortfall)
    return found


def mean_times(unavailability: Value, frequency: float) -> dict[str, Value]:
    """The MTBF and the MTTR, from the failures an hour. Without failures there are none."""
    return {"mtbf": 1 / frequency, "mttr": unavailability / frequency} if frequency else {}


def _claim(band: int, allowed: int | None, figure: str) -> dict[str, Any]:
    """The SIL that may be claimed, if the architecture's is known, and what limits it."""
    if allowed is None:
        return {}
    limit = "both" if band == allowed else figure if band < allowed else "architecture"
    return {"sil_architecture": allowed, "sil_claim": min(band, allowed), "sil_limited_by": limit}


def _safety_figures(design: InstalledDesign) -> dict[str, Any]:
    (pfd, pfh), by_hour = design.loop.stated, design.model.measure.name == "pfh"
    has_trips = any(part.safe_rate is not None for part in design.parts)
    band = sil_of(design.loop.scores[by_hour], by_hour)
    return _claim(band, loop_sil(design.architectures), design.model.measure.name) | {
        "pfd": pfd,
        "pfd_exact": design.loop.exact[0],
        "pfh": pfh,
        "sil": band,
        "risk_reduction_factor": 1 / pfd if pfd else math.inf,
        "spurious_rate": design.system.trips.rate(design.groups) if has_trips else None,
    }


def _repair_figures(design: InstalledDesign) -> dict[str, Value]:
    """The availability at the mission's end, and the system's MTBF and MTTR."""
    at_the_end = design.point_availability(np.array([design.system.mission]))
    found, (up, down) = {"point_availability": at_the_end.r[0]}, design.availability
    if design.in_long_run.tree.is_coherent and up:
        frequency = outages_a_year(design) / HOURS_PER_YEAR
        found |= mean_times(down, frequency) or {"mtbf": math.inf}
    return found
