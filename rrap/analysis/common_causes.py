"""Common-cause failures between subsystems, by the beta-factor model.

Each cause becomes one more subsystem, in series with every member, and each member's units lose the
rate that goes into it. The code calls such a subsystem a shock, after Marshall and Olkin. A common
cause among the units of one subsystem is a stage of its scheme (`Redundant.stages_of`).
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.behaviour.dynamics.units import Units
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import Component
from rrap.behaviour.parts.lifetimes import Combined
from rrap.behaviour.schemes import Single
from rrap.behaviour.schemes.scheme import PartialTest
from rrap.behaviour.schemes.voting import Active
from rrap.model.blocks import Block
from rrap.model.logic import Logic
from rrap.model.model import Model

Rank = tuple[float, float]  # a unit's failure rate and repair rate (-1: none); the lowest is shared
_NONE_BUILT = (np.inf, np.inf)  # the rank of a cause whose members are all left out


def rank_of(units: Units) -> Rank:
    """The key by which a cause picks the unit whose failure and repair rates it follows."""
    return units.stress, -1.0 if units.repair_rate is None else units.repair_rate


@dataclass(frozen=True)
class Case:
    """The designs in which each cause has a certain lowest unit, and one member holds it."""

    shock_rates: Floats  # by subsystem, the rate that has gone into shocks
    allowed: dict[int, Bools]  # by member, the components that it may have
    needed: list[tuple[int, Bools]]  # members, each with components of which it must have one
    factor_owners: dict[int, str]  # by shock, a member whose factor in each phase it shares

    def admits(self, index: int, counts: Ints) -> Bools:
        """For each row of component counts of a subsystem, whether it belongs to this case."""
        fits = np.ones(len(counts), dtype=bool)
        if index in self.allowed:
            fits &= ~counts[:, ~self.allowed[index]].any(axis=1)
        for member, parts in self.needed:
            fits &= counts[:, parts].any(axis=1) if member == index else True
        return fits


def without_shock_rate(units: Units, rate: float) -> Units:
    """The units with `rate` taken off their failure rate, since a common cause now carries it."""
    return units._replace(stress=max(units.stress - rate, 0.0)) if rate else units


def _less(units: Units, shocks: list[Units]) -> Units:
    """Units whose cumulative hazard has dropped by that of some shocks."""
    if all(shock.life == units.life for shock in shocks):
        return units._replace(stress=np.maximum(units.stress - sum(s.stress for s in shocks), 0.0))
    causes = tuple(
        shock.life.causes[0]
        if isinstance(shock.life, Combined)
        else (1.0, ((shock.life, shock.stress),))
        for shock in shocks
    )
    return units._replace(life=Combined((units.life, units.stress), causes), stress=1.0)


def _shock(beta: float, members: list[Group]) -> Group:
    """Its cumulative hazard is beta times the least among the members' units.

    Its repair time, renewals, coverages and partial tests are those of the unit with the lowest
    hazard, and any member's proof test reveals it.
    """
    members = [group for group in members if not group.is_absent] or members
    kinds, mission = [units for group in members for units in group.units], members[0].mission
    lowest = min(kinds, key=lambda units: (np.mean(units.wear(mission)), rank_of(units)[1]))
    if all(units.life == lowest.life for units in kinds):
        life, stress = lowest.life, beta * reduce(np.minimum, (units.stress for units in kinds))
    else:
        life, stress = Combined(None, ((beta, tuple((u.life, u.stress) for u in kinds)),)), 1.0
    traits = lowest.as_shock().traits._replace(capacity=None, safe_rate=0.0, rate_distribution=None)
    shock = Units(life, stress, 1, lowest.repair_rate, 0.0, traits)
    intervals = [group.scheme.test_interval for group in members if group.scheme.test_interval]
    holder = next(g.scheme for g in members if any(units is lowest for units in g.units))
    interval, partial = min(intervals, default=None), holder.partial_test
    is_sooner = (holder.partial_interval or math.inf) < (interval or 0.0)
    scheme = _single(interval, partial if is_sooner else None, holder.renewal_interval)
    return Group(scheme, (shock,), mission, members[0].profile, is_shock=True)


@cache
def _single(interval: float | None, partial: PartialTest | None, renewal: float | None) -> Single:
    return Single(test_interval=interval, partial_test=partial, renewal_interval=renewal)


class CommonCauses:
    """A problem's common causes. `names` lists the subsystems and then the causes."""

    def __init__(self, model: Model) -> None:
        self._model, self._causes = model, model.common_causes
        index = {name: number for number, name in enumerate(model.names)} if self._causes else {}
        self.members = [[index[name] for name in cause.members] for cause in self._causes]
        self.names = model.names + [cause.label for cause in self._causes]

    @cached_property
    def logic(self) -> Logic:
        """The problem's structure, with each cause in series with its members."""
        return self.added_to(self._model.logic)

    def added_to(self, stated: Logic) -> Logic:
        """A logic of the problem's subsystems, with each shock in series with its members."""
        if not self._causes:
            return stated
        logic, count = Logic(), len(self._model.names)

        def with_shocks(node: int) -> int | None:
            if (gate := stated.gates[node]).op != "subsystem":
                return None
            shocks = (count + n for n, members in enumerate(self.members) if gate.number in members)
            return logic.series(map(logic.subsystem, [*shocks, gate.number]))

        logic.tops = [logic.rebuild(stated, top, with_shocks) for top in stated.tops]
        logic.top, logic.copies_of = logic.series(logic.tops), stated.copies_of
        logic.watch_as(stated, lambda node: logic.rebuild(stated, node, with_shocks))
        return logic

    def applied(self, groups: Mapping[int, Group]) -> dict[int, Group]:
        """The groups less the hazard that goes into shocks, and the shocks among them, by index."""
        found, shocks_of = dict(groups), defaultdict(list)
        for index, (cause, members) in enumerate(
            zip(self._causes, self.members), len(self._model.names)
        ):
            if members[0] in groups:
                found[index] = _shock(cause.beta, [groups[member] for member in members])
                for member in (one for one in members if not groups[one].is_absent):
                    shocks_of[member].append(found[index].units[0])
        for member, shocks in shocks_of.items():
            found[member] = groups[member].having(
                tuple(_less(u, shocks) for u in groups[member].units)
            )
        return found

    def _shock_rates(self, lowest: Sequence[Rank]) -> Floats:
        rates = np.zeros(len(self.names))
        for cause, members, (rate, _) in zip(self._causes, self.members, lowest):
            rates[members] += cause.beta * rate
        return rates

    def _blocks(self, lowest: Sequence[Rank]) -> Iterator[Block]:
        for cause, (rate, repair) in zip(self._causes, lowest):
            part = Component.model_construct(
                name=cause.label,
                failure_rate=cause.beta * rate,
                repair_rate=None if repair < 0 else repair,
            )
            yield Block(cause.label, (part,), (Active(),))

    def cases(self) -> Iterator[tuple[Model, Case]]:
        """Cases that cover all designs, each after the problem in which its causes are
        subsystems.
        """
        model = self._model
        ranks = {
            index: [rank_of(part.units(model.mission)) for part in model.blocks[index].parts]
            for members in self.members
            for index in members
        }
        factor_owners = {
            len(model.names) + n: cause.members[0] for n, cause in enumerate(self._causes)
        }
        everything = {index: np.ones(len(own), dtype=bool) for index, own in ranks.items()}
        stack = [(list[Rank](), everything, list[tuple[int, Bools]]())]
        while stack:
            lowest, allowed, needed = stack.pop()
            if len(lowest) == len(self.members):
                yield (
                    self._with_blocks(lowest),
                    Case(self._shock_rates(lowest), allowed, needed, factor_owners),
                )
                continue
            members = self.members[len(lowest)]
            required = [index for index in members if not model.blocks[index].is_optional]
            own_ranks = sorted({rank for index in members for rank in ranks[index]}, reverse=True)
            for rank in [_NONE_BUILT, *own_ranks]:
                left = allowed | {
                    i: allowed[i] & [one >= rank for one in ranks[i]] for i in members
                }
                if not all(left[i].any() for i in required):
                    continue
                if not all((left[i] & own).any() for i, own in needed):
                    continue
                if rank == _NONE_BUILT:
                    stack.append(([*lowest, (0.0, -1.0)], left, needed))
                    continue
                holders = [(i, left[i] & [one == rank for one in ranks[i]]) for i in members]
                sure = [(i, own) for i, own in holders if i in required and (own == left[i]).all()]
                for holder in sure[:1] or holders:
                    if holder[1].any():
                        stack.append(([*lowest, rank], left, [*needed, holder]))

    def _with_blocks(self, lowest: Sequence[Rank]) -> Model:
        blocks = (*self._model.blocks, *self._blocks(lowest))
        return self._model.with_blocks(blocks, self.logic, common_causes=())
