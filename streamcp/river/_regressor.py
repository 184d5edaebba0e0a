"""Intervals for an online regressor."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from math import isnan, nan
from typing import Any

from river import base

from .._calibration.interval import Interval
from ._ledger import Ledger, key_of
from ._wrapping import Method, as_river, drifted, fresh_calibrator, fresh_detector, level_of, passed_on

_POINT, _INTERVAL = 1, 2


class ConformalRegressor(base.Wrapper[Any], base.Regressor):
    """Gives a regressor intervals that stay honest when labels come late.

    A label is scored against the prediction that was really made for it, found by `id=` or else by the
    features. A label with no such prediction is scored against a fresh one.

    Parameters
    ----------
    regressor
        Any river regressor or pipeline.
    confidence_level
        The share of labels to cover: 0.95, or that of a calibrator given as `method`.
    window_size
        How many scores are kept. By default the method chooses.
    method
        The name of a method, or a calibrator whose settings are copied.
    drift_detector
        A river detector, or a `DriftAlarm`. When it sounds, all but the newest scores are forgotten.
    max_pending
        How many predictions may await their labels.

    Attributes
    ----------
    calibrator
        The calibrator in use.
    p_value
        The conformal p-value of the latest label, or NaN.

    Examples
    --------
    >>> from river import datasets, linear_model, preprocessing
    >>> model = ConformalRegressor(preprocessing.StandardScaler() | linear_model.LinearRegression(), 0.9)
    >>> hits = 0
    >>> for x, y in datasets.TrumpApproval():
    ...     hits += y in model.predict_one(x, with_interval=True)
    ...     model.learn_one(x, y)
    >>> 880 < hits < 930
    True
    """

    def __init__(
        self,
        regressor: Any,
        confidence_level: float | None = None,
        window_size: int | None = None,
        *,
        method: Method = "adaptive",
        drift_detector: Any = None,
        max_pending: int = 10_000,
    ) -> None:
        self.regressor = regressor
        self.confidence_level = level_of(confidence_level, method)
        self.window_size = window_size
        self.method = method
        self.drift_detector = drift_detector
        self.max_pending = max_pending
        self.calibrator = fresh_calibrator(method, self.confidence_level, window_size)
        self.p_value = nan
        self._detector = fresh_detector(drift_detector)
        self._ledger: Ledger[Interval] = Ledger(max_pending)
        # A lone prediction waits here, as most labels come straight after it, and need no key or ledger.
        self._lone: tuple[dict[Any, Any], Interval, int] | None = None

    @property
    def _wrapped_model(self) -> Any:
        return self.regressor

    @property
    def n_pending(self) -> int:
        """Predictions that await their labels."""
        return self._ledger.size + (self._lone is not None)

    @property
    def n_expired(self) -> int:
        """Predictions that were given up, beyond `max_pending`."""
        return self._ledger.expired

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import linear_model, preprocessing

        yield {"regressor": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    def predict_one(
        self, x: Any, with_interval: bool = False, *, id: Hashable | None = None, t: Any = None, **kwargs: Any
    ) -> Any:
        """The prediction, or with `with_interval` a `river.conf.Interval` that also has `.forecast`."""
        forecast = self._forecast(x, t, kwargs) if kwargs or t is not None else self.regressor.predict_one(x)
        view = _INTERVAL if with_interval else _POINT
        if self._lone or self._ledger.size or id is not None or type(x) is not dict:
            interval = self._enter(forecast, x, t, key_of(x, id), view)
        elif interval := self._issue(forecast, x, t):
            self._lone = x.copy(), interval, view
        return as_river(forecast, interval) if with_interval else forecast

    def learn_one(self, x: Any, y: Any, *, id: Hashable | None = None, t: Any = None, **kwargs: Any) -> None:
        """A label of None or NaN is counted as missing, and teaches nothing."""
        try:
            interval = self._lone[1] if self._lone and id is None and self._lone[0] == x else None
        except ValueError:  # features that are arrays
            interval = None
        if interval:
            self.p_value = self.calibrator.update(interval, y)
            self._lone = None
        else:
            interval = self._settle(x, y, t, key_of(x, id))
        if y is None or isnan(y):
            return
        if (
            self._detector is not None
            and interval
            and drifted(self._detector, abs(y - interval.forecast), y not in interval)
        ):
            self.calibrator.forget()
        if kwargs or t is not None:
            self.regressor.learn_one(x, y, **passed_on(self.regressor.learn_one, kwargs, t))
        else:
            self.regressor.learn_one(x, y)

    def _file_lone(self) -> None:
        if self._lone:
            (x, interval, view), self._lone = self._lone, None
            self._ledger.add(key_of(x, None), interval, view)

    def _enter(self, forecast: Any, x: Any, t: Any, key: Hashable, view: int) -> Interval | None:
        self._file_lone()
        earlier = self._ledger.repeated(key, view)
        if earlier and earlier.forecast == forecast:
            return earlier
        interval = self._issue(forecast, x, t)
        if interval and earlier:
            self._ledger.revise(key, interval)
        elif interval:
            self._ledger.add(key, interval, view)
        return interval

    def _settle(self, x: Any, y: Any, t: Any, key: Hashable) -> Interval | None:
        self._file_lone()
        interval = self._ledger.peek(key) or self._issue(self._forecast(x, t, {}), x, t)
        self.p_value = self.calibrator.update(interval, y) if interval else nan
        self._ledger.settle(key)
        return interval

    def _forecast(self, x: Any, t: Any, options: dict[str, Any]) -> Any:
        predict = self.regressor.predict_one
        return predict(x, **passed_on(predict, options, t))

    def _issue(self, forecast: Any, x: Any, t: Any) -> Interval | None:
        """None where the model has no answer yet, or has diverged."""
        if forecast is None or not -1e300 < forecast < 1e300:
            return None
        return self.calibrator.predict(forecast, x, t)
