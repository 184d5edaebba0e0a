"""What AdaptiveCP knows about the next error: running means and tables, and the features made from them.

Features are in units of the base size, the error's long-run mean size, so the data's units do not matter.
The short season is usually the day, and the long one the week.
"""

from __future__ import annotations

from math import isnan
from typing import TypeVar

from . import model_layout as m
from . import outliers, seasons
from .arithmetic import clamp, follow
from .jit import Floats, Pointer, inlined, kernel, shared
from .model_layout import BIAS, BINS, LONG_SEASON, SHORT_SEASON, SIZE, STEPS, VISITS
from .vectors import SHORT, at, narrow, new_vector, scale_within

Size = TypeVar("Size", float, Floats)

# Sizes: how large errors have been, of late and in like conditions.
CONSTANT, SIZE_FAST, SIZE_MEDIUM, SIZE_SLOW, SIZE_AT_LEVEL, SIZE_IN_BIN, SIZE_IN_PART, SIZE_IN_LONG_PART = (
    range(SHORT)
)
# Biases: which way they have fallen.
BIAS_LAST, BIAS_PREVIOUS, BIAS_FAST, BIAS_MEDIUM, BIAS_SLOW, BIAS_AT_LEVEL, BIAS_IN_BIN, BIAS_IN_LONG_BIN = (
    range(SHORT)
)
# Distances: how far the forecast is from what else might have been forecast. A bold one errs more, and often
# by being too bold.
FROM_LAST_ACTUAL, FROM_RECENT_ACTUALS, FROM_MEAN_FORECAST, FROM_LAST_FORECAST = range(4)
FROM_BIN_FORECAST, FROM_BIN_ACTUALS, FROM_LONG_BIN_ACTUAL, FROM_LONG_BIN_PATTERN = range(4, SHORT)

# Rates of the running means. They are spread out so that a mix of them can match any memory.
_BASE_RATE, _SLOW_RATE, _MEDIUM_RATE, _FAST_RATE = 0.002, 0.012, 0.06, 0.45
_SLOW_BIAS_RATE, _FAST_BIAS_RATE = 0.02, 0.2
_RECENT_ACTUAL_RATE, _FORECAST_RATE = 0.08, 0.005
# Rates of the tables, for each visit. Sizes are noisy and change slowly, and levels are neither.
_CELL_RATE, _BIN_SIZE_RATE, _BIN_RATE, _LONG_BIN_RATE = 0.02, 0.025, 0.15, 0.25
_SHORT_PART_RATE, _LONG_PART_RATE = 0.05, 0.02  # the first for each season, and the second for each hour
_PRIOR_VISITS = 3  # an entry starts as if it had seen so many usual errors
_MOST_SURPRISE = 5.0  # one error counts as at most so many times an entry's size
_BIN_NOISE = 0.5  # a bin whose size departs by this much is half believed
_MIDDLE_CELLS = 1.5  # half of the cells cover forecasts within so many mean deviations of their mean
_MOST_FEATURE = 1e3  # base sizes. More would cost the regressions their precision.
_MOST_DISTANCE = 1e12  # base sizes. It only has to fit in single precision.


@shared
def without_noise(size: Size) -> Size:
    """A bin has few visits, so a small departure from the base size is mostly noise, and is shrunk to 0."""
    return size * size * size / (size * size + _BIN_NOISE * _BIN_NOISE)


@inlined
def _cells(model: Pointer, place: float) -> tuple[Pointer, Pointer, float]:
    """The cells on each side of a place, and the share of the second."""
    place = clamp(place, 0.0, m.FORECAST_CELLS - 1.001)
    first = at(model, m.BY_FORECAST + m.FORECAST_CELL * int(place))
    return first, at(first, m.FORECAST_CELL), place - int(place)


@inlined
def _note_forecast(model: Pointer, forecast: float, short_bin: Pointer) -> None:
    model[m.LATEST_FORECAST] = forecast
    if model[SHORT_SEASON + BINS]:
        short_bin[m.BIN_FORECAST] = forecast


