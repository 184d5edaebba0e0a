"""River metrics for intervals and sets."""

from __future__ import annotations

from math import inf, nan
from typing import Any

from river import base, metrics

from .. import _checks as checks
from ..engine._watch.tally import interval_score


class _Mean(metrics.base.Metric):
    """A weighted mean. Unbounded values are counted apart, in `unbounded`."""

    _fmt = ",.6f"

    def __init__(self) -> None:
        self.unbounded = 0
        self._sum = self._weight = 0.0

    def _value(self, y_true: Any, y_pred: Any) -> float:
        raise NotImplementedError

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        self._add(self._value(y_true, y_pred), w, 1)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:
        self._add(self._value(y_true, y_pred), -w, -1)

    def get(self) -> float:
        return self._sum / self._weight if self._weight else nan

    @property
    def bigger_is_better(self) -> bool:
        return False

    def works_with(self, model: base.Estimator) -> bool:
        """False for every model: river's own evaluation would pass a point. Use `progressive_val_score`."""
        return False

    def __add__(self, other: metrics.base.Metric) -> metrics.base.Metrics:
        return metrics.base.Metrics([self, other])

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {self.get():{self._fmt}}"

    def _add(self, value: float, weight: float, count: int) -> None:
        if value == inf:
            self.unbounded += count
        else:
            self._sum, self._weight = self._sum + weight * value, self._weight + weight


class Coverage(_Mean):
    """The share of labels inside their interval or set."""

    _fmt = ".2%"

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

    def _value(self, y_true: Any, y_pred: Any) -> float:
        return float(len(y_pred))
