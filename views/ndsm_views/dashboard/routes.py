"""The dashboard's HTTP side. Anyone who can reach it may look; steering needs the token."""

import ipaddress
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from ndsm.errors import NdsmError
from ndsm_views.assets import PAGE_SCRIPTS, PAGE_STYLE, plotly_script
from ndsm_views.dashboard.controls import ButtonRequest
from ndsm_views.dashboard.page_state import PageState

_STATIC = Path(__file__).with_name("static")
_OWN_FILES = [_STATIC / name for name in ("story.js", "dashboard.js", "dashboard.css")]
_MOST_BODY_BYTES = 1024
#: plotly writes its styles into the page.
HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "same-origin"),
    ("Cache-Control", "no-cache"),
]


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost" or host.endswith(".localhost")


class _LoopbackNamesOnly:
    """A site that points its own name at 127.0.0.1 would otherwise count as our origin."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        host = ""
        with suppress(ValueError):
            host = urlsplit(f"//{Headers(scope=scope).get('host', '')}").hostname or ""
        answer = self._app if is_loopback(host) else _said("Open the dashboard as localhost.", 403)
        await answer(scope, receive, send)


def application(page_state: PageState, token: str, loopback: bool) -> Starlette:
    async def health(_: Request) -> Response:
        return JSONResponse({"status": "ok"})

    async def events(_: Request) -> Response:
        return StreamingResponse(_stream(page_state), media_type="text/event-stream")

    async def meter(request: Request) -> Response:
        name = request.query_params.get("id", "")
        return JSONResponse(
            page_state.ledger_tail.meter(name) or {"message": f"This run has no meter {name[:64]!r}."}
        )

    async def control(request: Request) -> Response:
        return _refusal(request, token) or await _handle_button(request, page_state)

    files = [plotly_script(), *PAGE_SCRIPTS, PAGE_STYLE, *_OWN_FILES]
    routes = [
        _file("/", _STATIC / "index.html"),
        *(_file(f"/static/{path.name}", path) for path in files),
        Route("/health", health),
        Route("/api/events", events),
        Route("/api/meter", meter),
        Route("/api/control", control, methods=["POST"]),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_LoopbackNamesOnly)] if loopback else [])


def _file(address: str, path: Path) -> Route:
    async def serve(_: Request) -> Response:
        return FileResponse(path)

    return Route(address, serve)


async def _stream(page_state: PageState) -> AsyncIterator[str]:
    yield "retry: 1000\n\n"
    async for frame in page_state.frames():
        yield f"data: {frame}\n\n" if frame else ":\n\n"


def _refusal(request: Request, token: str) -> Response | None:
    origin = request.headers.get("origin")
    if origin is not None and origin.partition("://")[2] != request.headers.get("host"):
        return _said("The controls work only from the dashboard's own page.", 403)
    given = request.headers.get("authorization", "").removeprefix("Bearer ")
    if not secrets.compare_digest(given.encode(), token.encode()):
        return _said("The controls need the token. Open the whole link that ndsm printed.", 401)
    return None


async def _handle_button(request: Request, page_state: PageState) -> Response:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > _MOST_BODY_BYTES:
                return _said(f"A request may have {_MOST_BODY_BYTES} bytes at most.", 413)
        button = ButtonRequest.model_validate_json(body)
    except (ValidationError, ClientDisconnect):
        return _said('Send {"action": "pause"}, or resume, step, refuse or silence.', 400)
    try:
        return JSONResponse({"done": True, "message": await page_state.controls.handle(button)})
    except NdsmError as error:
        # The request was sound, and "no" is its answer.
        return _said(str(error), 200)


def _said(message: str, status: int) -> Response:
    return JSONResponse({"done": False, "message": message}, status)
