"""`silent`: a series has stopped while the others go on.

Only other series can show that time passes. Their actuals drive one clock, which follows the majority: a
series far from it, such as a backfill, neither moves it nor is judged by it. It counts only time that is
seen to pass step by step, so neither a wild time nor an outage of the whole input makes any series late.

Deadlines are the leaves of a tree of minima. A leaf may be earlier than its series' deadline, and is put
right when the clock reaches it, so an event seldom touches the tree.
"""

from __future__ import annotations

from math import inf

from ...._kernels.jit import Pointer, inlined, kernel
from .flow import tell_pause
from .habits import MARGIN, end_pause, is_first_weekend, lasting_steps, least_allowance, pass_step
from .layout import NEW_NORMAL, RAISED, RECOVERED, SERIES_STOPPED, Record

_ORDINARY = 8.0  # paces. A longer step is a gap or a wild time.
_REACH = 1000.0  # paces. A series further from the clock keeps another.
_PACE_RATE, _PACE_CLIP, _FIRST_STEPS = 0.1, 3.0, 4
# How often it must have taken turns with others. The series of a backtest often just end, so they need more.
_ENOUGH_TURNS, _ENOUGH_TURNS_IN_WHOLE_ROWS = 16, 100


@inlined
def keep_time(shared: Record, series: Record, time: float) -> None:
    """Learn the series' pace from the time of an actual, and move the clock on."""
    step, series.time = time - series.time, time
    if not series.actuals:
        series.first_time = time
    if not (series.actuals and 0 < step < inf):
        return
    if not series.pace or (series.actuals < _FIRST_STEPS and step < series.pace):
        series.pace = step
    ordinary = step <= _ORDINARY * series.pace
    series.pace += _PACE_RATE * (min(step, _PACE_CLIP * series.pace) - series.pace)
    if not ordinary:
        return
    near = abs(time - shared.now) <= _REACH * series.pace
    shared.votes = min(shared.votes + (1.0 if near else -1.0), 2.0 * shared.members)
    if shared.votes < 0:
        shared.now, shared.votes, near = time, 1.0, True
    if near and time > shared.now:
        shared.progress += min(time - shared.now, step)
        shared.now = time
        # The first to bring each time never sees the clock move without it, so `hear` ends no pause.
        pass_step(series.silence)
        series.silence.seen = max(series.silence.seen, 1)
    series.on_clock = near


@inlined
def hear(shared: Record, series: Record) -> None:
    """Any step of a series ends its silence."""
    pause = series.silence
    if not series.turns:
        shared.members += 1
    elif series.turn == shared.turn:
        return
    shared.turn += 1
    series.turn, series.turns = shared.turn, series.turns + 1
    if pause.cause or (series.on_clock and shared.progress > series.heard_at):
        pause.length = _silent_steps(shared, series)
        if pause.cause:
            tell_pause(shared, pause, RECOVERED)
        end_pause(pause, series)


@inlined
def _silent_steps(shared: Record, series: Record) -> float:
    return float(min((shared.progress - series.heard_at) / series.pace, 1e9)) if series.pace else 0.0


@inlined
def set_deadline(shared: Record, series: Record, tree: Pointer, leaf: int) -> None:
    series.heard_at, series.deadline = shared.progress, 0.0
    if series.on_clock and series.turns >= (
        _ENOUGH_TURNS_IN_WHOLE_ROWS if series.whole_rows else _ENOUGH_TURNS
    ):
        allowed = max(least_allowance(series), MARGIN * series.silence.longest)
        series.deadline = deadline = shared.progress + allowed * series.pace
        while leaf and deadline < tree[leaf]:
            tree[leaf] = deadline
            leaf >>= 1


@kernel
def earliest(tree: Pointer, leaves: int) -> int:
    node = 1
    while node < leaves:
        node = 2 * node + (tree[2 * node + 1] < tree[2 * node])
    return node


@kernel
def tell_silence(shared: Record, series: Record, state: int) -> None:
    series.silence.length = _silent_steps(shared, series)
    tell_pause(shared, series.silence, state)


@kernel
def review(shared: Record, series: Record, tree: Pointer, leaf: int) -> None:
    """The clock has passed a series' leaf."""
    if 0 < series.deadline < shared.progress:
        series.deadline = _judge_silence(shared, series)
    tree[leaf] = series.deadline if series.deadline and series.deadline >= shared.progress else inf
    while leaf > 1:
        leaf >>= 1
        tree[leaf] = min(tree[2 * leaf], tree[2 * leaf + 1])


@kernel
def _judge_silence(shared: Record, series: Record) -> float:
    """Returns its next deadline."""
    pause, behind = series.silence, shared.now - series.time
    shared.dated, shared.last_turn = series.dated, series.turn
    # After a backfill has taken the clock over, its progress says nothing of this series.
    if behind < (shared.progress - series.heard_at) / 2:
        series.on_clock = 0
    elif pause.cause:
        tell_silence(shared, series, NEW_NORMAL)
        pause.cause = series.on_clock = 0
    elif is_first_weekend(series, series.time, shared.now):
        return float(shared.progress + series.pace)
    elif not series.no_forecast.cause:  # or else it is `silent` already
        pause.cause, pause.since = SERIES_STOPPED, series.time
        tell_silence(shared, series, RAISED)
        return float(shared.progress + lasting_steps(series) * series.pace)
    return 0.0
