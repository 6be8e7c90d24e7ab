"""Any measure of a chance, on average over the uncertain rates or at their worst."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache, lru_cache
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from rrap.base import size_limits
from rrap.base.algebra import Floats, Value
from rrap.base.chance import Chance
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Units
from rrap.behaviour.parts.cubature import cubature
from rrap.behaviour.parts.rate_distribution import quadrature
from rrap.behaviour.stages.stage import KofNStage
from rrap.measures.availability import Availability
from rrap.measures.measure import Installed, Measure, Reached, Tree, mean_chance
from rrap.measures.reliability import Reliability

_MOST_NODES, _MOST_MODULE_NODES = 3_000_000, 200_000


def drawn(group: Group, factors: Sequence[Value], least_axes: int = 0) -> Group:
    """The group with a factor on each kind's rate. The draws go on a new first axis."""
    axes = max(least_axes, *(np.ndim(x) for u in group.units for x in (u.stress, u.number)))
    shaped = (np.reshape(one, (-1, *[1] * axes)) for one in np.broadcast_arrays(*factors))
    return group.having(tuple(map(Units.at_rate, group.units, shaped)))


def expected(
    group: Group,
    figure: Callable[[Group], Value],
    mean: Callable[[Value, Floats], Value] = mean_chance,
    least_axes: int = 0,
    for_lives: bool = False,
) -> Value:
    """The mean of a group's or a module's figure over its uncertain rates.

    All units of a component share one draw. `mean` combines the figure's values by their weights.
    """
    if not any(units.traits.rate_distribution for units in group.units):
        return figure(group)
    most = _MOST_NODES if isinstance(group, Group) else _MOST_MODULE_NODES
    most //= 30 if least_axes and not isinstance(group, Group) else 1
    factors, weights = cubature(group.units, most, getattr(group, "causes", ()), for_lives)
    return mean(figure(drawn(group, factors, least_axes)), weights)


@dataclass(frozen=True)
class RobustMeasure(Measure):
    """Mixed into a measure by `robust_measure`."""

    response: ClassVar[str | None] = None

    def reached(self, installed: Installed) -> Reached:
        leaves = installed.leaves(self)
        return self.at_risk(float(self.risk(leaves.tree, self.of_group_batch(leaves))))

    @property
    def subject(self) -> str:
        return "assume"


@dataclass(frozen=True)
class Scenarios(RobustMeasure):
    """The general way: the whole design is evaluated at each set of rates. It gives no menus."""

    def reached(self, installed: Installed) -> Reached:
        nominal = super(RobustMeasure, self).reached  # type: ignore[safe-super]
        if installed.model.objective.assume != "mean":
            return max((nominal(one) for _, one in installed.scenarios), key=self.risk_of)
        if self.name == "life":
            return self.of_survival_function(installed.mean_survival_function)  # type: ignore[attr-defined]
        each = np.array([nominal(one) for _, one in installed.scenarios], dtype=float)
        value, failure = (np.array([weight for weight, _ in installed.scenarios]) @ each).tolist()
        return Reached(value, None if self.needs_lifetimes else failure)


class MeanOverRates(RobustMeasure):
    """Leaves draw independently, so the structure combines their means."""

    def reached(self, installed: Installed) -> Reached:
        if self.needs_lifetimes:
            return self.of_survival_function(installed.mean_survival_function)  # type: ignore[attr-defined]
        return super().reached(installed)

    def _is_product(self, group: Group) -> bool:
        """Whether Q is the product of its kinds', so that each has its own mean."""
        if not isinstance(group, Group):
            return False
        kofn_stage, *others = group.stages
        plain = type(self).__bases__[1] in (Reliability, Availability)
        return (
            plain
            and not others
            and isinstance(kofn_stage, KofNStage)
            and kofn_stage.required == kofn_stage.copies == 1
            and super().takes_arrays(group)
        )

    def takes_arrays(self, group: Group) -> bool:
        return self._is_product(group)

    def of_group(self, group: Group) -> Chance:
        nominal: Any = super().of_group  # type: ignore[safe-super]
        if not self._is_product(group):
            return expected(group, nominal, self.mean_of, len(self.columns), self.needs_lifetimes)
        hazard: Value = 0.0  # -ln Q
        for units in group.units:
            most = int(np.max(units.number))
            if units.traits.rate_distribution:
                factors, weights = quadrature(units.traits.rate_distribution, max(most, 1))
            else:
                factors, weights = (np.ones(1), np.ones(1))
            one = units._replace(number=1).at_rate(
                factors.reshape(-1, *[1] * np.ndim(units.stress))
            )
            if self.needs_repair:
                alone = one.up_at(math.inf)
            else:
                alone = Chance.of_hazard(one.hazard(group.age(self.time)))
            each = np.where(alone.q > 0, alone.flipped().hazard(), 1e9)
            if np.ndim(units.number):
                table = self.mean_of(Chance.of_hazard(each[:, None] * np.arange(most + 1)), weights)
                hazard = hazard + np.where(table.r > 0, table.hazard(), 1e9)[units.number]
            else:
                failed = self.mean_of(Chance.of_hazard(each * most), weights)
                hazard = hazard + np.where(failed.r > 0, failed.hazard(), 1e9)
        return Chance.of_hazard(hazard).flipped()


