"""A drawing of the hosts with their functions, before and after."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from rrap.model.result import Result
from rrap.report.canvas import AFTER, BEFORE, Plot, drawn, short
from rrap.report.functions import has_moved

_MOST_HOSTS = 30


def host_plots(result: Result) -> Iterator[Plot]:
    """Each host as a bar of its functions' loads, before and after."""
    if not (functions := result.functions):
        return
    model = result.problem.model
    hosts = [model.blocks[index] for index in model.hosting.hosts[:_MOST_HOSTS]]
    has_loads = model.hosting.loads.any()
    loads = model.hosting.loads if has_loads else np.ones(len(functions))
    sides = [("before", "baseline_hosts", BEFORE)] * any(map(has_moved, functions))
    sides.append(("after" if sides else "", "hosts", AFTER))
    left_out = {choice.subsystem for choice in result.design if not choice.units}

    def draw(axes: Any) -> None:
        labels = dict[float, str]()
        widest = max(max(host.max_load or 0.0 for host in hosts) * has_loads, loads.max())
        for (number, host), (side, (label, key, colour)) in product(
            enumerate(hosts), enumerate(sides)
        ):
            row, start = number * (len(sides) + 0.5) + side, host.load * has_loads
            is_absent = key == "hosts" and host.name in left_out
            labels[row] = f"{short(host.name, 20)} {label}" + ", left out" * is_absent
            axes.barh(row, start, 0.85, color="#ddd")
            for function, load in zip(functions, loads):
                if host.name in getattr(function, key):
                    axes.barh(row, load, 0.85, start, color=colour, edgecolor="white", alpha=0.45)
                    text = short(function.name, max(2, int(95 * load / widest)))
                    axes.text(start + load / 2, row, text, ha="center", va="center", fontsize=7)
                    start += load
            if host.max_load is not None and has_loads and not is_absent:
                axes.plot([host.max_load] * 2, [row - 0.45, row + 0.45], color="#333")
        axes.set_yticks(list(labels), list(labels.values()))
        axes.invert_yaxis()
        axes.grid(visible=False)
        axes.set_xlabel("load" if has_loads else "functions")

    caption = "A bar is a function, as long as its load. The stroke is the host's max_load."
    yield drawn("Hosts", draw, caption, height=0.8 + 0.3 * len(hosts) * (len(sides) + 0.5))
