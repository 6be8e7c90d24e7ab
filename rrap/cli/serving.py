"""The command that starts the app."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rrap.base.errors import InputError
from rrap.cli.flags import flag


def app(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A problem to open.")] = None,
    port: Annotated[int, flag("--port", "N", "0 picks a free one.")] = 0,
    browser: Annotated[bool, Option("--browser/--no-browser", help="Open the page.")] = True,
) -> None:
    """Work on a problem in the browser."""
    if not all(map(find_spec, ("nicegui", "tomli_w"))):
        raise InputError(
            "the app needs the extra 'app'. In rrap's folder, run: pip install '.[app]'. "
            "From elsewhere, it is rrap-opt[app]"
        )
    if not 0 <= port < 2**16:
        raise InputError(f"{port} is no port. Give 0 to 65535", "--port")
    from rrap.app.server import serve

    serve(file, port, browser)
