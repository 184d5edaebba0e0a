"""River metrics for intervals and sets."""

from __future__ import annotations

from math import inf, nan
from typing import Any, ClassVar

from river import base, metrics, time_series, utils

from .. import _checks as checks
from ..engine._watch.tally import interval_score
from ._wrapping import is_missing


def is_for_points(metric: Any) -> bool:
    """Whether it is one of river's own, such as MAE, which knows nothing of intervals and sets."""
    inner = metric.obj if isinstance(metric, utils.rolling.BaseRolling) else metric
    return type(inner).__module__.startswith("river.")


def flattened(metric: Any) -> list[Any]:
    if isinstance(metric, metrics.base.Metrics):
        return [each for part in metric for each in flattened(part)]
    return [metric]


class _Together(metrics.base.Metrics):
    """Several metrics, of which those for points are given an interval's forecast."""

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        for metric, answer in self._answers(y_pred):
            metric.update(y_true, answer, w)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        for metric, answer in self._answers(y_pred):
            metric.revert(y_true, answer, w)

    def __add__(self, other: Any) -> _Together:
        self.extend(flattened(other))
        return self

    @property
    def bigger_is_better(self) -> bool:
        raise NotImplementedError("several metrics cannot rank models; use IntervalScore or SetSize alone")

    def _answers(self, y_pred: Any) -> list[tuple[Any, Any]]:
        if not hasattr(y_pred, "forecast") and any(map(is_for_points, self)):
            raise TypeError(
                f"{y_pred!r:.60} cannot serve both river's metrics and streamcp's. Update them apart, or use "
                "streamcp.river.progressive_val_score"
            )
        return [(each, y_pred.forecast if is_for_points(each) else y_pred) for each in self]


class _Mean(metrics.base.Metric):
    """A weighted mean. Unbounded values are counted apart, in `unbounded`."""

    _fmt = ",.6f"
    _judges: ClassVar[tuple[str, ...]] = ("intervals",)
    requires_labels = True  # river asks this of each metric for a classifier

    def __init__(self) -> None:
        self.unbounded = 0
        self._sum = self._weight = 0.0

    def _value(self, y_true: Any, y_pred: Any) -> float:
        raise NotImplementedError

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        self._add(y_true, y_pred, w, 1)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        self._add(y_true, y_pred, -w, -1)

    def get(self) -> float:
        return self._sum / self._weight if self._weight else nan

    @property
    def bigger_is_better(self) -> bool:
        return False

    def works_with(self, model: base.Estimator) -> bool:
        if isinstance(model, base.Classifier):
            return "sets" in self._judges
        return "intervals" in self._judges and isinstance(model, base.Regressor | time_series.base.Forecaster)

    def __add__(self, other: metrics.base.Metric) -> metrics.base.Metrics:
        return _Together([self, *flattened(other)])  # type: ignore[no-untyped-call]

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self.get():{self._fmt}}"

    def _add(self, y_true: Any, y_pred: Any, weight: float, count: int) -> None:
        self._require_judged(y_pred)
        if is_missing(y_true):
            return
        if (value := self._value(y_true, y_pred)) == inf:
            self.unbounded += count
        else:
            self._sum, self._weight = self._sum + weight * value, self._weight + weight

    def _require_judged(self, y_pred: Any) -> None:
        kind = (
            "intervals" if hasattr(y_pred, "upper") else "sets" if hasattr(y_pred, "__contains__") else None
        )
        if kind not in self._judges or isinstance(y_pred, str | bytes):
            raise TypeError(
                f"{type(self).__name__} judges {' and '.join(self._judges)}, not {y_pred!r:.60}. River's own "
                "evaluation and model selection ask only for points: score each conformal model with "
                "streamcp.river.progressive_val_score, or select on a point metric and wrap the selector"
            )


# River adds up only metrics of one family, as in `MAE() + Coverage()`.
metrics.base.RegressionMetric.register(_Mean)
metrics.base.ClassificationMetric.register(_Mean)


class Coverage(_Mean):
    """The share of labels inside their interval or set."""

    _fmt = ".2%"
    _judges = ("intervals", "sets")

    @property
    def bigger_is_better(self) -> bool:
        return True

    def _value(self, y_true: Any, y_pred: Any) -> float:
        return float(y_true in y_pred)


class Width(_Mean):
    """The mean width of the bounded intervals. `unbounded` counts the others."""

    def _value(self, y_true: Any, y_pred: Any) -> float:
        return float(y_pred.upper - y_pred.lower)


class IntervalScore(_Mean):
    """The mean, over bounded intervals, of the width plus 2 / alpha times the distance of a miss."""

    def __init__(self, confidence_level: float) -> None:
        super().__init__()
        self.confidence_level = checks.probability("confidence_level", confidence_level, is_level=True)

    def _value(self, y_true: Any, y_pred: Any) -> float:
        return interval_score(y_pred.lower, y_pred.upper, y_true, 1 - self.confidence_level)


class SetSize(_Mean):
    """The mean number of labels in a set."""

    _judges = ("sets",)

    def _value(self, y_true: Any, y_pred: Any) -> float:
        return float(len(y_pred))
