"""Input that is sorted newest first: noticing it, and turning it round."""

from __future__ import annotations

import marshal
import tempfile
from collections.abc import Callable, Iterator

from streamcp.engine import Event

from ..errors import Failure
from .reader import Record, in_batches

_ENOUGH_STEPS, _MOST_EVENTS = 500, 200_000


class Direction:
    """Counts the steps forward and back in time, within each series, among the first events."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, int | None, bool], float] = {}
        self._events = self.forward = self.back = 0
        self._has_lone_forecasts = False

    def observe(self, event: Event) -> None:
        self._events += 1
        self._has_lone_forecasts |= event.has_forecast and event.actual is None
        if event.instant is not None and event.issued is None:
            key = event.series, event.horizon, event.has_forecast
            before, self._latest[key] = self._latest.get(key, event.instant), event.instant
            self.forward += event.instant > before
            self.back += event.instant < before

    @property
    def is_known(self) -> bool:
        undated = self._events > _ENOUGH_STEPS and not self._latest
        return undated or self.forward + self.back >= _ENOUGH_STEPS or self._events >= _MOST_EVENTS

    @property
    def is_backward(self) -> bool:
        return self.back >= 3 and self.back > 9 * self.forward

    @property
    def is_shuffled(self) -> bool:
        """Where forecasts and actuals come apart, their order is that of arrival, and may be any."""
        return self.back >= 3 and 20 * self.back > self.forward and not self._has_lone_forecasts


def last_first(records: Iterator[Record], between_batches: Callable[[], None]) -> Iterator[Record]:
    """By way of a temporary file, so that memory does not grow with the input."""
    try:
        with tempfile.TemporaryFile() as spill:
            places = [(spill.tell(), spill.write(marshal.dumps(batch))) for batch in in_batches(records)]
            for start, length in reversed(places):
                between_batches()
                spill.seek(start)
                yield from reversed(marshal.loads(spill.read(length)))
    except OSError as error:
        raise Failure(f"cannot turn the input round in {tempfile.gettempdir()}: {error.strerror}") from None
