"""How large a pool expects an error to be: by the forecast's size, the horizon and the series' own past."""

from __future__ import annotations

from math import floor, log2

from ..._kernels.jit import Pointer, inlined, kernel
from ..._kernels.vectors import at
from .lesson_heap import OWNER

# A bin has a weight and a mean. Those of sizes are an octave wide, and the first is for a size of zero.
WEIGHT, MEAN = range(2)
SIZE_BINS = 256
HORIZON_BINS = 68  # four to an octave, up to the furthest horizon
# The sizes of one pool. ANCHOR is 1 more than the bin of the horizon to which the others are compared.
ANCHOR, BY_SIZE = range(2)
BY_HORIZON = BY_SIZE + 2 * SIZE_BINS
# Means are of the errors that are not zero, so each bin of sizes also counts how many MISSED.
COUNTS = BY_HORIZON + 2 * HORIZON_BINS
ERRORS, MISSED = range(2)
SIZES = COUNTS + 2 * SIZE_BINS
# A series. Its ratios are its errors over what the pool expected of them.
RATIO, RATIO_WEIGHT, ROUNDS, LAST_TIME, HAS_ZEROS, SERIES = range(OWNER, OWNER + 6)

_POWER = 0.6  # within a few octaves, errors grow with the size like this: between counts' 0.5 and 1
_REACH = 1.5  # octaves from which a size's neighbours count
_FAR = 10  # octaves beyond which a series that has no errors of its own is like none in the pool
_CLIP = 8  # no error counts for more than so many times its expected size
_SERIES_CLIP = 3  # the same for a series' own ratio, which rests on far fewer errors
_GARBAGE = 20  # a series whose errors are so many times too large counts for half
_MEMORY = 300  # errors, in one bin
_FADING = 2  # early errors were clipped by poor means, so the nth counts so many times n's share
_LEAST_AT_HORIZON = 3  # errors at a horizon or beyond it, before anything is said of it
_PRIOR_ROUNDS = 3  # a series starts as if it had so many rounds of usual errors
_SERIES_MEMORY = 12  # rounds
_DOUBT = 16  # one error may by chance be so many times smaller than its series' usual


@inlined
def _octave(size: float) -> float:
    return min(max(log2(size) + SIZE_BINS / 2, 1.0), SIZE_BINS - 1.0)


@inlined
def _unit(octave: float) -> float:
    return float(2.0 ** (_POWER * (octave - SIZE_BINS / 2)))


@kernel
def _by_size(sizes: Pointer, size: float) -> tuple[float, bool]:
    """0 if the pool has met no error. And whether the size is near one that it has met."""
    bins = at(sizes, BY_SIZE)
    if size == 0 and bins[WEIGHT]:
        return bins[MEAN], True
    octave, total, weight = _octave(size) if size else 1.0, 0.0, 0.0
    for index in range(max(floor(octave - _REACH) + 1, 1), min(floor(octave + _REACH) + 1, SIZE_BINS)):
        share = bins[2 * index + WEIGHT] * (1 - abs(index - octave) / _REACH) ** 2
        total, weight = total + share * bins[2 * index + MEAN], weight + share
    if weight > 0:
        return total / weight * _unit(octave), True
    # Beyond what it has met, errors are taken to grow as fast as the size, and to shrink slowly.
    for distance in range(SIZE_BINS):
        below, above = floor(octave) - distance, floor(octave) + 1 + distance
        if below > 0 and bins[2 * below + WEIGHT]:
            return bins[2 * below + MEAN] * _unit(below) * 2.0 ** (octave - below), distance < _FAR
        if above < SIZE_BINS and bins[2 * above + WEIGHT]:
            return bins[2 * above + MEAN] * _unit(
                above if distance >= _FAR or not size else (above + octave) / 2
            ), True
    return bins[MEAN], False


@inlined
def _horizon_bin(horizon: float) -> int:
    return 0 if horizon == 1 else int(4 * log2(horizon))


@kernel
def _by_horizon(sizes: Pointer, horizon: float) -> tuple[float, bool]:
    """Compared to the anchor. One that the pool has not met is like the next further one, if there is any."""
    bins, own, growth, weight = at(sizes, BY_HORIZON), _horizon_bin(horizon), 0.0, 0.0
    for index in range(own, HORIZON_BINS):
        growth, weight = growth or bins[2 * index + MEAN], weight + bins[2 * index + WEIGHT]
        if weight >= _LEAST_AT_HORIZON / _FADING:
            break
    for index in range(own, -1, -1):
        if growth:
            break
        growth = bins[2 * index + MEAN]
    anchor = bins[2 * int(sizes[ANCHOR] - 1) + MEAN] if sizes[ANCHOR] else 0.0
    return growth / anchor if anchor and growth else 1.0, weight >= _LEAST_AT_HORIZON / _FADING


