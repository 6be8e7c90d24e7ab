"""The figures of a process by simulation. Process documents them."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rrap.base import methods
from rrap.base.algebra import Floats, Ints, Value
from rrap.base.chance import TINY, Chance
from rrap.base.clock import checkpoint
from rrap.base.errors import NoExactMethod
from rrap.base.methods import effort
from rrap.behaviour.dynamics.chains.piecewise import action_times
from rrap.behaviour.dynamics.description import Description
from rrap.behaviour.dynamics.simulation.criticality import IF_FAILS, IF_WORKS
from rrap.behaviour.dynamics.simulation.runner import Goal, Simulator, Sums, total
from rrap.behaviour.dynamics.simulation.tables import Timer
from rrap.behaviour.dynamics.simulation.tallies import DOWNTIME, FAILURES, HIDDEN_FAILURES, Plan
from rrap.behaviour.dynamics.unit_set import UnitSet

_BINS_IN_AN_E_FOLD, _E_FOLDS = 16, 24
_BINS_BETWEEN_TESTS = 32
_MOST_KNOWN = 4_096
_ROUGH = 0.05
_JUMP = 1e-6  # the relative width of the bin in which R(t) drops at the first overhaul
_WINDOW = 0.01  # a figure at one time is its mean over this share of that time, on both sides


def hazards_of(sums: Sums) -> Floats:
    """-ln R at the end of each bin, after Kaplan and Meier: failures over the runs still alive."""
    alive = sums.runs - np.cumsum(sums.lost) + sums.lost
    with np.errstate(divide="ignore"):
        each = -np.log1p(
            -np.where(alive > 0, np.minimum(sums.bins[FAILURES] / np.maximum(alive, 1), 1), 1)
        )
    return np.cumsum(np.minimum(each, 700.0))


def unreliability(sums: Sums) -> float:
    """The probability of a first failure by the plan's last time."""
    return float(-np.expm1(-hazards_of(sums)[-1]))


def survival(plan: Plan, sums: Sums, t: Value) -> Chance:
    """Within the plan it is a power law in each bin. Past it, the hazard stays as it was."""
    times, hazards = plan.edges[1:], hazards_of(sums)
    logs = np.interp(np.log(np.maximum(t, TINY)), np.log(times), np.log(hazards + TINY))
    settled = np.searchsorted(times, times[-1] / 3)
    rate = (hazards[-1] - hazards[settled]) / (times[-1] - times[settled])
    return Chance.of_hazard(np.exp(logs) * (logs > -600) + rate * np.maximum(t - times[-1], 0.0))


def mean_life(plan: Plan, sums: Sums) -> float:
    """The mean time to the first failure, in hours: the integral of the estimated R(t)."""
    has_jumps = (plan.edges[1:] < plan.edges[:-1] * (1 + 2 * _JUMP)).any()
    step = 1 / _BINS_IN_AN_E_FOLD / (30 if has_jumps else 1)
    times = plan.edges[1] * np.exp(np.arange(0, 150, step))
    r = survival(plan, sums, times).r
    return float(times @ r * step) + TINY if r[-1] == 0 else math.inf


def first_failure_plan(simulator: Simulator, horizon: float) -> Plan:
    """A plan whose runs stop at their first failure, with bins in log time up to `horizon`."""
    edges = horizon * np.exp(np.arange(-_E_FOLDS * _BINS_IN_AN_E_FOLD, 1) / _BINS_IN_AN_E_FOLD)
    overhauls = filter(None, (units.traits.overhaul for units in simulator.process.units))
    jumps = (one.age * side for one in overhauls for side in (1, 1 + _JUMP))
    ends = [end for end in (*simulator.process.ends, *jumps) if end < horizon]
    return simulator.plan(np.union1d([0.0, *ends], edges), until_failure=True)


def lifetime_plan(simulator: Simulator) -> Plan:
    """Long enough for the hazard to settle, so that `survival` holds at any time."""
    process = simulator.process
    switches = (stage.switch for stage in process.stages if isinstance(stage, UnitSet))
    is_mixed = any(one and one.per_mission is not None for one in switches)
    is_mixed |= any(units.may_not_start and not units.repair_rate for units in process.units)
    if is_mixed and (process.schedules or any(units.repair_rate for units in process.units)):
        raise NoExactMethod.of("the mean life of renewed units beside one that may never work")
    ends = simulator.process.ends
    return first_failure_plan(
        simulator, 2 * simulator.settling_time + (ends[-1] if len(ends) > 1 else 0)
    )


