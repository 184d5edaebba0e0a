"""Turning an AdaptiveCP that was saved in format 1 into today's.

That model had one half-width and eight features for each regression. All have a place in today's, so the
next interval is nearly what it would have been. The new features start with no weight.
"""

from __future__ import annotations

import numpy as np

from .._kernels import adaptive, error_model, outliers, regression, seasons
from .._kernels import error_features as features
from .._kernels import model_layout as m
from .._kernels.jit import Floats
from .._kernels.vectors import LONG, SHORT
from .._state.saving import require

# The old model. It followed whether to recentre, whether a period was given, and the excess for each level.
_EXCESS = 2
_PERIOD, _BINS, _BY_COUNT, _LOGGED, _LOG_ROOM, _GROWN, _SEEN, _NONZERO, _DELAY, _GAIN = range(10)
_MEANS = [
    *(m.BASE_SIZE, m.MEDIUM_SIZE, m.FAST_SIZE, m.LAST_ERROR, m.PREVIOUS_ERROR, m.FAST_BIAS, m.SLOW_BIAS),
    *(m.LAST_ACTUAL, m.RECENT_ACTUAL, m.FORECAST_MEAN, m.FORECAST_SPREAD),
]
_HEAD, _WIDTH_FIT, _LEAN_FIT, _BY_FORECAST, _BY_PART, _BY_BIN = 21, 21, 93, 165, 189, 213
_BIN = 4  # visits, mean size, latest size and bias
_BIN_SIZES = np.sinh(np.linspace(-10, 10, 2001))  # a grid on which to undo `without_noise`
_LEAST_GAIN = 0.01  # below which it did not lean
# Today's places of the old coefficients. The two for a bin's mean and latest size become one.
_WIDTH_LANES = [
    *(features.CONSTANT, features.SIZE_FAST, features.SIZE_MEDIUM, SHORT + features.FROM_RECENT_ACTUALS),
    *(features.SIZE_AT_LEVEL, features.SIZE_IN_BIN, features.SIZE_IN_BIN, features.SIZE_IN_PART),
]
_LEAN_LANES = [
    *(features.BIAS_LAST, features.BIAS_PREVIOUS, features.BIAS_FAST, features.BIAS_SLOW),
    *(features.BIAS_IN_BIN, SHORT + features.FROM_RECENT_ACTUALS, SHORT + features.FROM_LAST_ACTUAL),
    SHORT + features.FROM_MEAN_FORECAST,
]
# An old receipt's notes: the count of actuals, base size, half-width, lean, shift and place, then features.
NOTES = 22
_OLD_NOTES, _NEW_NOTES = (
    [0, 1, 2, 2, 3, 4, 5],
    [m.ISSUED_AT, m.BASE, m.BELOW, m.ABOVE, m.LEAN, m.SHIFT, m.PLACE],
)


def upgraded_notes(old: Floats) -> Floats:
    """Its error is scored as it would have been, and teaches all but the regressions."""
    notes = np.zeros(m.NOTES)
    notes[_NEW_NOTES] = old[_OLD_NOTES]
    return notes


def upgraded_model(saved: Floats, levels: int, period: float | None) -> tuple[Floats, int]:
    """And after how many more scores it needs upkeep, or 0 if that stays as it was."""
    own, old = saved[: _EXCESS + levels], saved[_EXCESS + levels :]
    require(len(old) >= _HEAD, "its model is too short")
    bins, room = int(old[_BINS]), int(old[_LOG_ROOM])
    size = _BY_BIN + _BIN * bins + 2 * room if old[_GROWN] else _HEAD
    require(min(bins, room) >= 0 and len(old) == size, "its model has the wrong size")
    starts_log = bool(old[_GROWN] and period)  # to learn the step of its times
    room = seasons.FIRST_STRETCH if starts_log else room
    new = np.zeros(m.BY_BIN + m.SHORT_BIN * bins + 2 * room if old[_GROWN] else m.HEAD)
    new[[m.GROWN, m.SEEN, m.NONZERO, m.DELAY]] = old[[_GROWN, _SEEN, _NONZERO, _DELAY]]
    new[_MEANS] = old[_GAIN + 1 : _HEAD]
    new[m.SLOW_SIZE], new[m.MEDIUM_BIAS] = new[m.BASE_SIZE], new[m.SLOW_BIAS]
    new[m.FIRST_SIZES : m.FIRST_SIZES + outliers.FIRST_ERRORS] = new[m.BASE_SIZE]
    new[m.EXACT_ZEROS] = -1  # none was counted, right or wrong
    if old[_GROWN]:
        _move_fits(old, new)
        _move_tables(old, new, bins)
        new[m.LOG_ROOM] = room
        if room and not starts_log:
            new[m.LOGGED], new[-2 * room :] = old[_LOGGED], old[-2 * room :]
    excess = own[_EXCESS:]
    return np.concatenate(([own[adaptive.RECENTER]], excess, new)), room * starts_log


