"""The watch's state, as records. Those of a series and a track are saved as they stand.

All zeros is the state of something new. No saved field is ever used as an index.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ...._kernels.jit import kernel

Record: TypeAlias = Any  # one row of a structured array; a kernel gets it by reference
Records: TypeAlias = Any

# Why an alert is up. A `cause` field holds one of these, or 0.
ACTUALS_STOPPED, ACTUALS_BLANK, ACTUALS_UNMATCHED, SERIES_STOPPED, FORECASTS_STOPPED = range(1, 6)
ACTUALS_STUCK, FORECASTS_STUCK, ERRORS_LARGE, WIDTHS_LARGE, ERRORS_GROWN, ERRORS_SHRUNK, MISSES = range(6, 13)
ERRORS_CHANGED = 13  # a drift alert from format 1, which did not keep its direction
RAISED, RECOVERED, NEW_NORMAL = range(3)


def _record(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()))


# Times and the user's values need doubles. Ratios and counts do not, which halves a young series' memory.
_DOUBLE, _SINGLE, _COUNT, _BYTE = "<f8", "<f4", "<u4", "u1"

# A stretch of steps in which something does not come, or does not move.
PAUSE = _record(
    since=_DOUBLE,
    alerted_since=_DOUBLE,  # when the last one that raised an alert began
    length=_SINGLE,
    longest=_SINGLE,  # of those that were habit; it fades
    calm=_SINGLE,  # steps since the last that raised an alert; 0 if none has
    seen=_BYTE,  # how many have ended, up to 255
    cause=_BYTE,
)
# The outcomes since the evidence for an alert began to gather.
SPELL = _record(since=_DOUBLE, total=_DOUBLE, length=_SINGLE, cause=_BYTE)

SERIES_STATE = _record(
    first_time=_DOUBLE,
    time=_DOUBLE,  # of the latest actual, blank or not
    pace=_DOUBLE,  # the usual time between actuals
    issued=_DOUBLE,
    actual=_DOUBLE,
    heard_at=_DOUBLE,  # the clock's progress when it was last heard
    deadline=_DOUBLE,  # the progress at which its silence is next looked at; 0 for never
    turn=_COUNT,  # the clock's count of turns when it was last heard
    turns=_COUNT,  # how often it has been heard just after another series
    rounds=_COUNT,  # of forecasts: a round has at most one for each horizon
    actuals=_COUNT,
    recent_rounds=_SINGLE,  # these two say how many actuals go to a round
    recent_matches=_SINGLE,
    farthest=_SINGLE,  # of its horizons
    first_wait=_SINGLE,  # rounds before its first outcome
    blanks=_SINGLE,  # since its last outcome, as is the next
    unmatched=_SINGLE,
    zero_share=_SINGLE,
    dated=_BYTE,
    on_clock=_BYTE,
    whole_rows=_BYTE,  # whether its last outcome came in one row with its forecast
    silence=PAUSE,
    no_outcome=PAUSE,
    no_forecast=PAUSE,
    same_actual=PAUSE,
)
TRACK_STATE = _record(
    forecast=_DOUBLE,
    actual=_DOUBLE,
    usual_error=_DOUBLE,
    new_error=_DOUBLE,  # the size of errors in this spell, which may become the usual one
    usual_width=_DOUBLE,
    reference=_DOUBLE,  # the size of error that drift is measured from
    grown_at=_DOUBLE,  # when `drift` was last raised, in each direction
    shrunk_at=_DOUBLE,
    round=_COUNT,
    moves=_SINGLE,  # of its actuals, since the forecast last moved; and how often that has been repeated
    repeats=_SINGLE,
    outcomes=_SINGLE,
    errors=_SINGLE,  # how many are behind `usual_error`, and likewise for the next two
    widths=_SINGLE,
    references=_SINGLE,
    error_excess=_SINGLE,
    time_up=_SINGLE,  # outcomes with large errors, less those of the calms between
    last_drift=_SINGLE,  # the count of outcomes when `drift` last cleared
    recurs=_BYTE,  # whether it was last raised as a habit
    by_calendar=_BYTE,  # how often in a row it has come back after a day or a week
    habit=_SINGLE,  # the ratio of errors that this has made tolerable
    width_excess=_SINGLE,
    recent_rank=_SINGLE,
    usual_rank=_SINGLE,
    spread=_SINGLE,  # the variance of a rank
    swing=_SINGLE,  # the variance of the recent rank
    miss_evidence=_SINGLE,
    same_forecast=PAUSE,
    large_errors=SPELL,
    large_widths=SPELL,
    drift=SPELL,
    misses=SPELL,
)

CHANGE_WIDTH = 11  # the fields of a `Change`, in its order
CHANGES_HELD, MOST_CHANGES_IN_A_STEP = 64, 16

SHARED = _record(
    now=_DOUBLE,  # the latest time on the clock that most series keep
    progress=_DOUBLE,  # how much time has been seen to pass on it
    votes=_DOUBLE,
    turn=_COUNT,
    members=_COUNT,  # series that have been heard
    alpha=_DOUBLE,
    miss_weight=_DOUBLE,
    hit_weight=_DOUBLE,
    # The step in hand.
    row=_DOUBLE,
    place=_DOUBLE,
    horizon=_DOUBLE,
    dated=_DOUBLE,
    last_turn=_DOUBLE,  # of a series that is reviewed for silence
    count="<i8",
    changes=(_DOUBLE, (CHANGES_HELD, CHANGE_WIDTH)),
)


@kernel
def tell(
    shared: Record, cause: int, state: int, since: float, steps: float, value: float, usual: float
) -> None:
    """Note a change in an alert of the step in hand."""
    of_track = cause >= FORECASTS_STUCK
    change = shared.changes[shared.count]
    change[0], change[1], change[2] = shared.row, shared.place, shared.horizon if of_track else 0.0
    change[3], change[4], change[5], change[6] = shared.dated, cause, state, since
    change[7], change[8], change[9], change[10] = steps, value, usual, shared.last_turn
    shared.count += 1
