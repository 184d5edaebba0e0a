"""Ctrl-C and SIGTERM, taken between events so that the state stays whole."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self


class Stopped(BaseException):
    """Ends a wait that a signal has interrupted."""


class Stop:
    def __init__(self) -> None:
        self.signal = 0
        self._waiting = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {
                each: signal.signal(each, self._handle) for each in (signal.SIGINT, signal.SIGTERM)
            }
        return self

    def __exit__(self, *_: object) -> None:
        for each, handler in self._previous.items():
            signal.signal(each, handler)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """A blocking call that a signal may cut short with `Stopped`."""
        self._waiting = True
        try:
            if self.signal:
                raise Stopped
            yield
        finally:
            self._waiting = False

    def _handle(self, number: int, _: object) -> None:
        self.signal = number
        if self._waiting:
            self._waiting = False
            raise Stopped
