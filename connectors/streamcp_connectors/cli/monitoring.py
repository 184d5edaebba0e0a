"""The monitor that a command's flags ask for."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .terminal import say

if TYPE_CHECKING:
    from ..monitor import Monitor


@contextmanager
def monitoring(arguments: argparse.Namespace, source: str) -> Iterator[Monitor | None]:
    if arguments.port is None and not getattr(arguments, "report", None):
        yield None
        return
    from ..monitor import Monitor  # only now: a web server is slow to import

    with Monitor(
        arguments.port,
        bind=arguments.bind,
        allow_hosts=arguments.allow_host,
        token=arguments.token,
        metrics_series=arguments.metrics_series,
    ) as monitor:
        monitor._board.source = source
        if monitor.url:
            say(f"The monitor is at {monitor.url}")
        yield monitor
