"""Networks: links that must connect some nodes."""

from collections import defaultdict
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from rrap.base.errors import InputError, shown
from rrap.base.keys import declare
from rrap.base.record import Name, Number, Record

Link = tuple[str, str, str]


class Network(Record):
    """A graph that works while working links connect `source` to `sink`, or all its `terminals`.

    Each link is [node, node, subsystem]. `links` carry both ways. `nodes` names the subsystem of
    each node that can fail. `coordinates` place the nodes in drawings.
    """

    source: Name | None = declare("The node that must reach the sink", None)
    sink: Name | None = declare("The node that the source must reach", None)
    terminals: Literal["all"] | tuple[Name, ...] | None = declare(
        'In their place, the nodes that must all be connected, or "all"', None
    )
    links: tuple[tuple[Name, Name, Name], ...] = declare(
        "[node, node, subsystem] for each link that carries both ways", ()
    )
    one_way: tuple[tuple[Name, Name, Name], ...] = declare(
        "The same, for links from the first node to the second only", ()
    )
    nodes: dict[Name, Name] = declare(
        "For a node that can fail, the name of its subsystem", factory=dict
    )
    coordinates: dict[Name, tuple[Number, Number]] = declare(
        "Where to draw each node: [east, north]", factory=dict
    )
    file: Any = declare(
        "A .gml or .graphml file or a table of links, which only rrap.load reads", None
    )
    per_length: bool = declare(
        "Whether the file's rates and resources are for one unit of a link's length", False
    )
    columns: dict[str, Name] | None = declare(
        'What each attribute or column of the file is: a key, or "ignore"', None
    )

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
    def all_links(self) -> tuple[Link, ...]:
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
