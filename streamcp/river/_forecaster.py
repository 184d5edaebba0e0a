"""Intervals for each step ahead of an online forecaster."""

from __future__ import annotations

import sys
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Any

from river import compose, time_series

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Interval
from ._ledger import key_of
from ._timeline import Timeline
from ._wrapping import LARGEST, ConformalWrapper, Method, as_river, fresh_calibrator, number_or_nan

WRAP_THE_PIPELINE = (
    "river's Pipeline.forecast cannot ask for intervals, so put the pipeline inside the wrapper: "
    "ConformalForecaster(features | forecaster)"
)


@dataclass
class _FeatureUse:
    """Whether a forecaster has been seen to use its features, and two sets of them to try it on."""

    seen: bool = False
    latest: dict[Any, Any] | None = None
    other: dict[Any, Any] | None = None

    def note(self, x: dict[Any, Any]) -> None:
        if self.latest is None or key_of(x, None) != key_of(self.latest, None):
            self.latest, self.other = dict(x), self.latest


class ConformalForecaster(ConformalWrapper, time_series.base.Forecaster):
    """Gives a forecaster an interval for each step ahead, calibrated on the errors of that step alone.

    The latest forecast made before each value is the one scored. Where you made none, the wrapper makes its
    own. If the forecaster uses features, that is for the next step alone, as later features are not known.

    Parameters
    ----------
    forecaster
        `SNARIMAX`, `HoltWinters` or the like.
    confidence_level, window_size, method, drift_detector
        As for `ConformalRegressor`.
    horizon
        How many steps ahead are calibrated from the start. Asking for more extends it.

    Attributes
    ----------
    calibrators
        One for each step ahead.

    Examples
    --------
    >>> from river import datasets
    >>> model = ConformalForecaster(time_series.HoltWinters(alpha=0.5), 0.9, horizon=6)
    >>> for _, y in datasets.TrumpApproval():
    ...     model.learn_one(y)
    >>> tomorrow, *_, sixth = model.forecast(6, with_interval=True)
    >>> tomorrow.width < sixth.width
    True
    """

    forecaster: Any
    _model_name, _answers_by = "forecaster", "forecast"

    def __init__(
        self,
        forecaster: Any,
        confidence_level: float | None = None,
        window_size: int | None = None,
        *,
        horizon: int = 12,
        method: Method = "adaptive",
        drift_detector: Any = None,
    ) -> None:
        super().__init__(forecaster, confidence_level, window_size, method, drift_detector)
        self.horizon = horizon
        self.calibrators: list[Calibrator] = []
        self._extend(horizon)
        # For each value to come, its intervals by how many steps before it they were issued, less one.
        self._ahead: deque[dict[int, Interval]] = deque()
        self._steps = self._issued = 0
        self._last = 0.0
        self._warm = False
        self._timeline = Timeline()
        self._features = _FeatureUse()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"forecaster": time_series.HoltWinters(alpha=0.5)}

    def forecast(
        self,
        horizon: int,
        xs: list[dict[Any, Any]] | None = None,
        with_interval: bool = False,
        *,
        t: Any = None,
        **kwargs: Any,
    ) -> list[Any]:
        """A forecast for each step, or with `with_interval` a `river.conf.Interval` that has `.forecast`.

        `t` is the time of the first step, or a list with that of each. By default the times go on from those
        given to `learn_one`.
        """
        self._extend(horizon)
        times = self._times(horizon, t)
        forecasts = self._forecasts(horizon, xs, kwargs, t)
        if forecasts is None:
            return [as_river(self._last, None) if with_interval else self._last for _ in range(horizon)]
        intervals = self._issue(forecasts, xs, times, 0)
        return list(map(as_river, forecasts, intervals)) if with_interval else forecasts

    def learn_one(self, y: Any, x: dict[Any, Any] | None = None, *, t: Any = None, **kwargs: Any) -> None:
        """A value of None or NaN is counted as missing, and the forecaster is given its own forecast."""
        self._check_label(y, kwargs)
        y = number_or_nan(y)
        # Asking such a pipeline for intervals fails within river, where nothing can explain it.
        if not self._steps and isinstance(sys._getframe(1).f_locals.get("self"), compose.Pipeline):
            warnings.warn(WRAP_THE_PIPELINE, stacklevel=3)
        if self._reads_times:
            self._timeline.tell_next(t)
        self._forecast_unasked(x, t)
        due = self._ahead.popleft() if self._ahead else {}
        for step, interval in due.items():
            self.calibrators[step].update(interval, y)
        self._steps, self._issued = self._steps + 1, 0
        self._timeline.advance()
        if isnan(y):
            if 0 not in due:
                return
            y = due[0].forecast
        elif 0 in due and self._drifted(abs(y - due[0].forecast), y not in due[0]):
            for calibrator in self.calibrators:
                calibrator.forget()
        self._last = y
        self._call("learn_one", kwargs, t, y=y, x=x)

    def _forecast_unasked(self, x: dict[Any, Any] | None, t: Any) -> None:
        """Make the forecasts that were not asked for since the last value, if their features are known."""
        horizon = 1 if x and self._features.seen else len(self.calibrators)
        if self._issued >= horizon:
            return
        xs = None if x is None else [x] * horizon
        forecasts = self._forecasts(horizon, xs, {}, t) or []
        if x and len(forecasts) > 1:
            self._features.note(x)
            if other := self._features.other:
                otherwise = self._forecasts(horizon, [x] + [other] * (horizon - 1), {}, t)
                self._features.seen = otherwise != forecasts
        known = forecasts[:1] if x and self._features.seen else forecasts
        self._issue(known, xs, self._times(horizon, None), self._issued)

    @property
    def _reads_times(self) -> bool:
        """Whether the method has a period or a half-life in units of time. Otherwise it is given steps."""
        first = self.calibrators[0]
        return bool(getattr(first, "period", None) or getattr(first, "half_life", None))

    def _times(self, horizon: int, t: Any) -> list[float]:
        if self._reads_times and (t is not None or self._timeline.is_known):
            return self._timeline.coming(horizon, t)
        if not self._steps and self.calibrators[0]._span_is_duration:
            return []  # times may yet come with the first value, and until then no interval has bounds
        return [float(self._steps + step) for step in range(horizon)]

    def _extend(self, horizon: int) -> None:
        for _ in range(len(self.calibrators), checks.count("horizon", horizon, checks.MAX_HORIZONS)):
            self.calibrators.append(fresh_calibrator(self.method, self.confidence_level, self.window_size))

    def _forecasts(self, horizon: int, xs: Any, options: dict[str, Any], t: Any) -> list[float] | None:
        """None while the forecaster is too cold to answer."""
        try:
            forecasts = list(self._call("forecast", options, t, horizon=horizon, xs=xs))
        except IndexError:
            if self._warm:
                raise
            return None
        self._warm = True
        return forecasts

    def _issue(
        self, forecasts: list[float], xs: Any, times: list[float], start: int
    ) -> list[Interval | None]:
        intervals: list[Interval | None] = []
        self._ahead.extend({} for _ in range(len(forecasts) - len(self._ahead)))
        for step, forecast in enumerate(forecasts[start:], start):
            if -LARGEST < forecast < LARGEST and step < len(times):
                x = xs[step] if xs else None
                self._ahead[step][step] = self.calibrators[step].predict(forecast, x, times[step])
            intervals.append(self._ahead[step].get(step))
        self._issued = max(self._issued, len(forecasts))
        return intervals

    def _upgrade_format_1(self) -> None:
        self._timeline, self._features = Timeline(), _FeatureUse()
        for due in self._ahead:
            for step, interval in due.items():
                due[step] = self.calibrators[step]._upgraded(interval)
