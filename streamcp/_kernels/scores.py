"""Scores, and the bounds and p-values that invert them.

A forecast is a pair `low <= high`, equal for a point forecast, so absolute error is a case of CQR.
"""

from __future__ import annotations

from math import inf, isfinite

from . import bag as bags
from . import tree
from .jit import Pointer, inlined
from .layout import ABSOLUTE, BOUNDS, CEILING, FLOOR, HIGH, LOW, LOWER, OVERFLOW, SCORE, SIGNED, UPPER, bag_of

_JUST_OVER_ONE = 1 + 2.0**-52


@inlined
def _past(edge: float, actual: float, scale: float) -> float:
    """How far `actual` is above `edge`, rounded up so that a bound made from the score covers it."""
    score = (actual - edge) / scale
    for _ in range(3):
        if edge + score * scale >= actual:
            break
        score = score * _JUST_OVER_ONE if score > 0 else score / _JUST_OVER_ONE
    return score


@inlined
def score_of(kind: float, low: float, high: float, scale: float, actual: float) -> float:
    if kind == SIGNED and low <= actual <= high:
        return 0.0
    if kind == ABSOLUTE:  # no branch on the error's sign, which cannot be predicted
        return max(_past(high, actual, scale), _past(-low, -actual, scale))
    above = kind == UPPER or (kind != LOWER and actual - high >= low - actual)
    score = _past(high if above else -low, actual if above else -actual, scale)
    return -score if kind == SIGNED and not above else score


@inlined
def thresholds(state: Pointer, alpha: float, test_weight: float, total: float) -> tuple[float, float]:
    """The least and the greatest score that conform."""
    bag, both_tails = bag_of(state), state[SCORE] == SIGNED
    tail = alpha / 2 if both_tails else alpha
    greatest = bags.threshold(bag, tail, test_weight, total, True)
    return bags.threshold(bag, tail, test_weight, total, False) if both_tails else -inf, greatest


@inlined
def clip(state: Pointer, value: float) -> float:
    return float(min(max(value, state[FLOOR]), state[CEILING]))


@inlined
def write_bounds(
    state: Pointer,
    receipt: Pointer,
    level: int,
    low: float,
    high: float,
    below: float,
    above: float,
    least: float,
    greatest: float,
) -> None:
    """`below` and `above` are the units of a score on each side of the forecast."""
    kind = state[SCORE]
    lower = -inf if kind == UPPER else low - greatest * (below if greatest >= 0 else above)
    upper = inf if kind == LOWER else high + greatest * (above if greatest >= 0 else below)
    if kind == SIGNED:
        lower = low + least * below if least <= 0 else high + least * above
        upper = upper if greatest >= 0 else low + greatest * below
    if lower > upper:
        lower = upper = low / 2 + high / 2 if kind == ABSOLUTE else lower / 2 + upper / 2
    receipt[BOUNDS + 2 * level] = clip(state, lower)
    receipt[BOUNDS + 2 * level + 1] = clip(state, upper)


@inlined
def p_value(state: Pointer, score: float, test_weight: float, total: float) -> float:
    bag = bag_of(state)
    if bag[tree.TOTAL] == 0:
        return 1.0
    tail = test_weight + tree.weight_at_least(bag, score)
    if state[SCORE] == SIGNED:
        tail = 2 * min(tail, test_weight + max(bag[tree.TOTAL] - bags.weight_above(bag, score), 0.0))
    return bags.share(tail, total)


@inlined
def certain_p_value(receipt: Pointer, actual: float) -> float:
    """A scale of 0 says that the forecast is certain. Such a row has no score, and teaches nothing."""
    return 1.0 if receipt[LOW] <= actual <= receipt[HIGH] else 0.0 if isfinite(actual) else OVERFLOW
