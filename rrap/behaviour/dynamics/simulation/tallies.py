"""What a simulation is to run, and what it counts."""

from typing import NamedTuple

import numpy as np

from rrap.base.algebra import Floats, Ints
from rrap.base.kernels.kernel import inlined, without_allocation
from rrap.behaviour.dynamics.simulation.tables import Records, record

DOWNTIME, FAILURES, HIDDEN_FAILURES = range(3)  # rows of Tally.bins
RUN = record(floats="first_failure worst_loss last_loss")


class Plan(NamedTuple):
    """The loss of a flow is the share of the demand's levels that it misses: 0 if it is up."""

    begin: float  # of the tallies
    horizon: float
    edges: Floats  # of the bins in time
    period: float  # if above 0, times count modulo it
    needed: Ints  # by phase, the rising levels
    losses: Floats  # by the number of those that are met
    until_failure: bool
    splits: bool
    explains: bool  # whether to count each graph's effects


class Tally(NamedTuple):
    """The arrays in which runs count their downtime, failures and repairs."""

    bins: Floats
    flows: Ints  # a hash table of the flows that miss some level. -1 marks a free place
    hours: Floats  # spent at each of them
    blame: Floats  # each stage's downtime: that of the outages which its failures began
    repairs: Floats  # the events of each clock
    effects: Floats  # see `count_effects`
    empty: Floats  # the hours for which each stock's shelf was
    runs: Records
    downtime: Floats  # by run and bin, if there is no splitting


@inlined
def _bin_of(edges: Floats, time: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] < time else (low, middle)
    return low


@inlined
def _cycle_start(period: float, time: float) -> float:
    return np.floor(time / period + 1e-12) * period if period else 0.0


@without_allocation
def count_downtime(
    plan: Plan, tally: Tally, head: Records, run: int, flow: int, end: float
) -> None:
    """Count the time from now until `end`, for a trajectory whose flow misses some level."""
    start, lost = max(head.now, plan.begin), head.weight * head.loss
    tally.blame[head.cause] += lost * (end - start)
    place = flow % len(tally.flows)
    while tally.flows[place] != flow and tally.flows[place] >= 0:
        place = (place + 1) % len(tally.flows)
    tally.flows[place] = flow
    tally.hours[place] += head.weight * (end - start)
    start, end = start - _cycle_start(plan.period, start), end - _cycle_start(plan.period, start)
    for place in range(_bin_of(plan.edges, start), _bin_of(plan.edges, end) + 1):
        hours = lost * max(min(end, plan.edges[place + 1]) - max(start, plan.edges[place]), 0.0)
        tally.bins[DOWNTIME, place] += hours
        if not plan.splits:
            tally.downtime[run, place] += hours


@inlined
def loss_of(plan: Plan, phase: int, flow: int) -> float:
    """The share of the demand's levels that a flow misses."""
    met, end = 0, plan.needed.shape[1]
    while met < end:
        middle = (met + end) // 2
        met, end = (middle + 1, end) if plan.needed[phase, middle] <= flow else (met, middle)
    return float(plan.losses[met])


@without_allocation
def judge(
    plan: Plan, tally: Tally, head: Records, run: int, flow: int, stage: int, is_hidden: bool
) -> None:
    """Read the loss after a change in a stage, and count the failure if there is one."""
    loss = loss_of(plan, head.phase, flow)
    added, head.loss = loss - head.loss, loss
    if added <= 0:
        return
    head.cause = stage
    if head.now >= plan.begin and head.muted < 0:
        place = _bin_of(plan.edges, head.now - _cycle_start(plan.period, head.now))
        tally.bins[FAILURES, place] += added * head.weight
        tally.bins[HIDDEN_FAILURES, place] += added * head.weight * is_hidden
    if head.floor < 0:  # the run itself
        own = tally.runs[run]
        own.first_failure = min(own.first_failure, head.now)
        own.worst_loss = max(own.worst_loss, head.loss)
