"""The steps of one trajectory: drawing lives, finding the next event, and reading the gates."""

import math
from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.gates import AMPLE
from rrap.base.kernels.kernel import inlined
from rrap.behaviour.dynamics.simulation.tables import (
    CONSTANT,
    KOFN,
    LOWEST_POWER,
    NOT,
    PARALLEL,
    PER_OCTAVE,
    PIVOT,
    POINTS,
    SERIES,
    SUBSYSTEM,
    Records,
    Tables,
    record,
)  # fmt: skip

# Where one graph or stock stands. A graph's units have their ages as of `since`.
PART = record(rows="state event", integers="slot", floats="since")
UNIT = record(floats="age life")
# The calendar is a tournament tree with a leaf for each part. A node has the earliest event below
# it, and the sums of the rates and of the graphs that supply less than their best. Node 0
# is in no tree. If its `part` is above 0, there are only so many leaves, and a scan is quicker.
ENTRY = record(integers="part short", floats="due failure_rate repair_rate")
# A crew's rows that want some of it are linked by `next`, in their order of priority. 0 ends a
# list.
PLACE = record(integers="wanted busy next")
SHELF = record(integers="parts waiting", floats="empty_hours")


class Trajectory(NamedTuple):
    """The whole state of one simulated history. Splitting copies it."""

    parts: Records  # the graphs, and then the stocks
    units: Records  # by slot
    calendar: Records
    queue: Records
    shelves: Records
    flows: Ints  # what each gate delivers
    rates: Floats  # of each clock in this run
    factors: Floats  # of each clock in this phase
    stream: Ints  # the state of the random numbers


@inlined
def uniform(stream: Ints) -> float:
    """The stream's next number in (0, 1), by Steele, Lea and Flood's SplitMix64."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def age_at(table: Floats, hazard: float) -> float:
    """The age at which a lifetime's cumulative hazard is reached."""
    fraction, power = math.frexp(hazard)
    place = max((power - LOWEST_POWER + 2 * fraction - 1) * PER_OCTAVE, 0.0)
    below = int(min(place, POINTS - 2.0))
    return table[below] + (place - below) * (table[below + 1] - table[below])


