"""`drift`: a track's errors have changed in size, by more than they swing of themselves."""

from __future__ import annotations

from ...._kernels.jit import inlined, kernel
from .habits import is_day_or_week
from .layout import ERRORS_CHANGED, ERRORS_GROWN, ERRORS_SHRUNK, NEW_NORMAL, RAISED, RECOVERED, Record
from .spells import LEARNING_CLIP, extend, tell_spell

# It compares a recent mean of ranks with a long one. A rank is error / (error + reference).
_RECENT_RATE, _DRIFT_WARM_UP = 1 / 24, 48
_INDEPENDENT_SWING = _RECENT_RATE / (2 - _RECENT_RATE)  # the recent mean's variance, over that of one rank
_LEAST_SPREAD = 0.01  # so that a change too small to matter is none, however steady the errors were
_DRIFT_RAISED, _DRIFT_CLEARED = 4.5, 1.0  # standard deviations
_SWING_SHARE = 0.7  # slow swings give fewer chances of a false alert than independent ones of their size
DRIFT_LASTS = 250.0  # outcomes
_SWING_MEMORY = 3.0  # times that of a usual size
_SWING_CLIP = 6.0  # variances: the start of a real change must not make the next harder to see
_RECURRING = 120.0  # outcomes. An alert that comes back sooner after it cleared is a habit.
_HABIT_SWING = 4.0  # times the variance, each time that an alert proves to be one


@inlined
def dependence(track: Record) -> float:
    """How much more the errors' size swings than it would if they were independent."""
    return float(track.swing / (_INDEPENDENT_SWING * max(track.spread, _LEAST_SPREAD)))


@inlined
def watch_drift(
    shared: Record, track: Record, time: float, error: float, lasting: float, memory: float
) -> None:
    spell = track.drift
    if spell.cause == ERRORS_CHANGED:  # with nothing to come back to, it runs its time out
        spell.length += 1
        _review_drift(shared, track, False, spell.length >= DRIFT_LASTS)
        return
    if track.references < _DRIFT_WARM_UP and not spell.cause:
        _warm_up_drift(track, error)
        return
    rank = error / (error + track.reference) if error else 0.0
    before = track.recent_rank - track.usual_rank
    track.recent_rank += _RECENT_RATE * (rank - track.recent_rank)
    gap = track.recent_rank - track.usual_rank
    # Its own past swings say what is chance. They count for more while there are few to go by.
    variance = max(_SWING_SHARE * track.swing, _INDEPENDENT_SWING * max(track.spread, _LEAST_SPREAD))
    variance *= 1 + 2 * _DRIFT_WARM_UP / max(track.outcomes, 1.0)
    near = _DRIFT_CLEARED**2 * variance
    extend(spell, not spell.cause and (before * before <= near or not spell.length), time, error)
    degraded = track.large_errors.cause != 0
    if spell.cause:
        back = gap * gap <= near or (gap > 0) != (spell.cause == ERRORS_GROWN)
        if spell.cause == ERRORS_SHRUNK or not degraded:
            _review_drift(shared, track, back, spell.length >= min(DRIFT_LASTS, lasting))
    elif gap * gap > _DRIFT_RAISED**2 * variance or (degraded and gap > 0):
        spell.cause = ERRORS_GROWN if gap > 0 else ERRORS_SHRUNK
        tell_spell(shared, spell, RAISED, track.reference)
        _note_recurrence(shared, track, track.large_errors.since if degraded else time, variance)
    else:
        track.references = count = min(track.references + 1, memory)
        clip = LEARNING_CLIP * max(track.reference, track.usual_error)
        track.reference += (min(error, clip) - track.reference) / count
        track.usual_rank += (rank - track.usual_rank) / count
        track.spread += ((rank - track.usual_rank) ** 2 - track.spread) / count
        swings = min(track.outcomes / 2, _SWING_MEMORY * memory)
        track.swing += (min(gap * gap, _SWING_CLIP * variance) - track.swing) / swings


@kernel
def _note_recurrence(shared: Record, track: Record, time: float, variance: float) -> None:
    """An alert that comes each day or week, or again and again, is the series' habit."""
    grown = track.drift.cause == ERRORS_GROWN
    if grown:
        last, track.grown_at = track.grown_at, time
    else:
        last, track.shrunk_at = track.shrunk_at, time
    by_calendar = shared.dated != 0 and is_day_or_week(time - last)
    if grown:
        track.by_calendar = min(track.by_calendar + 1, 255) if by_calendar else 0
    track.recurs = by_calendar or (track.last_drift > 0 and track.outcomes - track.last_drift < _RECURRING)
    if track.recurs:
        track.swing = min(max(track.swing, _HABIT_SWING * variance), 1.0)


@kernel
def _warm_up_drift(track: Record, error: float) -> None:
    """The first third finds a reference, and the rest what ranks are like."""
    track.references += 1
    count = track.references
    size = min(error, LEARNING_CLIP * track.usual_error) if track.usual_error else error
    track.reference += (size - track.reference) / count
    ranked = count - _DRIFT_WARM_UP // 3
    if ranked > 0:
        rank = error / (error + track.reference) if error else 0.0
        track.usual_rank += (rank - track.usual_rank) / ranked
        track.spread += ((rank - track.usual_rank) ** 2 - track.spread) / ranked
        track.recent_rank, track.drift.length = track.usual_rank, 0.0


@kernel
def _review_drift(shared: Record, track: Record, back: bool, lasted: bool) -> None:
    if back or lasted:
        tell_spell(shared, track.drift, RECOVERED if back else NEW_NORMAL, track.reference)
        track.drift.cause, track.drift.length, track.last_drift = 0, 0.0, track.outcomes
        if not back:
            track.references = 0.0
