"""The block diagram of a design: its units in their schemes, or a drawing of a network."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rrap.base.errors import shown
from rrap.base.text import clipped, listed, probability, span
from rrap.behaviour.schemes import parse_scheme
from rrap.io.files import write_text
from rrap.model.design import Choice
from rrap.model.model import Model
from rrap.model.plan import read_plan
from rrap.model.result import Result
from rrap.report import drawing
from rrap.report.canvas import Plot
from rrap.report.drawing import Shape
from rrap.report.networks import network_plot

MOST_IN_DETAIL = 40
_MOST_BOXES, _DEEPEST, _MOST_LINKS, _MOST_UNITS = 300, 8, 1_000, 6


@dataclass(frozen=True)
class BlockDiagram:
    title: str
    svg: str
    caption: str

    def save(self, path: Path) -> None:
        """Write it as an SVG file that carries its own style."""
        tag, _, rest = self.svg.partition(">")
        style = f"<style>svg {{ font-family: sans-serif; }} {drawing.STYLE}</style>"
        write_text(path, f'{tag} xmlns="http://www.w3.org/2000/svg">{style}{rest}')


class _TooIntricate(Exception):
    pass


def _units(choice: Choice, running: int) -> list[Shape]:
    """One box for each unit or, if they are many, for each kind and role."""
    names = [
        (name if choice._listed else "")
        for name, count in choice.units.items()
        for _ in range(count)
    ]
    boxes = [
        (f"{'#' * name.isdigit()}{name}", place >= running) for place, name in enumerate(names)
    ]
    if len(boxes) > _MOST_UNITS:
        boxes = [(f"{count} × {name}", waits) for (name, waits), count in Counter(boxes).items()]
    width = drawing.unit_width([name for name, _ in boxes])
    return [drawing.unit(name, width, waits) for name, waits in boxes]


def _subsystem(result: Result, index: int) -> Shape:
    choice, size = result.design[index], sum(result.design[index].units.values())
    if not size:
        return drawing.titled(drawing.gap(), choice.subsystem, ["left out"])
    scheme = parse_scheme({"type": choice.scheme, **(choice.parameters or {})})
    running = scheme.running_of(size)
    units = _units(choice, running)
    stages = [drawing.in_parallel(units, sum("waiting" not in one.svg[:40] for one in units))]
    required = scheme.threshold(size) or getattr(scheme, "required", max(size - 1, 1))
    if running < size:
        stages.append(drawing.switch())
    if size > 1 and (required > 1 or scheme.test_interval or scheme.auxiliaries()):
        stages.append(
            drawing.mark(f"{required}oo{size}" if scheme.test_interval else f"{required}/{size}")
        )
    if result.pfd is not None:
        figure = f"PFD {choice.pfd:.2e}"
    elif result.problem.model.measure.needs_repair:
        figure = f"A {probability(choice.availability, choice.unavailability)}"
    else:
        figure = f"R {probability(choice.reliability, choice.unreliability)}"
    kind = choice.redundancy or (choice.scheme if size > 1 else "")
    if scheme.test_interval:
        kind = f"tested every {span(scheme.test_interval)}"
    kind += f", {stages_count} stages" if (stages_count := getattr(scheme, "stages", 1)) > 1 else ""
    kind += ", scrubbed" * ("scrub_interval" in scheme.parameters)
    described = [clipped(choice.description, 24)] if choice.description else []
    lines = [*described, kind, figure] if len(result.design) <= MOST_IN_DETAIL else []
    return drawing.titled(drawing.in_series(stages, 6), choice.subsystem, lines)


def block_diagrams(result: Result) -> Iterator[BlockDiagram | Plot]:
    """The diagrams of a result's design: one, or one for each phase."""
    model, network = result.problem.model, getattr(result.problem.model.structure, "network", None)
    if model.functions or model.open_counts:
        plan = read_plan(model, result.design)
        model = model.configured(plan.placement, plan.counts)
        network = None
    if network and len(network.all_links) <= _MOST_LINKS and not model.phases:
        yield network_plot(network, result)
    elif len(set(model.logic.tops)) > 1:
        for phase, top in zip(model.phases[:8], model.logic.tops):
            yield _diagram(model, result, top, f"Block diagram: {phase.name}")
    else:
        yield _diagram(model, result, model.logic.top, "Block diagram")


def _diagram(model: Model, result: Result, top: int, title: str) -> BlockDiagram:
    logic, placed = model.logic, Counter[int]()

    def shapes(node: int, depth: int) -> list[Shape]:
        """In series."""
        gate = logic.gates[node]
        if (
            gate.op in ("constant", "pivot", "diagram")
            or depth > _DEEPEST
            or placed.total() > _MOST_BOXES
        ):
            raise _TooIntricate
        if gate.op == "subsystem":
            placed[gate.number] += 1
            return [_subsystem(result, gate.number)]
        inner = [shapes(child, depth + 1) for child in gate.inputs]
        if gate.op == "series":
            return [shape for own in inner for shape in own]
        branches = [drawing.in_series(own) for own in inner]
        if gate.op == "standby":
            return [drawing.in_series([drawing.in_parallel(branches, 1), drawing.switch()], 6)]
        if gate.op == "copies" and gate.number <= 3 and gate.required == 1:
            return [drawing.in_parallel(branches * gate.number)]
        labels = {
            "kofn": f"{gate.number}/{len(inner)}",
            "copies": f"{gate.required} of {gate.number} copies",
        }
        marks = [drawing.mark(labels.get(gate.op, gate.op))] * (gate.op != "parallel")
        return [drawing.in_series([drawing.in_parallel(branches), *marks], 6)]

    try:
        svg = drawing.page(shapes(top, 0))
    except _TooIntricate:
        drawn = range(min(len(model.equipment), _MOST_BOXES))
        caption = "The structure is too intricate to draw, so the subsystems stand unconnected."
        caption += f" These are the first {_MOST_BOXES}." * (len(result.design) > _MOST_BOXES)
        return BlockDiagram(
            title, drawing.page([_subsystem(result, n) for n in drawn], wired=False), caption
        )
    needed = "carry the demand between" if model.load_curve else "join"
    caption = f"A box is a unit. The system works while working units {needed} the two dots."
    caption += " Dashed ones wait behind a switch." * ("blade" in svg)
    caption += " A ring is a vote." * ("<ellipse" in svg)
    caption += " Blocks of one name are one subsystem." * (placed.total() > len(placed))
    caption += "".join(
        f" A common cause strikes {listed(one.members)}." for one in model.common_causes[:5]
    )
    caption += "".join(
        f" The failure of {shown(one.trigger)} strikes {listed(one.members)}."
        for one in model.dependencies[:5]
    )
    return BlockDiagram(title, svg, caption)
