"""What the engine's stages hand to each other: a table of floats, with a row for each step of work.

One event makes a table of a row or a few, and a data frame makes tables of thousands, so both go through
the same kernels. A stage must give the same answers wherever the rows are cut into tables.
"""

from __future__ import annotations

import numpy as np

from .jit import Floats

# What a step does. They are bits; a backtest's row has ISSUE and SETTLE, and an actual alone has HEAR.
ISSUE = 1  # answer a forecast
SETTLE = 2  # judge an interval by its actual, which is never NaN, and learn from it when it is due
HEAR = 4  # an actual has come, or a blank in its place (NaN). It is set on one step for each event.

# SERIES, TRACK and POOL are places in the stages' tables. A track is one series at one horizon, and it is -1
# for an actual that settles nothing. RECEIPT is a row in the receipts, for an interval that has to wait.
ACTION, SERIES, TRACK, POOL, HORIZON, RECEIPT = range(6)
# Instants, or NaN: what the forecast is for, when it was made, and when its actual is known. DATED is 1
# where they are seconds since 1970. COUNTED is 1 where ISSUED was worked out from a bare horizon.
TIME, ISSUED, DUE, DATED, COUNTED = range(6, 11)
# The input. LOW and HIGH are equal for a point forecast. FLOOR and CEILING are the row's own limits.
LOW, HIGH, SCALE, ACTUAL, FLOOR, CEILING = range(11, 17)
# The answer. OWN_SCORES is how many errors the track had learnt from when the interval was issued.
P_VALUE, OWN_SCORES, BORROWED = range(17, 20)
# What the pool expected of the error's size, before and after the series' own errors were counted.
PRIOR_SIZE, EXPECTED_SIZE = range(20, 22)
BOUNDS = 22  # a lower and an upper bound for each level


def with_room(table: Floats, rows: int) -> Floats:
    """The table itself, or a copy with rows of zeros added. Doubling makes growth an amortised O(1)."""
    if rows <= len(table):
        return table
    larger = np.zeros((max(rows, 2 * len(table)), *table.shape[1:]), table.dtype)
    larger[: len(table)] = table
    return larger
