"""Whether the whole input has stopped. No event can say so, so this alone goes by the clock on the wall."""

from __future__ import annotations

import time

from .times import Label, instant_of

LEAST_SILENCE = 30.0  # seconds
_MARGIN = 3.0  # times the longest recent pause
_MEMORY = 10.0  # a pause is remembered for so many times its length, so a night is and an outage soon is not
_DAY = 86_400.0
# Until it has flowed for a while, input about the present may be the first batch of a daily job.
_FLOWING, _PRESENT, _DAILY_JOB = 300.0, 40 * _DAY, 1.1 * _DAY


class Pulse:
    def __init__(self) -> None:
        self.started = time.time()
        self.last: float | None = None
        self._first = 0.0
        self._is_present = False
        self._pauses: list[tuple[float, float]] = []  # their lengths, which fall, and when each is forgotten

    def beat(self, now: float, event_time: Label) -> None:
        if self.last is None:
            self._first = self.last = now
        if now - self._first < _FLOWING and not self._is_present:
            self._is_present = abs((instant_of(event_time) or 0) - now) < _PRESENT
        if (pause := now - self.last) > LEAST_SILENCE / _MARGIN:
            longer = [each for each in self._pauses if each[0] > pause and each[1] > now]
            self._pauses = [*longer[:20], (pause, now + _MEMORY * pause)]
        self.last = max(self.last, now)

    def has_stopped(self, now: float) -> bool:
        if self.last is None:
            return False
        allowed = [_MARGIN * pause for pause, forgotten in self._pauses if forgotten > self.last]
        if self._is_present and self.last - self._first < _FLOWING:
            allowed.append(_DAILY_JOB)
        return now - self.last > max([LEAST_SILENCE, *allowed])