def _move_fits(old: Floats, new: Floats) -> None:
    base = new[m.BASE_SIZE]
    usual = max(new[m.FORECAST_SPREAD] / base, 1.0) if base > 0 else 1.0
    new[m.USUAL_DISTANCES : m.USUAL_DISTANCES + SHORT] = usual = min(usual, 1e12)
    units = np.repeat([1.0, usual], SHORT)
    width, lean = np.zeros(LONG), np.zeros(LONG)
    width[_WIDTH_LANES] = old[_WIDTH_FIT : _WIDTH_FIT + SHORT]
    width[features.SIZE_IN_BIN] = np.abs(_bin_coefficients(old)).sum()
    if old[_GAIN] > _LEAST_GAIN:
        lean[_LEAN_LANES] = old[_LEAN_FIT : _LEAN_FIT + SHORT]
        new[m.LEAN_GAIN] = max(old[_GAIN], error_model.FULL_GAIN)
    new[m.WIDTH_FIT : m.WIDTH_FIT + LONG], new[m.LEAN_FIT : m.LEAN_FIT + LONG] = width * units, lean * units
    for start in (m.LEAN_COVARIANCE, m.WIDTH_COVARIANCE):
        new[start : start + LONG * LONG] = regression.LONG_PRIOR * np.eye(LONG).ravel()
    # The old coefficients suit these usual distances, so those must not move fast.
    new[m.FITTED], new[m.LATEST_FORECAST] = new[m.SEEN], new[m.FORECAST_MEAN]


def _bin_coefficients(old: Floats) -> Floats:
    first = _WIDTH_FIT + _WIDTH_LANES.index(features.SIZE_IN_BIN)
    return old[first : first + 2]


def _move_tables(old: Floats, new: Floats, bins: int) -> None:
    cells = new[m.BY_FORECAST : m.BY_SHORT_PART].reshape(-1, m.FORECAST_CELL)
    cells[:, [m.VISITS, m.SIZE]] = old[_BY_FORECAST:_BY_PART].reshape(-1, 2)
    new[m.BY_SHORT_PART : m.BY_LONG_PART] = old[_BY_PART:_BY_BIN]
    if not bins:
        return
    period, new[m.BY_COUNT] = old[_PERIOD], old[_BY_COUNT]
    steps = period if old[_BY_COUNT] else bins
    new[[m.SHORT_SEASON + field for field in (m.SPAN, m.STEPS, m.BINS)]] = period, steps, bins
    was = old[_BY_BIN : _BY_BIN + _BIN * bins].reshape(bins, _BIN)
    now = new[m.BY_BIN : m.BY_BIN + m.SHORT_BIN * bins].reshape(bins, m.SHORT_BIN)
    coefficients = _bin_coefficients(old)
    now[:, m.VISITS], now[:, m.BIAS] = was[:, 0], was[:, -1]
    feature = was[:, 1:3] @ coefficients / (np.abs(coefficients).sum() or 1.0)
    now[:, m.SIZE] = np.interp(feature, features.without_noise(_BIN_SIZES), _BIN_SIZES)
    now[:, m.MEAN_ACTUAL] = now[:, m.BIN_FORECAST] = new[m.FORECAST_MEAN]
