"""The times of a forecaster's coming values."""

from __future__ import annotations

from collections import deque
from statistics import median_low
from typing import Any

import numpy as np

from .. import _checks as checks

_GAPS_KEPT = 15  # their median is the length of a step, in spite of weekends and lost values


class Timeline:
    """Goes on from the times that it has been given, in steps of their usual length."""

    def __init__(self) -> None:
        self._last: float | None = None  # the time of the last value
        self._next: float | None = None  # that of the next, where it has been told
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)

    @property
    def is_known(self) -> bool:
        return self._last is not None or self._next is not None

    def coming(self, horizon: int, t: Any = None) -> list[float]:
        """The times of the next values, as many as can be told. `t` is that of the first, or has them all."""
        if np.ndim(t):
            if len(t) != horizon:
                raise ValueError(f"t must be one time, or one for each of {horizon} steps, not {len(t)}")
            times = [checks.seconds(each) for each in t]
            self._next = times[0]
            return times
        if t is not None:
            given = checks.seconds(t)
            self._next = None if given == self._last else given  # the present, and not a time to come
        step = median_low(self._gaps) if self._gaps else None
        first = self._last + step if self._next is None and self._last is not None and step else self._next
        if first is None:
            return []
        return [first + ahead * step for ahead in range(horizon)] if step else [first]

    def tell_next(self, t: Any) -> None:
        if t is not None:
            self._next = checks.seconds(t)

    def advance(self) -> None:
        """The next value has come."""
        if self._next is not None and self._last is not None and self._next > self._last:
            self._gaps.append(self._next - self._last)
        self._last, self._next = next(iter(self.coming(1)), self._last), None
