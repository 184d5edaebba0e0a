"""Finding the period of a series from a stretch of its values."""

from __future__ import annotations

from math import floor, inf, sqrt

from .jit import Floats, Pointer, entry, inlined, kernel
from .memory import allocate, block_at, release
from .vectors import SHORT, at, blend, new_vector, pointer_to, rarely_run

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
# Times above this are taken for seconds since 1970. It fell in 1973, and few counters reach it.
DATES_FROM = 1e8
# What `survey` finds: the period in steps, the median gap between times, that gap again if the times lie on
# a grid, and whether they are dates. Each is 0 where there is none.
PERIOD, GAP, TICK, DATED = range(4)
FINDINGS = 4
_FEWEST_CYCLES = 3
NEAR_CALENDAR = 0.03  # a period within this share of an hour, a day or a week is exactly that
# The autocorrelation that makes a period, in the values and in their changes. Strong ones come first.
_STRONG_IN_VALUES, _STRONG_IN_CHANGES, _WEAK_IN_VALUES, _WEAK_IN_CHANGES = 0.7, 0.3, 0.4, 0.15
_STANDARD_ERRORS = 4  # by which a peak must stand out from noise
_NEARLY_HIGHEST = 0.7  # the first peak with this share of the highest is the period, not a multiple
_DEEP_DIP = -0.7  # noise alone gives the changes an autocorrelation of -0.5 at lag 1
_TRIMMED = 0.01  # the share of extremes at each end that is pulled in
# Times lie on a grid if this share are distinct, and this share lie within this share of a step from it.
_DISTINCT, _ON_GRID, _OFF_GRID = 0.8, 0.95, 0.05
_MOST_SLOTS = 2  # of the grid, for each value


@kernel
def _ranked(values: Pointer, count: int, rank: int, scratch: Pointer) -> float:
    """The value at `rank` in ascending order, by Hoare's selection. O(n)."""
    rarely_run()
    for index in range(count):
        scratch[index] = values[index]
    first, last = 0, count - 1
    while first < last:
        pivot, left, right = scratch[rank], first, last
        while left <= right:
            while scratch[left] < pivot:
                left += 1
            while pivot < scratch[right]:
                right -= 1
            if left <= right:
                scratch[left], scratch[right] = scratch[right], scratch[left]
                left, right = left + 1, right - 1
        first, last = left if right < rank else first, right if rank < left else last
    return float(scratch[rank])


@kernel
def _standardize(values: Pointer, count: int, scratch: Pointer) -> None:
    """Pull in the extremes, and bring the rest to a mean of 0 and a range of 1, or to 0 if they are flat."""
    rarely_run()
    trimmed = max(int(_TRIMMED * count), 2)  # one bad reading makes two bad changes
    low, high = _ranked(values, count, trimmed, scratch), _ranked(values, count, count - 1 - trimmed, scratch)
    half_range, total = high / 2 - low / 2, 0.0
    flat = not half_range > 1e-12 * max(abs(low), abs(high))
    for index in range(count):
        values[index] = 0.0 if flat else (min(max(values[index], low), high) / 2 - low / 2) / half_range
        total += values[index]
    for index in range(count):
        values[index] -= total / count


@kernel
def _autocorrelate(values: Pointer, count: int, correlation: Pointer) -> None:
    """For lags up to two thirds of `count`. There must be `SHORT` floats to spare after both rows."""
    for index in range(count, count + SHORT):
        values[index] = 0.0
    for lag in range(0, _lags(count), SHORT):
        for lane in range(SHORT):
            correlation[lag + lane] = 0.0
    for index in range(count):
        for lag in range(0, min(_lags(count), count - index), SHORT):
            blend(at(correlation, lag), 1.0, at(values, index + lag), values[index])
    variance = correlation[0] / count
    for lag in range(_lags(count)):
        correlation[lag] = correlation[lag] / (variance * (count - lag)) if variance > 1e-20 else 0.0


@inlined
def _lags(count: int) -> int:
    return 2 * count // _FEWEST_CYCLES + 2


