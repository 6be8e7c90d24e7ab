"""Histories of a process, with splitting for rare failures.

A run is an ordinary history. Where one more failure is unlikely, the run leaves what would follow
it to branches: copies in which a unit is made to fail, each weighted by the hazard that it stands
for. A branch ends once as few units are down as before its failure, and may branch in turn. If
the run itself meets such a failure, nothing is counted until it is back.

The weights of the branches add up, on average, to the integral of the hazard along the history,
and that is the expected number of such failures (the compensator of a counting process). So every
tally is unbiased, whatever the lifetimes are. The scheme is RESTART (Villén-Altamirano, 1991) with
forced transitions in the place of retrials.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.kernels.kernel import inlined, without_allocation
from rrap.behaviour.dynamics.simulation.criticality import count_effects
from rrap.behaviour.dynamics.simulation.queues import assign_crews, hand_out_parts, plan_all
from rrap.behaviour.dynamics.simulation.steps import (
    Trajectory,
    age_at,
    draw_life,
    draw_outcome,
    earliest,
    grow_older,
    hazard_at,
    move,
    plan_next,
    read_above,
    read_gate,
    set_supplies,
    uniform,
)  # fmt: skip
from rrap.behaviour.dynamics.simulation.tables import SUBSYSTEM, Records, Tables, record
from rrap.behaviour.dynamics.simulation.tallies import Plan, Tally, count_downtime, judge

# A trajectory ends when `failed` units fall to its `floor`. Nothing counts while they are above
# `muted`, unless that is -1. `cause` is the stage that began an outage, and `agenda` the time of
# the next action.
HEAD = record(integers="phase failed floor muted branches cause", floats="now weight loss agenda")

_UNLIKELY = 0.3  # the chance of one more failure, below which it is left to branches
_EVEN_SHARE = 0.3  # of the choices in a branch, which go alike to the likely and the unlikely
_MOST_DESCENDANTS = 300  # of a branch. Past them it meets its failures itself
_MOST_AT_ONCE = 6


class Stack(NamedTuple):
    """A row for each trajectory that is under way. Row 0 is the run itself."""

    heads: Records
    parts: Records
    units: Records
    calendars: Records
    queues: Records
    shelves: Records
    flows: Ints
    stream: Ints


@inlined
def _path(model: Tables, stack: Stack, rates: Floats, row: int) -> Trajectory:
    factors = model.factors[stack.heads[row].phase]
    return Trajectory(
        stack.parts[row],
        stack.units[row],
        stack.calendars[row],
        stack.queues[row],
        stack.shelves[row],
        stack.flows[row],
        rates,
        factors,
        stack.stream,
    )


@inlined
def _enter(
    model: Tables, path: Trajectory, head: Records, graph: int, target: int, slot: int
) -> int:
    """Move a graph. Returns 0 if no supply changes, 2 if more failures are hidden, else 1."""
    before, after = model.states[path.parts[graph].state], model.states[target]
    head.failed += after.failed - before.failed
    move(model, path, graph, target, slot)
    if not set_supplies(model, path.flows, target):
        return 0
    read_above(model, path.flows, graph)
    return 1 + (after.hidden > before.hidden)


@without_allocation
def _redraw(model: Tables, path: Trajectory, graph: int, scrub: int, keeps_ages: bool) -> None:
    """New lives for a graph's units: for all, or for those that an action scrubs."""
    own = model.graphs[graph]
    for number in range(own.pools_end - own.pools):
        pool = model.pools[own.pools + number]
        count = model.counts[model.states[path.parts[graph].state].counts + number]
        if scrub < 0 or (pool.scrub == scrub and count.is_up):
            for slot in range(pool.slots, pool.slots + count.sound):
                draw_life(model, path, pool, slot, path.units[slot].age * keeps_ages)


