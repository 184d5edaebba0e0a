"""One series' model, whether a forecaster or a regressor, behind one face. Its failures stop nothing."""

from __future__ import annotations

from collections import deque
from math import isnan
from typing import Any, TypeAlias

import msgspec

from ..._checks import LARGEST
from .._events import Answer, Event, Label, Refused
from .forecaster import DefaultForecaster

X: TypeAlias = dict[str, Any] | None
_LAGS = 8
_MOST_HELD = 10_000


class Example(msgspec.Struct, array_like=True):
    """Features and their actual, which the model may not learn before they are due."""

    x: dict[str, Any]
    y: float
    about: tuple[Label, Label]
    due: float
    horizon: int
    questions: int  # to come before it is due, where there is no clock


class Memory(msgspec.Struct):
    values: list[float] = []  # the latest first
    warm: bool = False
    asked: bool = False  # whether it has been asked about features
    failure: str | None = None
    taught: tuple[Label, Label] | None = None
    held: list[Example] = []


class Model:
    __slots__ = ("inner", "is_forecaster", "memory")

    def __init__(self, inner: Any, memory: Memory | None = None) -> None:
        self.inner, self.memory = inner, memory or Memory()
        self.is_forecaster = hasattr(getattr(inner, "_last_step", inner), "forecast")

    def answers(self, event: Event) -> bool:
        """Whether an event with features is a question. To a forecaster, one with an actual is a value."""
        return event.actual is None or not self.is_forecaster

    def predict(self, x: dict[str, Any], horizon: int) -> float:
        """The answer to a question about features."""
        if self.is_forecaster:
            return self.forecast(horizon, x)[-1]
        try:
            forecast = _usable(self.inner.predict_one(_present(x)) or 0.0)
        except Exception as error:
            raise Refused(f"the model failed: {_describe(error)}") from None
        self.memory.asked = True
        return forecast

    def teach(self, x: dict[str, Any], y: float, about: tuple[Label, Label]) -> None:
        """The actual of such a question. A forecaster hears it once, however many horizons asked."""
        if not self.is_forecaster:
            self._learn(x=_present(x), y=y)
        elif about != self.memory.taught:
            self.memory.taught = about
            self.observe(y, x)

    def teach_later(self, x: dict[str, Any], y: float, answer: Answer, due: float) -> None:
        """A backtest's row brings its actual with it."""
        self.memory.held.append(Example(x, y, (answer.time, answer.id), due, answer.horizon, answer.horizon))
        del self.memory.held[_MOST_HELD:]

    def catch_up(self, issued: float | None, horizon: int) -> None:
        """Learn what a question that is asked now could know. Without a clock, count those of a horizon."""
        held, self.memory.held = self.memory.held, []
        for each in held:
            each.questions -= each.horizon == horizon
            if each.questions <= 0 if issued is None else each.due <= issued:
                self.teach(each.x, each.y, each.about)
            else:
                self.memory.held.append(each)

    def forecast(self, horizon: int, x: X) -> list[float]:
        """The next values. The last one stands in while the model is cold or failing."""
        memory = self.memory
        try:
            if self.is_forecaster:
                forecasts = self.inner.forecast(horizon=horizon, xs=[_present(x)] * horizon if x else None)
            else:
                forecasts = self._iterate(horizon)
            forecasts = [_usable(forecasts[step]) for step in range(horizon)]
        except Exception as error:
            if memory.warm or not isinstance(error, IndexError):
                memory.failure = _describe(error)
            return (memory.values[:1] or [0.0]) * horizon
        memory.warm = True
        return forecasts

    def observe(self, y: float, x: X) -> None:
        """The next value of the series, or NaN."""
        values = self.memory.values
        if isnan(y) and not values:
            return
        heard = self.forecast(1, x)[0] if isnan(y) else y
        if self.is_forecaster:
            self._learn(y=y if type(self.inner) is DefaultForecaster else heard, x=_present(x) if x else None)
        elif values and not isnan(y):
            self._learn(x=_lags(values), y=y - values[0])
        values[:] = heard, *values[: 0 if self.is_forecaster else _LAGS]

    def _iterate(self, horizon: int) -> list[float]:
        """A regressor forecasts each change from the latest values."""
        values, forecasts = deque(self.memory.values, _LAGS + 1), []
        for _ in range(horizon):
            forecasts.append(values[0] + (self.inner.predict_one(_lags(list(values))) or 0.0))
            values.appendleft(forecasts[-1])
        return forecasts

    def _learn(self, **example: Any) -> None:
        try:
            self.inner.learn_one(**example)
        except Exception as error:
            self.memory.failure = _describe(error)


def _lags(values: list[float]) -> dict[str, float]:
    return {f"lag_{lag}": value - values[0] for lag, value in enumerate(values[1:], 1)}


def _present(x: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in x.items() if value is not None and value == value}


def _usable(forecast: Any) -> float:
    if not abs(forecast := float(forecast)) <= LARGEST:
        raise ValueError(f"its forecast is {forecast}")
    return float(forecast)


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error!s:.200}".encode(errors="replace").decode()
