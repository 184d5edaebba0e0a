"""Steps through each track's own calibrator, by the same `issue` and `settle` as `predict` and `update`.

A lesson is an actual that the track has been given, with its receipt. It waits in the track's queue until a
forecast comes that was made late enough to have known it.
"""

from __future__ import annotations

from collections.abc import Callable
from math import isnan, nan
from typing import Any

from ..._kernels import adaptive, layout, loop, weighted
from ..._kernels import steps as step
from ..._kernels.jit import Floats, Integers, Pointer, entry, inlined, kernel, template
from ..._kernels.layout import JUDGE, LEARN, NEEDS_UPKEEP, RECEIPT_SIZE
from ..._kernels.memory import allocate, block_at, release
from ..._kernels.vectors import at, copy, pointer_to
from .._join.calendar import BY_CLOCK, BY_COUNT
from .threads import give_up_lock, take_lock

# A track. FORECASTS counts those whose time differs from that of the one before.
CALIBRATOR, QUEUE, CAPACITY, FIRST, HELD, FORECASTS, LAST_TIME = range(7)
TRACK = 7
# A lesson. This order is part of the saved format.
DUE, DUE_COUNT, ACTUAL, RECEIPT = range(4)
# The options, which a new calibrator's array follows.
IGNORES_DATES, MOST_HELD, OPTIONS = range(3)


@inlined
def count_forecast(track: Pointer, row: Pointer) -> None:
    """Rows that have no times get that count for their clock."""
    track[FORECASTS] += row[step.TIME] != track[LAST_TIME] or not track[FORECASTS]
    track[LAST_TIME] = row[step.TIME]
    if isnan(row[step.TIME]):
        row[step.DUE], row[step.ISSUED] = track[FORECASTS], track[FORECASTS] - row[step.HORIZON]
        row[step.COUNTED] = BY_COUNT


@inlined
def is_known(lesson: Pointer, track: Pointer, row: Pointer) -> bool:
    """Whether a forecast may learn from a lesson. Without a clock, h forecasts are at least h steps."""
    by_clock = row[step.COUNTED] != BY_COUNT and lesson[DUE] <= row[step.ISSUED]
    return bool(by_clock or (row[step.COUNTED] != BY_CLOCK and lesson[DUE_COUNT] <= track[FORECASTS]))


@inlined
def goes_before(row: Pointer, lesson: Pointer) -> bool:
    """By when they are due. Ties go by the actual, so that the order of a table's rows does not matter."""
    if row[step.DUE] == lesson[DUE]:
        return bool(row[step.ACTUAL] < lesson[ACTUAL])
    return bool(row[step.COUNTED] == BY_CLOCK and row[step.DUE] < lesson[DUE])


@kernel
def _hold(track: Pointer, row: Pointer, receipt: Pointer, size: int) -> None:
    held, width = int(track[HELD]), RECEIPT + size
    if track[FIRST] + held == track[CAPACITY]:
        old, start = track[QUEUE], int(track[FIRST]) * width
        if 2 * held >= track[CAPACITY]:
            track[QUEUE], track[CAPACITY] = allocate((2 * held + 1) * width), 2 * held + 1
        copy(block_at(track[QUEUE]), at(block_at(old), start), held * width)
        track[FIRST] = 0
        if old != track[QUEUE]:
            release(old)
    lesson = at(block_at(track[QUEUE]), (int(track[FIRST]) + held) * width)
    while held and goes_before(row, at(lesson, -width)):
        copy(lesson, at(lesson, -width), width)
        lesson, held = at(lesson, -width), held - 1
    lesson[DUE], lesson[ACTUAL] = row[step.DUE], row[step.ACTUAL]
    lesson[DUE_COUNT] = track[FORECASTS] + row[step.HORIZON]
    copy(at(lesson, RECEIPT), receipt, size)
    track[HELD] += 1


@template
def _settle(
    settle: Any, size_after: Any, upkeep: Any, track: Pointer, receipt: Pointer, actual: float, tasks: int
) -> float:
    while loop.refusal(block_at(track[CALIBRATOR]), actual, tasks & LEARN != 0) == NEEDS_UPKEEP:
        old = track[CALIBRATOR]
        track[CALIBRATOR] = allocate(size_after(block_at(old)))
        upkeep(block_at(old), block_at(track[CALIBRATOR]))
        release(old)
    p_value: float = settle(block_at(track[CALIBRATOR]), receipt, actual, tasks)
    return p_value if p_value > 0 else 0.0  # an error too large to score is as strange as can be


