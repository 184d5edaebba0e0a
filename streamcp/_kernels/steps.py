"""What the engine's stages hand to each other: a table of floats, with a row for each step of work.

One event makes a table of a row or a few, and a data frame makes tables of thousands, so both go through
the same kernels. A stage must give the same answers wherever the rows are cut into tables.
"""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)

# What a step does. They are bits; a backtest's row has ISSUE and SETTLE, and an actual alone has HEAR.
ISSUE = 1  # answer a forecast
SETTLE = 2  # judge an interval by its actual, which is never NaN, and learn from it when it is due
HEAR = 4  # an actual has come, or a blank in its place (NaN). It is set on one step for each event.
ROLLING = 8  # with SETTLE: the actual is a value that a built-in model is about to forecast from
OF_QUANTILES = 16  # the forecast is a set of quantiles, and passes by the calibrator and the pool's bags

# SERIES, TRACK and POOL are places in the stages' tables. A track is one series at one horizon, and it is -1
# for an actual that settles nothing. RECEIPT is a row in the receipts, for an interval that has to wait.
ACTION, SERIES, TRACK, POOL, HORIZON, RECEIPT = range(6)
# Instants, or NaN: what the forecast is for, when it was made, and when its actual is known. DATED is 1
# where they are seconds since 1970. COUNTED is above 0 where ISSUED was worked out from a bare horizon.
# An actual that is known at once has no DUE.
TIME, ISSUED, DUE, DATED, COUNTED = range(6, 11)
# The input. LOW and HIGH are equal for a point forecast. FLOOR and CEILING are the row's own limits.
LOW, HIGH, SCALE, ACTUAL, FLOOR, CEILING = range(11, 17)
# The outcome, or NaN. The losses are those of quantiles, as they were issued and as they were given.
P_VALUE, PINBALL, INPUT_PINBALL = range(17, 20)
# As of the interval: the errors that its track had learnt from, and the forecasts that it had answered.
OWN_SCORES, NUMBER, BORROWED = range(20, 23)
# The series' standing in its pool, and for a borrowed interval the pool's share in it, its unit and its bag.
FACTOR, AGE, POOL_SHARE, POOL_SCALE, POOL_AGE = range(23, 28)
BOUNDS = 28  # a lower and an upper bound for each level


def with_room(table: NDArray[T], rows: int) -> NDArray[T]:
    """The table itself, or a copy with rows of zeros added. Doubling makes growth an amortised O(1)."""
    if rows <= len(table):
        return table
    larger = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger
