"""Full conformal for residuals that are straight lines in y: where each is the larger, and the sweep."""

from __future__ import annotations

from math import inf

from .jit import Floats, Integers, entry, inlined

START, END, WEIGHT = range(3)
_NOISE = 1e-11  # relative to the data; ties within it go to covering


@inlined
def _root(offset: float, slope: float) -> tuple[float, bool]:
    """And whether the line rises. A constant has its root at the infinity that gives it its sign."""
    if abs(slope) < _NOISE:
        return -inf if offset > 0 else inf, True
    return -offset / slope, slope > 0


@inlined
def _add(spans: Floats, count: int, start: float, end: float, weight: float) -> int:
    spans[START, count], spans[END, count], spans[WEIGHT, count] = start, end, weight
    return count + (start < inf and end > -inf)


@entry("i8(f8[:, ::1], f8[::1], f8, f8[:, ::1])")
def find(lines: Floats, weights: Floats, size: float, spans: Floats) -> int:
    """|r| >= |last r| where (r - last r)(r + last r) >= 0: between two roots, or outside them.

    `size` is that of the targets, to tell rounding by. Returns how many spans it wrote.
    """
    own_offset, own_slope, slack, count = lines[0, -1], lines[1, -1], _NOISE * size, 0
    for point in range(len(weights)):
        offset, slope, weight = lines[0, point], lines[1, point], weights[point]
        one, one_rises = _root(offset - own_offset, slope - own_slope)
        other, other_rises = _root(offset + own_offset, slope + own_slope)
        low, high = min(one, other), max(one, other)
        tied = (abs(slope - own_slope) < _NOISE and abs(offset - own_offset) <= slack) or (
            abs(slope + own_slope) < _NOISE and abs(offset + own_offset) <= slack
        )
        # With no slope of its own, the fit passes through the last point wherever that is.
        if tied or abs(own_slope) < _NOISE or (one_rises == other_rises and low + slack >= high - slack):
            count = _add(spans, count, -inf, inf, weight)
        elif one_rises == other_rises:
            count = _add(spans, count, -inf, low + slack, weight)
            count = _add(spans, count, high - slack, inf, weight)
        else:
            count = _add(spans, count, low - slack, high + slack, weight)
    return count


@entry("i8(f8[:, ::1], i8[::1], i8[::1], f8, f8[::1])")
def sweep(spans: Floats, by_start: Integers, by_end: Integers, least: float, turns: Floats) -> int:
    """Write where the weight of the spans rises above `least` and falls back. Returns how many places."""
    height, started, count = 0.0, 0, 0
    for ending in by_end:
        while started < len(by_start) and spans[START, by_start[started]] <= spans[END, ending]:
            height += spans[WEIGHT, by_start[started]]
            if count % 2 == 0 and height > least:
                turns[count], count = spans[START, by_start[started]], count + 1
            started += 1
        height -= spans[WEIGHT, ending]
        if count % 2 and (height <= least or ending == by_end[-1]):
            turns[count], count = spans[END, ending], count + 1
    return count
