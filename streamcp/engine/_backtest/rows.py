"""Many events as one table of floats."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers, entry
from ..._kernels.vectors import at, pointer_to
from .._events import Event
from .._join import calendar
from .._join.clock import Moment
from .._read.columns import label_of

# The columns after those of a moment. ROW is the place in the chunk, and KEY orders the work.
SERIES, LOW, HIGH, SCALE, FLOOR, CEILING, HAS, ROW, KEY = range(calendar.COLUMNS, calendar.COLUMNS + 9)
QUANTILES = KEY + 1  # a column for each level
# What a row has, as bits. ACTUAL is set for a blank one too, and DETAIL where floats cannot hold it all.
FORECAST, ACTUAL, DETAIL = 1, 2, 4


class Rows(NamedTuple):
    matrix: Floats
    labels: NDArray[Any] | None  # their times, as they were written
    details: NDArray[np.object_] | None  # the events of the rows that have DETAIL

    def at(self, places: Integers | slice) -> Rows:
        matrix = self.matrix[places] if isinstance(places, slice) else self.matrix.take(places, 0)
        return Rows(matrix, *(None if each is None else each[places] for each in self[1:]))

    def has(self, bit: int, without: int = 0) -> NDArray[np.bool_]:
        has: NDArray[np.bool_] = self.matrix[:, HAS].astype(np.int8) & (bit | without) == bit
        return has

    def label(self, index: int) -> Any:
        return None if self.labels is None else label_of(self.labels[index])

    def event(self, index: int, series: str, levels: Sequence[str]) -> tuple[Event, Moment]:
        row = self.matrix[index].tolist()
        moment, has = Moment._make(row[: calendar.COLUMNS]), int(row[HAS])
        if has & DETAIL:
            assert self.details is not None
            return replace(self.details[index], series=series), moment
        low, high, quantiles = row[LOW], row[HIGH], row[QUANTILES:]
        return Event(
            series,
            self.label(index),
            None if isnan(moment.time) else moment.time,
            ((low, high) if low < high else low) if has & FORECAST else None,
            moment.actual if has & ACTUAL else None,
            int(moment.horizon),
            scale=row[SCALE],
            floor=row[FLOOR],
            ceiling=row[CEILING],
            quantiles=None if all(map(isnan, quantiles)) else dict(zip(levels, quantiles, strict=True)),
        ), moment


def joined(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    return Rows(np.concatenate([part.matrix for part in parts]), _joined(parts, 1), _joined(parts, 2))


def _joined(parts: Sequence[Rows], field: int) -> NDArray[Any] | None:
    arrays: list[Any] = [part[field] for part in parts]
    kinds = {None if each is None else each.dtype for each in arrays}
    if len(kinds) == 1:
        return None if None in kinds else np.concatenate(arrays)
    objects = np.full(sum(len(part.matrix) for part in parts), None)
    ends = np.cumsum([len(part.matrix) for part in parts])
    for each, end in zip(arrays, ends, strict=True):
        if each is not None:
            objects[end - len(each) : end] = np.fromiter(each, object, len(each))
    return objects


def row_of(event: Event, moment: Moment, series: int, levels: Sequence[str]) -> list[float]:
    """The inverse of `Rows.event`, but for ROW and KEY."""
    forecast, quantiles = event.forecast, event.quantiles or {}
    low, high = (
        sorted(forecast) if isinstance(forecast, tuple) else (nan if forecast is None else forecast,) * 2
    )
    has_detail = event.id is not None or event.x is not None or (quantiles and not levels)
    has = FORECAST * event.has_forecast + ACTUAL * (event.actual is not None) + DETAIL * bool(has_detail)
    return [
        *moment,
        *(series, low, high, 1.0 if event.scale is None else event.scale),
        *(-inf if event.floor is None else event.floor, inf if event.ceiling is None else event.ceiling),
        *(has, 0, 0, *(quantiles.get(level, nan) for level in levels)),
    ]


@entry("i8(f8[:, ::1], i8[::1], i8[::1], f8, f8[:, ::1], f8[:, ::1])")
def as_steps(
    rows: Floats, tracks: Integers, pools: Integers, lag: float, steps: Floats, heard: Floats
) -> int:
    """Forecasts, as the stages take them. Fills `heard` with so many actuals, as `History` takes them."""
    lone = count = 0
    for index in range(len(rows)):
        row, new = at(pointer_to(rows), index * rows.shape[1]), at(pointer_to(steps), index * steps.shape[1])
        time, actual, is_whole = row[calendar.TIME], row[calendar.ACTUAL], not isnan(row[calendar.ACTUAL])
        for column in range(steps.shape[1]):
            new[column] = nan if step.P_VALUE <= column < step.OWN_SCORES else 0.0
        new[step.ACTION] = step.ISSUE + step.SETTLE * is_whole + step.HEAR * (int(row[HAS]) & ACTUAL > 0)
        new[step.SERIES] = row[SERIES]
        new[step.TRACK] = tracks[index]
        new[step.POOL] = pools[int(row[SERIES])]
        new[step.TIME], new[step.ISSUED], new[step.DUE] = time, row[calendar.ISSUED], time + lag
        new[step.DATED], new[step.COUNTED] = row[calendar.DATED], row[calendar.KNOWN_BY]
        new[step.LOW], new[step.HIGH], new[step.SCALE] = row[LOW], row[HIGH], row[SCALE]
        new[step.FLOOR], new[step.CEILING] = row[FLOOR], row[CEILING]
        new[step.HORIZON], new[step.ACTUAL] = row[calendar.HORIZON], actual
        if not is_whole:
            new[step.RECEIPT] = lone = lone + 1
        elif not isnan(time):
            kept, count = at(pointer_to(heard), 4 * count), count + 1
            kept[0], kept[1], kept[2], kept[3] = row[SERIES], time, actual, row[calendar.HORIZON]
    return count
