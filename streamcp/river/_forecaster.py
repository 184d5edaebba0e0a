"""Intervals for each step ahead of an online forecaster."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from math import isfinite, isnan
from typing import Any

from river import base, time_series

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Interval
from ._wrapping import Method, as_river, drifted, fresh_calibrator, fresh_detector, level_of, passed_on


class ConformalForecaster(base.Wrapper[Any], time_series.base.Forecaster):
    """Gives a forecaster an interval for each step ahead, calibrated on the errors of that step alone.

    The latest forecast made before each value is the one scored. Where you made none, the wrapper makes its
    own, with the features held at their latest values.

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
        self.forecaster = forecaster
        self.confidence_level = level_of(confidence_level, method)
        self.window_size = window_size
        self.horizon = horizon
        self.method = method
        self.drift_detector = drift_detector
        self.calibrators: list[Calibrator] = []
        self._extend(horizon)
        self._detector = fresh_detector(drift_detector)
        # For each value to come, its intervals by how many steps before it they were issued, less one.
        self._ahead: deque[dict[int, Interval]] = deque()
        self._steps = self._issued = 0
        self._last = 0.0
        self._warm = False

    @property
    def _wrapped_model(self) -> Any:
        return self.forecaster

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"forecaster": time_series.HoltWinters(alpha=0.5)}

    def forecast(
        self, horizon: int, xs: list[dict[Any, Any]] | None = None, with_interval: bool = False, **kwargs: Any
    ) -> list[Any]:
        """A forecast for each step, or with `with_interval` a `river.conf.Interval` that has `.forecast`."""
        self._extend(horizon)
        forecasts = self._forecasts(horizon, xs, kwargs)
        if forecasts is None:
            return [as_river(self._last, None) if with_interval else self._last for _ in range(horizon)]
        intervals = self._issue(forecasts, xs, 0)
        return list(map(as_river, forecasts, intervals)) if with_interval else forecasts

    def learn_one(self, y: Any, x: dict[Any, Any] | None = None, **kwargs: Any) -> None:
        """A value of None or NaN is counted as missing, and the forecaster is given its own forecast."""
        y = checks.finite_or_missing("y", y)
        if self._issued < (horizon := len(self.calibrators)):
            xs = None if x is None else [x] * horizon
            self._issue(self._forecasts(horizon, xs, {}) or [], xs, self._issued)
        due = self._ahead.popleft() if self._ahead else {}
        for step, interval in due.items():
            self.calibrators[step].update(interval, y)
        self._steps, self._issued = self._steps + 1, 0
        if isnan(y):
            if 0 not in due:
                return
            y = due[0].forecast
        elif (
            self._detector is not None
            and 0 in due
            and drifted(self._detector, abs(y - due[0].forecast), y not in due[0])
        ):
            for calibrator in self.calibrators:
                calibrator.forget()
        self._last = y
        self.forecaster.learn_one(y=y, x=x, **passed_on(self.forecaster.learn_one, kwargs))

    def _extend(self, horizon: int) -> None:
        for _ in range(len(self.calibrators), checks.count("horizon", horizon, checks.MAX_HORIZONS)):
            self.calibrators.append(fresh_calibrator(self.method, self.confidence_level, self.window_size))

    def _forecasts(self, horizon: int, xs: Any, options: dict[str, Any]) -> list[float] | None:
        """None while the forecaster is too cold to answer."""
        forecast = self.forecaster.forecast
        try:
            forecasts = list(forecast(horizon=horizon, xs=xs, **passed_on(forecast, options)))
        except IndexError:
            if self._warm:
                raise
            return None
        self._warm = True
        return forecasts

    def _issue(self, forecasts: list[float], xs: Any, start: int) -> list[Interval | None]:
        intervals: list[Interval | None] = []
        self._ahead.extend({} for _ in range(len(forecasts) - len(self._ahead)))
        for step, forecast in enumerate(forecasts[start:], start):
            if isfinite(forecast) and abs(forecast) < 1e300:
                x, t = xs[step] if xs else None, float(self._steps + step)
                self._ahead[step][step] = self.calibrators[step].predict(forecast, x, t)
            intervals.append(self._ahead[step].get(step))
        self._issued = max(self._issued, len(forecasts))
        return intervals