@kernel
def _peak(correlation: Pointer, count: int, least: float, strength: Pointer) -> int:
    """The shortest lag at which the autocorrelation has risen by `least` to nearly its highest; or 0."""
    rarely_run()
    least, furthest = max(least, _STANDARD_ERRORS / sqrt(count)), count // _FEWEST_CYCLES
    dip, highest, lag = 0.0 + correlation[0], 0.0, 0
    for each in range(furthest + 1):
        if each != 1 or correlation[1] < _DEEP_DIP:
            dip = min(dip, correlation[each])
        strength[each] = correlation[each] if correlation[each] - max(dip, 0.0) > least else 0.0
        highest = max(highest, strength[each])
    if not highest:
        return 0
    while strength[lag] <= _NEARLY_HIGHEST * highest:
        lag += 1
    for each in range(lag, min(lag + lag // 2, furthest) + 1):
        lag = each if strength[each] > strength[lag] else lag
    if lag == furthest and correlation[lag + 1] > correlation[lag]:
        return 0  # the peak lies further out
    # A broad peak is placed more surely by its multiples.
    reach, highest = lag // 30, -inf
    multiples = (_lags(count) - 1) // (lag + reach)
    for each in range(lag - reach, lag + reach + 1):
        total = 0.0
        for multiple in range(1, multiples + 1):
            total += correlation[each * multiple]
        if total > highest:
            lag, highest = each, total
    return lag


@kernel
def period_in_steps(values: Pointer, count: int, scratch: Pointer) -> int:
    """The shortest lag with a strong peak of autocorrelation in the values or in their changes; or 0.

    It overwrites the values, which need `SHORT` floats to spare, and three such rows of scratch.
    """
    rarely_run()
    changes, of_values, of_changes = scratch, at(scratch, count + SHORT), at(scratch, 2 * (count + SHORT))
    _standardize(values, count, of_values)
    middle, slope = (count - 1) / 2, 0.0
    for index in range(count):
        slope += (index - middle) * values[index] * 12 / (count * (count * count - 1.0))
        changes[index] = values[index] - values[max(index - 1, 0)]
    for index in range(count):
        values[index] -= slope * (index - middle)
    _standardize(values, count, of_values)
    _autocorrelate(values, count, of_values)
    lag = _peak(of_values, count, _STRONG_IN_VALUES, values)
    if lag:
        return lag
    _standardize(changes, count, values)
    _autocorrelate(changes, count, of_changes)
    lag = _peak(of_changes, count, _STRONG_IN_CHANGES, values)
    if not lag:
        lag = _peak(of_values, count, _WEAK_IN_VALUES, values)
    return lag if lag else _peak(of_changes, count, _WEAK_IN_CHANGES, values)


@kernel
def _spacing(times: Pointer, count: int, scratch: Pointer) -> tuple[float, float]:
    """The median gap between ascending times, and the same again if they lie on a grid of it; else 0."""
    rarely_run()
    gaps = 0
    for index in range(1, count):
        scratch[gaps] = times[index] - times[index - 1]
        gaps += scratch[gaps] > 0
    if gaps < _DISTINCT * count:
        return 0.0, 0.0
    gap, on_grid = _ranked(scratch, gaps, gaps // 2, scratch), 0
    for index in range(count):
        slot = (times[index] - times[0]) / gap
        if not slot <= _MOST_SLOTS * count:
            return gap, 0.0
        on_grid += abs(slot - floor(slot + 0.5)) < _OFF_GRID
    return gap, gap if on_grid > _ON_GRID * count else 0.0


@kernel
def _sort_by_time(pairs: Pointer, count: int, times: Pointer, values: Pointer) -> None:
    """By insertion, since they are nearly in order."""
    rarely_run()
    for index in range(count):
        place = index
        while place and times[place - 1] > pairs[2 * index]:
            times[place], values[place] = times[place - 1], values[place - 1]
            place -= 1
        times[place], values[place] = pairs[2 * index], pairs[2 * index + 1]


@kernel
def _fill_grid(times: Pointer, values: Pointer, count: int, tick: float, grid: Pointer) -> int:
    """Draw straight lines across the gaps. Returns the number of slots."""
    rarely_run()
    filled = 0
    for index in range(count):
        slot = int((times[index] - times[0]) / tick + 0.5)
        for each in range(filled, slot):
            grid[each] = grid[each - 1] + (values[index] - grid[each - 1]) / (slot - each + 1)
        grid[slot], filled = values[index], slot + 1
    return filled


@kernel
def survey(pairs: Pointer, count: int, seek: bool, found: Pointer) -> None:
    """Fill in `found` from 16 or more pairs of a time and a value. Only with `seek` is a period sought.

    Times that are irregular, or all alike, are ignored: the values are taken in the order given.
    """
    rarely_run()
    row = _MOST_SLOTS * count + 2 * SHORT
    space = allocate(4 * row)
    grid, times = block_at(space), at(block_at(space), row)
    values = at(times, row)
    _sort_by_time(pairs, count, times, values)
    gap, tick = _spacing(times, count, grid)
    found[GAP], found[TICK], found[DATED] = gap, tick, times[0] > DATES_FROM
    if tick:
        count = _fill_grid(times, values, count, tick, grid)
    else:
        for index in range(count):
            grid[index] = pairs[2 * index + 1]
    found[PERIOD] = period_in_steps(grid, count, times) if seek else 0
    release(space)
    span = calendar_span(found[PERIOD] * tick) if found[DATED] else 0.0
    if span:
        found[PERIOD] = span / tick


@inlined
def calendar_span(seconds: float) -> float:
    """The hour, day or week that a span nearly is; or 0."""
    nearest = HOUR if seconds < DAY / 2 else DAY if seconds < WEEK / 2 else WEEK
    return nearest if abs(seconds - nearest) < NEAR_CALENDAR * nearest else 0.0


@entry("UniTuple(f8, 2)(f8[:, ::1])")
def search(pairs: Floats) -> tuple[float, float]:
    """The period in steps and as a span of time, or 0 for each."""
    found = new_vector()
    survey(pointer_to(pairs), len(pairs), True, found)
    return found[PERIOD], found[PERIOD] * found[TICK]
