"""What a graph file holds, before its attributes are given a meaning."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

Keys = dict[str, Any]


class Edge(NamedTuple):
    """A line between two nodes, by their ids."""

    source: str
    target: str
    is_directed: bool
    attributes: Keys


@dataclass
class Drawing:
    """The nodes by id, the edges, and the graph's own attributes."""

    nodes: dict[str, Keys] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    attributes: Keys = field(default_factory=dict)
    groups: set[str] = field(default_factory=set)  # the nodes that are boxes around others
    redrawn: int = 0  # edges whose arrows overrule the direction that they were saved with

    def add_edge(self, edge: Edge, arrows: tuple[bool, bool] | None) -> None:
        """Add an edge. `arrows` says whether an editor draws one at its source and at its target.

        yEd saves every edge as directed, so there the arrows say what the author meant.
        """
        if arrows and edge.is_directed and arrows != (False, True):
            self.redrawn += 1
            if arrows[0] == arrows[1]:
                edge = edge._replace(is_directed=False)
            else:
                edge = edge._replace(source=edge.target, target=edge.source)
        self.edges.append(edge)
