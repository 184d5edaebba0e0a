"""A series that its own model forecasts: each value settles what was said of it, and prompts the next."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from .._calibrate.track import Ticket, Track
from .._events import Alert, Event, Output
from .._settings import Settings
from .clock import Clock
from .model import Model

_QUIET = 100  # events without a failure that clear a model's alert


class RollingForecast:
    """Values are matched to forecasts by their order. So an interval's time is a guess, and it carries
    the number of its step as its id, as does its outcome.
    """

    __slots__ = ("ahead", "clears_in", "clock", "model", "steps")

    def __init__(self, model: Model) -> None:
        self.model, self.clock = model, Clock()
        self.ahead: deque[list[Ticket]] = deque()  # for each value to come, nearest horizon last
        self.steps = self.clears_in = 0

    def take_value(
        self, event: Event, settings: Settings, track_at: Callable[[int], Track], out: list[Output]
    ) -> None:
        assert event.actual is not None
        for ticket in reversed(self.ahead.popleft() if self.ahead else ()):
            if event.time is not None:
                ticket.answer = replace(ticket.answer, time=event.time)
            track_at(ticket.answer.horizon).settle(ticket, event.actual, out)
        self.steps += 1
        self.clock.tick(event.time, event.instant)
        self.model.observe(event.actual, event.x)
        if self.model.memory.values:
            self._look_ahead(event, settings, track_at, out)

    def _look_ahead(
        self, event: Event, settings: Settings, track_at: Callable[[int], Track], out: list[Output]
    ) -> None:
        horizon = settings.horizon or 1
        self.ahead.extend([] for _ in range(horizon - len(self.ahead)))
        times = self.clock.ahead(horizon)
        for index, forecast in enumerate(self.model.forecast(horizon, event.x)):
            (time, instant), step = times[index], self.steps + index
            asked = Event(
                event.series,
                step if event.time is None else time,
                instant,
                forecast,
                None,
                index + 1,
                step,
                None,
                event.x,
            )
            ticket = track_at(index + 1).answer(
                asked, settings.time_of(asked) if instant is not None else None
            )
            ticket.answer.time = asked.time
            self.ahead[index].append(ticket)
            out.append(ticket.answer)

    def report_failure(self, event: Event, out: list[Output]) -> None:
        memory = self.model.memory
        if memory.failure:
            if not self.clears_in:
                out.append(
                    Alert(
                        event.series,
                        event.time,
                        None,
                        "model",
                        "raised",
                        f"the model failed: {memory.failure}",
                    )
                )
            memory.failure, self.clears_in = None, _QUIET
        elif self.clears_in:
            self.clears_in -= 1
            if not self.clears_in:
                out.append(Alert(event.series, event.time, None, "model", "cleared", "the model works again"))
