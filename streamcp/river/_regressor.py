"""Intervals for an online regressor."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import partial
from math import isnan, nan
from typing import Any

from river import base

from .._calibration.interval import Interval
from ._ledger import Ledger, key_of
from ._wrapping import LARGEST, ConformalWrapper, Method, as_river, fresh_calibrator, number_or_nan

_POINT, _INTERVAL = 1, 2


class ConformalRegressor(ConformalWrapper, base.Regressor):
    """Gives a regressor intervals that stay honest when labels come late.

    A label is scored against the prediction that was really made for it. That is found by `id=`, or else by
    the features, `t=` and the order of the calls; where those leave it in doubt, there is a warning. A label
    that was never predicted is scored against a fresh prediction.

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

    regressor: Any
    _model_name, _answers_by = "regressor", "predict_one"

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
        super().__init__(regressor, confidence_level, window_size, method, drift_detector)
        self.max_pending = max_pending
        self.calibrator = fresh_calibrator(method, self.confidence_level, window_size)
        self.p_value = nan
        self._ledger: Ledger[Interval] = Ledger(max_pending)
        # A lone prediction waits here, as most labels come straight after it, and need no key or ledger.
        self._lone: tuple[dict[Any, Any], Interval, int, Any] | None = None
        self._lone_labels = 0  # of which the ledger has yet to hear

    @property
    def n_pending(self) -> int:
        """Predictions that await their labels."""
        return self._ledger.size + (self._lone is not None)

    @property
    def n_expired(self) -> int:
        """Predictions that were given up: beyond `max_pending`, or when later ones took their place."""
        return self._ledger.expired

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import linear_model, preprocessing

        yield {"regressor": preprocessing.StandardScaler() | linear_model.LinearRegression()}

    def predict_one(
        self, x: Any, with_interval: bool = False, *, id: Hashable | None = None, t: Any = None, **kwargs: Any
    ) -> Any:
        """The prediction, or with `with_interval` a `river.conf.Interval` that also has `.forecast`."""
        if kwargs or t is not None:
            forecast = self._call("predict_one", kwargs, t, x)
        else:
            forecast = self.regressor.predict_one(x)
        view = _INTERVAL if with_interval else _POINT
        if (type(forecast) is not float or not -LARGEST < forecast < LARGEST) and not self._is_usable(
            forecast
        ):
            interval = None
        elif self._lone or self._ledger.pending or id is not None or type(x) is not dict:
            interval = self._enter(forecast, x, t, key_of(x, id), view)
        else:
            interval = self.calibrator.predict(forecast, x, t)
            self._lone = x.copy(), interval, view, t
        return as_river(forecast, interval) if with_interval else forecast

    def learn_one(self, x: Any, y: Any, *, id: Hashable | None = None, t: Any = None, **kwargs: Any) -> None:
        """A label of None or NaN is counted as missing, and teaches nothing."""
        actual = y
        if kwargs or type(y) is not float or not -LARGEST < y < LARGEST:
            self._check_label(y, kwargs)
            actual = number_or_nan(y)
        try:
            interval = self._lone[1] if self._lone and id is None and self._lone[0] == x else None
        except (ValueError, TypeError):  # features that are arrays, or pandas' NA
            interval = None
        if interval:
            self.p_value = self.calibrator.update(interval, actual)
            self._lone = None
            self._lone_labels += 1
        else:
            interval = self._settle(x, actual, t, key_of(x, id))
        if actual != actual:
            return
        if self._detector is not None and interval:
            self._watch_for_drift(interval, actual)
        if kwargs or t is not None:
            self._call("learn_one", kwargs, t, x, y)
        else:
            self.regressor.learn_one(x, y)

    def _is_usable(self, forecast: Any) -> bool:
        """False where the model has no answer yet, or has diverged."""
        if isinstance(forecast, dict):
            raise TypeError(self._one_target_only())
        return forecast is not None and bool(-LARGEST < forecast < LARGEST)

    def _file_lone(self) -> None:
        if self._lone_labels:
            self._ledger.arrivals.note_prompt_labels(self._lone_labels)
            self._lone_labels = 0
        if self._lone:
            (x, interval, view, t), self._lone = self._lone, None
            self._ledger.add(key_of(x, None), interval, x, t, view)

    def _enter(self, forecast: Any, x: Any, t: Any, key: Hashable, view: int) -> Interval:
        self._file_lone()
        issue = partial(self.calibrator.predict, forecast, x, t)
        return self._ledger.enter(key, x, t, view, issue, lambda earlier: earlier.forecast == forecast)

    def _settle(self, x: Any, actual: float, t: Any, key: Hashable) -> Interval | None:
        self._file_lone()
        interval = self._ledger.take(key, x, t, None if isnan(actual) else partial(self._error, actual, t))
        if interval is None and self._is_usable(forecast := self._call("predict_one", {}, t, x)):
            interval = self.calibrator.predict(forecast, x, t)
        self.p_value = self.calibrator.update(interval, actual) if interval else nan
        return interval

    def _error(self, actual: float, t: Any, x: Any) -> float:
        forecast = self._call("predict_one", {}, t, x)
        return float(actual - forecast) if self._is_usable(forecast) else nan

    def _watch_for_drift(self, interval: Interval, actual: float) -> None:
        if self._drifted(abs(actual - interval.forecast), actual not in interval):
            self.calibrator.forget()

    def _upgrade_format_1(self) -> None:
        self._lone_labels = 0
        if self._lone:
            self._lone = *self._lone[:3], None
            self._file_lone()
        for each in self._ledger.pending:
            each.issued = self.calibrator._upgraded(each.issued)
