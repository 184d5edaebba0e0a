"""AdaptiveCP: NexCP on errors over a learnt scale, stretched by the excess of misses.

Its part of the array is whether to recentre, the excess for each level, and the error model.
"""

from __future__ import annotations

from math import copysign, exp, inf, isnan, sqrt

from . import bag as bags
from . import error_model as errors
from . import loop, scores, seasons, weights
from . import model_layout as m
from .arithmetic import LARGEST, clamp, follow
from .bag import SIZE, WINDOW
from .error_model import EXCEEDED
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
from .vectors import at, copy, rarely_run

RECENTER, EXCESS = range(2)
FINITE_AFTER = 30  # scores, even at a level that so few cannot vouch for
# In units of `_excess_unit`: the stretch for each, the most credit for hits, and where it turns steep.
STRETCH, _MOST_CREDIT, _STEEP = 0.015, 30.0, 15.0
_STEEPNESS = 0.004  # it doubles the width 13 units further on, and gives a thousandfold after 42
# How far the bag may correct the half-widths. A burst of late misses would otherwise be answered twice.
_TRUST = 1.3
_LONG_DELAY = 256  # beyond so many steps, runs of misses grow in step with the delay
_PER_VARIANCE = 1 / (EXCEEDED * (1 - EXCEEDED))  # of a miss. It makes the unit 1 at 90%.
_DELAY_RATE = 0.02
_MOST_SCORE = 1e100  # sums and products of scores stay finite
# Forecasts of 0 are certain once so many have been right and none wrong, while other errors go on. Their
# scores then have next to no weight: some, or the bag would drop them.
_CERTAIN_AFTER, _STILL_ERRING, _NO_WEIGHT = 8, 1e-6, 1e-9


@inlined
def _error_model(state: Pointer) -> Pointer:
    return at(model_of(state), EXCESS + int(state[LEVELS]))


@inlined
def _notes(state: Pointer, receipt: Pointer) -> Pointer:
    return at(receipt, BOUNDS + 2 * int(state[LEVELS]))


@inlined
def _excess_unit(state: Pointer, alpha: float) -> float:
    """Late actuals miss in runs, and rare misses each say more."""
    delay = max(_error_model(state)[m.DELAY], 1.0)
    return sqrt(max(delay, delay * delay / _LONG_DELAY) * alpha * (1 - alpha) * _PER_VARIANCE)


@inlined
def _stretch(excess: float) -> float:
    """The share by which to widen. It grows without limit, faster than any exponential."""
    steep = exp(min(_STEEPNESS * (excess - _STEEP) ** 2, 690.0)) if excess > _STEEP else 1.0
    return (1 + STRETCH * max(excess, -_MOST_CREDIT)) * steep - 1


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


@inlined
def _actuals_so_far(state: Pointer) -> float:
    return float(state[SCORED] + state[MISSING] + _error_model(state)[m.SET_ASIDE])


@inlined
def _leans(state: Pointer, receipt: Pointer) -> bool:
    """A pair of quantiles already says which way errors fall."""
    return bool(model_of(state)[RECENTER] != 0 and receipt[LOW] == receipt[HIGH])


@inlined
def _thresholds(state: Pointer, level: int, around_a_point: bool, scale: float) -> tuple[float, float]:
    """The bag's thresholds, held near what the model expects, and stretched by the excess of misses."""
    alpha, bag, is_signed = state[ALPHAS + level], bag_of(state), state[SCORE] == SIGNED
    least, greatest = scores.thresholds(state, alpha, state[UNIT], state[UNIT] + bag[TOTAL])
    if greatest == inf and bag[SIZE] < min(FINITE_AFTER, bag[WINDOW]):
        return -inf, inf
    # Rarer levels may lie further out, by a power that allows for tails nearly as heavy as Cauchy's.
    rarity = EXCEEDED / alpha
    cap = _TRUST * (sqrt(rarity * sqrt(rarity)) if rarity > 1 else 1.0) * (2 if is_signed else 1)
    lowest = min(rarity * rarity, 1.0) / _TRUST if around_a_point else -2 * cap
    stretch = _stretch(model_of(state)[EXCESS + level] / _excess_unit(state, alpha))
    if is_signed:
        least = -_widened(-least, lowest, cap, stretch, scale)
    return least, _widened(greatest, lowest, cap, stretch, scale)


@kernel
def issue(state: Pointer, receipt: Pointer) -> None:
    model, notes, bounds = _error_model(state), _notes(state, receipt), at(receipt, BOUNDS)
    low, high, unit = receipt[LOW], receipt[HIGH], receipt[SCALE]
    if model[m.GIVEN_PERIOD] and isnan(receipt[TIME]):
        receipt[TIME] = state[STEP]
        state[STEP] += 1
    notes[m.ISSUED_AT] = _actuals_so_far(state)
    errors.expect(model, notes, low / 2 + high / 2, receipt[TIME], unit, _leans(state, receipt))
    shift, around_a_point = (
        clamp(notes[m.SHIFT] * unit, -LARGEST, LARGEST),
        state[SCORE] == ABSOLUTE and low == high,
    )
    for level in range(int(state[LEVELS])):
        below, above = min(notes[m.BELOW] * unit, LARGEST), min(notes[m.ABOVE] * unit, LARGEST)
        least, greatest = _thresholds(state, level, around_a_point, max(below, above)) if unit else (0.0, 0.0)
        if greatest == inf:
            below = above = 1.0
        scores.write_bounds(state, receipt, level, low + shift, high + shift, below, above, least, greatest)
        if around_a_point:
            bounds[2 * level] = min(bounds[2 * level], scores.clip(state, low))
            bounds[2 * level + 1] = max(bounds[2 * level + 1], scores.clip(state, low))
    if state[LEVELS] > 1:
        _nest(state, bounds)


