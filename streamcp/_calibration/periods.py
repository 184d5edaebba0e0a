"""Finding the period of a series from a stretch of its values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats

_DAY = 86_400.0
_CALENDAR = (3600.0, _DAY, 7 * _DAY)
_FEWEST_CYCLES = 3


class Period(NamedTuple):
    steps: float
    span: float | None  # in units of time, where the times lie on a grid


def find_period(times: Floats, values: Floats) -> Period | None:
    """Times that are irregular, or all alike, are ignored, and the values taken in the order given."""
    tick = _tick(times)
    if tick and not (times[1:] - times[:-1] == tick).all():
        order = np.argsort(times, kind="stable")
        slots = np.round((times[order] - times.min()) / tick)
        values = np.interp(np.arange(slots[-1] + 1), slots, values[order])
    steps = period_in_steps(values)
    if not tick:
        return Period(steps, None) if steps else None
    if times.min() > 1e8:  # seconds since 1970
        if not steps and len(values) * tick < _FEWEST_CYCLES * _DAY and len(values) > 1000:
            return Period(_DAY / tick, _DAY)  # too fine to see a day in, and most such series follow one
        for span in _CALENDAR:
            if abs(steps * tick - span) < 0.03 * span:
                return Period(span / tick, span)
    return Period(steps, steps * tick) if steps else None


def period_in_steps(values: Floats) -> int:
    """The shortest lag with a strong peak of autocorrelation in the values or in their changes; or 0."""
    values = values / (np.abs(values).max() or 1.0)
    line = np.arange(len(values)) - (len(values) - 1) / 2
    levels = _Echoes(values - line * ((line * values).sum() / (line * line).sum()))
    if lag := levels.peak(0.7):
        return lag
    changes = _Echoes(values[1:] - values[:-1])
    return changes.peak(0.3) or levels.peak(0.4) or changes.peak(0.15)


def _tick(times: Floats) -> float:
    ordered = np.sort(times)
    gaps = ordered[1:] - ordered[:-1]
    gaps = np.sort(gaps[gaps > 0])
    if len(gaps) < 0.8 * len(times):
        return 0.0
    tick = float(gaps[len(gaps) // 2])
    if tick == gaps[0] == gaps[-1]:
        return tick
    if gaps.sum() > 2 * tick * len(times):
        return 0.0
    slots = (times - times[0]) / tick
    return tick if np.mean(np.abs(slots - np.round(slots)) < 0.05) > 0.95 else 0.0


class _Echoes:
    """The autocorrelation of a series, with its extremes trimmed."""

    def __init__(self, values: Floats) -> None:
        count, ordered = len(values), np.sort(values)
        low, high = ordered[count // 100], ordered[-1 - count // 100]
        self._noise, self._highest = 4 / count**0.5, 0.0
        if high - low < 1e-12:
            return
        values = np.minimum(np.maximum(values, low), high)
        size = 1 << (2 * count - 1).bit_length()
        spectrum = np.fft.rfft(values - values.sum() / count, size)
        sums = np.fft.irfft(spectrum * spectrum.conj())[: 2 * count // 3 + 2]
        # Rounded, so that the last bits of another machine's transform choose the same lag.
        self._correlation = (
            np.rint(sums * (1e9 * count / sums[0]) / np.arange(count, count - len(sums), -1)) / 1e9
        )
        self._near = self._correlation[: count // _FEWEST_CYCLES + 1]
        dips = self._near.copy()
        # Noise alone makes a dip at lag 1 in the changes, so only a deep one counts.
        dips[1] = dips[1] if dips[1] < -0.7 else 1.0
        self._heights = np.minimum(self._near, self._near - np.minimum.accumulate(dips))
        self._highest = self._heights.max()

    def peak(self, least: float) -> int:
        least = max(least, self._noise)
        if self._highest <= least:
            return 0
        return _lag_of_peak(self._correlation, np.where(self._heights > least, self._near, 0.0))


def _lag_of_peak(correlation: Floats, strength: Floats) -> int:
    first = int(np.argmax(strength > 0.7 * strength.max()))
    lag = first + int(np.argmax(strength[first : first + first // 2 + 1]))
    if correlation[lag + 1] > correlation[lag] and lag == len(strength) - 1:
        return 0  # the peak lies further out
    # A broad peak is placed more surely by its multiples.
    nearby = np.arange(lag - lag // 30, lag + lag // 30 + 1)
    multiples = np.outer(nearby, np.arange(1, (len(correlation) - 1) // nearby[-1] + 1))
    return int(nearby[np.argmax(correlation[multiples].sum(axis=1))])