@inlined
def _earlier_forecasts(
    model: Pointer, forecast: float, time: float, short_bin: Pointer
) -> tuple[float, float]:
    """The forecast before this one, and that of a season ago.

    With a time, forecasts are noted as they are made, and asking twice about one time changes nothing.
    Without one, a question cannot be told from a step, so they are noted when their actuals come.
    """
    season_ago = short_bin[m.BIN_FORECAST] if model[SHORT_SEASON + BINS] else forecast
    if isnan(time):
        return model[m.LATEST_FORECAST], season_ago
    if time != model[m.LATEST_TIME]:
        model[m.FORECAST_BEFORE], model[m.FORECAST_SEASON_AGO] = model[m.LATEST_FORECAST], season_ago
        model[m.LATEST_TIME] = time
    _note_forecast(model, forecast, short_bin)
    return model[m.FORECAST_BEFORE], model[m.FORECAST_SEASON_AGO]


@kernel
def describe(model: Pointer, notes: Pointer, forecast: float, time: float, unit: float) -> None:
    """Write a forecast's features into its receipt."""
    sizes, biases, distances = new_vector(), new_vector(), new_vector()
    per_base, offset = 1 / notes[m.BASE], forecast - model[m.FORECAST_MEAN]
    sizes[CONSTANT], sizes[SIZE_SLOW] = 1.0, model[m.SLOW_SIZE] * per_base - 1
    sizes[SIZE_FAST], sizes[SIZE_MEDIUM] = model[m.FAST_SIZE] * per_base, model[m.MEDIUM_SIZE] * per_base
    biases[BIAS_LAST], biases[BIAS_PREVIOUS] = model[m.LAST_ERROR], model[m.PREVIOUS_ERROR]
    biases[BIAS_FAST], biases[BIAS_MEDIUM] = model[m.FAST_BIAS], model[m.MEDIUM_BIAS]
    biases[BIAS_SLOW] = model[m.SLOW_BIAS]
    distances[FROM_LAST_ACTUAL], distances[FROM_MEAN_FORECAST] = forecast - model[m.LAST_ACTUAL], offset
    distances[FROM_RECENT_ACTUALS] = forecast - model[m.RECENT_ACTUAL]

    side = offset / (abs(offset) + _MIDDLE_CELLS * model[m.FORECAST_SPREAD] + 1e-300)
    notes[m.PLACE] = (m.FORECAST_CELLS - 1) / 2 * (1 + clamp(side, -1.0, 1.0))
    first, second, share = _cells(model, notes[m.PLACE])
    sizes[SIZE_AT_LEVEL] = first[SIZE] + share * (second[SIZE] - first[SIZE])
    biases[BIAS_AT_LEVEL] = first[BIAS] + share * (second[BIAS] - first[BIAS])

    short_bin, short_part = seasons.short_entries(model, time, notes[m.ISSUED_AT])
    before, season_ago = _earlier_forecasts(model, forecast, time, short_bin)
    distances[FROM_LAST_FORECAST] = forecast - before
    if model[SHORT_SEASON + BINS] and short_bin[VISITS]:
        sizes[SIZE_IN_BIN], sizes[SIZE_IN_PART] = without_noise(short_bin[SIZE]), short_part[SIZE]
        biases[BIAS_IN_BIN], distances[FROM_BIN_FORECAST] = short_bin[BIAS], forecast - season_ago
        distances[FROM_BIN_ACTUALS] = forecast - short_bin[m.MEAN_ACTUAL]
    if model[LONG_SEASON + BINS]:
        long_bin, long_part = seasons.long_entries(model, time, notes[m.ISSUED_AT])
        sizes[SIZE_IN_LONG_PART], biases[BIAS_IN_LONG_BIN] = long_part[SIZE], long_bin[BIAS]
        if long_bin[VISITS]:
            distances[FROM_LONG_BIN_ACTUAL] = forecast - long_bin[m.BIN_ACTUAL]
            distances[FROM_LONG_BIN_PATTERN] = distances[FROM_RECENT_ACTUALS] - long_bin[m.MEAN_OFFSET]

    scale_within(sizes, 1.0, _MOST_FEATURE)
    scale_within(biases, per_base, _MOST_FEATURE)
    scale_within(distances, per_base / unit, _MOST_DISTANCE)
    narrow(at(notes, m.SIZES), sizes)
    narrow(at(notes, m.BIASES), biases)
    narrow(at(notes, m.DISTANCES), distances)


@inlined
def _surprise(size: float, expected: float) -> float:
    return clamp(size, 0.0, _MOST_SURPRISE * max(expected + 1, 1.0)) - 1


@inlined
def _count_size(entry: Pointer, size: float, share: float, least_rate: float) -> float:
    """Returns the rate at which the entry moved."""
    entry[VISITS] += share
    rate = share * max(least_rate, 1 / (entry[VISITS] + _PRIOR_VISITS))
    follow(entry, SIZE, _surprise(size, entry[SIZE]), rate)
    return float(rate)


