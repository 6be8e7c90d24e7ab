"""Shared crews and stocks in a trajectory. `interactions` states their rules for a chain.

They join no graphs here, so their size does not matter. An event costs as much as the queue that
it touches is long.
"""

import math

import numpy as np

from rrap.base.kernels.kernel import inlined, without_allocation
from rrap.behaviour.dynamics.simulation.steps import (
    Trajectory,
    draw_outcome,
    grow_older,
    move,
    plan_next,
    post,
    uniform,
)
from rrap.behaviour.dynamics.simulation.tables import Tables


@inlined
def _crews_wanted(model: Tables, path: Trajectory, row: int) -> int:
    entry, wanted = model.queue[row], 0
    state = model.states[path.parts[entry.graph].state]
    for number in range(state.events, state.events_end):
        event = model.events[number]
        if event.clock == entry.clock:
            wanted = int(event.speed * max(float(event.slots_end - event.slots), 1.0) + 0.5)
    return wanted


@without_allocation
def assign_crews(model: Tables, path: Trajectory, graph: int, now: float) -> None:
    """After a graph has moved, hand out its crews by priority, and plan anew where they change."""
    for listed in range(model.graphs[graph].queue, model.graphs[graph].queue_end):
        row = np.int64(model.nodes[listed])
        place, first = path.queue[row], np.int64(model.queue[row].first)
        wanted, before = _crews_wanted(model, path, row), first
        if wanted == place.wanted:
            continue
        while 0 < path.queue[before].next < row:
            before = path.queue[before].next
        if not wanted:
            path.queue[before].next, place.busy = place.next, 0
        elif not place.wanted:
            path.queue[before].next, place.next = row, path.queue[before].next
        place.wanted, free, row = wanted, model.queue[first].crews, path.queue[first].next
        while row:
            place, owner = path.queue[row], np.int64(model.queue[row].graph)
            busy = min(place.wanted, free)
            if place.busy != busy:
                grow_older(model, path, path.parts[owner], now)
                place.busy = busy
                plan_next(model, path, owner)
            free, row = free - busy, place.next


@inlined
def _unfitted(model: Tables, path: Trajectory, graph: int) -> int:
    return int(model.states[path.parts[graph].state].unfitted)


@without_allocation
def hand_out_parts(
    model: Tables, path: Trajectory, stock: int, moved: int, now: float, begin: float
) -> None:
    """Fit a stock's parts by priority, and plan its next delivery.

    `moved` is a graph that has just moved, or -1. An empty shelf counts from `begin`.
    """
    own, shelf, part = model.stocks[stock], path.shelves[stock], len(model.graphs) + stock
    was = path.parts[part]
    shelf.empty_hours += was.slot * (max(now, begin) - max(was.since, begin))
    listed = np.int64(own.members)
    while shelf.parts and shelf.waiting:
        graph = moved
        if moved < 0 or _unfitted(model, path, moved) < shelf.waiting:
            while not _unfitted(model, path, np.int64(model.nodes[listed])):
                listed += 1
            graph = np.int64(model.nodes[listed])  # type: ignore[assignment]
        grow_older(model, path, path.parts[graph], now)
        fit = model.jumps[-1, path.parts[graph].state]
        chosen = model.outcomes[draw_outcome(model.outcomes, path.stream, fit[0], fit[1])]
        move(model, path, graph, chosen.target, -1)
        shelf.parts -= 1
        plan_next(model, path, graph)
        assign_crews(model, path, graph, now)
    was.since, was.slot = now, shelf.parts == 0
    rate = own.rate * (own.size - shelf.parts + shelf.waiting)
    due = now - np.log(uniform(path.stream)) / rate if rate > 0 else math.inf
    post(path.calendar, part, due, 0.0, rate, 0)


@without_allocation
def plan_all(model: Tables, path: Trajectory, now: float, begin: float) -> None:
    """Plan every graph and stock, when any of them may have moved."""
    for graph in range(len(model.graphs)):
        plan_next(model, path, graph)
    for graph in range(len(model.graphs) if len(model.queue) else 0):
        assign_crews(model, path, graph, now)
    for stock in range(len(model.stocks)):
        hand_out_parts(model, path, stock, np.int64(-1), now, begin)
