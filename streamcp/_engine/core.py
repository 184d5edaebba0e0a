"""The engine. Its output depends only on its settings and the order of its events."""

from __future__ import annotations

from collections import OrderedDict
from math import isnan

from .events import Alert, Event, Outcome, Output, Refused
from .series import Series
from .settings import Settings
from .tally import Tally, combined
from .track import Track

MAX_HORIZONS = 1000


class Engine:
    def __init__(self, settings: Settings) -> None:
        settings.check()
        self.settings = settings
        self.series: OrderedDict[str, Series] = OrderedDict()  # the longest silent first
        self.waiting = 0
        self.evicted_series = 0
        self.evicted_actuals = 0
        self.evicted = Tally()

    def process(self, event: Event) -> list[Output]:
        """Answer and settle what the event allows, or raise `Refused`."""
        out: list[Output] = []
        series = self.series.get(event.series) or Series()
        waiting = series.waiting
        if event.forecast is not None:
            self._take_forecast(series, event, out)
        else:
            self._take_actual(series, event, out)
        if series.waiting != waiting:
            self._bound_waiting(series, waiting, out)
        try:
            self.series.move_to_end(event.series)
        except KeyError:
            self.series[event.series] = series
            while len(self.series) > self.settings.max_series:
                self._evict(out)
        return out

    def finish(self) -> list[Output]:
        """The input has ended for good: give up the actuals that were held back."""
        out: list[Output] = []
        for series in self.series.values():
            self._release_all(series, out)
        return out

    def held_outcome(self, event: Event) -> Outcome | None:
        """The outcome of the event just processed, if its own actual was held back."""
        if event.horizon == 1 or event.forecast is None or event.actual is None or isnan(event.actual):
            return None
        held = self.series[event.series].tracks[event.horizon].held
        return held[-1].outcome if held else None

    def _take_forecast(self, series: Series, event: Event, out: list[Output]) -> None:
        horizon, actual = event.horizon, event.actual
        key = event.instant if event.id is None else str(event.id)
        track = series.tracks.get(horizon) or self._new_track(series)
        ticket = track.answer(event, self.settings.time_of(event) if self.settings.period else event.instant)
        series.tracks[horizon] = track
        out.append(ticket.answer)
        if actual is not None and not isnan(actual):
            if series.pending and key is not None:
                series.withdraw(key, horizon)
                series.close_blanks(out)
            if horizon > 1:
                track.hold(ticket, key, actual)
            else:
                track.settle(ticket, actual, out)
                if key is not None:
                    series.settle(key, actual, (1,), out)
        elif key is None:
            track.close(ticket, "missing", out)
        else:
            series.take_forecast(key, ticket, actual is not None, out)
        if track.held:
            series.release(track, out)

    def _take_actual(self, series: Series, event: Event, out: list[Output]) -> None:
        key = event.instant if event.id is None else str(event.id)
        if event.actual is None:
            raise Refused("it has neither a forecast nor an actual")
        if key is None:
            raise Refused("it has no forecast, and no time or id to find one by")
        series.take_actual(key, event.actual, out)

    def _new_track(self, series: Series) -> Track:
        if len(series.tracks) >= MAX_HORIZONS:
            raise Refused(f"the series already has {MAX_HORIZONS:,} horizons, which is the limit")
        return Track(self.settings.calibrator())

    def _bound_waiting(self, series: Series, before: int, out: list[Output]) -> None:
        limit = self.settings.max_pending
        if self.waiting >= self.settings.max_pending_total:
            # A series keeps what it had, but may grow only to its share: a flood in one costs no other.
            limit = min(limit, max(before, self.settings.max_pending_total // max(len(self.series), 1), 1))
        while series.waiting > limit:
            series.expire_oldest(out)
        series.memory = max(series.memory, series.waiting)
        self.waiting += series.waiting - before

    def _release_all(self, series: Series, out: list[Output]) -> None:
        before = series.waiting
        for track in series.tracks.values():
            series.release(track, out, everything=True)
        self.waiting += series.waiting - before

    def _evict(self, out: list[Output]) -> None:
        name, series = self.series.popitem(last=False)
        self._release_all(series, out)
        self.waiting -= series.waiting
        while series.waiting:
            series.expire_oldest(out)
        self.evicted_series += 1
        self.evicted_actuals += series.expired_actuals
        self.evicted = combined([self.evicted, *(track.tally for track in series.tracks.values())])
        message = f"dropped as the longest silent of over {self.settings.max_series:,} series (--max-series)"
        out.append(Alert(name, None, None, "evicted", "raised", message))
