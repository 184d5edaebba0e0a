"""One series at one horizon: its calibrator, its figures and its alerts."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from math import isnan

import msgspec

from ..._calibration.calibrator import Calibrator
from ..._calibration.interval import Interval
from ..._kernels.layout import JUDGE
from .._events import Answer, Event, Key, Outcome, Output, Refused, closing, outcome_of
from .._forecast.model import Model, X
from .._watch.alerts import Alerts
from .._watch.tally import Tally


class Ticket(msgspec.Struct, array_like=True, gc=False):
    """An answered forecast that awaits its actual."""

    answer: Answer
    interval: Interval
    missing: bool = False  # already reported so; a late actual still settles it
    x: X = None  # where the model made the forecast from them, and is to learn the actual


class Held(msgspec.Struct, array_like=True, gc=False):
    """A row's own actual, kept from the calibrator until `due` forecasts have been answered."""

    due: int
    key: Key | None
    interval: Interval
    outcome: Outcome
    x: X = None


class Track:
    __slots__ = ("alerts", "calibrator", "held", "model", "tally")

    def __init__(self, calibrator: Calibrator, model: Model | None = None) -> None:
        self.calibrator, self.model = calibrator, model
        self.tally = Tally()
        self.alerts: Alerts | None = None
        self.held: deque[Held] | None = None

    def answer(self, event: Event, t: float | None) -> Ticket:
        assert event.forecast is not None
        try:
            interval = self.calibrator.predict(event.forecast, event.x, t, scale=event.scale)
        except ValueError as error:
            raise Refused(str(error)) from None
        answer = Answer(
            event.series,
            self.tally.answered if event.time is None else event.time,
            event.horizon,
            interval.forecast,
            interval.lower,
            interval.upper,
            interval.level,
            event.id,
            interval.bands if len(interval._levels) > 1 else None,
        )
        self.tally.answered += 1
        return Ticket(answer, interval)

    def settle(self, ticket: Ticket, actual: float, out: list[Output]) -> None:
        if isnan(actual):
            self.close(ticket, "missing", out)
            return
        try:
            p_value = self.calibrator.update(ticket.interval, actual)
        except ValueError:  # an error too large to score must not stop the other horizons
            self.close(ticket, "missing", out)
            return
        if ticket.missing:
            self.tally.missing -= 1
        self._report(outcome_of(ticket.answer, actual, p_value), ticket, out)

    def close(self, ticket: Ticket, reason: str, out: list[Output]) -> None:
        if ticket.missing:
            return
        if reason == "missing":
            self.tally.missing += 1
            ticket.missing = True
        else:
            self.tally.expired += 1
        out.append(closing(ticket.answer, reason))

    def hold(self, ticket: Ticket, key: Key | None, actual: float) -> None:
        """The p-value is taken now, so that a CSV row can be written without waiting."""
        outcome = outcome_of(ticket.answer, actual, self.calibrator._settle(ticket.interval, actual, JUDGE))
        if self.held is None:
            self.held = deque()
        self.held.append(
            Held(self.tally.answered + outcome.horizon - 1, key, ticket.interval, outcome, ticket.x)
        )

    def release(self, out: list[Output]) -> Held:
        assert self.held
        held = self.held.popleft()
        with suppress(ValueError):
            self.calibrator.update(held.interval, held.outcome.actual)
        self._report(held.outcome, held, out)
        return held

    def _report(self, outcome: Outcome, issued: Ticket | Held, out: list[Output]) -> None:
        self.tally.add(outcome.lower, outcome.upper, outcome.actual, outcome.level)
        out.append(outcome)
        if issued.x is not None and self.model:
            self.model.teach(issued.x, outcome.actual, (outcome.time, outcome.id))
        if self.alerts:
            self.alerts.observe(outcome, abs(outcome.actual - outcome.forecast) / issued.interval._scale, out)
        else:
            self.alerts = Alerts.after(self.tally.settled)
