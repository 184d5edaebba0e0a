"""AdaptiveCP's two seasons: which they are, and where in them a moment lies."""

from __future__ import annotations

from math import floor

import numpy as np

from . import model_layout as m
from .arithmetic import LARGEST, clamp, follow
from .jit import Pointer, inlined, kernel
from .model_layout import BINS, BY_COUNT, FOUND, GIVEN_PERIOD, LONG_SEASON, SHORT_SEASON, SPAN, STEPS
from .periods import DATED, DAY, GAP, HOUR, NEAR_CALENDAR, PERIOD, TICK, WEEK, calendar_span, survey
from .vectors import at, copy, new_vector, rarely_run

HOURS_IN_DAY, DAYS_IN_WEEK, HOURS_IN_WEEK = 24, 7, 168
MOST_BINS = 336  # the half hours of a week
# The period is sought in ever longer stretches of actuals, and again after each rest.
FIRST_STRETCH, _LONGEST_STRETCH, _REST = 64, 1024, 8192
_LONG_SEASON_FROM = 128  # scores. A series that stays shorter would pay for its bins and never use them.
# The other clock takes over when, at this rate, it has foretold sizes better by this share of the base size.
_CLOCK_RATE, _CLOCK_MARGIN = 0.02, 0.1
_MINUTE = 60.0  # a shorter gap may be a hole in times that count steps
# A plan: whether to count actuals, the two seasons, and the room in the log.
_COUNTS, _SHORT, _LONG, _ROOM = 0, 1, 4, 7


@inlined
def _turn(season: Pointer, time: float, count: float, by_count: bool) -> float:
    """How far round the season a moment is, from 0 to 1. Times on a grid fall in the middle of bins."""
    turns = (count if by_count else time) / season[STEPS if by_count else SPAN] + 0.501 / season[BINS]
    return clamp(turns - np.floor(turns), 0.0, 1 - 1e-9)


@inlined
def short_entries(model: Pointer, time: float, count: float) -> tuple[Pointer, Pointer]:
    """A moment's bin and part. They must not be used where the season has no bins."""
    season = at(model, SHORT_SEASON)
    turn = _turn(season, time, count, model[BY_COUNT] != 0) if season[BINS] else 0.0
    part = at(model, m.BY_SHORT_PART + m.PART * int(turn * m.SHORT_PARTS))
    return at(model, m.BY_BIN + m.SHORT_BIN * int(turn * season[BINS])), part


@inlined
def _long_bins(model: Pointer) -> Pointer:
    return at(model, m.BY_BIN + m.SHORT_BIN * int(model[SHORT_SEASON + BINS]))


@inlined
def _log(model: Pointer) -> Pointer:
    return at(_long_bins(model), m.LONG_BIN * int(model[LONG_SEASON + BINS]))


@inlined
def long_entries(model: Pointer, time: float, count: float) -> tuple[Pointer, Pointer]:
    turn = _turn(at(model, LONG_SEASON), time, count, model[BY_COUNT] != 0)
    part = at(model, m.BY_LONG_PART + m.PART * int(turn * m.LONG_PARTS))
    return at(_long_bins(model), m.LONG_BIN * int(turn * model[LONG_SEASON + BINS])), part


@inlined
def bin_by_other_clock(model: Pointer, time: float, count: float) -> Pointer:
    turn = _turn(at(model, SHORT_SEASON), time, count, model[BY_COUNT] == 0)
    return at(model, m.BY_BIN + m.SHORT_BIN * int(turn * model[SHORT_SEASON + BINS]))


@inlined
def compare_clocks(model: Pointer, gain: float) -> None:
    """A given period can count calls of `predict` or actuals.

    Spare calls upset the first, and actuals that never come the second. Only the errors can tell which.
    """
    follow(model, m.OTHER_CLOCK_GAIN, gain, _CLOCK_RATE)
    if model[m.OTHER_CLOCK_GAIN] > _CLOCK_MARGIN:
        _change_clock(model)


@kernel
def _change_clock(model: Pointer) -> None:
    rarely_run()
    model[BY_COUNT], model[m.OTHER_CLOCK_GAIN] = not model[BY_COUNT], 0.0
    for index in range(int(model[SHORT_SEASON + BINS])):
        entry = at(model, m.BY_BIN + m.SHORT_BIN * index)
        entry[m.SIZE], entry[m.SIZE_BY_OTHER_CLOCK] = entry[m.SIZE_BY_OTHER_CLOCK], entry[m.SIZE]


