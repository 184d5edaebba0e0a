"""Split CP, NexCP and WCP: one method, in which a score weighs its decay times its likelihood ratio."""

from __future__ import annotations

from math import isfinite, isnan

from . import bag as bags
from . import loop, scores, weights
from .jit import Floats, Pointer, entry, inlined, kernel
from .layout import (
    ALPHAS,
    BAG,
    HALF_LIFE,
    HIGH,
    JUDGE,
    LEARN,
    LEVELS,
    LOW,
    NEVER,
    OVERFLOW,
    SCALE,
    SCORE,
    STEP,
    TIME,
    UPKEEP_AT,
    WEIGHT,
    bag_of,
)
from .vectors import copy


@inlined
def issue(state: Pointer, receipt: Pointer) -> None:
    if state[HALF_LIFE] and isnan(receipt[TIME]):
        receipt[TIME] = state[STEP]
        state[STEP] += 1
    test_weight = receipt[WEIGHT] * weights.present(state, receipt[TIME])
    total = weights.total(state, test_weight)
    low, high, scale = receipt[LOW], receipt[HIGH], receipt[SCALE]
    for level in range(int(state[LEVELS])):
        least, greatest = scores.thresholds(state, state[ALPHAS + level], test_weight, total)
        if not scale:
            least = greatest = 0.0
        scores.write_bounds(state, receipt, level, low, high, scale, scale, least, greatest)


@inlined
def settle(state: Pointer, receipt: Pointer, actual: float, tasks: int) -> float:
    if not receipt[SCALE]:
        return scores.certain_p_value(receipt, actual)
    score = scores.score_of(state[SCORE], receipt[LOW], receipt[HIGH], receipt[SCALE], actual)
    if not (isfinite(score) and receipt[WEIGHT] >= 0) or (state[HALF_LIFE] and not isfinite(receipt[TIME])):
        return OVERFLOW
    p_value = 1.0
    if tasks & JUDGE:
        test_weight = receipt[WEIGHT] * weights.present(state, receipt[TIME])
        p_value = scores.p_value(state, score, test_weight, weights.total(state, test_weight))
    if tasks & LEARN:
        weights.remember(state, score, receipt[WEIGHT], receipt[TIME])
    return p_value


@kernel
def size_after_upkeep(state: Pointer) -> int:
    return int(state[BAG]) + bags.size_when_tended(bag_of(state))


@kernel
def upkeep(state: Pointer, target: Pointer) -> None:
    copy(target, state, int(state[BAG]))
    target[UPKEEP_AT] = NEVER
    bags.tend(bag_of(state), bag_of(target))


@entry(loop.PREDICT)
def predict(
    state: Floats, low: float, high: float, scale: float, time: float, weight: float
) -> tuple[float, float]:
    return loop.predict(issue, state, low, high, scale, time, weight)


@entry(loop.UPDATE)
def update(state: Floats, actual: float, tasks: int) -> float:
    return loop.update(settle, state, actual, tasks)


@entry(loop.REPLAY)
def replay(state: Floats, columns: loop.Columns, receipts: Floats, bounds: Floats, start: int) -> int:
    return loop.replay(issue, settle, state, columns, receipts, bounds, start)


@entry(loop.TEND)
def tend(state: Floats, target: Floats) -> int:
    return loop.tend(size_after_upkeep, upkeep, state, target)


KERNELS = loop.Kernels(predict, update, replay, tend)
