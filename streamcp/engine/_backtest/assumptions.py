"""What a user should hear about how the rows were taken."""

from __future__ import annotations

from math import isnan

from .._events import Event
from .._join.calendar import DAY, HOUR, MONTH
from .._read.table import Table
from .._settings import Settings
from .placing import Placing

UNMET = "No forecast has an actual in the separate table. Check that both name their series and times alike."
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


def of_clock(settings: Settings, placing: Placing) -> str | None:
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