def steady_plan(simulator: Simulator) -> Plan:
    """A plan whose runs count only after they have forgotten their start."""
    begin, period = simulator.settling_time, simulator.period
    # Long runs waste less on settling, but a large plant's would make the first round too long.
    steps = simulator.steps_within(begin)
    horizon = begin * max(math.ceil(min(8, 40_000 / steps)), 2, math.ceil(500 / steps))
    if not period:
        return simulator.plan([begin, horizon])
    corners = action_times(simulator.process.schedules, period)
    parts = np.arange(_BINS_BETWEEN_TESTS) / _BINS_BETWEEN_TESTS
    edges = np.append(corners[:-1, None] + np.diff(corners)[:, None] * parts, period)
    return simulator.plan(edges, begin=begin, horizon=horizon, period=period)


def downtime(sums: Sums) -> float:
    """The hours down in one run, on average."""
    return float(sums.bins[DOWNTIME].sum() / sums.runs)


class _Runs(NamedTuple):
    """A simulation's outcome. It does not hold the simulator's tables, which are large."""

    plan: Plan
    parts: list[Sums]
    timers: list[Timer]
    places: list[list[int]]  # the stages of each graph
    is_complete: bool
    time_limit: object  # runs that it cut short serve no other question


# Designs that share a module share its runs, and all use the same random numbers.
_KNOWN: dict[tuple[Description, str, float, int, float], _Runs] = {}


def _simulated(process: Description, kind: str, t: float) -> _Runs:
    """The runs for being "up" at t, or for how long it "lasts", with the current effort."""
    seed, precision, *_, limit = effort()
    runs = _KNOWN.get(key := (process, kind, t, seed, precision))
    if runs is None or not (runs.is_complete or runs.time_limit is limit):
        checkpoint()
        if len(_KNOWN) > _MOST_KNOWN:
            _KNOWN.clear()
        simulator = Simulator(process, is_steady=kind == "up" and t == math.inf)
        plan, figure = _plan_for(simulator, kind, t)
        precision *= 10 if kind == "up" and t < math.inf else 1  # few branches reach the window
        plan = plan._replace(explains=(kind, t) == ("up", math.inf) and _is_explained(process))
        timers, places = simulator.compiled.timers, simulator.process.places
        for parts, is_complete in simulator.rounds(plan, seed, figure, Goal(precision)):
            # After each round, so that an interruption keeps what was done.
            _KNOWN[key] = runs = _Runs(plan, parts, timers, places, is_complete, limit)
    assert runs is not None
    methods.note(*[methods.CUT_SHORT] * (not runs.is_complete))
    return runs


def _plan_for(simulator: Simulator, kind: str, t: float) -> tuple[Plan, Callable[[Sums], float]]:
    """A plan, and the figure that is to be precise."""
    if kind == "up" and t == math.inf:
        return steady_plan(simulator), downtime
    if kind == "up":
        return simulator.plan([t * (1 - _WINDOW), t * (1 + _WINDOW) + TINY]), downtime
    if t == math.inf:
        plan = lifetime_plan(simulator)
        return plan, lambda sums: 1 / mean_life(plan, sums)
    return first_failure_plan(simulator, t), unreliability


def _is_explained(process: Description) -> bool:
    """Whether it has stages that act on each other through crews and stocks alone."""
    if not (process.crews or process.stocks) or len(process.ends) > 1:
        return False
    apart = process.without_queues()
    return len(apart.places) == len(process.stages) and all(len(one) == 1 for one in apart.outputs)


