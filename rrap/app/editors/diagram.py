"""Arranging blocks in series, parallel and standby, by mouse or by keyboard."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from rrap.app import arrangement, controls
from rrap.app.arrangement import Place, Term
from rrap.app.keys import Keys
from rrap.app.workspace import Workspace
from rrap.base.text import clipped, printable

_FIELD = "diagram"
_DRAG = "event => { event.stopPropagation(); event.dataTransfer.setData('text/plain', '%d') }"
_DROP = """event => {
    event.preventDefault(); event.stopPropagation(); emit(event.dataTransfer.getData('text/plain'))
}"""


def draw(workspace: Workspace, redraw: Callable[[], None]) -> None:
    """The structure as nested boxes that can be dragged onto each other."""
    if (whole := arrangement.term_of(workspace.resolved)) is None:
        controls.hint("There are no blocks to arrange. Edit a network or a fault tree under Text.")
        return
    terms = dict(arrangement.places(whole))
    places = list(terms)

    async def join(moved: Place, target: Place) -> None:
        def change(keys: Keys) -> Keys:
            after = arrangement.joined(workspace.resolved, moved, target, workspace.join)
            return keys | {key: after[key] for key in ["structure"] if key in after}

        is_own = workspace.keys.get("structure") == workspace.resolved.get("structure")
        edit = workspace.edit if is_own else workspace.edit_parts
        await controls.in_background(edit, change, _FIELD)
        redraw()

    async def dropped(target: Place, event: Any) -> None:
        if str(event.args).isdecimal() and int(event.args) < len(places):
            await join(places[int(event.args)], target)

    def box(place: Place) -> None:
        term = terms[place]
        element = ui.element("div").classes("piece" if isinstance(term, str) else "group")
        element.props("draggable=true").on("dragstart", js_handler=_DRAG % places.index(place))
        element.on("dragover", js_handler="event => event.preventDefault()")
        with element.on("drop", lambda event: dropped(place, event), js_handler=_DROP):
            if isinstance(term, str):
                ui.label(printable(term))
                return
            counts = term.arguments[: len(term.arguments) - len(arrangement.inputs(term))]
            controls.hint(" ".join([term.function, *map(str, counts)]))
            with ui.element("div").classes("members" + " stacked" * (term.function != "series")):
                for number, _ in arrangement.inputs(term):
                    box((*place, number))

    controls.hint(
        "Drag a block onto another to join them. In series both are needed. In parallel one is "
        "enough. In standby the dragged one waits until the other has failed."
    )
    ui.radio(list(arrangement.JOINS)).props("inline").bind_value(workspace, "join")
    box(())
    controls.error_beside(workspace, _FIELD)
    names = {number: clipped(_name(terms[place]), 60) for number, place in enumerate(places)}
    with ui.row().classes("items-center"):
        moved, target = (
            ui.select(names, label=label, value=value).props("dense outlined").classes("w-48")
            for label, value in (("Or take", len(places) - 1), ("and join it to", 0))
        )
        controls.button("Join", lambda: join(places[moved.value], places[target.value]))


def _name(term: Term) -> str:
    if isinstance(term, str):
        return term
    return f"{term.function} of {', '.join(_name(inner) for _, inner in arrangement.inputs(term))}"
