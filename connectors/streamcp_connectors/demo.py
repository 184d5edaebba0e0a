"""The demo's streams: real series from river's wheel, and one that is made up."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import count
from math import sin, tau
from typing import Any, NamedTuple

from river import datasets

from streamcp.engine._events import Event
from streamcp.engine._read.times import read_time
from streamcp.engine._settings import Settings

SETTINGS = Settings(model="auto", horizon=2)
SYNTHETIC = "Synthetic shift (made up)"
_CYCLE, _SHIFT, _LATE = 1800, range(520, 1300), 15  # steps


class Stream(NamedTuple):
    steps: Iterator[list[Event]]
    head_start: int  # steps given at once, so that there is something to see
    per_second: float


def streams() -> list[Stream]:
    approval = [(date.fromordinal(x["ordinal_date"]), y) for x, y in datasets.TrumpApproval()]
    return [
        Stream(_synthetic(), 350, 30),
        Stream(_replay("Water flow", [(x["Time"], y) for x, y in datasets.WaterFlow()]), 300, 5),
        Stream(_replay("US presidential approval", approval), 300, 4),
        Stream(_replay("Stock returns", list(enumerate(y for _, y in datasets.SP500Stocks()))), 300, 5),
        Stream(
            _replay("Airline passengers", [(x["month"], y) for x, y in datasets.AirlinePassengers()]), 12, 0.5
        ),
    ]


def _replay(name: str, rows: list[tuple[Any, float]]) -> Iterator[list[Event]]:
    """The built-in model forecasts these. A series that has ended falls silent."""
    for moment, value in rows:
        time = moment.isoformat().removesuffix("T00:00:00") if isinstance(moment, date) else moment
        yield [Event(name, *read_time(time), actual=float(value))]


def _synthetic() -> Iterator[list[Event]]:
    """A daily wave whose noise grows sixfold and later falls back. Its actuals come late."""
    noise, late = random.Random(1), deque[Event]()
    for step in count():
        time = read_time((datetime(2026, 1, 1) + step * timedelta(minutes=10)).isoformat())
        forecast = 100 + 25 * sin(tau * step / 144)
        actual = noise.gauss(forecast, 12 if step % _CYCLE in _SHIFT else 2)
        late.append(Event(SYNTHETIC, *time, actual=actual))
        yield [Event(SYNTHETIC, *time, forecast), *([late.popleft()] if len(late) > _LATE else [])]
