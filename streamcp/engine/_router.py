"""The way of one event: forecast it if need be, join it, and give its steps to the stages.

What comes out depends only on the settings and on the order of events.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from math import isnan, nan, nextafter

from msgspec.structs import replace

from .._checks import MAX_HORIZONS
from ._events import Alert, Event, Key, Outcome, Output, Refused
from ._forecast import catalogue
from ._forecast.model import Model
from ._forecast.rolling import RollingForecast
from ._join.calendar import BY_CLOCK, BY_COUNT
from ._join.clock import TOO_FAR, Moment
from ._join.history import History
from ._join.waiting import Ticket, Waiting
from ._notices import log
from ._read import limits
from ._read.table import of_model
from ._roster import Series
from ._settings import Settings
from ._stages import Stages
from ._watch import tally
from ._watch.tally import Tally

_MOST_COLUMNS = 1000


class Router:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.stages, self.history = settings, Stages(settings), History()
        self.roster, self.clock = self.stages.roster, self.stages.clock
        self.models: list[str] = []  # the columns of forecasts that were compared; they end series' names
        # All that tables have had, to know them again, and whether each came with quantiles.
        self.forecast_columns: dict[str, bool] = {}
        self.waiting = 0  # pending forecasts and early actuals, over all series
        self.evicted_series = self.evicted_actuals = 0
        self.evicted = Tally()
        self._said: deque[str] = deque(maxlen=20)

    def process(self, event: Event) -> list[Output]:
        """Answer and settle what the event allows, or raise `Refused`."""
        moment, known = self.clock.moment(event), self.roster.by_name.get(event.series)
        if not event.has_forecast and not (self.settings.model and event.x is not None):
            _require_actual(event, self.settings.model is not None)
        if self.models and not (known or event.has_forecast):  # an actual is of every model's series
            names = [
                name
                for model in self.models
                if (name := of_model(event.series, model)) in self.roster.by_name
            ]
            if names:
                return [output for name in names for output in self.process(replace(event, series=name))]
        series = known or self.series_named(event.series, event.pool or "")
        try:
            placed = self.clock.take(series.place, moment)
            if self.clock.zone and (again := self.clock.moment(event, repeated=True)).time != moment.time:
                horizon = int(placed.horizon) if event.has_forecast else None
                if self.waiting_of(series).has_seen(moment.time, horizon):
                    placed = self.clock.take(series.place, again)
            out = self.take(series, event, placed)
        except Refused:
            if not (known or series.tracks):
                self.stages.drop(series)
            raise
        if not known:
            self.bound_series(out)
        return out

    def take(self, series: Series, event: Event, moment: Moment, in_backtest: bool = False) -> list[Output]:
        """An event that the clock has placed."""
        out: list[Output] = []
        waiting = series.waiting if series.waiting and not self.history else self.waiting_of(series)
        before, key = waiting.count, _key(event, moment)
        if event.has_forecast:
            self._take_forecast(series, waiting, event, moment, in_backtest, out)
        elif not self.settings.model:
            self._take_actual(series, waiting, event, moment, out)
        else:
            rolling = self._rolling(series)
            model, is_awaited = rolling.model, event.actual is not None and key in waiting.pending
            if not is_awaited and event.x is not None and model.answers(event):
                self._take_question(series, waiting, event, moment, in_backtest, out)
            elif is_awaited or model.memory.asked or (event.id is not None and not model.is_forecaster):
                self._take_actual(series, waiting, event, moment, out)
            else:
                self._take_value(series, rolling, event, moment, out)
            rolling.report_failure(event, out)
        if waiting.count != before:
            self.bound_waiting(series, waiting, before, out)
        if self.roster.owing:
            out += self.roster.owing.pop(series.place, ())
        self.roster.heard[series.place] = self.roster.events = self.roster.events + 1
        return out

    def waiting_of(self, series: Series) -> Waiting:
        waiting = series.waiting = series.waiting or Waiting()
        for key, actual, horizon in self.history.take(series.place):
            waiting.remember(key, actual, (horizon,))
        return waiting

    def named(self, name: str | None) -> list[Series]:
        """One series if it is known, or with None all."""
        by_name = self.roster.by_name
        return list(by_name.values()) if name is None else [by_name[name]] if name in by_name else []

    def tallies(self, name: str | None) -> dict[tuple[str, int], Tally]:
        return {
            (each.name, horizon): self.stages.tally(track)
            for each in self.named(name)
            for horizon, track in each.tracks.items()
        }

    def raised(self, series: Series) -> list[Alert]:
        alerts = self.stages.raised(series)
        if series.rolling:
            alerts += series.rolling.raised(series.name, self.clock.latest(series.place))
        return alerts

    def total(self) -> Tally:
        return Tally.total([self.evicted, Tally._of(self.stages.tallies.sum(0).tolist())])

    def say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.append(notice)
            log.warning(notice)

    def series_named(self, name: str, pool: str) -> Series:
        if known := self.roster.by_name.get(name):
            return known
        plain, model = self.name_and_model(name) if self.models else (name, None)
        if self.models and not model:
            self.say_once(
                f"Tables have compared the models {', '.join(self.models):.200}. A forecast that names none "
                "starts anew; to go on with one, end the series' name in a slash and the model's."
            )
        elif (
            not plain
            and self.roster.track_count
            and self.name_and_model(next(iter(self.roster.by_name), ""))[0]
        ):
            self.say_once(
                "Some rows name no series, though earlier ones did, so they are a new series of their own. "
                "Name the columns again, or give an event its series, such as ['store 1', 'item 2']."
            )
        return self.stages.add(name, pool)

    def note_columns(self, forecasts: dict[str, bool], models: Sequence[str]) -> None:
        known = self.forecast_columns
        for name, has_quantiles in forecasts.items():
            if known and name not in known and not models:
                log.warning(
                    f"Earlier forecasts were in the column {[*known][-1]!r}, and these are in {name!r}. "
                    "They are taken as one model's."
                )
            elif known.get(name, has_quantiles) != has_quantiles:
                were, are = ("without", "with") if has_quantiles else ("with", "without")
                self.say_once(
                    f"{name!r} came {were} quantiles before, and now comes {are} them. The two kinds are "
                    "calibrated apart, so what was learnt from the one does not help the other."
                )
        self.forecast_columns = dict([*(known | forecasts).items()][-_MOST_COLUMNS:])
        self.models = list(dict.fromkeys([*self.models, *models]))

    def name_and_model(self, name: str) -> tuple[str, str | None]:
        model = max((each for each in self.models if f"/{name}".endswith(f"/{each}")), key=len, default=None)
        return name[: -len(model) - 1] if model else name, model

    def is_value(self, event: Event, outputs: list[Output]) -> bool:
        """Whether an event that has been taken was no question, and so its intervals are of later values."""
        if event.has_forecast or not self.settings.model:
            return False
        rolling = self.roster.by_name[event.series].rolling
        return not (event.x is not None and rolling and rolling.model.answers(event))

    def drop_unused(self) -> None:
        """The series of rows that were all refused, or never reached."""
        for series in [each for each in self.roster.by_name.values() if not (each.tracks or each.rolling)]:
            if not (series.waiting and (series.waiting.count or series.waiting.expired_actuals)):
                self.stages.drop(series)

    def await_actual(self, series: Series, key: Key, ticket: Ticket, blank: bool, out: list[Output]) -> None:
        """For a forecast that the stages have answered in a table."""
        waiting = series.waiting = series.waiting or Waiting()
        before = waiting.count
        self._await(series, waiting, key, ticket, blank)
        self.bound_waiting(series, waiting, before, out)

    def _await(self, series: Series, waiting: Waiting, key: Key, ticket: Ticket, blank: bool) -> None:
        if key in waiting.pending:
            self._withdraw(series, waiting, key, ticket.answer.horizon)
        waiting.add(key, ticket, blank)

    def close_blanks(self, series: Series, waiting: Waiting, key: Key, out: list[Output]) -> None:
        for ticket in waiting.passed_blanks(key):
            self.stages.close(series, ticket, "missing", out)

    def bound_waiting(self, series: Series, waiting: Waiting, before: int, out: list[Output]) -> None:
        limit, total = self.settings.max_pending, self.settings.max_pending_total
        if self.waiting >= total:
            # A series keeps what it had, but may grow only to its share: a flood in one costs no other.
            limit = min(limit, max(before, total // len(self.roster.by_name), 1))
        if waiting.count > limit:
            self._expire(series, waiting, limit, out)
        if waiting.count > waiting.memory:
            waiting.memory = waiting.count
        self.waiting += waiting.count - before

    def bound_series(self, out: list[Output]) -> None:
        if (excess := len(self.roster.by_name) - self.settings.max_series) <= 0:
            return
        message = f"dropped as the longest silent of over {self.settings.max_series:,} series (--max-series)"
        for series in self.roster.longest_silent(excess):
            self.forget(series, out)
            self.evicted_series += 1
            out.append(Alert(series.name, None, None, "evicted", "raised", message))

    def forget(self, series: Series, out: list[Output]) -> None:
        """What it had pending expires, its alerts clear, and its figures stay in the totals."""
        waiting = self.waiting_of(series)
        out += self.roster.owing.pop(series.place, ())
        self.waiting -= waiting.count
        self._expire(series, waiting, 0, out)
        for ticket in series.rolling.tickets() if series.rolling else ():
            self.stages.close(series, ticket, "expired", out)
        for each in self.raised(series):
            out.append(replace(each, state="cleared", message="the series was dropped", check=None))
        self.evicted_actuals += waiting.expired_actuals
        self.evicted = Tally.total([self.evicted, *map(self.stages.tally, series.tracks.values())])
        self.stages.drop(series)

    def _take_forecast(
        self,
        series: Series,
        waiting: Waiting,
        event: Event,
        moment: Moment,
        in_backtest: bool,
        out: list[Output],
    ) -> Ticket:
        key, horizon, actual = _key(event, moment), int(moment.horizon), moment.actual
        if horizon > limits.HORIZON:
            raise Refused(TOO_FAR)
        if key in waiting.settled and not isnan(actual):
            earlier = waiting.settled[key].get(horizon)
            if earlier and earlier[0].answer.forecast == event.forecast:  # the same row again
                self._correct(series, waiting, key, actual, out)
                return earlier[0]
        ticket = self.stages.issue(series, event, moment, actual, out)
        if key is None:
            if isnan(actual):
                self.stages.close(series, ticket, "missing", out)
        elif not isnan(actual):
            if waiting.pending:
                self._withdraw(series, waiting, key, horizon)
            if self.settings.corrections:
                waiting.keep_for_correction(key, ticket, actual)
            for other in waiting.settle(key, actual, (horizon,)):
                self._settle(series, waiting, key, other, actual, out, heard=False, held=True)
            if waiting.blanks:
                self.close_blanks(series, waiting, key, out)
        elif (known := waiting.actual_for(key, horizon)) is None or isnan(known):
            self._await(series, waiting, key, ticket, event.actual is not None and known is None)
            if known is not None:
                self.stages.close(series, ticket, "missing", out)
        else:
            held = in_backtest or moment.known_by == BY_CLOCK
            self._settle(series, waiting, key, ticket, known, out, heard=False, held=held)
        return ticket

    def _take_actual(
        self, series: Series, waiting: Waiting, event: Event, moment: Moment, out: list[Output]
    ) -> None:
        _require_actual(event, False)
        key, actual = _key(event, moment), moment.actual
        assert key is not None
        is_correction = self.settings.corrections and not isnan(actual)
        if is_correction and (key in waiting.settled or not isnan((waiting.known(key) or (nan,))[0])):
            self._correct(series, waiting, key, actual, out)
            if key not in waiting.pending:
                return
        tickets = waiting.take_actual(key, actual)
        for ticket in tickets:
            self._settle(series, waiting, key, ticket, actual, out, heard=ticket is tickets[0])
        if isnan(actual) or not tickets:
            self.stages.hear(series, event, moment, out)

    def _take_question(
        self,
        series: Series,
        waiting: Waiting,
        event: Event,
        moment: Moment,
        in_backtest: bool,
        out: list[Output],
    ) -> None:
        """Features, from which the model makes a forecast."""
        assert series.rolling and event.x is not None
        model, horizon = series.rolling.model, int(moment.horizon)
        if model.is_forecaster and horizon > MAX_HORIZONS:
            raise Refused(f"a model forecasts at most {MAX_HORIZONS:,} steps ahead")
        model.catch_up(moment.issued if moment.known_by == BY_CLOCK else None, horizon)
        asked = replace(event, forecast=model.predict(event.x, horizon))
        ticket = self._take_forecast(series, waiting, asked, moment, in_backtest, out)
        actual = next((each.actual for each in out if type(each) is Outcome), None)
        if actual is None:
            ticket.x = event.x
        else:
            model.teach_later(event.x, actual, ticket.answer, moment.time + self.clock.lag)

    def _take_value(
        self, series: Series, rolling: RollingForecast, event: Event, moment: Moment, out: list[Output]
    ) -> None:
        """The next value of a series that its model forecasts."""
        tickets = rolling.take_value(event)
        for ticket in tickets:
            self.stages.settle(series, ticket, moment.actual, out, heard=ticket is tickets[0], at=moment)
        if isnan(moment.actual) or not tickets:
            self.stages.hear(series, event, moment, out)
        # Made just before the value, since other series' values for that time may or may not have come.
        now = moment._replace(issued=nextafter(moment.time, -1e300), known_by=BY_COUNT)
        for asked in rolling.forecasts(event, self.settings.horizon or 1):
            time, later = self.clock.ahead(series.place, event.time, now, asked.horizon or 1)
            asked.time = asked.time if event.time is None else time
            rolling.expect(ticket := self.stages.issue(series, asked, later, nan, out))
            ticket.answer.time = asked.time

    def _settle(
        self,
        series: Series,
        waiting: Waiting,
        key: Key,
        ticket: Ticket,
        actual: float,
        out: list[Output],
        heard: bool,
        held: bool = False,
    ) -> None:
        if not self.stages.settle(series, ticket, actual, out, heard=heard, held=held):
            return
        if self.settings.corrections:
            waiting.keep_for_correction(key, ticket, actual)
        if ticket.x is not None and series.rolling:
            series.rolling.model.teach(ticket.x, actual, (ticket.answer.time, ticket.answer.id))

    def _correct(self, series: Series, waiting: Waiting, key: Key, actual: float, out: list[Output]) -> None:
        for ticket, first in waiting.correct(key, actual):
            out.append(self.stages.correct(series, ticket, first, actual))

    def _withdraw(self, series: Series, waiting: Waiting, key: Key, horizon: int) -> None:
        if (replaced := waiting.withdraw(key, horizon)) and not replaced.missing:
            self.stages.count(series, replaced, tally.REVISED)

    def _expire(self, series: Series, waiting: Waiting, limit: int, out: list[Output]) -> None:
        while waiting.count > limit:
            for ticket in waiting.expire_oldest():
                self.stages.close(series, ticket, "expired", out)

    def _rolling(self, series: Series) -> RollingForecast:
        if series.rolling is None:
            assert self.settings.model
            try:
                series.rolling = RollingForecast(Model(catalogue.build(self.settings.model)))
            except ValueError as error:
                raise Refused(str(error)) from None
        return series.rolling


def _key(event: Event, moment: Moment) -> Key | None:
    return str(event.id) if event.id is not None else None if isnan(moment.time) else moment.time


def _require_actual(event: Event, order_joins: bool) -> None:
    if event.actual is None:
        raise Refused("it has neither a forecast nor an actual")
    if event.key is None and not order_joins:
        raise Refused("it has no forecast, and no time or id to find one by")
