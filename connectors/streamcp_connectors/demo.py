"""The demo's streams: real series from river's wheel, and two that are made up."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import count
from math import sin, tau
from typing import Any, NamedTuple

from river import datasets

from streamcp.engine import Event, Parser, Settings

SETTINGS = Settings(model="auto", horizon=2, pool="none")  # these series have nothing in common
SHIFTING, STICKING = "Synthetic shift (made up)", "Synthetic sensor (made up)"
_CYCLE, _SHIFT, _STUCK, _LATE = 1800, range(520, 1300), range(330, 900), 15  # steps
_parse = Parser().parse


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
    """The built-in model forecasts these."""
    for moment, value in rows:
        time = moment.isoformat().removesuffix("T00:00:00") if isinstance(moment, date) else moment
        yield [_parse({"series": name, "time": time, "actual": float(value)})]


def _synthetic() -> Iterator[list[Event]]:
    """Two daily waves with late actuals. The noise of one grows sixfold, and the other's sensor sticks."""
    noise, late, reading = random.Random(1), deque[list[Event]](), 0.0
    for step in count():
        time = (datetime(2026, 1, 5) + step * timedelta(minutes=10)).isoformat()
        forecast = 100 + 25 * sin(tau * step / 144)
        shifted = noise.gauss(forecast, 12 if step % _CYCLE in _SHIFT else 2)
        reading = reading if step % _CYCLE in _STUCK else round(noise.gauss(forecast, 2), 2)
        actuals = {SHIFTING: shifted, STICKING: reading}
        late.append(
            [_parse({"series": name, "time": time, "actual": value}) for name, value in actuals.items()]
        )
        forecasts = [_parse({"series": name, "time": time, "forecast": forecast}) for name in actuals]
        yield forecasts + (late.popleft() if len(late) > _LATE else [])
