"""Drawing with Matplotlib into SVG, with users' text kept as text."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rrap.base.streams import no_warnings
from rrap.base.text import printable
from rrap.io.files import write_text, written_whole

BEFORE, AFTER, ALERT = "#8a949e", "#1769aa", "#c2410c"
PALETTE = [AFTER, ALERT, "#15803d", "#7e22ce", "#b08900", "#0e9aa7", "#be185d", "#44403c"]
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rrap",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
}


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """Notebooks call this, with or without pyplot."""
        text, blank = io.StringIO(), dict.fromkeys(("Creator", "Date", "Format", "Type"))
        with _styled():
            self.savefig(text, format="svg", metadata=blank, dpi=130)
        return text.getvalue()[text.getvalue().index("<svg") :]


@contextmanager
def _styled() -> Iterator[None]:
    # Matplotlib warns of glyphs that its own fonts lack; the browser draws them.
    with matplotlib.style.context(["default", _STYLE]), no_warnings:
        yield


@dataclass(frozen=True)
class Plot:
    """A Matplotlib figure with its title and caption."""

    title: str
    figure: _Figure
    caption: str = ""

    def save(self, path: Path) -> None:
        """Write it in the format of the path's suffix."""
        if path.suffix == ".svg":
            write_text(path, self.svg)
            return
        with _styled(), written_whole(path) as draft:
            self.figure.savefig(draft)

    @cached_property
    def svg(self) -> str:
        """The figure as SVG text."""
        return self.figure._repr_svg_()


def drawn(
    title: str, draw: Callable[..., None], caption: str = "", height: float = 3.2, panels: int = 1
) -> Plot:
    """`draw` gets the axes of each panel."""
    with _styled():
        figure = _Figure(figsize=(8, height), layout="constrained")
        draw(*figure.subplots(1, panels, squeeze=False)[0])
    return Plot(title, figure, caption)


def short(text: object, width: int = 32) -> str:
    """A user's text as a label, cut to a width."""
    label = printable(str(text))
    return label if len(label) <= width else f"{label[: width - 1]}…"


def scale(axis: Any, values: Any, ratio: float = 30) -> None:
    """Make an axis logarithmic if its values are positive and far apart."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0 or values.max() < ratio * values.min():
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        return
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    if values.max() < 300 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Any, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Below the chart, which grows to make room for it."""
    labels = [short(label, 100) for label in labels]
    columns = max(1, min(len(labels), 95 // (max(map(len, labels), default=0) + 10)))
    axes.figure.set_figheight(axes.figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def rows_of(axes: Any, labels: Sequence[str]) -> None:
    """Label a chart that has a row for each thing, the first on top."""
    axes.set_yticks(range(len(labels)), [short(label) for label in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)


def rows_height(count: int) -> float:
    """The height in inches of a chart with so many bars."""
    return 0.75 + 0.24 * count