class SimulatedSolution:
    """Estimates for a single process, with the seed and precision of the current effort."""

    def __init__(self, process: Description) -> None:
        self._process = process

    def _runs(self, kind: str, t: float) -> tuple[_Runs, Plan, Sums]:
        runs = _simulated(self._process, kind, float(t))
        return runs, runs.plan, total(runs.parts, effort().left_out)

    def reliability(self, t: Value) -> Chance:
        """See `Process.reliability`."""
        latest, ends = max(float(np.max(t)), 1e-30), self._process.ends
        if np.ndim(t):  # rounded, so that a search along the curve stays on one curve
            if latest <= ends[-1] < math.inf:
                latest = ends[-1]
            else:
                latest = 4.0 ** math.ceil(math.log(latest, 4))
        if latest > 4 * _settling_time(self._process) + (ends[-1] if len(ends) > 1 else 0):
            try:
                return survival(*self._runs("lasts", math.inf)[1:], t)
            except NoExactMethod:
                if np.ndim(t) and latest > 1e9:
                    raise
        return survival(*self._runs("lasts", latest)[1:], t)

    def _flows(self, t: float) -> dict[int, float]:
        """The chance of each flow below the level."""
        is_settled = t > 2 * _settling_time(self._process) and not self._process.schedules
        _, plan, sums = self._runs("up", math.inf if is_settled else t)
        return {flow: hours / self._hours(plan, sums) for flow, hours in sums.hours.items()}

    @staticmethod
    def _hours(plan: Plan, sums: Sums) -> float:
        return sums.runs * (plan.horizon - plan.begin)

    def supply(self, t: Value) -> tuple[Ints, Floats]:
        """See `Process.supply`."""
        if np.size(t) > 50 or (np.ndim(t) and np.max(t) > 1e20):
            raise NoExactMethod.of("the supply at so many times of units that wear")
        each = [self._flows(one) for one in np.ravel(t).tolist()]
        values = sorted({0, *(flow for own in each for flow in own)})
        short = np.array([[own.get(flow, 0.0) for own in each] for flow in values])
        short /= np.maximum(short.sum(axis=0), 1.0)
        masses = np.vstack([short, 1 - short.sum(axis=0)])
        return np.array([*values, self._process.levels[0]]), masses.reshape(-1, *np.shape(t))

    def availability(self, t: Value) -> Chance:
        """See `Process.availability`."""
        _, masses = self.supply(t)
        return Chance(masses[-1], masses[:-1].sum(axis=0))

    def failure_frequency(self) -> float:
        """See `Process.failure_frequency`."""
        _, plan, sums = self._runs("up", math.inf)
        return float(sums.bins[FAILURES].sum() / self._hours(plan, sums))

    def under_tests(self, times: Floats) -> tuple[Chance, Floats]:
        """Between two tests, each figure is a line through the means of its bins."""
        _, plan, sums = self._runs("up", math.inf)
        if not plan.period:
            return Chance(*(side + 0 * times for side in self.availability(math.inf))), 0 * times
        widths, moments = np.diff(plan.edges), times % plan.period
        means = sums.bins / (widths * self._hours(plan, sums) / plan.period)
        slopes = np.reshape(np.gradient(means.reshape(3, -1, _BINS_BETWEEN_TESTS), axis=2), (3, -1))
        place = np.clip(np.searchsorted(plan.edges, moments) - 1, 0, len(widths) - 1)
        offsets = (moments - plan.edges[place]) / widths[place] - 0.5
        found = np.maximum(means[:, place] + slopes[:, place] * offsets, 0.0)
        down = np.minimum(found[DOWNTIME], 1.0)
        return Chance(1 - down, down), found[HIDDEN_FAILURES]

    def repairs_an_hour(self, stage: int) -> list[float]:
        """See `Process.repairs_an_hour`."""
        runs, plan, sums = self._runs("up", math.inf)
        counts = repairs_by_kind(self._process, runs.timers, sums, stage)
        return list(counts / self._hours(plan, sums))

    def empty_shelf(self, stock: int) -> float:
        """See `Process.empty_shelf`."""
        if stock not in (plain := self._process.plain_stocks):
            with methods.with_effort(precision=max(_ROUGH, effort().precision)):  # runs of its own
                return float(SimulatedSolution(self._process.shelf(stock)).availability(math.inf).q)
        _, plan, sums = self._runs("up", math.inf)
        return float(sums.empty[plain.index(stock)] / self._hours(plan, sums))

    def conditionals(self) -> Floats | None:
        """See `Process.conditionals`."""
        runs, plan, sums = self._runs("up", math.inf)
        if not (tried := sums.effects[IF_FAILS, -1]):
            return None
        q, found = downtime(sums) / (plan.horizon - plan.begin), np.empty((2, len(runs.places)))
        stages = [stage for (stage,) in runs.places]
        found[0, stages] = q + sums.effects[IF_WORKS, :-1] / self._hours(plan, sums)
        found[1, stages] = q + (1 - q) * sums.effects[IF_FAILS, :-1] / tried
        return found.clip(0, 1)


def repairs_by_kind(process: Description, timers: list[Timer], sums: Sums, stage: int) -> Floats:
    """The repairs that the runs counted for each kind of unit in a stage, then any overhauls."""
    kinds = getattr(process.stages[stage], "units", ())
    roles = ["repair"] + ["overhaul"] * any(units.traits.overhaul for units in kinds)
    found = np.zeros((len(roles), len(kinds)))
    for (owner, clock, *_), count in zip(timers, sums.repairs):
        if owner == stage and clock.role in roles:
            found[roles.index(clock.role), clock.kind] += count
    return found.ravel()


@lru_cache(maxsize=4_096)
def _settling_time(process: Description) -> float:
    return Simulator(process).settling_time
