"""A likelihood ratio between two samples of features, by ridge logistic regression.

The model has a row for each term that differs between the samples beyond chance, and may be empty.
"""

from __future__ import annotations

from math import exp, inf, isnan, sqrt

import numpy as np

from .jit import Floats, entry, inlined, kernel

COLUMN, KIND, CENTRE, SPREAD, COEFFICIENT = range(5)
FIELDS = 5
VALUE, SQUARE, ABSENT = range(3)
MOST_TERMS = 12
_LEAST_OVERLAP = 0.1
_RIDGE, _SWEEPS = 2.0, 4


@inlined
def _term(value: float, kind: float, centre: float, spread: float) -> float:
    if isnan(value) or kind == ABSENT:
        return 1.0 if isnan(value) and kind == ABSENT else 0.0
    z = min(max((value - centre) * (1 / spread), -4.0), 4.0)
    return z if kind == VALUE else (z * z - 1) / 2


@entry("f8(f8[:, ::1], Array(f8, 1, 'C', True))")
def log_ratio(model: Floats, vector: Floats) -> float:
    return _log_ratio(model, vector)


@entry("none(f8[:, ::1], f8[:, ::1], f8[::1])")
def log_ratios(model: Floats, rows: Floats, out: Floats) -> None:
    for row in range(len(rows)):
        out[row] = _log_ratio(model, rows[row])


@inlined
def _log_ratio(model: Floats, vector: Floats) -> float:
    total = 0.0
    for term in range(len(model)):
        column = int(model[term, COLUMN])
        value = vector[column] if column < len(vector) else np.nan
        total += model[term, COEFFICIENT] * _term(
            value, model[term, KIND], model[term, CENTRE], model[term, SPREAD]
        )
    return total


@kernel
def _standardise(values: Floats) -> tuple[float, float]:
    count, total, squares, first = 0, 0.0, 0.0, np.nan
    for value in values:
        if not isnan(value):
            first = value if isnan(first) else first  # measured from one value, a constant has no spread
            count, total, squares = count + 1, total + (value - first), squares + (value - first) ** 2
    if not count:
        return 0.0, 0.0
    return first + total / count, sqrt(max(squares / count - (total / count) ** 2, 0.0))


@inlined
def _sums(values: Floats, term: Floats) -> tuple[float, float]:
    total, squares, kind, centre, spread = 0.0, 0.0, term[KIND], term[CENTRE], term[SPREAD]
    for point in range(len(values)):
        value = _term(values[point], kind, centre, spread)
        total, squares = total + value, squares + value * value
    return total, squares


@kernel
def _evidence(values: Floats, old: int, term: Floats) -> float:
    count, new = len(values), len(values) - old
    (before, before_squares), (after, after_squares) = _sums(values[:old], term), _sums(values[old:], term)
    if before_squares / old - (before / old) ** 2 < 1e-12:
        return 0.0  # it cannot tell old points apart, and would only mask the terms that can
    variance = (before_squares + after_squares) / count - ((before + after) / count) ** 2
    return abs(after / new - before / old) / sqrt(variance * (1 / old + 1 / new))


@kernel
def _overlap(values: Floats, old: int) -> tuple[float, bool]:
    """The share of old values that lie among the new ones, and whether any old value is missing."""
    least, most, new_missing, inside, missing = inf, -inf, False, 0, 0
    for value in values[old:]:
        least, most = value if value < least else least, value if value > most else most
        new_missing |= isnan(value)
    for point in range(old):
        inside += (least <= values[point]) & (values[point] <= most)
        missing += isnan(values[point])
    came_or_went = least > most or (2 * missing > old and not new_missing)
    return 0.0 if came_or_went else (inside + new_missing * missing) / old, missing > 0


@entry("none(f8[:, ::1], i8, f8[:, ::1])")
def compare(columns: Floats, old: int, terms: Floats) -> None:
    """List every term. Its coefficient is the z-score of its change after the first `old` points.

    The z-score is negated where old and new values hardly overlap, as with a date or a new feature.
    """
    for column in range(len(columns)):
        values = columns[column]
        centre, spread = _standardise(values)
        overlap, any_missing = _overlap(values, old)
        for kind in range(3):
            term = terms[3 * column + kind]
            term[COLUMN], term[KIND], term[CENTRE], term[SPREAD] = column, kind, centre, spread or 1.0
            evidence = (
                _evidence(values, old, term) if (any_missing if kind == ABSENT else spread > 0) else 0.0
            )
            term[COEFFICIENT] = evidence if overlap > _LEAST_OVERLAP else -evidence


@entry("none(f8[:, ::1], i8, f8[:, ::1], f8[:, ::1])")
def fit(columns: Floats, old: int, model: Floats, scratch: Floats) -> None:
    """Find the coefficients by coordinate-wise Newton steps. `scratch` has two rows like a column."""
    count, odds, design = columns.shape[1], scratch[0], scratch[1]
    for point in range(count):
        odds[point] = (count - old) / old
    for term in range(len(model)):
        model[term, COEFFICIENT] = 0.0
    for _ in range(_SWEEPS):
        for term in model:
            values = columns[int(term[COLUMN])]
            slope = curve = level_slope = level_curve = cross = 0.0
            for point in range(count):
                value = design[point] = _term(values[point], term[KIND], term[CENTRE], term[SPREAD])
                chance = odds[point] / (1 + odds[point])
                miss, weight = (point >= old) - chance, chance * (1 - chance)
                slope, level_slope = slope + miss * value, level_slope + miss
                curve, cross, level_curve = (
                    curve + weight * value * value,
                    cross + weight * value,
                    level_curve + weight,
                )
            # The intercept moves with each coefficient.
            level_curve += 1e-3
            mean = cross / level_curve
            step = (slope - mean * level_slope - _RIDGE * term[COEFFICIENT]) / (curve - mean * cross + _RIDGE)
            step = min(max(step, -1.5), 1.5)
            level = min(max(level_slope / level_curve - mean * step, -3.0), 3.0)
            term[COEFFICIENT] += step
            for point in range(count):
                odds[point] = min(odds[point] * exp(level + step * design[point]), 1e100)
