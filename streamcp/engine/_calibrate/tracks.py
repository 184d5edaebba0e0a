"""Every track's own calibrator, and the lessons that wait for it."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from typing import Any

import msgspec
import numpy as np

from ..._calibration.calibrator import Calibrator
from ..._calibration.interval import Interval
from ..._kernels import adaptive, memory
from ..._kernels.jit import Floats, Integers
from ..._kernels.steps import with_room
from .._settings import Settings
from . import threads, track_kernels
from .track_kernels import (
    ACTUAL,
    CALIBRATOR,
    CAPACITY,
    DUE,
    DUE_COUNT,
    FIRST,
    FORECASTS,
    HELD,
    LAST_TIME,
    QUEUE,
    RECEIPT,
    TRACK,
)

_LEAST_SECONDS = 3600  # a bare period below this, beside dates, counts forecasts


class Lesson(msgspec.Struct, array_like=True, gc=False):
    due: float
    due_count: float
    actual: float
    receipt: bytes


class SavedTrack(msgspec.Struct):
    calibrator: bytes | None  # None if it has had only quantiles
    lessons: list[Lesson] = []
    forecasts: float = 0.0
    last_time: float = nan
    learnt: dict[int, int] = {}  # for corrections: how many scores came before each recent lesson


def as_interval(receipt: bytes, levels: tuple[float, ...]) -> Interval:
    """A calibrator reads only the receipt."""
    return Interval(nan, nan, levels[0], nan, levels, receipt)


def ignores_dates(settings: Settings) -> bool:
    return isinstance(settings.period, int | float) and settings.period < _LEAST_SECONDS


class CompiledTracks:
    """For the methods whose whole state is one array."""

    def __init__(self, settings: Settings) -> None:
        self._pattern = pattern = settings._calibrator()
        is_adaptive = pattern._kernels is adaptive.KERNELS
        self._kernel = track_kernels.run_adaptive if is_adaptive else track_kernels.run_weighted
        self._options = np.r_[ignores_dates(settings), settings.max_pending, pattern._array]
        self._keep_receipts_in(np.zeros((1, len(pattern._receipt) // 8)))
        self._tracks = memory.Owner(TRACK, [CALIBRATOR, QUEUE])

    def reserve(self, tracks: int) -> None:
        self._tracks.reserve(tracks)

    def run(self, steps: Floats, order: Integers, receipts: int = 1, x: Any = None) -> None:
        """Take the rows in this order. They leave their receipts in so many places."""
        if len(order) > 1 or receipts > 1:
            self._keep_receipts_in(with_room(self._receipts, receipts + threads.MOST_THREADS))
        if len(order) < 2 * threads.LEAST_STEPS:
            self._kernel.call(self._tracks.table, self._options, steps, order, self._receipts, 0)
        else:
            self._run_in_threads(steps, order)

    def _run_in_threads(self, steps: Floats, order: Integers) -> None:
        run, tables = self._kernel.call, (self._tracks.table, self._options, steps)
        threads.run_in_parts(lambda part, thread: run(*tables, part, self._receipts, thread), steps, order)

    def _keep_receipts_in(self, table: Floats) -> None:
        self._receipts, self._receipt_bytes = table, table.data.cast("B")

    def last_time(self, place: int) -> float:
        return float(self._tracks.table[place, LAST_TIME])

    def receipt(self, place: int) -> bytes:
        return self._receipts[place : place + 1].tobytes()

    def present(self, receipt: bytes) -> None:
        """Put a receipt in place 0, for a step that settles it."""
        self._receipt_bytes[: len(receipt)] = receipt

    def save(self, place: int) -> SavedTrack:
        track, width = self._tracks.table[place].tolist(), RECEIPT + self._receipts.shape[1]
        if not (address := track[CALIBRATOR]):
            return SavedTrack(None, [], track[FORECASTS], track[LAST_TIME])
        self._pattern._adopt(memory.fetch(address, track_kernels.size_at.call(address)))
        queue = memory.fetch(track[QUEUE] + 8 * width * track[FIRST], int(track[HELD]) * width)
        lessons = [
            Lesson(row.item(DUE), row.item(DUE_COUNT), row.item(ACTUAL), row[RECEIPT:].tobytes())
            for row in queue.reshape(-1, width)
        ]
        return SavedTrack(self._pattern.to_bytes(), lessons, track[FORECASTS], track[LAST_TIME])

    def load(self, place: int, saved: SavedTrack, calibrator: Calibrator | None) -> None:
        track = self._tracks.table[place]
        track[CALIBRATOR] = memory.store.call(calibrator._array) if calibrator else 0
        track[FORECASTS], track[LAST_TIME] = saved.forecasts, saved.last_time
        if saved.lessons:
            rows = [((it.due, it.due_count, it.actual), np.frombuffer(it.receipt)) for it in saved.lessons]
            track[QUEUE] = memory.store.call(np.concatenate([part for row in rows for part in row]))
            track[CAPACITY] = track[HELD] = len(rows)

    def drop(self, places: Sequence[int]) -> None:
        self._tracks.drop(list(places))
