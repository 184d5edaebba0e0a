"""What the monitor remembers of one series, and of each of its horizons."""

from __future__ import annotations

from array import array
from collections import OrderedDict
from math import inf

from streamcp.engine import Alert, Answer, Closed, Outcome, Tally

from .history import History
from .incidents import Incident, Noted, foremost
from .quantiles import fan_of
from .sizes import Sizes
from .times import Key, Label, key_of

RECENT = 200  # outcomes in the recent coverage
_RECENT_BITS = (1 << RECENT) - 1
_ALERTS_KEPT = 50


class TrackLog:
    __slots__ = (
        *("history", "horizon", "latest", "misses", "missing", "open"),
        *("quantile_sums", "recent", "series", "sizes", "tally"),
    )

    def __init__(self, series: SeriesLog, horizon: int) -> None:
        self.series, self.horizon = series, horizon
        self.tally, self.history, self.sizes = Tally(), History(), Sizes()
        self.open: OrderedDict[Key, Answer] = OrderedDict()
        self.missing: dict[Key, Label] = {}  # the latest times whose actuals were blank
        self.quantile_sums = array("d")
        self.latest: Answer | Outcome | None = None
        self.recent = self.misses = 0  # a count, and a bit for each

    def settle(self, outcome: Outcome, keep: int, is_vacuous: bool) -> None:
        forecast, lower, upper, actual = outcome.forecast, outcome.lower, outcome.upper, outcome.actual
        self.tally.add(lower, upper, actual, outcome.level)
        self.tally.vacuous += is_vacuous
        if self.missing and self.missing.pop(key_of(outcome.time, outcome.id), self) is not self:
            self.tally.missing -= 1
        self.latest = self.latest or outcome
        self.misses = misses = (self.misses << 1 | (not outcome.covered)) & _RECENT_BITS
        self.recent += self.recent < RECENT
        raised = self.series.raised
        self.sizes.add(
            actual - forecast, upper - lower, not raised or ("degraded", self.horizon) not in raised
        )
        figures = forecast, lower, upper, actual, outcome.p_value, self.recent, misses.bit_count()
        fan = outcome.quantiles and fan_of(outcome.quantiles)
        self.history.add((outcome.time, *figures, outcome.borrowed, fan or None), keep)

    def correct(self, outcome: Outcome, first: float) -> bool:
        """Whether the outcome that it replaces had been counted here."""
        later = self.history.correct(outcome.time, first, outcome.actual, outcome.p_value)
        if later is None and self.history.count == self.tally.settled:
            return False
        for actual, count in ((first, -1), (outcome.actual, 1)):
            self.tally.add(outcome.lower, outcome.upper, actual, outcome.level, count)
        if later is not None and later < self.recent:
            self.misses = self.misses & ~(1 << later) | (not outcome.covered) << later
        return True

    def give_up(self, closed: Closed, keep: int) -> None:
        if closed.reason != "missing":
            self.tally.expired += 1
            return
        self.tally.missing += 1
        self.missing[key_of(closed.time, closed.id)] = closed.time
        while len(self.missing) > min(keep, 5 * RECENT):
            del self.missing[next(iter(self.missing))]

    def close(self, event: Outcome | Closed) -> bool:
        """Whether its interval was open."""
        return self.open.pop(key_of(event.time, event.id), None) is not None

    @property
    def recent_coverage(self) -> float | None:
        return (self.recent - self.misses.bit_count()) / self.recent if self.recent else None

    @property
    def is_unbounded(self) -> bool:
        return self.latest is not None and self.is_vacuous(self.latest)

    def is_vacuous(self, interval: Answer | Outcome) -> bool:
        """Whether it says nothing. One open side may be what was asked for, and events do not tell.

        It was not if the track has had both bounds, or if the other is a floor of zero and none has missed.
        """
        lower, upper, tally = interval.lower, interval.upper, self.tally
        if upper - lower < inf:
            return False
        return lower == -upper or tally.settled > tally.unbounded or (not self.misses and 0 in (lower, upper))

    @property
    def raised(self) -> list[Noted]:
        """Foremost first."""
        own = (
            each for (_, horizon), each in list(self.series.raised.items()) if horizon in (None, self.horizon)
        )
        return sorted(own, key=lambda each: each.rank)


class SeriesLog:
    __slots__ = ("alerts", "heard", "incident", "name", "partition", "raised", "rejected", "tracks")

    def __init__(self, name: str, partition: int | None) -> None:
        self.name, self.partition = name, partition
        self.tracks: dict[int, TrackLog] = {}
        self.raised: dict[tuple[str, int | None], Noted] = {}
        self.alerts: list[Noted] = []
        self.incident: Incident | None = None
        self.rejected = 0
        self.heard: float | None = None

    def note(self, alert: Alert, at: float) -> Incident | None:
        """Returns the incident that this ends."""
        noted, key = Noted(alert, at), (alert.kind, alert.horizon)
        self.alerts = [*self.alerts[1 - _ALERTS_KEPT :], noted]
        if alert.state == "raised":
            self.raised[key] = noted
            if not self.incident or foremost((self.incident.cause, noted)) is noted:
                self.incident = Incident(noted)
            return None
        if alert.new_normal and alert.kind == "degraded" and (track := self.tracks.get(alert.horizon or 0)):
            track.sizes.start_again()
        cleared, incident = self.raised.pop(key, None), self.incident
        if incident and cleared and cleared.rank == incident.cause.rank:
            incident.end = noted
        if self.raised:
            return None
        self.incident = None
        return incident

    def rows(self) -> list[TrackLog]:
        """A series that has only alerts or rejections is shown too."""
        return list(self.tracks.values()) or [TrackLog(self, 1)]