@without_allocation
def _resume(
    model: Tables, plan: Plan, path: Trajectory, head: Records, tally: Tally, run: int
) -> None:
    """After a start or an action. What fails then is blamed on the stage that supplies least."""
    stage, least, head.agenda = 0, math.inf, model.ends[head.phase]
    plan_all(model, path, head.now, plan.begin)
    for node in range(len(model.gates)):
        read_gate(model, path.flows, node)
        if model.gates[node].op == SUBSYSTEM and path.flows[node] < least:
            stage, least = model.gates[node].stage, float(path.flows[node])
    for action in range(len(model.schedules)):
        interval, first = model.schedules[action, 0], model.schedules[action, 1]
        head.agenda = min(
            head.agenda, first + (np.floor((head.now - first) / interval + 1e-7) + 1) * interval
        )
    judge(plan, tally, head, run, path.flows[model.tops[head.phase]], stage, False)


@without_allocation
def _start(model: Tables, path: Trajectory, head: Records) -> None:
    head.failed, head.floor, head.muted = 0, -1, -1
    head.now, head.weight, head.loss = 0.0, 1.0, 0.0
    for stock in range(len(model.stocks)):
        shelf = path.shelves[stock]
        shelf.parts, shelf.waiting, shelf.empty_hours = model.stocks[stock].size, 0, 0.0
        path.parts[len(model.graphs) + stock].slot = 0
    for graph in range(len(model.graphs)):
        own, part = model.graphs[graph], path.parts[graph]
        part.state = model.outcomes[
            draw_outcome(model.outcomes, path.stream, own.starts, own.starts_end)
        ].target
        part.since = 0.0
        head.failed += model.states[part.state].failed
        if own.stock >= 0:
            path.shelves[own.stock].waiting += model.states[part.state].unfitted
        set_supplies(model, path.flows, part.state)
        _redraw(model, path, graph, -1, False)


@without_allocation
def _act(model: Tables, path: Trajectory, head: Records) -> None:
    """The scrubs, the proof tests and the change of phase that are due now."""
    scheduled, is_new_phase = len(model.schedules), head.now >= model.ends[head.phase]
    head.phase += is_new_phase
    for graph in range(len(model.graphs)):
        part = path.parts[graph]
        grow_older(model, path, part, head.now)
        for action in range(scheduled + is_new_phase):
            if action < scheduled:
                cycles = (head.now - model.schedules[action, 1]) / model.schedules[action, 0]
                if abs(cycles - np.rint(cycles)) > 1e-7:
                    continue
                _redraw(model, path, graph, action, False)
            jump = model.jumps[action + head.phase * (action == scheduled), part.state]
            chosen = model.outcomes[draw_outcome(model.outcomes, path.stream, jump[0], jump[1])]
            _enter(model, path, head, graph, chosen.target, -1)


@inlined
def _pick_failure(model: Tables, path: Trajectory) -> tuple[int, int, float]:
    """A graph, one of its events that are no repair, and the chance that this one was picked."""
    count, total, left = 0, 0.0, uniform(path.stream)
    chosen_graph, chosen, chance = -1, -1, 0.0
    for picks in range(2):  # first count them
        for graph in range(len(model.graphs)):
            state = model.states[path.parts[graph].state]
            for number in range(state.events, state.events_end):
                event = model.events[number]
                if event.pool < 0:
                    rate = path.rates[event.clock]
                else:
                    rate = (event.slots_end - event.slots) * event.typical
                rate *= event.speed * path.factors[event.clock] * (1 - event.is_repair)
                if rate > 0 and not picks:
                    count, total = count + 1, total + rate
                elif rate > 0 and left >= 0:
                    chance = (1 - _EVEN_SHARE) * rate / total + _EVEN_SHARE / count
                    chosen_graph, chosen, left = graph, number + 0, left - chance
    return chosen_graph, chosen, chance


