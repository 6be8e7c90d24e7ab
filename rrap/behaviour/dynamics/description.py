"""A module as a stochastic process: its stages, its gates, its phases and its rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, count, islice
from typing import Self

from rrap.base.algebra import Value
from rrap.base.gates import DYNAMIC, Dependency, Gate, below, in_reserve, members
from rrap.base.grouping import overlapping
from rrap.behaviour.dynamics.composition import composed
from rrap.behaviour.dynamics.graph import StateGraph, graph_of
from rrap.behaviour.dynamics.interactions.joint import Coupling, SharedResource
from rrap.behaviour.dynamics.stage_model import FIT, STRIKE, SWITCH, Clock, StageModel
from rrap.behaviour.dynamics.unit_set import Schedule, StateDiagram, UnitSet
from rrap.behaviour.dynamics.units import Units, batch_of

_FEW_STATES = 300


@dataclass(frozen=True)
class Description:
    """Stages under gates. In each phase the gate `tops` must deliver `levels`.

    Rates may be arrays, for a batch of processes of one shape. Figures then broadcast against
    them, with times on the last axis.
    """

    stages: tuple[UnitSet | StateDiagram, ...]
    gates: tuple[Gate, ...] = (Gate("subsystem"),)
    tops: tuple[int, ...] = (0,)
    levels: tuple[int, ...] = (1,)
    ends: tuple[float, ...] = (math.inf,)
    factors: tuple[tuple[float, ...], ...] = ()  # by stage and phase, unless all are 1
    dependencies: tuple[Dependency, ...] = ()  # whose members are stages
    sequences: tuple[tuple[int, ...], ...] = ()  # of gates
    crews: tuple[SharedResource, ...] = ()
    stocks: tuple[SharedResource, ...] = ()
    stocked: frozenset[int] = frozenset()  # further stages that need parts, from outside the graphs
    roots: tuple[int, ...] = ()  # the system's own tops, if `tops` asks for other gates

    @classmethod
    def in_series(cls, stages: Sequence[UnitSet | StateDiagram]) -> Self:
        """A process that is up while all the stages are."""
        leaves = (Gate("subsystem", number=stage) for stage in range(len(stages)))
        return cls(
            tuple(stages), (*leaves, Gate("series", tuple(range(len(stages))))), (len(stages),)
        )

    def asking_for(self, node: int) -> Self:
        """The same process, but up while another of its gates is."""
        return replace(self, tops=(node,) * len(self.tops), roots=self.roots or self.tops)

    def shelf(self, stock: int) -> Self:
        """The same process, but up while one of its stocks has a part."""
        return self.asking_for(self.gates.index(Gate("shelf", number=stock)))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, since a large process is looked up for each of its stages."""
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    @cached_property
    def plain_stocks(self) -> list[int]:
        """The stocks whose members share no gate with a state, dependency or sequence.

        The one stock of one small stage is not among them: the two are quicker as one graph.
        """
        if len(self.stocks) == 1 == len(self.stocks[0].stages):
            units = sum(one.number for one in self.units)
            if units**2 * (self.stocks[0].size + 1) <= _FEW_STATES:
                return []
        linked = {stage for one in replace(self, crews=(), stocks=())._couplings for stage in one}
        return [n for n, stock in enumerate(self.stocks) if linked.isdisjoint(stock.stages)]

    def without_queues(self) -> Self:
        """Less its crews and `plain_stocks`, which the simulator serves as it runs."""
        plain = set(self.plain_stocks)
        kept = dict(zip((n for n in range(len(self.stocks)) if n not in plain), count()))

        def renumbered(gate: Gate) -> Gate:
            if gate.op != "shelf":
                return gate
            return (
                Gate("constant") if gate.number in plain else Gate("shelf", (), kept[gate.number])
            )

        return replace(
            self,
            gates=tuple(map(renumbered, self.gates)),
            crews=(),
            stocks=tuple(self.stocks[n] for n in kept),
            stocked=frozenset(stage for n in plain for stage in self.stocks[n].stages),
        )

    # Its independent graphs

    @cached_property
    def _couplings(self) -> list[list[int]]:
        """Sets of stages that act on each other."""
        gates = self.gates
        couplings = [members(gates, node) for node, gate in enumerate(gates) if gate.op in DYNAMIC]
        couplings += [[*members(gates, one.trigger), *one.members] for one in self.dependencies]
        couplings += [members(gates, *sequence) for sequence in self.sequences]
        return couplings + [list(pool.stages) for pool in (*self.crews, *self.stocks)]

    @cached_property
    def places(self) -> list[list[int]]:
        """The stages of each graph."""
        groups = overlapping([*([stage] for stage in range(len(self.stages))), *self._couplings])
        return [[stage for stage in group if stage < len(self.stages)] for group in groups]

    @cached_property
    def _holders(self) -> list[set[int]]:
        """For each gate, the graphs that it depends on, as far as they are one or several."""
        place_of = {stage: place for place, stages in enumerate(self.places) for stage in stages}
        holders: list[set[int]] = []
        for op, inputs, number, *_ in self.gates:
            if op in ("subsystem", "shelf"):
                holders.append(
                    {place_of[self.stocks[number].stages[0] if op == "shelf" else number]}
                )
            else:
                own = set[int]().union(*(holders[child] for child in inputs))
                holders.append(set(islice(own, 2)))
        return holders

    @cached_property
    def outputs(self) -> list[list[int]]:
        """For each graph, the gates whose supplies it has.

        They are the highest that depend on it alone, so that it can forget the most. With crews or
        stocks they are the lowest, so that one graph serves whichever gate is asked for.
        """
        coupled = {stage for coupling in self._couplings for stage in coupling}
        pooled = {stage for pool in (*self.crews, *self.stocks) for stage in pool.stages}
        are_lowest = [coupled.isdisjoint(own) or not pooled.isdisjoint(own) for own in self.places]
        found, needed = [list[int]() for _ in self.places], set(self.tops)
        for node, gate in reversed(list(enumerate(self.gates))):
            place = min(self._holders[node]) if len(self._holders[node]) == 1 else None
            if (
                place is not None
                and are_lowest[place]
                and gate.op in ("subsystem", "shelf", *DYNAMIC)
            ) or (node in needed and place is not None and not are_lowest[place]):
                found[place].append(node)
            elif node in needed:
                needed.update(gate.inputs)
        return found

    @cached_property
    def outer_gates(self) -> list[Gate]:
        """Its gates, with the `outputs` in turn as their subsystems. None of them has a state."""
        numbers = dict(zip((node for own in self.outputs for node in own), count()))
        stateless = (
            Gate("constant") if gate.op in ("subsystem", "shelf", *DYNAMIC) else gate
            for gate in self.gates
        )
        return [
            Gate("subsystem", number=numbers[node]) if node in numbers else gate
            for node, gate in enumerate(stateless)
        ]

    @cached_property
    def _in_reserve(self) -> set[int]:
        nodes = in_reserve(self.gates, self.roots or self.tops)
        leaves = (node for node in nodes if self.gates[node].op == "subsystem")
        return nodes - {
            node for node in leaves if getattr(self.stages[self.gates[node].number], "is_shock", 0)
        }

    @cached_property
    def models(self) -> list[StageModel]:
        """Each stage, with what acts on it."""
        receivers = {
            SWITCH: {self.gates[n].number for n in self._in_reserve if not self.gates[n].inputs},
            STRIKE: {stage for one in self.dependencies for stage in one.members},
            FIT: self.stocked.union(*(one.stages for one in self.stocks)),
        }
        models = []
        for number, stage in enumerate(self.stages):
            follows_level = isinstance(stage, UnitSet) and stage.capacities and not stage.all_run
            signals = frozenset(signal for signal, own in receivers.items() if number in own)
            models.append(StageModel(stage, self.levels if follows_level else (1,), signals))
        return models

    @cached_property
    def graphs(self) -> list[StateGraph]:
        """The state graph of each of its `places`."""
        coupled = {stage for coupling in self._couplings for stage in coupling}
        return [
            composed(self._coupling(place))
            if stages[0] in coupled
            else graph_of(self.models[stages[0]])
            for place, stages in enumerate(self.places)
        ]

    def _coupling(self, place: int) -> Coupling:
        """One graph's share of the description, numbered anew."""
        stages, outputs = dict(zip(self.places[place], count())), self.outputs[place]
        dependencies = [one for one in self.dependencies if one.members[0] in stages]
        sequences = [one for one in self.sequences if any(self._holders[n] == {place} for n in one)]
        stocks = [n for n, one in enumerate(self.stocks) if one.stages[0] in stages]
        own = (
            node
            for node, gate in enumerate(self.gates)
            if gate.op in ("subsystem", *DYNAMIC) and self._holders[node] == {place}
        )
        watched = chain((one.trigger for one in dependencies), *sequences)
        nodes = dict(zip(reversed(below(self.gates, *outputs, *own, *watched)), count()))

        def renumbered(gate: Gate) -> Gate:
            if gate.op in ("subsystem", "shelf"):
                is_stage = gate.op == "subsystem"
                return gate._replace(
                    number=stages[gate.number] if is_stage else stocks.index(gate.number)
                )
            return gate._replace(inputs=tuple(nodes[child] for child in gate.inputs))

        def pools(each: Sequence[SharedResource]) -> tuple[SharedResource, ...]:
            own = (one for one in each if one.stages[0] in stages)
            return tuple(
                SharedResource(one.size, tuple(stages[n] for n in one.stages)) for one in own
            )

        has_levels = any(getattr(self.stages[stage], "capacities", ()) for stage in stages)
        return Coupling(
            tuple(graph_of(self.models[stage]) for stage in stages),
            tuple(renumbered(self.gates[node]) for node in nodes),
            tuple(nodes[node] for node in outputs),
            frozenset(nodes[node] for node in self._in_reserve & nodes.keys()),
            self.levels if has_levels else (1,),
            tuple(
                Dependency(nodes[trigger], tuple(stages[n] for n in affected), probability)
                for trigger, affected, probability in dependencies
            ),
            tuple(tuple(nodes[node] for node in one) for one in sequences),
            pools(self.crews),
            pools(self.stocks),
        )

    @cached_property
    def schedules(self) -> list[Schedule]:
        """The schedules of its scrubs and proof tests."""
        unit_sets = [stage for stage in self.stages if isinstance(stage, UnitSet)]
        scrubs = [Schedule(one.scrub_interval) for one in unit_sets if one.scrub_interval]
        return scrubs + [mode.schedule for one in unit_sets for own in one.tests for mode in own]

    # Rates

    def base_rate(self, stage: int, clock: Clock) -> Value:
        """Per hour. For a time that is not exponential, it is the factor on the hazard."""
        owner = self.stages[stage]
        if clock.role == "delivery":
            return next(1 / one.lead_time for one in self.stocks if stage in one.stages)
        if clock.role == "latent" and isinstance(owner, UnitSet):
            units = owner.units[clock.kind]
            return units.stress if units.life.is_exponential else 0.0
        if not isinstance(owner, UnitSet) or clock.role not in ("running", "waiting", "repair"):
            return 1.0
        units = owner.units[clock.kind]
        if clock.role != "repair":
            return units.stress
        return 1.0 if units.traits.repair_time else units.repair_rate

    def clock_rate(self, stages: list[int], clock: Clock, phase: int = 0) -> Value:
        """A clock's rate per hour in a phase. `stages` are those of the clock's model."""
        stage = stages[clock.stage]
        return self.base_rate(stage, clock) * (
            self.factors[stage][phase] if self.factors and clock.ages else 1.0
        )

    @cached_property
    def batch(self) -> tuple[int, ...]:
        """The shape of its rates."""
        return batch_of(self.units)

    @cached_property
    def units(self) -> list[Units]:
        """Every kind of unit, stage by stage."""
        return [units for stage in self.stages for units in getattr(stage, "units", ())]

    def one_of(self, place: tuple[int, ...]) -> Self:
        """The single process at one place in its batch of rates."""
        stages = (
            replace(one, units=tuple(u.one_of(self.batch, place) for u in one.units))
            if isinstance(one, UnitSet)
            else one
            for one in self.stages
        )
        return replace(self, stages=tuple(stages))
