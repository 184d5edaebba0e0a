"""From a chunk of a table, or from events, to rows.

Plain rows are read a column at a time. Any other, such as a bad one, is read as an event.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import inf, isnan, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats, Integers
from .._events import Event, Refused
from .._join import calendar
from .._join.calendar import DATED, HORIZON, ISSUED, ISSUED_WALL, TIME, WALL
from .._join.clock import Clock, Moment
from .._read import limits
from .._read.columns import BAD, Codes, Column, TimeColumn, label_of, listed, numbers_in, times_in
from .._read.fields import LEAST_SCALE, series_name
from .._read.table import Table, of_model
from . import rows as row
from .rows import Rows, row_of

Mask = NDArray[np.bool_]


class Intake:
    def __init__(
        self, table: Table | None, clock: Clock, place_of: Callable[[str, str], int], zones: set[bool]
    ) -> None:
        """`place_of` takes a series' name and pool.

        `zones` gains True for a date that is off UTC, and False for one that names no zone.
        """
        self._table, self._clock, self._place_of, self._zones = table, clock, place_of, zones
        self.levels = table._levels if table else []
        self.models = len(table._roles_by_model) if table else 1
        self._names, self._pools = Codes(series_name), Codes(series_name)
        self._places = np.zeros((0, self.models), np.int64)  # by the code of a name. -1 before its first row.
        self._twice: set[tuple[float, ...]] = set()  # rows at a time that comes twice as the clocks go back

    def of_columns(
        self, columns: Sequence[Column], broken: Mapping[int, Refused]
    ) -> tuple[Rows, dict[int, Refused]]:
        """With several models, each of the table's rows becomes so many."""
        table, count = self._table, max(map(len, columns))
        assert table
        matrix = np.empty((count, self.models, row.QUANTILES + len(self.levels)))
        labels, is_hard = self._read_shared(table, columns, matrix[:, 0])
        matrix[:, 1:] = matrix[:, :1]
        for model in range(self.models):
            is_hard |= self._read_forecasts(table, model, columns, matrix[:, model])
        is_hard[list(broken)] = True
        is_hard |= self._find_series(table, columns, matrix, is_hard)
        rows = Rows(
            matrix.reshape(count * self.models, -1),
            None if labels is None else labels.repeat(self.models),
            None,
        )
        cells = {
            index: [label_of(each[index]) if len(each) else None for each in columns]
            for index in np.flatnonzero(is_hard).tolist()
        }
        hard = {
            index: partial(_alone, broken[index]) if index in broken else partial(table.events, each)
            for index, each in cells.items()
        }
        return self._with_events(rows, hard)

    def of_events(self, events: Sequence[Event | Refused]) -> tuple[Rows, dict[int, Refused]]:
        rows = Rows(np.empty((len(events), row.QUANTILES)), np.full(len(events), None), None)
        return self._with_events(rows, {index: partial(_alone, each) for index, each in enumerate(events)})

    def _with_events(
        self, rows: Rows, hard: Mapping[int, Callable[[], list[Event]]]
    ) -> tuple[Rows, dict[int, Refused]]:
        matrix, labels, details = rows
        refused, places, filled = dict[int, Refused](), list[int](), list[list[float]]()
        if hard:
            details = np.full(len(matrix), None)
            labels = None if labels is None else np.fromiter(labels, object, len(labels))
        for index, events_of in hard.items():
            try:
                events = events_of()
                moments = [self._clock.moment(event) for event in events]
            except Refused as error:
                refused[index] = error
                continue
            for place, (event, moment) in enumerate(zip(events, moments, strict=True), index * self.models):
                series = self._place_of(event.series, event.pool or "")
                filled.append(row_of(event, self._in_turn(event, moment, series), series, self.levels))
                places.append(place)
                if labels is not None:
                    labels[place] = event.time
                if details is not None and int(filled[-1][row.HAS]) & row.DETAIL:
                    details[place] = event
        if places:
            matrix[places] = filled
        matrix[:, row.ROW] = np.arange(len(matrix))
        rows = Rows(matrix, labels, details)
        if refused:
            rows = rows.at(np.flatnonzero(~np.isin(matrix[:, row.ROW] // self.models, list(refused))))
        return rows, refused

    def _in_turn(self, event: Event, moment: Moment, series: int) -> Moment:
        if self._clock.zone and (again := self._clock.moment(event, repeated=True)).time != moment.time:
            issued = 0 if isnan(moment.issued) or event.issued is None else moment.issued
            key = series, moment.time, event.has_forecast, moment.horizon, issued
            if key in self._twice:
                return again
            self._twice.add(key)
        return moment

    def _read_shared(
        self, table: Table, columns: Sequence[Column], matrix: Floats
    ) -> tuple[NDArray[Any] | None, Mask]:
        """Returns the times as they were written, and the rows that are hard."""
        indices, fields, count = table._indices, table._fields, len(matrix)

        def read(role: str, blank: float) -> Floats:
            if role not in indices:
                return np.full(count, blank)
            values = numbers_in(columns[indices[role]], fields.numbers)
            is_hard[values == BAD] = True
            return values if isnan(blank) else np.where(np.isnan(values), blank, values)

        is_hard = np.full(count, bool(table._features or "id" in indices or table._date is not None))
        head = np.zeros((row.QUANTILES, count))
        head[calendar.ACTUAL], head[row.HAS] = read("actual", nan), row.ACTUAL * ("actual" in indices)
        head[HORIZON] = horizon = read("horizon", nan)
        head[row.SCALE] = scale = read("scale", 1.0)
        head[row.FLOOR], head[row.CEILING] = read("floor", -inf), read("ceiling", inf)
        is_hard |= (horizon < 1) | (horizon > limits.HORIZON) | (np.floor(horizon) < horizon)
        is_hard |= ((scale < LEAST_SCALE) & (scale != 0)) | (head[row.FLOOR] > head[row.CEILING])
        head[HORIZON, np.isnan(horizon)] = 0
        head[[TIME, WALL, ISSUED, ISSUED_WALL]] = nan
        labels, dated = None, np.zeros(count, bool)
        if "time" in indices and table._date is None:
            times = self._times_in(columns[indices["time"]], table)
            head[TIME], head[WALL] = self._clock.locate_all(times)
            head[DATED], labels, dated = times.dated, times.labels, times.dated
            is_hard |= ~np.isfinite(head[TIME])
        elif "time" in indices:
            labels = np.full(count, None)
        if "issued" in indices:
            times = self._times_in(columns[indices["issued"]], table)
            head[ISSUED], head[ISSUED_WALL] = self._clock.locate_all(times)
            is_hard |= (head[ISSUED] == BAD) | (~np.isnan(head[ISSUED]) & (times.dated != dated))
            is_hard |= (head[ISSUED] >= head[TIME]) & (head[HORIZON] == 0)
        for kind in (False, True):
            if self._clock.misfit(kind, "time" in indices):
                is_hard |= dated == kind
        self._clock.apply_lead(head.T)
        matrix[:, : row.QUANTILES] = head.T
        return labels, is_hard

    def _times_in(self, cells: Column, table: Table) -> TimeColumn:
        times = times_in(cells, table._fields.times)
        if (times.dated & np.isnan(times.offsets)).any():
            self._zones.add(False)
        if (np.abs(times.offsets) > 0).any():
            self._zones.add(True)
        return times

    def _read_forecasts(self, table: Table, model: int, columns: Sequence[Column], matrix: Floats) -> Mask:
        roles, numbers, blank = table._roles_by_model[model], table._fields.numbers, np.full(len(matrix), nan)
        point, low, high = (
            numbers_in(columns[roles[role]], numbers) if role in roles else blank
            for role in ("forecast", "forecast_lower", "forecast_upper")
        )
        is_hard, has_forecast = point == BAD, ~np.isnan(point)
        matrix[:, row.LOW] = matrix[:, row.HIGH] = point
        if low is not blank or high is not blank:
            is_hard |= (low == BAD) | (high == BAD) | (np.isnan(low) != np.isnan(high))
            has_forecast |= (is_pair := ~np.isnan(low))
            matrix[is_pair, row.LOW] = np.minimum(low, high)[is_pair]
            matrix[is_pair, row.HIGH] = np.maximum(low, high)[is_pair]
        if self.levels:
            own = table._quantiles[model]
            values = np.array(
                [numbers_in(columns[own[each]], numbers) if each in own else blank for each in self.levels]
            )
            matrix[:, row.QUANTILES :] = values.T
            is_hard |= (values == BAD).any(0)
            has_forecast |= ~np.isnan(values).all(0)
        matrix[:, row.HAS] += row.FORECAST * has_forecast
        hard: Mask = is_hard
        return hard

    def _find_series(self, table: Table, columns: Sequence[Column], matrix: Floats, is_hard: Mask) -> Mask:
        codes = _codes(self._names, columns, table._indices.get("series"), len(matrix))
        pools = _codes(self._pools, columns, table._indices.get("pool"), len(matrix))
        is_bad: Mask = (codes < 0) | (pools < 0)
        more = len(self._names.meanings) + 1 - len(self._places)  # the last is for the code -1
        self._places = np.concatenate((self._places, np.full((more, self.models), -1)))
        new = np.flatnonzero((self._places[codes, 0] < 0) & ~(is_bad | is_hard))
        firsts = np.sort(new[np.unique(codes[new], return_index=True)[1]])
        named = [
            (self._names.meanings[code], self._pools.meanings[pool])
            for code, pool in zip(codes[firsts].tolist(), pools[firsts].tolist(), strict=True)
        ]
        for index, model in enumerate(table._models or [""]):
            pairs = (
                [(of_model(name, model), of_model(pool, model)) for name, pool in named] if model else named
            )
            self._places[codes[firsts], index] = [self._place_of(*pair) for pair in pairs]
        matrix[:, :, row.SERIES] = self._places[codes]
        return is_bad


def _codes(codes: Codes, columns: Sequence[Column], index: Any, count: int) -> Integers:
    if index is None:
        return np.full(count, codes[""])
    if type(index) is tuple:
        return codes.of(list(zip(*(listed(columns[each]) for each in index), strict=True)))
    return codes.of(columns[index])


def _alone(event: Event | Refused) -> list[Event]:
    if isinstance(event, Refused):
        raise event
    return [event]
