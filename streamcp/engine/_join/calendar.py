"""A series' calendar: how long its steps are, and how many lie between two moments.

It depends on which times have been seen and not on their order, so a shuffled table gives the same one.
Days, weeks and months are counted on the wall clock, which is the instant plus its zone's offset.
"""

from __future__ import annotations

from math import ceil, floor, inf, isnan, nan, nextafter

from ..._kernels.jit import Floats, Integers, Pointer, entry, inlined, kernel
from ..._kernels.vectors import at, new_vector, pointer_to

# This order is part of the saved format. SEEN counts the latest distinct times, which lie newest first.
# WEEKDAYS has a bit for each that has been seen, from Monday up.
SEEN, WEEKDAYS, LEAST_LEAD, EARLIEST_HOUR, LATEST_HOUR, IS_DATED = range(6)
HAS_ACTUAL, LATEST_ACTUAL, LATEST_ACTUAL_WALL = range(6, 9)
# Worked out from those. STEP is 0 while it is unknown. It is LOOSE if the times only keep near to it.
IS_STALE, STEP, MONTHS, IS_REGULAR, IS_LOOSE = range(9, 14)
KEPT = 8  # times: enough to see a weekend go by
TIMES = 14
WALLS = TIMES + KEPT
SIZE = WALLS + KEPT

# How a forecast knows which actuals had come when it was made.
BY_CLOCK, BY_CLOCK_OR_COUNT, BY_COUNT = range(3)
HOUR, DAY = 3600.0, 86_400.0
MONTH = 30.4375 * DAY
_MONTH_SLACK = 4 * DAY  # the first or last working day of a month is never further from its place
_ROUNDING = 1e-6  # of a step
_NEARLY_EVEN = 1.35  # the longest gap over the least, for one step. It allows for half months.
_WORKING_WEEK, _WHOLE_WEEK = 0b0011111, 0b1111111


@inlined
def _weekday(wall: float) -> int:
    return (floor(wall / DAY) + 3) % 7


@kernel
def _days_in(week: int) -> int:
    count = 0
    while week:
        count, week = count + 1, week & (week - 1)
    return count


@kernel
def _working_days(wall: float, week: int) -> int:
    """How many there have been, up to and with this day."""
    return (floor(wall / DAY) + 3) // 7 * _days_in(week) + _days_in(week % (2 << _weekday(wall)))


