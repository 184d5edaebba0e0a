"""The built-in forecasters that are saved without pickle."""

from __future__ import annotations

from array import array
from statistics import median_low
from typing import Any, Self

import msgspec
import numpy as np

from ..._calibration.periods import period_in_steps
from ..._kernels import forecaster as kernels
from ..._kernels import regression
from ..._kernels.forecaster import CHANGES, FIT, LAST, PATH, PERIOD, PHASE, PHASES, STEPS, VISITS
from ..._kernels.jit import Floats
from ..._kernels.vectors import SHORT
from ..._state.saving import Saveable, pack, require, unpack

_HISTORY = 1024
_SEARCHES = (48, 96, 192, 384, 768, _HISTORY)
_SEARCH_EVERY = 4096
_FIRST_VALUES = 12  # came too soon to be told wild, so they are looked over once they are all there


def _blank() -> Floats:
    state = np.concatenate((np.zeros(FIT), regression.fresh([0.0] * SHORT), np.zeros(PHASE)))
    state[PERIOD] = 1
    return state


class DefaultForecaster(Saveable):
    """It finds its period, and passes over a bad reading. Told not to learn, it repeats the last value."""

    __slots__ = ("_array", "_history", "_learns")
    _kind = "DefaultForecaster"

    def __init__(self, learns: bool = True) -> None:
        self._array, self._history, self._learns = _blank(), array("d"), learns

    def learn_one(self, y: float, x: object = None) -> None:
        """NaN lets a step pass."""
        if not self._learns:
            self._array[PATH + LAST] = y if y == y else self._array[PATH + LAST]
            return
        kernels.learn.call(self._array, y)
        self._history.append(self._array.item(PATH + LAST))
        steps = int(self._array.item(STEPS))
        if len(self._history) > _HISTORY + 128:
            del self._history[:-_HISTORY]
        if steps == _FIRST_VALUES:
            self._drop_wild_start()
        if steps in _SEARCHES or (steps and steps % _SEARCH_EVERY == 0):
            self._seek_period(steps)

    def forecast(self, horizon: int, xs: object = None) -> list[float]:
        kernels.forecast.call(self._array, out := np.empty(horizon))
        forecasts: list[float] = out.tolist()
        return forecasts

    def _drop_wild_start(self) -> None:
        """Learn the first values again, without any that lie far from the rest. The latest may be a jump."""
        values = self._history[-_FIRST_VALUES:]
        middle = median_low(values)
        spread = median_low(abs(value - middle) for value in values)
        is_wild = [abs(value - middle) > kernels.WILD * spread > 0 for value in values]
        if any(is_wild) and not is_wild[-1]:
            self._array = _blank()
            self._history = array(
                "d", (middle if wild else value for value, wild in zip(values, is_wild, strict=True))
            )
            for value in self._history:
                kernels.learn.call(self._array, value)

    def _seek_period(self, steps: int) -> None:
        values = np.array(self._history[-_HISTORY:])
        period = period_in_steps(values) if len(values) >= _SEARCHES[0] else 0
        if period and period != self._array[PERIOD]:
            phases, changes = np.zeros((period, PHASE)), np.diff(values)[-period:]
            latest = np.arange(steps - period, steps) % period
            phases[latest, kernels.MEAN_CHANGE] = phases[latest, kernels.LATEST_CHANGE] = changes
            phases[latest, kernels.OFFSET], phases[:, VISITS] = values[-period:] - values[-period:].mean(), 1
            self._array = np.concatenate((self._array[:PHASES], phases.ravel()))
            self._array[PERIOD] = period

    def _save(self) -> object:
        return pack(self._array), pack(np.array(self._history)), self._learns

    @classmethod
    def _load(cls, body: msgspec.Raw, **functions: Any) -> Self:
        state, history, learns = msgspec.msgpack.decode(body, type=tuple[bytes, bytes, bool])
        loaded = cls(learns)
        loaded._array = values = unpack(state, "forecaster")
        loaded._history = array("d", unpack(history, "history"))
        fits = len(values) > PHASES and values[PERIOD] >= 1 and len(values) == PHASES + PHASE * values[PERIOD]
        require(
            fits and 0 <= values[STEPS] < 2**53 and values[CHANGES] >= 0, "its forecaster has a wrong size"
        )
        return loaded