@inlined
def _guess_clock(model: Pointer, gap: float) -> None:
    """Until the times have been surveyed, a bare period that is shorter than their first gap counts actuals.

    Read as seconds, the 12 of a monthly series would put every month in one bin.
    """
    if model[m.GIVEN_AS_NUMBER] and not model[FOUND + GAP] and gap >= max(model[GIVEN_PERIOD], _MINUTE):
        model[BY_COUNT] = 1


@inlined
def log(model: Pointer, time: float, actual: float) -> None:
    if model[m.LOGGED] < model[m.LOG_ROOM]:
        pair = at(_log(model), 2 * int(model[m.LOGGED]))
        pair[0], pair[1] = clamp(time, -LARGEST, LARGEST), actual
        model[m.LOGGED] += 1
        if model[m.LOGGED] == 2:
            _guess_clock(model, pair[0] - _log(model)[0])


@kernel
def _set(season: Pointer, span: float, steps: float) -> None:
    rarely_run()
    steps = clamp(steps, 1.0, 1e15) if steps else 0.0
    season[SPAN], season[STEPS], season[BINS] = min(span, LARGEST), steps, floor(min(steps, MOST_BINS) + 0.5)


@inlined
def _is_multiple(longer: float, shorter: float) -> bool:
    times = floor(min(longer / shorter, 1e9) + 0.5)
    return abs(longer / shorter - times) < NEAR_CALENDAR * min(times, 2)


@kernel
def _plan_given(model: Pointer, found: Pointer, plan: Pointer) -> None:
    rarely_run()
    given, gap, short = model[GIVEN_PERIOD], found[GAP], at(plan, _SHORT)
    in_calendar = calendar_span(given * found[TICK]) if found[DATED] else 0.0
    span, steps, by_count = given, given / found[TICK] if found[TICK] else float(MOST_BINS), False
    # A bare number counts steps if it is too short to be a span of these times, or makes a day or a week.
    if model[m.GIVEN_AS_NUMBER] and (given < 2 * gap or (in_calendar >= DAY and not calendar_span(given))):
        span, steps, by_count = in_calendar or given * gap, given, not in_calendar
    elif not found[TICK] and given == floor(given):
        steps = min(given, steps)
    if abs(span - short[SPAN]) > NEAR_CALENDAR * span or min(steps, MOST_BINS) >= short[BINS] + 1:
        plan[_COUNTS] = by_count
        _set(short, span, steps)
    short[STEPS] = clamp(steps, 1.0, 1e15)
    is_day = span == DAY if found[DATED] else steps % HOURS_IN_DAY == 0 and steps % HOURS_IN_WEEK != 0
    _set(at(plan, _LONG), DAYS_IN_WEEK * short[SPAN] * is_day, DAYS_IN_WEEK * steps * is_day)


@kernel
def _plan_dated(found: Pointer, plan: Pointer) -> None:
    """People's days and weeks show in the errors even where the values hide them, so both are assumed."""
    rarely_run()
    tick = found[TICK] or HOUR
    span = calendar_span(found[PERIOD] * tick) or found[PERIOD] * tick
    short, long = DAY, WEEK
    if 2 * tick > DAY:
        short, long = span or WEEK * (2 * tick < WEEK), 0.0
    elif span > DAY and not _is_multiple(span, DAY):
        long = span
    elif 0 < span < DAY and not (_is_multiple(DAY, span) and DAY / tick <= MOST_BINS):
        short, long = span, DAY
    if short:
        plan[_COUNTS] = False
        _set(at(plan, _SHORT), short, short / tick)
        _set(at(plan, _LONG), long, long / tick)


@kernel
def _plan_undated(found: Pointer, plan: Pointer) -> None:
    """A period of 24 steps, or a multiple, is taken for a day. The regressions ignore a week that is not."""
    rarely_run()
    tick, known = found[TICK], plan[_SHORT + STEPS]
    short, long = found[PERIOD] or known, 0.0 if found[PERIOD] else plan[_LONG + STEPS]
    if short % HOURS_IN_WEEK == 0:
        short /= DAYS_IN_WEEK
    elif 0 < known < short and short % known == 0:
        short, long = known, short
    long = DAYS_IN_WEEK * short if short % HOURS_IN_DAY == 0 else long
    if found[PERIOD]:
        plan[_COUNTS] = not tick
    else:
        tick = plan[_SHORT + SPAN] / known if known else 0.0
    _set(at(plan, _SHORT), short * tick, short)
    _set(at(plan, _LONG), long * tick, long)


