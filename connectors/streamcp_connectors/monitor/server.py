"""A web server on a thread of its own."""

from __future__ import annotations

import errno
import ipaddress
import os
import socket
import threading
from collections.abc import Collection

import uvicorn
from starlette.types import ASGIApp

from ..errors import Failure, UsageError, log
from .gate import Gate

_MOST_CONNECTIONS = 200


class Server:
    def __init__(self, app: ASGIApp, bind: str, port: int, names: Collection[str], token: str | None) -> None:
        listener = _listen(bind, port)
        host, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(host)
        if not (address.is_loopback or token):
            log.warning("The monitor is open to the network, and has no --token.")
        shown = "localhost" if address.is_unspecified else f"[{host}]" if address.version == 6 else host
        self.url = f"http://{shown}:{port}/"
        config = uvicorn.Config(
            Gate(app, [bind, socket.gethostname(), *names], token, port),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="streamcp-monitor", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = self._server.force_exit = True
        self._thread.join(2)


def _listen(bind: str, port: int) -> socket.socket:
    if not (isinstance(port, int) and 0 <= port < 65536):
        raise UsageError(f"the monitor's port must be from 0 to 65535, not {port!r}")
    try:
        return socket.create_server((bind, port), family=socket.AF_INET6 if ":" in bind else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise Failure(f"port {port} is in use. Name another, or 0 for any that is free") from None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "the address is unknown"
        raise Failure(f"the monitor cannot listen on {bind} port {port}: {cause}") from None
