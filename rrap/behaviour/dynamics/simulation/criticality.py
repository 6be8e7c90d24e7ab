"""What each graph's supply means to the system, counted along the runs.

In each state, a graph's output is set to its best or to 0 while all else stays as it is, and the
gates above it are read again.
"""

import numpy as np

from rrap.base.kernels.kernel import inlined, without_allocation
from rrap.behaviour.dynamics.simulation.steps import Trajectory, read_above, uniform
from rrap.behaviour.dynamics.simulation.tables import Records, Tables
from rrap.behaviour.dynamics.simulation.tallies import Plan, Tally, loss_of

IF_WORKS, IF_FAILS = range(2)  # rows of Tally.effects


@without_allocation
def _loss_with(model: Tables, plan: Plan, path: Trajectory, graph: int, amount: int) -> float:
    own = model.supplies[model.states[path.parts[graph].state].supplies]
    path.flows[own.gate] = amount
    read_above(model, path.flows, graph)
    loss = loss_of(plan, 0, path.flows[model.tops[0]])
    path.flows[own.gate] = own.amount
    read_above(model, path.flows, graph)
    return loss


@inlined
def _short_graph(calendar: Records, rank: int) -> int:
    """Of the graphs that supply less than their best, the one with so many before it."""
    node = 1
    while 2 * node < len(calendar):
        left = calendar[2 * node].short
        node, rank = (2 * node, rank) if rank < left else (2 * node + 1, rank - left)
    return node - len(calendar) // 2


@without_allocation
def count_effects(
    model: Tables, plan: Plan, path: Trajectory, tally: Tally, loss: float, hours: float
) -> None:
    """Add the change in the hours down that each graph would make, over a stay in one state.

    Only a graph that is short can mend anything. Any graph can fail, so those are all tried in a
    random share of the stays, which keeps the cost of an event from growing with their number.
    """
    for rank in range(path.calendar[1].short if loss > 0 else 0):
        graph = _short_graph(path.calendar, rank)
        mended = _loss_with(model, plan, path, graph, model.graphs[graph].best)
        tally.effects[IF_WORKS, graph] += hours * (mended - loss)
    if uniform(path.stream) * 4 * len(model.graphs) < 1:
        tally.effects[IF_FAILS, -1] += hours * (1 - loss)  # the hours up in these stays
        for graph in range(len(model.graphs)):
            failed = _loss_with(model, plan, path, graph, np.int64(0))
            tally.effects[IF_FAILS, graph] += hours * (failed - loss)
