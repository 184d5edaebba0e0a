"""The engine. Its output depends only on its settings and the order of its events."""

from __future__ import annotations

from collections import OrderedDict
from functools import partial
from math import isnan

from msgspec.structs import replace

from .._checks import MAX_HORIZONS
from ._calibrate.track import Track
from ._events import Alert, Event, Outcome, Output, Refused
from ._forecast import catalogue
from ._forecast.model import Model, X
from ._forecast.rolling import RollingForecast
from ._join.series import Series
from ._settings import Settings
from ._watch.tally import Tally, combined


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
        elif self.settings.model:
            self._take_unforecast(series, event, out)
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
        if event.horizon == 1 or event.actual is None or isnan(event.actual):
            return None
        track = self.series[event.series].tracks.get(event.horizon)
        answered = event.forecast is not None or (self.settings.model and event.x is not None)
        return track.held[-1].outcome if answered and track and track.held else None

    def _take_unforecast(self, series: Series, event: Event, out: list[Output]) -> None:
        """A question for the model, the actual of an earlier one, or the next value of the series."""
        outlook = self._outlook(series)
        model = outlook.model
        if event.actual is not None and event.key in series.pending:
            self._take_actual(series, event, out)
        elif event.x is not None and model.answers(event):
            if model.is_forecaster and event.horizon > MAX_HORIZONS:
                raise Refused(f"a model forecasts at most {MAX_HORIZONS:,} steps ahead")
            self._take_forecast(
                series, replace(event, forecast=model.predict(event.x, event.horizon)), out, event.x
            )
        elif event.actual is None or model.memory.asked or (event.id is not None and not model.is_forecaster):
            self._take_actual(series, event, out)
        else:
            outlook.take_value(event, self.settings, partial(self._track_at, series), out)
        outlook.report_failure(event, out)

    def _outlook(self, series: Series) -> RollingForecast:
        if series.outlook is None:
            assert self.settings.model
            try:
                series.outlook = RollingForecast(Model(catalogue.build(self.settings.model)))
            except ValueError as error:
                raise Refused(str(error)) from None
            for track in series.tracks.values():
                track.model = series.outlook.model
        return series.outlook

    def _track_at(self, series: Series, horizon: int) -> Track:
        if horizon not in series.tracks:
            series.tracks[horizon] = self._new_track(series)
        return series.tracks[horizon]

    def _take_forecast(self, series: Series, event: Event, out: list[Output], x: X = None) -> None:
        horizon, actual = event.horizon, event.actual
        key = event.key
        track = series.tracks.get(horizon) or self._new_track(series)
        ticket = track.answer(event, self.settings.time_of(event) if self.settings.period else event.instant)
        series.tracks[horizon], ticket.x = track, x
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
        key = event.key
        if event.actual is None:
            raise Refused("it has neither a forecast nor an actual")
        if key is None:
            raise Refused("it has no forecast, and no time or id to find one by")
        series.take_actual(key, event.actual, out)

    def _new_track(self, series: Series) -> Track:
        if len(series.tracks) >= MAX_HORIZONS:
            raise Refused(f"the series already has {MAX_HORIZONS:,} horizons, which is the limit")
        return Track(self.settings.calibrator(), series.outlook.model if series.outlook else None)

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
        for tickets in series.outlook.ahead if series.outlook else ():
            for ticket in tickets:
                series.tracks[ticket.answer.horizon].close(ticket, "expired", out)
        self.evicted_series += 1
        self.evicted_actuals += series.expired_actuals
        self.evicted = combined([self.evicted, *(track.tally for track in series.tracks.values())])
        message = f"dropped as the longest silent of over {self.settings.max_series:,} series (--max-series)"
        out.append(Alert(name, None, None, "evicted", "raised", message))
