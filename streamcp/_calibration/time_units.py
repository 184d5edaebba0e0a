"""Whether a `period` or a `half_life` fits the times that it is used with."""

from __future__ import annotations

from datetime import timedelta
from math import ceil, isnan, log

import numpy as np

from .. import _checks as checks
from .._kernels.periods import DATES_FROM, DAY, HOUR

_DATES_UNTIL = 1e11  # seconds since 1970: the year 5138. Milliseconds passed it in 1973.
_UNITS = ((DAY, "d"), (HOUR, "h"), (60.0, "m"), (1.0, "s"))
_WEIGHT_TO_SPARE = 4  # a suggested half-life gives so many times the weight that a finite interval needs


class Seconds(float):
    """A span that was given as a duration, and not as a bare number in units of `t`."""

    __slots__ = ()


def span(name: str, value: checks.Duration) -> float:
    seconds = checks.duration(name, value)
    return Seconds(seconds) if isinstance(value, str | timedelta | np.timedelta64 | Seconds) else seconds


def is_date(time: float) -> bool:
    return DATES_FROM < time < _DATES_UNTIL


def as_text(seconds: float) -> str:
    """In the largest unit that it is a whole number of."""
    unit, letter = next((each for each in _UNITS if seconds % each[0] == 0), _UNITS[-1])
    return f"'{seconds / unit:g}{letter}'"


def require_time(name: str, seconds: float, time: float) -> None:
    if isnan(time):
        raise ValueError(
            f"{name}={as_text(seconds)} is a duration, so it needs t, the time that each forecast is for;"
            f" without t, give {name} as a number of steps"
        )


def doubt_about(name: str, seconds: float, time: float) -> str | None:
    """What to warn of, where `t` is a number that is unlikely to be in seconds."""
    if is_date(time):
        return None
    return (
        f"{name}={as_text(seconds)} is a duration, so t={time:g} is read as seconds;"
        f" if t has another unit, give {name} as a number in that unit"
    )


def workable_half_life(pace: float, lead: float, tail: float, dated: bool) -> str:
    """For scores that come every `pace`, and forecasts for `lead` after the newest."""
    least = max(lead, _WEIGHT_TO_SPARE * pace * log(2) / tail)
    if not dated:
        return f"{ceil(least) if least > 1 else least:g}"
    unit = next((unit for unit, _ in _UNITS if unit <= least), least)
    return as_text(ceil(least / unit) * unit)
