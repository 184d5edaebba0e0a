"""The monitor's addresses, all read-only."""

from __future__ import annotations

import re
from contextlib import suppress
from math import inf, isnan

import msgspec
from prometheus_client import generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from . import page
from .gate import STRANGER
from .metrics import Metrics
from .views import Views

_MOST_ROWS = 1000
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
        search, problem = (request.query_params.get(name, "") for name in ("search", "problem"))
        limit = 100 if limit is None else min(limit, _MOST_ROWS)
        return _json(views.overview(search, limit, offset or 0, problem))

    async def series(request: Request) -> Response:
        if track := views.find(request.query_params.get("name", ""), _number(request, "horizon")):
            return _json(views.detail(track, _span(request)))
        return _json({"error": "there is no such series or horizon"}, 404)

    async def prometheus(request: Request) -> Response:
        return Response(generate_latest(metrics), media_type="text/plain; version=0.0.4", headers=_HEADERS)

    async def health(request: Request) -> Response:
        if stuck := list(views.board.stuck.values()):
            if request.scope.get(STRANGER):  # who may not learn the names of series
                stuck = [f"partition {number} is stuck" for number in list(views.board.stuck)]
            return _json({"status": "source-down" if views.board.trouble else "stuck", "stuck": stuck}, 503)
        return _json({"status": "source-down"}, 503) if views.board.trouble else _json({"status": "ok"})

    routes = {"/": home, "/page.js": script, "/plotly.js": plotly, "/metrics": prometheus, "/healthz": health}
    routes |= {"/api/overview": overview, "/api/series": series}
    return Starlette(routes=[Route(path, handler) for path, handler in routes.items()])


def _json(value: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, _HEADERS, "application/json")


def _span(request: Request) -> tuple[float, float] | None:
    asked = request.query_params
    if "from" not in asked and "to" not in asked:
        return None
    with suppress(ValueError):
        span = float(asked.get("from", -inf)), float(asked.get("to", inf))
        if not any(map(isnan, span)):
            return span
    raise HTTPException(400, "from and to must be numbers: for dates, seconds since 1970")


def _number(request: Request, name: str) -> int | None:
    if (text := request.query_params.get(name)) is None:
        return None
    if not re.fullmatch("[0-9]{1,9}", text):
        raise HTTPException(400, f"{name} must be a whole number")
    return int(text)
