"""Whether a track's errors and intervals are like their own past: `degraded`, `drift` and `coverage`.

What is usual is not learnt while an alert is up, so an incident leaves no mark on how the next is seen.
"""

from __future__ import annotations

from math import inf, sqrt

from ...._kernels.jit import inlined, kernel
from .layout import (
    ERRORS_CHANGED,
    ERRORS_GROWN,
    ERRORS_LARGE,
    ERRORS_SHRUNK,
    MISSES,
    NEW_NORMAL,
    RAISED,
    RECOVERED,
    WIDTHS_LARGE,
    Record,
    tell,
)

WARM_UP = 16  # outcomes before any of these is considered
LARGEST = 1e290  # sizes are cut to this, so that their sums stay finite
_MEMORY = 1000.0  # outcomes behind a usual size
_LEARNING_CLIP = 10.0  # times the usual size: one bad reading must not move it

# `degraded` adds up by how much each size, over the usual one, is above a tolerated ratio (a CUSUM).
_TOLERATED, _TOLERATED_WIDTH = 2.0, 4.0
_ZERO_RELIEF = 0.5  # taken off for a size of zero while the alert is up, so that it ends if only zeros follow
_RATIO_CLIP = 16.0  # so that it takes several outcomes
_LEAST_EXCESS, _MOST_EXCESS = 40.0, 80.0  # to raise it: for independent errors, and for those in long runs
_WIDTH_EXCESS = 160.0  # widths always come in runs
_MILD = 3.0  # times the usual size, over a whole spell
_MOST_PATIENCE, _PATIENCE_MEMORY = 160.0, 1500.0  # more excess that mild alerts have made needful; outcomes

# `drift` compares a recent mean of ranks with a long one. A rank is error / (error + reference).
_RECENT_RATE, _REFERENCE_MEMORY, _DRIFT_WARM_UP = 1 / 24, 300.0, 48
_INDEPENDENT_SWING = _RECENT_RATE / (2 - _RECENT_RATE)  # the recent mean's variance, over that of one rank
_LEAST_SPREAD = 0.01  # so that a change too small to matter is none, however steady the errors were
_DRIFT_RAISED, _DRIFT_CLEARED = 4.5, 1.0  # standard deviations
_SWING_SHARE = 0.7  # slow swings give fewer chances of a false alert than independent ones of their size
DRIFT_LASTS = 250.0  # outcomes

MISS_EVIDENCE = 9.21  # the logarithm of 10,000


@kernel
def tell_spell(shared: Record, spell: Record, state: int, usual: float) -> None:
    tell(shared, spell.cause, state, spell.since, spell.length, spell.total / max(spell.length, 1.0), usual)


@inlined
def _extend(spell: Record, begins: bool, time: float, size: float) -> None:
    if begins:
        spell.since, spell.total, spell.length = time, 0.0, 0.0
    spell.total += size
    spell.length += 1


@inlined
def _learnt(usual: float, size: float, count: float) -> float:
    """A running mean. It starts from the lesser of the first two sizes, in case one is wild."""
    if count <= 2:
        return min(usual, size) if usual else size
    return usual + (min(size, _LEARNING_CLIP * usual) - usual) / count


@inlined
def _excess_needed(track: Record) -> float:
    """Errors that come in runs stray further by chance, and a short past is less to go by."""
    runs = track.swing / (_INDEPENDENT_SWING * max(track.spread, _LEAST_SPREAD))
    young = 1.0 + 2 * WARM_UP / max(track.errors, 1.0)
    return float(min(_LEAST_EXCESS * max(runs, young), _MOST_EXCESS))


@inlined
def watch_errors(shared: Record, track: Record, time: float, error: float, lasting: float) -> None:
    """An error of zero, as at night, says nothing of how large the others are."""
    spell = track.large_errors
    if not (error or spell.cause):
        return
    ratio = min(error / track.usual_error, _RATIO_CLIP) if error else _TOLERATED - _ZERO_RELIEF
    if track.errors < WARM_UP or (ratio <= _TOLERATED and not track.error_excess and not spell.cause):
        track.errors = min(track.errors + 1, _MEMORY)
        track.usual_error = _learnt(track.usual_error, error, track.errors)
        track.patience *= 1 - 1 / _PATIENCE_MEMORY
        return
    _extend(spell, not (track.error_excess or spell.cause), time, error)
    needed = _excess_needed(track)
    excess = track.error_excess + ratio - _TOLERATED
    track.error_excess = max(min(excess, needed) if spell.cause else excess, 0.0)
    if not track.error_excess:
        _end_large_errors(shared, track)
    elif spell.cause and spell.length >= lasting:
        _accept_sizes(shared, track, spell, track.usual_error)
    elif not spell.cause and excess >= needed + track.patience:
        spell.cause = ERRORS_LARGE
        if not track.large_widths.cause:  # or else `degraded` is up already, and goes on for this cause
            tell_spell(shared, spell, RAISED, track.usual_error)
        track.large_widths.cause = 0