@kernel
def _plan(model: Pointer, scored: float, plan: Pointer) -> None:
    """Fill in the zeros of `plan`. A survey's findings stay in the model, so that it is made only once."""
    rarely_run()
    given, found = model[GIVEN_PERIOD], at(model, FOUND)
    if not model[m.GROWN]:
        if model[m.GIVEN_AS_NUMBER] and given <= MOST_BINS:
            _set(at(plan, _SHORT), given, given)
        plan[_ROOM] = FIRST_STRETCH
        return
    plan[_COUNTS] = model[BY_COUNT]
    copy(at(plan, _SHORT), at(model, SHORT_SEASON), _ROOM - _SHORT)
    if model[m.LOGGED] >= FIRST_STRETCH:
        if not model[m.SURVEYED]:
            survey(_log(model), int(model[m.LOGGED]), given == 0, found)
            model[m.SURVEYED] = 1
        if given:
            _plan_given(model, found, plan)
        elif found[DATED] and (found[TICK] or (0 < found[GAP] <= HOUR and not found[PERIOD])):
            _plan_dated(found, plan)
        else:
            _plan_undated(found, plan)
        plan[_LONG + BINS] *= scored >= _LONG_SEASON_FROM
    longest = _LONG_SEASON_FROM if given else _LONGEST_STRETCH
    room = max(2 * model[m.LOG_ROOM], FIRST_STRETCH if scored < _REST else longest)
    plan[_ROOM] = 0.0 if model[m.LOGGED] >= longest else room


@kernel
def size_after_upkeep(model: Pointer, scored: float) -> int:
    rarely_run()
    plan = new_vector()
    _plan(model, scored, plan)
    bins = m.SHORT_BIN * plan[_SHORT + BINS] + m.LONG_BIN * plan[_LONG + BINS]
    return int(m.BY_BIN + bins + 2 * plan[_ROOM])


@inlined
def _is_kept(model: Pointer, target: Pointer, season: int) -> bool:
    length = season + (STEPS if model[BY_COUNT] else SPAN)
    same_length = abs(target[length] - model[length]) <= 1e-6 * model[length]
    return bool(
        same_length and target[BY_COUNT] == model[BY_COUNT] and target[season + BINS] == model[season + BINS]
    )


@kernel
def upkeep(model: Pointer, target: Pointer, scored: float) -> float:
    """Give the target its seasons, their tables and the log. Returns when upkeep is next due."""
    rarely_run()
    plan = new_vector()
    _plan(model, scored, plan)
    target[BY_COUNT], target[m.LOG_ROOM], target[m.SURVEYED] = plan[_COUNTS], plan[_ROOM], 0
    copy(at(target, SHORT_SEASON), at(plan, _SHORT), _ROOM - _SHORT)
    short_bins, long_bins = int(plan[_SHORT + BINS]), int(plan[_LONG + BINS])
    if model[m.GROWN]:
        if _is_kept(model, target, SHORT_SEASON):
            copy(at(target, m.BY_SHORT_PART), at(model, m.BY_SHORT_PART), m.PART * m.SHORT_PARTS)
            copy(at(target, m.BY_BIN), at(model, m.BY_BIN), m.SHORT_BIN * short_bins)
        if _is_kept(model, target, LONG_SEASON):
            copy(at(target, m.BY_LONG_PART), at(model, m.BY_LONG_PART), m.PART * m.LONG_PARTS)
            copy(_long_bins(target), _long_bins(model), m.LONG_BIN * long_bins)
        target[m.LOGGED] = min(model[m.LOGGED], plan[_ROOM])
        copy(_log(target), _log(model), 2 * int(target[m.LOGGED]))
    for index in range(short_bins):
        entry = at(target, m.BY_BIN + m.SHORT_BIN * index)
        entry[m.BIN_FORECAST] = entry[m.BIN_FORECAST] if entry[m.VISITS] else model[m.FORECAST_MEAN]
    return float(scored + (plan[_ROOM] - target[m.LOGGED] if plan[_ROOM] else _REST))