@inlined
def _count_misses(state: Pointer, receipt: Pointer, actual: float, earns_credit: bool) -> None:
    excess, reachable = at(model_of(state), EXCESS), scores.clip(state, actual)
    for level in range(int(state[LEVELS])):
        alpha, bounds = state[ALPHAS + level], at(receipt, BOUNDS + 2 * level)
        missed = (reachable < bounds[0]) | (reachable > bounds[1])
        excess[level] += missed - alpha * earns_credit
        if excess[level] < 0:
            excess[level] = max(excess[level], -_MOST_CREDIT * _excess_unit(state, alpha))


@inlined
def _was_certain(model: Pointer, actual: float, is_wild: bool) -> bool:
    """For a forecast of 0: whether it was one that cannot miss, as for solar power by night."""
    if actual:
        model[m.EXACT_ZEROS] = model[m.EXACT_ZEROS] if is_wild else -1
        return False
    model[m.EXACT_ZEROS] += model[m.EXACT_ZEROS] >= 0
    still_erring = model[m.MEDIUM_SIZE] > _STILL_ERRING * model[m.BASE_SIZE]
    return bool(model[m.EXACT_ZEROS] > _CERTAIN_AFTER and still_erring)


@kernel
def settle(state: Pointer, receipt: Pointer, actual: float, tasks: int) -> float:
    model, notes, unit = _error_model(state), _notes(state, receipt), receipt[SCALE]
    if not unit:
        model[m.SET_ASIDE] += tasks & LEARN != 0 and abs(actual) < inf
        return scores.certain_p_value(receipt, actual)
    low, high, shift = receipt[LOW], receipt[HIGH], notes[m.SHIFT]
    forecast = low / 2 + high / 2
    error = (actual - forecast) / unit
    residual = scores.score_of(state[SCORE], low + shift * unit, high + shift * unit, unit, actual)
    size, is_above = abs(residual), error > shift
    if not (size <= 4 * LARGEST and abs(error) <= LARGEST and max(abs(actual), abs(forecast)) <= LARGEST):
        return OVERFLOW
    # A forecast made before any error was known has no half-widths of its own.
    width = notes[m.BELOW + is_above] if notes[m.ABOVE] > 0 else 2 * (model[m.BASE_SIZE] or size)
    score = clamp(residual / width, -_MOST_SCORE, _MOST_SCORE) if residual else 0.0
    # Every interval reaches from its centre to the forecast, so an error between them scores below 0.
    is_held = (
        (state[SCORE] == ABSOLUTE) & (shift != 0) & (min(shift, 0.0) <= error) & (error <= max(shift, 0.0))
    )
    p_value = 1.0
    if tasks & JUDGE and not is_held and (score or state[SCORE] != ABSOLUTE or low != high):
        p_value = scores.p_value(state, score, state[UNIT], state[UNIT] + bag_of(state)[TOTAL])
    if tasks & LEARN:
        delay = clamp(_actuals_so_far(state) - notes[m.ISSUED_AT] + 1, 1.0, 1e9)
        follow(model, m.DELAY, delay, max(_DELAY_RATE, 1 / (state[SCORED] + 1)))
        signed, leans = copysign(size, error - shift), _leans(state, receipt)
        is_wild = errors.learn(model, notes, forecast, actual, receipt[TIME], unit, signed, leans)
        was_certain = low == high == 0 and _was_certain(model, actual, is_wild)
        _count_misses(state, receipt, actual, not was_certain)
        weights.remember(state, -score if is_held else score, _NO_WEIGHT if was_certain else 1.0, 0.0)
    return p_value


@inlined
def _is_due(state: Pointer) -> bool:
    return bool(state[SCORED] >= state[UPKEEP_AT])


@kernel
def size_after_upkeep(state: Pointer) -> int:
    """It may note in the state what a search for the period finds, so that `upkeep` need not search again."""
    rarely_run()
    size = int(state[BAG])
    if _is_due(state):
        size = int(state[MODEL] + EXCESS + state[LEVELS])
        size += seasons.size_after_upkeep(_error_model(state), state[SCORED])
    return size + bags.size_when_tended(bag_of(state))


@kernel
def upkeep(state: Pointer, target: Pointer) -> None:
    rarely_run()
    bag_at = size_after_upkeep(state) - bags.size_when_tended(bag_of(state))
    if _is_due(state):
        copy(target, state, int(state[MODEL] + EXCESS + state[LEVELS]))
        target[UPKEEP_AT] = errors.upkeep(_error_model(state), _error_model(target), state[SCORED])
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
