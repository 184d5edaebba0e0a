"""What the monitor remembers of one series, and of each of its horizons."""

from __future__ import annotations

from collections import OrderedDict
from typing import NamedTuple

from streamcp.engine._events import Alert, Answer, Closed, Key, Label, Outcome, Refused
from streamcp.engine._read.times import read_time
from streamcp.engine._watch.alerts import Alerts
from streamcp.engine._watch.tally import Tally

from .history import History

RECENT = 200  # outcomes in the recent coverage
_RECENT_BITS = (1 << RECENT) - 1
_ALERTS_KEPT = 50


def instant_of(time: Label) -> float | None:
    try:
        return read_time(time)[1]
    except Refused:
        return None


def key_of(time: Label, identifier: Label = None) -> Key | None:
    """As the engine joins."""
    return instant_of(time) if identifier is None else str(identifier)


class Noted(NamedTuple):
    alert: Alert
    at: float  # by the clock


class TrackLog:
    __slots__ = ("history", "horizon", "latest", "misses", "open", "recent", "series", "tally", "watch")

    def __init__(self, series: SeriesLog, horizon: int) -> None:
        self.series, self.horizon = series, horizon
        self.tally, self.history = Tally(), History()
        self.open: OrderedDict[Key | None, Answer] = OrderedDict()
        self.latest: Answer | Outcome | None = None
        self.recent = self.misses = 0  # a count, and a bit for each
        self.watch: Alerts | None = None  # where no engine raises the alerts

    def settle(self, outcome: Outcome, keep: int) -> None:
        lower, upper, actual = outcome.lower, outcome.upper, outcome.actual
        self.tally.add(lower, upper, actual, outcome.level)
        self.latest = self.latest or outcome
        self.misses = (self.misses << 1 | (not outcome.covered)) & _RECENT_BITS
        self.recent += self.recent < RECENT
        figures = (
            outcome.forecast,
            lower,
            upper,
            actual,
            outcome.p_value,
            self.recent,
            self.misses.bit_count(),
        )
        self.history.add((outcome.time, *figures), keep)

    def close(self, event: Outcome | Closed) -> bool:
        """Whether its interval was open."""
        return self.open.pop(key_of(event.time, event.id), None) is not None

    @property
    def recent_coverage(self) -> float | None:
        return (self.recent - self.misses.bit_count()) / self.recent if self.recent else None

    @property
    def raised(self) -> list[Noted]:
        return [
            each for (_, horizon), each in list(self.series.raised.items()) if horizon in (None, self.horizon)
        ]


class SeriesLog:
    __slots__ = ("alerts", "heard", "name", "partition", "raised", "rejected", "tracks")

    def __init__(self, name: str, partition: int | None) -> None:
        self.name, self.partition = name, partition
        self.tracks: dict[int, TrackLog] = {}
        self.raised: dict[tuple[str, int | None], Noted] = {}
        self.alerts: list[Noted] = []
        self.rejected = 0
        self.heard: float | None = None

    def note(self, alert: Alert, at: float) -> None:
        self.alerts = [*self.alerts[1 - _ALERTS_KEPT :], Noted(alert, at)]
        if alert.state == "raised":
            self.raised[alert.kind, alert.horizon] = self.alerts[-1]
        else:
            self.raised.pop((alert.kind, alert.horizon), None)

    def rows(self) -> list[TrackLog]:
        """A series that has only alerts or rejections is shown too."""
        return list(self.tracks.values()) or [TrackLog(self, 1)]
