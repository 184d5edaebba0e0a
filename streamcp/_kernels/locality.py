"""RLCP's Gaussian weights. Each kernel is one pass over the stored points.

`index` has a row for each score, in the order of the bag's tree. `rows` is the ring of their features.
"""

from __future__ import annotations

from math import cos, exp, inf, isnan, log, sqrt, tau

from .chance import uniform
from .jit import Floats, entry, inlined
from .vectors import pointer_to

SCORE, NUMBER, ROW_SUM = range(3)
FIELDS = 3
_MOST = 600.0  # the log of a weight
_TABLE, _VECTOR = "f8[:, ::1]", "Array(f8, 1, 'C', True)"


@inlined
def _log_kernel(one: Floats, other: Floats, bandwidth: float) -> float:
    """Points that lack different features are infinitely far apart."""
    squares = 0.0
    for column in range(len(one)):
        gap = (one[column] - other[column]) / bandwidth
        squares += gap * gap if not isnan(gap) else 0.0 if isnan(one[column]) == isnan(other[column]) else inf
    return -squares / 2


@inlined
def _row_of(index: Floats, rows: Floats, entry: int) -> int:
    return int(index[entry, NUMBER]) % len(rows)


@entry(f"none(f8[::1], {_VECTOR}, f8, f8[::1])")
def draw_near(source: Floats, x: Floats, bandwidth: float, centre: Floats) -> None:
    chance = pointer_to(source)
    for column in range(len(x)):
        centre[column] = x[column] + bandwidth * sqrt(-2 * log(uniform(chance))) * cos(tau * uniform(chance))


@entry(f"i8(f8[::1], {_TABLE}, {_TABLE}, {_VECTOR}, f8, f8[::1])")
def draw_stored(
    source: Floats, index: Floats, rows: Floats, x: Floats, bandwidth: float, sums: Floats
) -> int:
    """The number of a stored point, drawn by its nearness to `x`, or -1 for `x` itself."""
    total = 0.0
    for each in range(len(index)):
        total += exp(_log_kernel(rows[_row_of(index, rows, each)], x, bandwidth))
        sums[each] = total
    drawn = uniform(pointer_to(source)) * (total + 1)
    for each in range(len(index)):
        if sums[each] >= drawn:
            return int(index[each, NUMBER])
    return -1


@entry(f"none({_TABLE}, {_TABLE}, {_VECTOR}, {_VECTOR}, f8, b1, f8, f8, f8[::1])")
def weigh(
    index: Floats,
    rows: Floats,
    x: Floats,
    centre: Floats,
    bandwidth: float,
    resample: bool,
    decay: float,
    count: float,
    weights: Floats,
) -> None:
    """Each stored point's weight, where the test point's is 1."""
    own, own_row_sum, fading = max(_log_kernel(x, centre, bandwidth), -1e300), 1.0, log(decay)
    for each in range(len(index)):
        features = rows[_row_of(index, rows, each)]
        nearness = _log_kernel(features, centre, bandwidth) - own + fading * (count - index[each, NUMBER])
        weights[each] = exp(min(nearness, _MOST))
        if resample:
            to_test = exp(_log_kernel(features, x, bandwidth))
            weights[each] /= max(index[each, ROW_SUM], 1.0) + to_test
            own_row_sum += to_test
    for each in range(len(index) if resample else 0):
        weights[each] *= own_row_sum


@entry(f"f8({_TABLE}, {_TABLE}, {_VECTOR}, f8, f8)")
def add_to_row_sums(index: Floats, rows: Floats, x: Floats, bandwidth: float, sign: float) -> float:
    """For a point that comes or goes. Returns its kernel's sum over the stored points."""
    total = 0.0
    for each in range(len(index)):
        nearness = exp(_log_kernel(rows[_row_of(index, rows, each)], x, bandwidth))
        index[each, ROW_SUM] += sign * nearness
        total += nearness
    return total


@entry(f"none({_TABLE}, f8, f8, f8, f8)")
def insert(index: Floats, leaving: float, score: float, number: float, row_sum: float) -> None:
    """Put a point in its place. It takes the row of the one numbered `leaving`, or else the last row."""
    hole = 0
    while hole < len(index) - 1 and index[hole, NUMBER] != leaving:
        hole += 1
    while True:
        if hole > 0 and index[hole - 1, SCORE] <= score:
            beside = hole - 1
        elif hole < len(index) - 1 and index[hole + 1, SCORE] > score:
            beside = hole + 1
        else:
            break
        for field in range(FIELDS):
            index[hole, field] = index[beside, field]
        hole = beside
    index[hole, SCORE], index[hole, NUMBER], index[hole, ROW_SUM] = score, number, row_sum
