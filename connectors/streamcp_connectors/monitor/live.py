"""The monitor, as Python programs see it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from datetime import date
from math import isnan, nan
from typing import Any, Self

import numpy as np

from streamcp import Interval
from streamcp import _checks as checks
from streamcp.engine._events import Answer, Label, Output, closing, outcome_of
from streamcp.engine._read.fields import series_name
from streamcp.engine._read.times import read_time
from streamcp.engine._watch.alerts import Alerts

from ..files import atomic
from . import page
from .board import Board
from .logs import key_of
from .metrics import Metrics
from .routes import application
from .server import Server
from .views import Views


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
        self._views = Views(self._board)
        app = application(self._views, Metrics(self._views, checks.count("metrics_series", metrics_series)))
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
        name, horizon = series_name(_plain(series)), checks.count("horizon", horizon)
        with self._board.lock:
            if time is None:
                track = self._views.find(name, horizon)
                time = track.tally.answered if track else 0
            bounds = issued.forecast, issued.lower, issued.upper, issued.level
            self._board.take([_Reported(name, _label(time), horizon, *bounds, scale=issued._scale)])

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
        value = checks.finite_or_missing("actual", actual)
        p_value = nan if p_value is None else checks.number("p_value", p_value)
        key, outputs = None if time is None else key_of(_label(time)), list[Output]()
        with self._board.lock:
            known = self._board.series.get(series_name(_plain(series)))
            for track in known.tracks.values() if known else ():
                answer = next(iter(track.open.values()), None) if time is None else track.open.get(key)
                if not isinstance(answer, _Reported) or horizon not in (None, track.horizon):
                    continue
                if isnan(value):
                    outputs.append(closing(answer, "missing"))
                    continue
                outputs.append(outcome := outcome_of(answer, value, p_value))
                if track.watch:
                    track.watch.observe(outcome, abs(value - answer.forecast) / answer.scale, outputs)
                else:
                    track.watch = Alerts.after(track.tally.settled + 1)
            self._board.take(outputs)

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


def _label(time: Any) -> Label:
    if isinstance(time, date | np.datetime64):
        time = time.isoformat() if isinstance(time, date) else str(time)
    return read_time(_plain(time))[0]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
