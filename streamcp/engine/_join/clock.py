"""When a forecast was made, how far ahead it looks, and when its actual is known."""

from __future__ import annotations

import struct
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from math import isnan, nan
from typing import NamedTuple, TypeVar

import numpy as np

from ..._kernels.jit import Floats, Integers
from ..._kernels.steps import with_room
from .._events import Event, Label, Refused
from .._read import limits
from .._read.columns import BAD, TimeColumn, suffix
from .._read.times import is_date, offset_of, read_time
from .._settings import Settings
from . import calendar
from .calendar import BY_CLOCK, DAY, HORIZON, ISSUED, ISSUED_WALL, KNOWN_BY, OBSERVE, PLACE, TIME, WALL

T = TypeVar("T", float, Floats)

_EPOCH = datetime(1970, 1, 1)
_MOMENT = struct.Struct(f"{calendar.COLUMNS}d")
_LEAST_BARE_SECONDS = 3600  # beside dates, a smaller number was more likely meant as steps


class Moment(NamedTuple):
    """The columns of `calendar`, for one event."""

    time: float
    wall: float
    dated: float
    actual: float
    issued_wall: float
    horizon: float
    issued: float
    known_by: float


_moment_of: Callable[[tuple[float, ...]], Moment] = partial(tuple.__new__, Moment)  # with no call to Python


