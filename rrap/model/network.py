"""Networks: links that must connect some nodes, turned into gates by a sweep over the links."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rrap.base import size_limits
from rrap.base.errors import InputError, refuse_near_duplicates, shown, unknown
from rrap.base.record import Name, Number, Record
from rrap.base.text import listed
from rrap.model.frontier import connection, link_order
from rrap.model.logic import FAILS, WORKS, Logic

_Link = tuple[str, str, str]
_FROM_SOURCE, _TO_SINK = 1, 2
# For each node on the frontier of a directed sweep, the bits that `_directed` describes.
_State = tuple[int, ...]


class Network(Record):
    """A graph that works while working links connect `source` to `sink`, or all its `terminals`.

    Each link is [node, node, subsystem]. `links` carry both ways. `nodes` names the subsystem of
    each node that can fail. `coordinates` place the nodes in drawings.
    """

    source: Name | None = None
    sink: Name | None = None
    terminals: Literal["all"] | tuple[Name, ...] | None = None
    links: tuple[tuple[Name, Name, Name], ...] = ()
    one_way: tuple[tuple[Name, Name, Name], ...] = ()
    nodes: dict[Name, Name] = Field(default_factory=dict)
    coordinates: dict[Name, tuple[Number, Number]] = Field(default_factory=dict)
    file: Any = None
    per_length: bool = False
    columns: dict[str, Name] | None = None

    @field_validator("terminals", mode="before")
    @classmethod
    def _all_or_list(cls, value: Any) -> Any:
        if not (value == "all" or isinstance(value, list | tuple)):
            raise InputError(f'{shown(value)} is not allowed. Write a list of nodes, or "all"')
        return value

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if self.file is not None:
            raise InputError("files are read by rrap.load. Pass it these keys", "file")
        if self.per_length:
            raise InputError("only the links of a file have lengths. Give a quantity", "per_length")
        if self.columns:
            raise InputError("only the links of a file have columns. Remove it", "columns")
        stated = [self.source is not None, self.sink is not None, self.terminals is None]
        if len(set(stated)) > 1:
            raise InputError("give a source and a sink, or else terminals")
        if self.terminals and self.one_way:
            raise InputError("one_way links lead from a source to a sink. Name those", "terminals")
        return self

    @cached_property
    def ends(self) -> list[str]:
        """The nodes that must be connected."""
        if self.terminals is None:
            return [self.source or "", self.sink or ""]
        return list(self.neighbours if self.terminals == "all" else dict.fromkeys(self.terminals))

    @property
    def all_links(self) -> tuple[_Link, ...]:
        """The two-way links, and then the one-way ones."""
        return self.links + self.one_way

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """The nodes that each node has a link with, in either direction."""
        neighbours = defaultdict(list)
        for one, other, _ in self.all_links:
            neighbours[one].append(other)
            neighbours[other].append(one)
        return dict(neighbours)

    def build(self, logic: Logic, subsystem: Callable[[str], int]) -> int:
        """Add the gates for "the source reaches the sink" to `logic`, and return their top node.

        It is a frontier-based search: each state records how the nodes between done and open links
        are connected. `subsystem` gives the node of a name.
        """
        reached = self._reached()
        links = self._ordered(reached)
        for node in self.nodes.keys() - self.neighbours.keys():
            raise unknown("node", node, self.neighbours).inside("nodes")
        for *pair, name in (*links, *self.all_links):
            for one in (*filter(None, map(self.nodes.get, pair)), name):
                subsystem(one)
        logic.well_ordered = True
        # A node that has failed takes its links with it.
        usable = [
            logic.series(map(subsystem, [*filter(None, map(self.nodes.get, pair)), name]))
            for *pair, name in links
        ]
        if self.one_way:
            return self._directed_gates(logic, links, usable)
        pairs = tuple((reached[one], reached[other]) for one, other, _ in links)
        return logic.diagram(
            connection(pairs, frozenset(map(reached.__getitem__, self.ends))), usable
        )

    def _directed_gates(self, logic: Logic, links: list[_Link], usable: list[int]) -> int:
        """The same search with one-way links, where a state records which nodes lead to which."""
        last_use = {node: step for step, link in enumerate(links) for node in link[:2]}
        frontier, both_ways = list(self.ends), set(self.links)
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
                f"no path leads from {shown(self.source)} to {shown(self.sink)}. "
                "Check the direction of the one_way links"
            )
        return nodes[first]

    def _reached(self) -> dict[str, int]:
        """A number for each node that links join to the ends. Raises InputError if they
        are apart.
        """
        neighbours = self.neighbours
        refuse_near_duplicates("node", neighbours)
        for key, node in zip(
            repeat("terminals") if self.terminals else ("source", "sink"), self.ends
        ):
            if node not in neighbours:
                raise unknown("node", node, neighbours).inside(key)
        if self.terminals is None and self.source == self.sink:
            raise InputError(f"{shown(self.sink)} is the source too. Name another node", "sink")
        if len(self.ends) < 2:
            raise InputError("one node is always connected. Name two or more", "terminals")
        numbers, waiting = dict[str, int](), deque(self.ends[:1])
        while waiting:
            if (node := waiting.popleft()) not in numbers:
                numbers[node] = len(numbers)
                waiting += neighbours[node]
        if apart := [node for node in self.ends if node not in numbers]:
            which, first = ("", "") if self.terminals else ("the sink ", "the source ")
            raise InputError(
                f"{which}{listed(apart, 10)} cannot be reached from {first}{shown(self.ends[0])}. "
                "Add the missing link"
            )
        return numbers

    def _ordered(self, reached: dict[str, int]) -> list[_Link]:
        """The links that can matter, in the order of the sweep."""
        links = [link for link in self.all_links if link[0] in reached and link[0] != link[1]]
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