def worst_sets(uncertain: Sequence[int], count: int, is_monotone: bool) -> list[tuple[int, ...]]:
    """Up to `count` of the subsystems. If higher rates can only hurt, the largest sets suffice."""
    most = min(count, len(uncertain))
    sizes = [most] if is_monotone else range(most + 1)
    size_limits.BAD_SETS.check(sum(math.comb(len(uncertain), size) for size in sizes))
    return [some for size in sizes for some in combinations(uncertain, size)]


@dataclass(frozen=True)
class BudgetedWorstCase(RobustMeasure):
    """Two columns: each option at its nominal rates, and at their bad ends."""

    count: int = 0
    uncertain: tuple[int, ...] = ()  # the subsystems that have an uncertain rate

    @property
    def columns(self) -> tuple[int, ...]:
        return (2,)

    def of_group(self, group: Group) -> Chance:
        ends = (
            np.array([1.0, u.traits.rate_distribution.bad if u.traits.rate_distribution else 1.0])
            for u in group.units
        )
        found = super().of_group(group.having(tuple(map(Units.at_rate, group.units, ends))))  # type: ignore[safe-super]
        return Chance(*(side + np.zeros(2) for side in found))

    def _sets(self, tree: Tree) -> Floats:
        """A column for each set of subsystems that may be at their worst together."""
        sets = worst_sets(self.uncertain, self.count, tree.is_coherent)
        chosen = np.zeros((tree.subsystems, len(sets)))
        for column, some in enumerate(sets):
            chosen[list(some), column] = 1
        return chosen

    def _by_set(self, tree: Tree, one: Chance) -> Floats:
        bad = _cached_sets(self, tree) > 0
        return super().risk(tree, Chance(*(np.where(bad, s[:, 1:], s[:, :1]) for s in one)))  # type: ignore[safe-super]

    def risk(self, tree: Tree, subsystems: Chance) -> Floats:
        if tree.is_series:
            hazards = subsystems.hazard()
            losses = np.sort(hazards[..., 1] - hazards[..., 0], axis=0)[::-1]
            return hazards[..., 0].sum(axis=0) + losses[: self.count].sum(axis=0)
        if subsystems.r.ndim == 2:
            return self._by_set(tree, subsystems).max()
        return np.array(
            [self.risk(tree, subsystems.at(np.s_[:, n])) for n in range(subsystems.r.shape[1])]
        )

    def culprits(self, tree: Tree, subsystems: Chance) -> list[int]:
        """The subsystems that are at their bad ends in a design's worst case."""
        losses = np.diff(subsystems.hazard())[:, 0]
        if tree.is_series:
            return [
                index for index in np.argsort(-losses)[: self.count].tolist() if losses[index] > 0
            ]
        return np.flatnonzero(
            _cached_sets(self, tree)[:, self._by_set(tree, subsystems).argmax()]
        ).tolist()


_cached_sets = lru_cache(maxsize=2)(BudgetedWorstCase._sets)


@cache
def _mixed(assumption: type[RobustMeasure], kind: type[Measure]) -> Any:
    return dataclass(frozen=True)(
        type(f"{assumption.__name__}{kind.__name__}", (assumption, kind), {})
    )


def robust_measure(assumption: type, measure: Measure, **keys: Any) -> Any:
    """The measure under an assumption on the rates: a subclass of RobustMeasure, with
    its `keys`.
    """
    stated = {field.name: getattr(measure, field.name) for field in fields(measure)}
    return _mixed(assumption, type(measure))(**stated, **keys)
