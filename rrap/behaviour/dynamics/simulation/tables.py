"""A process as arrays of records, for the compiled simulator.

States are numbered across the process's graphs. An event here is all that one clock does in one
state, with its outcomes. A pool is the sound units of one kind that wears: they fill its slots, the
running ones first. Units whose repair or overhaul is not exponential are pools too, with those that
are worked on first. A pair of fields such as `slots` and `slots_end` is a range of rows.
"""

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.clock import checkpoint
from rrap.base.gates import below, members, narrowed
from rrap.behaviour.dynamics.description import Description
from rrap.behaviour.dynamics.graph import Moves, StateGraph
from rrap.behaviour.dynamics.interactions.crews import repair_clocks
from rrap.behaviour.dynamics.interactions.stocks import without_part
from rrap.behaviour.dynamics.stage_model import (
    DOWN,
    FIT,
    HIDDEN,
    PLANNED,
    RUNNING,
    UNREVEALED,
    WAITING,
    Action,
    Clock,
)
from rrap.behaviour.dynamics.unit_set import UnitSet
from rrap.behaviour.dynamics.units import FixedTime, Life

Records = Any  # a numpy.recarray

OPS = ("constant", "subsystem", "series", "parallel", "pivot", "kofn", "not", "xor")
CONSTANT, SUBSYSTEM, SERIES, PARALLEL, PIVOT, KOFN, NOT, XOR = range(len(OPS))
# A lifetime is a table of ages at cumulative hazards that are evenly spaced between powers of two,
# so that no logarithm is needed to find a place. Its straight pieces are off by about 1e-5.
LOWEST_POWER, PER_OCTAVE, POINTS = -90, 128, 128 * 104
_HAZARDS = np.ldexp(
    0.5 + np.arange(POINTS) % PER_OCTAVE / (2 * PER_OCTAVE),
    LOWEST_POWER + np.arange(POINTS) // PER_OCTAVE,
)
_GATE_WIDTH = 12  # inputs, so that an event reads few of them however wide the structure is
JUST_AFTER = 1 + 1e-9  # an overhaul that is due at the mission's very end falls outside it


