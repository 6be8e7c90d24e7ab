"""Random histories of one stage. Nothing here uses an analytic formula for reliability."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Bools, Floats, Ints
from rrap.hardware import standby
from rrap.hardware.component import Units
from rrap.hardware.lifetimes import UNIT_RATE, Erlang
from rrap.hardware.stages import Bank, Scrubbed, Stage, StateGraph

# Past the mission a repaired stage is followed for this many events, in search of its failure.
_EVENTS_AFTER_MISSION = 1_500


_ONE_BY_ONE = 40  # more like units than this are counted, not followed


Changes = list[tuple[Ints, Floats, Ints]]  # runs, times, and how many more are down


class History(NamedTuple):
    """When it first fails (NaN: at some time after the mission), and its state at the end."""

    failure: Floats
    up: Bools | None = None  # None if it is never repaired


class Sampler:
    def __init__(self, rng: np.random.Generator, mission: float) -> None:
        self.rng = rng
        self.mission = mission
        self.changes: Changes | None = None
        self.lost_track = False  # once a failure time is not found, none is sought any more

    def history(self, stage: Stage, runs: int) -> History:
        if isinstance(stage, Scrubbed):
            return History(self._scrubbed(stage, runs))
        if isinstance(stage, StateGraph):
            return self._follow(_Walk(self, stage, runs), runs)
        if any(units.repair_rate for units in stage.units):
            if (
                stage.spares + stage.required > _ONE_BY_ONE
                and not stage.switch
                and stage.constant_rates
            ):
                return self._follow(_Walk(self, StateGraph(stage.chain()), runs), runs)
            return self._follow(_Workshop(self, stage, runs), runs)
        if (
            stage.required > _ONE_BY_ONE
            and not stage.extra
            and len(stage.units) == 1
            and stage.constant_rates
        ):
            return History(self._fleet(stage, runs))
        if stage.dormancy == 1 and stage.switch is None:
            return History(self._vote(stage, runs))
        return History(self._standby(stage, runs))

    def outages(self, stage: Stage, runs: int) -> Changes:
        """Each time within the mission that the stage goes down, or comes back."""
        changes: Changes = []
        self.changes = changes
        failure, up = self.history(stage, runs)
        failed = np.flatnonzero(failure <= self.mission)
        return changes if up is not None else [(failed, failure[failed], 1 + 0 * failed)]

    def failed_units(self, bank: Bank, runs: int) -> list[Changes]:
        """The same for the units of each kind."""
        if bank.independent or not bank.constant_rates:
            alone = ((Bank((one._replace(number=1),)), one.number) for one in bank.units)
            return [[c for _ in range(n) for c in self.outages(one, runs)] for one, n in alone]
        chain = bank.chain()
        walk, states = _Walk(self, StateGraph(chain), runs), np.array(chain.states)
        active, now = np.arange(runs), np.zeros(runs)
        steps = [(active, now, states[walk.state])]
        while len(active):
            now = now + walk.waits()
            walk.keep(during := now <= self.mission)
            active, now, before = active[during], now[during], states[walk.state]
            walk.step(now)
            steps.append((active, now, states[walk.state] - before))
        return [[(run, t, by[:, kind]) for run, t, by in steps] for kind in range(len(bank.units))]

    def _scrubbed(self, stage: Scrubbed, runs: int) -> Floats:
        """The age at failure. Units without memory skip to the next interval in which one fails."""
        bank, profile = stage.bank, stage.profile
        failure, active, now, extra = np.full(runs, np.nan), np.arange(runs), np.zeros(runs), 0
        while len(active):
            first: Floats | float = 0.0
            if bank.static and bank.constant_rates:
                lives = [self.lives(one, len(now)) for one in bank.units for _ in range(one.number)]
                first, life = np.min(lives, axis=0), kth_longest(lives, bank.required)
            else:
                life = self.history(bank, len(now)).failure
            age = profile.age(now) if profile else now
            event = np.maximum(profile.time(age + first), now) if profile else now + first
            now = (np.floor(event / stage.interval * (1 + 1e-14)) + 1) * stage.interval
            with np.errstate(invalid="ignore"):
                ended = ~(age + life > (profile.age(now) if profile else now))
            failure[active[ended]] = (age + life)[ended]
            extra += bool((now >= self.mission).all())
            self.lost_track |= extra > _EVENTS_AFTER_MISSION or profile is not None
            going = ~ended & ((now < self.mission) | (not self.lost_track))
            active, now = active[going], now[going]
        return failure

    def starts(self, units: Units, runs: int) -> Bools | bool:
        return (
            self.rng.standard_exponential(runs) >= units.at_start if units.may_not_start else True
        )

    def lives(self, units: Units, runs: int) -> Floats:
        """0 for a unit that does not start."""
        if not units.may_not_start:
            return self.running_lives(units, runs)
        return np.where(self.starts(units, runs), self.running_lives(units, runs), 0.0)

    def running_lives(self, units: Units, runs: int) -> Floats:
        if units.stress == 0:
            return np.full(runs, np.inf)
        if not units.life.is_monotone:  # only its state at the end is known
            failed = self.rng.standard_exponential(runs) < units.wear(self.mission)
            return np.where(failed, 0.0, np.inf)
        if isinstance(units.life, Erlang) and units.stress == 1:
            return self.rng.standard_gamma(units.life.shape, runs) / units.life.rate
        draws = self.rng.standard_exponential(runs)
        draws *= 1 / units.stress
        return draws if units.life is UNIT_RATE else units.life.age_at(draws)

    def switch_lives(self, bank: Bank, runs: int) -> Floats | float:
        """When the switch stops working. One that is dead for the mission stops at 0."""
        if bank.switch and bank.switch.per_mission is not None:
            return np.where(self.rng.random(runs) < bank.switch.per_mission, np.inf, 0.0)
        rate = standby.switch_terms(bank)[1]
        return self.rng.standard_exponential(runs) / rate if rate else np.inf

    def demands(self, bank: Bank, runs: int) -> Bools | bool:
        success = standby.switch_terms(bank)[0]
        return True if success == 1 else self.rng.random(runs) < success

    def _vote(self, bank: Bank, runs: int) -> Floats:
        lives = [self.lives(units, runs) for units in bank.units for _ in range(units.number)]
        return kth_longest(lives, bank.required)

    def _fleet(self, bank: Bank, runs: int) -> Floats:
        """Like units have no memory, so only the number of spares left matters."""
        (units,), now = bank.units, np.zeros(runs)
        spares = bank.spares - self.rng.binomial(units.number, -np.expm1(-units.at_start), runs)
        switch_dies = self.switch_lives(bank, runs)
        while (going := spares >= 0).any():
            load = bank.required + bank.dormancy * np.maximum(spares, 0)
            with np.errstate(divide="ignore"):
                now = now + np.where(
                    going, self.rng.standard_exponential(runs) / (load * units.stress), 0.0
                )
            spares = spares - 1
            if bank.switch:
                was_running = self.rng.random(runs) * load < bank.required
                spares[was_running & ~((now < switch_dies) & self.demands(bank, runs))] = -1
        return now

    def _standby(self, bank: Bank, runs: int) -> Floats:
        lives = (self.lives(units, runs) for units in bank.units for _ in range(units.number))
        ends: list[Floats] = []  # when each running unit will fail, the soonest first
        for _ in range(min(bank.required + bank.extra, bank.required + bank.spares)):
            ends = _inserted(ends, next(lives))
        ends = ends[-bank.required :]
        switch_dies, stuck = self.switch_lives(bank, runs), np.zeros(runs, dtype=bool)
        for life in lives:
            now = ends[0]
            with np.errstate(invalid="ignore"):  # where nothing ever fails
                left = np.fmax(life - bank.dormancy * now, 0.0) if bank.dormancy else life
            if bank.switch:
                stuck = stuck | (
                    (left > 0) & (now > 0) & ~((now < switch_dies) & self.demands(bank, runs))
                )
                left = np.where(stuck, 0.0, left)
            ends = _inserted(ends[1:], now + left)
        return ends[0]

    def _follow(self, process: "_Walk | _Workshop", runs: int) -> History:
        """Step every run from event to event, until its failure and its final state are known."""
        up = process.up()
        failure = np.where(up, np.nan, 0.0)
        if self.changes is not None:
            self.changes.append(
                (np.flatnonzero(~up), failure[~up], np.ones((~up).sum(), dtype=int))
            )
        active, now, extra = np.arange(runs), np.zeros(runs), 0
        while len(active):
            now = now + process.waits()
            during, ended = now <= self.mission, np.isinf(now)
            down = process.step(np.where(ended, 0.0, now))
            if self.changes is not None:
                flipped = during & (up[active] == down)
                self.changes.append((active[flipped], now[flipped], np.where(down[flipped], 1, -1)))
            up[active[during]] = ~down[during]
            first = (down | ended) & np.isnan(failure[active])
            failure[active[first]] = now[first]
            extra += not during.any()
            self.lost_track |= extra > _EVENTS_AFTER_MISSION
            keep = during if self.lost_track else during | np.isnan(failure[active])
            if not keep.all():
                active, now = active[keep], now[keep]
                process.keep(keep)
        return History(failure, up)


def _inserted(ascending: list[Floats], new: Floats) -> list[Floats]:
    merged = []
    for known in ascending:
        merged.append(np.minimum(known, new))
        new = np.maximum(known, new)
    return [*merged, new]


def kth_longest(lives: list[Floats], k: int) -> Floats:
    """For each run, the time until fewer than k of the lives remain."""
    fatal = len(lives) - k + 1
    if min(k, fatal) > 8:
        return np.partition(lives, fatal - 1, axis=0)[fatal - 1]
    better, worse = (np.maximum, np.minimum) if k <= fatal else (np.minimum, np.maximum)
    rank = min(k, fatal)
    best: list[Floats] = []
    for life in lives:
        for place, known in enumerate(best):
            best[place] = better(known, life)
            if place + 1 < rank:
                life = worse(known, life)
        if len(best) < rank:
            best.append(life)
    return best[-1]


class _Walk:
    """Runs of a user's state graph."""

    def __init__(self, sampler: Sampler, stage: StateGraph, runs: int) -> None:
        graph = stage.graph  # its edges are listed by source
        self._rng, self._graph = sampler.rng, graph
        self._leaving = np.bincount(graph.source, graph.rates, len(graph.down))
        self._thresholds = np.cumsum(graph.rates / self._leaving[graph.source])
        self._moving_before = np.cumsum(self._leaving > 0) - 1
        self.state = np.zeros(runs, dtype=np.int64)
        if graph.start[0] < 1:
            self.state = self._rng.choice(len(graph.start), runs, p=graph.start)

    def up(self) -> Bools:
        return ~self._graph.down[self.state]

    def waits(self) -> Floats:
        with np.errstate(divide="ignore"):
            return self._rng.standard_exponential(len(self.state)) / self._leaving[self.state]

    def step(self, now: Floats) -> Bools:
        moving = self._leaving[self.state] > 0
        draws = self._moving_before[self.state[moving]] + self._rng.random(moving.sum())
        edges = np.searchsorted(self._thresholds[:-1], draws)
        self.state[moving] = self._graph.target[edges]
        return self._graph.down[self.state]

    def keep(self, runs: Bools) -> None:
        self.state = self.state[runs]


