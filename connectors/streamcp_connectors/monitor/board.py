"""All that the monitor knows, in bounded memory. Any thread may feed it."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from heapq import nsmallest

from msgspec.structs import replace

from streamcp.engine import Alert, Answer, Closed, Engine, Outcome, Output, Rejected, Tally

from .incidents import Incident
from .logs import SeriesLog, TrackLog
from .pulse import Pulse
from .quantiles import Levels
from .timeline import Timeline
from .times import key_of

MOST_TRACKS, MOST_OPEN, MOST_OPEN_EACH = 200_000, 2_000_000, 50_000
_MOST_POINTS, _MOST_POINTS_EACH = 1_000_000, 10_000  # that a history must keep
_REJECTIONS_KEPT, _INCIDENTS_KEPT = 20, 10_000


class Board:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.source = ""
        self.finished = False
        self.trouble: str | None = None  # why the source cannot be heard
        self.lag: dict[tuple[str, int], int] = {}
        self.stuck: dict[int, str] = {}  # why a partition commits nothing
        self.stuck_series: dict[int, str] = {}  # what a stuck partition is busy with, where that is known
        self.searching = False  # for alerts that were raised before the monitor began
        self.pulse, self.timeline, self.levels = Pulse(), Timeline(), Levels()
        self.incidents: deque[Incident] = deque(maxlen=_INCIDENTS_KEPT)  # that are over
        self.series: dict[str, SeriesLog] = {}
        self.dropped = Tally()
        self.pending = self.rejected = self.rejected_in_a_row = 0
        self.rejections: deque[Rejected] = deque(maxlen=_REJECTIONS_KEPT)
        self.alerts_raised: Counter[str] = Counter()
        self._size, self._keep = 0, _MOST_POINTS_EACH

    def take(self, outputs: Sequence[Output], partition: int | None = None, at: float | None = None) -> None:
        now, last = at or time.time(), len(outputs) - 1
        with self.lock:
            self.pulse.beat(now, getattr(outputs[0], "time", None) if outputs else None)
            for index, each in enumerate(outputs):
                if isinstance(each, Rejected):
                    self._reject(each, partition, now)
                    continue
                series = self.series.get(each.series) or self._new_series(each.series, partition)
                if isinstance(each, Alert):  # it may be about a series that has gone quiet
                    self._alert(series, each, now)
                    continue
                series.heard, self.rejected_in_a_row = now, 0
                track = series.tracks.get(each.horizon) or self._new_track(series, each.horizon)
                if type(each) is Outcome:
                    self._settle(track, each)
                elif type(each) is Closed:
                    self.pending -= track.close(each)
                    track.give_up(each, self._keep)
                elif isinstance(each, Answer):
                    track.tally.answered += 1
                    track.tally.borrowed += each.borrowed
                    track.latest = each
                    if index == last or not _settles(outputs[index + 1], each):
                        self._open(track, each)
            if self._size > MOST_TRACKS:
                self._drop(
                    nsmallest(len(self.series) // 50 + 1, self.series.values(), lambda s: s.heard or 0)
                )

    def adopt(self, engine: Engine, partition: int | None = None, alerts: list[Alert] | None = None) -> None:
        """Go on from an engine's saved state. It has counts, open intervals and alerts, but no history.

        `alerts` stand for the engine's, where its owner raises some of its own.
        """
        with self.lock:
            if partition is None:
                self.dropped = engine.dropped
            for (name, horizon), tally in engine.tallies().items():
                series = self.series.get(name) or self._new_series(name, partition)
                track = series.tracks.get(horizon) or self._new_track(series, horizon)
                self.pending -= len(track.open)
                track.tally = replace(tally)
                track.open.clear()
            for answer in engine.pending():
                track = self.series[answer.series].tracks[answer.horizon]
                track.latest = answer
                self._open(track, answer)
            for alert in engine.alerts() if alerts is None else alerts:
                self.recall(alert, partition)

    def recall(self, alert: Alert, partition: int | None = None, at: float | None = None) -> None:
        """An alert that was raised before the monitor began, and is still up."""
        with self.lock:
            series = self.series.get(alert.series) or self._new_series(alert.series, partition)
            if (alert.kind, alert.horizon) not in series.raised:
                if alert.horizon and alert.horizon not in series.tracks:
                    self._new_track(series, alert.horizon)
                series.note(alert, at or 0.0)

    def release(self, partition: int) -> None:
        """Forget the series of a partition that has gone to another worker. Their counts go with them."""
        with self.lock:
            for series in [each for each in self.series.values() if each.partition == partition]:
                self._remove(series)

    def tracks(self) -> list[TrackLog]:
        with self.lock:
            every = list(self.series.values())
        return [track for series in every for track in series.rows()]

    @property
    def input_has_stopped(self) -> bool:
        return not self.finished and self.pulse.has_stopped(time.time())

    def _new_series(self, name: str, partition: int | None) -> SeriesLog:
        self._size += 1
        return self.series.setdefault(name, SeriesLog(name, partition))

    def _new_track(self, series: SeriesLog, horizon: int) -> TrackLog:
        self._size += bool(series.tracks)
        if self._size * self._keep > _MOST_POINTS:
            self._keep = max(self._keep * 2 // 3, 1)
            for track in self.tracks():
                track.history.shrink(self._keep)
        return series.tracks.setdefault(horizon, TrackLog(series, horizon))

    def _settle(self, track: TrackLog, outcome: Outcome) -> None:
        if track.open:
            self.pending -= track.close(outcome)
        is_vacuous = track.is_vacuous(outcome)
        if (first := outcome.replaces) is None or not track.correct(outcome, first):
            track.settle(outcome, self._keep, is_vacuous)
        else:
            self.timeline.add(outcome.time, outcome.lower <= first <= outcome.upper, 0 if is_vacuous else -1)
            self.levels.add(track.quantile_sums, outcome, first, -1)
        self.timeline.add(outcome.time, outcome.covered, 0 if is_vacuous else 1)
        if outcome.quantiles:
            self.levels.add(track.quantile_sums, outcome, outcome.actual, 1)

    def _open(self, track: TrackLog, answer: Answer) -> None:
        before = len(track.open)
        track.open[key_of(answer.time, answer.id)] = answer
        if len(track.open) > (max(before, 1) if self.pending >= MOST_OPEN else MOST_OPEN_EACH):
            track.open.popitem(last=False)
        self.pending += len(track.open) - before

    def _alert(self, series: SeriesLog, alert: Alert, now: float) -> None:
        self.alerts_raised[alert.kind] += alert.state == "raised"
        if alert.kind == "evicted":
            self._drop([series])
        elif incident := series.note(alert, now):
            self.incidents.append(incident)

    def _reject(self, rejected: Rejected, partition: int | None, now: float) -> None:
        self.rejected += 1
        self.rejected_in_a_row += 1
        self.rejections.append(rejected)
        if (name := rejected.series) is not None:
            series = self.series.get(name) or self._new_series(name, partition)
            series.rejected, series.heard = series.rejected + 1, now

    def _drop(self, doomed: Iterable[SeriesLog]) -> None:
        """Their counts stay in the totals."""
        for series in doomed:
            self._remove(series)
            self.dropped = Tally.total([self.dropped, *(track.tally for track in series.tracks.values())])

    def _remove(self, series: SeriesLog) -> None:
        del self.series[series.name]
        self._size -= max(len(series.tracks), 1)
        self.pending -= sum(len(track.open) for track in series.tracks.values())


def _settles(following: Output, answer: Answer) -> bool:
    """Most intervals of a backtest are settled at once, and need never be filed as open."""
    return (
        type(following) is Outcome
        and following.time == answer.time
        and following.id == answer.id
        and following.horizon == answer.horizon
        and following.series == answer.series
    )
