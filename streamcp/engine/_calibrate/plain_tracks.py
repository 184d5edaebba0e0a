"""Tracks as Python objects: for the methods that weigh by features, and for correcting what was learnt."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from hashlib import blake2b
from math import isnan, nan
from typing import Any

from msgspec.structs import astuple

from ..._calibration.calibrator import Calibrator
from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers
from ..._kernels.layout import JUDGE, LEARN
from .._events import Refused
from .._settings import Settings
from . import track_kernels
from .track_kernels import FORECASTS, LAST_TIME, TRACK
from .tracks import Lesson, SavedTrack, as_interval, ignores_dates

# The compiled tracks' own rules, uncompiled.
_count_forecast, _is_known, _goes_before = (
    vars(each)["py_func"]
    for each in (track_kernels.count_forecast, track_kernels.is_known, track_kernels.goes_before)
)


class _Track:
    __slots__ = ("calibrator", "counts", "learnt", "lessons")

    def __init__(self, calibrator: Calibrator) -> None:
        self.calibrator, self.counts = calibrator, [0.0] * TRACK
        self.lessons: deque[Lesson] = deque()
        self.learnt: dict[int, int] = {}


class PlainTracks:
    """It has the methods of `CompiledTracks`, and takes one row at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._levels, self._ignores_dates = settings, settings.levels, ignores_dates(settings)
        self._tracks: dict[int, _Track] = {}
        self._receipt = b""

    def reserve(self, tracks: int) -> None:
        pass

    def run(self, steps: Floats, order: Integers, receipts: int = 1, x: Any = None) -> None:
        (row,) = steps.tolist()
        place, action = int(row[step.TRACK]), int(row[step.ACTION])
        if (track := self._tracks.get(place)) is None:
            track = self._tracks[place] = _Track(self._settings._calibrator())
        if action & step.ISSUE:
            _count_forecast(track.counts, row)
        if action & step.ISSUE and not action & step.OF_QUANTILES:
            self._issue(track, row, x)
        if action & step.SETTLE and not action & step.OF_QUANTILES:
            self._settle(track, row)
        steps[0] = row

    def last_time(self, place: int) -> float:
        return self._tracks[place].counts[LAST_TIME] if place in self._tracks else nan

    def receipt(self, place: int) -> bytes:
        return self._receipt

    def present(self, receipt: bytes) -> None:
        self._receipt = receipt

    def correct(self, place: int, receipt: bytes, first: float, corrected: float) -> float:
        """Put one actual in the place of another, and return its p-value."""
        track = self._tracks[place]
        if (position := track.learnt.pop(_fingerprint(receipt, first), None)) is not None:
            track.learnt[_fingerprint(receipt, corrected)] = position
            with suppress(ValueError):
                return track.calibrator._correct(
                    as_interval(receipt, self._levels), first, corrected, position
                )
        for lesson in track.lessons:
            if (lesson.receipt, lesson.actual) == (receipt, first):
                lesson.actual = corrected
                break
        return self._score(track, receipt, corrected, JUDGE)

    def save(self, place: int) -> SavedTrack:
        track = self._tracks.get(place) or _Track(self._settings._calibrator())
        counts = track.counts[FORECASTS], track.counts[LAST_TIME]
        return SavedTrack(track.calibrator.to_bytes(), list(track.lessons), *counts, track.learnt)

    def load(self, place: int, saved: SavedTrack, calibrator: Calibrator | None) -> None:
        track = self._tracks[place] = _Track(calibrator or self._settings._calibrator())
        track.counts[FORECASTS], track.counts[LAST_TIME] = saved.forecasts, saved.last_time
        track.lessons, track.learnt = deque(saved.lessons), saved.learnt

    def drop(self, places: Sequence[int]) -> None:
        for place in places:
            self._tracks.pop(place, None)

    def _issue(self, track: _Track, row: list[float], x: Any) -> None:
        while track.lessons and _is_known(astuple(track.lessons[0]), track.counts, row):
            lesson = track.lessons.popleft()
            self._score(track, lesson.receipt, lesson.actual, LEARN)
        low, high, time = row[step.LOW], row[step.HIGH], row[step.TIME]
        time = nan if self._ignores_dates and row[step.DATED] else time
        try:
            interval = track.calibrator.predict(
                low if low == high else (low, high), x, None if isnan(time) else time, scale=row[step.SCALE]
            )
        except ValueError as error:
            raise Refused(str(error)) from None
        row[step.BOUNDS :] = [bound for band in interval.bands for bound in (band.lower, band.upper)]
        row[step.OWN_SCORES], self._receipt = track.calibrator.n_scored, interval._receipt

    def _settle(self, track: _Track, row: list[float]) -> None:
        is_due, actual, lessons = isnan(row[step.DUE]), row[step.ACTUAL], track.lessons
        row[step.P_VALUE] = self._score(track, self._receipt, actual, JUDGE | LEARN if is_due else JUDGE)
        if not is_due and (place := len(lessons)) < self._settings.max_pending:
            while place and _goes_before(row, astuple(lessons[place - 1])):
                place -= 1
            due_count = track.counts[FORECASTS] + row[step.HORIZON]
            lessons.insert(place, Lesson(row[step.DUE], due_count, actual, self._receipt))

    def _score(self, track: _Track, receipt: bytes, actual: float, tasks: int) -> float:
        calibrator, position = track.calibrator, track.calibrator.n_scored
        try:
            p_value = calibrator._settle(as_interval(receipt, self._levels), actual, tasks)
        except ValueError:
            return 0.0  # an error too large to score is as strange as can be
        if tasks & LEARN and self._settings.corrections:
            track.learnt[_fingerprint(receipt, actual)] = position
            if len(track.learnt) > calibrator.window:
                del track.learnt[next(iter(track.learnt))]
        return p_value


def _fingerprint(receipt: bytes, actual: float) -> int:
    return int.from_bytes(blake2b(receipt + struct.pack("<d", actual), digest_size=7).digest())