class _Workshop:
    """Runs of a bank with repair. Each unit has a life to use up, or a repair to wait out.

    Crews serve the first failed units in list order, and the first sound ones run. After a failed
    switchover the bank is a unit short until the next repair ends.
    """

    def __init__(self, sampler: Sampler, bank: Bank, runs: int) -> None:
        self._sampler, self._bank = sampler, bank
        self._units = [units for units in bank.units for _ in range(units.number)]
        self._left = np.array([sampler.running_lives(units, runs) for units in self._units])
        self._sound = np.ones(self._left.shape, dtype=bool)
        self._running = self._sound & (np.arange(len(self._units)) < bank.required)[:, None]
        self._switch_dies = np.zeros(runs) + sampler.switch_lives(bank, runs)
        if bank.may_not_start:
            self._start(self._sound.copy() if bank.dormancy == 1 else self._running.copy())

    def up(self) -> Bools:
        return self._running.sum(axis=0) >= self._bank.required

    def _start(self, called: Bools) -> None:
        """A unit that does not start goes to repair, and the next spare is called."""
        for place, units in enumerate(self._units):
            duds = called[place] & ~np.asarray(self._sampler.starts(units, called.shape[1]))
            self._sound[place, duds] = self._running[place, duds] = False
            self._send_to_repair(place, duds)
            idle = self._sound & ~self._running
            wanted = duds & ~self.up()
            next_spare = idle & (np.cumsum(idle, axis=0) == 1) & wanted
            self._running |= next_spare
            called = called | next_spare

    def _send_to_repair(self, place: int, which: Bools) -> None:
        repairs, rate = (
            self._sampler.rng.standard_exponential(which.sum()),
            self._units[place].repair_rate,
        )
        self._left[place, which] = repairs / rate if rate else np.inf

    def waits(self) -> Floats:
        pace = np.where(self._running, 1.0, self._bank.dormancy)
        served = np.cumsum(~self._sound, axis=0) <= (self._bank.crews or len(self._units))
        pace = np.where(self._sound, pace, served)
        due = np.divide(self._left, pace, out=np.full(pace.shape, np.inf), where=pace > 0)
        self._next, wait = due.argmin(axis=0), due.min(axis=0)
        self._left -= pace * np.where(np.isinf(wait), 0.0, wait)
        return wait

    def step(self, now: Floats) -> Bools:
        sampler, bank = self._sampler, self._bank
        event = (self._next, np.arange(len(now)))
        failing, was_running = self._sound[event], self._running[event]
        self._sound[event], self._running[event] = ~failing, False
        for place, units in enumerate(self._units):
            fails, returns = (self._next == place) & failing, (self._next == place) & ~failing
            self._send_to_repair(place, fails)
            self._left[place, returns] = sampler.running_lives(units, returns.sum())
        waited = self._sound & ~self._running & failing
        first_sound = self._sound & (np.cumsum(self._sound, axis=0) <= bank.required)
        if bank.switch is None:
            self._running = first_sound
        else:
            switched = was_running & (now < self._switch_dies) & sampler.demands(bank, len(now))
            idle = self._sound & ~self._running
            vacancies = (bank.required - self._running.sum(axis=0)) * (switched | ~failing)
            self._running |= idle & (np.cumsum(idle, axis=0) <= vacancies)
        if bank.may_not_start and bank.dormancy < 1:
            self._start(self._running & waited)
        return ~self.up()

    def keep(self, runs: Bools) -> None:
        self._left, self._sound = self._left[:, runs], self._sound[:, runs]
        self._running, self._switch_dies = self._running[:, runs], self._switch_dies[runs]
