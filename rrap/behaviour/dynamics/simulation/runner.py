"""Runs of the simulator on all cores. A seed gives the same sums however they are shared out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap.base import clock, methods, size_limits
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.cores import in_threads
from rrap.base.errors import NoExactMethod
from rrap.base.methods import REPLICATES, jackknife_error
from rrap.behaviour.dynamics.chains.piecewise import common_period
from rrap.behaviour.dynamics.description import Description
from rrap.behaviour.dynamics.simulation import histories
from rrap.behaviour.dynamics.simulation.histories import HEAD, Stack
from rrap.behaviour.dynamics.simulation.steps import ENTRY, PART, PLACE, SHELF, UNIT
from rrap.behaviour.dynamics.simulation.tables import Compiled, Records
from rrap.behaviour.dynamics.simulation.tallies import FAILURES, RUN, Plan, Tally
from rrap.behaviour.dynamics.unit_set import UnitSet

_ROWS = 96  # of branches that may be under way at once
_INTERPRETED_STEPS = 1_000  # more work than this is worth loading the compiled simulator
_STEPS_IN_A_ROUND, _MOST_STEPS = 3e6, 4e7
_SHARE_OF_THE_TIME = 0.5  # of what is left, for one figure
_SCANNED = 24  # parts, up to which runs that need no sums do without the calendar's tree
_TRIAL_STEPS = 20_000
_COMMON = 0.05  # failures in a step, times the size of a copy. Above it, splitting does not pay
_STUDENT = 2.13  # for 95 %, with 16 replicates
_SETTLING = 20  # times the slowest life or repair, after which the start is forgotten
_LEAST_DRIFT = 0.02  # of the cycles between overhauls that are taken to end in a failure


@dataclass
class Sums:
    """What some runs counted, added up. `lost` counts the runs by the bin of their
    first failure.
    """

    runs: int
    steps: int
    bins: Floats
    hours: dict[int, float]  # at each flow below the highest level
    blame: Floats
    repairs: Floats
    lost: Floats
    effects: Floats
    empty: Floats

    def __add__(self, other: "Sums") -> "Sums":
        flows = sorted({*self.hours, *other.hours})
        hours = {flow: self.hours.get(flow, 0.0) + other.hours.get(flow, 0.0) for flow in flows}
        sums = {k: v + getattr(other, k) for k, v in vars(self).items() if k != "hours"}
        return Sums(**sums, hours=hours)


class Goal(NamedTuple):
    """When to stop. `precision` is half the 95 % interval, relative to the figure."""

    precision: float
    steps: float = math.inf  # after so many, a precision of 10 % will do
    runs: float = math.inf

    def is_reached(self, sums: Sums, value: float, error: float) -> bool:
        if error < value * max(self.precision, 0.1 * (sums.steps > self.steps)):
            return True
        if self.runs < math.inf:
            return sums.runs >= self.runs
        # Splitting finds any failure that can happen, so a figure of 0 is given up early.
        return sums.steps > _MOST_STEPS * 0.01 / self.precision * (1 if value else 0.05)


def total(parts: Sequence[Sums], left_out: int | None = None) -> Sums:
    """The sums of all replicates, or of all but the one `left_out`."""
    first, *others = (one for number, one in enumerate(parts) if number != left_out)
    return sum(others, first)


class Simulator:
    """Runs one process. `is_steady` says that its runs are to forget their start."""

    def __init__(self, process: Description, is_steady: bool = False) -> None:
        self.compiled = Compiled(process, counts_permanent=not is_steady)
        self.process, self._crews = self.compiled.process, process.crews

    def plan(self, edges: Value, **keys: Value) -> Plan:
        """Tallies in the bins between `edges`, under the process's own levels."""
        plan = Plan(
            begin=float(edges[0]),
            horizon=float(edges[-1]),
            edges=np.array(edges, dtype=float),
            period=0.0,
            needed=np.array(self.process.levels, dtype=np.int64).reshape(-1, 1),
            losses=np.array([1.0, 0.0]),
            until_failure=False,
            splits=True,
            explains=False,
        )
        return plan._replace(**keys)

    @cached_property
    def period(self) -> float:
        """The common period of its scrubs and proof tests, or 0 if it has none."""
        schedules = self.process.schedules
        return common_period(one.interval for one in schedules) if schedules else 0.0

    @cached_property
    def _clocks(self) -> list[tuple[float, int, bool, bool]]:
        """Each clock's typical rate and units, whether it is a repair, and whether it
        has a memory.
        """
        found = [(1 / stock.lead_time, 1, True, True) for stock in self.compiled.stocks]
        for stage, timer, pool, is_repair, rate in self.compiled.timers:
            owner = self.process.stages[stage]
            if not isinstance(owner, UnitSet):
                rates = [rate for moves in owner.moves for _, rate in moves]
                found += [(min(rates), 1, False, True), (max(rates), 1, is_repair, False)]
            elif timer.role == "delivery":
                found.append((rate, 1, True, True))
            elif timer.role == "ageing":
                found.append((owner.switch.failure_rate or 0.0, 1, False, True))  # type: ignore[union-attr]
            elif timer.role == "overhaul":
                # Units that start together drift apart only as they fail.
                units = owner.units[timer.kind]
                fails = float(np.mean(-np.expm1(-units.wear(1 / rate))))
                found.append((rate * max(fails, _LEAST_DRIFT), 1, False, True))
                found.append((rate, units.number, False, False))
            elif rate and timer.role != "latent":
                units = owner.units[timer.kind]
                is_renewed = units.repair_rate or owner.tests or owner.scrub_interval
                is_worn = pool >= 0 and units.traits.overhaul is None
                remembers = is_repair or is_worn or not is_renewed
                found.append((rate, units.number, is_repair, remembers))
        return found

    @cached_property
    def settling_time(self) -> float:
        """After it, the state no longer depends on the start. It is a whole number of periods."""
        slowest = [
            (n if is_repair else 1) / rate
            for rate, n, is_repair, remembers in self._clocks
            if remembers
        ]
        for size, stages, _ in self._crews:  # the time to work off the longest queue
            kinds = (
                u for stage in stages for u in getattr(self.process.stages[stage], "units", ())
            )
            slowest.append(sum(u.number / u.repair_rate for u in kinds if u.repair_rate) / size)
        time = _SETTLING * max([*slowest, self.period / 5], default=0.0) or 1.0
        return math.ceil(time / self.period) * self.period if self.period else time

    def steps_within(self, hours: float) -> float:
        """About how many a run takes."""
        is_renewed = self.period or any(is_repair for *_, is_repair, _ in self._clocks)
        failures = sum(
            n * (rate * hours if is_renewed else min(rate * hours, 1))
            for rate, n, is_repair, _ in self._clocks
            if not is_repair
        )
        actions = sum(hours / one.interval for one in set(self.process.schedules))
        return 2 * failures + actions + len(self.process.graphs)

    def check_length(self, hours: float) -> None:
        """Raise NoExactMethod if one history of so many hours has too many events."""
        if self.steps_within(hours) > size_limits.HISTORY.most:
            raise NoExactMethod.of(f"a history of over {size_limits.HISTORY.most:,} events")

    def run(self, plan: Plan, seeds: Ints, rates: Floats | None = None) -> tuple[Sums, Tally]:
        """The sums over a run for each seed, and the tally with a row for each of them."""
        tables, rows, bins = self.compiled.tables, _ROWS if plan.splits else 1, len(plan.edges) - 1
        rates = self.compiled.rates if rates is None else rates
        parts = len(tables.graphs) + len(tables.stocks)
        calendars = _blank(ENTRY, rows, 2 << (parts - 1).bit_length())
        calendars.due = math.inf
        calendars.part[:, 0] = parts * (parts <= _SCANNED and not (plan.splits or plan.explains))
        stack = Stack(
            _blank(HEAD, rows),
            _blank(PART, rows, parts),
            _blank(UNIT, rows, self.compiled.slots),
            calendars,
            _blank(PLACE, rows, len(tables.queue)),
            _blank(SHELF, rows, len(tables.stocks)),
            np.zeros((rows, len(tables.gates)), dtype=np.int64),
            np.zeros(16, dtype=np.uint64)[:1],  # in a cache line that no other thread writes to
        )
        flows = 2 * int(min(plan.needed.max(), size_limits.SUPPLY_STATES.most, self._amounts)) + 3
        tally = Tally(
            np.zeros((3, bins)),
            np.full(flows, -1),
            np.zeros(flows),
            np.zeros(len(self.process.stages)),
            np.zeros(rates.shape[1]),
            np.zeros((2, len(tables.graphs) + 1)),
            np.zeros(len(tables.stocks)),
            _blank(RUN, len(seeds)),
            np.zeros((len(seeds), bins * (not plan.splits))),
        )
        tally.runs.first_failure = math.inf
        arguments = tables, plan, stack, tally, rates, seeds
        if REPLICATES * len(seeds) * self.steps_within(plan.horizon) > _INTERPRETED_STEPS:
            histories.simulate.compile(arguments)
        steps = histories.simulate(*arguments)
        places = np.maximum(np.searchsorted(plan.edges, tally.runs.first_failure) - 1, 0)
        lost = np.bincount(places, minlength=bins + 1)[:-1].astype(float)
        seen = tally.flows >= 0
        hours = dict(zip(tally.flows[seen].tolist(), tally.hours[seen].tolist()))
        counts = tally.blame, tally.repairs, lost, tally.effects, tally.empty
        return Sums(len(seeds), steps, tally.bins, hours, *counts), tally

    @cached_property
    def _amounts(self) -> float:
        """A bound on the number of distinct flows."""
        each = (len(np.unique(row)) for graph in self.process.graphs for row in graph.supplies)
        return math.exp(min(sum(map(math.log, each)), 40)) + 2

    def replicates(
        self, plan: Plan, seed: int, figure: Callable[[Sums], float], goal: Goal
    ) -> list[Sums]:
        """The last of the `rounds`."""
        *_, (parts, _) = self.rounds(plan, seed, figure, goal)
        return parts

    def rounds(
        self, plan: Plan, seed: int, figure: Callable[[Sums], float], goal: Goal
    ) -> Iterator[tuple[list[Sums], bool]]:
        """Each replicate's sums after more and more runs, and whether the figure is at its goal.

        They end early once they have had their share of the time left. A trial without splitting
        says whether failures are common enough to do without it. With a batch of rates, each
        replicate goes through a part of its own.
        """
        self.check_length(plan.horizon)
        parts, done, rates = list[Sums](), 0, self.compiled.rates
        crude, size = plan._replace(splits=False), len(self.process.graphs) + self.compiled.slots
        trial, _ = self.run(crude, seeds_of(seed, REPLICATES, 0, 1))
        while trial.steps < _TRIAL_STEPS:
            trial += self.run(crude, seeds_of(seed, REPLICATES, trial.runs, 3 * trial.runs))[0]
        splits = bool(trial.bins[FAILURES].sum() < max(_COMMON * trial.steps / size, 30))
        plan = plan._replace(splits=splits, explains=plan.explains and not splits)
        # A round must be short, since nothing can interrupt a replicate. Branches copy all units.
        steps = _STEPS_IN_A_ROUND / REPLICATES / (max(size / 4, 1) if splits else 1)
        more = max(1, min(math.ceil(2 * trial.runs / REPLICATES), _runs_in(steps, trial)))
        end = clock.part_way(_SHARE_OF_THE_TIME)

        def run(number: int) -> Sums:
            clock.checkpoint()
            own = np.roll(rates[number % len(rates) :: REPLICATES], -done, axis=0)
            return self.run(plan, seeds_of(seed, number, done, more), own)[0]

        while True:
            more, began = math.ceil(min(more, goal.runs / REPLICATES - done)), clock.now()
            fresh = on_all_cores(run, range(REPLICATES))
            parts, done = [a + b for a, b in zip(parts, fresh)] or fresh, done + more
            whole, partial = total(parts), [figure(total(parts, n)) for n in range(REPLICATES)]
            error = _STUDENT * float(jackknife_error(np.array(partial)))
            yield parts, (is_reached := goal.is_reached(whole, figure(whole), error))
            if is_reached:
                return
            seconds_a_run = (clock.now() - began) / more
            more = max(1, min(done, _runs_in(steps, whole), 2**13))
            if clock.now() + more * seconds_a_run > end:
                methods.note(methods.CUT_SHORT)
                return


def _runs_in(steps: float, sums: Sums) -> int:
    """How many runs like those of `sums` take so many steps."""
    return int(steps * sums.runs / max(sums.steps, sums.runs))


def _blank(dtype: np.dtype, *shape: int) -> Records:
    return np.zeros(shape, dtype).view(np.recarray)


def seeds_of(seed: int, *place: int) -> Ints:
    """For some runs. `place` says which they are, and ends with their number."""
    return np.random.SeedSequence([seed, *place[:-1]]).generate_state(place[-1], np.uint64)


def on_all_cores(work: Callable, jobs: Sequence) -> list:
    """The results, in order. Threads only share the work once the simulator is compiled."""
    if not histories.simulate.is_compiled:
        return list(map(work, jobs))
    return in_threads(work, jobs)
