"""A series that its own model forecasts: each value settles what was said of it, and prompts the next."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from msgspec.structs import replace

from .._events import Alert, Event, Label, Output
from .._join.waiting import Ticket
from .model import Model

_QUIET = 100  # events without a failure that clear a model's alert


class RollingForecast:
    """Values are matched to forecasts by their order. So an interval's time is a guess, and it carries
    the number of its step as its id, as does its outcome.
    """

    __slots__ = ("ahead", "clears_in", "model", "steps")

    def __init__(self, model: Model) -> None:
        self.model = model
        self.ahead: deque[list[Ticket]] = deque()  # for each value to come, nearest horizon last
        self.steps = self.clears_in = 0

    def take_value(self, event: Event) -> list[Ticket]:
        """Learn the next value. Returns the forecasts that were made of it, nearest first."""
        assert event.actual is not None
        tickets = self.ahead.popleft()[::-1] if self.ahead else []
        for ticket in tickets if event.time is not None else ():
            ticket.answer = replace(ticket.answer, time=event.time)
        self.steps += 1
        self.model.observe(event.actual, event.x)
        return tickets

    def forecasts(self, event: Event, horizon: int) -> Iterator[Event]:
        """What the model says of the values to come. Each must be answered, and given to `expect`."""
        if self.model.memory.values:
            self.ahead.extend([] for _ in range(horizon - len(self.ahead)))
            for index, forecast in enumerate(self.model.forecast(horizon, event.x)):
                step = self.steps + index
                yield Event(event.series, step, None, forecast, None, index + 1, step, None, event.x)

    def expect(self, ticket: Ticket) -> None:
        self.ahead[ticket.answer.horizon - 1].append(ticket)

    def tickets(self) -> Iterator[Ticket]:
        return (ticket for tickets in self.ahead for ticket in tickets)

    def raised(self, series: str, now: Label) -> list[Alert]:
        """The alert, if it is up. What the model said as it failed is not kept."""
        message = f"the model has failed within its last {_QUIET - self.clears_in + 1} events"
        return [_failing(series, now, message)] if self.clears_in else []

    def report_failure(self, event: Event, out: list[Output]) -> None:
        memory = self.model.memory
        if memory.failure:
            if not self.clears_in:
                message = f"the model failed: {memory.failure}"
                out.append(_failing(event.series, event.time, message, since=event.time))
            memory.failure, self.clears_in = None, _QUIET
        elif self.clears_in:
            self.clears_in -= 1
            if not self.clears_in:
                out.append(Alert(event.series, event.time, None, "model", "cleared", "the model works again"))


def _failing(series: str, time: Label, message: str, since: Label = None) -> Alert:
    check = "Check the model's code, and the features that it is given."
    return Alert(series, time, None, "model", "raised", message, since=since, check=check)
