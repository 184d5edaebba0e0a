"""Finding the period of a series from a stretch of its values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._kernels.jit import Floats

_DAY = 86_400.0
_CALENDAR = (3600.0, _DAY, 7 * _DAY)
_FEWEST_CYCLES = 3


class Period(NamedTuple):
    steps: float
    span: float | None  # in units of time, where the times lie on a grid


def find_period(times: Floats, values: Floats) -> Period | None:
    """Times that are irregular, or all alike, are ignored, and the values taken in the order given."""
    tick = _tick(times)
    if tick:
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
    line = np.linspace(-1, 1, len(values))
    detrended = values - line * (line * values).sum() / (line * line).sum()
    tries = (detrended, 0.7), (np.diff(values), 0.3), (detrended, 0.4), (np.diff(values), 0.15)
    return next(filter(None, (_peak(series, least) for series, least in tries)), 0)


def _tick(times: Floats) -> float:
    gaps = np.diff(np.unique(times))
    if len(gaps) < 0.8 * len(times):
        return 0.0
    tick = float(np.sort(gaps)[len(gaps) // 2])
    if gaps.sum() > 2 * tick * len(times):
        return 0.0
    slots = (times - times[0]) / tick
    return tick if np.mean(np.abs(slots - np.round(slots)) < 0.05) > 0.95 else 0.0


def _peak(values: Floats, least: float) -> int:
    count, ordered = len(values), np.sort(values)
    values = np.clip(values, ordered[count // 100], ordered[-1 - count // 100])
    values = values - values.mean()
    if np.abs(values).max() < 1e-12:
        return 0
    size = 1 << (2 * count - 1).bit_length()
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, size)) ** 2)[: 2 * count // 3 + 2]
    # Rounded, so that the last bits of another machine's transform choose the same lag.
    correlation = np.round(sums / sums[0] * count / (count - np.arange(len(sums))), 9)
    least = max(least, 4 / count**0.5)
    # Noise alone makes a dip at lag 1 in the changes, so only a deep one counts.
    dips = np.r_[1.0, correlation[1] if correlation[1] < -0.7 else 1.0, correlation[2:]]
    rises = correlation - np.minimum.accumulate(dips)
    strength = np.where((correlation > least) & (rises > least), correlation, 0.0)[
        : count // _FEWEST_CYCLES + 1
    ]
    if not strength.any():
        return 0
    first = int(np.argmax(strength > 0.7 * strength.max()))
    lag = first + int(np.argmax(strength[first : first + first // 2 + 1]))
    if correlation[lag + 1] > correlation[lag] and lag == len(strength) - 1:
        return 0  # the peak lies further out
    # A broad peak is placed more surely by its multiples.
    nearby = np.arange(lag - lag // 30, lag + lag // 30 + 1)
    multiples = np.outer(nearby, np.arange(1, (len(correlation) - 1) // nearby[-1] + 1))
    return int(nearby[np.argmax(correlation[multiples].sum(axis=1))])
