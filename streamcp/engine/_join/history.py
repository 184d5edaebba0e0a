"""The latest actuals of tables' rows, kept as arrays until an event needs to find one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from .waiting import REMEMBERED_ACTUALS

_SERIES, _TIME, _ACTUAL, _HORIZON = range(4)
_LEAST_UNSORTED = 250_000  # rows, so that sorting costs little for each


def narrow(places: NDArray[Any]) -> NDArray[Any]:
    """numpy sorts 16 bits by radix, which is several times as fast."""
    return places.astype(np.uint16) if places.max() < 2**16 else places


class History:
    def __init__(self) -> None:
        self._sorted = np.zeros((0, 4))  # by series, and then by time
        self._places: dict[int, tuple[int, int]] = {}  # where the series that are not yet taken lie
        self._unsorted: list[Floats] = []
        self._unsorted_rows = 0
        self._unsorted_series: set[int] = set()
        self.is_wanted = True  # false if nothing will follow the table
        self.is_closed = False  # while a backtest adds to it, since that knows which of its rows meet

    def __bool__(self) -> bool:
        return not self.is_closed and bool(self._places or self._unsorted)

    def add(self, rows: Floats) -> None:
        """Each is a series' place, a time, an actual and the horizon that it settled."""
        if not (len(rows) and self.is_wanted):
            return
        self._unsorted.append(rows)
        self._unsorted_rows += len(rows)
        self._unsorted_series.update(np.flatnonzero(np.bincount(rows[:, _SERIES].astype(int))).tolist())
        if self._unsorted_rows > max(_LEAST_UNSORTED, 3 * len(self._sorted)):
            self._sort()

    def take(self, series: int) -> Iterable[tuple[float, float, int]]:
        """Oldest first. They are then forgotten here."""
        if self.is_closed:
            return ()
        if series in self._unsorted_series:
            self._sort()
        start, end = self._places.pop(series, (0, 0))
        rows = self._sorted[start:end, _TIME:].tolist() if end else ()
        return [(time, actual, int(horizon)) for time, actual, horizon in rows]

    def _sort(self) -> None:
        kept = np.isin(self._sorted[:, _SERIES], list(self._places))
        rows = np.concatenate((self._sorted[kept], *self._unsorted))
        rows = rows.take(np.lexsort((rows[:, _TIME], narrow(rows[:, _SERIES]))), 0)
        starts = np.flatnonzero(np.diff(rows[:, _SERIES], prepend=-1))
        series, sizes = rows[starts, _SERIES], np.diff(starts, append=len(rows))
        times = np.cumsum(np.diff(rows[:, _TIME], prepend=np.nan) != 0)
        rows = rows[np.repeat(times[starts + sizes - 1], sizes) - times < REMEMBERED_ACTUALS]
        ends = np.searchsorted(rows[:, _SERIES], series, "right").tolist()
        self._places = dict(
            zip(series.astype(int).tolist(), zip([0, *ends], ends, strict=False), strict=True)
        )
        self._sorted, self._unsorted, self._unsorted_rows, self._unsorted_series = rows, [], 0, set()
