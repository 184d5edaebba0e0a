"""What a user should hear about how the rows were taken."""

from __future__ import annotations

from math import inf, isnan

import numpy as np

from .._events import Event
from .._join.calendar import DAY, HAS_ACTUAL, HORIZON, HOUR, LATEST_ACTUAL, MONTH, TIME
from .._read.table import Table
from .._router import Router
from .._settings import Settings
from . import rows as row
from .placing import Placing
from .rows import Rows

_UNITS = (
    ("year", 12 * MONTH),
    ("month", MONTH),
    ("week", 7 * DAY),
    ("day", DAY),
    ("hour", HOUR),
    ("minute", 60),
)
_WATCHED = 30_000  # rows that are answered as they come
_MANY_REPEATS = 0.25  # of the rows


def of_clock(settings: Settings, placing: Placing, mixes_zones: bool) -> str | None:
    parts, step = [], _in_words(*placing.usual_step())
    if placing.assumed:
        parts.append(
            f"a forecast with no time of issue was made as many steps{step} before its time as its horizon, "
            "which is 1 unless given (--issued or --lead says otherwise)"
        )
    if placing.continued:
        parts.append(
            f"a series' rows with no cutoff are one forecast, made a step{step} before the first of them"
        )
    if parts and not settings.lag:
        parts.append("each actual is known at its own time (--lag)")
    if mixes_zones and not settings.timezone:
        parts.append("times that name no zone are in UTC, though others name another (--timezone)")
    if placing.timed and placing.untimed:
        parts.append(f"the forecasts that have no time, {placing.untimed:,} in all, come after the others")
    return f"Assumed: {'; '.join(parts)}." if parts else None


def _in_words(step: float, dated: bool) -> str:
    if isnan(step):
        return ""
    name, unit = next(((name, unit) for name, unit in _UNITS if step % unit == 0), ("second", 1))
    return f" of {step / unit:g} {name}{'s' * (step != unit)}" if dated else f" of {step:g}"


class Repeats:
    """Counts forecasts that share their series, horizon and time of issue with another."""

    def __init__(self, table: Table | None) -> None:
        self._unused = table.unused if table and "id" not in table.roles else []
        self._rows = self._repeats = 0
        self._seen: set[tuple[object, ...]] = set()

    def observe(self, event: Event) -> None:
        if self._unused and event.instant is not None and self._rows < _WATCHED:
            self._seen.add((event.series, event.instant, event.horizon, event.issued, event.has_forecast))
            self._rows, self._repeats = self._rows + 1, self._rows + 1 - len(self._seen)

    def count(self, rows: int, repeats: int) -> None:
        self._rows, self._repeats = self._rows + rows, self._repeats + repeats

    def warning(self) -> str | None:
        if not self._unused or self._repeats <= _MANY_REPEATS * self._rows:
            return None
        return (
            f"Times repeat in {self._repeats:,} rows, so several series may be mixed up. If so, name their "
            f"column with --series, or several with commas. Not used: {', '.join(self._unused):.200}."
        )


class Revisits:
    """Counts forecasts for a time that their track has passed, and whose actual the series may have had."""

    def __init__(self, router: Router) -> None:
        calendars = router.clock.calendars
        self._router, self._count = router, 0
        self._latest_actuals = np.r_[
            np.where(calendars[:, HAS_ACTUAL], calendars[:, LATEST_ACTUAL], -inf), -inf
        ]

    def observe(self, rows: Rows) -> None:
        """Once they are placed, and before any is answered."""
        if not self._router.roster.events:
            return
        matrix, roster, tracks = rows.matrix, self._router.roster, self._router.stages.tracks
        latest = self._latest_actuals.take(matrix[:, row.SERIES].astype(np.int64), mode="clip")
        is_past = (matrix[:, TIME] <= latest) & rows.has(row.FORECAST, without=row.DETAIL)
        for place, horizon, time in matrix[is_past][:, [row.SERIES, HORIZON, TIME]].tolist():
            series = roster.at(int(place))
            is_correction = series.waiting and time in series.waiting.settled
            if (track := series.tracks.get(int(horizon))) is not None and not is_correction:
                self._count += time <= tracks.last_time(track)

    def warning(self) -> str | None:
        if not self._count:
            return None
        return (
            f"{self._count:,} forecasts go back to times that the engine has been through. Their intervals "
            "may rest on actuals that came later, and a row that is given again counts twice. Give only new "
            "rows, or start with new state."
        )
