"""When each row of a backtest takes place, once all its times have been seen."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.steps import with_room
from .._join import calendar
from .._join.calendar import ACTUAL, ISSUED, ISSUED_WALL, TIME, WALL
from .._router import Router
from . import rows as row
from .rows import Rows

_UNTIMED = 1e12  # after every date, so rows that have no time keep their order
# For each series, of its forecasts that have neither a cutoff nor a horizon.
_COUNT, _WITH_ACTUAL, _BEFORE_FIRST, _BEFORE_FIRST_WALL = range(4)


class Placing:
    def __init__(self, router: Router, has_horizons: bool) -> None:
        self._router, self._clock, self._has_horizons = router, router.clock, has_horizons
        self._unsaid = np.zeros((0, 4))
        self._is_present = np.zeros(0, bool)
        self._position = 0
        self.has_clock = False  # whether any forecast says when it was made
        self.has_lone_forecasts = self.has_lone_actuals = self.has_untimed_actuals = False
        self.timed = self.untimed = 0  # forecasts
        self.assumed = self.continued = 0  # forecasts whose time of issue was worked out, in either way

    def observe(self, rows: Rows) -> None:
        matrix, places = rows.matrix, len(self._router.roster.by_place)
        series, is_forecast = matrix[:, row.SERIES].astype(np.int64), rows.has(row.FORECAST)
        self._clock.take_all(series, matrix, calendar.OBSERVE)
        self._is_present, self._unsaid = with_room(self._is_present, places), with_room(self._unsaid, places)
        self._is_present[series] = True
        is_unsaid = np.isnan(matrix[:, ISSUED])
        self.has_clock |= bool((is_forecast & ~is_unsaid).any())
        self.has_lone_actuals |= not is_forecast.all()
        self.has_lone_forecasts |= not rows.has(row.ACTUAL).all()
        if (is_untimed := np.isnan(matrix[:, TIME])).any():
            self.has_untimed_actuals |= bool((is_untimed & ~is_forecast & rows.has(row.DETAIL)).any())
        untimed = int((is_forecast & is_untimed).sum())
        self.timed, self.untimed = self.timed + int(is_forecast.sum()) - untimed, self.untimed + untimed
        may_continue = self.has_clock or self._router.roster.has_further_horizons
        if may_continue and not self._has_horizons:
            self._note_unsaid(matrix[is_unsaid & is_forecast & ~np.isnan(matrix[:, TIME])])

    def conclude(self) -> None:
        """A series with several horizons, and then rows with no cutoff: those are one forecast, made a step
        before the first of them. More rows with actuals than it has horizons are no such forecast.
        """
        self._clock.share_usual_step(np.flatnonzero(self._is_present))
        calendars, roster = self._clock.calendars, self._router.roster
        for place in np.flatnonzero(self._unsaid[:, _COUNT]).tolist():
            unsaid, furthest = self._unsaid[place], max(roster.at(place).tracks, default=1)
            own = calendars[place]
            has_several = furthest > 1 or own[calendar.LEAST_LEAD]
            if not roster.at(place).tracks:  # a new one is taken to be forecast as the others are
                has_several = has_several or not own[calendar.HAS_ACTUAL]
            span = calendar.shift.call(calendars, place, unsaid[_BEFORE_FIRST_WALL], -1)
            if span and has_several and (unsaid[_COUNT] <= furthest or not unsaid[_WITH_ACTUAL]):
                unsaid[_BEFORE_FIRST:] += span
            else:
                unsaid[_COUNT] = 0

    def place(self, rows: Rows, in_arrival_order: bool) -> None:
        """Fill in each row's horizon, its time of issue and its key."""
        matrix, is_forecast = rows.matrix, rows.has(row.FORECAST)
        series, is_unsaid = matrix[:, row.SERIES].astype(np.int64), np.isnan(matrix[:, ISSUED])
        if self._unsaid[:, _COUNT].any():
            continues = (
                is_unsaid & is_forecast & (self._unsaid[series, _COUNT] > 0) & ~np.isnan(matrix[:, TIME])
            )
            matrix[continues, ISSUED] = self._unsaid[series[continues], _BEFORE_FIRST]
            matrix[continues, ISSUED_WALL] = self._unsaid[series[continues], _BEFORE_FIRST_WALL]
            self.continued += int(continues.sum())
            is_unsaid &= ~continues
        if not in_arrival_order:
            is_judged = ~np.isnan(matrix[:, ACTUAL]) | self.has_lone_actuals
            self.assumed += int((is_unsaid & is_forecast & is_judged & ~np.isnan(matrix[:, TIME])).sum())
        self._clock.take_all(series, matrix, calendar.PLACE)
        if self._router.settings.model and rows.details is not None:
            is_forecast |= np.array([each is not None and each.x is not None for each in rows.details], bool)
        # An actual is known to a forecast that is made at the very moment when it is due.
        keys = np.where(is_forecast, matrix[:, ISSUED], np.nextafter(matrix[:, TIME] + self._clock.lag, -inf))
        keys = np.where(keys == -inf, matrix[:, TIME] - _UNTIMED, keys)  # the step is unknown
        positions = _UNTIMED + self._position + np.arange(len(matrix))
        matrix[:, row.KEY] = np.where(np.isnan(keys) | in_arrival_order, positions, keys)
        self._position += len(matrix)

    def usual_step(self) -> tuple[float, bool]:
        """And whether it is in seconds. NaN where none is known."""
        found = self._clock.calendars[np.flatnonzero(self._is_present)]
        found = found[found[:, calendar.STEP] > 0]
        middle = found[np.argsort(found[:, calendar.STEP])[len(found) // 2]] if len(found) else None
        return (
            (nan, False)
            if middle is None
            else (float(middle[calendar.STEP]), bool(middle[calendar.IS_DATED]))
        )

    def _note_unsaid(self, matrix: Floats) -> None:
        matrix = matrix[np.argsort(matrix[:, TIME])]
        series, unsaid = matrix[:, row.SERIES].astype(np.int64), self._unsaid
        places, firsts, counts = np.unique(series, return_index=True, return_counts=True)
        earlier = (unsaid[places, _COUNT] == 0) | (matrix[firsts, TIME] < unsaid[places, _BEFORE_FIRST])
        unsaid[places[earlier], _BEFORE_FIRST:] = matrix[firsts[earlier]][:, [TIME, WALL]]
        unsaid[places, _COUNT] += counts
        unsaid[series[~np.isnan(matrix[:, ACTUAL])], _WITH_ACTUAL] = 1
