"""What the three wrappers share."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf
from typing import Any, TypeAlias

from river import base, conf

from .. import _checks as checks
from .._calibration.calibrator import Calibrator
from .._calibration.interval import Band, Interval
from .._methods import METHODS

Method: TypeAlias = str | Calibrator | type[Calibrator]
DEFAULT_LEVEL = 0.95  # as in river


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


def passed_on(call: Callable[..., Any], options: dict[str, Any], t: Any = None) -> dict[str, Any]:
    """The options, and `t`, that the inner model's method takes."""
    if t is not None:
        options = options | {"t": t}
    taken = _keywords(getattr(call, "__func__", call))
    return options if taken is None else {name: value for name, value in options.items() if name in taken}


@lru_cache(maxsize=256)
def _keywords(function: Callable[..., Any]) -> frozenset[str] | None:
    parameters = inspect.signature(function).parameters
    return (
        None if any(each.kind is each.VAR_KEYWORD for each in parameters.values()) else frozenset(parameters)
    )


def fresh_detector(detector: Any) -> Any:
    return detector.clone() if isinstance(detector, base.Base) else copy.deepcopy(detector)


def drifted(detector: Any, error: float, missed: bool) -> bool:
    """Binary detectors are told of misses, and the others of the error's size."""
    detector.update(missed if isinstance(detector, base.BinaryDriftDetector) else error)
    return bool(detector.drift_detected)
