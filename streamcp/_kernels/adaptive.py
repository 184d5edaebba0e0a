"""AdaptiveCP: NexCP on errors over a learnt scale, stretched by the excess of misses.

Its part of the array is whether to recentre, the excess for each level, and the error model.
"""

from __future__ import annotations

from math import exp, inf, isnan, sqrt

from . import bag as bags
from . import error_model as errors
from . import loop, scores, weights
from .bag import SIZE, WINDOW
from .error_model import DELAY, EXCEEDED, ISSUED_AT, OWN_SCALE, SHIFT, clamp
from .jit import Floats, Pointer, entry, inlined, kernel
from .layout import (
    ABSOLUTE,
    ALPHAS,
    BAG,
    BOUNDS,
    HIGH,
    JUDGE,
    LEARN,
    LEVELS,
    LOW,
    MISSING,
    MODEL,
    OVERFLOW,
    SCALE,
    SCORE,
    SCORED,
    SIGNED,
    STEP,
    TIME,
    UNIT,
    UPKEEP_AT,
    bag_of,
    model_of,
)
from .tree import TOTAL
from .vectors import at, copy

RECENTER, COUNTS_STEPS, EXCESS = range(3)
FINITE_AFTER = 30
LARGEST = 1e300
# In units of `_excess_unit`: the stretch for each, the most credit for hits, and where it turns steep.
_STRETCH, _MOST_CREDIT, _STEEP = 0.015, 30.0, 15.0
# How far the bag may correct the scale. A burst of late misses would otherwise be answered twice.
_TRUST = 1.4


@inlined
def _error_model(state: Pointer) -> Pointer:
    return at(model_of(state), EXCESS + int(state[LEVELS]))


@inlined
def _notes(state: Pointer, receipt: Pointer) -> Pointer:
    return at(receipt, BOUNDS + 2 * int(state[LEVELS]))


@inlined
def _excess_unit(state: Pointer, alpha: float) -> float:
    """Late actuals miss in runs, and rare misses each say more."""
    delay = max(_error_model(state)[DELAY], 1.0)
    return sqrt(max(delay, delay * delay / 256) * alpha * (1 - alpha) / 0.09)


@inlined
def _stretch(excess: float) -> float:
    """The share by which to widen. It grows without limit, faster than any exponential."""
    steep = exp(min(0.004 * (excess - _STEEP) ** 2, 690.0)) if excess > _STEEP else 1.0
    return (1 + _STRETCH * max(excess, -_MOST_CREDIT)) * steep - 1


@inlined
def _widened(threshold: float, least: float, most: float, stretch: float, scale: float) -> float:
    threshold = clamp(threshold, least, most)
    threshold += stretch * max(abs(threshold), 1.0 if stretch > 0 else 0.0)
    return clamp(threshold, -LARGEST / max(scale, 1.0), LARGEST / max(scale, 1.0))


@kernel
def _nest(state: Pointer, bounds: Pointer) -> None:
    for outer in range(int(state[LEVELS])):
        for inner in range(int(state[LEVELS])):
            if state[ALPHAS + inner] > state[ALPHAS + outer]:
                bounds[2 * outer] = min(bounds[2 * outer], bounds[2 * inner])
                bounds[2 * outer + 1] = max(bounds[2 * outer + 1], bounds[2 * inner + 1])


@kernel
def issue(state: Pointer, receipt: Pointer) -> None:
    own, notes, bounds = model_of(state), _notes(state, receipt), at(receipt, BOUNDS)
    low, high, kind = receipt[LOW], receipt[HIGH], state[SCORE]
    if own[COUNTS_STEPS] and isnan(receipt[TIME]):
        receipt[TIME] = state[STEP]
        state[STEP] += 1
    notes[ISSUED_AT] = state[SCORED] + state[MISSING]
    errors.expect(_error_model(state), notes, low / 2 + high / 2, receipt[TIME], receipt[SCALE])
    if low != high or not own[RECENTER]:
        notes[SHIFT] = 0.0
    shift, scale = notes[SHIFT] * receipt[SCALE], min(notes[OWN_SCALE] * receipt[SCALE], LARGEST)
    shift, around_a_point = clamp(shift, -LARGEST, LARGEST), kind == ABSOLUTE and low == high
    for level in range(int(state[LEVELS])):
        alpha = state[ALPHAS + level]
        least, greatest = scores.thresholds(state, alpha, state[UNIT], state[UNIT] + bag_of(state)[TOTAL])
        if greatest == inf and bag_of(state)[SIZE] < min(FINITE_AFTER, bag_of(state)[WINDOW]):
            scores.write_bounds(state, receipt, level, low, high, 1.0, -inf, inf)
            continue
        rarity = EXCEEDED / alpha
        cap = _TRUST * (sqrt(rarity * sqrt(rarity)) if rarity > 1 else 1.0) * (2 if kind == SIGNED else 1)
        lowest = min(rarity * rarity, 1.0) / _TRUST if around_a_point else -2 * cap
        stretch = _stretch(own[EXCESS + level] / _excess_unit(state, alpha))
        greatest = _widened(greatest, lowest, cap, stretch, scale)
        if kind == SIGNED:
            least = -_widened(-least, lowest, cap, stretch, scale)
        scores.write_bounds(state, receipt, level, low + shift, high + shift, scale, least, greatest)
        if around_a_point:
            bounds[2 * level] = min(bounds[2 * level], scores.clip(state, low))
            bounds[2 * level + 1] = max(bounds[2 * level + 1], scores.clip(state, low))
    if state[LEVELS] > 1:
        _nest(state, bounds)


