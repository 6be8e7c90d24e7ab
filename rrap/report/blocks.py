"""The block diagram: nested boxes for the page to lay out, or a drawing of a network."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrap.base.text import counted, probability
from rrap.io.labels import scheme_label, units_label
from rrap.model.design import Choice
from rrap.model.network import Network
from rrap.model.result import Result
from rrap.report.canvas import AFTER, Plot, drawn, short

MOST_IN_DETAIL = 40
_MOST_BOXES, _DEEPEST, _MOST_LINKS = 600, 8, 30


@dataclass(frozen=True)
class Box:
    """A subsystem with its lines of text, or a group that is a `series` or `parallel`."""

    kind: str
    lines: tuple[str, ...] = ()
    inner: tuple["Box", ...] = ()


@dataclass(frozen=True)
class BlockDiagram:
    root: Box
    caption: str


class _TooIntricate(Exception):
    pass


def _box(choice: Choice, brief: bool = False) -> Box:
    if brief:
        return Box(
            "subsystem", (choice.subsystem, f"{choice.scheme} ({sum(choice.units.values())})")
        )
    units = units_label(choice)
    units = counted(int(units), "unit") if units.isdigit() else units
    chance = f"R {probability(choice.reliability, choice.unreliability)}"
    return Box("subsystem", (choice.subsystem, scheme_label(choice), units, chance))


def block_diagram(result: Result) -> BlockDiagram | Plot:
    logic, network = result.problem.logic, getattr(result.problem.structure, "network", None)
    if network and len(network.all_links) <= _MOST_LINKS:
        return _network(network, {choice.subsystem: choice for choice in result.design})
    placed, brief = Counter[int](), len(result.design) > MOST_IN_DETAIL

    def nested(node: int, depth: int) -> Box:
        gate = logic.gates[node]
        if network or gate.op == "constant" or depth > _DEEPEST or placed.total() > _MOST_BOXES:
            raise _TooIntricate
        if gate.op == "subsystem":
            placed[gate.number] += 1
            return _box(result.design[gate.number], brief)
        inner = tuple(nested(child, depth + 1) for child in gate.inputs)
        if gate.op in ("series", "parallel"):
            return Box(gate.op, inner=inner)
        labels = {
            "kofn": f"{gate.number} of {len(inner)} must work",
            "copies": f"{gate.number} copies in parallel",
            "standby": "each waits for the one above",
            "not": "must have failed",
            "xor": "exactly one must work",
        }
        return Box("parallel", (labels[gate.op],), inner)

    try:
        root = nested(logic.top, 0)
    except _TooIntricate:
        boxes = tuple(_box(choice, brief) for choice in result.design.choices[:_MOST_BOXES])
        caption = "The structure is too intricate to draw, so the subsystems stand unconnected."
        caption += f" These are the first {_MOST_BOXES}." * (len(result.design) > _MOST_BOXES)
        return BlockDiagram(Box("loose", inner=boxes), caption)
    caption = "The system works while a path of working blocks runs from left to right."
    caption += " A long series goes on in the next row." * (len(placed) > 6)
    caption += " Blocks of one name are one subsystem." * (placed.total() > len(placed))
    caption += " The number of units is in parentheses." * brief
    return BlockDiagram(root, caption)


def _layers(network: Network) -> list[list[str]]:
    """The nodes by their distance from the source, with the sink alone at the far end."""
    neighbours = network.neighbours
    layers, seen = [[network.source]], {network.source, network.sink}
    while fresh := [n for node in layers[-1] for n in neighbours[node] if n not in seen]:
        layers.append(list(dict.fromkeys(fresh)))
        seen.update(fresh)
    beyond = [node for node in neighbours if node not in seen]
    return [*layers, [network.sink], *filter(None, [beyond])]


def _network(network: Network, choices: dict[str, Choice]) -> Plot:
    layers = _layers(network)
    places = {
        node: np.array([column, (len(layer) - 1) / 2 - row])
        for column, layer in enumerate(layers)
        for row, node in enumerate(layer)
    }

    def draw(axes: Any) -> None:
        repeats: Counter[frozenset[str]] = Counter()
        frame = {"boxstyle": "round,pad=0.3", "facecolor": "#f3f8fd", "edgecolor": AFTER}
        centred = {"ha": "center", "va": "center", "fontsize": 8}
        for one, other, name in network.all_links:
            start, end = places[one], places[other]
            # A link that would run over a node, or over its twin, bows aside.
            bow = repeats[frozenset((one, other))] + (np.abs(end - start).max() > 1.5)
            repeats[frozenset((one, other))] += 1
            aside = np.array([0.25, 0]) if start[0] == end[0] else np.array([0, 0.3])
            middle = start + (end - start) * 0.45 + aside * -(-bow // 2) * (-1) ** bow
            axes.plot(*np.column_stack([start, middle, end]), color="#555", linewidth=1)
            if (one, other, name) in network.one_way:
                arrow = {"arrowstyle": "-|>", "color": "#555", "shrinkB": 14}
                axes.annotate("", end, (middle + end) / 2, arrowprops=arrow)
            lines = _box(choices[name]).lines[:3]
            text = f"{short(lines[0], 18)}\n{short(', '.join(lines[1:]), 22)}"
            axes.text(*middle, text, bbox=frame, **centred)
        for node, place in places.items():
            dot = {"boxstyle": "round,pad=0.4", "facecolor": "#333", "edgecolor": "none"}
            label = "\n".join(
                short(one, 12) for one in dict.fromkeys([node, network.nodes.get(node, node)])
            )
            axes.text(*place, label, color="white", bbox=dot, **centred)
        axes.margins(0.08, 0.15)
        axes.set_axis_off()

    caption = f"The system works while working links join {network.source} to {network.sink}."
    return drawn("Block diagram", draw, caption, height=0.8 + 1.2 * max(map(len, layers)))
