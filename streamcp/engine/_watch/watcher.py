"""The engine's alerts, for intervals that were made without it."""

from __future__ import annotations

from collections.abc import Iterable, KeysView
from itertools import repeat
from math import nan

import numpy as np

from ..._kernels import steps as step
from .._events import Alert, Answer, Closed, Outcome, Output
from .._read.times import is_date, read_time
from .watch import Watch


class Watcher:
    """Raises and clears the alerts that an `Engine` would, from intervals and outcomes made elsewhere.

    >>> watcher = Watcher()
    >>> forecasts = [Answer("north", hour, 1, hour, hour - 1, hour + 1, 0.9) for hour in range(1001)]
    >>> [alert.kind for alert in watcher.observe(forecasts)]  # no actual has ever come
    ['overdue']
    """

    def __init__(self) -> None:
        self._level = 0.9
        self._watch = Watch(self._level)
        self._places: dict[str, tuple[int, dict[int, int]]] = {}  # of each series, and of its tracks
        self._names: dict[int, str] = {}
        self._free_series: list[int] = []
        self._free_tracks: list[int] = []
        self._tracks = 0
        self._step = np.zeros((1, step.BOUNDS + 2))

    @property
    def series(self) -> KeysView[str]:
        return self._places.keys()

    def observe(self, outputs: Iterable[Output], scales: Iterable[float] | None = None) -> list[Alert]:
        """The outcomes of one actual must come together. Each error is divided by its scale, if given."""
        alerts, heard = list[Alert](), None
        for each, scale in zip(outputs, repeat(1.0) if scales is None else scales, strict=False):
            if isinstance(each, Answer):
                alerts += self._run(each, step.ISSUE, scale)
            elif isinstance(each, Outcome) and each.replaces is None:
                known, heard = heard, (each.series, each.time, each.id)
                alerts += self._run(each, step.SETTLE | step.HEAR * (heard != known), scale)
            elif isinstance(each, Closed) and each.reason == "missing":
                known, heard = heard, (each.series, each.time, each.id)
                alerts += self._run(each, step.HEAR, scale) if heard != known else ()
        return alerts

    def forget(self, series: str) -> None:
        """Free its memory. Its alerts go without being cleared."""
        if places := self._places.pop(series, None):
            self._watch.drop(*places)
            del self._names[places[0]]
            self._free_series.append(places[0])
            self._free_tracks += places[1].values()

    def _run(self, event: Answer | Outcome | Closed, action: int, scale: float) -> list[Alert]:
        series, track = self._place(event.series, event.horizon)
        instant, row = read_time(event.time)[1], self._step[0].data
        row[step.ACTION], row[step.SERIES], row[step.TRACK] = float(action), float(series), float(track)
        row[step.HORIZON], row[step.ISSUED], row[step.SCALE] = float(event.horizon), nan, scale
        row[step.TIME] = nan if instant is None else instant
        row[step.DATED] = float(instant is not None and is_date(event.time, instant))
        row[step.ACTUAL] = float(event.actual) if isinstance(event, Outcome) else nan
        if not isinstance(event, Closed):
            row[step.LOW] = row[step.HIGH] = float(event.forecast)
            row[step.BOUNDS], row[step.BOUNDS + 1] = float(event.lower), float(event.upper)
            if event.level != self._level:
                self._level = event.level
                self._watch.set_level(event.level)
        return [each.alert(self._names[each.series], event.time) for each in self._watch.run(self._step, 1)]

    def _place(self, name: str, horizon: int) -> tuple[int, int]:
        if name not in self._places:
            place = self._free_series.pop() if self._free_series else len(self._places)
            self._places[name], self._names[place] = (place, {}), name
        place, tracks = self._places[name]
        if horizon not in tracks:
            tracks[horizon] = self._free_tracks.pop() if self._free_tracks else self._tracks
            self._tracks = max(self._tracks, tracks[horizon] + 1)
            self._watch.reserve(place + 1, self._tracks)
        return place, tracks[horizon]
