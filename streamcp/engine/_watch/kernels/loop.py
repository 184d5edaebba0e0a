"""What the watch does with each step, in order."""

from __future__ import annotations

from math import inf, isfinite, isnan, nan
from typing import Any

import numba

from ...._kernels import steps as step
from ...._kernels.jit import Floats, Pointer, entry, inlined
from ...._kernels.vectors import at, pointer_to
from . import coverage, degraded, drift, flow, silence
from .habits import lasting_rounds, pass_step, size_memory, steps_per_round
from .layout import (
    CHANGES_HELD,
    MOST_CHANGES_IN_A_STEP,
    RAISED,
    SERIES_STATE,
    SHARED,
    TRACK_STATE,
    Record,
    Records,
)
from .spells import LARGEST, WARM_UP, tell_spell

_LONGEST_STEP = 4.0  # paces, as over a long weekend
_LARGE, _HAIR = 2.0, 0.05  # times the usual error
_TABLES = tuple(numba.from_dtype(each)[::1] for each in (SHARED, SERIES_STATE, TRACK_STATE))
_RUN: Any = numba.int64(*_TABLES, numba.float64[::1], numba.float64[:, ::1], numba.int64, numba.int64)
_LIST: Any = numba.void(*_TABLES, numba.int64, numba.int64)


@entry(_RUN)
def run(
    header: Records,
    all_series: Records,
    tracks: Records,
    deadlines: Floats,
    steps: Floats,
    row: int,
    end: int,
) -> int:
    """Goes on from `row`. Returns -1 at the end with no change to tell, or else the row to go on from."""
    shared, tree, leaves = header[0], pointer_to(deadlines), len(deadlines) // 2
    shared.count = 0
    while shared.count <= CHANGES_HELD - MOST_CHANGES_IN_A_STEP:
        if row and tree[1] < shared.progress:
            leaf = silence.earliest(tree, leaves)
            shared.row, shared.place = row - 1, leaf - leaves
            silence.review(shared, all_series[leaf - leaves], tree, leaf)
        elif row < end:
            given = at(pointer_to(steps[0]), row * steps.shape[1])
            place = int(given[step.SERIES])
            shared.row, shared.place = row, place
            _take(shared, all_series[place], tracks[max(int(given[step.TRACK]), 0)], given)
            silence.set_deadline(shared, all_series[place], tree, leaves + place)
            row += 1
        else:
            break
    return row if shared.count else -1


@inlined
def _take(shared: Record, series: Record, track: Record, given: Pointer) -> None:
    action, time, actual = int(given[step.ACTION]), given[step.TIME], given[step.ACTUAL]
    issues, settles, hears = action & step.ISSUE != 0, action & step.SETTLE != 0, action & step.HEAR != 0
    if not isnan(time):
        series.dated = given[step.DATED] == 1
    shared.horizon, shared.dated = given[step.HORIZON], series.dated
    silence.hear(shared, series)

    speaks = not issues
    if issues:
        issued = nan if given[step.COUNTED] > 0 else given[step.ISSUED]
        speaks = not series.rounds or (track.round == series.rounds and issued != series.issued)
        if speaks:
            flow.note_round(shared, series, time)
            series.issued = issued
            if not settles:
                series.blanks += hears
                flow.await_outcome(shared, series, time, not isnan(issued))
            else:
                pass_step(series.no_outcome)
        flow.note_forecast(shared, series, track, time, _middle(given))
        track.round = series.rounds
        # A backtest repeats each actual for every horizon, and only the first to bring it counts.
        series.farthest = max(series.farthest, shared.horizon)
        overlap = _LONGEST_STEP * series.pace * (series.farthest - shared.horizon)
        speaks = time > series.time or (speaks and not series.time - time < overlap)
    if hears and speaks:
        if not isnan(actual):
            silence.keep_time(shared, series, time)
            flow.note_actual(shared, series, time, actual)
            series.recent_matches += settles
            if not settles:
                flow.note_unmatched(shared, series, time)
            else:  # `note_round` ages the habit; but a batch of rounds says nothing of how long it was calm
                series.no_forecast.calm += series.no_forecast.calm > 0
        elif not issues:
            series.blanks += 1 / steps_per_round(series)
            if series.blanks > series.no_outcome.length:
                flow.await_outcome(shared, series, time, True)
    if settles:
        series.whole_rows = issues and hears
        flow.note_outcome(shared, series, time)
        track.moves += actual != track.actual
        track.actual = actual
        _judge(shared, track, given, series)


@inlined
def _middle(given: Pointer) -> float:
    middle = given[step.LOW] / 2 + given[step.HIGH] / 2
    return float(middle) if isfinite(middle) else 0.0


@inlined
def _is_small(track: Record, error: float) -> bool:
    return bool(error < _LARGE * track.usual_error or track.errors < WARM_UP)


@inlined
def _judge(shared: Record, track: Record, given: Pointer, series: Record) -> None:
    time, actual, forecast = given[step.TIME], given[step.ACTUAL], _middle(given)
    lower, upper = given[step.BOUNDS], given[step.BOUNDS + 1]
    scale = given[step.SCALE] if 0 < given[step.SCALE] < inf else 1.0
    error = min(abs(actual - forecast) / scale, LARGEST)
    # One open side may be what was asked for. Then the other side's reach stands for the width.
    width = upper - lower
    if isfinite(lower) != isfinite(upper):
        width = abs((lower if isfinite(lower) else upper) - forecast)
    width = inf if width == inf else min(width, LARGEST) if width > 0 else 0.0
    track.outcomes += 1
    lasting, memory = lasting_rounds(series), size_memory(series)
    # Where most actuals are zero, the others' errors are the measure. A night at zero says nothing either.
    idle = not actual and (not forecast or (series.zero_share > flow.MOSTLY and _is_small(track, error)))
    if not idle or track.large_errors.cause:
        degraded.watch_errors(shared, track, time, error, lasting, memory)
    degraded.watch_widths(shared, track, time, width, lasting)
    if not idle or track.drift.cause:
        drift.watch_drift(shared, track, time, error, lasting, memory)
    if track.outcomes > WARM_UP:
        # A bound that has settled on zero misses zeros by a hair, and in runs.
        grazed = idle and max(lower, -upper) < _HAIR * track.usual_error
        coverage.watch_coverage(shared, track, time, lower <= actual <= upper, grazed)


@entry(_LIST)
def list_raised(header: Records, all_series: Records, tracks: Records, place: int, track_place: int) -> None:
    """Tell the alerts that are up: those of a track, or with a `track_place` of -1, those of the series."""
    shared, series = header[0], all_series[place]
    shared.count, shared.row, shared.place, shared.dated = 0, -1, place, series.dated
    if track_place < 0:
        if series.silence.cause:
            length = series.silence.length
            silence.tell_silence(shared, series, RAISED)
            series.silence.length = length
        for pause in (series.no_forecast, series.no_outcome):
            if pause.cause:
                flow.tell_pause(shared, pause, RAISED)
        if series.same_actual.cause:
            flow.tell_stuck(shared, series.same_actual, RAISED, series.actual)
        return
    track = tracks[track_place]
    if track.same_forecast.cause:
        flow.tell_stuck(shared, track.same_forecast, RAISED, track.forecast)
    for spell, usual in (
        (track.large_errors, track.usual_error),
        (track.large_widths, track.usual_width),
        (track.misses, shared.alpha),
        (track.drift, track.reference),
    ):
        if spell.cause:
            tell_spell(shared, spell, RAISED, usual)
