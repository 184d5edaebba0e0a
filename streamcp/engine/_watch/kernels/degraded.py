"""`degraded`: a track's errors or widths are far above their own past.

What is usual is not learnt while the alert is up, so an incident leaves no mark on how the next is seen.
"""

from __future__ import annotations

from math import inf

from ...._kernels.jit import inlined, kernel
from .drift import dependence
from .layout import ERRORS_LARGE, NEW_NORMAL, RAISED, RECOVERED, WIDTHS_LARGE, Record
from .spells import LARGEST, LEARNING_CLIP, WARM_UP, extend, tell_spell

# It adds up by how much each size, over the usual one, is above a tolerated ratio (a CUSUM).
_TOLERATED, _TOLERATED_WIDTH = 2.0, 4.0
_ZERO_RELIEF = 0.5  # taken off for a size of zero while the alert is up, so that it ends if only zeros follow
_RATIO_CLIP = 12.0  # so that it takes several outcomes
_LEAST_EXCESS, _MOST_EXCESS = 40.0, 70.0  # to raise it: for independent errors, and for those in long runs
_EXCESS_HELD = 60.0  # at most, while it is up: this sets how soon it clears
_LEAST_HELD, _HELD_SHARE = 10.0, 0.2  # of the steps to a new normal: a slow series cannot wait for 60
_WIDTH_EXCESS = 160.0  # widths always come in runs
_YOUTH = 30.0  # a usual size from so many outcomes is doubtful, and twice as much is tolerated
_MILD = 2.5  # times the usual size, over a whole spell
_CALENDAR_HABIT = 2  # returns after a day or a week. Errors of that size are then tolerated.
_HABIT_MARGIN, _HABIT_MEMORY = 1.5, 50.0  # times that size; times the memory of a usual size
_STILL_GROWING = 1.3  # the latest errors over all those of the spell
_WIDTH_MEMORY = 1000.0  # outcomes
_CALM_CREDIT = 2.0  # a calm outcome undoes so many towards a new normal, which brief calms must not put off


@inlined
def _learnt(usual: float, size: float, count: float) -> float:
    """A running mean. It starts from the lesser of the first two sizes, in case one is wild."""
    if count <= 2:
        return min(usual, size) if usual else size
    return usual + (min(size, LEARNING_CLIP * usual) - usual) / count


@inlined
def _held(lasting: float) -> float:
    return min(max(_HELD_SHARE * lasting, _LEAST_HELD), _EXCESS_HELD)


@inlined
def watch_errors(
    shared: Record, track: Record, time: float, error: float, lasting: float, memory: float
) -> None:
    """An error of zero, as at night, says nothing of how large the others are."""
    spell = track.large_errors
    if not (error or spell.cause):
        return
    track.time_up = track.time_up + 1 if spell.cause else max(track.time_up - _CALM_CREDIT, 0.0)
    ratio = min(error / track.usual_error, _RATIO_CLIP) if error else _TOLERATED - _ZERO_RELIEF
    tolerated = _TOLERATED * (1.0 if spell.cause else 1 + _YOUTH / max(track.errors, 1.0))
    if track.habit:
        track.habit *= 1 - 1 / (_HABIT_MEMORY * memory)
        tolerated = max(tolerated, track.habit)
    begins = not (track.error_excess or spell.cause)
    if track.errors < WARM_UP or (begins and ratio <= tolerated):
        track.errors = min(track.errors + 1, memory)
        track.usual_error = _learnt(track.usual_error, error, track.errors)
        return
    extend(spell, begins, time, error)
    if error:
        track.new_error = _learnt(0.0 if begins else track.new_error, error, min(spell.length, memory))
    excess = track.error_excess + ratio - tolerated
    needed = min(_LEAST_EXCESS * max(dependence(track), 1.0), _MOST_EXCESS)
    if excess >= needed and not spell.cause:
        spell.cause = ERRORS_LARGE
        if not track.large_widths.cause:  # or else `degraded` is up already, and goes on for this cause
            tell_spell(shared, spell, RAISED, track.usual_error)
        track.large_widths.cause = 0
    track.error_excess = max(min(excess, needed, _held(lasting)) if spell.cause else excess, 0.0)
    if not track.error_excess:
        _end_large_errors(shared, track, memory)
    elif spell.cause and _has_lasted(track, lasting):
        _accept_sizes(shared, track, spell, track.usual_error)
        track.usual_error, track.errors = track.new_error, min(spell.length, memory)
        track.error_excess = track.time_up = 0.0


