"""Quantile tracking: each level's offset rises after an actual above its quantile, and falls after one below.

The offset is a sum of two: one that a pool's tracks of a horizon share, and a slower one of the track's own.
"""

from __future__ import annotations

from math import ceil, erfc, exp, floor, inf, isnan, nan, nextafter, pi, sqrt

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers, Pointer, entry, inlined, kernel
from ..._kernels.vectors import at, pointer_to
from . import lesson_heap as heaps

# A level in a set. It has the offsets SLOT, for quantiles that were given, and SLOT + 1, for those made
# from a point forecast. NORMAL is its quantile of the standard normal. A set begins with its size.
LEVEL, NORMAL, SLOT, IS_SHOWN = range(4)
PER_LEVEL = 4
# A track, which its offsets follow. SEEN is its group's LESSONS as of its own latest.
GROUP, TYPICAL_ERROR, ERRORS, SEEN, TRACK = range(heaps.OWNER, heaps.OWNER + 5)
# A group, which its offsets follow. MEMBERS estimates how many of its tracks teach it in a round.
MEMBERS, LESSONS, SHARED = range(3)
# A lesson's own fields. UNDER counts the quantiles under the actual, and UP_TO those equal to it too.
SET, UNDER, UP_TO, FROM_POINT, ERROR = range(heaps.OWN, heaps.OWN + 5)
# For each level: how many actuals it has met, and how many were under its quantile or up to it.
MET, BELOW, AT_MOST, INPUT_MET, INPUT_BELOW, INPUT_AT_MOST = range(6)
SHARES = 6
# The options. For each interval, the normal quantiles of its ends follow, and an open end has none.
FLOOR, CEILING, WHOLE, MOST_HELD, ALPHA, ENDS = range(6)

_SHARED_STEP = 0.05  # units, for a round in which every actual is on one side
_TRUST = 12.0  # independent actuals that a model's own spread is worth
_CORRELATION = 0.2  # between the series of a pool, so that one round is never worth more than five actuals
_OWN_STEP = 0.01
_MOST_SHARED = 50.0  # units. A pool cannot outrun a track's own offset for ever.
_FROM_ERRORS = 0.5  # the share of the unit that is the track's typical error. The rest is the spread.
_ERROR_MEMORY = 50
_CLIP = 8.0  # no error counts for more than so many typical ones, or spreads
_SPREAD_WITHIN = 1.7  # the spread is taken between about the 5% and 95% levels


@inlined
def _level(levels: Pointer, index: int) -> Pointer:
    return at(levels, 1 + index * PER_LEVEL)


@kernel
def _put_right(levels: Pointer, given: Pointer, full: Pointer) -> int:
    """Sort those that are given, and fill in the others along normal quantiles. Counts the given."""
    count, known = int(levels[0]), 0
    for index in range(count):
        if not isnan(given[index]):
            place = known
            while place and full[place - 1] > given[index]:
                full[place], place = full[place - 1], place - 1
            full[place], known = given[index], known + 1
    left = known
    for index in range(count - 1, -1, -1):
        left -= not isnan(given[index])
        full[index] = nan if isnan(given[index]) else full[left]
    low = high = -1
    for index in range(count if known else 0):
        while high < index or low < 0:  # the two nearest that were given, which lie around it if they can
            further = high + 1
            while further < count and isnan(given[further]):
                further += 1
            if further == count:
                break
            low, high = high, further
        if isnan(given[index]):
            start, end = _level(levels, max(low, 0))[NORMAL], _level(levels, high)[NORMAL]
            slope = (full[high] - full[low]) / (end - start) if low >= 0 else 0.0
            line = full[high] + slope * (_level(levels, index)[NORMAL] - end)
            if low >= 0:  # rounding must not put it out of order
                line = min(line, full[low]) if index < low else max(line, full[low])
            full[index] = min(line, full[high]) if index < high else line
    return known


