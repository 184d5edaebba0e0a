"""The forms in which `predict` takes a forecast."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .. import _checks as checks

Forecast: TypeAlias = float | tuple[float, float]


def edges(forecast: Any) -> tuple[float, float]:
    """A point or a pair as its two edges. Crossed quantiles are put in order."""
    is_array = hasattr(forecast, "__array__") and hasattr(forecast, "__len__")
    if is_array or isinstance(forecast, tuple | list):
        values = np.asarray(forecast, object)
        if is_array and values.shape == (2,):
            checks.warn(
                "an array of two forecasts is read as the lower and upper quantile of one;"
                " pass a tuple if that is meant, and else call predict for each, or use replay"
            )
        if values.shape in ((2,), (1, 2)):
            first, second = (checks.finite("forecast", edge) for edge in values.flat)
            return min(first, second), max(first, second)
        if values.size != 1:
            raise ValueError(
                f"forecast must be a number or a pair, not {values.size} values; replay takes many"
            )
        forecast = values.flat[0]
    point = checks.finite("forecast", forecast)
    return point, point
