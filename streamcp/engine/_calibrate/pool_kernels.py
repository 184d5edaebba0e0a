"""Borrowing: a young track's interval comes from its pool, and hands over to the track's own."""

from __future__ import annotations

from math import inf, isnan, nextafter

from ..._kernels import steps as step
from ..._kernels.jit import Floats, Pointer, entry, inlined, kernel
from ..._kernels.layout import ABSOLUTE, LOWER, SIGNED, UPPER
from ..._kernels.memory import allocate, block_at
from ..._kernels.vectors import at, pointer_to
from . import lesson_heap as heaps
from . import pool_scores as scores
from . import pool_sizes as sizes

# A pool begins with its heap. TRACKS counts those that it has served. It is MIXED once two have taught it.
LEARNT, TRACKS, FIRST_TEACHER, IS_MIXED, SHARE_LARGE = range(heaps.HEAP, heaps.HEAP + 5)
POOL = heaps.HEAP + 5
# What it has learnt: sizes, and then a bag for series of each age.
AGES = 3
_GROWN = 10  # rounds of its own from which a series has the last age
BLOCK = sizes.SIZES + AGES * scores.BAG
# A lesson's own fields. FACTOR and AGE are those of its series when the forecast was made.
TIME, SIZE, ERROR, FACTOR, AGE, IS_ZERO = range(heaps.OWN, heaps.OWN + 6)
# The options, which the alphas follow. SCORE is SIGNED where each bound is found for itself.
SCORE, FLOOR, CEILING, MOST_HELD, ALPHAS = range(5)

_ROUNDS_KEPT = 12
_LEAST_KEPT = 100  # scores beyond the threshold that a bag's memory has room for
_HANDOVER = 6  # a track's own interval stands alone after so many scores for each 1 / alpha
_SHARE_TAUGHT = 0.1  # of its errors after that. They keep the pool up to date, and cost little.
_GOLDEN = (5**0.5 - 1) / 2
_TWO_SIDED_FROM = 10  # scores beyond each threshold. With fewer, both sides share one.
_AGE_USED_FROM = 2  # the same for the bag of older series
# A shock hits many series at once, and says little of the rounds after it, so its scores count for less.
_LARGE = 3  # a score, which about 1 in 20 passes in calm times
_SHOCK_SHARE, _SHOCK_MEMORY = 0.15, 40  # of large scores, among about so many of the latest
_SHOCK_WEIGHT = 0.1


@inlined
def _bag(pool: Pointer, age: int) -> Pointer:
    return at(block_at(pool[LEARNT]), sizes.SIZES + age * scores.BAG)


@inlined
def _size_of(row: Pointer) -> float:
    return float(row[step.SCALE] if row[step.SCALE] != 1 else abs(row[step.LOW] / 2 + row[step.HIGH] / 2))


@inlined
def _error_of(row: Pointer) -> float:
    return float(row[step.ACTUAL] - min(max(row[step.ACTUAL], row[step.LOW]), row[step.HIGH]))


@kernel
def _learn(pool: Pointer, series: Pointer, lesson: Pointer, least_alpha: float) -> None:
    teacher = lesson[heaps.TAG] + lesson[heaps.HORIZON]
    if not pool[LEARNT]:
        pool[LEARNT], pool[FIRST_TEACHER] = allocate(BLOCK), teacher
    pool[IS_MIXED] = pool[IS_MIXED] or teacher != pool[FIRST_TEACHER]
    error, horizon = lesson[ERROR], lesson[heaps.HORIZON]
    usual = sizes.learn(
        block_at(pool[LEARNT]), series, lesson[SIZE], horizon, lesson[TIME], abs(error), lesson[IS_ZERO] > 0
    )
    if usual > 0 or not error:
        score = error / usual if error else 0.0
        own = score / lesson[FACTOR] if error else 0.0
        # A score has no say in its own weight, or large ones would count for less in calm times too.
        weight = _SHOCK_WEIGHT if pool[SHARE_LARGE] > _SHOCK_SHARE else 1.0
        pool[SHARE_LARGE] += ((abs(own) > _LARGE) - pool[SHARE_LARGE]) / _SHOCK_MEMORY
        memory = max(_ROUNDS_KEPT * pool[TRACKS], _LEAST_KEPT / least_alpha)
        scores.add(_bag(pool, 0), score, weight, memory)
        if lesson[AGE]:
            scores.add(_bag(pool, int(lesson[AGE])), own, weight, memory)


