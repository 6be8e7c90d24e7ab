"""A network as gates, by a sweep over its links."""

from collections import deque
from collections.abc import Callable, Sequence
from itertools import repeat

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_near_duplicates, shown, unknown
from rrap.base.text import listed
from rrap.model.frontier import connection, link_order
from rrap.model.logic import FAILS, WORKS, Logic
from rrap.schema.network import Link, Network

_FROM_SOURCE, _TO_SINK = 1, 2
# For each node on the frontier of a directed sweep, the bits that `_directed` describes.
_State = tuple[int, ...]


def network_gates(network: Network, logic: Logic, subsystem: Callable[[str], int]) -> int:
    """Add the gates for "the source reaches the sink" to `logic`, and return their top node.

    It is a frontier-based search: each state records how the nodes between done and open links
    are connected. `subsystem` gives the node of a name.
    """
    reached = _reached(network)
    links = _ordered(network, reached)
    for node in network.nodes.keys() - network.neighbours.keys():
        raise unknown("node", node, network.neighbours).inside("nodes")
    for *pair, name in (*links, *network.all_links):
        for one in (*filter(None, map(network.nodes.get, pair)), name):
            subsystem(one)
    logic.well_ordered = True
    # A node that has failed takes its links with it.
    usable = [
        logic.series(map(subsystem, [*filter(None, map(network.nodes.get, pair)), name]))
        for *pair, name in links
    ]
    if network.one_way:
        return _directed_gates(network, logic, links, usable)
    pairs = tuple((reached[one], reached[other]) for one, other, _ in links)
    return logic.diagram(
        connection(pairs, frozenset(map(reached.__getitem__, network.ends))), usable
    )


def _directed_gates(network: Network, logic: Logic, links: list[Link], usable: list[int]) -> int:
    """The same search with one-way links, where a state records which nodes lead to which."""
    last_use = {node: step for step, link in enumerate(links) for node in link[:2]}
    frontier, both_ways = list(network.ends), set(network.links)
    layers: list[dict[_State, list[_State | int]]] = []
    first: _State = (_FROM_SOURCE, _TO_SINK)
    states, total = dict.fromkeys([first]), 0
    for step, link in enumerate(links):
        fresh = [node for node in dict.fromkeys(link[:2]) if node not in frontier]
        labels = (0,) * len(fresh)
        frontier += fresh
        ends = frontier.index(link[0]), frontier.index(link[1])
        arcs = [ends, ends[::-1]] if link in both_ways else [ends]
        kept = [place for place, node in enumerate(frontier) if last_use[node] > step]
        layers.append({state: _directed(state + labels, arcs, kept) for state in states})
        frontier = [frontier[place] for place in kept]
        following = (state for pair in layers[-1].values() for state in pair)
        states = dict.fromkeys(state for state in following if isinstance(state, tuple))
        size_limits.GATES.check(total := total + len(states))
    nodes: dict[_State | int, int] = {}
    for link_works, layer in zip(reversed(usable), reversed(layers)):
        nodes |= {WORKS: WORKS, FAILS: FAILS}
        nodes = {
            state: logic.pivot(link_works, nodes[up], nodes[down])
            for state, (up, down) in layer.items()
        }
    if nodes[first] == FAILS:
        raise InputError(
            f"no path leads from {shown(network.source)} to {shown(network.sink)}. "
            "Check the direction of the one_way links"
        )
    return nodes[first]


def _reached(network: Network) -> dict[str, int]:
    """A number for each node that links join to the ends. Raises InputError if they
    are apart.
    """
    neighbours = network.neighbours
    refuse_near_duplicates("node", neighbours)
    for key, node in zip(
        repeat("terminals") if network.terminals else ("source", "sink"), network.ends
    ):
        if node not in neighbours:
            raise unknown("node", node, neighbours).inside(key)
    if network.terminals is None and network.source == network.sink:
        raise InputError(f"{shown(network.sink)} is the source too. Name another node", "sink")
    if len(network.ends) < 2:
        raise InputError("one node is always connected. Name two or more", "terminals")
    numbers, waiting = dict[str, int](), deque(network.ends[:1])
    while waiting:
        if (node := waiting.popleft()) not in numbers:
            numbers[node] = len(numbers)
            waiting += neighbours[node]
    if apart := [node for node in network.ends if node not in numbers]:
        which, first = ("", "") if network.terminals else ("the sink ", "the source ")
        raise InputError(
            f"{which}{listed(apart, 10)} cannot be reached from {first}{shown(network.ends[0])}. "
            "Add the missing link"
        )
    return numbers


def _ordered(network: Network, reached: dict[str, int]) -> list[Link]:
    """The links that can matter, in the order of the sweep."""
    links = [link for link in network.all_links if link[0] in reached and link[0] != link[1]]
    pairs = [(reached[one], reached[other]) for one, other, _ in links]
    return [links[place] for place in link_order(pairs, len(reached))]


def _directed(state: _State, arcs: list[tuple[int, int]], kept: list[int]) -> list[_State | int]:
    """Each node has bits for the source, for the sink, and for each node that it leads to."""
    joined = list(state)
    for tail, head in arcs:
        onward = 4 << head | joined[head] & ~_FROM_SOURCE
        for place, bits in enumerate(joined):
            joined[place] |= onward if place == tail or bits & 4 << tail else 0
        if joined[tail] & _FROM_SOURCE:
            for place in range(len(joined)):
                joined[place] |= _FROM_SOURCE if onward & 4 << place else 0

    def narrowed(marks: Sequence[int]) -> _State | int:
        if any(bits & 3 == 3 for bits in marks):
            return WORKS
        if not all(any(marks[place] & end for place in kept) for end in (_FROM_SOURCE, _TO_SINK)):
            return FAILS
        free = [(new, old) for new, old in enumerate(kept) if not marks[old] & 3]
        return tuple(
            marks[place] & 3
            or sum(4 << new for new, old in free if marks[place] & 4 << old and old != place)
            for place in kept
        )

    return [narrowed(joined), narrowed(state)]
