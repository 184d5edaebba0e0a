"""Coverage over event time, of all series together."""

from __future__ import annotations

from math import floor
from typing import Any

from .times import Label, instant_of, is_date

_MOST_BINS = 256
_FINEST = 2.0**-10
_UNKNOWN = object()


class Timeline:
    """Only bins that have outcomes exist, so a wild time costs one. With too many, they double in width."""

    def __init__(self) -> None:
        self._width, self._dated = _FINEST, 0
        self._bins: dict[int, list[float]] = {}  # the first instant, outcomes, and those covered
        self._time: object = _UNKNOWN
        self._bin: list[float] = [0.0, 0, 0]

    def add(self, time: Label, covered: bool, count: int = 1) -> None:
        if time != self._time:
            if (instant := instant_of(time)) is None:
                return
            while len(self._bins) >= _MOST_BINS:
                self._widen()
            self._time, self._bin = time, self._bins.setdefault(floor(instant / self._width), [instant, 0, 0])
            self._dated += 1 if is_date(time) else -1
        self._bin[1] += count
        self._bin[2] += count * covered

    def columns(self) -> dict[str, Any]:
        bins = sorted(each for each in self._bins.values() if each[1] > 0)
        columns = {
            name: [each[at] for each in bins] for at, name in enumerate(("instant", "settled", "covered"))
        }
        return columns | {"dated": self._dated > 0}

    def _widen(self) -> None:
        narrow, self._bins, self._width = self._bins, {}, 2 * self._width
        for place, (instant, settled, covered) in narrow.items():
            wide = self._bins.setdefault(place // 2, [instant, 0, 0])
            wide[:] = min(wide[0], instant), wide[1] + settled, wide[2] + covered