@inlined
def _has_lasted(track: Record, lasting: float) -> bool:
    """Errors that are still growing get twice as long, and earlier spells do not count for a gross one."""
    spell = track.large_errors
    growing = track.new_error > _STILL_GROWING * spell.total / spell.length
    earlier = track.time_up if track.new_error < LEARNING_CLIP * track.usual_error else 0.0
    return bool(spell.length >= WARM_UP and max(spell.length, earlier) >= lasting * (1 + growing))


@kernel
def _end_large_errors(shared: Record, track: Record, memory: float) -> None:
    """A spell is learnt from only now that it is over, and only if it may be a habit."""
    spell, usual = track.large_errors, track.usual_error
    mean = spell.total / spell.length
    if spell.cause:
        tell_spell(shared, spell, RECOVERED, usual)
        track.recent_rank = min(track.recent_rank, track.usual_rank)  # so that `drift` clears with it
    else:  # one wild reading may be most of its total
        mean = min(mean, usual * max(_MILD, LEARNING_CLIP / spell.length))
    by_calendar = spell.cause != 0 and track.by_calendar >= _CALENDAR_HABIT
    if by_calendar or not spell.cause or mean < usual * (_RATIO_CLIP if track.recurs else _MILD):
        track.errors = min(track.errors + spell.length, memory)
        mean = track.new_error if by_calendar else mean
        track.usual_error += (mean - usual) * min(spell.length / track.errors, 1.0)
    if by_calendar:
        track.habit = min(_HABIT_MARGIN * mean / track.usual_error, _RATIO_CLIP / 2)
    spell.cause = 0


@kernel
def _accept_sizes(shared: Record, track: Record, spell: Record, usual: float) -> None:
    tell_spell(shared, spell, NEW_NORMAL, usual)
    spell.cause, track.widths, track.width_excess, track.usual_width = 0, 0.0, 0.0, 0.0


@inlined
def watch_widths(shared: Record, track: Record, time: float, width: float, lasting: float) -> None:
    spell = track.large_widths
    if track.large_errors.cause:  # wide intervals are their effect, and no news
        track.width_excess = 0.0
        return
    if not (width or spell.cause):
        return
    if track.widths >= WARM_UP:
        ratio = min(width / track.usual_width, _RATIO_CLIP) if width else _TOLERATED_WIDTH - _ZERO_RELIEF
        extend(spell, not (track.width_excess or spell.cause), time, min(width, LARGEST))
        excess = track.width_excess + ratio - _TOLERATED_WIDTH
        most = _WIDTH_EXCESS * (_held(lasting) / _EXCESS_HELD if spell.cause else 1.0)
        track.width_excess = min(max(excess, 0.0), most)
        if not spell.cause and excess >= _WIDTH_EXCESS:
            spell.cause = WIDTHS_LARGE
            tell_spell(shared, spell, RAISED, track.usual_width)
        elif spell.cause and excess <= 0:
            tell_spell(shared, spell, RECOVERED, track.usual_width)
            spell.cause = 0
        elif spell.cause and spell.length >= lasting and width < inf:
            _accept_sizes(shared, track, spell, track.usual_width)
    if 0 < width < inf and not spell.cause:
        track.widths = min(track.widths + 1, _WIDTH_MEMORY)
        track.usual_width = _learnt(track.usual_width, width, track.widths)