@inlined
def _is_two_sided(bag: Pointer, score: float, alpha: float) -> bool:
    return bool(score == SIGNED and alpha / 2 * scores.count(bag) >= _TWO_SIDED_FROM)


@kernel
def _margins(bag: Pointer, score: float, alpha: float) -> tuple[float, float]:
    """Below and above the forecast. Both are infinite where the bag cannot bound a side that is wanted."""
    if score in (ABSOLUTE, SIGNED) and not _is_two_sided(bag, score, alpha):
        both = scores.threshold(bag, alpha, 1.0, 1.0)
        return both, both
    alpha = alpha / 2 if score == SIGNED else alpha
    below = inf if score == UPPER else scores.threshold(bag, alpha, 1.0, 0.0)
    above = inf if score == LOWER else scores.threshold(bag, alpha, 0.0, 1.0)
    return (inf, inf) if score == SIGNED and below + above == inf else (below, above)


@inlined
def _usable_age(pool: Pointer, age: int, alpha: float) -> int:
    """The series' own, or a lower one while too few series have been as old."""
    while age and alpha * scores.count(_bag(pool, age)) < _AGE_USED_FROM:
        age -= 1
    return age


@inlined
def _blend(own: float, pooled: float, share: float) -> float:
    return pooled if share == 1 or own == pooled else own + share * (pooled - own)


@kernel
def _borrow(pool: Pointer, row: Pointer, options: Pointer, levels: int) -> None:
    unit = sizes.expected(block_at(pool[LEARNT]), _size_of(row), row[step.HORIZON], row[step.AGE] == 0)
    score, floor, ceiling = options[SCORE], options[FLOOR], options[CEILING]
    for level in range(levels if unit > 0 else 0):
        alpha, bounds = options[ALPHAS + level], at(row, step.BOUNDS + 2 * level)
        share = 1 - row[step.OWN_SCORES] * alpha / _HANDOVER
        if share <= 0:
            continue
        age = _usable_age(pool, int(row[step.AGE]), alpha)
        below, above = _margins(_bag(pool, age), score, alpha)
        if min(below, above) == inf:
            continue
        scale = unit * (row[step.FACTOR] if age else 1.0)
        lower = min(max(row[step.LOW] - below * scale, floor), ceiling)
        upper = min(max(row[step.HIGH] + above * scale, floor), ceiling)
        # A track's own interval is unbounded until it has enough scores, and says nothing then.
        is_vacuous = (bounds[0] <= floor or score == UPPER) and (bounds[1] >= ceiling or score == LOWER)
        is_vacuous |= (bounds[0] == -inf and score != UPPER) or (bounds[1] == inf and score != LOWER)
        share = 1.0 if is_vacuous else share
        bounds[0], bounds[1] = _blend(bounds[0], lower, share), _blend(bounds[1], upper, share)
        row[step.BORROWED] = 1
        if not level:
            row[step.POOL_SHARE], row[step.POOL_SCALE], row[step.POOL_AGE] = share, scale, age
    if row[step.BORROWED]:
        _nest(row, options, levels)


@inlined
def _nest(row: Pointer, options: Pointer, levels: int) -> None:
    """Levels hand over at different times, and a higher one must still hold a lower."""
    for outer in range(levels):
        for inner in range(levels):
            if options[ALPHAS + outer] < options[ALPHAS + inner]:
                wide, narrow = at(row, step.BOUNDS + 2 * outer), at(row, step.BOUNDS + 2 * inner)
                wide[0], wide[1] = min(wide[0], narrow[0]), max(wide[1], narrow[1])


