"""The monitor's addresses, all read-only, and who may ask for them."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Collection
from hashlib import sha256
from secrets import compare_digest

import msgspec
from prometheus_client import generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from . import page
from .metrics import Metrics
from .views import Views

_MOST_ROWS = 1000
_HOST = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?")
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def application(views: Views, metrics: Metrics) -> Starlette:
    # All are coroutines, so that requests take turns on one thread and cannot crowd out the stream.
    async def home(request: Request) -> Response:
        return HTMLResponse(page.live(), headers=_HEADERS | {"Content-Security-Policy": page.LIVE_POLICY})

    async def script(request: Request) -> Response:
        return Response(page.script(), media_type="text/javascript", headers=_HEADERS)

    async def plotly(request: Request) -> Response:
        return Response(
            page.plotly(), media_type="text/javascript", headers={"Cache-Control": "max-age=3600"}
        )

    async def overview(request: Request) -> Response:
        limit, offset = _number(request, "limit"), _number(request, "offset")
        search = request.query_params.get("search", "")
        return _json(views.overview(search, 100 if limit is None else min(limit, _MOST_ROWS), offset or 0))

    async def series(request: Request) -> Response:
        if track := views.find(request.query_params.get("name", ""), _number(request, "horizon")):
            return _json(views.detail(track))
        return _json({"error": "there is no such series or horizon"}, 404)

    async def prometheus(request: Request) -> Response:
        return Response(generate_latest(metrics), media_type="text/plain; version=0.0.4", headers=_HEADERS)

    async def health(request: Request) -> Response:
        return _json({"status": "source-down"}, 503) if views.board.trouble else _json({"status": "ok"})

    routes = {"/": home, "/page.js": script, "/plotly.js": plotly, "/metrics": prometheus, "/healthz": health}
    routes |= {"/api/overview": overview, "/api/series": series}
    return Starlette(routes=[Route(path, handler) for path, handler in routes.items()])


def _json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, _HEADERS, "application/json")


def _number(request: Request, name: str) -> int | None:
    if (text := request.query_params.get(name)) is None:
        return None
    if not re.fullmatch("[0-9]{1,9}", text):
        raise HTTPException(400, f"{name} must be a whole number")
    return int(text)


class Gate:
    """Checks the Host header, against DNS rebinding, and then the token if there is one."""

    def __init__(self, inner: ASGIApp, names: Collection[str], token: str | None, port: int) -> None:
        self._inner, self._names = inner, {"localhost", *(name.lower() for name in names)}
        self._digest, self._cookie = token and _digest(token), f"streamcp-{port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._answer(Request(scope)) or self._inner)(scope, receive, send)

    def _answer(self, request: Request) -> Response | None:
        if not self._is_ours(request.headers.get("host", "")):
            return PlainTextResponse("This host name is not allowed. Add it with --allow-host.", 400)
        if not self._digest or request.scope["path"] == "/healthz":
            return None
        bearer = request.headers.get("authorization", "").partition(" ")[2]
        if compare_digest(_digest(request.query_params.get("token", "")), self._digest):
            if request.scope["path"] != "/":
                return None
            onward = RedirectResponse("./", 303)  # takes the token out of the address bar
            onward.set_cookie(self._cookie, self._digest, httponly=True)
            return onward
        shown = _digest(bearer) if bearer else request.cookies.get(self._cookie, "")
        if compare_digest(shown.encode(errors="replace"), self._digest.encode()):
            return None
        advice = "A token is needed: add ?token=... to the address, or send it as a bearer token."
        return PlainTextResponse(advice, 401, {"WWW-Authenticate": "Bearer"})

    def _is_ours(self, header: str) -> bool:
        match = _HOST.fullmatch(header.lower())
        host = (match[1] or match[2]) if match else ""
        try:
            ipaddress.ip_address(host)  # only a name can be rebound
        except ValueError:
            return host in self._names
        return True


def _digest(token: str) -> str:
    return sha256(token.encode(errors="replace")).hexdigest()
