"""What AdaptiveCP expects of the next error: its size (the scale) and its centre (the shift).

Each is a linear regression on eight features, all relative to the errors' own size, so units do not matter.
A receipt keeps its features, and today's coefficients are judged on them, so late actuals cause no overshoot.
"""

from __future__ import annotations

from math import floor

from . import regression
from .jit import Pointer, inlined, kernel
from .layout import NEVER
from .periods import find_period
from .vectors import SHORT, at, copy, dot, rarely_run

# The model. This order is part of the saved format.
PERIOD, BINS, BY_COUNT, HEARD, LISTENING, READY, SEEN, NONZERO, DELAY, GAIN = range(10)
SLOW, MEDIUM, FAST, LAST_ERROR, PREVIOUS_ERROR, FAST_BIAS, SLOW_BIAS = range(10, 17)
LAST_ACTUAL, RECENT_ACTUAL, FORECAST_MEAN, FORECAST_SPREAD = range(17, 21)
HEAD = 21
# The rest exists once READY, which keeps a young series small. A cell is a count and a mean size.
CELLS = 12
SCALE_FIT = HEAD
SHIFT_FIT = SCALE_FIT + regression.SIZE
BY_FORECAST = SHIFT_FIT + regression.SIZE
BY_SEASON = BY_FORECAST + 2 * CELLS
BY_PHASE = BY_SEASON + 2 * CELLS  # BINS of these, and then LISTENING pairs of a time and an actual
COUNT, SIZE, LATEST_SIZE, BIAS = range(4)
BIN = 4

# A receipt's notes.
ISSUED_AT, BASE, OWN_SCALE, PROPOSED, SHIFT, FORECAST_CELL, SCALE_X = range(7)
SHIFT_X = SCALE_X + SHORT
NOTES = SHIFT_X + SHORT

# The scale aims at the size that this share of errors exceed, whatever the level.
EXCEEDED = 0.1
FIRST_SCALE = (1.0, 0.2, 0.6, 0.0, 0.3, 0.8, 0.2, 0.0)
_INVERSE_DENSITY = 3.0  # of error / scale at 1: 3.0 for normal errors and 4.3 for exponential ones
_LEAST_GAIN = 0.01
MOST_BINS = 336  # the half hours of a week
# The period is sought in ever longer stretches of actuals, and again after each rest.
_FIRST_STRETCH, _LONGEST_STRETCH, _REST = 64, 1024, 8192


@inlined
def clamp(value: float, least: float, most: float) -> float:
    """NaN becomes `least`."""
    return (value if value < most else most) if value > least else least


@inlined
def _follow(mean: Pointer, index: int, value: float, rate: float) -> None:
    mean[index] += rate * (value - mean[index])


@inlined
def _phase(model: Pointer, notes: Pointer, time: float) -> tuple[Pointer, Pointer]:
    """The bin of this moment, and the cell of its twelfth of the period."""
    turns = (notes[ISSUED_AT] if model[BY_COUNT] else time) / model[PERIOD] + 0.501 / model[BINS]
    turn = clamp(turns - floor(clamp(turns, -1e18, 1e18)), 0.0, 1 - 1e-9)
    return at(model, BY_PHASE + BIN * int(turn * model[BINS])), at(model, BY_SEASON + 2 * int(turn * CELLS))


@inlined
def _least_scale(model: Pointer) -> float:
    return 0.05 * clamp(model[MEDIUM] / model[SLOW], 1e-3, 1.0)