class Clock:
    def __init__(self, settings: Settings) -> None:
        self.lead, self.lag, self.zone = settings._span("lead"), settings._span("lag"), settings._zone()
        self.calendars, self.usual = np.zeros((0, calendar.SIZE)), np.zeros(calendar.SIZE)
        self._spans = {name: getattr(settings, name) for name in ("lead", "lag") if getattr(self, name)}
        self._moment = np.zeros(calendar.COLUMNS)
        self._bytes = self._moment.data.cast("B")  # making a view costs as much as the kernel
        self.instants_of = lru_cache(maxsize=4096)(self._instants_of)

    def reserve(self, series: int) -> None:
        self.calendars = with_room(self.calendars, series)

    def moment(self, event: Event, repeated: bool = False) -> Moment:
        """Not yet placed. `repeated` takes the second of a time that comes twice as the clocks go back."""
        time = wall = nan if event.instant is None else event.instant
        dated = is_date(event.time, time)
        if type(event.time) is str and (self.zone or len(event.time) > 16):
            time, wall = self._located(time, offset_of(event.time), repeated)
        elif self.zone and dated:
            time, wall = self._located(time, 0.0, repeated)
        issued = issued_wall = nan
        if event.issued is not None:
            issued, issued_wall = self._issued(event.issued, None if isnan(time) else dated)
        elif self.lead:
            issued, issued_wall = before(time, self.lead), wall - self.lead
        if self._spans and (problem := self.misfit(dated, not isnan(time))) and event.has_forecast:
            raise Refused(problem)
        if issued >= time and not event.horizon and event.has_forecast:
            raise Refused(NOT_AHEAD)
        actual = nan if event.actual is None else event.actual
        return _moment_of((time, wall, dated, actual, issued_wall, event.horizon or 0, issued, 0))

    def locate_all(self, times: TimeColumn) -> tuple[Floats, Floats]:
        """Instants and wall clocks. One is BAD if the zone's clocks skip it or show it twice."""
        instants = times.instants.copy()
        walls = instants + np.nan_to_num(times.offsets)
        if self.zone:
            is_naive, is_date = np.isnan(times.offsets), times.dated & np.isfinite(instants)
            distinct, places = np.unique(instants[chosen := is_date & ~is_naive], return_inverse=True)
            walls[chosen] = (distinct + list(map(self.offset_at, distinct.tolist())))[places]
            distinct, places = np.unique(walls[chosen := is_date & is_naive], return_inverse=True)
            instants[chosen] = np.array(list(map(self._only_instant, distinct.tolist())))[places]
        return instants, walls

    def _only_instant(self, wall: float) -> float:
        try:
            first, last = self.instants_of(wall)
        except Refused:
            return BAD
        return first if first == last else BAD

    def take(self, series: int, moment: Moment, tasks: int = OBSERVE | PLACE) -> Moment:
        self._bytes[:] = _MOMENT.pack(*moment)
        calendar.take_one.call(self.calendars, self.usual, series, self._moment, tasks)
        if self.lag:
            self._moment[KNOWN_BY] = BY_CLOCK
        return _moment_of(_MOMENT.unpack(self._bytes))

    def take_all(self, series: Integers, moments: Floats, tasks: int) -> None:
        calendar.take_all.call(self.calendars, self.usual, series, moments, tasks)
        if self.lag:
            moments[:, KNOWN_BY] = BY_CLOCK

    def apply_lead(self, moments: Floats) -> None:
        if self.lead:
            unsaid = np.isnan(moments[:, ISSUED])
            moments[unsaid, ISSUED] = before(moments[unsaid, TIME], self.lead)
            moments[unsaid, ISSUED_WALL] = moments[unsaid, WALL] - self.lead

    def share_usual_step(self, series: Integers) -> None:
        """Those of a table's series that have a single time take the step that most of the others have."""
        moments = np.full((len(series), calendar.COLUMNS), nan)
        moments[:, HORIZON] = 1
        self.take_all(series, moments, PLACE)
        found = self.calendars[series, calendar.STEP : calendar.TIMES]
        if (known := found[:, 0] > 0).any() and not known.all():
            kinds, counts = np.unique(found[known], axis=0, return_counts=True)
            self.calendars[series[~known], calendar.STEP : calendar.TIMES] = kinds[counts.argmax()]

    def misfit(self, dated: bool, timed: bool = True) -> str | None:
        """Why the lead or the lag cannot be applied to times of this kind, if it cannot."""
        for name, span in self._spans.items():
            if not timed:
                return f"--{name} needs a time for each forecast"
            if isinstance(span, str) and not dated:
                return (
                    f"--{name} {span} is a duration, and the times are plain numbers; give it in their unit"
                )
            if not isinstance(span, str) and dated and span < _LEAST_BARE_SECONDS:
                return f"--{name} {span:g} has no unit, and the times are dates; write it like {span:g}h"
        return None

    def ahead(self, series: int, label: Label, now: Moment, steps: int) -> tuple[Label, Moment]:
        """The time so many steps on, written like `label`. It is None where that cannot be told."""
        span = 0.0 if isnan(now.time) else calendar.shift.call(self.calendars, series, now.wall, steps)
        later = now._replace(time=now.time + span, wall=now.wall + span, horizon=steps)
        try:
            if span and isinstance(label, str):
                if self.zone and offset_of(label) is None:
                    instant, offset = (later.wall, None) if span % DAY == 0 else (later.time, 0.0)
                    located = self._located(instant, offset, False)
                    later = later._replace(time=located[0], wall=located[1])
                return _written_like(label, later), later
            if span and not isinstance(label, str | None):
                unit = label / now.time if label and now.time else 1.0  # such as milliseconds
                number = label + (round(span * unit) if type(label) is int else span * unit)
                if abs(number) < 2**63:
                    return number, later
        except (ValueError, OverflowError, OSError):
            pass
        return None, later._replace(time=nan)

    def latest(self, series: int) -> Label:
        """The latest time of a series."""
        row: list[float] = self.calendars[series].tolist()
        time, wall = row[calendar.TIMES], row[calendar.WALLS]
        if row[calendar.IS_DATED]:
            with suppress(OverflowError):
                return (_EPOCH + timedelta(seconds=wall)).isoformat() + suffix(wall - time) * (wall != time)
        return None if not row[calendar.SEEN] else int(time) if time.is_integer() else time

    def _issued(self, label: Label, time_is_date: bool | None) -> tuple[float, float]:
        instant = read_time(label)[1]
        if instant is None:
            return nan, nan
        if time_is_date not in (None, dated := is_date(label, instant)):
            raise Refused(MIXED_KINDS)
        if not dated:
            return instant, instant
        return self._located(instant, offset_of(label) if isinstance(label, str) else 0.0, False)

    def _located(self, instant: float, offset: float | None, repeated: bool) -> tuple[float, float]:
        """The instant and the wall clock. A time that names no offset has been read as UTC."""
        if offset is None:
            return self.instants_of(instant)[repeated] if self.zone else instant, instant
        return instant, instant + (self.offset_at(instant) if self.zone else offset)

    def offset_at(self, instant: float) -> float:
        try:
            offset = datetime.fromtimestamp(instant, UTC).astimezone(self.zone).utcoffset()
        except (ValueError, OverflowError, OSError):
            return 0.0
        return offset.total_seconds() if offset else 0.0

    def _instants_of(self, wall: float) -> tuple[float, float]:
        """The first and the last moment at which the zone's clocks show this time."""
        try:
            local = (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=self.zone)
            first, last = (local.replace(fold=fold).timestamp() for fold in (0, 1))
        except (ValueError, OverflowError):
            return wall, wall
        if first > last and wall % DAY:  # where midnight is skipped, the day still comes
            raise Refused(
                f"{local:%Y-%m-%d %H:%M} does not exist in {self.zone}, whose clocks skip that hour"
            )
        return first, max(first, last)


NOT_AHEAD = "its time must come after its cutoff; --issued '' ignores cutoffs"
MIXED_KINDS = "time and issued must both be dates, or both plain numbers; --issued '' ignores the second"
TOO_FAR = f"it is more than {limits.HORIZON:,} steps after its cutoff"


def before(time: T, span: float) -> T:
    """Rounded up, so that 0.3 less 0.1 is not before 0.2."""
    return time - span + 1e-15 * (abs(time) + span)


def _written_like(label: str, moment: Moment) -> str:
    written = (_EPOCH + timedelta(seconds=moment.wall)).isoformat(" " if label[10:11] == " " else "T")
    if len(label) <= 10 and moment.wall % DAY == 0:
        return written[: 7 if len(label) == 7 and written[8:10] == "01" else 10]
    if offset_of(label) is None:
        return written
    return written + (
        "Z" if label.endswith("Z") and moment.wall == moment.time else suffix(moment.wall - moment.time)
    )
