"""`streamcp demo`."""

from __future__ import annotations

import argparse
import socket
import sys
import threading
import time
import webbrowser
from itertools import islice
from math import inf

from streamcp.engine import Alert, Engine

from .. import demo
from ..stopping import Stop
from .arguments import MONITOR_PORT
from .monitoring import monitoring
from .summary import summarise
from .terminal import say

_UNATTENDED = 60.0  # seconds


def main(arguments: argparse.Namespace) -> int:
    attended = sys.stderr.isatty()
    duration = arguments.duration or (inf if attended else _UNATTENDED)
    if arguments.port is None:
        arguments.port = MONITOR_PORT if _is_free(arguments.bind, MONITOR_PORT) else 0
    engine, rows = Engine(demo.SETTINGS), 0
    with Stop() as stop, monitoring(arguments, "Demo: four real series, and two synthetic") as monitor:
        assert monitor and monitor.url
        say("Ctrl-C stops it." if duration == inf else f"It stops in {duration:g} s.")
        streams, began = demo.streams(), None
        given = [0] * len(streams)
        while not stop.signal and (elapsed := time.monotonic() - began if began else 0) < duration:
            for index, stream in enumerate(streams):
                due = stream.head_start + int(elapsed * stream.per_second)
                for event in (each for step in islice(stream.steps, due - given[index]) for each in step):
                    monitor._board.take(outputs := engine.process(event))
                    if began:
                        say(*map(_told, [each for each in outputs if type(each) is Alert]))
                    rows += 1
                given[index] = due
            if began is None:
                began = time.monotonic()  # after any compiling
                if attended and not arguments.no_browser:
                    threading.Thread(target=webbrowser.open, args=(monitor.url,), daemon=True).start()
            time.sleep(0.1)
    say("", *summarise(engine, rows, 0)[1])
    return 0


def _told(alert: Alert) -> str:
    ahead = f", {alert.horizon} ahead" if alert.horizon else ""
    return f"{alert.series}{ahead}: {alert.kind} alert {alert.state}; {alert.message}."


def _is_free(address: str, port: int) -> bool:
    try:
        socket.create_server((address, port)).close()
    except OSError:
        return False
    return True
