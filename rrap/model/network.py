"""Two-terminal networks, turned into gates by a sweep over the links."""

from collections import defaultdict, deque
from collections.abc import Callable
from functools import cached_property
from itertools import accumulate

from rrap.base import ceilings
from rrap.base.errors import InputError, refuse_slips, shown, unknown
from rrap.base.record import Name, Record
from rrap.model.logic import FAILS, WORKS, Logic

_Link = tuple[str, str, str]
_SOURCE, _SINK = 0, 1
# For each node on the sweep's frontier, a label that it shares with those it is connected to.
_State = tuple[int, ...]


class Network(Record):
    """It works while working `links` of [node, node, subsystem] join `source` to `sink`."""

    source: Name
    sink: Name
    links: tuple[tuple[Name, Name, Name], ...]

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        neighbours = defaultdict(list)
        for one, other, _ in self.links:
            neighbours[one].append(other)
            neighbours[other].append(one)
        return dict(neighbours)

    def build(self, logic: Logic, subsystem: Callable[[str], int]) -> int:
        links = min(self._sweep(breadth_first=True), self._sweep(breadth_first=False), key=_effort)
        for *_, name in (*links, *self.links):
            subsystem(name)
        logic.well_ordered = True
        last_use = {node: step for step, link in enumerate(links) for node in link[:2]}
        frontier = [self.source, self.sink]
        layers: list[dict[_State, list[_State | int]]] = []
        states: dict[_State, None] = {(_SOURCE, _SINK): None}
        total = 0
        for step, (one, other, _) in enumerate(links):
            fresh = [node for node in dict.fromkeys((one, other)) if node not in frontier]
            labels = tuple(range(len(frontier) + 2, len(frontier) + 2 + len(fresh)))
            frontier += fresh
            ends = frontier.index(one), frontier.index(other)
            kept = [place for place, node in enumerate(frontier) if last_use[node] > step]
            layers.append({state: _outcomes(state + labels, ends, kept) for state in states})
            frontier = [frontier[place] for place in kept]
            following = (state for pair in layers[-1].values() for state in pair)
            states = dict.fromkeys(state for state in following if isinstance(state, tuple))
            ceilings.GATES.check(total := total + len(states))
        nodes: dict[_State | int, int] = {}
        for (*_, name), layer in zip(reversed(links), reversed(layers)):
            nodes |= {WORKS: WORKS, FAILS: FAILS}
            nodes = {
                state: logic.pivot(subsystem(name), nodes[up], nodes[down])
                for state, (up, down) in layer.items()
            }
        return nodes[_SOURCE, _SINK]

    def _sweep(self, breadth_first: bool) -> list[_Link]:
        """The links that the source can reach, in the order of a search from it."""
        neighbours = self.neighbours
        refuse_slips("node", neighbours)
        for key, node in (("source", self.source), ("sink", self.sink)):
            if node not in neighbours:
                raise unknown("node", node, neighbours).inside(key)
        if self.source == self.sink:
            raise InputError(f"{shown(self.sink)} is the source too. Name another node", "sink")
        rank: dict[str, int] = {}
        waiting = deque([self.source])
        while waiting:
            node = waiting.popleft() if breadth_first else waiting.pop()
            if node not in rank:
                rank[node] = len(rank)
                waiting += neighbours[node]
        if self.sink not in rank:
            raise InputError(
                f"the sink {shown(self.sink)} cannot be reached from the source "
                f"{shown(self.source)}. Add the missing link"
            )
        reached = [link for link in self.links if link[0] in rank]
        return sorted(reached, key=lambda link: sorted((rank[link[0]], rank[link[1]]))[::-1])


def _effort(links: list[_Link]) -> int:
    """An estimate of a sweep's states, from the width of its frontier."""
    first = {node: step for step, link in reversed(list(enumerate(links))) for node in link[:2]}
    last = {node: step for step, link in enumerate(links) for node in link[:2]}
    change = [0] * len(links)
    for node, step in first.items():
        change[step] += 1
        change[last[node]] -= 1
    return sum(2**width for width in accumulate(change))


def _outcomes(state: _State, ends: tuple[int, int], kept: list[int]) -> list[_State | int]:
    """The states after a link that works, and after one that has failed."""
    low, high = sorted(state[end] for end in ends)
    joined = tuple(low if label == high else label for label in state)
    up = WORKS if (low, high) == (_SOURCE, _SINK) else _narrowed(joined, kept)
    return [up, _narrowed(state, kept)]


def _narrowed(state: _State, kept: list[int]) -> _State | int:
    labels = [state[place] for place in kept]
    if _SOURCE not in labels or _SINK not in labels:
        return FAILS
    renamed = {_SOURCE: _SOURCE, _SINK: _SINK}
    return tuple(renamed.setdefault(label, len(renamed)) for label in labels)
