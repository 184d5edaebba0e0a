"""The monitor, as Python programs see it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from math import isinf, isnan, nan
from numbers import Real
from typing import Any, Self

import numpy as np

from streamcp import Interval
from streamcp.engine import Answer, Closed, Outcome, Output, Parser, Watcher

from ..files import atomic
from . import page
from .board import Board
from .metrics import Metrics
from .routes import application
from .server import Server
from .times import Label, key_of, read_time
from .views import Views

_LARGEST_COUNT = 2**31


class _Reported(Answer):
    scale: float = 1.0


class Monitor:
    """A live page and Prometheus metrics for intervals, served from a background thread until `close`.

    `port` 0 takes any free port, and None serves nothing, for a report alone. `allow_hosts` are the names
    that it may be reached by, besides localhost, the machine's name and any IP address. `token` defaults
    to STREAMCP_TOKEN. `metrics_series` caps how many series and horizons get labels in the metrics.
    """

    def __init__(
        self,
        port: int | None = 0,
        *,
        bind: str = "127.0.0.1",
        allow_hosts: Sequence[str] = (),
        token: str | None = None,
        metrics_series: int = 1000,
    ) -> None:
        self._board = Board()
        self._views, self._watcher = Views(self._board), Watcher()
        app = application(self._views, Metrics(self._views, _count("metrics_series", metrics_series)))
        token = token or os.environ.get("STREAMCP_TOKEN")
        names = [allow_hosts] if isinstance(allow_hosts, str) else allow_hosts
        self._server = None if port is None else Server(app, bind, port, names, token)

    @property
    def url(self) -> str | None:
        return self._server.url if self._server else None

    def add_interval(self, interval: Any, series: str = "", time: Any = None, horizon: int = 1) -> None:
        """Show an interval from a calibrator or a river wrapper. `time` defaults to a count of intervals."""
        if not isinstance(issued := getattr(interval, "_issued", interval), Interval):
            if issued is None and interval is not None:
                return  # a river model that has no answer yet
            raise ValueError(
                f"add_interval needs an interval from a calibrator or a river wrapper, not {interval!r:.60}"
            )
        name, horizon = Parser.series(_plain(series)), _count("horizon", horizon)
        with self._board.lock:
            if time is None:
                track = self._views.find(name, horizon)
                time = track.tally.answered if track else 0
            bounds = issued.forecast, issued.lower, issued.upper, issued.level
            answer = _Reported(name, _label(time), horizon, *bounds, scale=issued._scale)
            self._board.take([answer, *self._watcher.observe([answer])])
            self._forget_dropped()

    def add_actual(
        self,
        actual: float | None,
        series: str = "",
        time: Any = None,
        horizon: int | None = None,
        *,
        p_value: float | None = None,
    ) -> None:
        """Settle the intervals for `time`, at one horizon or all. With no time, settle the oldest open one.

        An actual of None or NaN is missing. One that finds no open interval is ignored.
        """
        value, p_value, scales = _number("actual", actual), _number("p_value", p_value), []
        if isinf(value):
            raise ValueError(f"actual must be finite, not {value}")
        key, outputs = None if time is None else key_of(_label(time)), list[Output]()
        with self._board.lock:
            known = self._board.series.get(Parser.series(_plain(series)))
            for track in known.tracks.values() if known else ():
                answer = next(iter(track.open.values()), None) if time is None else track.open.get(key)
                if not isinstance(answer, _Reported) or horizon not in (None, track.horizon):
                    continue
                outputs.append(_settled(answer, value, p_value))
                scales.append(answer.scale)
            self._board.take([*outputs, *self._watcher.observe(outputs, scales)])

    def _forget_dropped(self) -> None:
        if len(self._watcher.series) > len(self._board.series):
            for name in self._watcher.series - self._board.series.keys():
                self._watcher.forget(name)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """The same views in one HTML file that opens offline."""
        atomic.replace(os.fspath(path), page.report(self._views).encode())

    def close(self) -> None:
        if self._server:
            self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _settled(answer: Answer, actual: float, p_value: float) -> Outcome | Closed:
    place, bounds = (answer.series, answer.time, answer.horizon), (answer.lower, answer.upper)
    if isnan(actual):
        return Closed(*place, "missing")
    return Outcome(
        *place, answer.forecast, *bounds, answer.level, actual, bounds[0] <= actual <= bounds[1], p_value
    )


def _count(name: str, value: Any) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 1 <= float(value) <= _LARGEST_COUNT
        or value % 1
    ):
        raise ValueError(f"{name} must be a whole number from 1 to {_LARGEST_COUNT:,}, not {value!r:.60}")
    return int(float(value))


def _number(name: str, value: Any) -> float:
    """None is NaN."""
    if not isinstance(value, str | bytes):
        with suppress(TypeError, ValueError, OverflowError):
            return nan if value is None else float(value)
    raise ValueError(f"{name} must be a number, not {value!r:.60}")


def _label(time: Any) -> Label:
    if isinstance(time, date | np.datetime64):
        time = time.isoformat() if isinstance(time, date) else str(time)
    return read_time(_plain(time))[0]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
