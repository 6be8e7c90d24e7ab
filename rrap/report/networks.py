"""A drawing of a network, with what is built on each link."""

from collections import Counter
from typing import Any

import numpy as np

from rrap.base.algebra import Floats
from rrap.base.text import listed
from rrap.io.labels import units_label
from rrap.model.result import Result
from rrap.report.canvas import AFTER, Plot, drawn, short
from rrap.schema.network import Network

_MOST_LABELLED = 30  # links that get a box of text


def _layers(network: Network) -> dict[str, Floats]:
    """The nodes by their distance from the source, with the sink alone at the far end."""
    neighbours, (source, sink) = network.neighbours, network.ends
    layers, seen = [[source]], {source, sink}
    while fresh := [n for node in layers[-1] for n in neighbours[node] if n not in seen]:
        layers.append(list(dict.fromkeys(fresh)))
        seen.update(fresh)
    layers += [[sink], [node for node in neighbours if node not in seen]]
    return {
        node: np.array([column, (len(layer) - 1) / 2 - row])
        for column, layer in enumerate(layers)
        for row, node in enumerate(layer)
    }


def _by_springs(network: Network) -> dict[str, Floats]:
    import rustworkx

    graph, nodes = rustworkx.PyGraph(), list(network.neighbours)
    numbers = dict(zip(nodes, graph.add_nodes_from(nodes)))
    graph.add_edges_from_no_data(
        [(numbers[one], numbers[other]) for one, other, _ in network.all_links]
    )
    places = rustworkx.spring_layout(graph, num_iter=300, seed=0)
    return {node: np.array(places[number]) for node, number in numbers.items()}


def network_plot(network: Network, result: Result) -> Plot:
    """The graph, at its coordinates if every node has them. Links that are left out are dotted."""
    choices = {choice.subsystem: choice for choice in result.design}
    is_labelled, is_layered = len(network.all_links) <= _MOST_LABELLED, False
    if network.neighbours.keys() <= network.coordinates.keys():
        places = {node: np.array(network.coordinates[node]) for node in network.neighbours}
        is_labelled = False
    elif is_layered := is_labelled and len(network.ends) == 2:
        places = _layers(network)
    else:
        places = _by_springs(network)
        is_labelled = len(network.all_links) <= _MOST_LABELLED / 3
    unit = 1.0 if is_layered else float(np.ptp(list(places.values()), axis=0).max()) / 10
    centred = {"ha": "center", "va": "center", "fontsize": 8 if is_labelled else 6}

    def draw(axes: Any) -> None:
        repeats: Counter[frozenset[str]] = Counter()
        frame = {"boxstyle": "round,pad=0.3", "facecolor": "#f3f8fd", "edgecolor": AFTER}
        for one, other, name in network.all_links:
            start, end, units = places[one], places[other], sum(choices[name].units.values())
            # A link that would run over a node, or over its twin, bows aside.
            bow = repeats[frozenset((one, other))] + (
                is_layered and np.abs(end - start).max() > 1.5
            )
            repeats[frozenset((one, other))] += 1
            aside = unit * (np.array([0.25, 0]) if start[0] == end[0] else np.array([0, 0.3]))
            middle = start + (end - start) * 0.45 + aside * -(-bow // 2) * (-1) ** bow
            style = {"color": "#555", "linewidth": min(units, 4)}
            if not units:
                style = {"color": "#aaa", "linewidth": 0.7, "linestyle": ":"}
            axes.plot(*np.column_stack([start, middle, end]), **style)
            if (one, other, name) in network.one_way:
                arrow = {"arrowstyle": "-|>", "color": "#555", "shrinkB": 14}
                axes.annotate("", end, (middle + end) / 2, arrowprops=arrow)
            if is_labelled and units:
                built = f"{choices[name].scheme}, {units_label(choices[name])}"
                axes.text(*middle, f"{short(name, 18)}\n{short(built, 22)}", bbox=frame, **centred)
        for node, place in places.items():
            colour = "#333" if node in network.ends else "#777"
            dot = {"boxstyle": "round,pad=0.3", "facecolor": colour, "edgecolor": "none"}
            names = dict.fromkeys([node, network.nodes.get(node, node)])
            label = "\n".join(short(one, 12) for one in names)
            axes.text(*place, label, color="white", bbox=dot, **centred)
        axes.margins(0.08, 0.15 if is_layered else 0.05)
        axes.set_axis_off()

    if network.terminals:
        needed = "join " + ("all nodes" if network.terminals == "all" else listed(network.ends, 10))
    else:
        verb = "carry the demand from" if result.problem.model.load_curve else "join"
        needed = f"{verb} {network.source} to {network.sink}"
    caption = f"The system works while working links {needed}. A thicker line has more units."
    caption += " Dotted links are left out." * any(not choice.units for choice in result.design)
    rows = 1 + float(np.ptp([place[1] for place in places.values()]))
    return drawn("Block diagram", draw, caption, height=0.8 + 1.2 * rows if is_layered else 6)
