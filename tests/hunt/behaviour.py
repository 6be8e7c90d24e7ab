"""The rules of behaviour, for a whole system at once. It shares no code with rrap.

Every unit is followed by itself, there are no modules, and one dense matrix solves it all. A term
is a subsystem's number, or a tuple of a gate's name and its inputs. ("shared", g, s) is the spare s
as the gate g sees it. A problem has one such spare, one pand and one of each link at most.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

AMPLE = 1e6
# Hidden units failed running, and unseen ones waiting. A fitted one is down, with its spare part.
RUNS, WAITS, HIDDEN, UNSEEN, FITTED, DOWN = range(6)


class TooManyStates(Exception):
    pass


class Unit(NamedTuple):
    kind: int
    status: int = WAITS
    stage: int = 0  # of an Erlang life


class Memory(NamedTuple):
    """What the whole system remembers. The first block keeps it."""

    holder: int | None = None  # the gate that has the shared spare
    out_of_order: bool = False
    has_fired: bool = False
    shelf: int = 0


class Supplies(list):
    memory = Memory()


class Block(NamedTuple):
    """Units are by kind, then status, and else in the order in which they joined."""

    units: tuple
    places: int
    stuck: bool = False
    dead_switch: bool = False
    memory: Memory = Memory()

    def having(self, place, status, stage=None):
        unit = self.units[place]
        unit = unit._replace(status=status, stage=unit.stage if stage is None else stage)
        others = [*self.units[:place], *self.units[place + 1 :]]
        is_put_back = status == WAITS and self.units[place].status == RUNS
        units = [unit, *others] if is_put_back else [*others, unit]
        return self._replace(units=tuple(sorted(units, key=lambda one: one[:2])))

    def older(self, place):
        units = list(self.units)
        units[place] = units[place]._replace(stage=units[place].stage + 1)
        return self._replace(units=tuple(units))

    def count(self, *statuses):
        return sum(unit.status in statuses for unit in self.units)


def flow(term, supplies):
    if isinstance(term, int):
        return supplies[term]
    if term[0] == "shared":
        return supplies[term[2]] * (supplies.memory.holder in (None, term[1]))
    if term[0] == "pand":
        return AMPLE * (supplies.memory.out_of_order or any(flow(t, supplies) for t in term[1:]))
    if term[0] == "kofn":
        return AMPLE * (sum(flow(one, supplies) > 0 for one in term[2:]) >= term[1])
    join = {"series": min, "parallel": sum, "standby": max}[term[0]]
    return join(flow(one, supplies) for one in term[1:])


def members(term):
    if isinstance(term, int):
        return {term}
    return set().union(*map(members, inputs_of(term)))


def inputs_of(term):
    return term[1 + (term[0] in ("kofn", "shared")) :]


def subterms(term):
    if not isinstance(term, int):
        yield term
        for one in inputs_of(term):
            yield from subterms(one)


def remembering(state, **changes):
    return replaced(state, 0, state[0]._replace(memory=state[0].memory._replace(**changes)))


def idle(term, supplies, level):
    """The subsystems in strings that wait."""
    if isinstance(term, int):
        return set()
    inputs = inputs_of(term)
    if term[0] != "standby":
        return set().union(*(idle(one, supplies, level) for one in inputs))
    served = [min(flow(one, supplies), level) for one in inputs]
    if not max(served):
        return members(term)
    running = inputs[served.index(max(served))]
    return members(term) - members(running) | idle(running, supplies, level)


def numbers(link):
    return [int(name[1:]) for name in link["members"]]


def replaced(state, index, block):
    return (*state[:index], block, *state[index + 1 :])


class Chain:
    """`blocks` has a scheme and the parts of its units for each subsystem, and then for each shock.

    A shock's scheme has the subsystems that it `strikes`. `levels` has the demand of each phase.
    """

    def __init__(self, blocks, terms, levels, links, most_states):
        self.blocks, self.terms, self.levels = blocks, terms, levels
        self.crews, self.stock, self.dependency = (
            links.get(key, [{"members": ()}])[0] for key in ("crews", "stocks", "dependencies")
        )
        every = list(subterms(terms[0]))
        self.sharing = [t for t in every if not isinstance(t[-1], int) and t[-1][0] == "shared"]
        self.pand = next((term for term in every if term[0] == "pand"), None)
        self.settled = cache(self.settled)
        self.states, self.numbers, self.most_states = [], {}, most_states
        firsts = [(1.0, ())]
        for scheme, _, kinds in blocks:
            works = scheme.get("switch", {}).get("per_mission", 1)
            new = Block(tuple(map(Unit, kinds)), self.started(scheme))
            both = (works, new), (1 - works, new._replace(dead_switch=True))
            firsts = [(p * q, (*state, one)) for p, state in firsts for q, one in both if q]
        firsts = [(p, remembering(one, shelf=self.stock.get("count", 0))) for p, one in firsts]
        self.start = self.targets(firsts, 0)
        self.edges, self.jumps = [], []
        for number, (state, level) in enumerate(self.states):
            phase = levels.index(level)
            for rate, after in self.events(state, level):
                self.edges += [(number, to, p, rate) for to, p in self.targets(after, phase)]
            tested = self.linked(self.tested(state), level)
            renewed = self.targets([(p, self.scrubbed(one)) for p, one in tested], phase)
            entered = [self.targets([(1.0, state)], n) for n in range(len(levels))]
            self.jumps.append([renewed, *entered])

    @staticmethod
    def started(scheme):
        return scheme.get("running", scheme.get("required", 1))

    def targets(self, outcomes, phase):
        found, level = [], self.levels[phase]
        for chance, state in (one for one in outcomes if one[0]):
            for share, after in self.linked(state, level):
                if self.numbers.setdefault((after, level), len(self.states)) == len(self.states):
                    self.states.append((after, level))
                found.append((self.numbers[after, level], chance * share))
        if len(self.states) > self.most_states:
            raise TooManyStates
        return found

    def supplies(self, state, *statuses):
        found = Supplies()
        found.memory = state[0].memory
        for (scheme, parts, _), block in zip(self.blocks, state):
            usable = [
                u
                for u in block.units
                if u.status in statuses and not (block.stuck and u.status == WAITS)
            ]
            is_up = len(usable) >= scheme.get("required", 1)
            found.append(is_up * sum(parts[u.kind].get("capacity", AMPLE) for u in usable))
        for index, (scheme, *_) in enumerate(self.blocks):
            for member in scheme.get("strikes", ()) if not found[index] else ():
                found[member] = 0
        return found

    def idle(self, state, level):
        able = self.supplies(state, RUNS, WAITS, HIDDEN)
        found = set().union(*(idle(term, able, level) for term in self.terms))
        return found - {self.sharing[0][-1][2]} if able.memory.holder is not None else found

    def holder(self, state, level):
        """The gate that keeps the shared spare, or else the first that wants it."""
        able = self.supplies(state, RUNS, WAITS, HIDDEN)
        wanting = [
            spare[1]
            for _, own, spare in self.sharing
            if min(able[spare[2]], level) > min(flow(own, able), level)
        ]
        return able.memory.holder if able.memory.holder in wanting else min(wanting, default=None)

    def linked(self, state, level):
        """Settle the units, and then the order of failures, the dependency and the stock."""
        found = []
        for chance, after in self.settled(state, level):
            seen = self.supplies(after, RUNS)
            if self.pand:
                first, second = (flow(one, seen) > 0 for one in self.pand[1:])
                is_late = not second and (first or seen.memory.out_of_order)
                after = remembering(after, out_of_order=is_late)
            outcomes = [(1.0, after)]
            if trigger := self.dependency.get("trigger"):
                index = int(trigger[1:])
                is_down = not self.seen(after, level)[index]
                fires = self.dependency["probability"] * (is_down and not seen.memory.has_fired)
                after = struck = remembering(after, has_fired=is_down)
                for member in numbers(self.dependency):
                    struck = replaced(struck, member, self.all_failed(member, struck[member]))
                outcomes = [(1 - fires, after)]
                outcomes += (
                    [(fires * p, one) for p, one in self.linked(struck, level)] if fires else []
                )
            found += [(chance * p, self.fitted(one)) for p, one in outcomes if p]
        return found

    def seen(self, state, level):
        """The supplies, in which a subsystem that waits is up if it is sound."""
        waiting = self.idle(state, level)
        running, sound = self.supplies(state, RUNS), self.supplies(state, RUNS, WAITS)
        return [sound[n] if n in waiting else running[n] for n in range(len(state))]

    def fitted(self, state):
        for index in numbers(self.stock):
            while state[0].memory.shelf and state[index].count(DOWN):
                place = [unit.status for unit in state[index].units].index(DOWN)
                state = replaced(state, index, state[index].having(place, FITTED))
                state = remembering(state, shelf=state[0].memory.shelf - 1)
        return state

    def all_failed(self, index, block):
        is_tested = self.blocks[index][0].get("test_interval")
        fates = {RUNS: HIDDEN, WAITS: UNSEEN} if is_tested else {RUNS: DOWN, WAITS: DOWN}
        units = (Unit(u.kind, fates[u.status]) if u.status in fates else u for u in block.units)
        return block._replace(units=tuple(sorted(units)))

    def covered_or_not(self, index, block):
        coverage = self.blocks[index][0].get("fault_coverage", 1)
        return (coverage, block), (1 - coverage, self.all_failed(index, block))

    def wanted(self, index, block, level):
        """For each unit, whether it is meant to run."""
        scheme, parts, _ = self.blocks[index]
        places, meant = block.places - block.count(HIDDEN), []
        for unit in block.units:
            capacity = parts[unit.kind].get("capacity")
            is_needed = scheme["type"] != "standby" or places > 0 or (capacity and level > 0)
            meant.append(bool(is_needed) and unit.status in (RUNS, WAITS))
            places, level = places - meant[-1], level - meant[-1] * (capacity or 0)
        return meant

    def settled(self, state, level, waiting=None):
        """Call what is needed, and only then stop what is not."""
        if waiting is None:  # the shocks first, since a string that is struck is not called
            waiting = frozenset(n for n, one in enumerate(self.blocks) if "strikes" not in one[0])
        for index, block in enumerate(state):
            for place, is_meant in enumerate(self.wanted(index, block, level)):
                unit = block.units[place]
                if is_meant and unit.status == WAITS and index not in waiting and not block.stuck:
                    starts = self.blocks[index][1][unit.kind].get("per_demand", 1)
                    failed = self.covered_or_not(index, block.having(place, DOWN, 0))
                    both = [(starts, block.having(place, RUNS))]
                    both += [((1 - starts) * p, one) for p, one in failed]
                    return [
                        (p * q, last)
                        for p, one in both
                        if p
                        for q, last in self.settled(replaced(state, index, one), level, waiting)
                    ]
        state = remembering(state, holder=self.holder(state, level))
        if waiting != self.idle(state, level):
            return self.settled(state, level, frozenset(self.idle(state, level)))
        blocks = []
        for index, block in enumerate(state):
            meant = self.wanted(index, block, level)
            is_short = any(m and u.status == WAITS for m, u in zip(meant, block.units))
            stop = [
                u.status == RUNS and (index in waiting or not (m or is_short))
                for m, u in zip(meant, block.units)
            ]
            units = tuple(u._replace(status=WAITS) if s else u for s, u in zip(stop, block.units))
            blocks.append(block._replace(units=units))
        return [(1.0, tuple(blocks))]

    def events(self, state, level):
        """Each has a subsystem, a kind, what happens and a multiple, and then its outcomes."""
        waiting = self.idle(state, level)
        shared, served = self.crews.get("count"), numbers(self.crews)
        lacking = sum(state[index].count(DOWN) for index in numbers(self.stock))
        if ordered := self.stock.get("count", 0) - state[0].memory.shelf + lacking:
            arrived = remembering(state, shelf=state[0].memory.shelf + 1)
            yield (0, 0, "delivery", ordered / self.stock["lead_time"]), [(1.0, arrived)]
        for index in dict.fromkeys([*served, *range(len(state))]):
            block, (scheme, parts, _) = state[index], self.blocks[index]
            crews = min(scheme.get("crews", math.inf), shared if index in served else math.inf)
            ready = FITTED if index in numbers(self.stock) else DOWN
            strain = scheme.get("required", 1) / max(block.count(RUNS), 1)
            for place, unit in enumerate(block.units):
                part = parts[unit.kind]
                dormancy = (part if index in waiting else scheme).get("dormancy", 0)
                if speed := {RUNS: strain ** scheme.get("load_sharing", 0), WAITS: dormancy}.get(
                    unit.status
                ):
                    after = self.failure(index, block, place, level)
                    yield (
                        (index, unit.kind, "fails", speed),
                        [(p, replaced(state, index, one)) for p, one in after],
                    )
                if unit.status == ready and part.get("mttr") and (crews := crews - 1) >= 0:
                    shared = shared - 1 if index in served else shared
                    places = min(block.places + 1, self.started(scheme))
                    back = block.having(place, WAITS, 0)._replace(stuck=False, places=places)
                    yield (index, unit.kind, "repair", 1), [(1.0, replaced(state, index, back))]
            rate = scheme.get("switch", {}).get("failure_rate")
            if rate and not block.dead_switch and index not in waiting:
                dead = block._replace(dead_switch=True)
                yield (index, 0, "switch", rate), [(1.0, replaced(state, index, dead))]

    def failure(self, index, block, place, level):
        (scheme, parts, _), unit = self.blocks[index], block.units[place]
        part, outcomes = parts[unit.kind], []
        if unit.stage + 1 < part.get("lifetime", {}).get("shape", 1):
            return [(1.0, block.older(place))]
        seen = part.get("diagnostic_coverage", 0) if scheme.get("test_interval") else 1
        fates = (seen, DOWN), (1 - seen, HIDDEN if unit.status == RUNS else UNSEEN)
        for chance, after in (
            (p * q, one)
            for p, status in fates
            for q, one in self.covered_or_not(index, block.having(place, status, 0))
        ):
            if unit.status == RUNS:
                after = after._replace(
                    places=max(
                        min(after.places, after.count(RUNS, HIDDEN)), scheme.get("required", 1)
                    )
                )
            meant = self.wanted(index, after, level)
            calls = unit.status == RUNS and any(
                m and u.status == WAITS for m, u in zip(meant, after.units)
            )
            works = (
                scheme.get("switch", {}).get("per_demand", 1) * (not block.dead_switch)
                if calls
                else 1
            )
            outcomes += [
                (chance * works, after),
                (chance * (1 - works), after._replace(stuck=True)),
            ]
        return outcomes

    def tested(self, state):
        """Proof tests and scrubs all fall at the same times, the tests first."""
        found = {HIDDEN: DOWN, UNSEEN: DOWN}
        return tuple(
            block._replace(
                units=tuple(u._replace(status=found.get(u.status, u.status)) for u in block.units)
            )
            for block in state
        )

    def scrubbed(self, state):
        blocks = []
        for (scheme, *_), block in zip(self.blocks, state):
            spares = 0 if block.stuck else block.count(WAITS)
            if scheme.get("scrub_interval") and block.count(RUNS) + spares >= scheme.get(
                "required", 1
            ):
                units = tuple(sorted(Unit(u.kind, min(u.status, WAITS)) for u in block.units))
                is_dead = block.dead_switch and "per_mission" in scheme["switch"]
                block = Block(units, self.started(scheme), False, is_dead, block.memory)
            blocks.append(block)
        return tuple(blocks)

    def matrix(self, rows):
        found = np.zeros((len(self.states), len(self.states)))
        for source, target, amount in rows:
            found[source, target] += amount
        return found

    def jump(self, column):
        return self.matrix((n, *one) for n, row in enumerate(self.jumps) for one in row[column])

    def generator(self, rate_of):
        rates = self.matrix((source, to, p * rate_of(*rate)) for source, to, p, rate in self.edges)
        return rates - np.diag(rates.sum(axis=1))

    def flows(self, phase):
        return np.array([flow(self.terms[phase], self.supplies(s, RUNS)) for s, _ in self.states])

    def first(self):
        return np.bincount(*zip(*self.start), len(self.states))

    def reliability(self, rates_of, steps, step):
        """Through phases of so many steps each. Every step ends with the scrubs."""
        mass = self.first()
        for phase, rate_of in enumerate(rates_of):
            live = self.flows(phase) >= self.levels[phase]
            moves = (
                expm(self.generator(rate_of) * live[:, None] * step) * live @ self.jump(0) * live
            )
            mass = (
                (mass @ self.jump(1 + phase) if phase else mass)
                * live
                @ np.linalg.matrix_power(moves, steps)
            )
        return mass.sum()

    def over_a_step(self, generator, rewards, step):
        """The moves of one step, and the rewards that it gathers from each state."""
        size = len(generator)
        whole = np.zeros((size + rewards.shape[1],) * 2)
        whole[:size] = np.hstack([generator, rewards])
        return np.split(expm(whole * step)[:size], [size], axis=1)

    def mttf(self, rate_of, step):
        live = self.flows(0) >= self.levels[0]
        moves, hours = self.over_a_step(
            self.generator(rate_of) * live[:, None], live[:, None] * 1.0, step
        )
        return self.first() @ np.linalg.solve(
            np.eye(len(live)) - moves * live @ self.jump(0) * live, hours[:, 0]
        )

    def steady(self, rate_of, step):
        """The unavailability, the shortfall, and what repairs cost an hour."""
        lack, costs = np.maximum(self.levels[0] - self.flows(0), 0), np.zeros(len(self.states))
        for source, _, chance, (index, kind, what, _) in self.edges:
            if what == "repair":
                part = self.blocks[index][1][kind]
                costs[source] += chance * part.get("repair_cost", 0) / part["mttr"]
        moves, gathered = self.over_a_step(
            self.generator(rate_of), np.column_stack([lack > 0, lack, costs]), step
        )
        moves = moves @ self.jump(0)
        for _ in range(14):
            moves = moves @ moves
        return self.first() @ moves @ gathered / step
