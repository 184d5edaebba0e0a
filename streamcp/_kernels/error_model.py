"""What AdaptiveCP expects of the next error: a lean, and a half-width on each side of it.

The lean is a robust regression of the error on its biases and the forecast's distances. Each half-width is a
quantile regression on its sizes and how long those distances are, kept as their mean plus or minus a skew.
A receipt keeps its features, and today's coefficients are judged on them, so late actuals cause no overshoot.
"""

from __future__ import annotations

from math import sqrt

from . import error_features as features
from . import model_layout as m
from . import outliers, regression, seasons
from .arithmetic import LARGEST, clamp, follow
from .jit import Pointer, inlined, kernel
from .regression import long_add, long_dot
from .vectors import (
    LONG,
    SHORT,
    at,
    copy,
    divide,
    new_long_vector,
    new_vector,
    rarely_run,
    scale_within,
    widen,
)

GROWN_AT = 26  # scores. Regressions gain nothing on fewer, and most short series never pay for them.
# The half-widths aim at the size that this share of errors exceed, half on each side, whatever the level.
EXCEEDED = 0.1
# The half-width's coefficients at first, in the order of the sizes. For normal errors it is 2.06 mean sizes.
FIRST_WIDTH = (1.15, 0.2, 0.55, 0.0, 0.3, 2.1, 0.0, 0.3)
# For the half-widths, two signed features take the places of the two distances that say least about size.
# They let the skew follow the lean, and a limit that the series is near.
SIGNED_LEAN, SIGNED_LEVEL = SHORT + features.FROM_LAST_ACTUAL, SHORT + features.FROM_LONG_BIN_PATTERN

_INVERSE_DENSITY = 3.0  # of |error| / half-width at 1: 3.0 for normal errors and 4.3 for exponential ones
_SKEW_PACE = 0.6  # skew is learnt more slowly than width, since most errors have little
_LEAN_VARIANCE = 0.25  # of an error, in squared half-widths: 0.37 for normal errors, and less for peaked ones
# The lean is used in full if it has lately saved this share of the base size, and not at all at this loss.
FULL_GAIN, _NO_GAIN, _GAIN_RATE, _MOST_GAIN = 0.05, -0.1, 0.003, 5.0
# A distance is measured against its usual length. Further out than so many, the regressions do not extend.
_FURTHEST, _USUAL_RATE, _MOST_UNUSUAL = 5.0, 0.002, 20.0
_LEAST_WIDTH, _MOST_WIDTH = 0.05, 1e4  # base sizes
_LEAST_STEP = 6.0  # least widths. Steps are in proportion to the width, and must not stall at its least.


@inlined
def _least_width(model: Pointer) -> float:
    return _LEAST_WIDTH * clamp(model[m.MEDIUM_SIZE] / model[m.BASE_SIZE], 1e-3, 1.0)


@inlined
def _read_features(model: Pointer, notes: Pointer, for_lean: Pointer, for_width: Pointer) -> None:
    """All but `SIGNED_LEAN`, which depends on the lean."""
    widen(for_width, at(notes, m.SIZES))
    widen(for_lean, at(notes, m.BIASES))
    widen(at(for_lean, SHORT), at(notes, m.DISTANCES))
    divide(at(for_lean, SHORT), at(model, m.USUAL_DISTANCES))
    scale_within(at(for_lean, SHORT), 1.0, _FURTHEST)
    for lane in range(SHORT, LONG):
        for_width[lane] = abs(for_lean[lane])
    for_width[SIGNED_LEVEL] = for_lean[SHORT + features.FROM_MEAN_FORECAST]