@kernel
def _first_day(month: int) -> float:
    """Of a month counted from January 1970. Years start in March here, so that leap days come last."""
    year, inner = (month - 2) // 12 + 1970, (month - 2) % 12
    return DAY * (365 * year + year // 4 - year // 100 + year // 400 + (153 * inner + 2) // 5 - 719_468)


@kernel
def _month_of(wall: float) -> int:
    month = floor(wall / (30.436875 * DAY))
    return month - int(wall < _first_day(month)) + int(wall >= _first_day(month + 1))


@kernel
def _months_after(wall: float, months: int) -> float:
    """The same day of another month. The last day stays the last."""
    month = _month_of(wall)
    into, last = wall - _first_day(month), _first_day(month + months + 1) - DAY + wall % DAY
    return last if wall + DAY >= _first_day(month + 1) else min(_first_day(month + months) + into, last)


@inlined
def _whole_months(span: float) -> int:
    months = floor(span / MONTH + 0.5)
    return months if abs(span - months * MONTH) < _MONTH_SLACK else 0


@inlined
def _is_multiple(span: float, step: float) -> bool:
    return abs(span / step - floor(span / step + 0.5)) < 1e-3


@kernel
def _observe(calendar: Pointer, time: float, wall: float, dated: float, lead: float) -> None:
    if lead > 0 and not 0 < calendar[LEAST_LEAD] <= lead:
        calendar[LEAST_LEAD], calendar[IS_STALE] = lead, 1
    seen, place = int(calendar[SEEN]), 0
    if dated:
        hour = time % DAY
        calendar[EARLIEST_HOUR] = min(calendar[EARLIEST_HOUR], hour) if seen else hour
        calendar[LATEST_HOUR] = max(calendar[LATEST_HOUR], hour)
        calendar[WEEKDAYS], calendar[IS_DATED] = int(calendar[WEEKDAYS]) | 1 << _weekday(wall), 1
    while place < seen and calendar[TIMES + place] > time:
        place += 1
    if place == KEPT or (place < seen and calendar[TIMES + place] == time):
        return
    for older in range(min(seen, KEPT - 1), place, -1):
        calendar[TIMES + older] = calendar[TIMES + older - 1]
        calendar[WALLS + older] = calendar[WALLS + older - 1]
    calendar[TIMES + place], calendar[WALLS + place] = time, wall
    calendar[SEEN], calendar[IS_STALE] = min(seen + 1, KEPT), 1


@inlined
def _observe_actual(calendar: Pointer, time: float, wall: float) -> None:
    if not calendar[HAS_ACTUAL] or time > calendar[LATEST_ACTUAL]:
        calendar[HAS_ACTUAL], calendar[LATEST_ACTUAL], calendar[LATEST_ACTUAL_WALL] = 1, time, wall


@kernel
def _find_step(calendar: Pointer) -> None:
    """The least gap, if it is common and divides the others. Otherwise the times are irregular."""
    count, gaps, calendar[IS_STALE] = int(calendar[SEEN]) - 1, new_vector(), 0
    if count < 1:
        return
    for index in range(count):
        gap = calendar[TIMES + index] - calendar[TIMES + index + 1]
        if calendar[IS_DATED] and gap >= DAY - HOUR and (gap + HOUR) % DAY in (0.0, 2 * HOUR):
            gap = DAY * floor(gap / DAY + 0.5)  # the clocks changed
        place = index
        while place and gaps[place - 1] > gap:
            gaps[place], place = gaps[place - 1], place - 1
        gaps[place] = gap
    least, months = gaps[0], _whole_months(gaps[0]) if calendar[IS_DATED] else 0
    is_loose, fits_lead, is_regular = False, calendar[LEAST_LEAD] > 0, True
    for index in range(count):
        later, earlier = calendar[WALLS + index], calendar[WALLS + index + 1]
        if months:
            apart = _whole_months(later - earlier)
            off = min(abs(_months_after(earlier, apart) - later), abs(_months_after(later, -apart) - earlier))
            is_loose, months = is_loose or off > HOUR, months if apart else 0
        is_regular &= _is_multiple(gaps[index], least)
        fits_lead = fits_lead and _is_multiple(gaps[index], calendar[LEAST_LEAD])
    if is_loose and is_regular:  # every four weeks, or every 30 days
        months = 0
    is_regular = months > 0 or (is_regular and gaps[(count - 1) // 3] < 1.5 * least)
    usual = calendar[LEAST_LEAD] if fits_lead else gaps[(count - 1) // 2]
    calendar[STEP] = months * MONTH if months else least if is_regular else usual
    near, total = 0, 0.0
    while near < count and gaps[near] < _NEARLY_EVEN * least:
        near, total = near + 1, total + gaps[near]
    if not months:
        is_loose = 2 * near > count and gaps[near - 1] > least * (1 + _ROUNDING)
        calendar[STEP] = total / near if is_loose else calendar[STEP]
    calendar[MONTHS], calendar[IS_REGULAR], calendar[IS_LOOSE] = months, is_regular, is_loose


@kernel
def _working_week(calendar: Pointer, step: float) -> int:
    """Monday to Friday until another day is seen. Any other week must have had time to show itself."""
    seen = int(calendar[WEEKDAYS]) if calendar[IS_DATED] and step == DAY else _WHOLE_WEEK
    if seen <= _WORKING_WEEK:
        return _WORKING_WEEK
    return seen if calendar[SEEN] == KEPT and _days_in(seen) >= 5 else _WHOLE_WEEK


@inlined
def _clocks_changed(calendar: Pointer) -> bool:
    return (calendar[LATEST_HOUR] - calendar[EARLIEST_HOUR]) in (HOUR, DAY - HOUR)


@inlined
def _guess_step(lead: float, dated: float) -> float:
    """From one lead alone: the longest usual unit that divides it."""
    if not dated:
        return 1.0 if lead == floor(lead) else lead
    if lead % DAY == 0:
        return (
            MONTH if _whole_months(lead) and lead % (7 * DAY) else 7 * DAY if lead % (7 * DAY) == 0 else DAY
        )
    return HOUR if lead % HOUR == 0 else lead


@kernel
def _steps_between(calendar: Pointer, issued: float, issued_wall: float, time: float, wall: float) -> float:
    """How many of the series' times come after `issued`, up to and with `time`."""
    step = calendar[STEP] or _guess_step(wall - issued_wall, calendar[IS_DATED])
    months = calendar[MONTHS] if calendar[STEP] else step == MONTH
    is_uneven = calendar[IS_LOOSE] and not months
    if is_uneven or not (calendar[IS_DATED] and step >= DAY):
        return max(ceil(min((time - issued) / step, 1e15) - (0.5 if is_uneven else _ROUNDING)), 1.0)
    lead = wall - issued_wall
    on_grid = issued % DAY in (calendar[EARLIEST_HOUR], calendar[LATEST_HOUR])
    if on_grid and _clocks_changed(calendar):  # even where the times are written in UTC
        lead = DAY * floor(lead / DAY + 0.5)
    steps, week = lead / step, _working_week(calendar, step)
    if months and calendar[IS_LOOSE]:
        steps = (lead - _MONTH_SLACK) / step
    elif months:
        apart = _month_of(wall) - _month_of(wall - lead)
        steps = (apart + (_months_after(wall, -apart) > wall - lead)) / months
    elif week != _WHOLE_WEEK:
        steps = _working_days(wall, week) - _working_days(wall - DAY * ceil(steps - _ROUNDING), week)
    return max(ceil(steps - _ROUNDING), 1.0)


@kernel
def _shift(calendar: Pointer, wall: float, steps: int) -> float:
    """The span from this time to the one so many steps later, or earlier."""
    if calendar[MONTHS] and abs(steps * calendar[MONTHS]) < 1e6:
        return _months_after(wall, steps * int(calendar[MONTHS])) - wall
    spans_weekend = calendar[TIMES] - calendar[TIMES + max(int(calendar[SEEN]), 1) - 1] > DAY * _weekday(wall)
    week = _working_week(calendar, calendar[STEP])
    if week != _WHOLE_WEEK and (steps < 0 or spans_weekend):
        working = _working_days(wall, week) + steps
        day = (working - 1) // _days_in(week) * 7 - 3  # the Monday of its week
        while _working_days(day * DAY, week) < working:
            day += 1
        return DAY * (day - floor(wall / DAY))
    return float(steps * calendar[STEP])


@kernel
def _place(
    calendar: Pointer, time: float, wall: float, issued: float, issued_wall: float, horizon: float
) -> tuple[float, float, float]:
    """A forecast's horizon, when it was made, and how that is known. A horizon of 0 is none."""
    if not isnan(issued):
        if not horizon:
            horizon = 1.0 if isnan(time) else _steps_between(calendar, issued, issued_wall, time, wall)
        return horizon, issued, BY_CLOCK
    horizon, step = horizon or 1.0, calendar[STEP]
    if isnan(time) or not step:
        return horizon, nan if isnan(time) else nextafter(time, -inf) if horizon == 1 else -inf, BY_COUNT
    slack = _ROUNDING * min(step, 1.0) + 1e-15 * abs(time)
    if calendar[MONTHS] and calendar[IS_LOOSE]:
        slack += _MONTH_SLACK
    elif step >= DAY and _clocks_changed(calendar):
        slack += HOUR
    issued = min(time + _shift(calendar, wall, -int(horizon)) + slack, nextafter(time, -inf))
    return horizon, issued, BY_CLOCK_OR_COUNT if calendar[IS_REGULAR] else BY_COUNT


# The columns of a table of moments. Placing fills in the last three.
TIME, WALL, DATED, ACTUAL, ISSUED_WALL, HORIZON, ISSUED, KNOWN_BY = range(8)
COLUMNS = 8
OBSERVE, PLACE = 1, 2  # bits. A table is observed whole before any of it is placed.


@kernel
def _take(calendar: Pointer, usual: Pointer, moment: Pointer, tasks: int) -> None:
    """`usual` is the latest calendar to have shown its step. It stands in for one that has not yet."""
    time, wall, issued, issued_wall = moment[TIME], moment[WALL], moment[ISSUED], moment[ISSUED_WALL]
    if tasks & OBSERVE and not isnan(time):
        _observe(calendar, time, wall, moment[DATED], time - issued)
        if not isnan(moment[ACTUAL]):
            _observe_actual(calendar, time, wall)
    if not tasks & PLACE:
        return
    if calendar[IS_STALE]:
        _find_step(calendar)
        for field in range(SIZE if calendar[SEEN] > 2 else 0):
            usual[field] = calendar[field]
    # A series that has always said when its forecasts were made: this one follows its latest actual.
    unsaid = isnan(issued) and not moment[HORIZON] and calendar[LEAST_LEAD] and calendar[HAS_ACTUAL]
    if unsaid and calendar[LATEST_ACTUAL] < time:
        issued, issued_wall = calendar[LATEST_ACTUAL], calendar[LATEST_ACTUAL_WALL]
    borrows = not (calendar[STEP] or isnan(issued)) and usual[STEP] and usual[IS_DATED] == calendar[IS_DATED]
    moment[HORIZON], moment[ISSUED], moment[KNOWN_BY] = _place(
        usual if borrows else calendar, time, wall, issued, issued_wall, moment[HORIZON]
    )


@entry("none(f8[:, ::1], f8[::1], i8, f8[::1], i8)")
def take_one(calendars: Floats, usual: Floats, series: int, moment: Floats, tasks: int) -> None:
    _take(at(pointer_to(calendars), series * SIZE), pointer_to(usual), pointer_to(moment), tasks)


@entry("none(f8[:, ::1], f8[::1], i8[::1], f8[:, ::1], i8)")
def take_all(calendars: Floats, usual: Floats, series: Integers, moments: Floats, tasks: int) -> None:
    """`moments` may have further columns."""
    for row in range(len(series)):
        moment = at(pointer_to(moments), row * moments.shape[1])
        _take(at(pointer_to(calendars), series[row] * SIZE), pointer_to(usual), moment, tasks)


@entry("f8(f8[:, ::1], i8, f8, i8)")
def shift(calendars: Floats, series: int, wall: float, steps: int) -> float:
    """0 while the step is unknown."""
    return _shift(at(pointer_to(calendars), series * SIZE), wall, steps)