@inlined
def learn_tables(
    model: Pointer, notes: Pointer, forecast: float, actual: float, time: float, error: float, size: float
) -> None:
    size, count = size / notes[m.BASE], notes[m.ISSUED_AT]
    first, second, share = _cells(model, notes[m.PLACE])
    follow(first, BIAS, error, _count_size(first, size, 1 - share, _CELL_RATE))
    follow(second, BIAS, error, _count_size(second, size, share, _CELL_RATE))
    short_bin, short_part = seasons.short_entries(model, time, count)
    if isnan(time):
        _note_forecast(model, forecast, short_bin)
    if not model[SHORT_SEASON + BINS]:
        return
    expected, steps = short_bin[SIZE], model[SHORT_SEASON + STEPS]
    _count_size(short_part, size, 1.0, _SHORT_PART_RATE * min(m.SHORT_PARTS / steps, 1.0))
    rate = _count_size(short_bin, size, 1.0, _BIN_SIZE_RATE)
    follow(short_bin, BIAS, error, _BIN_RATE)
    follow(short_bin, m.MEAN_ACTUAL, actual, max(_BIN_RATE, 1 / short_bin[VISITS]))
    if model[LONG_SEASON + BINS]:
        # The long season learns only what the short one leaves unexplained.
        long_bin, long_part = seasons.long_entries(model, time, count)
        hours = min(seasons.HOURS_IN_WEEK / model[LONG_SEASON + STEPS], 1.0)
        _count_size(long_part, size - expected, 1.0, _LONG_PART_RATE * hours)
        long_bin[VISITS], long_bin[m.BIN_ACTUAL] = long_bin[VISITS] + 1, actual
        follow(long_bin, BIAS, error, _BIN_RATE)
        offset = actual - model[m.RECENT_ACTUAL]
        follow(long_bin, m.MEAN_OFFSET, offset, max(_LONG_BIN_RATE, 1 / long_bin[VISITS]))
    if model[m.GIVEN_PERIOD]:
        other = seasons.bin_by_other_clock(model, time, count)
        rival, surprise = other[m.SIZE_BY_OTHER_CLOCK], _surprise(size, other[m.SIZE_BY_OTHER_CLOCK])
        follow(other, m.SIZE_BY_OTHER_CLOCK, surprise, rate)
        seasons.compare_clocks(model, abs(surprise - expected) - abs(surprise - rival))


@inlined
def learn_means(model: Pointer, forecast: float, actual: float, error: float, size: float) -> None:
    is_starting = model[m.NONZERO] < outliers.FIRST_ERRORS
    model[m.SEEN], model[m.NONZERO] = model[m.SEEN] + 1, model[m.NONZERO] + (size > 0)
    young, model[m.LAST_ACTUAL] = 1 / model[m.SEEN], actual
    if is_starting:  # an error cannot be told to be wild yet, so none may leave a trace
        model[m.RECENT_ACTUAL], model[m.FORECAST_MEAN] = actual, forecast
        if size > 0:
            return
    if outliers.has_just_jumped(model):  # recent errors from before it no longer say anything
        model[m.FAST_SIZE] = model[m.MEDIUM_SIZE] = size
    if size > 0:  # a long run of zeros must not erase the errors' unit
        follow(model, m.BASE_SIZE, size, max(_BASE_RATE, 1 / model[m.NONZERO]))
    follow(model, m.SLOW_SIZE, size, max(_SLOW_RATE, young))
    follow(model, m.MEDIUM_SIZE, size, max(_MEDIUM_RATE, young))
    follow(model, m.FAST_SIZE, size, max(_FAST_RATE, young))
    model[m.PREVIOUS_ERROR], model[m.LAST_ERROR] = model[m.LAST_ERROR], error
    follow(model, m.SLOW_BIAS, error, max(_SLOW_BIAS_RATE, young))
    follow(model, m.MEDIUM_BIAS, error, max(_MEDIUM_RATE, young))
    follow(model, m.FAST_BIAS, error, _FAST_BIAS_RATE)
    follow(model, m.RECENT_ACTUAL, actual, max(_RECENT_ACTUAL_RATE, young))
    follow(model, m.FORECAST_MEAN, forecast, max(_FORECAST_RATE, young))
    follow(model, m.FORECAST_SPREAD, abs(forecast - model[m.FORECAST_MEAN]), max(_FORECAST_RATE, young))
