"""Conformal wrappers for river's online models, and metrics for them."""

from ._classifier import ConformalClassifier
from ._evaluate import progressive_val_score
from ._forecaster import ConformalForecaster
from ._metrics import Coverage, IntervalScore, SetSize, Width
from ._regressor import ConformalRegressor

__all__ = [
    "ConformalClassifier",
    "ConformalForecaster",
    "ConformalRegressor",
    "Coverage",
    "IntervalScore",
    "SetSize",
    "Width",
    "progressive_val_score",
]