def record(**types: str) -> np.dtype:
    """A record type from its fields' names, by type. Unsigned `rows` spare numba a check on each
    use.
    """
    codes = {"rows": "u4", "integers": "i8", "floats": "f8"}
    fields = [(name, codes[kind]) for kind, names in types.items() for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


_RECORDS = {
    "graphs": record(
        rows="starts starts_end pools pools_end above above_end queue queue_end",
        integers="stock best",
    ),
    "states": record(
        rows="events events_end counts supplies supplies_end", integers="failed hidden unfitted"
    ),
    "events": record(
        rows="clock outcomes outcomes_end slots slots_end",
        integers="stage pool is_repair queue",
        floats="speed typical due_at",
    ),
    "outcomes": record(rows="target", floats="chance"),
    "pools": record(rows="slots life clock", integers="scrub"),
    "counts": record(rows="sound running is_up"),
    "supplies": record(rows="gate", integers="amount"),
    "gates": record(rows="inputs inputs_end", integers="op number stage"),
    "queue": record(rows="graph clock first", integers="crews"),
    "stocks": record(rows="members members_end", integers="size", floats="rate"),
}


class Tables(NamedTuple):
    """A process's state graphs, gates and lifetimes, as the arrays that the kernels read."""

    graphs: Records  # `stock` is -1 if it has none, and `best` the most that it can supply
    states: Records
    events: Records  # `speed` is for each unit in a pool, and `typical` about its clock's rate
    # An event with `due_at` happens when a unit reaches that age, and ages no unit itself.
    outcomes: Records  # of events, of actions, and of the start
    pools: Records
    counts: Records  # for each state, of each pool of its graph
    supplies: Records  # for each state, of each output of its graph
    gates: Records  # a subsystem among them is an output of a graph, and blames its `stage`
    # The repair clocks that share crews, by priority. Each crew's `first` row only has its size.
    queue: Records
    stocks: Records  # those that no graph holds. `rate` is that at which one order arrives
    nodes: Ints  # lists: gates' inputs, stocks' graphs, and a graph's gates above and queue rows
    jumps: Ints  # by action and state, a range of outcomes. The phases follow the scheduled actions
    schedules: Floats  # the interval and the first time of each other action
    factors: Floats  # by phase and clock
    lives: Floats
    ends: Floats
    tops: Ints


@lru_cache(maxsize=1_024)
def _life_table(life: Life) -> Floats:
    with np.errstate(all="ignore"):
        logs = np.log(life.age_at(_HAZARDS))
        known = np.flatnonzero(np.isfinite(logs) & (np.diff(logs, prepend=-np.inf) > 0))
    places = np.arange(POINTS)
    return np.exp(np.interp(places, known, logs[known]).clip(-600, 600) + 1e-12 * places)  # rising


def _typical_rate(life: Life, stress: float) -> float:
    """The inverse of the age at which the cumulative hazard is 1."""
    return 1 / float(np.interp(1 / stress, _HAZARDS, _life_table(life)))


class Timer(NamedTuple):
    """A clock of the process."""

    stage: int
    clock: Clock
    pool: int  # -1 at a constant rate
    is_repair: bool  # or anything else that is no failure
    typical: float


class _Pool(NamedTuple):
    number: int
    first_slot: int
    counts: Ints  # rows as in the table `counts`, by state
    life: Life


def _owner(clock: Clock) -> Clock:
    """The clock that stands for a pool."""
    return clock._replace(role="running") if clock.role in (WAITING, "overhaul") else clock


def _time_of(unit_set: UnitSet, clock: Clock) -> Life | None:
    """The distribution of a clock's delay, if one is stated."""
    units = unit_set.units[clock.kind]
    if clock.role == PLANNED and units.traits.overhaul:
        return FixedTime(units.traits.overhaul.duration)
    if clock.role == "repair":
        return units.traits.repair_time
    return units.life if clock.role in (RUNNING, WAITING) else None


def _sound_units(graph: StateGraph, unit_set: UnitSet, clock: Clock) -> Ints:
    """By state: the sound units of a clock's kind, those that run, and whether the stage is up."""
    kinds = range(len(unit_set.units))
    running, waiting = (
        np.array([graph.variables[clock.stage][status, kind] for kind in kinds])
        for status in (RUNNING, WAITING)
    )
    is_up = (running + waiting).sum(axis=0) >= unit_set.required
    return np.array([running[clock.kind] + waiting[clock.kind], running[clock.kind], is_up])


def _units_in_work(graph: StateGraph, clock: int) -> Ints:
    """The same rows for the units that are down for a clock's work, and those being worked on."""
    role, kind, stage = graph.clocks[clock]
    down = graph.variables[stage][DOWN if role == "repair" else PLANNED, kind]
    busy = graph.speeds(clock)
    return np.array([down, np.rint(busy).astype(np.int64), 0 * down])


class Compiled:
    """`tables`, and `rates`: each clock's rate or stress, in a row for each process of the batch.

    Unless it `counts_permanent` failures, a state's `failed` has only the units that come back.
    """

    def __init__(self, process: Description, counts_permanent: bool) -> None:
        self._crews, self._counts_permanent = process.crews, counts_permanent
        self.stocks = [process.stocks[number] for number in process.plain_stocks]
        self.process = self._process = process = process.without_queues()
        self._gates, self._places = narrowed(process.outer_gates, _GATE_WIDTH)
        self._graph_of = {stage: n for n, stages in enumerate(process.places) for stage in stages}
        self.timers: list[Timer] = []
        self.slots = 0
        self._rows: dict[str, list[Records]] = defaultdict(list)
        self._sizes: dict[str, int] = defaultdict(int)
        self._lives: dict[Life, int] = {}
        self._jumps: list[Ints] = []
        self._nodes = [child for gate in self._gates for child in gate.inputs]
        scheduled = dict.fromkeys(
            a for graph in process.graphs for a in graph.actions if a.schedule
        )
        self._actions = [*scheduled, *(Action("phase", level=level) for level in process.levels)]
        self._actions += [FIT] * bool(self.stocks)
        self._parents: list[list[int]] = [[] for _ in self._gates]
        for node in below(self._gates, *(self._places[top] for top in process.tops)):
            for child in self._gates[node].inputs:
                self._parents[child].append(node)
        self._queue, self._stock_of = self._add_queue(), self._add_stocks()
        for stages, outputs, graph in zip(process.places, process.outputs, process.graphs):
            checkpoint()
            self._add_graph(stages, [self._places[node] for node in outputs], graph)
        rates = [process.base_rate(timer.stage, timer.clock) for timer in self.timers]
        self.rates = np.column_stack(np.broadcast_arrays(*rates, 0.0)).astype(float)
        self.tables = self._joined()

    def _add(self, table: str, *columns: Any) -> int:
        """Append rows, given by column. Returns the number of the first."""
        rows = np.zeros(np.broadcast(*columns).shape, _RECORDS[table])
        for name, column in zip(rows.dtype.names or (), columns, strict=True):
            rows[name] = column
        self._rows[table].append(rows.ravel())
        self._sizes[table] += rows.size
        return self._sizes[table] - rows.size

    def _add_queue(self) -> dict[int, int]:
        """Returns the row of each timer that shares crews."""
        process, queue = self._process, dict[int, int]()
        first_timers = np.cumsum([0, *(len(graph.clocks) for graph in process.graphs)])
        for size, stages, _ in self._crews:
            first = self._add("queue", 0, 0, self._sizes["queue"], size)
            for stage in stages:
                graph = self._graph_of[stage]
                own = repair_clocks(process.graphs[graph], process.places[graph].index(stage))
                for timer in (int(first_timers[graph]) + place for place in own):
                    queue[timer] = self._add("queue", graph, timer, first, 0)
        return queue

    def _add_stocks(self) -> dict[int, int]:
        """Returns the stock of each stage that has one."""
        for size, stages, lead_time in self.stocks:
            members = self._listed([self._graph_of[stage] for stage in stages])
            self._add("stocks", *members, size, 1 / lead_time)
        return {stage: n for n, stock in enumerate(self.stocks) for stage in stock.stages}

    def _listed(self, numbers: list[int]) -> tuple[int, int]:
        """Append to `nodes`. Returns the range that the numbers have there."""
        self._nodes += numbers
        return len(self._nodes) - len(numbers), len(self._nodes)

    def _add_graph(self, stages: list[int], leaves: list[int], graph: StateGraph) -> None:
        states = np.arange(len(graph))
        first_state = self._sizes["states"]
        first_pool, stock = self._sizes["pools"], self._stock_of.get(stages[0], -1)
        timers = range(len(self.timers), len(self.timers) + len(graph.clocks))
        pools = self._add_pools(stages, graph)
        events = self._add_events(stages, graph, pools)
        counts = self._add(
            "counts",
            *np.reshape([pool.counts for pool in pools.values()], (-1, 3, len(graph))).transpose(
                1, 2, 0
            ),
        )
        supplies = self._add("supplies", leaves, graph.supplies.T) + states * len(leaves)
        self._add(
            "states",
            events[:-1],
            events[1:],
            counts + states * len(pools),
            supplies,
            supplies + len(leaves),
            *self._failed(stages, graph),
            without_part(graph) if stock >= 0 else 0,
        )
        ranges = []
        for action in self._actions:
            source, target, chances = graph.actions.get(
                action, Moves(states, states, np.ones(len(graph)))
            )
            firsts = self._add("outcomes", first_state + target, chances) + np.searchsorted(
                source, [*states, len(graph)]
            )
            ranges.append(np.column_stack([firsts[:-1], firsts[1:]]))
        self._jumps.append(np.array(ranges))
        possible = np.flatnonzero(graph.start)
        starts = self._add("outcomes", first_state + possible, graph.start[possible])
        self._add(
            "graphs",
            starts,
            starts + len(possible),
            first_pool,
            first_pool + len(pools),
            *self._listed(self._above(leaves)),
            *self._listed([self._queue[timer] for timer in timers if timer in self._queue]),
            stock,
            graph.supplies.max(initial=0),
        )

    def _above(self, leaves: list[int]) -> list[int]:
        found, stack = set[int](), list(leaves)
        while stack:
            fresh = set(self._parents[stack.pop()]) - found
            found |= fresh
            stack += fresh
        return sorted(found)

    def _add_pools(self, stages: list[int], graph: StateGraph) -> dict[Clock, _Pool]:
        """The pool of each clock that has a memory. The clocks of one life share theirs."""
        pools: dict[Clock, _Pool] = {}
        for number, clock in enumerate(graph.clocks):
            unit_set, key = self._process.stages[stages[clock.stage]], _owner(clock)
            if key in pools or clock.role == "overhaul" or not isinstance(unit_set, UnitSet):
                continue
            if (life := _time_of(unit_set, clock)) is None or life.is_exponential:
                continue
            if key.role == RUNNING:
                counts, scrub = _sound_units(graph, unit_set, clock), self._scrub_of(unit_set)
            else:
                counts, scrub = _units_in_work(graph, number), -1
            table = self._lives.setdefault(life, len(self._lives))
            pool = self._add("pools", self.slots, table, len(self.timers) + number, scrub)
            pools[key] = _Pool(pool, self.slots, counts, life)
            self.slots += unit_set.units[clock.kind].number
        return pools

    def _scrub_of(self, unit_set: UnitSet) -> int:
        """The number of the action that scrubs a stage, or -1."""
        scrub = "scrub", (unit_set.scrub_interval, 0)
        return next((n for n, one in enumerate(self._actions) if one[:2] == scrub), -1)

    def _add_events(self, stages: list[int], graph: StateGraph, pools: dict[Clock, _Pool]) -> Ints:
        """Returns where each state's events begin."""
        order = np.lexsort((graph.clock_of, graph.events.source))
        (source, target, weight), clock = (
            (one[order] for one in graph.events),
            graph.clock_of[order],
        )
        firsts = np.flatnonzero(np.diff(source * len(graph.clocks) + clock, prepend=-1))
        lengths = np.diff(firsts, append=len(source))
        speeds = np.add.reduceat(weight, firsts) if len(firsts) else np.zeros(0)
        outcomes = firsts + self._add(
            "outcomes", self._sizes["states"] + target, weight / np.repeat(speeds, lengths)
        )
        source, clock, first_timer = source[firsts], clock[firsts], len(self.timers)
        low, high = np.zeros((2, len(firsts)), dtype=np.int64)
        due_at = np.zeros(len(firsts))
        for number, one in enumerate(graph.clocks):
            stage, pool = stages[one.stage], -1
            typical = float(np.mean(self._process.base_rate(stage, one)))
            if found := pools.get(_owner(one)):
                pool, (sound, running, _), own = found.number, found.counts, clock == number
                ends = (running, sound) if one.role == WAITING else (0 * running, running)
                low[own], high[own] = (found.first_slot + end[source[own]] for end in ends)
                typical = _typical_rate(found.life, typical)
            if one.role == "overhaul":
                age = self._process.stages[stage].units[one.kind].traits.overhaul.age  # type: ignore[union-attr]
                due_at[clock == number], typical = age * JUST_AFTER, 1 / age
            self.timers.append(Timer(stage, one, pool, not one.is_failure, typical))
        timers = np.reshape(
            [(t.stage, t.pool, t.is_repair, t.typical) for t in self.timers[first_timer:]], (-1, 4)
        )[clock].T
        first = self._add(
            "events",
            first_timer + clock,
            outcomes,
            outcomes + lengths,
            low,
            high,
            *timers[:3],
            np.array([self._queue.get(first_timer + n, -1) for n in range(len(graph.clocks))])[
                clock
            ],
            speeds / np.maximum(high - low, 1),
            timers[3],
            due_at,
        )
        return first + np.searchsorted(source, np.arange(len(graph) + 1))

    def _failed(self, stages: list[int], graph: StateGraph) -> Ints:
        """Rows of the failed units in each state, and of the hidden ones among them."""
        counts = np.zeros((2, len(graph)), dtype=np.int64)
        each = ((n, *one) for n, own in zip(stages, graph.variables) for one in own.items())
        for stage, key, values in each:
            status, *kind = key if isinstance(key, tuple) else (key,)
            if status in (DOWN, HIDDEN, UNREVEALED):
                unit_set = self._process.stages[stage]
                assert isinstance(unit_set, UnitSet)
                comes_back = (
                    unit_set.units[kind[0]].repair_rate or unit_set.tests or unit_set.scrub_interval
                )
                counts[0] += values * bool(comes_back or self._counts_permanent)
                counts[1] += values * (status == HIDDEN)
            elif status == "state":  # a diagram's states are numbered breadth first
                counts[0] += values
        return counts

    def _joined(self) -> Tables:
        process = self._process
        firsts = np.cumsum([0, *(len(gate.inputs) for gate in self._gates)])
        ops, numbers = zip(*((OPS.index(gate.op), gate.number) for gate in self._gates))
        blamed = np.zeros(len(ops), dtype=np.int64)
        for node in (node for own in process.outputs for node in own):
            blamed[self._places[node]] = min(members(process.gates, node), default=0)
        self._add("gates", firsts[:-1], firsts[1:], ops, numbers, blamed)
        factors = np.ones((len(process.ends), len(self.timers)))
        for number, timer in enumerate(self.timers if process.factors else ()):
            factors[:, number] = process.factors[timer.stage] if timer.clock.ages else 1.0
        records = {
            name: np.concatenate([np.zeros(0, dtype), *self._rows[name]], dtype=dtype).view(
                np.recarray
            )
            for name, dtype in _RECORDS.items()
        }
        return Tables(
            **records,
            nodes=np.array(self._nodes, dtype=np.uint32),
            jumps=np.concatenate(self._jumps, axis=1),
            schedules=np.array(
                [one.schedule for one in self._actions if one.schedule], dtype=float
            ).reshape(-1, 2),
            factors=factors,
            lives=np.array([*map(_life_table, self._lives)]).reshape(-1, POINTS),
            ends=np.array([*process.ends[:-1], math.inf]),
            tops=np.array([self._places[top] for top in process.tops], dtype=np.int64),
        )
