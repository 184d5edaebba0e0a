"""The outcomes that format 1 still held back at the end of its journal.

It gave out the outcome of a row with both a forecast and an actual only after `horizon - 1` more forecasts.
Today's engine gives it at once, so in a replay, whose output goes nowhere, the last of them would be lost.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from math import isnan

from streamcp.engine import Answer, Engine, Event, Outcome, Output


class HeldOutcomes:
    def __init__(self, spare: Engine) -> None:
        """It uses up a copy of the snapshot's engine, since forgetting a series gives what it held."""
        # By series and horizon, a place for each of the latest forecasts.
        self._latest: dict[str, dict[int, deque[Outcome | None]]] = {}
        for name in list(spare.series):
            for each in spare.forget(name):
                if type(each) is Outcome:
                    self._of(name, each.horizon).append(each)

    def after(self, event: Event, outputs: list[Output]) -> list[Outcome]:
        """Those of the event's series."""
        is_whole = event.actual is not None and not isnan(event.actual)
        for each, following in pairwise([*outputs, None]):
            if type(each) is Answer:
                held = following if is_whole and type(following) is Outcome else None
                self._of(each.series, each.horizon).append(held)
        return [each for track in self._latest.get(event.series, {}).values() for each in track if each]

    def drop(self, series: str) -> None:
        self._latest.pop(series, None)

    def _of(self, series: str, horizon: int) -> deque[Outcome | None]:
        return self._latest.setdefault(series, {}).setdefault(horizon, deque(maxlen=horizon - 1))
