"""Whether forecasts and actuals keep coming, and keep moving: `overdue`, `stuck`, and half of `silent`."""

from __future__ import annotations

from math import nan

from ...._kernels.jit import inlined, kernel
from .habits import (
    DAY,
    ENOUGH_PAUSES,
    HOUR,
    LASTING_STEPS,
    MARGIN,
    end_pause,
    is_first_weekend,
    lasting_steps,
    least_allowance,
    steps_per_round,
)
from .layout import (
    ACTUALS_BLANK,
    ACTUALS_STOPPED,
    ACTUALS_STUCK,
    ACTUALS_UNMATCHED,
    FORECASTS_STOPPED,
    FORECASTS_STUCK,
    NEW_NORMAL,
    RAISED,
    RECOVERED,
    Record,
    tell,
)

_FUTURE_ROWS = 8.5  # times the least allowance: a table may end with over a week of hours to come
_LEAST_REPEATS, _LEAST_ZEROS = 12.0, 48.0  # small counts repeat by chance, and zero most of all
_MOST_REPEATS = 72.0  # that a series needs, unless it has a habit of repeating
MOSTLY = 0.6  # a series with a greater share of zeros is never stuck at zero
_ZERO_MEMORY = 1000  # actuals
_NIGHT = 18 * HOUR
_LEAST_ROUNDS = 2.0  # forecasts and actuals that come in batches may overtake each other
_ROUND_MEMORY = 256.0


@kernel
def tell_pause(shared: Record, pause: Record, state: int) -> None:
    tell(shared, pause.cause, state, pause.since, pause.length, pause.length, max(pause.longest, 1.0))


@kernel
def tell_stuck(shared: Record, pause: Record, state: int, value: float) -> None:
    tell(shared, pause.cause, state, pause.since, pause.length + 1, value, nan)


@inlined
def _resume(shared: Record, series: Record, pause: Record) -> None:
    if pause.cause:
        tell_pause(shared, pause, RECOVERED)
    end_pause(pause, series)


@inlined
def note_outcome(shared: Record, series: Record, time: float) -> None:
    pause = series.no_outcome
    if not pause.seen:
        series.first_wait = pause.length
    if pause.length or pause.cause or not pause.seen:
        _resume(shared, series, pause)
    pause.since, series.blanks, series.unmatched = time, 0.0, 0.0


@inlined
def await_outcome(shared: Record, series: Record, time: float, is_past: bool) -> None:
    """A round of forecasts, or a blank, has come with no outcome. `is_past` if its time is known to be."""
    pause = series.no_outcome
    pause.length += 1
    if not pause.seen and pause.length == 1:
        pause.since = time
    if not pause.cause and pause.length > max(
        least_allowance(series) / steps_per_round(series), _LEAST_ROUNDS
    ):
        _judge_wait(shared, series, time, is_past)


@kernel
def _judge_wait(shared: Record, series: Record, time: float, is_past: bool) -> None:
    pause = series.no_outcome
    allowed = MARGIN * pause.longest if pause.seen else LASTING_STEPS
    if series.rounds - pause.length < 2 * series.first_wait:  # that wait may have been for a batch
        allowed = max(allowed, MARGIN * series.first_wait)
    # Rows that lack their actuals may be those still to come, unless other series have had theirs.
    others_have = series.on_clock and shared.now - pause.since > (time - pause.since) / 2
    if series.whole_rows and not (is_past or others_have):
        allowed = max(allowed, _FUTURE_ROWS * least_allowance(series) / steps_per_round(series))
    if pause.length > allowed and not is_first_weekend(series, pause.since, time):
        pause.cause = ACTUALS_STOPPED
        if 4 * max(series.blanks, series.unmatched) > pause.length:
            pause.cause = ACTUALS_BLANK if series.blanks >= series.unmatched else ACTUALS_UNMATCHED
        tell_pause(shared, pause, RAISED)


@inlined
def note_round(shared: Record, series: Record, time: float) -> None:
    series.rounds += 1
    series.recent_rounds += not series.no_outcome.cause
    if series.recent_rounds > _ROUND_MEMORY:
        series.recent_rounds, series.recent_matches = series.recent_rounds / 2, series.recent_matches / 2
    _resume(shared, series, series.no_forecast)
    series.no_forecast.since = time


@kernel
def note_unmatched(shared: Record, series: Record, time: float) -> None:
    """An actual has come that no forecast was waiting for."""
    pause = series.no_forecast
    series.unmatched += 1 / steps_per_round(series)
    pause.length += 1
    if pause.cause or pause.seen < ENOUGH_PAUSES:
        return
    allowed = max(least_allowance(series), MARGIN * pause.longest)
    if pause.length > allowed and not is_first_weekend(series, pause.since, time):
        pause.cause = FORECASTS_STOPPED
        tell_pause(shared, pause, RAISED)


@inlined
def note_actual(shared: Record, series: Record, time: float, actual: float) -> None:
    pause = series.same_actual
    series.actuals += 1
    if not pause.cause:
        series.zero_share += ((actual == 0) - series.zero_share) / min(series.actuals, _ZERO_MEMORY)
    if actual != series.actual or series.actuals == 1:
        _move(shared, series, pause, time, series.actual)
        series.actual = actual
    else:
        pause.length += 1
        _judge_repeats(shared, series, pause, ACTUALS_STUCK, time, actual, 1.0)


@inlined
def note_forecast(shared: Record, series: Record, track: Record, time: float, forecast: float) -> None:
    """A forecast is right to stand still while the actuals do, so only their moves count against it."""
    pause = track.same_forecast
    if forecast != track.forecast or not track.round:
        _move(shared, series, pause, time, track.forecast)
        track.forecast, track.moves, track.repeats = forecast, 0.0, 0.0
    else:
        track.repeats += 1
        pause.length = min(track.repeats, track.moves)
        _judge_repeats(shared, series, pause, FORECASTS_STUCK, time, forecast, steps_per_round(series))


@inlined
def _move(shared: Record, series: Record, pause: Record, time: float, old_value: float) -> None:
    if pause.cause:
        tell_stuck(shared, pause, RECOVERED, old_value)
    pause.length += 1  # the step that set the value
    end_pause(pause, series)
    pause.since = time


@kernel
def _judge_repeats(
    shared: Record, series: Record, pause: Record, cause: int, time: float, value: float, stride: float
) -> None:
    """Each repeat stands for `stride` of the series' steps."""
    least = max(_LEAST_ZEROS / stride if value == 0 else 0.0, _LEAST_REPEATS)
    if pause.cause:
        if pause.length >= max(lasting_steps(series) / stride, 2 * least):
            tell_stuck(shared, pause, NEW_NORMAL, value)
            pause.cause = pause.seen = 0
        return
    allowed = max(least, min(2 * least_allowance(series), _MOST_REPEATS) / stride, MARGIN * pause.longest)
    if pause.length < allowed or pause.seen < ENOUGH_PAUSES or is_first_weekend(series, pause.since, time):
        return
    first_night = series.dated and pause.since - series.first_time < DAY and time - pause.since < _NIGHT
    if not (value == 0 and (series.zero_share > MOSTLY or first_night)):
        pause.cause = cause
        tell_stuck(shared, pause, RAISED, value)