@inlined
def expect(model: Pointer, notes: Pointer, forecast: float, time: float, unit: float, leans: bool) -> None:
    """Fill in a receipt's notes. The half-widths are 0 until an error has not been."""
    base = notes[m.BASE] = model[m.BASE_SIZE]
    for note in range(m.BELOW, m.NOTES):
        notes[note] = 0.0
    if not model[m.GROWN] or not base:
        recent = FIRST_WIDTH[features.SIZE_FAST] * model[m.FAST_SIZE]
        recent += FIRST_WIDTH[features.SIZE_MEDIUM] * model[m.MEDIUM_SIZE]
        notes[m.BELOW] = notes[m.ABOVE] = FIRST_WIDTH[features.CONSTANT] * base + recent
        return
    features.describe(model, notes, forecast, time, unit)
    for_lean, for_width, shift = new_long_vector(), new_long_vector(), 0.0
    _read_features(model, notes, for_lean, for_width)
    if leans and not model[m.ON_TRIAL]:  # a lean towards a false jump would make later errors wild
        lean = clamp(long_dot(at(model, m.LEAN_FIT), for_lean), -_MOST_WIDTH, _MOST_WIDTH)
        shift = lean * clamp((model[m.LEAN_GAIN] - _NO_GAIN) / (FULL_GAIN - _NO_GAIN), 0.0, 1.0)
        notes[m.LEAN] = clamp(base * lean, -LARGEST, LARGEST)
        notes[m.SHIFT] = clamp(base * shift, -LARGEST, LARGEST)
    for_width[SIGNED_LEAN] = shift
    width, least = long_dot(at(model, m.WIDTH_FIT), for_width), _least_width(model)
    skew = long_dot(at(model, m.SKEW_FIT), for_width) if leans else 0.0
    notes[m.BELOW] = clamp(base * clamp(width - skew, least, _MOST_WIDTH), 1 / LARGEST, LARGEST)
    notes[m.ABOVE] = clamp(base * clamp(width + skew, least, _MOST_WIDTH), 1 / LARGEST, LARGEST)


@inlined
def _pinball_slope(residual: float, width: float, least: float) -> float:
    """Below its least value, a half-width has no slope to follow down."""
    return (residual > max(width, least)) - EXCEEDED / 2 * (residual > least or width > least)


@inlined
def _fit_widths(model: Pointer, x: Pointer, residual: float, leans: bool) -> None:
    """A Newton step on each side's pinball loss."""
    width, least = long_dot(at(model, m.WIDTH_FIT), x), _least_width(model)
    skew = long_dot(at(model, m.SKEW_FIT), x) if leans else 0.0
    above, below = (
        _pinball_slope(residual, width + skew, least),
        _pinball_slope(-residual, width - skew, least),
    )
    if not (above or below):
        return
    reach = clamp((max(width + skew, least) + max(width - skew, least)) / 2, _LEAST_STEP * least, LARGEST)
    # Errors that come late overlap, so each says less.
    gain, overlap = new_long_vector(), (1 + sqrt(max(model[m.DELAY], 1.0))) / 2
    regression.observe(at(model, m.WIDTH_COVARIANCE), x, reach * reach * overlap, gain)
    long_add(at(model, m.WIDTH_FIT), gain, _INVERSE_DENSITY * reach * (above + below))
    if leans:
        long_add(at(model, m.SKEW_FIT), gain, _SKEW_PACE * _INVERSE_DENSITY * reach * (above - below))


@inlined
def _fit_lean(model: Pointer, notes: Pointer, x: Pointer, error: float) -> None:
    """A Newton step on Huber's loss."""
    per_base, gain = 1 / notes[m.BASE], new_long_vector()
    width = (notes[m.BELOW] + notes[m.ABOVE]) / 2 * per_base
    residual = clamp(error * per_base - long_dot(at(model, m.LEAN_FIT), x), -1e6, 1e6)
    variance = _LEAN_VARIANCE * width * max(abs(residual), width)
    regression.observe(at(model, m.LEAN_COVARIANCE), x, variance, gain)
    long_add(at(model, m.LEAN_FIT), gain, residual)
    saved = (abs(error) - abs(error - notes[m.LEAN])) / model[m.BASE_SIZE]
    follow(model, m.LEAN_GAIN, clamp(saved, -_MOST_GAIN, _MOST_GAIN), _GAIN_RATE)


