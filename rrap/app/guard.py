"""Who may talk to the app: a browser on this computer that was given the token.

Any web page can send requests to 127.0.0.1. The token stops those, the check of Host stops a name
that was rebound to this computer, and the check of Origin stops a page on another port, which the
browser would lend the cookie.
"""

import secrets

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rrap.base import size_limits

_FORM_BYTES = 2**16  # around an uploaded file
_POLICY = b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"


class Guard:
    """Wraps an ASGI app, and refuses each request or socket that fails a check."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self._token, self._cookie = app, token, f"rrap-{port}"
        self._hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                cookie = f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict"
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"set-cookie", cookie.encode()),
                    (b"content-security-policy", _POLICY),
                    (b"referrer-policy", b"same-origin"),
                ]
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(HTTPConnection(scope))):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> PlainTextResponse | None:
        headers, host = request.headers, request.headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("rrap answers only its own page.", 403)
        offered = request.query_params.get("token") or request.cookies.get(self._cookie, "")
        if not secrets.compare_digest(offered.encode(errors="replace"), self._token.encode()):
            return PlainTextResponse("Open the address that `rrap app` printed, in full.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        if int(headers.get("content-length", 0)) > size_limits.FILE_BYTES.most + _FORM_BYTES:
            return PlainTextResponse(str(size_limits.FILE_BYTES.error()), 413)
        return None