@inlined
def _size_bin(size: float) -> int:
    return floor(_octave(size) + 0.5) if size else 0


@inlined
def _share_missed(sizes: Pointer, size: float) -> float:
    """Well below 1 for counts, where a forecast of zero is mostly exact."""
    counts = at(sizes, COUNTS + 2 * _size_bin(size))
    return float((counts[MISSED] + 1) / (counts[ERRORS] + 1))


@inlined
def expected(sizes: Pointer, size: float, horizon: float, is_new: bool) -> float:
    """0 where the pool cannot say."""
    (by_size, is_near), (growth, is_met) = _by_size(sizes, size), _by_horizon(sizes, horizon)
    return by_size * growth * _share_missed(sizes, size) if is_met and (is_near or not is_new) else 0.0


@inlined
def factor_of(series: Pointer) -> float:
    """How many times the expected size this series' errors are, drawn towards 1 while they are few."""
    rounds = min(series[ROUNDS], _SERIES_MEMORY)
    factor = (series[RATIO] * rounds + _PRIOR_ROUNDS) / (rounds + _PRIOR_ROUNDS)
    if rounds and not series[HAS_ZEROS]:
        return float(min(factor, series[RATIO] * (1 + _DOUBT / (rounds * rounds))))
    return float(factor)


@inlined
def _move(bin: Pointer, value: float, weight: float) -> None:
    bin[WEIGHT] = min(bin[WEIGHT] + weight / _FADING, _MEMORY)
    bin[MEAN] += (value - bin[MEAN]) * (
        min(weight / (bin[WEIGHT] + 1 - 1 / _FADING), 1.0) if bin[MEAN] else 1.0
    )


@kernel
def learn(
    sizes: Pointer, series: Pointer, size: float, horizon: float, time: float, error: float, is_zero: bool
) -> float:
    """Returns the size that was expected of this error, before it was counted."""
    by_size, growth = _by_size(sizes, size)[0], _by_horizon(sizes, horizon)[0]
    if_missed, counts = by_size * growth, at(sizes, COUNTS + 2 * _size_bin(size))
    usual = if_missed * _share_missed(sizes, size)
    ratio = min(error / usual, 1e100) if usual > 0 else 1.0
    counts[ERRORS] += 1 - counts[ERRORS] / _MEMORY
    counts[MISSED] += (error > 0) - counts[MISSED] / _MEMORY
    if time != series[LAST_TIME] or not series[ROUNDS]:
        series[ROUNDS], series[LAST_TIME] = series[ROUNDS] + 1, time
        series[RATIO_WEIGHT] *= 1 - 1 / _SERIES_MEMORY
    series[RATIO_WEIGHT] += 1
    series[HAS_ZEROS] = series[HAS_ZEROS] or is_zero or not error
    # One wild reading must not widen a series for long, but a series that is wild must show at once.
    kept = min(ratio, _SERIES_CLIP * max(series[RATIO], 1.0)) if series[RATIO_WEIGHT] > 1 else ratio
    series[RATIO] += (kept - series[RATIO]) / series[RATIO_WEIGHT]
    if error:
        weight = 1 / (1 + (series[RATIO] / _GARBAGE) ** 2)
        clipped = min(error, _CLIP * if_missed) if if_missed > 0 else error
        unit = _unit(_octave(size)) if size else 1.0
        _move(at(sizes, BY_SIZE + 2 * _size_bin(size)), clipped / growth / unit, weight)
        sizes[ANCHOR] = sizes[ANCHOR] or _horizon_bin(horizon) + 1
        own = at(sizes, BY_HORIZON + 2 * _horizon_bin(horizon))
        if not own[MEAN]:  # it starts from its neighbour, as if by one error
            own[MEAN] = growth * (sizes[BY_HORIZON + 2 * int(sizes[ANCHOR] - 1) + MEAN] or 1.0)
        _move(own, clipped / by_size if usual > 0 else own[MEAN], weight / 2 if not own[WEIGHT] else weight)
    return usual
