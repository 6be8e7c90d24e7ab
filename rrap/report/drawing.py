"""Reliability block diagrams as SVG. A shape has a wire in on its left and out on its right."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rrap.base.text import printable

STYLE = Path(__file__).with_name("diagram.css").read_text(encoding="utf-8")
_GAP, _LETTER, _LINE = 14, 6.6, 14
_UNIT_HEIGHT, _UNIT_PITCH = 17, 22
_PAGE = 820


@dataclass(frozen=True)
class Shape:
    """Drawn around its wire, which runs along y = 0 from x = 0."""

    width: float
    above: float
    below: float
    svg: str

    def at(self, x: float, y: float) -> str:
        """Its SVG, with its left wire at a point."""
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'


def _wire(*points: tuple[float, float], kind: str = "wire") -> str:
    return f'<polyline class="{kind}" points="{" ".join(f"{x:g},{y:g}" for x, y in points)}"/>'


def _text(x: float, y: float, text: str, kind: str = "") -> str:
    return f'<text class="{kind}" x="{x:g}" y="{y:g}">{html.escape(printable(text))}</text>'


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def unit(label: str, width: float, waiting: bool = False) -> Shape:
    """The box of one unit. A `waiting` one is drawn as a spare."""
    kind = "unit waiting" if waiting else "unit"
    size = f'y="{-_UNIT_HEIGHT / 2}" width="{width:g}" height="{_UNIT_HEIGHT}"'
    box = f'<rect class="{kind}" {size} rx="3"/>'
    return Shape(
        width, _UNIT_PITCH / 2, _UNIT_PITCH / 2, box + _text(width / 2, 4, _cut(label, 20))
    )


def unit_width(labels: Sequence[str]) -> float:
    """The width of a box that holds any of the labels."""
    return max(34.0, 10 + _LETTER * min(max(map(len, labels)), 20))


def mark(label: str) -> Shape:
    """A voter, or another gate."""
    radius = max(13.0, 4 + _LETTER * len(label) / 2)
    ring = f'<ellipse class="voter" cx="{radius:g}" rx="{radius:g}" ry="13"/>'
    return Shape(2 * radius, 14, 14, ring + _text(radius, 4, label))


def gap() -> Shape:
    """An open wire, in the place of a subsystem that is left out."""
    ends = _wire((0, 0), (8, 0)) + _wire((26, 0), (34, 0))
    return Shape(34, 8, 8, ends + _wire((13, -4), (21, 4)) + _wire((13, 4), (21, -4)))


def switch() -> Shape:
    """The symbol of a standby switch."""
    dots = "".join(f'<circle class="dot" cx="{x}" r="2.5"/>' for x in (3, 21))
    return Shape(24, 12, 4, dots + _wire((3, 0), (20, -10), kind="blade"))


def in_series(shapes: Sequence[Shape], gap: float = _GAP) -> Shape:
    """The shapes side by side, joined by wires."""
    x, parts = 0.0, []
    for shape in shapes:
        parts += [_wire((x - gap, 0), (x, 0))] * bool(x) + [shape.at(x, 0)]
        x += shape.width + gap
    above, below = max(shape.above for shape in shapes), max(shape.below for shape in shapes)
    return Shape(x - gap, above, below, "".join(parts))


def in_parallel(shapes: Sequence[Shape], running: int | None = None) -> Shape:
    """Branches after the `running` ones wait, and are wired in dashes."""
    if len(shapes) == 1:
        return shapes[0]
    width, ys, y = max(shape.width for shape in shapes) + 2 * 10, [], 0.0
    for shape in shapes:
        ys.append(y + shape.above)
        y += shape.above + shape.below
    middle, parts = (ys[0] + ys[-1]) / 2, []
    for place, (shape, own) in enumerate(zip(shapes, ys)):
        left, level = (width - shape.width) / 2, own - middle
        kind = "wire" if running is None or place < running else "wire waiting"
        parts.append(_wire((0, 0), (0, level), (left, level), kind=kind))
        parts.append(_wire((width - left, level), (width, level), (width, 0), kind=kind))
        parts.append(shape.at(left, level))
    return Shape(width, middle, y - middle, "".join(parts))


def titled(shape: Shape, title: str, lines: Sequence[str]) -> Shape:
    """The shape with a title and some lines of text."""
    title, lines = _cut(title, 26), [_cut(line, 30) for line in lines if line]
    width = max(shape.width, 7.2 * len(title), *(6 * len(line) for line in lines))
    left = (width - shape.width) / 2
    parts = [_wire((0, 0), (left, 0)), shape.at(left, 0), _wire((width - left, 0), (width, 0))]
    parts.append(_text(width / 2, -shape.above - 4, title, "name"))
    parts += [
        _text(width / 2, shape.below + 11 + _LINE * n, line, "small")
        for n, line in enumerate(lines)
    ]
    return Shape(width, shape.above + 22, shape.below + 6 + _LINE * len(lines), "".join(parts))


def page(shapes: Sequence[Shape], wired: bool = True) -> str:
    """A long series goes on in further rows, and the one wire is led back to each of them."""
    rows: list[list[Shape]] = [[]]
    for shape in shapes:
        if rows[-1] and sum(one.width + _GAP for one in rows[-1]) + shape.width > _PAGE:
            rows.append([])
        rows[-1].append(shape)
    y, parts, start = 4.0, [], list[tuple[float, float]]()
    for number, row in enumerate(map(in_series, rows), 1):
        y += row.above
        parts += [
            row.at(30, y),
            _wire(*start, (6, y), (30, y)),
            _wire((16, y - 4), (23, y), (16, y + 4)),
        ]
        end = 30 + row.width
        parts.append(_wire((end, y), (end + _GAP, y)))
        parts.append(f'<circle class="dot" cx="6" cy="{y:g}" r="4"/>' * (number == 1))
        parts.append(
            f'<circle class="dot" cx="{end + _GAP:g}" cy="{y:g}" r="4"/>' * (number == len(rows))
        )
        back = y + row.below + 6
        start, y = [(end + _GAP, y), (end + _GAP, back), (6, back)], back + 8
    width = 56 + max(in_series(row).width for row in rows)
    return (
        f'<svg class="diagram{"" if wired else " loose"}" role="img" viewBox="0 0 {width:g} {y:g}" '
        f'style="max-width: {width:g}px; min-width: {0.62 * width:g}px">{"".join(parts)}</svg>'
    )
