"""What the three wrappers share."""

from __future__ import annotations

import copy
from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, ClassVar, Self, TypeAlias

from river import base, conf

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Band, Interval
from .._methods import METHODS
from ._keywords import Keywords

Method: TypeAlias = str | Calibrator | type[Calibrator]
DEFAULT_LEVEL = 0.95  # as in river
LARGEST = 1e300  # a prediction beyond this has diverged, and its error could overflow


@dataclass
class RiverInterval(conf.Interval):
    """River's interval, with the forecast that it is for."""

    forecast: float
    _issued: Interval | None = field(default=None, repr=False, compare=False)

    @property
    def bands(self) -> tuple[Band, ...]:
        """The bounds at each level of the calibrator."""
        return self._issued.bands if self._issued else ()


def as_river(forecast: float, interval: Interval | None) -> RiverInterval:
    if interval is None:
        return RiverInterval(-inf, inf, forecast)
    return RiverInterval(interval.lower, interval.upper, forecast, interval)


def level_of(confidence_level: float | None, method: Method) -> float:
    if confidence_level is None:
        return method._options.levels[0] if isinstance(method, Calibrator) else DEFAULT_LEVEL
    return checks.probability("confidence_level", confidence_level, is_level=True)


def fresh_calibrator(method: Method, level: float, window: int | None, **overrides: Any) -> Calibrator:
    """A calibrator that is given serves as a pattern only, so that clones start afresh."""
    settings: dict[str, Any] = {"alpha": checks.decimal(1 - level)}
    kind: Any = METHODS.get(method) if isinstance(method, str) else method
    if isinstance(method, Calibrator):
        same_level = method._options.levels[0] == level
        kind, settings = (
            type(method),
            method._settings() | method._functions() | ({} if same_level else settings),
        )
    elif not (isinstance(kind, type) and issubclass(kind, Calibrator)):
        raise ValueError(f"method must be a calibrator or one of {', '.join(METHODS)}, not {method!r:.60}")
    if window is not None:
        settings["window"] = window
    made: Calibrator = kind(**settings | overrides)
    return made


def is_missing(label: Any) -> bool:
    """None, or what is not equal to itself: NaN, NaT and pandas' NA, whose comparisons have no truth."""
    try:
        return label is None or bool(label != label)
    except TypeError:
        return True


def number_or_nan(y: Any) -> float:
    return nan if is_missing(y) else checks.finite("y", y)


class ConformalWrapper(base.Wrapper[Any], base.Estimator):
    """The settings of every wrapper, and the calls to the model inside it."""

    _model_name: ClassVar[str]  # the argument and attribute that hold the model
    _answers_by: ClassVar[str]  # the method that the model must have

    def __init__(
        self,
        model: Any,
        confidence_level: float | None,
        window_size: int | None,
        method: Method,
        drift_detector: Any,
    ) -> None:
        self._require_suitable(model)
        setattr(self, self._model_name, model)
        self.confidence_level = level_of(confidence_level, method)
        self.window_size = window_size
        self.method = method
        self.drift_detector = drift_detector
        self._level_was_given = confidence_level is not None
        is_rivers = isinstance(drift_detector, base.Base)
        self._detector = drift_detector.clone() if is_rivers else copy.deepcopy(drift_detector)
        self._keywords = Keywords()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_keywords" not in state:
            self._keywords = Keywords()
            self._level_was_given = self.confidence_level != level_of(None, self.method)
            self._upgrade_format_1()

    def _upgrade_format_1(self) -> None:
        raise NotImplementedError

    @property
    def _wrapped_model(self) -> Any:
        return getattr(self, self._model_name)

    def _get_params(self) -> dict[str, Any]:
        """A level that came from the method is left open, so that a clone takes that of its own method."""
        is_open = not self._level_was_given and self.confidence_level == level_of(None, self.method)
        return super()._get_params() | ({"confidence_level": None} if is_open else {})

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A fresh copy. A dict in place of the model holds new settings for it, as in a pipeline's grid."""
        params = dict(new_params or {})
        if isinstance(inner := params.get(self._model_name), dict):
            params[self._model_name] = self._wrapped_model.clone(inner)
        return super().clone(params, include_attributes)

    def _require_suitable(self, model: Any) -> None:
        name = type(self).__name__
        if isinstance(model, base.MultiTargetRegressor | base.MultiLabelClassifier):
            raise TypeError(self._one_target_only())
        last_step = getattr(model, "_last_step", model)
        if isinstance(model, type) or not hasattr(last_step, self._answers_by):
            raise TypeError(
                f"{name} needs a model with {self._answers_by}, not {model!s:.60}. ConformalRegressor wraps "
                "a regressor, ConformalClassifier a classifier, and ConformalForecaster a forecaster"
            )

    def _one_target_only(self) -> str:
        name, each = type(self).__name__, f"river.multioutput.PerOutput{self._model_name.title()}"
        instead = "one for each" if self._model_name == "forecaster" else f"{each}({name}(model))"
        return f"{name} is for one target; for several, use {instead}"

    def _call(self, method: str, options: dict[str, Any], t: Any, /, *args: Any, **named: Any) -> Any:
        model = self._wrapped_model
        if options or t is not None:
            named |= self._keywords.passed_on(model, method, options, t)
        return getattr(model, method)(*args, **named)

    def _check_label(self, y: Any, options: dict[str, Any]) -> None:
        """Refuse a call of `learn_one` before it has changed anything."""
        if isinstance(y, dict):
            raise TypeError(self._one_target_only())
        if options:
            self._keywords.passed_on(self._wrapped_model, "learn_one", options)

    def _drifted(self, error: float, missed: bool) -> bool:
        """Binary detectors are told of misses, and the others of the error's size."""
        if self._detector is None:
            return False
        self._detector.update(missed if isinstance(self._detector, base.BinaryDriftDetector) else error)
        return bool(self._detector.drift_detected)