@inlined
def _forced(
    model: Tables, path: Trajectory, part: Records, event: Records, now: float, end: float
) -> tuple[float, float, int]:
    """An event's hazard until `end`, a time for it, and the slot of the unit that fails."""
    speed, share = event.speed * path.factors[event.clock], uniform(path.stream)
    if event.pool < 0:
        return speed * path.rates[event.clock] * (end - now), now + share * (end - now), -1
    units, table = event.slots_end - event.slots, model.lives[model.pools[event.pool].life]
    slot = event.slots + int(uniform(path.stream) * units)
    age = path.units[slot].age + speed * (now - part.since)
    before = hazard_at(table, age)
    grown = max(hazard_at(table, age + speed * (end - now)) - before, 0.0)
    hours = (age_at(table, before + share * grown) - age) / speed
    return units * path.rates[event.clock] * grown, min(now + max(hours, 0.0), end), slot


@without_allocation
def _branch(
    model: Tables,
    plan: Plan,
    stack: Stack,
    tally: Tally,
    run: int,
    path: Trajectory,
    head: Records,
    row: int,
    end: float,
    expected: float,
) -> bool:
    """Make `row` a copy of a trajectory with one more failure before `end`, one of `expected` such.

    Returns False if there is nothing to follow.
    """
    graph, number, chance = _pick_failure(model, path)
    event = model.events[number]
    hazard, time, slot = _forced(model, path, path.parts[graph], event, head.now, end)
    outcomes = event.outcomes_end - event.outcomes
    picked = event.outcomes + int(uniform(path.stream) * outcomes)
    if uniform(path.stream) >= _EVEN_SHARE:
        picked = draw_outcome(model.outcomes, path.stream, event.outcomes, event.outcomes_end)
    chosen = model.outcomes[picked]
    chance *= 1 - _EVEN_SHARE + _EVEN_SHARE / outcomes / chosen.chance
    if (
        hazard == 0
        or model.states[chosen.target].failed <= model.states[path.parts[graph].state].failed
    ):
        return False
    stack.heads[row] = head
    twin, copy = stack.heads[row], _path(model, stack, path.rates, row)
    twin.floor, twin.branches, twin.now = head.failed, 0, time
    twin.weight *= hazard / (chance * expected)
    for place in range(len(path.units)):
        copy.units[place].age = path.units[place].age
    for place in range(len(path.flows)):
        copy.flows[place] = path.flows[place]
    for place in range(len(path.queue)):
        copy.queue[place] = path.queue[place]
    for place in range(len(path.shelves)):
        copy.shelves[place] = path.shelves[place]
    for other in range(len(model.graphs)):  # a copy must not know when its units would have failed
        copy.parts[other] = path.parts[other]
        grow_older(model, copy, copy.parts[other], time)
        _redraw(model, copy, other, -1, True)
    change = _enter(model, copy, twin, graph, chosen.target, slot)
    plan_all(model, copy, time, plan.begin)
    judge(plan, tally, twin, run, copy.flows[model.tops[twin.phase]], event.stage, change == 2)
    return True


@inlined
def _pace(model: Tables, plan: Plan, path: Trajectory, head: Records) -> float:
    """The branches an hour that give about one to each stay at this number of failed units.

    It is 0 if the trajectory is to meet its next failure itself.
    """
    failure_rate, repair_rate = path.calendar[1].failure_rate, path.calendar[1].repair_rate
    pace = repair_rate + 1 / (plan.horizon - head.now)
    for action in range(len(model.schedules)):
        pace = max(pace, repair_rate + 1 / model.schedules[action, 0])
    if head.failed == 0:  # so that an unlikely first failure is seen beside the likely ones
        return max(pace, failure_rate) * (failure_rate > 0)
    return pace * (0 < failure_rate < _UNLIKELY * pace)


@inlined
def _is_over(plan: Plan, head: Records) -> bool:
    return (
        head.now >= plan.horizon
        or head.failed <= head.floor
        or (plan.until_failure and head.loss > 0)
    )