@entry("none(f8[::1], i8, f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def prepare(levels: Floats, median: int, steps: Floats, given: Floats, full: Floats) -> None:
    """A row that has no point forecast takes its median. One quantile alone is taken as a point forecast."""
    for index in range(len(steps)):
        row, own = at(pointer_to(steps), index * steps.shape[1]), at(pointer_to(full), index * full.shape[1])
        if _put_right(pointer_to(levels), at(pointer_to(given), index * given.shape[1]), own) > 1:
            row[step.ACTION] = int(row[step.ACTION]) | step.OF_QUANTILES
        if isnan(row[step.LOW]):
            row[step.LOW] = row[step.HIGH] = own[median]


@kernel
def _from_interval(levels: Pointer, row: Pointer, options: Pointer, values: Pointer) -> None:
    """Each side has a normal's shape, and passes through the bound. An open side mirrors the other."""
    centre, lower, upper = row[step.LOW] / 2 + row[step.HIGH] / 2, row[step.BOUNDS], row[step.BOUNDS + 1]
    below, above = (lower - centre) / options[ENDS], (upper - centre) / options[ENDS + 1]
    below, above = above if isnan(below) else below, below if isnan(above) else above
    if below == inf or above == inf:  # a floor may be all that bounds the other side
        below = above = inf
    for index in range(int(levels[0])):
        normal = _level(levels, index)[NORMAL]
        values[index] = centre + normal * max(below if normal < 0 else above, 0.0) if normal else centre


@kernel
def _spread(levels: Pointer, values: Pointer) -> float:
    """As a standard deviation."""
    low, high = 0, int(levels[0]) - 1
    while low + 2 < high and _level(levels, low)[NORMAL] < -_SPREAD_WITHIN:
        low += 1
    while low + 2 < high and _level(levels, high)[NORMAL] > _SPREAD_WITHIN:
        high -= 1
    return float((values[high] - values[low]) / (_level(levels, high)[NORMAL] - _level(levels, low)[NORMAL]))


@kernel
def _uncross(values: Pointer, count: int) -> None:
    """The nearest values that are in order: neighbours that cross are pooled into their mean."""
    for end in range(1, count):
        start, total = end, values[end]
        while start and values[start - 1] * (end - start + 1) > total:
            start, total = start - 1, total + values[start - 1]
        mean = max(total / (end - start + 1), values[start - 1] if start else -inf)
        for index in range(start, end + 1 if start < end else start):
            values[index] = mean


@kernel
def _issue(
    levels: Pointer,
    row: Pointer,
    track: Pointer,
    group: Pointer,
    options: Pointer,
    values: Pointer,
    shares: bool,
) -> None:
    count, from_point = int(levels[0]), not int(row[step.ACTION]) & step.OF_QUANTILES
    spread = _spread(levels, values)
    if spread < inf:
        from_errors = 0.0 if from_point and spread else _FROM_ERRORS * track[ERRORS] / (track[ERRORS] + 2)
        unit = spread + from_errors * (track[TYPICAL_ERROR] - spread)
        for index in range(count):
            slot = int(_level(levels, index)[SLOT]) + from_point
            values[index] += unit * (track[TRACK + slot] + group[SHARED + slot] * shares)
        _uncross(values, count)
    least, most = max(options[FLOOR], row[step.FLOOR]), min(options[CEILING], row[step.CEILING])
    if options[WHOLE]:
        least, most = -_whole_below(-least), _whole_below(most)
    for index in range(count):
        value = _whole_below(values[index] + 0.5) if options[WHOLE] else values[index]
        values[index] = min(max(value, least), most)


@inlined
def _whole_below(value: float) -> float:
    return float(floor(value)) if abs(value) < 2.0**52 else value


@kernel
def _stretch(levels: Pointer, lesson: Pointer, side: float) -> float:
    """By what share one side is too narrow, as far as one actual tells. It is Newton's step for a normal."""
    push = slope = 0.0
    for index in range(int(levels[0])):
        level = _level(levels, index)
        normal = level[NORMAL] if level[NORMAL] * side > 0 else 0.0
        slope += normal * normal * exp(-normal * normal / 2) / sqrt(2 * pi)
        if not lesson[UNDER] <= index < lesson[UP_TO]:
            push += normal * (level[LEVEL] - (index >= lesson[UNDER]))
    return push / slope if slope else 0.0


@kernel
def _learn(levels: Pointer, track: Pointer, group: Pointer, lesson: Pointer) -> None:
    """A level whose quantile equalled the actual stays, so that a floor cannot wind its offset up."""
    group[LESSONS] += 1
    if track[SEEN]:
        group[MEMBERS] += (group[LESSONS] - track[SEEN] - group[MEMBERS]) / max(group[MEMBERS], 1.0)
    track[SEEN], track[ERRORS] = group[LESSONS], track[ERRORS] + 1
    error = min(lesson[ERROR], _CLIP * track[TYPICAL_ERROR]) if track[TYPICAL_ERROR] else lesson[ERROR]
    track[TYPICAL_ERROR] += (error - track[TYPICAL_ERROR]) / min(track[ERRORS], _ERROR_MEMORY)
    members = max(group[MEMBERS], 1.0)
    shared_step, independent = _SHARED_STEP / members, members / (1 + _CORRELATION * (members - 1))
    # Stretches add up as a running mean would. All of a round weigh the same, so their order does not matter.
    worth = members * (ceil(group[LESSONS] / members) + _TRUST / independent)
    below = 0.0 if lesson[FROM_POINT] else _stretch(levels, lesson, -1.0) / worth
    above = 0.0 if lesson[FROM_POINT] else _stretch(levels, lesson, 1.0) / worth
    for index in range(int(levels[0])):
        level = _level(levels, index)
        if not lesson[UNDER] <= index < lesson[UP_TO]:
            push, slot = level[LEVEL] - (index >= lesson[UNDER]), int(level[SLOT] + lesson[FROM_POINT])
            track[TRACK + slot] += _OWN_STEP * push
            # Half from its own side and half from both, since a miss may be of the centre or of the spread.
            stretch = (below if level[NORMAL] < 0 else above) / 2 + (below + above) / 4
            shared = group[SHARED + slot] + shared_step * push + stretch * level[NORMAL]
            group[SHARED + slot] = min(max(shared, -_MOST_SHARED), _MOST_SHARED)


@kernel
def _p_value(
    levels: Pointer, row: Pointer, values: Pointer, under: int, up_to: int, options: Pointer
) -> float:
    """From where the actual lies among the quantiles, and on the side of alpha that the bounds put it on."""
    count, actual = int(levels[0]), row[step.ACTUAL]
    if under < up_to:
        least, most = _level(levels, under)[NORMAL], _level(levels, up_to - 1)[NORMAL]
    else:
        high = min(max(under, 1), count - 1)
        start, end = _level(levels, high - 1)[NORMAL], _level(levels, high)[NORMAL]
        least = most = start + (end - start) * (actual - values[high - 1]) / (values[high] - values[high - 1])
    below = inf if isnan(options[ENDS]) else erfc(-most / sqrt(2)) / 2
    above = inf if isnan(options[ENDS + 1]) else erfc(least / sqrt(2)) / 2
    p_value = min(min(below, above) * (1 + (below + above < inf)), 1.0)
    is_covered = row[step.BOUNDS] <= actual <= row[step.BOUNDS + 1]
    return float(max(p_value, nextafter(options[ALPHA], 1.0)) if is_covered else min(p_value, options[ALPHA]))


@kernel
def _score(levels: Pointer, values: Pointer, actual: float, shares: Pointer, first: int) -> float:
    """The mean pinball loss of the levels that are shown. `first` is MET or INPUT_MET."""
    total = count = 0.0
    for index in range(int(levels[0])):
        level, error = _level(levels, index), actual - values[index]
        if level[IS_SHOWN]:
            total, count = total + error * (level[LEVEL] - (error < 0)), count + 1
            own = at(shares, int(level[SLOT]) // 2 * SHARES + first)
            own[MET] += 1
            own[BELOW] += error < 0
            own[AT_MOST] += error <= 0
    return total / count


@entry(f"none({'f8[:, ::1], ' * 5}i8, i8[::1], f8[::1], f8[::1]{', f8[:, ::1]' * 3})")
def run(
    queues: Floats,
    tracks: Floats,
    groups: Floats,
    shares: Floats,
    sets: Floats,
    which: int,
    ends: Integers,
    options: Floats,
    scratch: Floats,
    steps: Floats,
    inputs: Floats,
    outputs: Floats,
) -> None:
    """The rows have the set `which`, in which `ends` are the places of the intervals' bounds, or -1."""
    levels = at(pointer_to(sets), which * sets.shape[1])
    lesson = pointer_to(scratch)
    chosen = pointer_to(options)
    count = int(levels[0])
    for index in range(len(steps)):
        row = at(pointer_to(steps), index * steps.shape[1])
        given, values = at(pointer_to(inputs), index * count), at(pointer_to(outputs), index * count)
        heap, action = at(pointer_to(queues), int(row[step.POOL]) * heaps.HEAP), int(row[step.ACTION])
        track = at(pointer_to(tracks), int(row[step.TRACK]) * tracks.shape[1])
        group = at(pointer_to(groups), int(track[GROUP]) * groups.shape[1])
        if action & step.ISSUE:
            while heaps.pop_known(heap, row, lesson, pointer_to(tracks), tracks.shape[1]):
                teacher = at(pointer_to(tracks), int(lesson[heaps.PLACE]) * tracks.shape[1])
                its_group = at(pointer_to(groups), int(teacher[GROUP]) * groups.shape[1])
                _learn(at(pointer_to(sets), int(lesson[SET]) * sets.shape[1]), teacher, its_group, lesson)
            group[MEMBERS] += row[step.NUMBER] == 0
            if action & step.OF_QUANTILES:
                for place in range(count):
                    values[place] = given[place]
            else:
                _from_interval(levels, row, chosen, values)
            shares_offsets = not heaps.is_too_late(heap, row)
            _issue(levels, row, track, group, chosen, values, shares_offsets)
            if action & step.OF_QUANTILES:
                row[step.BORROWED] = shares_offsets and group[LESSONS] > track[ERRORS]
                for end in range(len(ends)):
                    open_end = options[CEILING] if end % 2 else options[FLOOR]
                    row[step.BOUNDS + end] = values[ends[end]] if ends[end] >= 0 else open_end
        if action & step.SETTLE and _spread(levels, values) < inf:
            actual, under, up_to = row[step.ACTUAL], 0, 0
            for place in range(count):
                under, up_to = under + (values[place] < actual), up_to + (values[place] <= actual)
            row[step.PINBALL] = _score(levels, values, actual, pointer_to(shares), MET)
            if action & step.OF_QUANTILES:
                row[step.INPUT_PINBALL] = _score(levels, given, actual, pointer_to(shares), INPUT_MET)
                row[step.P_VALUE] = _p_value(levels, row, values, under, up_to, chosen)
            heaps.begin(lesson, row, track, row[step.TRACK])
            lesson[SET], lesson[UNDER], lesson[UP_TO] = which, under, up_to
            lesson[FROM_POINT] = not action & step.OF_QUANTILES
            lesson[ERROR] = abs(actual - row[step.LOW] / 2 - row[step.HIGH] / 2)
            heaps.push(heap, lesson, options[MOST_HELD], pointer_to(tracks), tracks.shape[1])