@kernel
def expect(model: Pointer, notes: Pointer, forecast: float, time: float, unit: float) -> None:
    """Fill in a receipt's notes. The scale is 0 until an error has not been."""
    base = notes[BASE] = model[SLOW]
    for note in range(OWN_SCALE, NOTES):
        notes[note] = 0.0
    if not model[READY] or not base:
        notes[OWN_SCALE] = (
            FIRST_SCALE[0] * base + FIRST_SCALE[1] * model[FAST] + FIRST_SCALE[2] * model[MEDIUM]
        )
        return
    x, per_base, seasonal_bias = at(notes, SCALE_X), 1 / base, 0.0
    unusual = (forecast - model[RECENT_ACTUAL]) / unit
    x[0], x[1], x[2] = 1.0, clamp(model[FAST] * per_base, 0.0, 1e3), clamp(model[MEDIUM] * per_base, 0.0, 1e3)
    x[3] = clamp(abs(unusual) * per_base, 0.0, 100.0)
    offset = forecast - model[FORECAST_MEAN]
    place = (CELLS - 1) / 2 * (1 + offset / (abs(offset) + 1.5 * model[FORECAST_SPREAD] + 1e-300))
    place = notes[FORECAST_CELL] = clamp(place, 0.0, CELLS - 1.001)
    cell, beyond = at(model, BY_FORECAST + 2 * int(place)), place - int(place)
    x[4] = cell[SIZE] * (1 - beyond) + cell[2 + SIZE] * beyond
    if model[BINS]:
        phase, season = _phase(model, notes, time)
        x[5], x[6], x[7], seasonal_bias = phase[SIZE], phase[LATEST_SIZE], season[SIZE], phase[BIAS]
    scale = notes[OWN_SCALE] = clamp(
        base * clamp(dot(at(model, SCALE_FIT), x), _least_scale(model), 1e4), 1e-300, 1e300
    )

    z, per_scale = at(notes, SHIFT_X), 1 / scale
    z[0], z[1], z[2], z[3] = model[LAST_ERROR], model[PREVIOUS_ERROR], model[FAST_BIAS], model[SLOW_BIAS]
    z[4], z[5], z[6], z[7] = seasonal_bias, unusual, (forecast - model[LAST_ACTUAL]) / unit, offset / unit
    for lane in range(SHORT):
        z[lane] = clamp(z[lane] * per_scale, -100.0, 100.0)
    notes[PROPOSED] = clamp(scale * dot(at(model, SHIFT_FIT), z), -1e300, 1e300)
    notes[SHIFT] = notes[PROPOSED] if model[GAIN] > _LEAST_GAIN else 0.0


@inlined
def _count_size(cell: Pointer, size: float, share: float, least_rate: float) -> float:
    """Cells hold size - 1, so that an empty one says nothing. One outlier moves them only so far."""
    excess = clamp(size, 0.0, 5 * max(cell[SIZE] + 1, 1.0)) - 1
    cell[COUNT] += share
    _follow(cell, SIZE, excess, share * max(least_rate, 1 / (cell[COUNT] + 3)))
    return excess


@kernel
def learn_fits(
    model: Pointer, notes: Pointer, time: float, error: float, size: float, outside: float
) -> None:
    """`size` is the error's distance from the shifted centre, and `outside` the same as it was scored."""
    x, z, base, scale = at(notes, SCALE_X), at(notes, SHIFT_X), notes[BASE], notes[OWN_SCALE]
    if not (model[READY] and x[0] and base > 0 and scale > 0):
        return
    # A Newton step on the pinball loss. Below its least value the scale has no slope to follow down.
    fitted, least = dot(at(model, SCALE_FIT), x), _least_scale(model)
    exceeded, reach = outside > base * max(fitted, least), max(fitted, 6 * least)
    if exceeded or fitted > least:
        regression.learn(
            at(model, SCALE_FIT), x, _INVERSE_DENSITY * reach * (exceeded - EXCEEDED), reach * reach
        )
    # Huber's loss.
    residual = clamp(error / scale - dot(at(model, SHIFT_FIT), z), -1e6, 1e6)
    regression.learn(at(model, SHIFT_FIT), z, residual, max(abs(residual), 1.0))
    _follow(model, GAIN, clamp((abs(error) - abs(error - notes[PROPOSED])) / model[SLOW], -5.0, 5.0), 0.005)

    relative, place = size / base, clamp(notes[FORECAST_CELL], 0.0, CELLS - 1.001)
    cell, beyond = at(model, BY_FORECAST + 2 * int(place)), place - int(place)
    _count_size(cell, relative, 1 - beyond, 0.01)
    _count_size(at(cell, 2), relative, beyond, 0.01)
    if model[BINS]:
        phase, season = _phase(model, notes, time)
        _count_size(season, relative, 1.0, 0.05 * min(CELLS / model[BINS], 1.0))
        excess = _count_size(phase, relative, 1.0, 0.04)
        _follow(phase, LATEST_SIZE, excess, 0.3)
        _follow(phase, BIAS, error, 0.15)


