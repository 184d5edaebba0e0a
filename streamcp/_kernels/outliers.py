"""Keeping a bad reading out of AdaptiveCP's model, while letting a true jump in.

Only the model is shielded. The miss, the p-value and the score in the bag are those of the real error.
"""

from __future__ import annotations

from .arithmetic import LARGEST, clamp
from .jit import Pointer, inlined, kernel
from .model_layout import (
    BASE_SIZE,
    BEFORE_JUMP,
    CALM_RUN,
    FAST_SIZE,
    FIRST_SIZES,
    FORECAST_SPREAD,
    LAST_ACTUAL,
    LAST_WILD,
    MEAN_COUNT,
    MEANS,
    MEDIUM_BIAS,
    MEDIUM_SIZE,
    NONZERO,
    ON_TRIAL,
    SEEN,
    SUSPECT,
    SUSPECT_IS_FORECAST,
    WILD_RUN,
)
from .vectors import at, copy, rarely_run

# An error of over so many usual sizes is wild. For normal errors that is 6.4 standard deviations.
WILD = 8.0
# One that is this far out, with no other in so many steps, says nothing about the rest and counts as usual.
_ABSURD, _QUIET_STEPS = 32.0, 20
FIRST_ERRORS = 5  # are judged by their median, which two bad ones cannot move
_STUCK_RUN = 4  # a value that repeats is a sentinel until it has come so many times
# A jump is taken back if, within so many steps, so many errors in a row are calm: under so many of the
# old usual sizes, and under this share of the new.
_TRIAL_STEPS, _CALM_ERRORS, _CALM_SIZES, _CALM_SHARE = 12, 2, 4.0, 0.1


@inlined
def _counted(size: float, usual: float, alone: bool) -> float:
    return usual if alone and size > _ABSURD * usual else min(size, WILD * usual)


@inlined
def blames_forecast(model: Pointer, forecast: float, actual: float) -> bool:
    """Of the two sides of a wild error, the bad one is that further from the last actual."""
    return bool(abs(forecast - model[LAST_ACTUAL]) > abs(actual - model[LAST_ACTUAL]))


@kernel
def _start(model: Pointer, size: float) -> float:
    """Set the mean sizes from all the first errors afresh, so that a bad one is undone when others come."""
    rarely_run()
    sizes, count = at(model, FIRST_SIZES), int(model[NONZERO])
    place = count
    while place and sizes[place - 1] > size:
        sizes[place], place = sizes[place - 1], place - 1
    sizes[place] = size
    median, mean = sizes[count // 2], 0.0
    for index in range(count + 1):
        mean += _counted(sizes[index], median, True) / (count + 1)
    for field in range(BASE_SIZE, FAST_SIZE + 1):
        model[field] = mean
    return _counted(size, median, True)


@inlined
def review_jump(model: Pointer, error: float) -> None:
    """Take back a jump that turns out to have been a few bad readings in a row."""
    if model[ON_TRIAL] <= 0:
        return
    before = at(model, BEFORE_JUMP - MEANS)
    usual = max(before[BASE_SIZE], before[MEDIUM_SIZE]) + abs(before[MEDIUM_BIAS])
    is_calm = abs(error) < min(_CALM_SIZES * usual, _CALM_SHARE * model[MEDIUM_SIZE])
    model[ON_TRIAL], model[CALM_RUN] = model[ON_TRIAL] - 1, model[CALM_RUN] + 1 if is_calm else 0
    if model[CALM_RUN] >= _CALM_ERRORS:
        copy(at(model, MEANS), at(model, BEFORE_JUMP), MEAN_COUNT)
        model[ON_TRIAL] = 0


@kernel
def _judge_wild(model: Pointer, size: float, usual: float, forecast: float, actual: float) -> float:
    """A second wild error in a row, with the same side to blame, is believed to be a jump."""
    rarely_run()
    is_forecast, steps_since = blames_forecast(model, forecast, actual), model[SEEN] + 1 - model[LAST_WILD]
    suspect, alone = forecast if is_forecast else actual, not model[LAST_WILD] or steps_since > _QUIET_STEPS
    run = model[WILD_RUN] + 1 if steps_since == 1 else 1.0
    confirmed = run > 1 and is_forecast == model[SUSPECT_IS_FORECAST] and suspect != model[SUSPECT]
    model[WILD_RUN], model[LAST_WILD] = run, model[SEEN] + 1
    model[SUSPECT], model[SUSPECT_IS_FORECAST] = suspect, is_forecast
    if not confirmed and run < _STUCK_RUN:
        return _counted(size, usual, alone)
    copy(at(model, BEFORE_JUMP), at(model, MEANS), MEAN_COUNT)
    model[ON_TRIAL], model[CALM_RUN] = _TRIAL_STEPS, 0
    return size


@inlined
def has_just_jumped(model: Pointer) -> bool:
    return bool(model[ON_TRIAL] == _TRIAL_STEPS)


@inlined
def believed_size(model: Pointer, size: float, expected: float, forecast: float, actual: float) -> float:
    """How much of an error's size the model should learn from."""
    if model[NONZERO] < FIRST_ERRORS:
        return _start(model, size) if size else 0.0
    if model[ON_TRIAL] > 0:
        return size
    usual = max(model[BASE_SIZE], model[MEDIUM_SIZE], expected)
    return _judge_wild(model, size, usual, forecast, actual) if size > WILD * usual else size


@inlined
def believed_level(model: Pointer, forecast: float, unit: float) -> float:
    """A bad reading in both the forecast and the actual leaves the error small, and shows only here."""
    reach = WILD * (model[FORECAST_SPREAD] + unit * max(model[BASE_SIZE], model[FAST_SIZE]))
    if model[NONZERO] >= FIRST_ERRORS and model[FORECAST_SPREAD] and not model[ON_TRIAL]:
        forecast = clamp(forecast, model[LAST_ACTUAL] - reach, model[LAST_ACTUAL] + reach)
    return clamp(forecast, -LARGEST, LARGEST)
