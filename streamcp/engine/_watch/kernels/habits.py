"""How long a series may pause, going by its pace and by the pauses that it has made before."""

from __future__ import annotations

from ...._kernels.jit import inlined, kernel
from .layout import Record

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
MARGIN = 3.0  # times its longest habitual pause
ENOUGH_PAUSES = 8  # to know a habit by
# A change is the new normal after this many steps, or sooner in slow series: see `lasting_steps`.
LASTING_STEPS, LASTING_TIME, LASTING_SLOW_STEPS = 1000.0, 90 * DAY, 24.0
_FIRST_WEEK = 200  # steps. Hours that are merely numbered have shown a weekend by then.
_FADING, _FADING_PER_STEP = 800.0, 12.0  # a pause is remembered for 800 steps and 12 times its length
_LEAST_MEMORY, _MOST_MEMORY = 300.0, 5000.0  # outcomes. The first follows the seasons of hourly data.
_MONDAY = 4 * DAY  # the first after 1970 began


@inlined
def least_allowance(series: Record) -> float:
    """The steps that any series of this pace may miss: a day of hours, a week of days, or three months."""
    if series.dated and series.pace > 0.8 * DAY:
        return 3.0 if series.pace > 0.8 * WEEK else 7.0
    return 24.0 if series.actuals > _FIRST_WEEK else 72.0


@inlined
def steps_per_round(series: Record) -> float:
    """Such as 24, where a day of hours is forecast at once."""
    return float(max(series.recent_matches / max(series.recent_rounds, 1.0), 1.0))


@inlined
def lasting_steps(series: Record) -> float:
    if series.dated and series.pace > 0:
        return float(min(LASTING_STEPS, max(LASTING_TIME / series.pace, LASTING_SLOW_STEPS)))
    return LASTING_STEPS


@inlined
def lasting_rounds(series: Record) -> float:
    return max(lasting_steps(series) / steps_per_round(series), LASTING_SLOW_STEPS)


@inlined
def size_memory(series: Record) -> float:
    """How many outcomes are behind the usual size of an error: enough to span two weekends."""
    steps = 12 * DAY / (series.pace * steps_per_round(series)) if series.dated and series.pace > 0 else 0.0
    return float(min(max(steps, _LEAST_MEMORY), _MOST_MEMORY))


@kernel
def is_first_weekend(series: Record, since: float, now: float) -> bool:
    """A series cannot have shown yet that it rests at weekends. The days are wide, to fit any time zone."""
    if not (series.dated and since - series.first_time < WEEK + DAY):
        return False
    day = (since - _MONDAY) % WEEK
    return bool(4 * DAY <= day < 5 * DAY + 9 * HOUR and day + (now - since) < WEEK + 18 * HOUR)


@inlined
def is_day_or_week(span: float) -> bool:
    return abs(span - DAY) < 2 * HOUR or abs(span - WEEK) < 9 * HOUR


@kernel
def _recurs(pause: Record, series: Record) -> bool:
    """Whether it came right after the last, as batches do, or a day or a week after."""
    if not pause.calm:
        return False
    return bool(pause.calm < 3 or (series.dated and is_day_or_week(pause.since - pause.alerted_since)))


@inlined
def pass_step(pause: Record) -> None:
    """A step has gone by with no pause to end. It ages a habit, and parts two incidents."""
    pause.longest *= 1 - 1 / _memory(pause)
    pause.calm += pause.calm > 0


@inlined
def _memory(pause: Record) -> float:
    return float(_FADING + _FADING_PER_STEP * pause.longest)


@inlined
def end_pause(pause: Record, series: Record) -> None:
    """Learn from a pause that is over. An incident teaches nothing, so the next is seen as soon."""
    length = pause.length
    if pause.cause:
        if _recurs(pause, series):
            pause.longest = max(pause.longest, length)
        pause.alerted_since, pause.calm, pause.cause = pause.since, 1.0, 0
    elif pause.seen:  # the first says when the series began, and not what it is like
        elapsed, memory = max(length, 1.0), _memory(pause)
        pause.longest = max(length, pause.longest * memory / (memory + elapsed))
        if pause.calm:
            pause.calm += length
    pause.seen, pause.length = min(pause.seen + 1, 255), 0.0
