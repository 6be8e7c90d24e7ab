"""A dynamic module, and the ladder of methods for it: a formula, a chain, convolution."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any

import numpy as np

from rrap.analysis.joint_outputs import reliability_of
from rrap.analysis.spare_gate_convolution import Survival, one_after_another
from rrap.analysis.structure.modules import decompose
from rrap.analysis.structure.tree import Tree
from rrap.base.algebra import Value
from rrap.base.chance import Chance
from rrap.base.gates import DYNAMIC, PRIORITY, Dependency, Gate
from rrap.behaviour.dynamics.interactions.joint import SharedResource
from rrap.behaviour.dynamics.process import Process
from rrap.behaviour.dynamics.units import Units, batch_of
from rrap.behaviour.groups.group import Group
from rrap.behaviour.parts.component import hazard_of_failure
from rrap.behaviour.parts.lifetimes import UNIT_RATE
from rrap.behaviour.parts.repair_time import after_call_out
from rrap.behaviour.schemes import Single
from rrap.behaviour.schemes.pool import PoolScheme
from rrap.behaviour.stages.stage import KofNStage, MarkovStage, Scrubbed, Stage
from rrap.measures.phased import by_phase
from rrap.model.logic import FAILS, Logic
from rrap.model.static_logic import with_triggers

Groups = Mapping[int, Group] | Sequence[Group]

_QUICK_CHAIN = 100  # states, below which a chain beats convolution


def layered(logic: Logic, tops: Sequence[int], leaves: list[int], phases: int) -> Tree:
    """A slot for each leaf and phase: that it lasts that phase. A failed leaf stays failed."""
    layers, places = Logic(), {node: place for place, node in enumerate(leaves)}

    def through(phase: int) -> Callable[[int], int | None]:
        def leaf(node: int) -> int | None:
            if node not in places:
                return None
            first = places[node] * phases
            return layers.series(map(layers.subsystem, range(first, first + phase + 1)))

        return leaf

    needs = [layers.rebuild(logic, top, through(phase)) for phase, top in enumerate(tops)]
    layers.top = layers.series(needs)
    return decompose(layers, len(leaves) * phases)


class DynamicModule:
    """A part of a structure. `tops` has what it needs in each phase, or one node for all."""

    def __init__(
        self, logic: Logic, tops: Sequence[int], members: list[int], ends: tuple[float, ...] = ()
    ) -> None:
        self._logic, self._tops, self._ends, self.members = logic, list(tops), ends, members
        self._trees: dict[int, Tree] = {}

    # As a process

    @cached_property
    def _dependencies(self) -> list[Dependency]:
        return [one for one in self._logic.dependencies if one.members[0] in self._own]

    @cached_property
    def _sequences(self) -> list[tuple[int, ...]]:
        each = self._logic.sequences
        return [one for one in each if not self._own.isdisjoint(self._logic.members(*one))]

    @cached_property
    def _own(self) -> set[int]:
        return set(self.members)

    @cached_property
    def _spelt_out(self) -> tuple[Logic, list[int]]:
        """Its logic without copies, and which member each subsystem there is.

        The tops are its own, its triggers, the members of its sequences, and any other member.
        """
        logic = self._logic
        tops = [*self._tops, *(one.trigger for one in self._dependencies), *chain(*self._sequences)]
        if others := sorted(self._own - set(logic.members(*tops))):
            logic = logic.copy()
            tops += map(logic.subsystem, others)
        return logic.without_copies(tops)

    def stages(
        self, groups: Groups, stages_of: Callable[[Group], Sequence[Stage]] = lambda one: one.stages
    ) -> list[list[tuple[int, int, Stage]]]:
        """For each copy of each member: its index, each stage's place in its group, the stage."""
        return [
            [
                (index, place, stage.unit_set if isinstance(stage, Scrubbed) else stage)
                for place, stage in enumerate(stages_of(groups[index]))
                for _ in range(stage.copies)
            ]
            for index in self._spelt_out[1]
        ]

    def process(
        self,
        groups: Groups,
        stages_of: Callable[[Group], Sequence[Stage]] = lambda one: one.stages,
        levels: tuple[int, ...] = (1,),
    ) -> Process:
        """The module, filled with `groups`, as a process for a chain or the simulator.

        `levels` has the demand of each phase, or one for all. `stages_of` splits a group into
        stages.
        """
        (spelt, _), logic = self._spelt_out, Logic()
        stages, factors, nodes = list[Stage](), [], []
        phases = max(len(self._ends), 1)
        repaired, units = (defaultdict[int, list[int]](list) for _ in range(2))  # stages, by member
        for own in self.stages(groups, stages_of):
            nodes.append(logic.series(logic.subsystem(len(stages) + n) for n in range(len(own))))
            for number, (index, _, stage) in enumerate(own):
                group = groups[index]
                factors.append(group.profile.factors if group.profile else (1.0,) * phases)
                if not getattr(stage, "is_shock", False):
                    repaired[index].append(len(stages))
                    voters = sum(count for _, count in group.scheme.auxiliaries())
                    units[index] += [len(stages)] * (number < len(own) - voters)
                if isinstance(stage, KofNStage):
                    stage = replace(stage, is_shock=True) if group.is_shock else stage.in_phases()
                stages.append(stage)
        built = (logic.rebuild(spelt, top, _among(spelt, nodes)) for top in spelt.tops)
        tops = list(islice(built, len(self._tops)))
        dependencies = tuple(
            Dependency(next(built), _stages_of(one.members, units), one.probability)
            for one in self._dependencies
        )
        sequences = tuple(tuple(islice(built, len(one))) for one in self._sequences)
        pools: dict[str, list[SharedResource]] = {"crews": [], "stock": []}
        for pool in self._pools(groups):
            served = _stages_of(pool.members, repaired if pool.type == "crews" else units)
            pools[pool.type].append(SharedResource(pool.count or 0, served, pool.lead_time))
            for number in served if pool.mobilisation else ():
                stages[number] = _called_out(stages[number], pool.mobilisation)
        return Process(
            tuple(stages),  # type: ignore[arg-type]
            (*logic.gates, *(Gate("shelf", number=n) for n in range(len(pools["stock"])))),
            tuple(tops * (phases // len(tops))),
            levels * (phases // len(levels)),
            self._ends or (math.inf,),
            tuple(factors) if self._ends else (),
            dependencies,
            sequences,
            tuple(pools["crews"]),
            tuple(pools["stock"]),
        )

    def _pools(self, groups: Groups) -> list[PoolScheme]:
        """Its crews and stocks that can run short, in the order of its members."""
        pools = (groups[index].pool for index in self.members)
        return [pool for pool in pools if pool and pool.members and pool.count is not None]

    def is_coupled(self, groups: Groups) -> bool:
        """Whether its members act on each other in some other way than through its gates."""
        return bool(self._dependencies or self._sequences or self._pools(groups))

    @property
    def is_one_block(self) -> bool:
        """Whether all that it needs is one subsystem."""
        return all(self._logic.gates[top].op == "subsystem" for top in self._tops)

    def size(self, groups: Groups) -> float:
        """About how many states its chain has."""
        stages = [stage for own in self.stages(groups) for *_, stage in own]
        counts = [float(u.number + 1) for stage in stages for u in getattr(stage, "units", ())]
        return math.prod(counts + [len(s.moves) for s in stages if isinstance(s, MarkovStage)])

    # The ladder for its reliability

    @cached_property
    def is_spare_gate(self) -> bool:
        """Whether the module is one standby(...), a spare gate over branches of subsystems."""
        return len(self._tops) == 1 and self._logic.gates[self._tops[0]].op == "standby"

    @cached_property
    def _leaves(self) -> list[int]:
        """Subsystems, and the outermost dynamic gates."""
        found, stack = set(), list(self._tops)
        while stack:
            if (node := stack.pop()) not in found:
                found.add(node)
                gate = self._logic.gates[node]
                stack += () if gate.op in DYNAMIC else gate.inputs
        return sorted(n for n in found if self._logic.gates[n].op in ("subsystem", *DYNAMIC))

    def _inner(self, node: int) -> "DynamicModule":
        return DynamicModule(self._logic, [node], self._logic.members(node), self._ends)

    @cached_property
    def _gates(self) -> dict[int, "DynamicModule"]:
        gates = self._logic.gates
        return {node: self._inner(node) for node in self._leaves if gates[node].op in DYNAMIC}

    @cached_property
    def _branches(self) -> list["DynamicModule"]:
        return list(map(self._inner, self._logic.gates[self._tops[0]].inputs))

    def _are_independent(self, nodes: Sequence[int]) -> bool:
        members = [index for node in nodes for index in self._logic.members(node)]
        return len(members) == len(set(members))

    def _needs_process(self, groups: Groups) -> bool:
        """Whether its reliability takes a chain or a simulation, at this level."""
        own = [groups[index] for index in self.members]
        if self.is_coupled(groups) or (any(g.is_repaired for g in own) and not self.is_one_block):
            return True
        top = self._logic.gates[self._tops[0]]
        if not self.is_spare_gate:
            is_priority = len(self._tops) == 1 and top.op in PRIORITY
            return is_priority or not self._are_independent(self._leaves)
        spares = (u for index in self._logic.members(*top.inputs[1:]) for u in groups[index].units)
        if any(units.traits.dormancy for units in spares) or not self._are_independent(top.inputs):
            return True
        # Lives add up only if nothing happens to a branch while it waits, and all age alike.
        stages = [stage for group in own for stage in group.stages]
        is_struck = any(getattr(one, "is_shock", False) for one in (*own, *stages))
        if is_struck or any(g.is_scrubbed for g in own) or len({g.profile for g in own}) > 1:
            return True
        if not all(u.life.is_smooth for group in own for u in group.units):
            return True
        is_constant = all(u.life.is_exponential for group in own for u in group.units)
        return is_constant and self.size(groups) <= _QUICK_CHAIN

    def is_one_process(self, groups: Groups) -> bool:
        """Whether its reliability is that of its `process`."""
        return not self._has_static_triggers(groups) and self._needs_process(groups)

    def reliability(self, groups: Groups) -> Survival:
        """R and Q as a function of time, up to its first failure."""
        if self._has_static_triggers(groups):
            return self._by_triggers(groups)
        if self._needs_process(groups):
            return partial(reliability_of, self.process(groups))
        return self._by_convolution(groups) if self.is_spare_gate else self._by_diagram(groups)

    def _has_static_triggers(self, groups: Groups) -> bool:
        """Whether it has dependencies, and only matters which units have failed, not when."""
        if not self._dependencies or self._sequences:
            return False
        nodes = self._logic.below(*self._tops, *(one.trigger for one in self._dependencies))
        is_plain = all(self._logic.gates[node].op not in (*DYNAMIC, "copies") for node in nodes)
        return is_plain and not any(groups[index].is_repaired for index in self.members)

    def _by_triggers(self, groups: Groups) -> Survival:
        """Each member is in series with its trigger, and each draw is one more subsystem."""
        logic, own, draws = self._logic.copy(), {i: groups[i] for i in self.members}, []
        for *_, probability in self._dependencies:
            if probability == 1:
                draws.append(FAILS)
                continue
            draw = Units(UNIT_RATE, 0.0, at_start=hazard_of_failure(probability))
            own[index := max(own) + 1] = Group(Single(), (draw,), own[self.members[0]].mission)
            draws.append(logic.subsystem(index))
        tops = with_triggers(logic, self._tops, self._dependencies, draws)
        logic.dependencies, logic.sequences = [], []
        return DynamicModule(logic, tops, logic.members(*tops), self._ends).reliability(own)

    def _by_convolution(self, groups: Groups) -> Survival:
        own = {index: groups[index] for index in self.members}
        first, kinds = own[self.members[0]], [u for group in own.values() for u in group.units]
        steepness = max(1.0, *(units.life.steepness for units in kinds))
        batch = batch_of(kinds)
        each = []
        for place in np.ndindex(batch):
            ageing = {
                index: replace(
                    one, units=tuple(u.one_of(batch, place) for u in one.units), profile=None
                )
                for index, one in own.items()
            }
            branches = [
                DynamicModule(one._logic, one._tops, one.members).reliability(ageing)
                for one in self._branches
            ]
            each.append(one_after_another(branches, first.mission, steepness))

        def survival(t: Value) -> Chance:
            ages = first.age(np.ravel(t).astype(float))
            shape = np.broadcast_shapes(batch, np.shape(t))
            return Chance(*(np.reshape(side, shape) for side in zip(*(one(ages) for one in each))))

        return survival

    def _tree(self, phase: int) -> Tree:
        if phase not in self._trees:
            tops = self._tops[: phase + 1]
            self._trees[phase] = layered(self._logic, tops, self._leaves, len(self._tops))
        return self._trees[phase]

    def _by_diagram(self, groups: Groups) -> Survival:
        """Leaves that stay failed: it only matters in which phase each of them fails."""
        batch = batch_of(u for index in self.members for u in groups[index].units)
        if batch:  # the leaves are asked for several times at once, on a last axis
            groups = {
                i: groups[i].having(tuple(u.as_column(batch) for u in groups[i].units))
                for i in self.members
            }
        leaves = [
            self._gates[node].reliability(groups)
            if node in self._gates
            else groups[self._logic.gates[node].number].chance
            for node in self._leaves
        ]
        ends = np.array([*self._ends[: len(self._tops) - 1], np.inf])

        def survival(t: Value) -> Chance:
            times = np.ravel(t).astype(float)
            moments = np.minimum(times[:, None], ends)
            sides = [side for leaf in leaves for side in leaf(moments.ravel())]
            each = np.array(
                [np.broadcast_to(side, (math.prod(batch), moments.size)) for side in sides]
            )
            each = each.reshape(len(leaves), 2, math.prod(batch), *moments.shape)
            slots = Chance(each[:, 0], each[:, 1])  # by leaf, batch, time and phase
            slots = by_phase(slots) if len(ends) > 1 else slots
            found = np.empty((2, math.prod(batch), len(times)))
            phases = np.searchsorted(ends, times)
            for phase in np.unique(phases).tolist():
                now = phases == phase
                width = found[0][:, now].size
                rows = (np.moveaxis(side[:, :, now], -1, 1).reshape(-1, width) for side in slots)
                whole = self._tree(phase).chance(Chance(*rows))
                found[:, :, now] = np.reshape(whole, (2, -1, now.sum()))
            return Chance(*found.reshape(2, *np.broadcast_shapes(batch, np.shape(t))))

        return survival

    # In the long run

    def shares_state(self, groups: Groups) -> bool:
        """Whether its availability takes a process: members interact, or scrubs fall together."""
        return (
            bool(self._gates)
            or self.is_coupled(groups)
            or sum(groups[index].is_scrubbed for index in self.members) > 1
        )

    def availability_by_diagram(self, groups: Groups, t: Value) -> Chance:
        """Its availability at t, or at infinity in the long run, if its members are independent."""
        each = [
            groups[self._logic.gates[node].number].point_availability(t) for node in self._leaves
        ]
        sides = np.array(np.broadcast_arrays(*(side for one in each for side in one)))
        rows = sides.reshape(len(sides), -1)
        whole = self._tree(0).chance(Chance(rows[0::2], rows[1::2]))
        return Chance(*(side.reshape(sides.shape[1:]) for side in whole))


def _called_out(stage: Any, hours: float) -> Stage:
    return replace(stage, units=tuple(after_call_out(units, hours) for units in stage.units))


def _stages_of(members: Sequence[int], stages: Mapping[int, list[int]]) -> tuple[int, ...]:
    return tuple(stage for index in members for stage in stages[index])


def _among(logic: Logic, nodes: list[int]) -> Callable[[int], int | None]:
    """For `rebuild`: each subsystem of a logic becomes the node at its index."""
    return lambda node: (
        nodes[gate.number] if (gate := logic.gates[node]).op == "subsystem" else None
    )