@without_allocation
def _follow(
    model: Tables,
    plan: Plan,
    stack: Stack,
    tally: Tally,
    run: int,
    rates: Floats,
    row: int,
    may_branch: bool,
) -> tuple[int, int]:
    """Step a trajectory until it ends or branches. Returns its branches, and its steps."""
    head, path, top, steps = stack.heads[row], _path(model, stack, rates, row), row, 0
    while top == row and not _is_over(plan, head):
        graph, end = earliest(path.calendar, min(head.agenda, plan.horizon))
        pace, steps = 0.0, steps + 1
        if plan.explains and end > plan.begin:
            count_effects(model, plan, path, tally, head.loss, end - max(head.now, plan.begin))
        if head.loss > 0 and head.muted < 0 and end > plan.begin:
            count_downtime(plan, tally, head, run, path.flows[model.tops[head.phase]], end)
        if may_branch and head.muted < 0 and head.loss < 1:
            pace = _pace(model, plan, path, head)
            # A branch that lasts long branches ever more rarely, so that the tree stays small.
            thinning = max(head.branches - 1, 1) ** 2 if row else 1
            expected = min(pace * (end - head.now) / thinning, _MOST_AT_ONCE)
            for _ in range(int(expected + uniform(path.stream))):
                head.branches += 1
                top += _branch(model, plan, stack, tally, run, path, head, top + 1, end, expected)
        head.now, before = end, head.failed
        if graph >= len(model.graphs):
            path.shelves[graph - len(model.graphs)].parts += 1
            hand_out_parts(model, path, graph - len(model.graphs), np.int64(-1), end, plan.begin)
        elif graph >= 0:
            part = path.parts[graph]
            event = model.events[part.event]
            chosen = model.outcomes[
                draw_outcome(model.outcomes, path.stream, event.outcomes, event.outcomes_end)
            ]
            grow_older(model, path, part, end)
            change = _enter(model, path, head, graph, chosen.target, part.slot)
            plan_next(model, path, graph)
            if len(model.queue):
                assign_crews(model, path, graph, end)
            if model.graphs[graph].stock >= 0:
                hand_out_parts(model, path, model.graphs[graph].stock, graph, end, plan.begin)
            tally.repairs[event.clock] += row == 0 and end >= plan.begin
            if pace > 0 and not event.is_repair and head.failed > before:
                head.muted = before
            if change:
                judge(
                    plan,
                    tally,
                    head,
                    run,
                    path.flows[model.tops[head.phase]],
                    event.stage,
                    change == 2,
                )
        elif end < plan.horizon:
            _act(model, path, head)
            path = _path(model, stack, rates, row)
            _resume(model, plan, path, head, tally, run)
        if head.failed <= head.muted:
            head.muted = -1
    return top - row, steps


@without_allocation
def simulate(
    model: Tables, plan: Plan, stack: Stack, tally: Tally, rates: Floats, seeds: Ints
) -> int:
    """Add a run for each seed to the tally. Returns the number of steps that they took."""
    steps = len(seeds)
    for run in range(len(seeds)):
        head, own = stack.heads[0], rates[run % len(rates)]
        stack.stream[0], head.phase = seeds[run], 0
        path = _path(model, stack, own, np.int64(0))
        _start(model, path, head)
        _resume(model, plan, path, head, tally, run)
        top = descendants = np.int64(0)
        while top >= 0:
            descendants *= top > 0
            has_room = descendants < _MOST_DESCENDANTS and top + _MOST_AT_ONCE < len(stack.heads)
            branches, more = _follow(
                model, plan, stack, tally, run, own, top, plan.splits and has_room
            )
            top, descendants, steps = top + (branches or -1), descendants + branches, steps + more
        tally.runs[run].last_loss = head.loss
        for stock in range(len(model.stocks)):
            hand_out_parts(model, path, stock, np.int64(-1), head.now, plan.begin)
            tally.empty[stock] += path.shelves[stock].empty_hours
    return steps