@kernel
def _fit(model: Pointer, notes: Pointer, error: float, residual: float, leans: bool) -> None:
    for_lean, for_width, distances = new_long_vector(), new_long_vector(), new_vector()
    _read_features(model, notes, for_lean, for_width)
    if for_width[features.CONSTANT] != 1:  # it was issued before there were features
        return
    for_width[SIGNED_LEAN] = notes[m.SHIFT] / notes[m.BASE]
    _fit_widths(model, for_width, residual / notes[m.BASE], leans)
    if leans:
        _fit_lean(model, notes, for_lean, error)
    model[m.FITTED] += 1
    if int(model[m.FITTED]) % regression.RELAX_EVERY == 0:
        regression.relax(at(model, m.LEAN_COVARIANCE))
        regression.relax(at(model, m.WIDTH_COVARIANCE))
    usual, rate = at(model, m.USUAL_DISTANCES), max(_USUAL_RATE, 1 / (model[m.FITTED] + 1))
    widen(distances, at(notes, m.DISTANCES))
    for lane in range(SHORT):
        length = clamp(abs(distances[lane]), 0.0, _MOST_UNUSUAL * usual[lane])
        usual[lane] = clamp(usual[lane] + rate * (length - usual[lane]), 1.0, LARGEST)


@inlined
def learn(
    model: Pointer,
    notes: Pointer,
    forecast: float,
    actual: float,
    time: float,
    unit: float,
    residual: float,
    leans: bool,
) -> bool:
    """`residual` is how far the actual lay above the shifted forecast. Returns whether the error was wild."""
    error, expected = (actual - forecast) / unit, (notes[m.BELOW] + notes[m.ABOVE]) / 4
    outliers.review_jump(model, error)
    size = outliers.believed_size(model, abs(residual), expected, forecast, actual)
    is_wild = size < abs(residual)
    if is_wild:
        error = notes[m.SHIFT] + (error - notes[m.SHIFT]) * (size / abs(residual))
        forecast = actual - error * unit if outliers.blames_forecast(model, forecast, actual) else forecast
    forecast = outliers.believed_level(model, forecast, unit)
    actual = clamp(forecast + error * unit, -LARGEST, LARGEST)
    if model[m.GROWN]:
        if notes[m.BASE] > 0 and model[m.BASE_SIZE] > 0:
            _fit(model, notes, error, residual, leans)
            # Tables cannot take a jump back, so while it is on trial they learn only its size.
            kept_actual, kept_error = (forecast, 0.0) if model[m.ON_TRIAL] else (actual, error)
            features.learn_tables(model, notes, forecast, kept_actual, time, kept_error, size)
        seasons.log(model, time, actual)
    features.learn_means(model, forecast, actual, error, size)
    return is_wild


@kernel
def upkeep(model: Pointer, target: Pointer, scored: float) -> float:
    """Fill in a zeroed target. Returns the count of scores at which upkeep is next due."""
    rarely_run()
    copy(target, model, m.BY_SHORT_PART if model[m.GROWN] else m.HEAD)
    if not model[m.GROWN]:
        target[m.GROWN], target[m.LATEST_FORECAST] = 1, model[m.FORECAST_MEAN]
        for lane in range(SHORT):
            target[m.WIDTH_FIT + lane], target[m.USUAL_DISTANCES + lane] = FIRST_WIDTH[lane], 1.0
        for lane in range(LONG):
            target[m.LEAN_COVARIANCE + lane * (LONG + 1)] = regression.LONG_PRIOR
            target[m.WIDTH_COVARIANCE + lane * (LONG + 1)] = regression.LONG_PRIOR
    return seasons.upkeep(model, target, scored)
