"""Checks of users' values. Each returns the value in the form that kernels take, or raises ValueError."""

from __future__ import annotations

import re
import secrets
import sys
import warnings
from datetime import UTC, date, datetime, timedelta
from math import isfinite, nan
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

Time: TypeAlias = float | date | np.datetime64
Duration: TypeAlias = float | str | timedelta | np.timedelta64

MAX_WINDOW = 100_000_000
MAX_HORIZONS = 1000
LARGEST = 1e150  # with values and scales within this factor of 1, no score overflows
_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
_DURATION = re.compile(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_SECONDS)}|D|H|W|Y)\s*")
_EPOCH = datetime(1970, 1, 1)
_SECOND = np.timedelta64(1, "s")


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("streamcp."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)


def number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a number, not {value!r:.60}")


def finite(name: str, value: Any) -> float:
    if not isfinite(result := number(name, value)):
        raise ValueError(f"{name} must be finite, not {result}")
    return result


def number_or_missing(name: str, value: Any) -> float:
    """None, and pandas' NA, come back as NaN."""
    return nan if value is None or type(value).__name__ == "NAType" else number(name, value)


def scale(value: Any) -> float:
    if (result := finite("scale", value)) < 0:
        raise ValueError(f"scale must be 0 or more, not {result}")
    return result


def positive(name: str, value: Any) -> float:
    if (result := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, not {result}")
    return result


def weight(name: str, value: Any, most: float = 1e300) -> float:
    if not 0 <= (result := number(name, value)) <= most:
        raise ValueError(f"{name} must be from 0 to {most:g}, not {result}")
    return result


def count(name: str, value: Any, most: int = MAX_WINDOW) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most:,}, not {value!r:.60}")
    return int(value)


def seed(value: Any) -> int:
    """A seed that a float holds exactly. None draws one."""
    if value is None:
        return secrets.randbits(53)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"seed must be a whole number or None, not {value!r:.60}")
    return int(value) % 2**53


def decimal(value: float) -> float:
    """The decimal that the user had in mind: 0.1 for `1 - 0.9`."""
    rounded = round(value, 12)
    return rounded if rounded and abs(rounded - value) < 4e-16 else value


def probability(name: str, value: Any, *, is_level: bool = False) -> float:
    """An alpha, or a coverage level, strictly between 0 and 1."""
    given = number(name, value)
    if 0 < decimal(given) < 1:
        return decimal(given)
    meant = abs(given) / 100 if abs(given) > 1 else abs(given)
    coverage = max(meant, 1 - meant) if 0 < meant < 1 else 0.9
    hint = f"for {coverage * 100:.6g}% intervals, use {name}={coverage if is_level else 1 - coverage:.6g}"
    raise ValueError(f"{name} must be between 0 and 1, not {given:g}; {hint}")


def seconds(t: Any) -> float:
    """A time as a number. A date without a zone is taken as UTC, whatever the machine's zone."""
    if hasattr(t, "start_time"):  # pandas' Period
        t = t.start_time
    if isinstance(t, datetime):
        t = (t - (_EPOCH if t.tzinfo is None else _EPOCH.replace(tzinfo=UTC))).total_seconds()
    elif isinstance(t, date):
        t = (t - _EPOCH.date()).total_seconds()
    elif isinstance(t, np.datetime64):
        t = datetimes_as_seconds(t)
    return finite("t", t)


def datetimes_as_seconds(times: Any) -> Any:
    return (times.astype("datetime64[us]") - np.datetime64(0, "us")) / _SECOND


def duration(name: str, value: Any) -> float:
    """A span of `t`: a number, or in seconds a timedelta or text such as "90s", "15m" or "1d"."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    elif isinstance(value, np.timedelta64):
        value = value / _SECOND
    elif isinstance(value, str):
        if not (match := _DURATION.fullmatch(value)):
            raise ValueError(
                f"{name} must be a number or a duration such as 15m, 6h or 1d, not {value!r:.60}"
            )
        value = float(match[1]) * _SECONDS[match[2].lower()]
    return positive(name, value)
