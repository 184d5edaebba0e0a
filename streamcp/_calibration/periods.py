"""The search for a period, seen from Python."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernels import periods
from .._kernels.jit import Floats

_FEWEST_VALUES = 16


class Period(NamedTuple):
    steps: float
    span: float | None  # in units of time, where the times lie on a grid


def find_period(times: Floats, values: Floats) -> Period | None:
    """Times that are irregular, or all alike, are ignored, and the values taken in the order given."""
    if len(values) < _FEWEST_VALUES:
        return None
    steps, span = periods.search.call(np.column_stack((times, values)).astype(np.float64, order="C"))
    return Period(steps, span or None) if steps else None


def period_in_steps(values: Floats) -> int:
    """The shortest lag with a strong peak of autocorrelation in the values or in their changes; or 0."""
    found = find_period(np.zeros(len(values)), values)
    return int(found.steps) if found else 0
