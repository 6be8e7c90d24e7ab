"""Serving the page on this computer alone."""

import secrets
import socket
import tempfile
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from rrap.app.guard import Guard
from rrap.app.page import Page
from rrap.app.workspace import Workspace
from rrap.base.errors import InputError

_HOST = "127.0.0.1"


def serve(file: Path | None, port: int, opens_browser: bool) -> None:
    """Print the page's address, and serve it until Ctrl-C."""
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}. Try --port 0") from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
    address = f"http://{_HOST}:{port}/?token={token}"
    with listener, tempfile.TemporaryDirectory(prefix="rrap-") as uploads:
        workspace = Workspace(Path.cwd(), Path(uploads))
        if file:
            workspace.open_file(file)

        @ui.page("/", response_timeout=30)
        def _page() -> None:
            Page(workspace)

        app.on_shutdown(workspace.stop)
        site = FastAPI(docs_url=None, redoc_url=None, openapi_url=None)
        ui.run_with(site, title="rrap", language="en-US", show_welcome_message=False)
        print(f"rrap is at {address}", flush=True)
        print("Download what you want to keep. Ctrl-C here ends it.", flush=True)
        if opens_browser:
            webbrowser.open(address)
        settings = uvicorn.Config(
            Guard(site, token, port), log_level="warning", timeout_graceful_shutdown=2
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(settings).run([listener])
