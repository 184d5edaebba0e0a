"""The calibration loop. A method supplies two steps, `issue` and `settle`.

`predict`, `update` and `replay` are three ways into them. When an actual is refused for want of
upkeep, the caller makes a zeroed array of `size_after_upkeep` floats, has `upkeep` fill it, and tries again.
"""

from __future__ import annotations

from collections.abc import Callable
from math import isnan, nan
from typing import NamedTuple, TypeAlias

from . import bag as bags
from .jit import Entry, Floats, Pointer, inlined, template
from .layout import (
    BOUNDS,
    HIGH,
    LEARN,
    LEVELS,
    LOW,
    MISSING,
    NEEDS_UPKEEP,
    RECEIPT_SIZE,
    SCALE,
    SCORED,
    TIME,
    UPKEEP_AT,
    WEIGHT,
    bag_of,
    receipt_of,
)
from .vectors import at, pointer_to

Issue: TypeAlias = Callable[[Pointer, Pointer], None]
Settle: TypeAlias = Callable[[Pointer, Pointer, float, int], float]
# Low, high, scale, time, weight and actual, row by row.
Columns: TypeAlias = tuple[Floats, ...]

PREDICT = "UniTuple(f8, 2)(f8[::1], f8, f8, f8, f8, f8)"
UPDATE = "f8(f8[::1], f8, i8)"
REPLAY = "i8(f8[::1], UniTuple(Array(f8, 1, 'A', True), 6), f8[:, ::1], f8[:, ::1], i8)"
TEND = "i8(f8[::1], f8[::1])"


class Kernels(NamedTuple):
    predict: Entry[Callable[[Floats, float, float, float, float, float], tuple[float, float]]]
    update: Entry[Callable[[Floats, float, int], float]]
    replay: Entry[Callable[[Floats, Columns, Floats, Floats, int], int]]
    tend: Entry[Callable[[Floats, Floats], int]]


@inlined
def refusal(state: Pointer, actual: float, learn: bool) -> float:
    """NaN for a missing actual, `NEEDS_UPKEEP`, or 0 where the actual can be scored."""
    if isnan(actual):
        state[MISSING] += learn
        return nan
    if learn and (bags.needs_room(bag_of(state)) or state[SCORED] >= state[UPKEEP_AT]):
        return NEEDS_UPKEEP
    return 0.0


@inlined
def _fill(receipt: Pointer, low: float, high: float, scale: float, time: float, weight: float) -> None:
    receipt[LOW], receipt[HIGH], receipt[SCALE] = low, high, scale
    receipt[TIME], receipt[WEIGHT] = time, weight


@template
def predict(
    issue: Issue, array: Floats, low: float, high: float, scale: float, time: float, weight: float
) -> tuple[float, float]:
    state = pointer_to(array)
    receipt = receipt_of(state)
    _fill(receipt, low, high, scale, time, weight)
    issue(state, receipt)
    return receipt[BOUNDS], receipt[BOUNDS + 1]


@template
def update(settle: Settle, array: Floats, actual: float, tasks: int) -> float:
    state = pointer_to(array)
    refused = refusal(state, actual, tasks & LEARN != 0)
    return settle(state, receipt_of(state), actual, tasks) if refused == 0 else refused


@template
def replay(
    issue: Issue,
    settle: Settle,
    array: Floats,
    columns: Columns,
    receipts: Floats,
    bounds: Floats,
    start: int,
) -> int:
    """Run from step `start`, and return the step that stopped it, or -1 at the end.

    `receipts` has a row for each step of delay.
    """
    state, ring, out = pointer_to(array), pointer_to(receipts), pointer_to(bounds)
    lows, highs, scales, times, weights, actuals = columns
    rows, delay, size = len(actuals), len(receipts), int(state[RECEIPT_SIZE])
    slot = start % delay
    for step in range(start, rows + delay):
        receipt = at(ring, slot * size)
        slot = slot + 1 if slot + 1 < delay else 0
        if step >= delay:
            actual = actuals[step - delay]
            refused = refusal(state, actual, True)
            if refused < 0 or (refused == 0 and settle(state, receipt, actual, LEARN) < 0):
                return step
        if step < rows:
            _fill(receipt, lows[step], highs[step], scales[step], times[step], weights[step])
            issue(state, receipt)
            for side in range(2 * int(state[LEVELS])):
                out[side * rows + step] = receipt[BOUNDS + side]
    return -1


@template
def tend(
    size_after_upkeep: Callable[[Pointer], int],
    upkeep: Callable[[Pointer, Pointer], None],
    array: Floats,
    target: Floats,
) -> int:
    """The size that the target must have. If it has, do the upkeep."""
    size = size_after_upkeep(pointer_to(array))
    if size == len(target):
        upkeep(pointer_to(array), pointer_to(target))
    return size
