"""The tabs in which a problem is stated. Each draws itself, and may ask to be drawn again."""

from collections.abc import Callable

from rrap.app.editors import diagram, files, goal, grid, text
from rrap.app.workspace import Workspace

EDITORS: dict[str, Callable[[Workspace, Callable[[], None]], None]] = {
    "Open": files.draw,
    "Parts": grid.draw,
    "Diagram": diagram.draw,
    "Goal": goal.draw,
    "Text": text.draw,
}