@kernel
def _end_large_errors(shared: Record, track: Record) -> None:
    """A spell is learnt from only now that it is over, and only if it was mild: then it may be a habit."""
    spell, usual = track.large_errors, track.usual_error
    mean = spell.total / spell.length
    if spell.cause:
        tell_spell(shared, spell, RECOVERED, usual)
        if mean < _MILD * usual:
            track.patience = min(track.patience + _LEAST_EXCESS, _MOST_PATIENCE)
    if not spell.cause or mean < _MILD * usual:
        track.errors = min(track.errors + spell.length, _MEMORY)
        track.usual_error += (min(mean, _MILD * usual) - usual) * min(spell.length / track.errors, 1.0)
    spell.cause = 0


@kernel
def _accept_sizes(shared: Record, track: Record, spell: Record, usual: float) -> None:
    tell_spell(shared, spell, NEW_NORMAL, usual)
    spell.cause = 0
    track.errors = track.widths = track.error_excess = track.width_excess = 0.0
    track.usual_error = track.usual_width = 0.0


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
        _extend(spell, not (track.width_excess or spell.cause), time, min(width, LARGEST))
        excess = track.width_excess + ratio - _TOLERATED_WIDTH
        track.width_excess = min(max(excess, 0.0), _WIDTH_EXCESS)
        if not spell.cause and excess >= _WIDTH_EXCESS:
            spell.cause = WIDTHS_LARGE
            tell_spell(shared, spell, RAISED, track.usual_width)
        elif spell.cause and excess <= 0:
            tell_spell(shared, spell, RECOVERED, track.usual_width)
            spell.cause = 0
        elif spell.cause and spell.length >= lasting and width < inf:
            _accept_sizes(shared, track, spell, track.usual_width)
    if 0 < width < inf and not spell.cause:
        track.widths = min(track.widths + 1, _MEMORY)
        track.usual_width = _learnt(track.usual_width, width, track.widths)


@inlined
def watch_drift(shared: Record, track: Record, time: float, error: float, lasting: float) -> None:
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
    variance *= 1 + 2 * _DRIFT_WARM_UP / min(max(track.outcomes, 1.0), _MEMORY)
    near = _DRIFT_CLEARED**2 * variance
    _extend(spell, not spell.cause and (before * before <= near or not spell.length), time, error)
    degraded = track.large_errors.cause != 0
    if spell.cause:
        back = gap * gap <= near or (gap > 0) != (spell.cause == ERRORS_GROWN)
        if spell.cause == ERRORS_SHRUNK or not degraded:
            _review_drift(shared, track, back, spell.length >= min(DRIFT_LASTS, lasting))
    elif gap * gap > _DRIFT_RAISED**2 * variance or (degraded and gap > 0):
        spell.cause = ERRORS_GROWN if gap > 0 else ERRORS_SHRUNK
        tell_spell(shared, spell, RAISED, track.reference)
    else:
        track.references = count = min(track.references + 1, _REFERENCE_MEMORY)
        clip = _LEARNING_CLIP * max(track.reference, track.usual_error)
        track.reference += (min(error, clip) - track.reference) / count
        track.usual_rank += (rank - track.usual_rank) / count
        track.spread += ((rank - track.usual_rank) ** 2 - track.spread) / count
        # The start of a real change is cut short, or each would make the next harder to see.
        track.swing += (min(gap * gap, 6 * variance) - track.swing) / min(track.outcomes / 2, _MEMORY)


@kernel
def _warm_up_drift(track: Record, error: float) -> None:
    """The first third finds a reference, and the rest what ranks are like."""
    track.references += 1
    count = track.references
    size = min(error, _LEARNING_CLIP * track.usual_error) if track.usual_error else error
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
        track.drift.cause, track.drift.length = 0, 0.0
        if not back:
            track.references = 0.0


@inlined
def watch_coverage(shared: Record, track: Record, time: float, covered: bool) -> None:
    """A CUSUM of the log likelihood ratio for twice the share of misses."""
    if covered and not (track.miss_evidence or track.misses.cause):
        return
    spell = track.misses
    _extend(spell, not (track.miss_evidence or spell.cause), time, 0.0 if covered else 1.0)
    # Forecasts further ahead overlap and miss in runs, so each counts for less.
    weight = (shared.hit_weight if covered else shared.miss_weight) / sqrt(max(shared.horizon, 1.0))
    evidence = track.miss_evidence + weight
    track.miss_evidence = min(max(evidence, 0.0), MISS_EVIDENCE)
    if evidence >= MISS_EVIDENCE and not spell.cause:
        spell.cause = MISSES
        tell_spell(shared, spell, RAISED, shared.alpha)
    elif evidence <= 0 and spell.cause:
        tell_spell(shared, spell, RECOVERED, shared.alpha)
        spell.cause = 0