@template
def _run(
    issue: loop.Issue,
    settle: Callable[[Pointer, Pointer, float, int], float],
    tracks: Floats,
    options: Floats,
    steps: Floats,
    order: Integers,
    receipts: Floats,
    thread: int,
) -> None:
    """A thread has a row at the end of `receipts` for those that nobody keeps."""
    size, spare = int(options[OPTIONS + RECEIPT_SIZE]), len(receipts) - thread if thread else 0
    for index in order:
        row = at(pointer_to(steps), index * steps.shape[1])
        track, action = at(pointer_to(tracks), int(row[step.TRACK]) * TRACK), int(row[step.ACTION])
        if action & step.ISSUE:
            count_forecast(track, row)
        if action & step.OF_QUANTILES:
            continue
        if not track[CALIBRATOR]:
            track[CALIBRATOR] = allocate(len(options) - OPTIONS)
            copy(block_at(track[CALIBRATOR]), at(pointer_to(options), OPTIONS), len(options) - OPTIONS)
        kept = at(pointer_to(receipts), (int(row[step.RECEIPT]) or spare) * size)
        if action & step.ISSUE:
            while track[HELD]:
                lesson = at(block_at(track[QUEUE]), int(track[FIRST]) * (RECEIPT + size))
                if not is_known(lesson, track, row):
                    break
                settle(track, at(lesson, RECEIPT), lesson[ACTUAL], LEARN)
                track[FIRST], track[HELD] = track[FIRST] + 1 if track[HELD] > 1 else 0, track[HELD] - 1
            state = block_at(track[CALIBRATOR])
            time = nan if options[IGNORES_DATES] and row[step.DATED] else row[step.TIME]
            kept[layout.LOW], kept[layout.HIGH], kept[layout.WEIGHT] = row[step.LOW], row[step.HIGH], 1.0
            kept[layout.SCALE], kept[layout.TIME] = row[step.SCALE], time
            issue(state, kept)
            copy(at(row, step.BOUNDS), at(kept, layout.BOUNDS), 2 * int(state[layout.LEVELS]))
            row[step.OWN_SCORES] = state[layout.SCORED]
        if action & step.SETTLE:
            row[step.P_VALUE] = settle(
                track, kept, row[step.ACTUAL], JUDGE | LEARN if isnan(row[step.DUE]) else JUDGE
            )
            if not isnan(row[step.DUE]) and track[HELD] < options[MOST_HELD]:
                _hold(track, row, kept, size)


@template
def _run_unlocked(
    issue: Any,
    settle: Any,
    tracks: Floats,
    options: Floats,
    steps: Floats,
    order: Integers,
    receipts: Floats,
    thread: int,
) -> None:
    lock, has_failed = give_up_lock() if thread else 0, False
    try:
        _run(issue, settle, tracks, options, steps, order, receipts, thread)
    except Exception:  # which can be raised to Python only with its lock
        has_failed = True
    if thread:
        take_lock(lock)
    if has_failed:
        raise MemoryError


@kernel
def _settle_weighted(track: Pointer, receipt: Pointer, actual: float, tasks: int) -> float:
    return _settle(
        weighted.settle, weighted.size_after_upkeep, weighted.upkeep, track, receipt, actual, tasks
    )


@kernel
def _settle_adaptive(track: Pointer, receipt: Pointer, actual: float, tasks: int) -> float:
    return _settle(
        adaptive.settle, adaptive.size_after_upkeep, adaptive.upkeep, track, receipt, actual, tasks
    )


_RUN = "none(f8[:, ::1], f8[::1], f8[:, ::1], i8[::1], f8[:, ::1], i8)"


@entry(_RUN)
def run_weighted(
    tracks: Floats, options: Floats, steps: Floats, order: Integers, receipts: Floats, thread: int
) -> None:
    _run_unlocked(weighted.issue, _settle_weighted, tracks, options, steps, order, receipts, thread)


@entry(_RUN)
def run_adaptive(
    tracks: Floats, options: Floats, steps: Floats, order: Integers, receipts: Floats, thread: int
) -> None:
    _run_unlocked(adaptive.issue, _settle_adaptive, tracks, options, steps, order, receipts, thread)


@entry("i8(f8)")
def size_at(address: float) -> int:
    return layout.size_of(block_at(address))
