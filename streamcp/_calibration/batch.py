"""The arrays given to `replay`, checked and laid out for the kernels."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .. import _checks as checks
from .._kernels.jit import Floats
from .._kernels.loop import Columns
from .features import rows_of

T = TypeVar("T")


class Batch:
    def __init__(self, forecasts: Any, actuals: Any, delay: int, x: Any, t: Any, scale: Any) -> None:
        forecasts = _numbers("forecasts", forecasts)
        if forecasts.ndim == 0 or forecasts.shape[1:] not in ((), (2,)):
            raise ValueError(f"forecasts must have shape (n,) or (n, 2), not {forecasts.shape}")
        self.rows = len(forecasts)
        self.delay = min(checks.count("delay", delay, 2**62), max(self.rows, 1))
        self.actuals = self._column("actuals", actuals)
        self.lows = forecasts if forecasts.ndim == 1 else forecasts.min(axis=1)
        self.highs = forecasts if forecasts.ndim == 1 else forecasts.max(axis=1)
        self.scales = self._column("scale", 1.0 if scale is None else scale, repeat=True)
        self.times = self._column("t", np.nan if t is None else _times(t), repeat=t is None)
        self.weights = self._column("weight", 1.0, repeat=True)
        self.first_t = next(iter(t), None) if t is not None else None
        self._x, self.blank_rows = x, np.empty(0, np.int64)
        if not (np.isfinite(self.lows).all() and (self.highs is self.lows or np.isfinite(self.highs).all())):
            self._fill_blanks()
        _require(~np.isinf(self.actuals), self.actuals, "actual must be finite")
        if scale is not None:
            _require(np.isfinite(self.scales) & (self.scales >= 0), self.scales, "scale must be 0 or more")
        if t is not None:
            _require(np.isfinite(self.times), self.times, "t must be finite")

    def _fill_blanks(self) -> None:
        """A row with no forecast is a step whose actual is missing. The last forecast stands in for it."""
        for edge in (self.lows, self.highs):
            _require(~np.isinf(edge), edge, "forecast must be finite")
        is_blank = np.isnan(self.lows)
        source = np.maximum.accumulate(np.where(is_blank, is_blank.argmin(), np.arange(self.rows)))
        self.lows, self.highs = np.nan_to_num(self.lows[source]), np.nan_to_num(self.highs[source])
        self.actuals, self.scales = (
            np.where(is_blank, np.nan, self.actuals),
            np.where(is_blank, 1, self.scales),
        )
        self.blank_rows = np.flatnonzero(is_blank)

    def columns(self) -> Columns:
        return self.lows, self.highs, self.scales, self.times, self.weights, self.actuals

    def features(self) -> list[Any]:
        """`x`, row by row. A data frame's rows come as dicts."""
        if self._x is None:
            return [None] * self.rows
        rows = rows_of(self._x)
        if len(rows) != self.rows:
            raise ValueError(f"x has {len(rows)} rows, and forecasts has {self.rows}")
        return rows

    def _column(self, name: str, values: Any, repeat: bool = False) -> Floats:
        column = _numbers(name, values)
        if column.shape != (self.rows,) and not (repeat and column.ndim == 0):
            raise ValueError(f"{name} has shape {column.shape}, and forecasts has {self.rows} rows")
        return np.broadcast_to(column, self.rows)


def at_row(row: int, call: Callable[..., T], *arguments: Any, **options: Any) -> T:
    """Make a call, and have any ValueError name the row."""
    try:
        return call(*arguments, **options)
    except ValueError as error:
        raise ValueError(f"row {row}: {error}") from error


def _numbers(name: str, values: Any) -> Floats:
    try:
        return np.require(values, np.float64, ("ALIGNED", "ENSUREARRAY"))
    except (TypeError, ValueError, OverflowError) as error:
        with suppress(TypeError, ValueError):  # pandas' NA, among objects
            return np.array([checks.number_or_missing(name, each) for each in values], np.float64)
        raise ValueError(f"{name} must hold numbers: {error}") from None


def _times(t: Any) -> Any:
    times = np.asarray(t)
    if times.dtype.kind == "M":
        return checks.datetimes_as_seconds(times)
    return [checks.seconds(each) for each in times] if times.dtype.kind == "O" and times.ndim else times


def _require(good: Any, values: Floats, rule: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise ValueError(f"row {row}: {rule}, not {values[row]}")
