"""A design as independent leaves: plain subsystems, and dynamic modules with their choices made."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from rrap.analysis.common_causes import CommonCauses
from rrap.analysis.decomposition import Decomposition
from rrap.analysis.dynamic_module import DynamicModule
from rrap.analysis.joint_outputs import availability_of
from rrap.analysis.spare_gate_convolution import Survival
from rrap.base.algebra import Value
from rrap.base.chance import Chance
from rrap.base.methods import remembered
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group, GroupBatch


@dataclass(frozen=True)
class InstalledModule:
    """A dynamic module with a group for each member. A measure takes it as it takes a Group.

    With `shocks`, the groups are as stated, and the common causes follow from their rates.
    """

    module: DynamicModule
    own: Mapping[int, Group]
    shocks: CommonCauses | None = None
    known: dict[float, Any] = field(default_factory=dict)  # its figures, by their time

    @cached_property
    def groups(self) -> Mapping[int, Group]:
        """Each member's group by its index, with the common causes among them."""
        return self.shocks.applied(self.own) if self.shocks else self.own

    @cached_property
    def units(self) -> tuple[Units, ...]:
        """Every kind of unit, member by member."""
        return tuple(units for group in self.own.values() for units in group.units)

    def having(self, units: tuple[Units, ...]) -> "InstalledModule":
        """The same module with other units, in the order of `units`."""
        rest = iter(units)
        own = {i: one.having(tuple(islice(rest, len(one.units)))) for i, one in self.own.items()}
        return InstalledModule(self.module, own, self.shocks)

    @property
    def causes(self) -> list[list[int]]:
        """For each common cause, the places of its members' kinds among `units`."""
        owners = [index for index, group in self.own.items() for _ in group.units]
        each = self.shocks.members if self.shocks else ()
        return [[n for n, owner in enumerate(owners) if owner in members] for members in each]

    @cached_property
    def _survival(self) -> Survival:
        return self.module.reliability(self.groups)

    @cached_property
    def process(self) -> Process:
        """The module as a process, for a Markov chain or the simulator."""
        return self.module.process(self.groups)

    def chance(self, t: Value) -> Chance:
        """The reliability at t."""
        if np.ndim(t):
            return self._survival(t)
        return remembered(self.known, float(t), lambda: self._survival(t))

    def mean_life(self) -> float | None:
        """The MTTF, if its reliability comes from a chain that gives it directly."""
        return self.process.mean_life() if self.module.is_one_process(self.groups) else None

    def point_availability(self, t: Value) -> Chance:
        """The probability of being up at t, or at infinity in the long run."""
        if self.module.shares_state(self.groups):
            return availability_of(self.process, t)
        return self.module.availability_by_diagram(self.groups, t)

    def availability(self) -> Chance:
        """The share of the time that it is up, in the long run."""
        return remembered(self.known, math.inf, lambda: self.point_availability(math.inf))

    def failure_frequency(self) -> float:
        """Failures per hour in the long run."""
        return self.process.failure_frequency()


class Leaves:
    """The leaves of `modules.tree` in one design. It measures them as a GroupBatch
    measures groups.
    """

    def __init__(
        self, modules: Decomposition, plain: GroupBatch | None, dynamic: list[InstalledModule]
    ) -> None:
        self.modules, self.tree, self._plain, self.dynamic = modules, modules.tree, plain, dynamic
        self.each: list[Any] = [*(plain.groups if plain else ()), *dynamic]

    def measure(self, figure: Callable[[Any], Chance], times: int | None = None) -> Chance:
        """A figure for every leaf, with a last axis if it is one over several times."""
        if self._plain and not self.dynamic:
            return self._plain.measure(figure, times)
        r, q = np.empty((2, len(self.each), *([] if times is None else [times])))
        first = len(self.each) - len(self.dynamic)
        if self._plain:
            r[:first], q[:first] = self._plain.measure(figure, times)
        for place, installed_module in enumerate(self.dynamic, first):
            r[place], q[place] = figure(installed_module)
        return Chance(r, q)

    def whole(self, figure: Callable[[Any], Chance], t: Value = 0.0) -> Chance:
        """The system's chance, from a figure of each leaf at the time or times t."""
        return self.tree.chance(self.measure(figure, len(t) if np.ndim(t) else None))