@kernel
def _judge(pool: Pointer, row: Pointer, score: float, alpha: float) -> None:
    """The p-value is blended as the bounds were, and kept on the side of alpha that they put it on."""
    bag, error = _bag(pool, int(row[step.POOL_AGE])), _error_of(row) / row[step.POOL_SCALE]
    if score in (UPPER, LOWER):
        pooled = scores.tail(
            bag, error if score == UPPER else -error, 1.0 * (score == LOWER), 1.0 * (score == UPPER)
        )
    elif _is_two_sided(bag, score, alpha):
        pooled = min(2 * scores.tail(bag, abs(error), 1.0 * (error < 0), 1.0 * (error > 0)), 1.0)
    else:
        pooled = scores.tail(bag, abs(error), 1.0, 1.0)
    p_value = _blend(row[step.P_VALUE], pooled, row[step.POOL_SHARE])
    is_covered = row[step.BOUNDS] <= row[step.ACTUAL] <= row[step.BOUNDS + 1]
    row[step.P_VALUE] = max(p_value, nextafter(alpha, 1.0)) if is_covered else min(p_value, alpha)


@inlined
def _is_young(row: Pointer, least_alpha: float) -> bool:
    return bool(row[step.OWN_SCORES] * least_alpha < _HANDOVER)


@inlined
def _teaches(row: Pointer, series: Pointer, least_alpha: float) -> bool:
    """The sample is spread by the golden ratio, so that it keeps step with no season."""
    turn = (row[step.NUMBER] + (int(series[heaps.OWNER_TAG]) & 1023)) * _GOLDEN
    return _is_young(row, least_alpha) or bool(turn - int(turn) < _SHARE_TAUGHT)


@entry("none(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[:, ::1])")
def run(pools: Floats, members: Floats, options: Floats, scratch: Floats, steps: Floats) -> None:
    """`scratch` has room for a lesson."""
    lesson, levels, least_alpha = pointer_to(scratch), len(options) - ALPHAS, 1.0
    for level in range(levels):
        least_alpha = min(least_alpha, options[ALPHAS + level])
    for index in range(len(steps)):
        row = at(pointer_to(steps), index * steps.shape[1])
        pool, action = at(pointer_to(pools), int(row[step.POOL]) * POOL), int(row[step.ACTION])
        series = at(pointer_to(members), int(row[step.SERIES]) * sizes.SERIES)
        if action & step.OF_QUANTILES:
            continue
        if action & step.ISSUE:
            while heaps.pop_known(pool, row, lesson, pointer_to(members), sizes.SERIES):
                teacher = at(pointer_to(members), int(lesson[heaps.PLACE]) * sizes.SERIES)
                _learn(pool, teacher, lesson, least_alpha)
            rounds = series[sizes.ROUNDS]
            row[step.FACTOR], row[step.AGE] = sizes.factor_of(series), (rounds > 0) + (rounds >= _GROWN)
            pool[TRACKS] += row[step.NUMBER] == 0
            has_others = pool[IS_MIXED] or pool[FIRST_TEACHER] != series[heaps.OWNER_TAG] + row[step.HORIZON]
            if (
                _is_young(row, least_alpha)
                and pool[LEARNT]
                and has_others
                and not heaps.is_too_late(pool, row)
            ):
                _borrow(pool, row, pointer_to(options), levels)
        if action & step.SETTLE:
            if row[step.POOL_SHARE] and pool[LEARNT]:
                _judge(pool, row, options[SCORE], options[ALPHAS])
            if not _teaches(row, series, least_alpha):
                continue
            heaps.begin(lesson, row, series, row[step.SERIES])
            lesson[TIME] = row[step.NUMBER] if isnan(row[step.TIME]) else row[step.TIME]
            lesson[SIZE], lesson[ERROR] = _size_of(row), _error_of(row)
            lesson[IS_ZERO] = row[step.ACTUAL] == 0
            lesson[FACTOR], lesson[AGE] = row[step.FACTOR] or 1.0, row[step.AGE]
            heaps.push(pool, lesson, options[MOST_HELD], pointer_to(members), sizes.SERIES)