@inlined
def hazard_at(table: Floats, age: float) -> float:
    """The inverse of `age_at`."""
    if age <= table[0]:
        return 0.0
    low, high = 0, POINTS - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] <= age else (low, middle)
    place = low % PER_OCTAVE + min((age - table[low]) / (table[high] - table[low]), 1.0)
    return math.ldexp(0.5 + place / (2 * PER_OCTAVE), LOWEST_POWER + low // PER_OCTAVE)


@inlined
def draw_life(model: Tables, path: Trajectory, pool: Records, slot: int, age: float) -> None:
    """Draw the life of the unit in a slot, given that it has lasted to an age."""
    table, unit = model.lives[pool.life], path.units[slot]
    hazard = hazard_at(table, age) - np.log(uniform(path.stream)) / path.rates[pool.clock]
    unit.age, unit.life = age, max(age_at(table, hazard), age)


@inlined
def draw_outcome(outcomes: Records, stream: Ints, first: int, end: int) -> int:
    """One of a range of outcomes, by their chances."""
    chosen, last = np.int64(first), np.int64(end) - 1
    left = uniform(stream) if chosen < last else 0.0
    while chosen < last and left >= outcomes[chosen].chance:
        left, chosen = left - outcomes[chosen].chance, chosen + 1
    return int(chosen)


@inlined
def _slots_end(path: Trajectory, event: Records) -> int:
    """The end of the slots whose clock runs. A repair that has no crew rests."""
    end = np.int64(event.slots_end)
    if event.queue >= 0:
        end = min(end, np.int64(event.slots) + path.queue[event.queue].busy)
    return int(end)


@inlined
def grow_older(model: Tables, path: Trajectory, part: Records, now: float) -> None:
    """Age the wearing units of one graph up to the time `now`."""
    state = model.states[part.state]
    for number in range(state.events, state.events_end):
        event = model.events[number]
        if event.due_at:
            continue
        for slot in range(np.int64(event.slots), _slots_end(path, event)):
            path.units[slot].age += (now - part.since) * event.speed * path.factors[event.clock]
    part.since = now


@inlined
def post(
    calendar: Records, part: int, due: float, failure_rate: float, repair_rate: float, short: int
) -> None:
    """Enter a part's next event and its rates, and bring the nodes above up to date."""
    node = len(calendar) // 2 + part
    leaf = calendar[node]
    leaf.part, leaf.due, leaf.short = part, due, short
    leaf.failure_rate, leaf.repair_rate = failure_rate, repair_rate
    while node > 1 and not calendar[0].part:
        node >>= 1
        entry, left, right = calendar[node], calendar[2 * node], calendar[2 * node + 1]
        entry.part = left.part if left.due <= right.due else right.part
        entry.due, entry.short = min(left.due, right.due), left.short + right.short
        entry.failure_rate = left.failure_rate + right.failure_rate
        entry.repair_rate = left.repair_rate + right.repair_rate


@inlined
def earliest(calendar: Records, end: float) -> tuple[int, float]:
    """The part with the first event before `end` and its time, or else -1 and `end`."""
    first, part = len(calendar) // 2 if calendar[0].part else 1, -1
    for node in range(np.uint64(first), np.uint64(first + max(calendar[0].part, 1))):
        if calendar[node].due < end:
            part, end = calendar[node].part, calendar[node].due
    return part, end


@inlined
def plan_next(model: Tables, path: Trajectory, graph: int) -> None:
    """Find a graph's next event: the first of its units' lives, and of a draw for each rate."""
    part = path.parts[graph]
    state, wait, failure_rate, repair_rate = model.states[part.state], math.inf, 0.0, 0.0
    for number in range(state.events, state.events_end):
        event = model.events[number]
        speed, rate = event.speed * path.factors[event.clock], 0.0
        if event.pool < 0:
            if event.queue >= 0:
                speed = min(speed, float(path.queue[event.queue].busy))
            rate = speed * path.rates[event.clock]
            left = -np.log(uniform(path.stream))
            if left < wait * rate:
                wait, part.event, part.slot = left / rate, number, -1
        for slot in range(np.int64(event.slots), _slots_end(path, event)):
            rate = rate + speed * event.typical
            end = event.due_at if event.due_at else path.units[slot].life
            left = max(end - path.units[slot].age, 0.0)
            if left < wait * speed:
                wait, part.event, part.slot = left / speed, number, slot
        repair_rate = repair_rate + rate * event.is_repair
        failure_rate = failure_rate + rate * (1 - event.is_repair)
    short = 0
    if not path.calendar[0].part and state.supplies < state.supplies_end:
        short = int(model.supplies[state.supplies].amount < model.graphs[graph].best)
    post(path.calendar, graph, part.since + wait, failure_rate, repair_rate, short)


@inlined
def _vacate(units: Records, slot: int, end: int) -> None:
    for later in range(slot + 1, end):
        units[later - 1].age, units[later - 1].life = units[later].age, units[later].life


@inlined
def move(model: Tables, path: Trajectory, graph: int, target: int, failed: int) -> None:
    """Put a graph into a state. `failed` is the slot of a unit that wore out, or -1.

    A unit that comes back is new, and joins the end of the reserve. One that is lost without
    wearing out did not start, so it was the first of the reserve.
    """
    part, own = path.parts[graph], model.graphs[graph]
    counts, target_counts = model.states[part.state].counts, model.states[target].counts
    for number in range(own.pools_end - own.pools):
        pool, before = model.pools[own.pools + number], model.counts[counts + number]
        first = np.int64(pool.slots)
        end, reserve = first + before.sound, first + before.running
        wanted = first + model.counts[target_counts + number].sound
        if first <= failed < end:
            _vacate(path.units, failed, end)
            end, reserve = end - 1, reserve - int(failed < reserve)
        while end > wanted:
            _vacate(path.units, min(reserve, end - 1), end)
            end -= 1
        for slot in range(end, wanted):
            draw_life(model, path, pool, slot, 0.0)
    if own.stock >= 0:
        more = model.states[target].unfitted - model.states[part.state].unfitted
        path.shelves[own.stock].waiting += more
    part.state = target


@inlined
def read_gate(model: Tables, flows: Ints, node: int) -> None:
    """Set what one gate delivers in `flows`, from its inputs, as base.gates.delivered does."""
    gate, least, total, working = model.gates[node], AMPLE, 0, 0
    for place in range(gate.inputs, gate.inputs_end):
        flow = flows[model.nodes[place]]
        least, total = min(least, flow), min(total + flow, AMPLE)
        working += flow > 0
    if gate.op == SERIES:
        flows[node] = least
    elif gate.op == PARALLEL:
        flows[node] = total
    elif gate.op == PIVOT:
        flows[node] = flows[
            model.nodes[gate.inputs + (1 if flows[model.nodes[gate.inputs]] else 2)]
        ]
    elif gate.op == CONSTANT:
        flows[node] = AMPLE * gate.number
    elif gate.op != SUBSYSTEM:
        is_up = working >= gate.number if gate.op == KOFN else working == (gate.op != NOT)
        flows[node] = AMPLE * is_up


@inlined
def set_supplies(model: Tables, flows: Ints, state: int) -> bool:
    """Write a state's supplies into their gates. Returns whether any has changed."""
    changed = False
    for number in range(model.states[state].supplies, model.states[state].supplies_end):
        supply = model.supplies[number]
        if flows[supply.gate] != supply.amount:
            flows[supply.gate], changed = supply.amount, True
    return changed


@inlined
def read_above(model: Tables, flows: Ints, graph: int) -> None:
    """Read the gates that depend on a graph, from the bottom up."""
    for place in range(model.graphs[graph].above, model.graphs[graph].above_end):
        read_gate(model, flows, model.nodes[place])