@kernel
def learn_means(
    model: Pointer, forecast: float, actual: float, time: float, error: float, size: float
) -> None:
    model[SEEN] += 1
    young = 1 / model[SEEN]
    if size > 0:  # a long run of zeros must not erase the errors' unit
        model[NONZERO] += 1
        _follow(model, SLOW, size, max(0.002, 1 / model[NONZERO]))
    _follow(model, MEDIUM, size, max(0.06, young))
    _follow(model, FAST, size, max(0.45, young))
    model[PREVIOUS_ERROR], model[LAST_ERROR], model[LAST_ACTUAL] = model[LAST_ERROR], error, actual
    _follow(model, FAST_BIAS, error, 0.2)
    _follow(model, SLOW_BIAS, error, max(0.02, young))
    _follow(model, RECENT_ACTUAL, actual, max(0.08, young))
    _follow(model, FORECAST_MEAN, forecast, max(0.005, young))
    _follow(model, FORECAST_SPREAD, abs(forecast - model[FORECAST_MEAN]), max(0.005, young))
    if model[HEARD] < model[LISTENING]:
        pair = at(model, BY_PHASE + int(BIN * model[BINS] + 2 * model[HEARD]))
        pair[0], pair[1] = clamp(time, -1e300, 1e300), actual
        model[HEARD] += 1


@kernel
def _next_layout(model: Pointer, given: float, scored: float) -> tuple[float, float, float, float]:
    """The period, its bins, whether it counts actuals, and the room for actuals to search in."""
    rarely_run()
    period, steps, by_count = model[PERIOD], model[BINS], model[BY_COUNT]
    if given:
        return period, min(period, MOST_BINS) if period == floor(period) else MOST_BINS, 0.0, 0.0
    if model[HEARD] >= _FIRST_STRETCH:
        found, span = find_period(at(model, BY_PHASE + BIN * int(model[BINS])), int(model[HEARD]))
        if found and (abs((span or found) - period) > 1e-6 * period or (span == 0) != by_count):
            period, steps, by_count = span or found, max(floor(min(found, MOST_BINS) + 0.5), 1), span == 0
    room = max(2 * model[LISTENING], _FIRST_STRETCH if scored < _REST else _LONGEST_STRETCH)
    return period, steps, by_count, 0.0 if model[HEARD] >= _LONGEST_STRETCH else room


@kernel
def size_after_upkeep(model: Pointer, given: float, scored: float) -> int:
    _, bins, _, room = _next_layout(model, given, scored)
    return int(BY_PHASE + BIN * bins + 2 * room)


@kernel
def upkeep(model: Pointer, target: Pointer, given: float, scored: float) -> float:
    """Returns the count of scores at which upkeep is next due."""
    rarely_run()
    period, bins, by_count, room = _next_layout(model, given, scored)
    same = bins == model[BINS] and period == model[PERIOD] and by_count == model[BY_COUNT]
    copy(target, model, HEAD if not model[READY] else BY_PHASE + BIN * int(bins) if same else BY_SEASON)
    if not model[READY]:
        regression.start(at(target, SCALE_FIT))
        regression.start(at(target, SHIFT_FIT))
        for lane in range(SHORT):
            target[SCALE_FIT + lane] = FIRST_SCALE[lane]
    heard = min(model[HEARD], room)
    copy(at(target, BY_PHASE + BIN * int(bins)), at(model, BY_PHASE + BIN * int(model[BINS])), 2 * int(heard))
    target[PERIOD], target[BINS], target[BY_COUNT] = period, bins, by_count
    target[READY], target[HEARD], target[LISTENING] = 1, heard, room
    return NEVER if given else scored + (room - heard if room else _REST)