@inlined
def _count_misses(state: Pointer, receipt: Pointer, actual: float) -> None:
    excess, reachable = at(model_of(state), EXCESS), scores.clip(state, actual)
    for level in range(int(state[LEVELS])):
        alpha, bounds = state[ALPHAS + level], at(receipt, BOUNDS + 2 * level)
        missed = (reachable < bounds[0]) | (reachable > bounds[1])
        excess[level] = max(excess[level] + missed - alpha, -_MOST_CREDIT * _excess_unit(state, alpha))


@kernel
def settle(state: Pointer, receipt: Pointer, actual: float, tasks: int) -> float:
    model, notes, unit = _error_model(state), _notes(state, receipt), receipt[SCALE]
    low, high, shift = receipt[LOW], receipt[HIGH], notes[SHIFT]
    forecast = low / 2 + high / 2
    error = (actual - forecast) / unit
    residual = scores.score_of(state[SCORE], low + shift * unit, high + shift * unit, unit, actual)
    size = abs(residual)
    if not (size <= 4 * LARGEST and abs(error) <= LARGEST and max(abs(actual), abs(forecast)) <= LARGEST):
        return OVERFLOW
    if state[SCORE] == ABSOLUTE and shift and min(shift, 0.0) <= error <= max(shift, 0.0):
        residual = 0.0  # the interval always reaches from its centre to the forecast
    # A forecast made before any error was known has no scale of its own.
    scale = notes[OWN_SCALE] if notes[OWN_SCALE] > 0 else 2 * (model[errors.SLOW] or size)
    score = clamp(residual / scale, -1e100, 1e100) if residual else 0.0
    p_value = 1.0
    if tasks & JUDGE:
        p_value = scores.p_value(state, score, state[UNIT], state[UNIT] + bag_of(state)[TOTAL])
    if tasks & LEARN:
        delay = clamp(state[SCORED] + state[MISSING] - notes[ISSUED_AT] + 1, 1.0, 1e9)
        model[DELAY] += (delay - model[DELAY]) * max(0.02, 1 / (state[SCORED] + 1))
        _count_misses(state, receipt, actual)
        errors.learn_fits(model, notes, receipt[TIME], error, size, abs(residual))
        errors.learn_means(model, forecast, actual, receipt[TIME], error, size)
        weights.remember(state, score, 1.0, 0.0)
    return p_value


@inlined
def _is_due(state: Pointer) -> bool:
    return bool(state[SCORED] >= state[UPKEEP_AT])


@kernel
def size_after_upkeep(state: Pointer) -> int:
    """It may note in the state what a search for the period finds, so that `upkeep` need not search again."""
    size = int(state[BAG])
    if _is_due(state):
        size = int(state[MODEL] + EXCESS + state[LEVELS])
        size += errors.size_after_upkeep(_error_model(state), model_of(state)[COUNTS_STEPS], state[SCORED])
    return size + bags.size_when_tended(bag_of(state))


@kernel
def upkeep(state: Pointer, target: Pointer) -> None:
    bag_at = size_after_upkeep(state) - bags.size_when_tended(bag_of(state))
    if _is_due(state):
        copy(target, state, int(state[MODEL] + EXCESS + state[LEVELS]))
        given = model_of(state)[COUNTS_STEPS]
        target[UPKEEP_AT] = errors.upkeep(_error_model(state), _error_model(target), given, state[SCORED])
    else:
        copy(target, state, bag_at)
    target[BAG] = bag_at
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
