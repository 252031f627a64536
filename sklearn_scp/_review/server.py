"""Serve a review to a browser on this machine, and to nobody else."""

import base64
import hashlib
import secrets
import socket
from collections.abc import Callable
from importlib.resources import files

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import (
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    RedirectResponse,
    Response,
)
from starlette.routing import Route

from .session import Review

HOST = "127.0.0.1"
REFUSED = "This page needs the whole address that sklearn-scp review has printed, with its token."
PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Review</title><link rel="icon" href="data:,"><style>{style}</style>
<body class="scp-page"><script type="module">{script}</script></html>
"""


class Server:
    """Has one address, at which GET gives the page and POST answers its requests.

    Attributes
    ----------
    url : str
        With the token.
    url_for_once : str
        Leads there a single time. Other users can read the command line that opens a browser.
    """

    def __init__(self, review: Review, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            raise OSError(f"Cannot listen on the port {port} ({error.strerror}).") from None
        self._review, self._port = review, self._socket.getsockname()[1]
        self._token, self._once = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        self.url, self.url_for_once = (
            f"http://{HOST}:{self._port}/?token={token}" for token in (self._token, self._once)
        )
        style, script = (
            files(__package__).joinpath(f"page.{end}").read_text("utf-8") for end in ("css", "js")
        )
        script += "serve(document.body);"
        self._page = PAGE.format(style=style, script=script)
        self._headers = {
            "Content-Security-Policy": (
                f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; "
                "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
                "frame-ancestors 'none'"
            ),
            "Cache-Control": "no-store",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }
        app = Starlette(routes=[Route("/", self._respond, methods=["GET", "POST"])])
        config = uvicorn.Config(app, log_config=None, access_log=False, lifespan="off", ws="none")
        self._server = uvicorn.Server(config)

    def run(self, on_start: Callable[[], object] = lambda: None) -> None:
        """Serve until the process is interrupted, or `stop` is called."""
        with self._socket:
            on_start()
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True

    async def _respond(self, request: Request) -> Response:
        response = await self._response(request)
        response.headers.update(self._headers)
        return response

    async def _response(self, request: Request) -> Response:
        # Any port, as a tunnel may change it. A site that names itself 127.0.0.1 is not possible.
        host = request.headers.get("host", "")
        is_own = host.partition(":")[0] in (HOST, "localhost")
        if not is_own or request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This server answers only its own page.", 403)
        token = request.query_params.get("token", "").encode()
        if self._once and secrets.compare_digest(token, self._once.encode()):
            self._once = ""
            return RedirectResponse(f"/?token={self._token}", 303)
        if not secrets.compare_digest(token, self._token.encode()):
            return PlainTextResponse(REFUSED, 403)
        if request.method != "POST":
            return HTMLResponse(self._page)
        try:
            asked = await request.json()
        except ValueError:
            return PlainTextResponse("A request is a JSON object.", 400)
        return JSONResponse(await run_in_threadpool(self._review.answer, asked))


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
