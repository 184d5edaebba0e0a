"""Intervals for an online regressor."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from math import isfinite, isnan
from typing import Any

from river import base

from .._interval import Interval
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
        self._detector = fresh_detector(drift_detector)
        self._ledger: Ledger[Interval] = Ledger(max_pending)

    @property
    def _wrapped_model(self) -> Any:
        return self.regressor

    @property
    def n_pending(self) -> int:
        """Predictions that await their labels."""
        return self._ledger.size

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
        forecast = self._forecast(x, t, kwargs)
        key, view = key_of(x, id), _INTERVAL if with_interval else _POINT
        interval = earlier = self._ledger.repeated(key, view)
        if earlier is None or earlier.forecast != forecast:
            interval = self._issue(forecast, x, t)
            if interval and earlier:
                self._ledger.revise(key, interval)
            elif interval:
                self._ledger.add(key, interval, view)
        return as_river(forecast, interval) if with_interval else forecast

    def learn_one(self, x: Any, y: Any, *, id: Hashable | None = None, t: Any = None, **kwargs: Any) -> None:
        """A label of None or NaN is counted as missing, and teaches nothing."""
        key = key_of(x, id)
        interval = self._ledger.peek(key) or self._issue(self._forecast(x, t, {}), x, t)
        if interval:
            self.calibrator.update(interval, y)
        self._ledger.settle(key)
        if y is None or isnan(y):
            return
        if (
            self._detector is not None
            and interval
            and drifted(self._detector, abs(y - interval.forecast), y not in interval)
        ):
            self.calibrator.forget()
        learn = self.regressor.learn_one
        learn(x, y, **passed_on(learn, kwargs, t) if kwargs or t is not None else kwargs)

    def _forecast(self, x: Any, t: Any, options: dict[str, Any]) -> Any:
        predict = self.regressor.predict_one
        return predict(x, **passed_on(predict, options, t)) if options or t is not None else predict(x)

    def _issue(self, forecast: Any, x: Any, t: Any) -> Interval | None:
        """None where the model has no answer yet, or has diverged."""
        if forecast is None or not (isfinite(forecast) and abs(forecast) < 1e300):
            return None
        return self.calibrator.predict(forecast, x, t)
