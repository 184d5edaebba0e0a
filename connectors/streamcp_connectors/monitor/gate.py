"""Who may ask the monitor for anything."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Collection
from hashlib import sha256
from secrets import compare_digest

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

_HOST = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::\d+)?")

STRANGER = "streamcp.stranger"  # in the scope of a request that came in without the token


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
        if not self._digest:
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
        if request.scope["path"] == "/healthz":
            request.scope[STRANGER] = True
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
