"""Horizons from a `cutoff` column, as in the cross-validation frames of Prophet and statsforecast."""

from __future__ import annotations

from math import inf

from streamcp.engine._events import Refused
from streamcp.engine._forecast.clock import MONTH, whole_months
from streamcp.engine._read import limits
from streamcp.engine._read.times import Times


class Cutoff:
    """A step is the least lead of a forecast over its cutoff. The survey has met it before any answer."""

    def __init__(self, column: int, times: Times) -> None:
        self.column, self._times, self._step = column, times, inf

    def horizon(self, cells: list[str], instant: float | None) -> int:
        cutoff = self._times.read(cells[self.column])[1]
        if instant is None or cutoff is None or instant <= cutoff:
            raise Refused("its time must come after its cutoff; --horizon-column '' ignores cutoffs")
        lead = instant - cutoff
        self._step = min(self._step, whole_months(lead) * MONTH or lead)
        if lead > self._step * limits.HORIZON:
            raise Refused(f"it is more than {limits.HORIZON:,} steps after its cutoff")
        return max(round(lead / self._step), 1)
